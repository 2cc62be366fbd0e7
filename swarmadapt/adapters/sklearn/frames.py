"""Data frames whose columns are not all numbers, and estimators that pick columns from them."""

from collections.abc import Collection
from typing import Any

from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline


def needs_frame(X: Any, estimator: Any) -> bool:
    """Whether ``X`` is a frame of pandas or Polars that would not do as an array."""
    if not (hasattr(X, "columns") and hasattr(X, "dtypes")):
        return False
    is_numeric = all(
        dtype.kind in "fiubc" if hasattr(dtype, "kind") else dtype.is_numeric()
        for dtype in X.dtypes
    )
    return not is_numeric or _column_picker(estimator) is not None


def columns_of(X: Any, indices: Any) -> Any:
    return getattr(X, "iloc", X)[:, indices]


def narrowed(estimator: Any, X: Any) -> Any:
    """The estimator for a frame that lacks some of the columns which it picks by name."""
    if not hasattr(X, "columns") or _column_picker(estimator) is None:
        return estimator
    picker = _column_picker(estimator := clone(estimator))
    picker.transformers = [
        (name, step, _among(columns, set(X.columns))) for name, step, columns in picker.transformers
    ]
    return estimator


def _column_picker(estimator: Any) -> Any:
    while isinstance(estimator, Pipeline) and estimator.steps:
        estimator = estimator.steps[0][1]
    return estimator if isinstance(estimator, ColumnTransformer) else None


def _among(columns: Any, present: Collection[Any]) -> Any:
    if isinstance(columns, str):
        return columns if columns in present else []
    if isinstance(columns, Collection) and all(isinstance(name, str) for name in columns):
        return [name for name in columns if name in present]
    return columns


def check_picks(estimator: Any, X: Any) -> None:
    """A misspelt name would otherwise pass for a column that every subset lacks."""
    if not hasattr(X, "columns") or (picker := _column_picker(estimator)) is None:
        return
    for name, _, columns in picker.transformers:
        listed = [columns] if isinstance(columns, str) else columns
        if isinstance(listed, Collection):
            for column in listed:
                if isinstance(column, str) and column not in X.columns:
                    raise ValueError(
                        f"The estimator's step {name!r} picks the column {column!r}, which X lacks."
                    )

"""An earlier search's ``cv_results_``, read as candidates of this one."""

import math
import re
import reprlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.adapters.sklearn.checks import Fit
from swarmadapt.adapters.sklearn.fingerprints import fingerprint
from swarmadapt.adapters.sklearn.space import ParameterSpace, Params
from swarmadapt.core.arrays import Floats
from swarmadapt.core.notices import warn
from swarmadapt.space.dimensions import Branches, Categories, Dimension, Quantiles, Range, is_number

_BLANK = object()  # an empty cell: the parameter was not set, or was None
_FIGURES = re.compile(r"(mean|std|split\d+)_(test_|train_|fit_time$|score_time$)")
_ROUNDING = 1e-9  # relative; a CSV file may lose the last digits


class _Setting(NamedTuple):
    """A parameter's value, and the nearest that the search could have chosen."""

    value: Any
    nearest: Any


class Known:
    """The rows that lie in the space. ``nearest`` is what the search is told of each."""

    def __init__(
        self, params: list[Params], nearest: list[Params], figures: dict[str, Floats]
    ) -> None:
        self.params, self.nearest, self._figures = params, nearest, figures
        self.metrics = _metrics(figures)

    def __len__(self) -> int:
        return len(self.params)

    def take(self, rows: list[int]) -> "Known":
        figures = {name: column[rows] for name, column in self._figures.items()}
        return Known([self.params[i] for i in rows], [self.nearest[i] for i in rows], figures)

    def scores(self, metric: str) -> Floats:
        if metric not in self.metrics:
            raise ValueError(
                f"known has no column 'mean_test_{metric}', only the metrics {self.metrics}. "
                "Use the earlier search's scoring, or rename its columns."
            )
        return self._figures[f"mean_test_{metric}"]

    def renamed(self, metric: str) -> "Known":
        """With one of several metrics under the name that a single one has."""
        pattern = re.compile(rf"^([a-z\d]+_(?:test|train)_){re.escape(metric)}$")
        figures = {pattern.sub(r"\1score", name): one for name, one in self._figures.items()}
        return Known(self.params, self.nearest, figures)

    def check_folds(self, count: int) -> None:
        found = {name.partition("_")[0] for name in self._figures if name.startswith("split")}
        if found and len(found) != count:
            raise ValueError(
                f"known has scores on {len(found)} folds, and cv gives {count}. Use the earlier "
                "search's cv. To compare the means all the same, drop the columns of the splits."
            )

    def fits(self, metrics: list[str] | None, folds: int, has_train: bool) -> list[Fit]:
        """Records from which scikit-learn ranks the rows. `restore` then puts in their figures."""

        def score(row: int, fold: int, metric: str) -> float:
            names = f"split{fold}_test_{metric}", f"mean_test_{metric}"
            return next((self._figures[n][row] for n in names if n in self._figures), math.nan)

        zeros = 0.0 if metrics is None else dict.fromkeys(metrics, 0.0)
        rest = {"fit_time": 0.0, "score_time": 0.0, "fit_error": None}
        return [
            {
                "test_scores": score(row, fold, "score")
                if metrics is None
                else {metric: score(row, fold, metric) for metric in metrics},
                **({"train_scores": zeros} if has_train else {}),
                **rest,
            }
            for row in range(len(self))
            for fold in range(folds)
        ]

    def restore(self, results: Mapping[str, Any]) -> None:
        """The first rows of ``results`` get the figures that they had, and NaN for any others."""
        for name in filter(_FIGURES.match, results):
            results[name][: len(self)] = self._figures.get(name, math.nan)


def read_known(given: Any, space: ParameterSpace, estimator: Any, initial: list[Params]) -> Known:
    """Rows outside the space are left out with a warning, unless they are among ``initial``."""
    if given is None:
        return Known([], [], {})
    table = _columns(given)
    figures = {name: _numbers(name, table[name]) for name in filter(_FIGURES.match, table)}
    earlier, defaults = _candidates(table), estimator.get_params()
    prints = {fingerprint(params): params for params in initial}
    members = [_member(params, space, defaults) for params in earlier]
    for row in (row for row, member in enumerate(members) if member is None and prints):
        if (params := prints.get(fingerprint(earlier[row]))) is not None:
            members[row] = {name: _Setting(value, value) for name, value in params.items()}
    if outside := [row for row, member in enumerate(members) if member is None]:
        first = {name: value for name, value in earlier[outside[0]].items() if value is not _BLANK}
        warn(
            f"{len(outside)} of the {len(members)} known candidates lie outside "
            f"param_distributions, and are left out. The first is {reprlib.repr(first)}."
        )
    whole = Known(
        [{name: one.value for name, one in (member or {}).items()} for member in members],
        [{name: one.nearest for name, one in (member or {}).items()} for member in members],
        figures,
    )
    return whole.take([row for row, member in enumerate(members) if member is not None])


def _metrics(names: Collection[str]) -> list[str]:
    return [name.removeprefix("mean_test_") for name in names if name.startswith("mean_test_")]


def _columns(given: Any) -> dict[str, list[Any]]:
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        raise TypeError(
            "known must be the cv_results_ of a search, as it is or as a DataFrame, but got "
            f"{reprlib.repr(given)}. For a CSV file, pass pandas.read_csv(path)."
        )
    names = [name for name in getattr(given, "columns", given) if isinstance(name, str)]
    has_params = any(name == "params" or name.startswith("param_") for name in names)
    if not (has_params and _metrics(names)):
        raise ValueError(
            "known needs the columns of cv_results_: 'params' or 'param_<name>', and "
            f"'mean_test_score' or 'mean_test_<metric>'. It has {reprlib.repr(names)}."
        )
    if "n_resources" in names:
        raise ValueError(
            "known is from a halving search, which scores most candidates on a part of the "
            "resources. Keep the rows that had all of them, and drop the column 'n_resources'."
        )
    table = {}
    for name in names:
        if name == "params" or name.startswith("param_") or _FIGURES.match(name):
            if not isinstance(column := given[name], Collection) or isinstance(column, str):
                raise ValueError(
                    f"known[{name!r}] must be a column, but is {reprlib.repr(column)}."
                )
            table[name] = list(column.values() if isinstance(column, Mapping) else column)
    if len(lengths := {len(column) for column in table.values()}) > 1:
        raise ValueError(f"The columns of known differ in length: {sorted(lengths)}.")
    return table


def _is_blank(cell: Any) -> bool:
    is_nan = isinstance(cell, float | np.floating) and math.isnan(cell)
    return is_nan or cell is np.ma.masked or type(cell).__name__ == "NAType"


def _numbers(name: str, column: list[Any]) -> Floats:
    try:
        return np.array([math.nan if c is None or _is_blank(c) else float(c) for c in column])
    except (TypeError, ValueError) as error:
        raise ValueError(f"The column {name!r} of known must hold numbers ({error}).") from None


def _candidates(table: dict[str, list[Any]]) -> list[Params]:
    """A table that has been a CSV file has only texts under "params"."""
    if "params" in table and all(isinstance(params, Mapping) for params in table["params"]):
        return table["params"]
    columns = {name[6:]: column for name, column in table.items() if name.startswith("param_")}
    if not columns:
        raise ValueError("known['params'] must hold dicts, or known needs columns 'param_<name>'.")
    return [
        {name: _BLANK if _is_blank(cell) else cell for name, cell in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]


def _member(given: Params, space: ParameterSpace, defaults: Params) -> dict[str, _Setting] | None:
    """The candidate of the space that sets up the estimator as ``given`` did, if there is one."""
    named = {name for name, value in given.items() if value is not _BLANK}
    members = []
    for tree in space.trees:
        member: dict[str, _Setting] = {}
        if _fill(member, tree, given, defaults) and all(
            _is_default(given[name], _default(name, member, defaults))
            for name in named - member.keys()
        ):
            members.append(member)
    return min(members, key=lambda member: len(member.keys() ^ named), default=None)


def _fill(
    member: dict[str, _Setting], tree: Mapping[str, Dimension], given: Params, defaults: Params
) -> bool:
    for name, dimension in tree.items():
        value, default = given.get(name, _BLANK), _default(name, member, defaults)
        values = [value] if value is not _BLANK else [None, default] if name in given else [default]
        settings = (_setting(dimension, one) for one in values if one is not _BLANK)
        if (setting := next(filter(None, settings), None)) is None:
            if value is _BLANK or not dimension.is_drawn:
                return False
            setting = _Setting(value, value)
        member[name] = setting
        if isinstance(dimension, Branches):
            inner = dimension.inner[int(dimension.cells(setting.nearest)[0])]
            if not _fill(member, inner, given, defaults):
                return False
    return True


def _default(name: str, member: dict[str, _Setting], defaults: Params) -> Any:
    """What the estimator has there, once the member's steps are swapped in."""
    for step in sorted(member, reverse=True):
        if name.startswith(f"{step}__"):
            inner: Params = getattr(member[step].value, "get_params", dict)()
            return inner.get(name.removeprefix(f"{step}__"), _BLANK)
    return defaults.get(name, _BLANK)


def _is_default(value: Any, default: Any) -> bool:
    return default is not _BLANK and _setting(Categories([default]), value) is not None


def _setting(dimension: Dimension, value: Any) -> _Setting | None:
    """None if the dimension does not have the value. A text may be how a table wrote it."""
    if isinstance(dimension, Range):
        with suppress(ValueError):
            return _in_range(dimension, float(value) if isinstance(value, str) else value)
        return None
    for read in (dimension.cells, dimension.parse)[: 1 + isinstance(value, str)]:
        with suppress(ValueError):
            cells = np.rint(read(value))
            option = dimension.value(cells)
            if is_number(value) and is_number(option):
                return _Setting(option, option) if _is_close(value, option) else None
            if dimension.limits[0] <= cells.min() and cells.max() <= dimension.limits[1]:
                return _Setting(option, option)
    if is_number(value) and isinstance(dimension, Categories):  # among texts, and rounded
        near = (one for one in dimension.values if is_number(one) and _is_close(value, one))
        return next((_Setting(one, one) for one in near), None)
    return None


def _in_range(dimension: Range, value: Any) -> _Setting | None:
    if not is_number(value):
        return None
    cells = np.clip(dimension.cells(value), *dimension.limits)
    nearest = dimension.value(cells)
    if not dimension.is_valid(cells[None])[0]:
        return None
    if dimension.whole:
        return _Setting(nearest, nearest) if nearest == value else None
    # The search keeps off a distribution's very ends, where a grid often lies.
    low, high = dimension.limits
    if isinstance(dimension, Quantiles):
        low, high = dimension.inverse(np.array([0.0, 1.0]))
    is_inside = low <= value <= high or _is_close(value, low) or _is_close(value, high)
    return _Setting(value, nearest) if is_inside else None


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_ROUNDING)

"""Reads what the user's objective returns."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Points
from swarmadapt.core.checks import real_array
from swarmadapt.space.outputs import Outputs

# The value, inequalities g <= 0 and equalities h == 0, of a point or with a row for each point.
# Constraints that have functions of their own are all in g, as `Constraints` lays them out.
Numbers: TypeAlias = tuple[Any, Floats | None, Floats | None]
# Those and the outputs, if the run has `Outputs`. The value is then the first objective, minimized.
Outcome: TypeAlias = tuple[Any, Floats | None, Floats | None, Any]

_FLOAT = np.dtype(float)
_SEVERAL = "For several objectives, pass their number as objectives"


class ShapeError(ValueError, RuntimeError):
    """A user's function returned the wrong thing. SciPy raises RuntimeError for it."""


class IncompleteError(RuntimeError):
    """A point has failed, but has some ``outputs`` for its row in the log."""

    outputs: Named | None = None


def one_value(returned: Any) -> float:
    value = real_array(returned)
    if value is None or value.size != 1:
        cure = ""
        if isinstance(returned, tuple):
            cure = f"; pass constraints=True if it returns (value, g). {_SEVERAL}"
        elif isinstance(returned, Mapping):
            cure = '; for a dict of outputs, name the objective, as in objectives={"mass": "min"}'
        elif returned is None:
            cure = "; a path through fun may lack its return statement"
        elif value is not None:
            cure = f"; pass vectorized=True if fun takes whole batches. {_SEVERAL}"
        raise ShapeError(
            f"func(x, *args) must return a scalar value, but fun returned {reprlib.repr(returned)}"
            f"{'' if value is None else f' of shape {value.shape}'}. Return one real number, "
            f"or nan where it is undefined{cure}."
        )
    return float(value.item())


def batch_values(returned: Any, points: Points) -> Floats:
    count = len(points)
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype is _FLOAT:
        return returned.copy()  # the usual case, in a third of the time
    values = real_array(returned)
    if values is None or values.size != count or max(values.shape, default=1) != count:
        raise ShapeError(
            f"The vectorized function must return an array of shape (S,): fun got "
            f"{count} points as the columns of shape {points.shape[::-1]}, but returned "
            f"{reprlib.repr(returned) if values is None else f'shape {values.shape}'}. "
            "Reduce over axis 0, or pass vectorized=False."
        )
    return values.reshape(count)


def batch_components(returned: Any, count: int, label: str) -> Floats:
    """``(count, components)``, from what a vectorized function gave for its constraints."""
    values = real_array(returned)
    if values is not None and values.ndim < 2:
        values = (
            values.reshape(-1, count) if count == 1 or not values.size else values.reshape(1, -1)
        )
    if values is None or values.shape[1:] != (count,):
        raise ShapeError(
            f"With vectorized=True, {label} must have shape (components, {count}) for {count} "
            f"points, but has {'no numbers' if values is None else f'shape {values.shape}'}."
        )
    return values.T


def _parts(returned: Any) -> tuple[Any, Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        raise ShapeError(
            "With constraints=True, fun must return (value, g) or (value, g, h), where g <= 0 and "
            f"h == 0 are feasible, but it returned {reprlib.repr(returned)}."
        )
    value, g, h = (*returned, None)[:3]
    return value, () if g is None else g, () if h is None else h


def one_output(returned: Any, outputs: Outputs, has_constraints: bool) -> tuple[Any, Named]:
    """What fun returned with one value in the place of its outputs, and those."""
    has_parts = has_constraints and not isinstance(returned, float | np.floating)
    first, *rest = _parts(returned) if has_parts else (returned,)
    try:
        named = outputs.read(first)
    except ValueError as error:
        cure = "Return nan for a point that fails"
        if isinstance(first, tuple) and not has_constraints:
            cure = "Pass constraints=True if fun returns g too"
        raise ShapeError(f"fun does not fit {outputs.subject}: {error}. {cure}.") from None
    return (outputs.value(named), *rest) if has_parts else outputs.value(named), named


def batch_outputs(
    returned: Any, outputs: Outputs, has_constraints: bool, count: int
) -> tuple[Any, list[Named]]:
    """The same from a vectorized call, which gives a row for each objective or output."""
    first, *rest = _parts(returned) if has_constraints else (returned,)
    try:
        if outputs.is_by_rows:
            first = batch_components(first, count, "what fun returns")
        elif not hasattr(first, "keys"):
            raise ValueError(f"it must return a dict of arrays, not {reprlib.repr(first)}")
        else:  # one value stands for all the points
            columns = ((name, first[name]) for name in first.keys())  # noqa: SIM118
            first = {k: [v] * count if v is None or np.isscalar(v) else v for k, v in columns}
        if len(rows := outputs.read_all(first)) != count:
            raise ValueError(f"it got {count} points, but gave outputs for {len(rows)}")
    except ValueError as error:
        raise ShapeError(f"fun does not fit {outputs.subject}: {str(error).rstrip('.')}.") from None
    values = np.array(list(map(outputs.value, rows)))
    return (values, *rest) if has_constraints else values, rows


def one_outcome(returned: Any) -> Numbers:
    """From ``(value, g)`` or ``(value, g, h)``. A point that failed need give no more than NaN."""
    if isinstance(returned, float | np.floating) and not math.isfinite(returned):
        return math.nan, None, None
    value, *parts = _parts(returned)
    value, (g, h) = one_value(value), map(real_array, parts)
    if g is None or h is None:
        raise ShapeError(
            "With constraints=True, g and h must each be a number or a flat sequence of numbers, "
            f"but fun returned {reprlib.repr(returned)}."
        )
    is_bare = not (math.isfinite(value) or g.size or h.size)
    if is_bare or (math.isnan(value) and not (np.isfinite(g).any() or np.isfinite(h).any())):
        return math.nan, None, None
    return value, g.reshape(-1), h.reshape(-1)


def batch_outcome(returned: Any, points: Points) -> Numbers:
    (values, g, h), count = _parts(returned), len(points)
    return (
        batch_values(values, points),
        batch_components(g, count, "g"),
        batch_components(h, count, "h"),
    )

"""Points that were evaluated before the run."""

import os
import reprlib
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.notices import warn
from swarmadapt.core.record import Known
from swarmadapt.core.told import real_array
from swarmadapt.space.points import inside
from swarmadapt.space.space import Space
from swarmadapt.storage.logs.columns import Columns
from swarmadapt.storage.logs.known import Tolerance
from swarmadapt.storage.logs.known import read_known as read_table

_PATH = (str, bytes, os.PathLike)
_FORMS = "(points, values), (points, values, g) or the path of a log or a similar table"


def _numbers(name: str, given: Any) -> Floats:
    array = real_array(given)
    if array is None:
        raise ValueError(
            f"known needs real numbers as its {name}, but got {reprlib.repr(given)}. "
            "Pass nan for any point that failed."
        )
    return array


def _read_points(given: Any, space: Space) -> Points:
    if space.variables.named:
        return space.variables.rows(given, "known points")
    points = _numbers("points", given)
    if points.size == 0 or (points.ndim == 1 and space.dim == 1):
        return points.reshape(-1, space.dim)
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise ValueError(
            f"known needs points of shape (n, {space.dim}), one a row, but got shape "
            f"{points.shape}."
        )
    return points


def _check_form(given: Any) -> None:
    is_sequence = isinstance(given, tuple | list)
    if is_sequence and given and all(isinstance(part, _PATH) for part in given):
        got = "a list of paths. Pass one table that has the rows of all"
    elif hasattr(given, "to_csv"):
        got = f"a {type(given).__name__}. Pass (table[names], table['value']), or save it as CSV"
    elif isinstance(given, OptimizeResult):
        got = "a result. Pass that run's log, or ([result.x], [result.fun]) for its best point"
    elif not is_sequence or len(given) not in (2, 3):
        got = reprlib.repr(given)
    else:
        return
    raise TypeError(f"known must be {_FORMS}, but got {got}.")


def _read_arrays(given: Any, space: Space) -> Known:
    _check_form(given)
    points, values = _read_points(given[0], space), _numbers("values", given[1])
    count = len(points)
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"known needs one value for each of its {count} points, but got shape {values.shape}."
        )
    if len(given) == 2 or given[2] is None:
        return Known(points, values.reshape(-1))
    g = _numbers("g", given[2])
    if g.ndim not in (1, 2) or len(g) != count:
        raise ValueError(
            f"known needs g of shape ({count},) or ({count}, constraints), one row for each of its "
            f"points, but got shape {g.shape}."
        )
    return Known(points, values.reshape(-1), g[:, None] if g.ndim == 1 else g)


def _fault(point: Point, space: Space) -> str:
    variables = space.variables
    if not variables.named:
        return f"is {reprlib.repr(point.tolist())}"
    with np.errstate(invalid="ignore"):
        nearest = space.snap(point.clip(variables.lower, variables.upper)[None])[0]
    column = int((nearest != point).argmax())
    return f"has {variables.name_of(column)} = {point[column]:.15g}"


def read_known(given: Any, space: Space, equality_tol: Tolerance = 1e-4) -> Known:
    """The points of a `known` argument that the bounds allow."""
    if isinstance(given, _PATH):
        points, values, g = read_table(given, Columns(space), equality_tol)
    else:
        points, values, g = _read_arrays(given, space)
    allowed = inside(points, space)
    if left_out := len(points) - np.count_nonzero(allowed):
        warn(
            f"{left_out} of the {len(points)} known points are left out, because the bounds do "
            f"not allow them. The first {_fault(points[allowed.argmin()], space)}.",
        )
    return Known(points[allowed], values[allowed], g[allowed] if g is not None and g.size else None)

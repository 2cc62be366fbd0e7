"""Reads ``bounds``, ``integrality`` and ``x0``."""

import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Mask, Point, Points
from swarmadapt.core.checks import real_array
from swarmadapt.space.kinds import Kind
from swarmadapt.space.named import NamedVariables, Variables

_FORM = "one (low, high) pair for each variable, such as [(-5, 5)] * 3, or a Bounds object"
_NEEDS_A_BOX = "Give it finite limits, not None or infinity, or pass x0 and use method='auto'"


def read_variables(bounds: Any, integrality: Any, x0: Any, open_ended: bool) -> Variables:
    """The variables of a call. If ``open_ended``, limits may be missing where there is an x0."""
    may_be_open = open_ended and x0 is not None
    if isinstance(bounds, Mapping):
        if integrality is not None and integrality is not False:
            raise ValueError(
                "integrality is for a list of bounds. In a dict, declare Integer(low, high)."
            )
        named = NamedVariables(bounds)
        _check_limits(named.lower, named.upper, named.place, may_be_open)
        return named
    if bounds is None and may_be_open:
        bounds = [(None, None)] * _count_of(x0)
    lower, upper = _corners(bounds)
    integer = _read_integrality(integrality, len(lower))
    inner = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    variables = Variables(*inner, integer)
    _check_limits(lower, upper, variables.place, may_be_open)
    if (variables.lower > variables.upper).any():
        i = (variables.lower > variables.upper).argmax()
        raise ValueError(
            f"integrality marks coordinate {i} as an integer, but its bounds "
            f"({lower[i]}, {upper[i]}) hold none. Widen them."
        )
    return variables


def read_bounds(bounds: Any, open_ended: bool = False) -> tuple[Point, Point]:
    """The lower and upper corner of a box given as pairs or as SciPy's ``Bounds``."""
    lower, upper = _corners(bounds)
    place = Variables(lower, upper, np.zeros(len(lower), bool)).place
    _check_limits(lower, upper, place, open_ended)
    return lower, upper


def _count_of(x0: Any) -> int:
    if isinstance(x0, Mapping):
        raise ValueError(
            "x0 is a dict, so bounds must be a dict with the same names. "
            "(None, None) leaves a variable open."
        )
    point = real_array(x0)
    return 1 if point is None else max(point.size, 1)  # a faulty x0 is reported with the others


def _corners(bounds: Any) -> tuple[Point, Point]:
    if bounds is None:
        raise ValueError(
            f"bounds is None, but the search needs a finite box. Pass {_FORM}. "
            "With x0, method='auto' needs none."
        )
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            given = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        else:
            given = np.array(bounds if hasattr(bounds, "__len__") else list(bounds))
        pairs = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        items = bounds if isinstance(bounds, list | tuple) else [bounds]
        cure = " Variables of these kinds go in a dict, as in {'n': Integer(1, 9), 'x': (0, 1)}."
        cure *= any(isinstance(item, Kind) for item in items)
        raise ValueError(f"bounds must be {_FORM}, but got {reprlib.repr(bounds)}.{cure}")
    if given.dtype == object:
        pairs = np.where(np.equal(given, np.array(None)), [-math.inf, math.inf], pairs)
    lower, upper = pairs.T.copy()
    return lower, upper


def _check_limits(
    lower: Point, upper: Point, place: Callable[[int], str], may_be_open: bool
) -> None:
    with np.errstate(all="ignore"):
        overflows = ~np.isfinite(upper - lower)
    faults = [
        (lower > upper, "The limits are reversed: put the lower one first"),
        (~((lower < math.inf) & (upper > -math.inf)), "Give it finite limits, or None for none"),
        ((np.isinf(lower) | np.isinf(upper)) & (not may_be_open), _NEEDS_A_BOX),
        (overflows & (not may_be_open), "Its width overflows: give it closer limits"),
    ]
    for faulty, cure in faults:
        if faulty.any():
            i = int(faulty.argmax())
            raise ValueError(f"{place(i)} is ({lower[i]}, {upper[i]}). {cure}.")


def _read_integrality(integrality: Any, dim: int) -> Mask:
    try:
        flags = np.asarray(False if integrality is None else integrality, dtype=float)
        if ((flags == 0) | (flags == 1)).all():  # a list of indices would be misread
            return np.broadcast_to(flags == 1, dim).copy()
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"integrality must be one True or False, or one for each of the {dim} variables, "
        f"but got {reprlib.repr(integrality)}."
    )


def read_start(x0: Any, variables: Variables) -> Point:
    """``x0`` as a row, which may lie between two steps."""
    lower, upper = variables.lower, variables.upper
    if isinstance(variables, NamedVariables):
        point, slack = variables.row(x0, "x0"), np.zeros(len(lower))
    else:
        point = np.atleast_1d(finite_array("x0", x0))
        slack = np.where(variables.integer, 1 - 1e-9, 0.0)  # an integer's bounds were moved inwards
    if point.shape != lower.shape:
        raise ValueError(
            f"x0 must have one value for each of the {len(lower)} variables in bounds, "
            f"but has shape {point.shape}."
        )
    outside = (point < lower - slack) | (point > upper + slack)
    if outside.any():
        i = int(outside.argmax())
        raise ValueError(
            f"x0[{repr(variables.name_of(i)) if variables.named else i}] is {point[i]}, outside "
            f"its bounds ({lower[i]}, {upper[i]}). Move it inside, or widen the bounds."
        )
    return point


def finite_array(name: str, value: Any) -> Points:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, but got {reprlib.repr(value)}.")
    return array

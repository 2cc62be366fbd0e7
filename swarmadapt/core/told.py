"""Checks on what ``tell`` is given, and the papers' penalties."""

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Scores
from swarmadapt.core.scores import make_scores

CONSTRAINT_HANDLING = ("feasibility", "death", "static")


def real_array(returned: Any) -> Floats | None:
    """A new array of floats, or None if ``returned`` is not real numbers.

    A plain cast would read None as NaN, "1" as 1 and a masked value as 0, and drop an imaginary
    part.
    """
    try:
        array = np.asanyarray(returned)
        if type(array) is not np.ndarray:
            array = np.asarray(np.ma.filled(array + 0.0, np.nan))
        if array.dtype.kind == "O":
            return np.array([_real(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        return None
    # One layout, because it changes how sums round.
    return array.astype(float, order="C") if array.dtype.kind in "fiub" else None


def _real(item: Any) -> float:
    if isinstance(item, str | bytes):
        raise TypeError("text is not a number")
    try:
        return float(item)
    except OverflowError:  # an int or a fraction beyond the floats
        return math.inf if item > 0 else -math.inf


def told_floats(name: str, told: Any) -> Floats:
    array = real_array(told)
    if array is None:
        raise ValueError(
            f"tell() needs real numbers as {name}, but got {reprlib.repr(told)}. "
            "Pass nan for any point that failed."
        )
    return array


def read_values(values: Any, count: int) -> Floats:
    array = told_floats("values", values)
    if array.shape != (count,):
        raise ValueError(
            f"tell() needs one value for each of the {count} points from ask(), but got shape "
            f"{array.shape}. Keep their order, and pass nan for any that failed."
        )
    return array


def read_violations(violations: Any, count: int, columns: int | None) -> Floats:
    """``(count, m)`` constraint values; ``columns`` is the m of earlier batches, if any."""
    if violations is None:
        raise ValueError(
            "tell() got no violations, but it got them before. Tell them every time, "
            "with zeros for feasible points."
        )
    array = told_floats("violations", violations)
    if array.ndim not in (1, 2) or len(array) != count:
        raise ValueError(
            f"tell() needs violations of shape ({count},) or ({count}, constraints), one row for "
            f"each point from ask(), but got shape {array.shape}."
        )
    array = array[:, None] if array.ndim == 1 else array
    if columns is not None and array.shape[1] != columns:
        raise ValueError(
            f"tell() got {array.shape[1]} violations for each point, but {columns} before. "
            "Tell the same constraints every time."
        )
    return array


class Penalty(NamedTuple):
    """How a method is shown infeasible points. The result is always chosen feasibility-first."""

    kind: str = "feasibility"
    weight: float = 1e6

    def scores(self, values: Floats, constraints: Floats) -> Scores:
        with np.errstate(all="ignore"):
            excess = np.maximum(constraints, 0.0)
            if self.kind == "death":
                return make_scores(np.where(excess.any(axis=1), math.inf, values))
            return make_scores(values + self.weight * (excess**2).sum(axis=1))

"""Checks on what users pass, whose errors name the argument, the value and the cure."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats

_NUMBERS = frozenset({float, int, np.float64})


def unknown(what: str, value: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among ``known``, suggesting the nearest."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    return ValueError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names)}.")


def one_of(what: str, value: object, known: Iterable[str]) -> str:
    """The entry of ``known`` that ``value`` names, ignoring case."""
    names = list(known)
    for name in names:
        if isinstance(value, str) and name.lower() == value.lower():
            return name
    raise unknown(what, value, names)


def whole_number(name: str, value: Any, minimum: int) -> int:
    """``value`` as an int; a float such as 1e4 is fine."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value == int(value) and value >= minimum):
        raise ValueError(f"{name} must be a whole number of at least {minimum}, but got {value!r}.")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a finite float from ``low`` to ``high``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and low <= value <= high):
        span = f" of at least {low:g}" if low > -math.inf else ""
        span = f" from {low:g} to {high:g}" if high < math.inf else span
        raise ValueError(f"{name} must be a finite number{span}, but got {value!r}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    """``value`` as a bool; a string such as "no" would silently count as true."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, but got {value!r}.")
    return bool(value)


def same_values(first: Any, second: Any) -> bool:
    """``np.array_equal``, which in NumPy 2.0 raises when it compares a number with text."""
    try:
        return np.array_equal(first, second)
    except AttributeError:
        return False


_PLAIN_ITEMS = frozenset({float, int, np.float64, np.ndarray})


def real_array(returned: Any) -> Floats | None:
    """A new array of floats, or None if ``returned`` is not real numbers.

    A plain cast would read None as NaN, "1" as 1 and a masked value as 0, and drop an imaginary
    part.
    """
    try:
        array = returned if type(returned) is np.ndarray else _plain_array(returned)
        if array.dtype.kind == "O":
            return np.array([_real(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        return None
    # One layout, because it changes how sums round.
    return array.astype(float, order="C") if array.dtype.kind in "fiub" else None


def _plain_array(given: Any) -> Any:
    if isinstance(given, list | tuple) and not _PLAIN_ITEMS.issuperset(map(type, given)):
        return np.array(list(map(_plain_array, given)))  # NumPy would drop the items' masks
    try:
        array = np.asanyarray(given)
    except (TypeError, RuntimeError):  # a tensor that needs gradients, or is on another device
        if getattr(given, "ndim", 0):
            return _plain_array(list(given))
        return np.array(_real(given))
    return array if type(array) is np.ndarray else np.asarray(np.ma.filled(array + 0.0, np.nan))


def _real(item: Any) -> float:
    if isinstance(item, str | bytes):
        raise TypeError("text is not a number")
    try:
        return float(item)
    except OverflowError:  # an int or a fraction beyond the floats
        return math.inf if item > 0 else -math.inf


def told_floats(name: str, told: Any, taker: str = "tell()") -> Floats:
    array = real_array(told)
    if array is None:
        raise ValueError(
            f"{taker} needs real numbers as {name}, but got {reprlib.repr(told)}. "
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


def has_truth_values(returned: Any) -> bool:
    if isinstance(returned, list | tuple):
        is_plain = _NUMBERS.issuperset(map(type, returned))
        return not is_plain and any(map(has_truth_values, returned))
    return type(returned) is bool or getattr(getattr(returned, "dtype", 0), "kind", "") == "b"


def truth_values_notice(source: str) -> str:
    return (
        f"{source} True or False for a constraint. They count as 1 and 0, so True breaks it. Give "
        "an amount that is at most 0 where it is met, such as x[0] - 5 in place of x[0] <= 5, "
        "which also shows the search the way."
    )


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

"""Argument checks whose errors name the argument, the value and the cure."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np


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

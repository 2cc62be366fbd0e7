"""The five kinds of variable that users declare, and the checks on a declaration.

A declaration is checked when it is read and not when it is made, so that errors give its name.
"""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, KeysView, Set
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, TypeAlias

from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.notices import warn
from swarmadapt.core.stored import public
from swarmadapt.space.dimensions import (
    LARGEST_INTEGER,
    Categories,
    Dimension,
    Flags,
    Permutations,
    Range,
    identity,
    is_listed,
)

_LONGEST_SEQUENCE = 1_000_000
_DEEPEST = 3  # levels of lists and dicts inside an option that are looked into


@public
@dataclass(frozen=True)
class Real:
    """A variable whose value is a ``float`` from ``low`` to ``high``, both included.

    Parameters
    ----------
    low, high : float or None
        None or an infinity leaves that side open, which needs ``x0`` and ``method="auto"``.
    log : bool, default False
        Give every decade the same weight. ``low`` must be above zero.
    step : float, optional
        Allow only ``low``, ``low + step``, ``low + 2 * step`` and so on.

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: abs(x["gap"] - 0.31), {"gap": Real(0, 1, step=0.1)}, rng=0).x
    {'gap': 0.3}
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None


@public
@dataclass(frozen=True)
class Integer:
    """A variable whose value is an ``int`` from ``low`` to ``high``, both included.

    Parameters
    ----------
    low, high : int or None
        None or an infinity leaves that side open, which needs ``x0`` and ``method="auto"``.
    log : bool, default False
        Give every decade the same weight. ``low`` must be at least 1.

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: abs(x["teeth"] - 17.2), {"teeth": Integer(12, 60)}, rng=0).x
    {'teeth': 17}
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False


@public
@dataclass(frozen=True)
class Choice:
    """A variable whose value is one of the very objects listed. They have no order.

    Parameters
    ----------
    options : sequence
        Any objects. One that is listed twice counts once.

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: len(x["mesh"]), {"mesh": Choice(["coarse", "fine"])}, rng=0).x
    {'mesh': 'fine'}
    """

    options: Collection[Any]


@public
@dataclass(frozen=True)
class Bits:
    """A variable whose value is an array of ``n`` bools.

    Parameters
    ----------
    n : int

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: x["take"] @ [2, -1, -3], {"take": Bits(3)}, rng=0).x
    {'take': array([False,  True,  True])}
    """

    n: int


@public
@dataclass(frozen=True)
class Permutation:
    """A variable whose value is an array of ints that holds each of 0 to ``n - 1`` once.

    Parameters
    ----------
    n : int

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: x["order"] @ [2, 1, 3], {"order": Permutation(3)}, rng=0).x
    {'order': array([1, 2, 0])}
    """

    n: int


Kind: TypeAlias = Real | Integer | Choice | Bits | Permutation
KINDS = (Real, Integer, Choice, Bits, Permutation)


def read_variable(name: str, declared: Any) -> Dimension:
    """The dimension that a declaration stands for. A pair of numbers is a `Real`."""
    try:
        match declared:
            case Real():
                return _real(declared)
            case Integer():
                return _integer(declared)
            case Choice():
                choice = _choice(declared.options)
                check_options(f"Variable {name!r}", choice.values)
                return choice
            case Bits():
                return Flags(_length(declared.n))
            case Permutation():
                return Permutations(_length(declared.n))
        if _is_pair(declared):
            return _real(Real(*declared))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"Variable {name!r} is {_shown(declared)}: {error}") from None
    raise ValueError(
        f"Variable {name!r} is {_shown(declared)}. Make it a (low, high) pair, or swarmadapt's "
        "Real, Integer, Choice, Bits or Permutation. A list of options goes in Choice([...])."
    )


def check_options(owner: str, options: Iterable[Any]) -> None:
    """Warn of a variable among the options, or inside one, where nothing would search it."""
    if (inner := _inner_variable(options, _DEEPEST)) is not None:
        warn(
            f"{owner} has {_shown(inner)} among its options. An option is passed on as it is, so "
            "that variable is not searched. List its values, or declare it under a name of its own."
        )


def _inner_variable(options: Iterable[Any], depth: int) -> Any:
    for option in options:
        if isinstance(option, KINDS):
            return option
        if depth and isinstance(option, dict | list | tuple):
            items = option.values() if isinstance(option, dict) else option
            if (inner := _inner_variable(items, depth - 1)) is not None:
                return inner
    return None


def _shown(declared: Any) -> str:
    if isinstance(declared, Choice):
        return f"Choice({reprlib.repr(declared.options)})"
    return repr(declared) if isinstance(declared, KINDS) else reprlib.repr(declared)


def _is_limit(limit: Any) -> bool:
    return limit is None or (isinstance(limit, numbers.Real) and not isinstance(limit, bool))


def _is_pair(declared: Any) -> bool:
    is_flat = isinstance(declared, tuple | list) or getattr(declared, "shape", None) == (2,)
    return is_flat and len(declared) == 2 and all(map(_is_limit, declared))


def _limits(declared: Real | Integer) -> tuple[float, float]:
    if not (_is_limit(declared.low) and _is_limit(declared.high)):
        raise ValueError("its limits must be numbers, or None for an open side.")
    low = -math.inf if declared.low is None else float(declared.low)
    high = math.inf if declared.high is None else float(declared.high)
    if low > high:
        raise ValueError("its limits are reversed. Put the lower one first.")
    if not (low < math.inf and high > -math.inf):
        raise ValueError("its limits hold no number. Use None for an open side.")
    if flag("log", declared.log) and low <= 0:
        raise ValueError("log=True needs a lower limit above zero.")
    return low, high


def _real(declared: Real) -> Range:
    low, high = _limits(declared)
    if declared.step is None:
        return Range(low, high, bool(declared.log))
    step = real_number("step", declared.step)
    if step <= 0:
        raise ValueError("step must be above zero.")
    if low == -math.inf:
        raise ValueError("steps count from the lower limit, so give it one.")
    if 0 < high - low < step * (1 - 1e-9):
        raise ValueError("the step is longer than the range. Use a shorter one.")
    if high < math.inf:  # in decimals, since three steps of 0.1 overshoot 0.3
        first, last, stride = (Decimal(repr(number)) for number in (low, high, step))
        top = float(first + int((last - first) / stride + Decimal("1e-9")) * stride)
        high = top if high - top > 1e-9 * step else high
    return Range(low, high, bool(declared.log), step)


def _integer(declared: Integer) -> Range:
    low, high = _limits(declared)
    if any(math.isfinite(limit) and limit != int(limit) for limit in (low, high)):
        raise ValueError("its limits must be whole numbers.")
    if low > LARGEST_INTEGER or high < -LARGEST_INTEGER:
        raise ValueError("integers beyond 2 ** 53 cannot be told apart. Search an offset instead.")
    exact: Any = declared  # a float may have rounded the limits outwards
    low = int(exact.low) if math.isfinite(low) else low
    high = int(exact.high) if math.isfinite(high) else high
    return Range(low, high, bool(declared.log), 1, whole=True)


def _choice(options: Any) -> Categories:
    if isinstance(options, Set) and not isinstance(options, KeysView):
        raise ValueError("a set lists its options in another order in each run. Use a list.")
    if not is_listed(options):
        raise ValueError("give it a list of options, such as Choice(['coarse', 'fine']).")
    if not 0 < len(options) <= _LONGEST_SEQUENCE:
        raise ValueError(f"give it from 1 to {_LONGEST_SEQUENCE:,} options.")
    distinct: dict[Any, Any] = {}
    for option in options:
        distinct.setdefault(identity(option), option)
    return Categories(list(distinct.values()))


def _length(n: Any) -> int:
    if whole_number("n", n, 1) > _LONGEST_SEQUENCE:
        raise ValueError(f"n can be at most {_LONGEST_SEQUENCE:,}.")
    return int(n)

"""The kinds of variable that users declare, and the checks on a declaration.

A declaration is checked when it is read and not when it is made, so that errors give its name.
"""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable, KeysView, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.notices import warn
from swarmadapt.core.stored import public
from swarmadapt.space.dimensions import (
    LARGEST_INTEGER,
    Branches,
    Categories,
    Dimension,
    Flags,
    Ordinal,
    Permutations,
    Range,
    identity,
    is_listed,
    is_number,
)
from swarmadapt.space.spacing import spacing_of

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
class Levels:
    """A variable whose value is one of those listed, of which neighbours are alike.

    Parameters
    ----------
    values : sequence
        Numbers are sorted, and spaced by value, or by its logarithm where they span decades.
        A list with anything else in it, such as text, keeps its order. A repeat counts once.

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> minimize(lambda x: abs(x["ohms"] - 5.3), {"ohms": Levels([4.7, 5.6, 6.8])}, rng=0).x
    {'ohms': 5.6}
    """

    values: Collection[Any]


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
class Branch:
    """A choice whose options have variables of their own.

    A point is one flat dict, with the option under the branch's name, and the variables of that
    option only.

    Parameters
    ----------
    options : dict
        For each option a dict of its variables, which may be empty or hold further branches.
        Two options may use the same name, and each then has a variable of its own.

    Examples
    --------
    >>> from swarmadapt import minimize
    >>> bounds = {"drive": Branch({"direct": {}, "geared": {"teeth": Integer(12, 60)}})}
    >>> minimize(lambda x: abs(x.get("teeth", 0) - 17), bounds, rng=0).x
    {'drive': 'geared', 'teeth': 17}
    """

    options: Mapping[Any, Mapping[str, Any]]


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


Kind: TypeAlias = Real | Integer | Levels | Choice | Branch | Bits | Permutation
KINDS = (Real, Integer, Levels, Choice, Branch, Bits, Permutation)
Reader: TypeAlias = Callable[[str, Any], Dimension]  # of any variable but a `Branch`


def read_dimensions(declared: Mapping[str, Any], read: Reader) -> dict[str, Dimension]:
    """Those of a dict of variables. No two that can be active together may have one name."""
    return _read_dict(declared, read, frozenset())[0]


def _read_dict(
    declared: Mapping[str, Any], read: Reader, above: frozenset[str]
) -> tuple[dict[str, Dimension], set[str]]:
    """Also gives all the names in it. ``above`` has those of the branches that it lies in."""
    dimensions: dict[str, Dimension] = {}
    taken: set[str] = set()
    for name, kind in declared.items():
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"A variable's name must be some text, but bounds has {name!r}.")
        if name in above:
            raise _clash(name)
        names = {name}
        if isinstance(kind, Branch):
            _check_branch(name, kind)
            inner = [_read_dict(one, read, above | {name}) for one in kind.options.values()]
            dimensions[name] = Branches(list(kind.options), [one for one, _ in inner])
            names.update(*(more for _, more in inner))
        else:
            dimensions[name] = read(name, kind)
        if not taken.isdisjoint(names):
            raise _clash(min(taken & names))
        taken |= names
    return dimensions, taken


def _clash(name: str) -> ValueError:
    return ValueError(
        f"Two variables that can be active together are both called {name!r}. Rename one: "
        "only different options of one Branch may share a name."
    )


def _check_branch(name: str, branch: Branch) -> None:
    options = branch.options
    if not (isinstance(options, Mapping) and options):
        cure = "give it a dict of options, such as Branch({'off': {}, 'on': {'gain': (0, 1)}})"
    elif faulty := [key for key, inner in options.items() if not isinstance(inner, Mapping)]:
        cure = (
            f"give the option {reprlib.repr(faulty[0])} a dict of its variables, or {{}} for none"
        )
    else:
        return
    raise ValueError(f"Variable {name!r} is {_shown(branch)}: {cure}.")


def read_variable(name: str, declared: Any) -> Dimension:
    """The dimension that a declaration stands for, if it is no `Branch`. A pair is a `Real`."""
    try:
        match declared:
            case Real():
                return _real(declared)
            case Integer():
                return _integer(declared)
            case Levels():
                levels = _levels(declared.values)
                check_options(f"Variable {name!r}", levels.values)
                return levels
            case Choice():
                options = _distinct(declared.options, "options", "Choice(['coarse', 'fine'])")
                choice = Categories(options)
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
        "Real, Integer, Levels, Choice, Branch, Bits or Permutation. A list of options goes in "
        "Choice([...]), or in Levels([...]) if they have an order."
    )


def check_options(owner: str, options: Iterable[Any]) -> None:
    """Warn of a variable among the options, or inside one, where nothing would search it."""
    if (inner := _inner_variable(options, _DEEPEST)) is not None:
        warn(
            f"{owner} has {_shown(inner)} among its options. An option is passed on as it is, so "
            "that variable is not searched. List its values, or declare it in a Branch."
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
    if isinstance(declared, Levels | Choice | Branch):
        listed = declared.values if isinstance(declared, Levels) else declared.options
        return f"{type(declared).__name__}({reprlib.repr(listed)})"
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


def _levels(values: Any) -> Ordinal:
    if isinstance(values, Set) and all(map(is_number, values)):
        values = sorted(values)
    distinct = _distinct(values, "values", "Levels([4.7, 5.6, 6.8])")
    if any(isinstance(value, numbers.Real) and math.isnan(value) for value in distinct):
        raise ValueError("nan has no place in an order. Leave it out.")
    if not all(map(is_number, distinct)):
        return Ordinal(distinct)
    rising = sorted(dict.fromkeys(distinct))  # 1 and 1.0 are one level
    return Ordinal(rising, spacing_of(np.array(rising, float)))


def _distinct(listed: Any, what: str, example: str) -> list[Any]:
    if isinstance(listed, Set) and not isinstance(listed, KeysView):
        raise ValueError(f"a set lists its {what} in another order in each run. Use a list.")
    if not is_listed(listed):
        raise ValueError(f"give it a list of {what}, such as {example}.")
    if not 0 < len(listed) <= _LONGEST_SEQUENCE:
        raise ValueError(f"give it from 1 to {_LONGEST_SEQUENCE:,} {what}.")
    distinct: dict[Any, Any] = {}
    for one in listed:
        distinct.setdefault(identity(one), one)
    return list(distinct.values())


def _length(n: Any) -> int:
    if whole_number("n", n, 1) > _LONGEST_SEQUENCE:
        raise ValueError(f"n can be at most {_LONGEST_SEQUENCE:,}.")
    return int(n)

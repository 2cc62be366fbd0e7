"""What is wanted of an objective's outputs: which to minimize or maximize, and within what limits.

The outputs of a point are a dict. Several objectives without names are called f0, f1 and so on.
The search sees only numbers to minimize, and constraints that are met at zero and below.
"""

import json
import math
import numbers
import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Named
from swarmadapt.core.checks import real_array, real_number, unknown, whole_number
from swarmadapt.space.rounding import without_residues

MAX_OBJECTIVES = 20
MAX_OUTPUTS = 1000  # of one point, and columns of them in a log
EQUALITY_TOL = 1e-4
SMALL_LIMIT = 0.01  # below it an equality's tolerance is relative, or it would be over 1%
_SIGNS = {"min": 1.0, "minimize": 1.0, "max": -1.0, "maximize": -1.0}
_AS_THEY_ARE = frozenset({float, int, bool, str, type(None)})

_WORD = r'[^\s;"<>=]+'
_NAME = rf'({_WORD}|"(?:[^"\\]|\\.)*")'
_CLAUSE = re.compile(
    rf"\s*(?:(min|max) {_NAME}(?: until ([^\s;]+))?|{_NAME}([<>=])=([^\s;]+))\s*(?:;|$)"
)


class Limit(NamedTuple):
    name: str
    low: float
    high: float

    def clauses(self) -> list[str]:
        if self.low == self.high:
            return [f"{_spelt(self.name)}=={_shown(self.low)}"]
        sides = zip("><", (self.low, self.high), strict=True)
        return [f"{_spelt(self.name)}{s}={_shown(end)}" for s, end in sides if abs(end) < math.inf]


@dataclass(frozen=True)
class Outputs:
    """The arguments ``objectives``, ``require`` and ``reference``, checked."""

    objectives: tuple[str, ...]
    signs: tuple[float, ...]  # -1 for one that is maximized
    limits: tuple[Limit, ...] = ()
    reference: tuple[float | None, ...] | None = None  # in the user's signs
    is_named: bool = True
    tolerance: float | None = None  # of equalities, if the user has set it
    lands_on_limits: bool = False  # as in `rounding`

    @property
    def count(self) -> int:
        return len(self.objectives)

    @property
    def subject(self) -> str:
        """What an error says that a function does not fit."""
        return "objectives"

    @property
    def is_by_rows(self) -> bool:
        """Whether a vectorized function gives an array with a row for each output, and no dict."""
        return not self.is_named

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The objectives come first."""
        return tuple(dict.fromkeys([*self.objectives, *(limit.name for limit in self.limits)]))

    @property
    def has_equalities(self) -> bool:
        return any(limit.low == limit.high for limit in self.limits)

    @property
    def width(self) -> int:
        """The number of constraints that the limits make. They follow any others."""
        return len(self._sides[0])

    @property
    def limited(self) -> list[str]:
        """The output behind each of those constraints."""
        return [self.needed[place] for place in self._sides[0]]

    def minimized_reference(self) -> Floats:
        """Infinite where none was given."""
        pairs = zip(self.reference or [None] * self.count, self.signs, strict=True)
        return np.array([math.inf if worst is None else worst * sign for worst, sign in pairs])

    # The outputs of one point

    def read(self, returned: Any) -> Named:
        """From what the user gave for a point. A bare NaN is a failure."""
        if self.is_named and _is_mapping(returned):
            if len(returned) > MAX_OUTPUTS:
                raise ValueError(
                    f"a point has {len(returned):,} outputs, and the limit is {MAX_OUTPUTS:,}"
                )
            named = {str(name): _plain(output) for name, output in returned.items()}
            for name in self.needed:
                if isinstance(output := named.get(name), list | dict | np.ndarray):
                    named[name] = _only_number(name, output)
            return named
        values = None if _is_mapping(returned) else real_array(returned)
        if values is not None and values.ndim == 0 and not np.isfinite(values):
            return dict.fromkeys(self.objectives, math.nan)
        if values is not None and values.size == self.count and not self.is_named:
            return dict(zip(self.objectives, values.ravel().tolist(), strict=True))
        wanted = f"{self.count} numbers"
        if self.is_named:
            wanted = f"a dict with the keys {reprlib.repr(list(self.needed))[1:-1]}"
        raise ValueError(f"a point needs {wanted}, but got {reprlib.repr(returned)}")

    def read_all(self, told: Any) -> list[Named]:
        """From an item for each point, or a column for each output.

        Where only objectives are needed, their numbers may stand for a point's dict.
        """
        if self.is_named and _is_mapping(told):
            columns = {name: told[name] for name in told.keys()}  # noqa: SIM118
            if len(lengths := set(map(_length, columns.values()))) != 1 or None in lengths:
                raise ValueError("the columns of outputs must be sequences of one length")
            rows = zip(*columns.values(), strict=True)
            return [self.read(dict(zip(columns, row, strict=True))) for row in rows]
        if _length(told) is None:
            raise ValueError(f"each point needs an item of its own, but got {reprlib.repr(told)}")
        by_place = self if self.limits else replace(self, is_named=False)
        items = told.to_numpy() if hasattr(told, "to_numpy") else told
        return [(self if _is_mapping(item) else by_place).read(item) for item in items]

    def is_one_point(self, told: Any) -> bool:
        """Whether ``told`` is what `read` takes, rather than `read_all`."""
        if _is_mapping(told):
            return all(_length(told.get(name)) is None for name in self.needed)
        if _length(told) is None:
            return True
        return self.count > 1 and len(told) == self.count and all(map(_is_number, told))

    def numbers(self, named: Named | None) -> list[float]:
        """The needed outputs, with NaN for any that is absent or no number."""
        found = map((named or {}).get, self.needed)
        return [_as_float(one) if isinstance(one, float | int) else math.nan for one in found]

    def value(self, named: Named) -> float:
        """The first objective as it is minimized, or NaN if the point has failed."""
        found = self.numbers(named)
        if not any(map(math.isnan, found)):
            return self.signs[0] * found[0]
        return math.inf if found[: self.count] == list(self.skipped().values()) else math.nan

    def skipped(self) -> Named:
        """For a point at which a broken constraint kept `fun` from being called."""
        pairs = zip(self.objectives, self.signs, strict=True)
        return {name: sign * math.inf for name, sign in pairs}

    def lacking(self, named: Named) -> str | None:
        """Why a point has failed, if not by a NaN of its own."""
        for name in self.needed:
            if isinstance(output := named.get(name), str):
                return f"the output {name!r} is not a number"
            if output is None:
                return f"the output {name!r} is absent"
            if output != output:
                break
        return None

    # What the search sees

    @cached_property
    def _sides(self) -> tuple[list[int], Floats, Floats, Floats]:
        """For each constraint: its place in `needed`, its limit, its sign and its slack."""
        sides = [
            (self.needed.index(name), end, sign, self._slack(end) * (low == high))
            for name, low, high in self.limits
            for end, sign in ((low, -1.0), (high, 1.0))
            if abs(end) < math.inf
        ]
        places, ends, signs, slacks = np.reshape(sides, (-1, 4)).T
        return places.astype(int).tolist(), ends, signs, slacks

    def _slack(self, limit: float) -> float:
        if self.tolerance is not None:
            return self.tolerance
        is_small = 0 < abs(limit) < SMALL_LIMIT
        return EQUALITY_TOL * 10.0 ** math.floor(math.log10(abs(limit)) + 1e-9 if is_small else 0)

    def columns(
        self, rows: Sequence[Named | None], others: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        """Values of shape (n,) or (n, m), and the ``others`` constraints with the limits added."""
        table = np.reshape([self.numbers(named) for named in rows], (-1, len(self.needed)))
        values = table[:, : self.count] * self.signs
        is_skipped = (values == math.inf).all(axis=1)
        has_failed = np.isnan(table).any(axis=1) & ~is_skipped
        values[has_failed] = math.nan
        if self.limits:
            places, ends, signs, slacks = self._sides
            with np.errstate(all="ignore"):
                signed = (table[:, places] - ends) * signs
            signed = (without_residues(signed, ends) if self.lands_on_limits else signed) - slacks
            signed[np.isnan(signed) & is_skipped[:, None]] = 0.0
            signed[has_failed] = math.nan
            others = signed if others is None else np.hstack([others, signed])
        return values[:, 0] if self.count == 1 else values, others

    # And what the user is told

    def estimated(self, values: Floats | None, constraints: Floats | None) -> Named:
        """The needed outputs of a point, from the means of its `columns`."""
        means = [] if values is None else (values * self.signs).tolist()
        named = dict(zip(self.objectives, means, strict=False))
        if self.limits and constraints is not None:
            places, ends, signs, slacks = self._sides
            outputs = ends + (constraints[-self.width :] + slacks) * signs
            return {self.needed[i]: float(x) for i, x in zip(places, outputs, strict=True)} | named
        return named

    def errors(self, of_columns: Floats) -> dict[str, float]:
        """Those of the needed outputs, from those of the objectives and the limits' constraints."""
        return dict(zip([*self.objectives, *self.limited], of_columns.tolist(), strict=True))

    def excess(self, constraints: Floats) -> Floats:
        """By how much a point breaks each of the limits."""
        excess = np.zeros(len(self.needed))
        with np.errstate(all="ignore"):
            np.maximum.at(excess, self._sides[0], constraints[-self.width :])
        return excess[[self.needed.index(limit.name) for limit in self.limits]]

    def broken(self, named: Named, constraints: Floats) -> list[str]:
        """A phrase for each limit that a point breaks."""
        found, phrases = dict(zip(self.needed, self.numbers(named), strict=True)), []
        for (name, low, high), excess in zip(self.limits, self.excess(constraints), strict=True):
            if excess > 0:
                side, end = ("below", low) if found[name] < low else ("above", high)
                gap = abs(found[name] - end)
                phrases.append(f"{name} is {found[name]:g}, {gap:g} {side} its limit of {end:g}")
        return phrases

    # As it is stored

    def arguments(self) -> dict[str, Any]:
        """Plain data for `Outputs.revived`. Text holds all that goes with names."""
        if self.is_named:
            return {"objectives": str(self), "reference": None}
        return {"objectives": self.count, "reference": self.reference and list(self.reference)}

    @staticmethod
    def revived(arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Stored arguments as `read_outputs` takes them."""
        text = arguments.get("objectives")
        return dict(arguments) | ({"objectives": Outputs.parse(text)} if type(text) is str else {})

    def __str__(self) -> str:
        """For a log, as in ``min mass until 5; max stiffness; gain>=26``."""
        worst = self.reference or [None] * self.count
        senses = ["min" if sign > 0 else "max" for sign in self.signs]
        aims = [
            f"{sense} {_spelt(name)}{'' if end is None else f' until {_shown(end)}'}"
            for sense, name, end in zip(senses, self.objectives, worst, strict=True)
        ]
        return "; ".join([*aims, *(one for limit in self.limits for one in limit.clauses())])

    @staticmethod
    def parse(text: str) -> "Outputs":
        """The reverse of `str`."""
        objectives, reference, position = dict[str, str](), dict[str, float](), 0
        require: dict[str, list[float | None]] = {}
        while position < len(text) and (match := _CLAUSE.match(text, position)):
            sense, aimed, worst, limited, side, end = match.groups()
            name, position = aimed or limited, match.end()
            name = json.loads(name) if name.startswith('"') else name
            if sense:
                objectives[name] = sense
                reference |= {name: float(worst)} if worst else {}
            for place in {">": [0], "<": [1], "=": [0, 1]}.get(side, []):
                require.setdefault(name, [None, None])[place] = float(end)
        if position < len(text) or not objectives:
            raise ValueError(f"{reprlib.repr(text)} does not list objectives, as 'min mass' does")
        return _read_named(objectives, require, reference or None)


def _spelt(name: str) -> str:
    return name if re.fullmatch(_WORD, name) and name.isprintable() else json.dumps(name)


def _shown(number: float) -> str:
    return repr(number).removesuffix(".0")


def _is_mapping(given: Any) -> bool:
    """A row or a table of pandas counts as one, unless its labels are only positions."""
    if isinstance(given, Mapping):
        return True
    return hasattr(given, "to_dict") and any(isinstance(key, str) for key in given.keys())  # noqa: SIM118


def _is_number(given: Any) -> bool:
    return _length(given) is None and not _is_mapping(given)


def _length(given: Any) -> int | None:
    is_sequence = hasattr(given, "__len__") and not isinstance(given, str | bytes | Mapping)
    return len(given) if is_sequence and getattr(given, "ndim", True) else None


def _as_float(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _plain(output: Any, depth: int = 0) -> Any:
    """A copy that can be sent to another process, logged and saved. Other objects become text."""
    if type(output) in _AS_THEY_ARE:
        return output
    if isinstance(output, np.generic) and output.dtype.kind in "fiubU":
        return float(output) if output.dtype.kind == "f" else output.item()
    if isinstance(output, list | tuple) and depth < 8:
        return [_plain(item, depth + 1) for item in output]
    if isinstance(output, Mapping) and depth < 8:
        return {str(key): _plain(item, depth + 1) for key, item in output.items()}
    if type(output) is np.ndarray and output.dtype.kind in "fiub":
        return output.copy() if output.ndim else output.item()
    array = real_array(output) if hasattr(output, "__float__") else None
    return str(output) if array is None else _plain(array)


def _only_number(name: str, output: Any) -> float:
    array = real_array(output)
    if array is None or array.size != 1:
        raise ValueError(f"the output {name!r} must be one number, but is {reprlib.repr(output)}")
    return float(array.item())


def read_outputs(objectives: Any, require: Any, reference: Any) -> Outputs | None:
    """None for the usual objective, which gives one number."""
    if isinstance(objectives, Outputs):
        return objectives
    if isinstance(objectives, Mapping):
        return _read_named(objectives, {} if require is None else require, reference)
    if not (objectives is None or isinstance(objectives, numbers.Real)):
        raise ValueError(
            'objectives must be a dict such as {"mass": "min", "stiffness": "max"}, or the number '
            f"of values that fun returns, but got {reprlib.repr(objectives)}."
        )
    if require is not None and not (isinstance(require, Mapping) and not require):
        raise ValueError(
            "require limits outputs by name, so name the objectives too, as in "
            'objectives={"mass": "min"}, and return a dict from fun.'
        )
    count = 1 if objectives is None else whole_number("objectives", objectives, 1)
    _check_count(count)
    names = tuple(f"f{i}" for i in range(count))
    worst = _read_reference(reference, names)
    return None if count == 1 else Outputs(names, (1.0,) * count, (), worst, is_named=False)


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_OBJECTIVES:
        raise ValueError(
            f"objectives has {count:,} entries, and takes from 1 to {MAX_OBJECTIVES}. Outputs that "
            "need only be good enough belong in require."
        )


def _read_named(objectives: Mapping[Any, Any], require: Any, reference: Any) -> Outputs:
    _check_count(len(objectives))
    if not isinstance(require, Mapping):
        raise ValueError(
            'require must be a dict of limits such as {"gain": (26, None)}, but got '
            f"{reprlib.repr(require)}."
        )
    for name in (*objectives, *require):
        if not (isinstance(name, str) and name):
            raise ValueError(f"An output's name must be text, but got {reprlib.repr(name)}.")
    for name, sense in objectives.items():
        if not (isinstance(sense, str) and sense.lower() in _SIGNS):
            raise ValueError(f'objectives[{name!r}] must be "min" or "max", but got {sense!r}.')
    names, signs = tuple(map(str, objectives)), [_SIGNS[one.lower()] for one in objectives.values()]
    limits = [_read_limit(str(name), ends) for name, ends in require.items()]
    limiting = tuple(limit for limit in limits if limit.clauses())
    return Outputs(names, tuple(signs), limiting, _read_reference(reference, names))


def _read_limit(name: str, ends: Any) -> Limit:
    if _length(ends) == 2 and all(end is None or isinstance(end, numbers.Real) for end in ends):
        pairs = zip(ends, (-math.inf, math.inf), strict=True)
        low, high = (none if end is None else _as_float(end) for end, none in pairs)
        if low <= high and low < math.inf and high > -math.inf:
            return Limit(name, low, high)
    raise ValueError(
        f"require[{name!r}] must be a pair (low, high), the lower first and None for no limit, "
        f"but got {reprlib.repr(ends)}. Equal limits make an equality."
    )


def _read_reference(given: Any, names: tuple[str, ...]) -> tuple[float | None, ...] | None:
    if given is None:
        return None
    if len(names) == 1:
        raise ValueError(
            "reference is for several objectives. Leave it out, or limit the one by require."
        )
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise unknown("objective in reference:", name, names)
        given = [given.get(name) for name in names]
    if _length(given) != len(names):
        raise ValueError(
            f"reference needs the worst value of interest for each of the {len(names)} objectives, "
            f"in their order or in a dict, but got {reprlib.repr(given)}."
        )
    return tuple(
        None if worst is None else real_number(f"reference[{name!r}]", worst)
        for name, worst in zip(names, given, strict=True)
    )

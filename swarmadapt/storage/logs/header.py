"""Finds the columns in a table of evaluations, however they are ordered and spelt."""

import math
import re
import reprlib
import unicodedata

from swarmadapt.storage.logs import layout
from swarmadapt.storage.logs.columns import Columns
from swarmadapt.storage.tables.names import restore
from swarmadapt.storage.tables.sheets import Layout

_VALUE_NAMES = ("fun", "f", "fx", "fval", "objective", "cost", "loss", "fitness", "y")
_CONSTRAINT = re.compile(r"(g|h|constraint)(\d{0,6})")


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", restore(title)).casefold())


class Header:
    """A variable's key is its place, as text. Without ``columns``, any unknown title is one."""

    def __init__(self, columns: Columns | None) -> None:
        self._columns = columns
        self.g: list[str] = []  # the keys of the constraints, in order
        self.h: list[str] = []
        self.others: dict[str, str] = {}  # titles by key, if no variables are looked for
        self._nearest: tuple[float, list[str], list[str]] = math.inf, [], []

    def layout(self) -> Layout:
        numeric = [] if self._columns is None else self._columns.numeric[:20]
        return Layout(
            self.find,
            required=("value",),
            measures=("value", "seconds", "g0", "g1", *map(str, numeric)),
            ours="problem",
            too_large="Keep only the rows that matter, such as the best",
            recode="Save it as CSV UTF-8",
            no_header=self._no_header,
        )

    def find(self, header: list[str]) -> dict[str, int]:
        free = {index: title.strip() for index, title in enumerate(header) if title.strip()}
        found = {} if self._columns is None else self._variables(free, self._columns)
        plain = {index: _plain(title) for index, title in free.items()}
        values = [i for i in plain if plain[i] == "value"]
        values = values or [i for i in plain if plain[i] in _VALUE_NAMES]
        if not self._is_whole(found, values, header):
            return {}
        if len(values) > 1:
            raise ValueError(
                f"the columns {free[values[0]]!r} and {free[values[1]]!r} could both be the value. "
                "Call that one value, and the other something else."
            )
        found["value"], self.others = values[0], {}
        for index, title in plain.items():
            match = _CONSTRAINT.fullmatch(title)
            if self._columns is None and not (index in values or layout.is_reserved(free[index])):
                key = str(len(self.others))
                self.others[key] = layout.name_in(free[index])
            elif match:
                key = ("h" if match[1] == "h" else "g") + match[2]
            elif title in ("status", "seconds", "error", "problem", "format"):
                key = title
            else:
                continue
            if found.setdefault(key, index) != index and match:
                raise ValueError(f"two columns are called {key!r}. Rename one of them.")
        keys = sorted((key for key in found if key[0] in "gh"), key=lambda key: int(key[1:] or -1))
        self.g, self.h = ([key for key in keys if key[0] == kind] for kind in "gh")
        return found

    def _variables(self, free: dict[int, str], columns: Columns) -> dict[str, int]:
        """Their columns leave ``free``. An exact title goes before another spelling."""
        names = columns.names
        if not columns.named:
            plain = set(map(_plain, free.values()))
            first = int("x0" not in plain)
            names = [f"x{first + i}" for i in range(len(names))]
            if f"x{first + len(names)}" in plain and plain & {"value", *_VALUE_NAMES}:
                raise ValueError(
                    f"it has a column x{first + len(names)}, but this problem has only "
                    f"{len(names)} variables. It is from another problem."
                )
            names = ["x"] if names == ["x1"] and "x1" not in plain else names
        found: dict[str, int] = {}
        for wanted, spell in (
            (columns.titles if columns.named else names, str),
            (names, restore),
            ([_plain(name) for name in names], _plain),
        ):
            places: dict[str, list[int]] = {}
            for index, title in free.items():
                if title.casefold() != "value":
                    places.setdefault(spell(title), []).append(index)
            for key, title in enumerate(wanted):
                if title and str(key) not in found and (indices := places.pop(title, None)):
                    if len(indices) > 1:
                        raise ValueError(f"two columns are called {title!r}. Rename one of them.")
                    found[str(key)] = indices[0]
                    del free[indices[0]]
        return found

    def _is_whole(self, found: dict[str, int], values: list[int], header: list[str]) -> bool:
        """If the line is nearly a header, remember what it lacks."""
        if self._columns is None:
            return bool(values) and len(header) > 1
        lacking = [title for key, title in enumerate(self._columns.titles) if str(key) not in found]
        lacking += [] if values else ["value"]
        if len(header) > 1 and (found or values) and len(lacking) < self._nearest[0]:
            self._nearest = len(lacking), header, lacking
        return not lacking

    def _no_header(self) -> str:
        if self._columns is None:
            return "it has no header with a column for each variable and one called value."
        _, header, lacking = self._nearest
        titles = self._columns.titles
        cure = (
            "Name the columns after the variables and the value, as in "
            f"{','.join(titles[:4])}{',...' * (len(titles) > 4)},value."
        )
        if not header:
            return f"it has no header. {cure}"
        names = ", ".join(lacking[:8]) + ", ..." * (len(lacking) > 8)
        return f"the header {reprlib.repr(header)} has no column {names}. {cure}"

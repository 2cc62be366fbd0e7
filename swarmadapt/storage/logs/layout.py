"""The log's format: its columns, and how users' text stands in a cell."""

import json
import math
import re
from typing import NamedTuple

from swarmadapt.core.arrays import Floats
from swarmadapt.storage.tables.names import defuse, restore

FORMAT = 1
# After the variables, `value` and the constraints. A row that has its format is whole.
TRAILING = ("status", "seconds", "error", "evaluation", "problem", "format")
FAILURES = ("nan", "error", "timeout", "died")
CONSTRAINT = re.compile(r"([gh])(\d+)")
_VARIABLE = "var:"  # before a variable's name that is also one of the log's own


class Entry(NamedTuple):
    """What one evaluation gave. A failure has the value NaN, and needs no constraints."""

    value: float
    g: Floats | None = None
    h: Floats | None = None
    status: str = "ok"  # or one of FAILURES
    seconds: float = 0.0
    error: str = ""


class Stamp(NamedTuple):
    """The `problem` cell, such as v3-0a1b2c3d-4e5f6a7b."""

    variables: int
    bounds: str  # a hash of the declarations
    functions: str  # a hash of the code; "" if it has none

    def __str__(self) -> str:
        return f"v{self.variables}-{self.bounds}-{self.functions}".rstrip("-")

    @classmethod
    def read(cls, cell: str) -> "Stamp | None":
        match = re.fullmatch(r"v(\d{1,9})-(\w{8})(?:-(\w{8}))?", cell.lower())
        return match and cls(int(match[1]), match[2], match[3] or "")


def as_cell(text: str) -> str:
    """A user's text on one line, safe from a reader's trimming and from being run as a formula."""
    if not (text and text.isprintable() and text == text.strip()) or text.startswith('"'):
        return json.dumps(text, ensure_ascii=not text.isprintable())
    try:
        return text if math.isfinite(float(text)) and text[0] != "+" else defuse(text)
    except ValueError:
        return defuse(text)


def is_reserved(title: str) -> bool:
    title = title.casefold()
    return title in ("value", *TRAILING) or bool(CONSTRAINT.fullmatch(title))


def as_title(name: str) -> str:
    clashes = is_reserved(name) or name.startswith(_VARIABLE)
    return as_cell(_VARIABLE * clashes + name)


def name_in(title: str) -> str:
    """The variable's name as it is shown to a reader."""
    return restore(title).removeprefix(_VARIABLE)


def constraint_titles(g_count: int, h_count: int) -> list[str]:
    return [f"g{i}" for i in range(g_count)] + [f"h{i}" for i in range(h_count)]


def check_format(number: float) -> None:
    if number > FORMAT:
        raise ValueError(
            f"format {number:g} is from a later release; this one reads format {FORMAT}. "
            "Upgrade swarmadapt"
        )

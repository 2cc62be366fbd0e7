"""The columns of a results table."""

import re
from collections.abc import Iterable

from swarmadapt.tables.sheets import Layout

REQUIRED = ("method", "problem", "value")
COLUMNS = (
    *("method", "problem", "dim", "run", "value", "f_opt", "error", "violation", "nfev"),
    *("seconds", "seed", "settings", "x", "curve", "campaign", "format"),
)
_MEASURES = ("value", "f_opt", "error", "violation", "seconds")
_SYNONYMS = {
    "method": ("algorithm", "optimizer"),
    "problem": ("function",),
    "value": ("best", "fun", "fitness"),
    "dim": ("dimension",),
    "nfev": ("evaluations",),
}


def find_columns(header: Iterable[str]) -> dict[str, int]:
    """Where the known columns are; nothing unless the required ones are among them."""
    plain = [re.sub(r"[\W_]", "", cell.casefold()) for cell in header]
    columns = {}
    for name in COLUMNS:
        for spelling in (name.replace("_", ""), *_SYNONYMS.get(name, ())):
            if plain.count(spelling) > 1:
                raise ValueError(f"two columns are called {spelling!r}. Rename one of them.")
            if spelling in plain:
                columns[name] = plain.index(spelling)
                break
    return columns if set(REQUIRED) <= set(columns) else {}


RESULTS = Layout(
    find_columns,
    REQUIRED,
    _MEASURES,
    ours="campaign",
    too_large="Split it, or delete its x and curve columns",
    recode="Save it as CSV UTF-8, or name its encoding, as in --encoding cp1251",
)

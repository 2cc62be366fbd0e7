"""The columns of a results table."""

from collections.abc import Iterable

from swarmadapt.experiments.reading import words
from swarmadapt.storage.tables.sheets import Layout

REQUIRED = ("method", "problem", "value")
COLUMNS = (
    *("method", "problem", "dim", "run", "value", "f_opt", "error", "violation", "nfev"),
    *("seconds", "seed", "settings", "x", "curve", "search", "campaign", "format"),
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
    """Where the known columns are; nothing unless it is the header of a table of runs."""
    titles = list(header)
    plain, columns = list(map(words.plain, titles)), {}
    if not all({name, *_SYNONYMS[name]} & {*plain} for name in REQUIRED):
        return {}
    measures = list(map(words.measure, titles))
    others = (title for title in titles if words.plain(title) not in ("best", "error"))
    if any(map(words.is_statistic, others)) and not {"value", "run", "seed"} & {*plain}:
        return {}  # so "Best" is the best of several runs
    for name in COLUMNS:
        for spelling in (name.replace("_", ""), *_SYNONYMS.get(name, ())):
            if plain.count(spelling) > 1 and name != "search":
                raise ValueError(f"two columns are called {spelling!r}. Rename one of them.")
            if spelling in plain:
                columns[name] = plain.index(spelling)
                break
    for index, (title, measure) in enumerate(zip(titles, measures, strict=True)):
        if index not in columns.values():
            if measure in (*words.STATISTICS, "runs"):
                columns.setdefault(str(measure), index)
            elif words.role(title) == "statistic":
                columns.setdefault("statistic", index)
    return columns


RESULTS = Layout(
    find_columns,
    REQUIRED,
    _MEASURES,
    ours="campaign",
    too_large="Split it, or delete its x and curve columns",
    recode="Save it as CSV UTF-8, or name its encoding, as in --encoding cp1251",
)

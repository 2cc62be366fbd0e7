"""The columns of a table of experiments whose problem nobody has declared."""

import contextlib
import csv
import itertools
import re
from collections.abc import Collection
from pathlib import Path

from swarmadapt.core.notices import warn
from swarmadapt.space.outputs import Outputs, read_outputs
from swarmadapt.storage.known import COUNTER, NUMERIC, VALUE_NAMES, Header
from swarmadapt.storage.log_format import is_blank
from swarmadapt.storage.sheets import open_lines, plain, restore, split_lines

_LINES = 300  # from which the columns are judged
_REMARKS = re.compile(r"(note|comment|remark|observation)s?|date|operator|(sample|exp\w*)(id|no)?")
_MEASUREMENTS = {
    "max": re.compile(
        r"(yield|purity|efficiency|accuracy|score|conversion|strength|profit|tit(er|re))"
    ),
    "min": re.compile(r"(result|response|output|outcome|cost|loss|defects?|impurity)"),
}


def measurement(title: str) -> str | None:
    """The likely sense of a column whose title says that it holds results."""
    word = plain(re.split(r"[(\[]", title)[0])
    return next((sense for sense, words in _MEASUREMENTS.items() if words.fullmatch(word)), None)


def glance(path: Path, encoding: str | None) -> tuple[list[str], list[list[str]]]:
    """The titles and the first rows. A header has words only, and more than any line before it."""
    with open_lines(path, encoding, Header(None).kind()) as lines:
        head = list(itertools.islice(lines, _LINES))
    best, start, delimiter = list[str](), 0, ","
    for number, line in enumerate(head):
        try:
            splits = {one: next(csv.reader([line], delimiter=one), []) for one in ",;\t|"}
        except csv.Error:
            continue
        chosen = max(splits, key=lambda one: sum(map(bool, splits[one])))
        cells = [cell.strip() for cell in splits[chosen]]
        if sum(bool(NUMERIC.fullmatch(cell.strip())) for cell in splits[delimiter]) > 1 < len(best):
            break
        if sum(map(bool, cells)) > sum(map(bool, best)) and not any(map(NUMERIC.fullmatch, cells)):
            best, start, delimiter = cells, number, chosen
    rows = []
    with contextlib.suppress(ValueError):  # the last line may be in the middle of a cell
        for _, cells, _ in split_lines(head[start + 1 :], delimiter):
            if sum(bool(cell.strip()) for cell in cells) > 1:
                rows.append([cell.strip() for cell in cells] + [""] * (len(best) - len(cells)))
    return best, rows


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return 2 * sum(bool(NUMERIC.fullmatch(cell)) for cell in filled) > len(filled)


def _is_setting(title: str, cells: list[str]) -> bool:
    """Not a remark, a running number or a label for each row."""
    filled = [cell for cell in cells if cell]
    if _REMARKS.fullmatch(plain(title)) or (cells and not filled):
        return False
    if _is_numeric(cells):
        wholes = [re.fullmatch(r"(\d{1,9})([.,]0+)?", cell) for cell in filled]
        counts = [int(whole[1]) for whole in wholes if whole]
        is_running = len(counts) > 2 and all(0 < b - a < 3 for a, b in itertools.pairwise(counts))
        return not (is_running and (COUNTER.fullmatch(plain(title)) or not plain(title)))
    return len(set(filled)) <= max(len(filled) / 2, 3) or filled[0].startswith("[")


def table_header(
    path: Path,
    titles: list[str],
    rows: list[list[str]],
    outputs: Outputs | None,
    names: Collection[str] | None,
) -> Header:
    """``names`` are the variables, if they are known. Without ``outputs`` it looks for a value."""
    columns = {title: [row[place] for row in rows] for place, title in enumerate(titles) if title}
    settings = [title for title, cells in columns.items() if _is_setting(title, cells)]
    if names is not None:
        settings = [title for title in columns if plain(restore(title)) in map(plain, names)]
    if outputs is None and not {"value", *VALUE_NAMES} & set(map(plain, titles)):
        numeric = [
            t for t, cells in columns.items() if _is_numeric(cells) and _is_setting(t, cells)
        ]
        for title in (list(filter(measurement, columns)) or numeric[1:])[-1:]:
            name, sense = restore(title), measurement(title) or "min"
            outputs = read_outputs({name: sense}, None, None)
            warn(
                f"{path}: the column {name!r} is taken for the result to {sense}imize. Name the "
                "results with objectives=, or with --minimize and --maximize."
            )
    return Header(None, outputs, passed_over=set(columns).difference(settings))

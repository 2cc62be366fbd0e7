"""Cuts the text of a printed table into cells, and into blocks with a header each."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from swarmadapt.experiments.reading import words
from swarmadapt.experiments.reading.cells import is_blank, numbers_in
from swarmadapt.storage.tables.lines import fault

MAX_LETTERS = 5_000_000
_MAX_GRID = 2_000_000  # rows times columns
_DELIMITERS = "\t;|,"  # the comma last, since it may also be a decimal mark
_SNIFFED_LINES = 200
_HEADER_ROWS = 3
_STRESS = re.compile(r"</?[biu]>|\*\*")
_NO_TABLE = (
    "no line is a header with the columns method, problem, value, separated by commas, semicolons "
    "or tabs; nor is there a table of summaries, with names above and beside its figures. "
    "Spaces and & do not separate cells: paste such a table into a spreadsheet, and save it as CSV."
)


class Line(NamedTuple):
    number: int
    cells: list[str]
    dim: str = ""  # from a heading such as "D = 30" further up


class Block(NamedTuple):
    header: list[Line]
    body: list[Line]
    labels: int  # so many columns on the left hold labels
    figures: list[int]  # the columns that hold figures


def split_cells(text: Iterable[str]) -> tuple[list[Line], str]:
    """The lines as cells, and the delimiter: the one that makes the most cells numbers."""
    kept, letters = [], 0
    for line in text:
        kept.append(line)
        if (letters := letters + len(line)) > MAX_LETTERS:
            raise ValueError(
                "no line is a header with the columns method, problem, value, and a table of "
                f"summaries may have at most {MAX_LETTERS:,} characters."
            )

    def count(delimiter: str) -> int:
        cells = (cell for line in kept[:_SNIFFED_LINES] for cell in line.split(delimiter)[1:200])
        return sum(bool(numbers_in(cell.strip().strip('"'))) for cell in cells)

    # Decimal commas make numbers too, so another delimiter wins wherever it gives a table.
    counts = {delimiter: count(delimiter) for delimiter in _DELIMITERS}
    counts[","] //= 4
    delimiter = max(_DELIMITERS, key=lambda one: (counts[one], one == ","))
    reader, lines = csv.reader(kept, delimiter=delimiter, skipinitialspace=True, strict=True), []
    while True:
        number = reader.line_num + 1
        try:
            lines.append(Line(number, next(reader)))
        except StopIteration:
            return lines, delimiter
        except csv.Error as error:
            raise fault(number, f"a quotation mark is out of place ({error}).") from None


def blocks(lines: list[Line]) -> Iterator[Block]:
    """Titles, notes and empty rows are passed over, and a header may come again or change."""
    lines = _squared(lines)
    start = _first_figures(lines)
    lines, labels = _labels_first(lines, start)
    header = [line for line in lines[:start] if any(line.cells[labels:])][-_HEADER_ROWS:]
    if not header:
        raise ValueError(_NO_TABLE)
    body: list[Line] = []
    dim = next(filter(None, map(_heading_dim, reversed(lines[:start]))), "")
    corners = [_corner(line, labels) for line in header]
    above = list(itertools.takewhile(lambda line: line is not header[-1], lines[start - 1 :: -1]))
    for line in [*reversed(above), *lines[start:]]:
        texts = [text for text in line.cells[labels:] if not is_blank(text)]
        if texts and _corner(line, labels) in corners and not any(map(numbers_in, texts)):
            if any(any(one.cells[labels:]) for one in body):
                yield _block(header, body, labels)
                header, body = [], []
            header.append(line)
        elif _heading_dim(line):
            dim = _heading_dim(line)
        else:
            body.append(line._replace(dim=dim))
    if body:
        yield _block(header, body, labels)


def _squared(lines: list[Line]) -> list[Line]:
    """Of one width, and without the rows and columns that are empty."""
    tidy = [[" ".join(_STRESS.sub("", cell).split()) for cell in line.cells] for line in lines]
    used = sorted({index for cells in tidy for index, cell in enumerate(cells) if cell})
    if len(used) * len(lines) > _MAX_GRID:
        raise ValueError(f"a table of summaries may have at most {_MAX_GRID:,} cells.")
    return [
        Line(line.number, [cells[i] if i < len(cells) else "" for i in used])
        for line, cells in zip(lines, tidy, strict=True)
        if re.search(r"[^-:]", "".join(cells))  # Markdown's rule is as good as empty
    ]


def _has_figures(line: Line) -> bool:
    return any(map(numbers_in, line.cells[1:]))


def _first_figures(lines: list[Line]) -> int:
    """The first row of figures under a header. One that names its columns is preferred."""
    headers = [i for i, line in enumerate(lines) if any(line.cells[1:]) and not _has_figures(line)]
    named = (i for i in headers if {"problem", "method"} & {*map(words.role, lines[i].cells)})
    first = next(itertools.chain(named, headers), len(lines))
    for index in range(first, len(lines)):
        if _has_figures(lines[index]):
            # Rows of blanks and dashes before it are the body's too.
            while index > first + 1 and all(map(is_blank, lines[index - 1].cells[-1:])):
                if not any(map(_is_dash, lines[index - 1].cells)):
                    break
                index -= 1
            return index
    raise ValueError(_NO_TABLE)


def _is_dash(text: str) -> bool:
    return bool(text) and is_blank(text)


def _heading_dim(line: Line) -> str:
    texts = [text for text in line.cells if text]
    return (words.dimension(texts[0]) or "") if len(texts) == 1 else ""


def _labels_first(lines: list[Line], start: int) -> tuple[list[Line], int]:
    """With the columns of labels moved to the left, and how many those are."""
    header = [line for line in lines[:start] if _lone(line) is None] or lines[:start]
    rows = list(itertools.islice(filter(_has_figures, lines[start:]), _SNIFFED_LINES))
    labels: list[int] = []
    figures: list[int] = []
    for index in range(len(rows[0].cells)):
        headings = [text for line in header[-_HEADER_ROWS:] if (text := line.cells[index])]
        texts = [text for line in rows if (text := line.cells[index])]
        role = next(filter(None, map(words.role, headings)), "value")
        if any(map(numbers_in, texts)):
            # After the first figures, a column D is a method.
            is_role = role != "value" and not (figures and len(headings[-1]) == 1)
            is_label = is_role or not (index or headings)
        else:
            is_label = not texts or not all(map(is_blank, texts))
            is_label &= bool(texts) or role != "value" or not (headings and labels)
        (labels if is_label else figures).append(index)
    order = labels + figures
    return [line._replace(cells=[line.cells[i] for i in order]) for line in lines], len(labels)


def _corner(line: Line, labels: int) -> list[str]:
    return [text.casefold() for text in line.cells[:labels]]


def _block(header: list[Line], body: list[Line], labels: int) -> Block:
    first = next((line for line in body if _has_figures(line)), header[-1])
    stacked = [text for text in first.cells[:labels] if text]
    if len(stacked) == 1 and words.is_statistic(stacked[0]):
        at = first.cells.index(stacked[0])
        if at in map(_lone, body):  # a name stands above its statistics, in the same column
            header = [_parted(line, at, is_name=True) for line in header]
            body = [_parted(line, at, is_name=_lone(line) == at) for line in body]
            labels += 1
    body = list(_with_names_moved_down(body, labels))
    figures = [
        index
        for index in range(labels, len(header[-1].cells))
        if any(line.cells[index] for line in header)
        or not all(is_blank(line.cells[index]) for line in body)
    ]
    return Block(header, body, labels, figures)


def _lone(line: Line) -> int | None:
    """The column of a row's only text, if it has just one."""
    filled = [index for index, text in enumerate(line.cells) if text]
    return filled[0] if len(filled) == 1 else None


def _parted(line: Line, at: int, is_name: bool) -> Line:
    """With an empty cell after the name, or before the statistic."""
    return line._replace(cells=[*line.cells[: at + is_name], "", *line.cells[at + is_name :]])


def _with_names_moved_down(body: list[Line], labels: int) -> Iterator[Line]:
    """A text on a row of its own is a remark, unless the names in its column all stand so."""
    full = [line for line in body if _lone(line) is None]
    named = {index for line in full for index in range(labels) if line.cells[index]}
    waiting: dict[int, str] = {}
    for line in body:
        if (index := _lone(line)) is not None and index < labels:
            waiting |= {} if index in named else {index: line.cells[index]}
        elif any(line.cells[:labels]) or _has_figures(line):
            yield line._replace(cells=[waiting.pop(i, text) for i, text in enumerate(line.cells)])

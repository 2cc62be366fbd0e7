"""Finds the figures of a table as papers print them, and the labels that lead to each.

The table is cut into blocks with a header each. A figure needs a method, a problem and a statistic,
and may have a dimension. Each comes from a row of the header or from a column of labels.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from swarmadapt.core.notices import warn
from swarmadapt.experiments import words
from swarmadapt.experiments.words import is_blank, numbers_in
from swarmadapt.storage.sheets import fault, plain, split_lines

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


class PrintedRow(NamedTuple):
    number: int
    cells: list[str]
    dim: str = ""  # from a heading such as "D = 30" further up


class Block(NamedTuple):
    header: list[PrintedRow]
    body: list[PrintedRow]
    labels: int  # so many columns on the left hold labels
    figures: list[int]  # the columns that hold figures


def split_cells(text: Iterable[str]) -> tuple[list[PrintedRow], str]:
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
    return [PrintedRow(*line[:2]) for line in split_lines(kept, delimiter)], delimiter


def blocks(lines: list[PrintedRow]) -> Iterator[Block]:
    """Titles, notes and empty rows are passed over, and a header may come again or change."""
    lines = _squared(lines)
    start = _first_figures(lines)
    lines, labels = _labels_first(lines, start)
    header = [line for line in lines[:start] if any(line.cells[labels:])][-_HEADER_ROWS:]
    if not header:
        raise ValueError(_NO_TABLE)
    body: list[PrintedRow] = []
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


def _squared(lines: list[PrintedRow]) -> list[PrintedRow]:
    """Of one width, and without the rows and columns that are empty."""
    tidy = [[" ".join(_STRESS.sub("", cell).split()) for cell in line.cells] for line in lines]
    used = sorted({index for cells in tidy for index, cell in enumerate(cells) if cell})
    if len(used) * len(lines) > _MAX_GRID:
        raise ValueError(f"a table of summaries may have at most {_MAX_GRID:,} cells.")
    return [
        PrintedRow(line.number, [cells[i] if i < len(cells) else "" for i in used])
        for line, cells in zip(lines, tidy, strict=True)
        if re.search(r"[^-:]", "".join(cells))  # Markdown's rule is as good as empty
    ]


def _has_figures(line: PrintedRow) -> bool:
    return any(map(numbers_in, line.cells[1:]))


def _first_figures(lines: list[PrintedRow]) -> int:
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


def _heading_dim(line: PrintedRow) -> str:
    texts = [text for text in line.cells if text]
    return (words.dimension(texts[0]) or "") if len(texts) == 1 else ""


def _labels_first(lines: list[PrintedRow], start: int) -> tuple[list[PrintedRow], int]:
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


def _corner(line: PrintedRow, labels: int) -> list[str]:
    return [text.casefold() for text in line.cells[:labels]]


def _block(header: list[PrintedRow], body: list[PrintedRow], labels: int) -> Block:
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


def _lone(line: PrintedRow) -> int | None:
    """The column of a row's only text, if it has just one."""
    filled = [index for index, text in enumerate(line.cells) if text]
    return filled[0] if len(filled) == 1 else None


def _parted(line: PrintedRow, at: int, is_name: bool) -> PrintedRow:
    """With an empty cell after the name, or before the statistic."""
    return line._replace(cells=[*line.cells[: at + is_name], "", *line.cells[at + is_name :]])


def _with_names_moved_down(body: list[PrintedRow], labels: int) -> Iterator[PrintedRow]:
    """A text on a row of its own is a remark, unless the names in its column all stand so."""
    full = [line for line in body if _lone(line) is None]
    named = {index for line in full for index in range(labels) if line.cells[index]}
    waiting: dict[int, str] = {}
    for line in body:
        if (index := _lone(line)) is not None and index < labels:
            waiting |= {} if index in named else {index: line.cells[index]}
        elif any(line.cells[:labels]) or _has_figures(line):
            yield line._replace(cells=[waiting.pop(i, text) for i, text in enumerate(line.cells)])


Labels = dict[str, str]  # by role: method, problem, dim, statistic or run
_NAMES = ("problem", "method")
_UNNAMED = "name"  # a method's or a problem's, which is still to be settled


class Figure(NamedTuple):
    """One cell of a printed table, with the labels that lead to it."""

    line: int
    method: str
    problem: str
    dim: str
    measure: str  # as `words.measure` gives it
    text: str


class PrintedCell(NamedTuple):
    figure: Figure
    run: str | None  # if the table lists runs after all
    unlabelled: bool  # nothing says which statistic it is


def printed_cells(lines: list[PrintedRow]) -> Iterator[PrintedCell]:
    for block in blocks(lines):
        roles = _label_roles(block)
        columns = _column_labels(block, roles)
        _settle_names(block, roles, columns)
        _check_unused(block, roles)
        yield from _entries(block, roles, columns)


def _label_roles(block: Block) -> dict[str, int]:
    """The columns of labels, by their heading or else by what they hold."""
    roles: dict[str, int] = {}
    for index in range(block.labels):
        headings = [line.cells[index] for line in block.header if line.cells[index]]
        texts = [text for line in block.body if (text := line.cells[index])]
        role = next(filter(None, map(words.role, reversed(headings))), None)
        if not texts or (role is None and any(map(words.measure, headings))):
            continue
        if role in (None, "value", "statistic") and any(map(words.is_statistic, texts)):
            role = "statistic"
        elif role is None and all(map(words.dimension, texts)):
            role = "dim"
        elif role in (None, "value", "statistic"):
            numbered = 2 * sum(words.function_number(text) is not None for text in texts)
            role = "problem" if numbered > len(texts) else _UNNAMED
        roles.setdefault(role, index)
    return roles


def _column_labels(block: Block, roles: dict[str, int]) -> dict[int, Labels]:
    """For each column of figures, what the header says of it."""
    columns: dict[int, Labels] = {index: {} for index in block.figures}
    for depth, line in enumerate(reversed(block.header)):
        texts = {index: line.cells[index] for index in block.figures}
        if depth and not _need_more(columns):
            break
        if depth:  # a merged cell is saved in its first column
            texts = dict(zip(texts, itertools.accumulate(texts.values(), _carry), strict=True))
        for index, labels in _read_heading(texts, "statistic" in roles).items():
            columns[index] = labels | columns[index]
    for index in block.figures:
        if not any(line.cells[index] for line in block.header) and not columns[index]:
            raise fault(
                next(line.number for line in block.body if line.cells[index]),
                f"column {index + 1} has a figure but no heading. Name every column, and in a "
                "file separated by commas put quotes around a number with a decimal comma.",
            )
    return columns


def _carry(before: str, text: str) -> str:
    return text or before


def _need_more(columns: dict[int, Labels]) -> bool:
    """Whether the rows read so far leave columns alike, or nameless: else the next is a title."""
    kinds = [tuple(labels.items()) for labels in columns.values() if not _is_aside(labels)]
    return len(set(kinds)) < len(kinds) or not all(kinds)


def _is_aside(labels: Labels) -> bool:
    return labels.get("statistic") in (words.SKIPPED, "f_opt", "dim")


def _read_heading(texts: dict[int, str], has_statistic: bool) -> dict[int, Labels]:
    labels: dict[int, Labels] = {}
    by_statistic = not has_statistic and any(map(words.is_statistic, texts.values()))
    for index, text in texts.items():
        measure, word = words.measure(text), plain(text)
        if word in ("dim", "dimension") or (by_statistic and word == "d"):
            labels[index] = {"statistic": "dim"}
        elif measure and (by_statistic or len(word) > 3 or measure == "f_opt"):
            labels[index] = {"statistic": measure}
        elif by_statistic and text:
            labels[index] = {"statistic": "runs" if word == "n" else words.SKIPPED}
        elif words.dimension(text):
            labels[index] = {"dim": text}
        elif words.role(text) == "value":
            labels[index] = {"value": text}
        elif text:
            labels[index] = {_UNNAMED: text} if word else {"statistic": words.SKIPPED}
    named = {index: one[_UNNAMED] for index, one in labels.items() if _UNNAMED in one}
    parts = {i: pair for i, text in named.items() if (pair := words.split_statistic(text))}
    if len(parts) == len(named) and not has_statistic:
        for index, (name, statistic) in parts.items():
            labels[index] = {_UNNAMED: name, "statistic": words.measure(statistic) or ""}
    return labels


def _settle_names(block: Block, roles: dict[str, int], columns: dict[int, Labels]) -> None:
    """Decide which of the two kinds of names runs across, and which down."""
    across = [labels[_UNNAMED] for labels in columns.values() if _UNNAMED in labels]
    lacking = [role for role in _NAMES if role not in roles]
    if not across and len(block.header) > 1 and len(lacking) > (_UNNAMED in roles):
        above = [text for text in block.header[-2].cells[block.labels :] if text]
        for labels in columns.values() if len(above) == 1 else ():  # a table of one method
            across.append(labels.setdefault(_UNNAMED, above[0]))
    summarized = all("statistic" in labels for labels in columns.values())
    if lacking == ["problem"] and summarized and not across and _UNNAMED not in roles:
        lacking.clear()
        for labels in columns.values():
            labels["problem"] = words.ONLY_PROBLEM
    line = block.header[-1].number
    if len(lacking) > bool(across) + (_UNNAMED in roles):
        raise fault(line, f"the table names no {lacking[-1]}. Add a column called {lacking[-1]}.")
    if across and not lacking:
        raise fault(
            line,
            f"{across[0]!r} is not a statistic that is known here. Call the columns "
            f"{', '.join(words.STATISTICS)}; or value, if each row is a run.",
        )
    if len(lacking) == 2 and not all(words.function_number(name) is not None for name in across):
        raise fault(
            line,
            "the rows could be problems or methods. Write Function or Algorithm above their names.",
        )
    for labels in columns.values():
        if _UNNAMED in labels:
            labels[lacking[0]] = labels.pop(_UNNAMED)
    if (index := roles.pop(_UNNAMED, None)) is not None and len(lacking) > bool(across):
        roles[lacking[-1]] = index


def _check_unused(block: Block, roles: dict[str, int]) -> None:
    for index, heading in enumerate(block.header[-1].cells[: block.labels]):
        known = not heading or words.role(heading) or words.measure(heading)
        if (
            not known
            and index not in roles.values()
            and any(one.cells[index] for one in block.body)
        ):
            warn(f"The column {heading!r} holds no numbers, and is left out.")


def _row_labels(body: list[PrintedRow], roles: dict[str, int]) -> list[Labels]:
    """A name that is printed once, at the top of its rows or in their middle, holds for all."""
    rows = [{role: line.cells[index] for role, index in roles.items()} for line in body]
    filled = {role: sum(bool(row[role]) for row in rows) for role in roles}
    for role in sorted(roles, key=filled.__getitem__, reverse=True):
        inner = [other for other in roles if filled[other] > filled[role]]
        groups: list[list[Labels]] = []
        seen: set[tuple[str, ...]] = set()
        named = False
        for row in rows:
            key = tuple(row[other].casefold() for other in inner)
            if not groups or key in seen or (named and row[role]):
                groups.append([])
                seen, named = set(), False
            groups[-1].append(row)
            seen.add(key)
            named |= bool(row[role])
        name = ""
        for group in groups:
            name = next((row[role] for row in group if row[role]), name)
            for row in group:
                row[role] = name
    return rows


def _entries(
    block: Block, roles: dict[str, int], columns: dict[int, Labels]
) -> Iterator[PrintedCell]:
    names = [roles[role] for role in _NAMES if role in roles]
    body = [line for line in block.body if not any(words.is_total(line.cells[i]) for i in names)]
    for line, row in zip(body, _row_labels(body, roles), strict=True):
        if "statistic" in row:
            row["statistic"] = _row_measure(line, row["statistic"])
        dims = [line.cells[i] for i, one in columns.items() if one.get("statistic") == "dim"]
        for index, column in columns.items():
            labels, text = {"dim": dims[0] if dims else line.dim} | row | column, line.cells[index]
            measure = labels.get("statistic", "mean")
            if words.SKIPPED in (measure, row.get("statistic")) or measure == "dim":
                continue
            unlabelled = not labels.keys() & {"statistic", "run"} and len(numbers_in(text)) == 1
            method, problem = (labels.get(role, "") for role in ("method", "problem"))
            if problem or measure != "f_opt":
                figure = Figure(line.number, method, problem, labels["dim"], measure, text)
                yield PrintedCell(figure, labels.get("run"), unlabelled)


def _row_measure(line: PrintedRow, text: str) -> str:
    if measure := words.measure(text):
        return measure
    if words.is_total(text) or not any(map(numbers_in, line.cells[2:])):
        return words.SKIPPED
    raise fault(
        line.number,
        f"{text[:40]!r} is not a statistic that is known here. Call it one of "
        f"{', '.join(words.STATISTICS)}, or leave its figures out.",
    )

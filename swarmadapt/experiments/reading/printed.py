"""Finds the figures of a table as papers print them, and the labels that lead to each.

A figure needs a method, a problem and a statistic, and may have a dimension. Each of those comes
from a row of the header or from a column of labels, which covers the papers' many layouts.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from swarmadapt.core.notices import warn
from swarmadapt.experiments.reading import words
from swarmadapt.experiments.reading.blocks import Block, Line, blocks
from swarmadapt.experiments.reading.cells import numbers_in
from swarmadapt.experiments.reading.summaries import Figure
from swarmadapt.storage.tables.lines import fault

Labels = dict[str, str]  # by role: method, problem, dim, statistic or run
_NAMES = ("problem", "method")
_UNNAMED = "name"  # a method's or a problem's, which is still to be settled


class Entry(NamedTuple):
    figure: Figure
    run: str | None  # if the table lists runs after all
    unlabelled: bool  # nothing says which statistic it is


def entries(lines: list[Line]) -> Iterator[Entry]:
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
        measure, word = words.measure(text), words.plain(text)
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


def _row_labels(body: list[Line], roles: dict[str, int]) -> list[Labels]:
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


def _entries(block: Block, roles: dict[str, int], columns: dict[int, Labels]) -> Iterator[Entry]:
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
                yield Entry(figure, labels.get("run"), unlabelled)


def _row_measure(line: Line, text: str) -> str:
    if measure := words.measure(text):
        return measure
    if words.is_total(text) or not any(map(numbers_in, line.cells[2:])):
        return words.SKIPPED
    raise fault(
        line.number,
        f"{text[:40]!r} is not a statistic that is known here. Call it one of "
        f"{', '.join(words.STATISTICS)}, or delete the row.",
    )

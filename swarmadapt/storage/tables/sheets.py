"""Reads delimited text as spreadsheets save it: any separator and decimal mark."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from swarmadapt.storage.tables.lines import fault as fault
from swarmadapt.storage.tables.lines import open_lines
from swarmadapt.storage.tables.numbers import likely_mark

_TITLE_LINES = 100
_SNIFFED_ROWS = 200


class NoHeaderError(ValueError):
    """No line names the layout's required columns."""


class Layout(NamedTuple):
    """What one kind of table holds."""

    find: Callable[[list[str]], dict[str, int]]  # the known columns of a header; {} if it is none
    required: Sequence[str]
    measures: Sequence[str]  # the columns that show the decimal mark
    ours: str  # a row that has this cell was written by swarmadapt, and ends with its format
    too_large: str  # the cure for a file past the limit
    recode: str  # the cure for text in an unknown encoding
    no_header: Callable[[], str] | None = None  # a more exact message for a file without one


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by the names that the layout gives; empty cells are left out
    torn: bool = False  # the file ends in the middle of this row


class Sheet:
    """The rows under the first line that names the required columns."""

    def __init__(self, lines: Iterator[str], layout: Layout) -> None:
        self._layout, self._last_line = layout, "\n"
        self._lines = self._watched(lines)
        self.header_line, self.delimiter, self.header, self._columns = self._find_header()
        self._rows = self._read_rows()
        self._head = list(itertools.islice(self._rows, _SNIFFED_ROWS))
        self.mark = self._find_mark()

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain(self._head, self._rows)

    def _watched(self, lines: Iterator[str]) -> Iterator[str]:
        for self._last_line in lines:
            yield self._last_line

    def _find_header(self) -> tuple[int, str, list[str], dict[str, int]]:
        for number, line in enumerate(itertools.islice(self._lines, _TITLE_LINES), 1):
            for delimiter in ",;\t|":
                try:
                    header = next(csv.reader([line], delimiter=delimiter), [])
                    columns = self._layout.find(header)
                except csv.Error:
                    continue
                except ValueError as error:
                    raise fault(number, str(error)) from None
                if columns:
                    return number, delimiter, header, columns
        if self._layout.no_header is not None:
            raise ValueError(self._layout.no_header())
        raise NoHeaderError(
            f"no line from line 1 to line {_TITLE_LINES} is a header with the columns "
            f"{', '.join(self._layout.required)}, separated by commas, semicolons or tabs."
        )

    def _read_rows(self) -> Iterator[Row]:
        reader = csv.reader(
            self._lines, delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        width = len(self.header)
        while True:
            line = self.header_line + reader.line_num + 1
            try:
                cells = next(reader, None)
            except csv.Error as error:
                if self._is_cut() and line == self.header_line + reader.line_num:
                    yield Row(line, {}, torn=True)
                    return
                raise fault(line, f"a quotation mark is out of place ({error}).") from None
            if cells is None:
                return
            known = {
                name: text
                for name, index in self._columns.items()
                if index < len(cells) and (text := cells[index].strip())
            }
            if not known or self._is_header(known):
                continue
            if any(cell.strip() for cell in cells[width:]):
                raise fault(
                    line,
                    f"it has {len(cells)} cells, but the header has {width}. Name every column, "
                    f"and put quotes around a cell that holds {self.delimiter!r}.",
                )
            unsealed = self._layout.ours in known and "format" in self._columns.keys() - known
            short = len(cells) < width or unsealed or cells[-1].endswith("\ufffd")
            yield Row(line, known, self._is_cut() and short)

    def _is_cut(self) -> bool:
        return not self._last_line.endswith(("\n", "\r"))

    def _is_header(self, known: dict[str, str]) -> bool:
        """Files that were joined end to end repeat it."""
        required = self._layout.required
        titles = ((name, self.header[self._columns[name]].strip()) for name in required)
        return all(known.get(name, "").casefold() == title.casefold() for name, title in titles)

    def _find_mark(self) -> str:
        texts = (row.cells.get(name, "") for row in self._head for name in self._layout.measures)
        return likely_mark(texts, self.delimiter)


@contextlib.contextmanager
def open_sheet(path: Path, layout: Layout, encoding: str | None = None) -> Iterator[Sheet]:
    """Any ValueError inside the block gets the file's name put before it."""
    with open_lines(path, encoding, layout.too_large, layout.recode) as lines:
        yield Sheet(lines, layout)

"""Reads delimited text as spreadsheets save it: any encoding, separator and decimal mark."""

import codecs
import contextlib
import csv
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

from swarmadapt.tables.numbers import own_mark

MAX_BYTES = 500_000_000
_MAX_LINE = 1_000_000
_MAX_LINES = 3_000_000  # empty ones included
_TITLE_LINES = 100
_SNIFFED_ROWS = 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


class Layout(NamedTuple):
    """What one kind of table holds."""

    find: Callable[[list[str]], dict[str, int]]  # the known columns of a header; {} if it is none
    required: Sequence[str]
    measures: Sequence[str]  # the columns that show the decimal mark
    ours: str  # a row that has this cell was written by swarmadapt, and ends with its format
    too_large: str  # the cure for a file past the limit
    recode: str  # the cure for text in an unknown encoding


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by the names that the layout gives; empty cells are left out
    torn: bool = False  # the file ends in the middle of this row


def fault(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


def _guess_encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    for start, kind in _NOT_TEXT.items():
        if head.startswith(start):
            raise ValueError(f"it is {kind}, not text. Save the table as CSV.")
    for start, encoding in _MARKS:
        if head.startswith(start):
            return encoding
    if head[:200].count(0) > len(head[:200]) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page(line: str, number: int, cure: str) -> str:
    """Reread a line that is not UTF-8 as Windows-1252, unless it looks like another script."""
    raw = line.encode("utf-8", "surrogateescape")
    if _NOT_WESTERN.search(raw):
        raise fault(number, f"the text is neither UTF-8 nor Western European. {cure}.")
    return raw.decode("cp1252")


class Sheet:
    """The rows under the first line that names the required columns."""

    def __init__(self, file: TextIO, layout: Layout, guessed: bool) -> None:
        self._layout, self._last_line = layout, "\n"
        self._lines = self._read_lines(file, guessed)
        self.header_line, self.delimiter, self.header, self._columns = self._find_header()
        self._rows = self._read_rows()
        self._head = list(itertools.islice(self._rows, _SNIFFED_ROWS))
        self.mark = self._find_mark()

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain(self._head, self._rows)

    def _read_lines(self, file: TextIO, guessed: bool) -> Iterator[str]:
        warned, cure = False, self._layout.recode
        for number in itertools.count(1):
            try:
                line = file.readline(_MAX_LINE)
            except UnicodeError:
                cause = f"the text here or further on is not valid {file.encoding}"
                raise fault(number, f"{cause}. {cure}.") from None
            if not line:
                return
            if number > _MAX_LINES:
                raise fault(number, f"the file passes the limit of {_MAX_LINES:,} lines. Split it.")
            if len(line) == _MAX_LINE:
                raise fault(number, f"it is longer than the limit of {_MAX_LINE:,} characters.")
            if not line.isascii() and _UNDECODED.search(line):
                if not (guessed and file.encoding.startswith("utf-8")):
                    raise fault(number, f"the text is not valid {file.encoding}. {cure}.")
                line = _code_page(line, number, cure)
                if not warned:
                    warned = True
                    warnings.warn(
                        f"Line {number} is not UTF-8, and was read as Windows-1252. "
                        f"If names look wrong: {cure}.",
                        stacklevel=1,
                    )
            self._last_line = line
            yield line.lstrip("\ufeff").rstrip("\x1a\0")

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
        raise ValueError(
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
            yield Row(line, known, self._is_cut() and (len(cells) < width or unsealed))

    def _is_cut(self) -> bool:
        return not self._last_line.endswith(("\n", "\r"))

    def _is_header(self, known: dict[str, str]) -> bool:
        """Files that were joined end to end repeat it."""
        required = self._layout.required
        titles = ((name, self.header[self._columns[name]].strip()) for name in required)
        return all(known.get(name, "").casefold() == title.casefold() for name, title in titles)

    def _find_mark(self) -> str:
        texts = (row.cells.get(name, "") for row in self._head for name in self._layout.measures)
        marks = [own_mark(text) for text in texts]
        commas, points = marks.count(","), marks.count(".")
        if commas != points:
            return "," if commas > points else "."
        return "," if self.delimiter == ";" else ""


@contextlib.contextmanager
def open_sheet(path: Path, layout: Layout, encoding: str | None = None) -> Iterator[Sheet]:
    """Any ValueError inside the block gets the file's name put before it."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not an ordinary file. Pass the path of a CSV file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(
                f"it has {size:,} bytes, and the limit is {MAX_BYTES // 10**6} MB. "
                f"{layout.too_large}."
            )
        try:
            file = path.open(
                encoding=encoding or _guess_encoding(path), errors="surrogateescape", newline=""
            )
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown. Try cp1252 or utf-8.") from None
        with file:
            yield Sheet(file, layout, guessed=encoding is None)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

"""Reads delimited text as spreadsheets save it: any encoding, separator and decimal mark."""

import codecs
import contextlib
import csv
import itertools
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

MAX_BYTES = 500_000_000
_MAX_LINE = 1_000_000
_MAX_LINES = 3_000_000  # empty ones included
_TITLE_LINES = 100
_SNIFFED_ROWS = 200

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
_NAME_IT = "Save it as CSV UTF-8, or name its encoding, as in --encoding cp1251"
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACING = str.maketrans("\u2212", "-", "\u00a0\u202f\u2009\u2019'")
_SPACED = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by the names in COLUMNS; empty cells are left out
    torn: bool = False  # the file ends in the middle of this row


def fault(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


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


def to_number(text: str, mark: str, whole: bool = False) -> float:
    """A number as any locale shows it. ``mark`` is the file's decimal mark, or "" if unknown."""
    if mark == "." and "_" not in text:
        with contextlib.suppress(ValueError):
            return float(text)
    plain = _SPACED.sub("", text.translate(_SPACING)).replace("\u221e", "inf")
    own = _own_mark(plain)
    if own is None:  # such as 1,234
        sign = "," if "," in plain else "."
        if sign != mark and not whole and (sign, mark) != (".", ""):
            raise ValueError(
                f"{text!r} could have a decimal mark or a thousands separator. "
                "Write it with the decimal mark of the other rows, and no separator"
            )
        own = "" if whole and sign != mark else sign
    integer, _, fraction = plain.partition(own) if own else (plain, "", "")
    for separator, grouped in _GROUPED.items():
        if grouped.fullmatch(integer):
            integer = integer.replace(separator, "")
    with contextlib.suppress(ValueError):
        if "_" not in plain:
            return float(f"{integer}.{fraction}" if own else integer)
    raise ValueError(f"{reprlib.repr(text)} is not a number")


def _own_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself: "" if it has none, None if ambiguous."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0:
        return ""
    if _GROUPED[text[last]].fullmatch(text):
        return None if text.count(text[last]) == 1 else ""
    return text[last]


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


def _code_page(line: str, number: int) -> str:
    """Reread a line that is not UTF-8 as Windows-1252, unless it looks like another script."""
    raw = line.encode("utf-8", "surrogateescape")
    if _NOT_WESTERN.search(raw):
        raise fault(number, f"the text is neither UTF-8 nor Western European. {_NAME_IT}.")
    return raw.decode("cp1252")


class Sheet:
    """The rows under the first line that names the required columns."""

    def __init__(self, file: TextIO, guessed: bool) -> None:
        self._last_line = "\n"
        self._lines = self._read_lines(file, guessed)
        self.header_line, self.delimiter, self.header, self._columns = self._find_header()
        self._rows = self._read_rows()
        self._head = list(itertools.islice(self._rows, _SNIFFED_ROWS))
        self.mark = self._find_mark()

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain(self._head, self._rows)

    def _read_lines(self, file: TextIO, guessed: bool) -> Iterator[str]:
        warned = False
        for number in itertools.count(1):
            try:
                line = file.readline(_MAX_LINE)
            except UnicodeError:
                cause = f"the text here or further on is not valid {file.encoding}"
                raise fault(number, f"{cause}. {_NAME_IT}.") from None
            if not line:
                return
            if number > _MAX_LINES:
                raise fault(number, f"the file passes the limit of {_MAX_LINES:,} lines. Split it.")
            if len(line) == _MAX_LINE:
                raise fault(number, f"it is longer than the limit of {_MAX_LINE:,} characters.")
            if not line.isascii() and _UNDECODED.search(line):
                if not (guessed and file.encoding.startswith("utf-8")):
                    raise fault(number, f"the text is not valid {file.encoding}. {_NAME_IT}.")
                line = _code_page(line, number)
                if not warned:
                    warned = True
                    warnings.warn(
                        f"Line {number} is not UTF-8, and was read as Windows-1252. "
                        f"If names look wrong: {_NAME_IT}.",
                        stacklevel=1,
                    )
            self._last_line = line
            yield line.lstrip("\ufeff").rstrip("\x1a\0")

    def _find_header(self) -> tuple[int, str, list[str], dict[str, int]]:
        for number, line in enumerate(itertools.islice(self._lines, _TITLE_LINES), 1):
            for delimiter in ",;\t|":
                try:
                    header = next(csv.reader([line], delimiter=delimiter), [])
                    columns = find_columns(header)
                except csv.Error:
                    continue
                except ValueError as error:
                    raise fault(number, str(error)) from None
                if columns:
                    return number, delimiter, header, columns
        raise ValueError(
            f"no line from line 1 to line {_TITLE_LINES} is a header with the columns "
            f"{', '.join(REQUIRED)}, separated by commas, semicolons or tabs."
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
            unsealed = "campaign" in known and "format" in self._columns.keys() - known.keys()
            yield Row(line, known, self._is_cut() and (len(cells) < width or unsealed))

    def _is_cut(self) -> bool:
        return not self._last_line.endswith(("\n", "\r"))

    def _is_header(self, known: dict[str, str]) -> bool:
        """Files that were joined end to end repeat it."""
        titles = ((name, self.header[self._columns[name]].strip()) for name in REQUIRED)
        return all(known.get(name, "").casefold() == title.casefold() for name, title in titles)

    def _find_mark(self) -> str:
        texts = (row.cells.get(name, "") for row in self._head for name in _MEASURES)
        marks = [_own_mark(text) for text in texts]
        commas, points = marks.count(","), marks.count(".")
        if commas != points:
            return "," if commas > points else "."
        return "," if self.delimiter == ";" else ""


@contextlib.contextmanager
def open_sheet(path: Path, encoding: str | None = None) -> Iterator[Sheet]:
    """Any ValueError inside the block gets the file's name put before it."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not an ordinary file. Pass the path of a CSV file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(
                f"it has {size:,} bytes, and the limit is {MAX_BYTES // 10**6} MB. "
                "Split it, or delete its x and curve columns."
            )
        try:
            file = path.open(
                encoding=encoding or _guess_encoding(path), errors="surrogateescape", newline=""
            )
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown. Try cp1252 or utf-8.") from None
        with file:
            yield Sheet(file, guessed=encoding is None)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

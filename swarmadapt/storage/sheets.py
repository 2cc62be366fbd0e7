"""CSV as spreadsheets save it, in any encoding and locale; and how users' text stands in it."""

import codecs
import contextlib
import csv
import itertools
import re
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

from swarmadapt.core.notices import warn

MAX_NAME = 200
_FORMULA = re.compile(r"'*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def check_name(what: str, name: object) -> str:
    """The name with its spaces and accents in one form, as a spreadsheet's reader would see it."""
    if isinstance(name, str):
        tidy = " ".join(unicodedata.normalize("NFC", name).translate(_INVISIBLE).split())
        readable = not any(unicodedata.category(letter) in ("Cc", "Cs") for letter in tidy)
        if readable and 0 < len(tidy) <= MAX_NAME:
            return tidy
    raise ValueError(
        f"A {what}'s name must be printable text of 1 to {MAX_NAME} characters, "
        f"but got {reprlib.repr(name)}."
    )


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(cell: str) -> str:
    """The reverse of `defuse`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain(title: str) -> str:
    """A title without what its spellings differ in: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title).casefold())


def csv_line(cells: list[str], delimiter: str = ",") -> str:
    """Unlike the csv module, this also quotes what a semicolon or tab import would split."""
    special = _NEEDS_QUOTES if delimiter == "," else re.compile(f'[{delimiter}"\r\n]')
    quoted = ('"' + c.replace('"', '""') + '"' if special.search(c) else c for c in cells)
    return delimiter.join(quoted) + "\n"


_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACING = str.maketrans("\u2212", "-", "\u00a0\u202f\u2009\u2019'")
_SPACED = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")


def to_number(text: str, mark: str, whole: bool = False) -> float:
    """A number as any locale shows it. ``mark`` is the file's decimal mark, or "" if unknown."""
    if mark == "." and "_" not in text:
        with contextlib.suppress(ValueError):
            return float(text)
    plain = _SPACED.sub("", text.translate(_SPACING)).replace("\u221e", "inf")
    own = own_mark(plain)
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


def own_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself: "" if it has none, None if ambiguous."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0:
        return ""
    if _GROUPED[text[last]].fullmatch(text):
        return None if text.count(text[last]) == 1 else ""
    return text[last]


def likely_mark(texts: Iterable[str], delimiter: str) -> str:
    """The decimal mark that most of a file's numbers show, or "" if it is unknown."""
    marks = list(map(own_mark, texts))
    commas, points = marks.count(","), marks.count(".")
    if commas != points:
        return "," if commas > points else "."
    return "," if delimiter == ";" else ""


MAX_BYTES = 500_000_000
MAX_LINE = 1_000_000
_MAX_LINES = 3_000_000  # empty ones included
_TOO_MANY = f"the file passes the limit of {_MAX_LINES:,} lines. Split it."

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
_CUT_LETTER = re.compile("[\udcc2-\udcf4][\udc80-\udcbf]{0,2}\\Z")


class NoHeaderError(ValueError):
    """No line names the required columns."""


class TableKind(NamedTuple):
    """What one kind of table holds."""

    find: Callable[[list[str]], dict[str, int]]  # the known columns of a header; {} if it is none
    required: Sequence[str]
    measures: Sequence[str]  # the columns that show the decimal mark
    ours: str  # a row that has this cell was written by swarmadapt, and ends with its format
    too_large: str  # the cure for a file past the limit
    recode: str  # the cure for text in an unknown encoding
    no_header: Callable[[], str] | None = None  # a more exact message for a file without one
    longest: int = MAX_LINE  # characters in a line
    takes_notes: bool = False  # past the last column


def fault(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


def guess_encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"swarmadapt checkpoint "):
        raise ValueError(
            "it is a checkpoint, not a table. Pass the run's log; Optimizer.load opens this file."
        )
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


def _ends_inside_a_letter(line: str) -> bool:
    """As the last line does, if the program that was writing it as UTF-8 was killed."""
    cut = _CUT_LETTER.search(line)
    return cut is not None and not _UNDECODED.search(line, 0, cut.start())


def _raw_lines(file: TextIO, longest: int, cure: str) -> Iterator[str]:
    for number in itertools.count(1):
        try:
            line = file.readline(longest)
        except UnicodeError:
            cause = f"the text here or further on is not valid {file.encoding}"
            raise fault(number, f"{cause}. {cure}.") from None
        if not line:
            return
        if number > _MAX_LINES:
            raise fault(number, _TOO_MANY)
        yield line


def is_decoded(line: str) -> bool:
    return line.isascii() or not _UNDECODED.search(line)


def checked_lines(
    lines: Iterable[str], longest: int, cure: str, encoding: str | None = None
) -> Iterator[str]:
    """``lines`` have surrogates for bytes that could not be decoded. Without an ``encoding`` they
    were read as UTF-8, and may be Windows-1252.
    """
    warned = False
    for number, line in enumerate(lines, 1):
        if len(line) >= longest:
            raise fault(number, f"it is longer than the limit of {longest:,} characters.")
        if not (warned or line.isascii()) and _ends_inside_a_letter(line):
            line = _CUT_LETTER.sub("\ufffd", line)
        if not is_decoded(line):
            if encoding is not None:
                raise fault(number, f"the text is not valid {encoding}. {cure}.")
            line = _code_page(line, number, cure)
            if not warned:
                warned = True
                warn(
                    f"Line {number} is not UTF-8, and was read as Windows-1252. "
                    f"If names look wrong: {cure}."
                )
        yield line.lstrip("\ufeff").rstrip("\x1a\0")


def _has_too_many_lines(path: Path) -> bool:
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(1 << 20), b"")
        return sum(block.count(b"\n") for block in blocks) > _MAX_LINES


@contextlib.contextmanager
def open_lines(path: Path, encoding: str | None, kind: TableKind) -> Iterator[Iterator[str]]:
    """Any ValueError inside the block gets the file's name put before it."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not an ordinary file. Pass the path of a CSV file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            limit = f"{MAX_BYTES // 10**6} MB"
            raise ValueError(f"it has {size:,} bytes, and the limit is {limit}. {kind.too_large}.")
        if size > _MAX_LINES and _has_too_many_lines(path):
            raise ValueError(_TOO_MANY)
        try:
            file = path.open(
                encoding=encoding or guess_encoding(path), errors="surrogateescape", newline=""
            )
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown. Try cp1252 or utf-8.") from None
        with file:
            is_guess = encoding is None and file.encoding.startswith("utf-8")
            lines = _raw_lines(file, kind.longest, kind.recode)
            yield checked_lines(
                lines, kind.longest, kind.recode, None if is_guess else file.encoding
            )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


_TITLE_LINES = 100
_SNIFFED_ROWS = 200
CUT_SHORT = "\ufffd"  # ends a cell that the end of the file has cut
_VERSION = re.compile(r"\s*(\d{1,9})(?!\d)")
_FIGURE = re.compile(r"[-+\d.,eE\[\] ]+")


class Line(NamedTuple):
    number: int
    cells: list[str]
    cut: bool = False  # the file ends without a line break, perhaps in the middle of this line


def split_lines(lines: Iterable[str], delimiter: str = ",", before: int = 0) -> Iterator[Line]:
    """The cells of each line, or of those that a quoted cell joins. Numbers follow ``before``."""
    numbered = enumerate(lines, before + 1)
    for number, text in numbered:
        text, cut = text.removeprefix("\ufeff"), not text.endswith(("\n", "\r"))
        cells = None
        if '"' in text:
            try:
                cells = _quoted_cells(text, (more for _, more in numbered), delimiter)
            except csv.Error as error:
                if not cut:
                    raise fault(number, f"a quotation mark is out of place ({error}).") from None
                cells = (text + CUT_SHORT).split(delimiter)
        yield Line(number, cells or text.rstrip("\r\n").split(delimiter), cut)


def _quoted_cells(text: str, rest: Iterator[str], delimiter: str) -> list[str]:
    lines = itertools.chain([text], rest)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    if len(text) <= (usual := csv.field_size_limit()):
        return next(reader)
    csv.field_size_limit(len(text))  # a long permutation is one cell
    try:
        return next(reader)
    finally:
        csv.field_size_limit(usual)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet adds to make all rows as long as the longest."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return cells[:count]


def format_in(cell: str) -> int | None:
    """The version in the last cell of one of our rows, where a note may follow it."""
    found = _VERSION.match(cell)
    return int(found[1]) if found else None


def check_format(cell: str, latest: int) -> None:
    if (version := format_in(cell) or 0) > latest:
        raise ValueError(
            f"format {version} is from a later release; this one reads format {latest}. "
            "Upgrade swarmadapt."
        )


def is_note(cells: list[str]) -> bool:
    """Whether a line among our rows is a remark: it has one cell, or no figure."""
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) == 1 or not any(_FIGURE.fullmatch(cell) for cell in filled)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by the names that the table's kind gives; empty cells are left out
    torn: bool = False  # the file ends in the middle of this row


class Sheet:
    """The rows under the first line that names the required columns."""

    def __init__(self, lines: Iterator[str], kind: TableKind) -> None:
        self._kind, self._lines = kind, lines
        self.header_line, self.delimiter, self.header, self.columns = self._find_header()
        self._rows = self._read_rows()
        self.head = list(itertools.islice(self._rows, _SNIFFED_ROWS))
        self.mark = self._find_mark()

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain(self.head, self._rows)

    def _find_header(self) -> tuple[int, str, list[str], dict[str, int]]:
        for number, line in enumerate(itertools.islice(self._lines, _TITLE_LINES), 1):
            for delimiter in ",;\t|":
                try:
                    header = next(csv.reader([line], delimiter=delimiter), [])
                    columns = self._kind.find(header)
                except csv.Error:
                    continue
                except ValueError as error:
                    raise fault(number, str(error)) from None
                if columns:
                    return number, delimiter, header, columns
        if self._kind.no_header is not None:
            raise ValueError(self._kind.no_header())
        raise NoHeaderError(
            f"no line from line 1 to line {_TITLE_LINES} is a header with the columns "
            f"{', '.join(self._kind.required)}, separated by commas, semicolons or tabs."
        )

    def _read_rows(self) -> Iterator[Row]:
        width, is_ours = len(self.header), {self._kind.ours, "format"} <= self.columns.keys()
        for line, cells, cut in split_lines(self._lines, self.delimiter, self.header_line):
            known = {
                name: text
                for name, index in self.columns.items()
                if index < len(cells) and (text := cells[index].strip())
            }
            if not known or self._is_header(known):
                continue
            has_mark = is_ours and self._kind.ours in known
            if has_mark and (version := format_in(known.get("format", ""))) is not None:
                known["format"] = str(version)  # the row is whole, and any more is a note
                yield Row(line, known)
            elif cut and (has_mark or len(cells) < width or cells[-1].endswith(CUT_SHORT)):
                yield Row(line, known, torn=True)
            elif len(trimmed(cells)) > width and not self._ends_in_a_note(cells):
                raise fault(
                    line,
                    f"it has {len(cells)} cells, but the header has {width}. Name every column, "
                    f"and put quotes around a cell that holds {self.delimiter!r}.",
                )
            elif not (is_ours and "value" not in known and is_note(cells)):
                yield Row(line, known)

    def _ends_in_a_note(self, cells: list[str]) -> bool:
        """A figure past the measures is rather half of a number that a decimal comma has split."""
        last = max(self.columns.get(name, 0) for name in self._kind.measures)
        rest = cells[max(last + 1, len(self.header) - 1) :]
        return self._kind.takes_notes and not any(_FIGURE.fullmatch(c.strip()) for c in rest)

    def _is_header(self, known: dict[str, str]) -> bool:
        """Files that were joined end to end repeat it."""
        required = self._kind.required
        titles = ((name, self.header[self.columns[name]].strip()) for name in required)
        return all(known.get(name, "").casefold() == title.casefold() for name, title in titles)

    def _find_mark(self) -> str:
        texts = (row.cells.get(name, "") for row in self.head for name in self._kind.measures)
        return likely_mark(texts, self.delimiter)


@contextlib.contextmanager
def open_sheet(path: Path, kind: TableKind, encoding: str | None = None) -> Iterator[Sheet]:
    """Any ValueError inside the block gets the file's name put before it."""
    with open_lines(path, encoding, kind) as lines:
        yield Sheet(lines, kind)

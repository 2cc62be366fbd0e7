"""Reads the lines of a text file in whatever encoding it was saved, within limits."""

import codecs
import contextlib
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

MAX_BYTES = 500_000_000
_MAX_LINE = 1_000_000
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


def fault(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


def _guess_encoding(path: Path) -> str:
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


def _read_lines(file: TextIO, guessed: bool, cure: str) -> Iterator[str]:
    warned = False
    for number in itertools.count(1):
        try:
            line = file.readline(_MAX_LINE)
        except UnicodeError:
            cause = f"the text here or further on is not valid {file.encoding}"
            raise fault(number, f"{cause}. {cure}.") from None
        if not line:
            return
        if number > _MAX_LINES:
            raise fault(number, _TOO_MANY)
        if len(line) == _MAX_LINE:
            raise fault(number, f"it is longer than the limit of {_MAX_LINE:,} characters.")
        if not (warned or line.isascii()) and _ends_inside_a_letter(line):
            line = _CUT_LETTER.sub("\ufffd", line)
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
        yield line.lstrip("\ufeff").rstrip("\x1a\0")


def _has_too_many_lines(path: Path) -> bool:
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(1 << 20), b"")
        return sum(block.count(b"\n") for block in blocks) > _MAX_LINES


@contextlib.contextmanager
def open_lines(
    path: Path, encoding: str | None, too_large: str, recode: str
) -> Iterator[Iterator[str]]:
    """Any ValueError inside the block gets the file's name put before it."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not an ordinary file. Pass the path of a CSV file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(
                f"it has {size:,} bytes, and the limit is {MAX_BYTES // 10**6} MB. {too_large}."
            )
        if size > _MAX_LINES and _has_too_many_lines(path):
            raise ValueError(_TOO_MANY)
        try:
            file = path.open(
                encoding=encoding or _guess_encoding(path), errors="surrogateescape", newline=""
            )
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown. Try cp1252 or utf-8.") from None
        with file:
            yield _read_lines(file, encoding is None, recode)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

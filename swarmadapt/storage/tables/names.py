"""Users' names for methods and problems, and how they stay plain text in a spreadsheet."""

import re
import reprlib
import unicodedata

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


def csv_line(cells: list[str]) -> str:
    """Unlike the csv module, this also quotes what a semicolon or tab import would split."""
    quoted = ('"' + c.replace('"', '""') + '"' if _NEEDS_QUOTES.search(c) else c for c in cells)
    return ",".join(quoted) + "\n"

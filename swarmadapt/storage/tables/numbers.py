"""Numbers as any locale shows them."""

import contextlib
import re
import reprlib
from collections.abc import Iterable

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

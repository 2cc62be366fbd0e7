"""The numbers in a cell of a printed table, such as "1.2E + 03 ± 4.5×10^2 (+)"."""  # noqa: RUF002

import re
import unicodedata
from collections.abc import Iterable

from swarmadapt.storage.tables.numbers import likely_mark, to_number

BLANKS = {"nan", "na", "n/a", "#n/a", "null", "none", "<na>", "-", "\u2013", "\u2014", "?"}
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_RAISED = re.compile("10(?=[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079])")
_MARK = r"[-+=~\u2248*\u2020\u2021\u00a7\u2191\u2193\u2022]"
_TRIMMINGS = re.compile(rf"^['* ]+|(?:[(\[]{_MARK}[)\]]|{_MARK}| )+$")
_POWER = re.compile(r" ?[\u00d7xX*\u00b7] ?10 ?(?:\^|(?=[-+]))[{(]?([-+]?\d+)[})]?")
_EXPONENT = re.compile(r"(?<=[\d.,]) ?[eE] ?([-+]?) ?(?=\d)")
_NUMBER = r"[-+]? ?(?:[.,]?\d[\d.,'\u2019 ]*(?:e[-+]?\d+)?|inf|infinity|\u221e)"
_FIGURES = re.compile(
    rf"({_NUMBER})(?: ?(?:\u00b1|\+/?-) ?({_NUMBER}|nan)| ?\(\u00b1? ?({_NUMBER})\))?",
    re.IGNORECASE,
)
_MINUS_AFTER = re.compile(r"[\d.,]+-")  # a test's mark, or a negative number as accounts have it
_LONGEST = 100


def _tidy(text: str) -> str:
    """Without a test's mark after it, and with exponents as programs write them."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", _RAISED.sub("10^", text[:_LONGEST])))
    text = _TRIMMINGS.sub("", " ".join(text.split()))
    return _EXPONENT.sub(r"e\1", _POWER.sub(r"e\1", text))


def is_blank(text: str) -> bool:
    return text.casefold() in BLANKS or not _tidy(text)


def numbers_in(text: str) -> list[str]:
    """A number, or a mean and a deviation; nothing if the cell holds anything else."""
    doubtful = len(text) > _LONGEST or _MINUS_AFTER.fullmatch(text)
    found = None if doubtful else _FIGURES.fullmatch(_tidy(text))
    parts = [] if found is None else [part for part in found.groups() if part]
    return [re.sub(r"(?<=^[-+]) ", "", part.strip()) for part in parts]


def decimal_mark(texts: Iterable[str], delimiter: str) -> str:
    return likely_mark((number for text in texts for number in numbers_in(text)), delimiter)


def read_numbers(text: str, mark: str) -> list[float]:
    if not (numbers := numbers_in(text)):
        cure = " A spreadsheet writes ? for a minus sign that its code page lacks." * ("?" in text)
        raise ValueError(f"{text[:40]!r} is not a number, nor a mean \u00b1 a deviation.{cure}")
    try:
        return [to_number(number, mark) for number in numbers]
    except ValueError as error:
        raise ValueError(f"{error}.") from None

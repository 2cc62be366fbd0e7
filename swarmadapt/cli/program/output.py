"""Reads the numbers on a program's last line, as C, Fortran, Python or R print them."""

import re

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_DECORATION = re.compile(r"^\[1\] |\b(?:np\.\w+|array|tensor)\(|[\[\](){}\"']")
_NUMBER = r"""
    (?P<nan> [+-]? (?: nan[qs]? (?:\(\w*\))? | 1\.\#(?:ind|[qs]nan)\d* ) | \*{3,} | na )
  | (?P<inf> [+-]? (?: inf(?:inity)? | 1\.\#inf\d* ) )
  | (?P<hex> [+-]? 0x[\da-f]+ (?:\.[\da-f]*)? p[+-]?\d{1,3} )
  | (?P<wide> [+-]? \d*\.\d+ ) (?P<power> [+-]\d{3} ) (?![\d.])  # Fortran drops the E for these
  | (?P<plain> [+-]? (?: \d+\.?\d* | \.\d+ ) (?: [edq][+-]?\d+ )? )
"""
_LABEL = r"[^\W\d] [\w./-]{0,40} (?: \s{1,3} [^\W\d] [\w./-]{0,40} ){0,5} \s*[=:]"
# Fixed-width fields may touch, as in 0.15E+01-0.25E+01.
_END = r"(?: [\s,;|]+ | $ | (?=[+-]\d*\.\d) )"
_FIELD = re.compile(rf"\s* (?:{_LABEL})?? \s* (?:{_NUMBER}) {_END}", re.VERBOSE | re.IGNORECASE)
_C_NAN = re.compile(r"(?<=nan)\(\w*\)", re.IGNORECASE)
_COMMA_INSIDE = re.compile(
    r"[+-]?(?:\d+,\d+(?:[ed][+-]?\d+)?|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3}){2,},\d+)",
    re.IGNORECASE,
)


def visible_lines(output: str) -> list[str]:
    """Without colours and empty lines. A progress bar's carriage returns end lines too."""
    lines = _COLOUR.sub("", output).replace("\ufeff", "").replace("\0", "").splitlines()
    return [line.rstrip() for line in lines if line.strip()]


def _value(field: re.Match[str]) -> float:
    if field["nan"]:
        return float("nan")
    if field["inf"]:
        return float("-inf" if field["inf"].startswith("-") else "inf")
    if field["hex"]:
        return float.fromhex(field["hex"])
    if field["wide"]:
        return float(f"{field['wide']}e{field['power']}")
    return float(re.sub("[dq]", "e", field["plain"].lower()))


def read_numbers(line: str) -> list[float]:
    """Each may have a label, as in ``cost = 1.5``. Prose is refused: "done in 3 s" is no value."""
    text = _DECORATION.sub(" ", _C_NAN.sub("", line.strip().replace("\u2212", "-")))
    for word in re.split(r"[\s;|=:]+", text):
        if _COMMA_INSIDE.fullmatch(word):
            raise ValueError(
                f"printed {word!r}, which could be one number or several. Print decimal points "
                "(LC_NUMERIC=C often does that), with spaces between the numbers"
            )
    numbers: list[float] = []
    text, place = text.strip(), 0
    while place < len(text) and (field := _FIELD.match(text, place)):
        numbers.append(_value(field))
        place = field.end()
    if place < len(text) or not numbers:
        what = "more than numbers" if re.search(r"\d", text) else "no number"
        raise ValueError(
            f"printed {what} on its last line. End its output with a line that holds the value, "
            "and then any constraints"
        )
    return numbers

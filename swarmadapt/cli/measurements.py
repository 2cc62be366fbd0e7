"""The numbers in a program's output: those on its last line, or any that have a name."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from swarmadapt.core.arrays import Named
from swarmadapt.space.outputs import MAX_OUTPUTS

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


# A number, but not the start of a date, a time, a version or one with a comma in it. A word that
# reads as a number, such as nan, must end there. Any other may have a unit.
_ASSIGNED = re.compile(
    rf"""
    (?<![<>!=:]) [=:] [ \t]* (?: (?:np\.\w+|array|tensor) \( )?
    (?> {_NUMBER} ) (?! (?<=[a-z])\w )
    (?P<rest> [.,:/]\d [\w.,:/+-]* | -\d+- [\w:-]* | (?-i: (?:[fpnu\u00b5mkMG]|[mM]eg|MEG) \b ) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_BEFORE = 200  # characters that may hold a name
_UNIT = re.compile(r"\s(?:\([^()]*\)|\[[^\[\]]*\])$")
_FIELD_START = re.compile(r".*(?:[=:;|{\t\"']|,(?![^()]*\))| {2})", re.DOTALL)
_WORD = re.compile(r"[^\W\d]\S*$")
_LONGEST_PHRASE = 3  # words; more are a sentence, of which the last is the name
_OBJECT = re.compile(r'\{\s*"')
_MOST_FALSE_STARTS = 100  # of JSON in a block, as each costs a pass over it


def _assignments(text: str) -> Iterator[tuple[str, str, Any]]:
    """For each number its name, all the words before it, and its value, or its text if in doubt."""
    end = 0
    for found in _ASSIGNED.finditer(text):
        before = text[max(end, found.start() - _BEFORE) : found.start()]
        _, new_line, before = before.rpartition("\n")
        before = _UNIT.sub("", before.rstrip(" \t.").rstrip("\"'"))
        start = _FIELD_START.match(before)
        phrase = before[start.end() if start else 0 :].strip(" #*->")
        is_field, end = bool(start or new_line or not end), found.end()
        if words := phrase.split():
            is_label = is_field and len(words) <= _LONGEST_PHRASE and all(map(_WORD.match, words))
            if last := _WORD.search(words[-1]):
                doubtful = found["rest"] and found[0][1:].strip()
                yield phrase if is_label else last[0], phrase, doubtful or _value(found)


def _members(parsed: dict[str, Any], path: str = "") -> Iterator[tuple[str, str, Any]]:
    for key, value in parsed.items():
        if isinstance(value, dict):
            yield from _members(value, f"{path}{key}.")
        elif key:
            yield path + key, f"{path} {key}".lstrip(), value


def _outputs(text: str) -> Iterator[tuple[str, str, Any]]:
    """As `_assignments`, with the members of JSON objects in their place among those."""
    done = place = 0
    decoder, false_starts = json.JSONDecoder(), 0
    while false_starts < _MOST_FALSE_STARTS and (start := _OBJECT.search(text, place)):
        try:
            parsed, place = decoder.raw_decode(text, start.start())
            members = list(_members(parsed))
        except (ValueError, RecursionError):
            place, false_starts = start.end(), false_starts + 1
        else:
            yield from _assignments(text[done : start.start()])
            yield from members
            done = place
    yield from _assignments(text[done:])


def _meant(name: str, phrase: str, wanted: Sequence[str]) -> str | None:
    """The longest wanted name that the phrase ends in: "final cost" counts as cost."""
    if name in wanted:
        return name
    ending = f" {phrase}".casefold()
    fits = [
        one
        for one in wanted
        if one.casefold() == name.casefold() or ending.endswith(f" {one.casefold()}")
    ]
    return max(fits, key=lambda one: (len(one), phrase.endswith(one)), default=None)


def read_named(blocks: Iterable[str], wanted: Sequence[str]) -> Named:
    """The last value of each name. For a ``wanted`` one that is absent, another case stands in."""
    named: Named = {}
    exact: set[str] = set()
    texts = ("\n".join(visible_lines(block)).replace("\u2212", "-") for block in blocks)
    for name, phrase, value in itertools.chain.from_iterable(map(_outputs, texts)):
        meant = _meant(name, phrase, wanted)
        if meant is not None and (is_exact := meant == name or phrase.endswith(meant)):
            exact.add(meant)
        if meant is not None and (is_exact or meant not in exact):
            named[meant] = value
            if name.casefold() == meant.casefold():
                continue
        if name in named or len(named) < MAX_OUTPUTS - len(wanted) - 1:
            named[name] = value
    for name in wanted:
        if isinstance(text := named.get(name), str):  # JSON may have a number in quotes
            with contextlib.suppress(ValueError):
                named[name] = float(text)
    return named

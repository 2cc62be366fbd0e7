"""A problem as flags declare it: its variables, its start, its objectives and its limits."""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from swarmadapt.core.checks import unknown
from swarmadapt.space.kinds import Bits, Choice, Integer, Levels, Permutation, Real

_FORMS = (
    "a=-5:5, rate=1e-6:1:log, n=1:9:int, t=0:1:0.05, c=levels:1,2.2,4.7, mesh=coarse,fine, "
    "m=bits:8 or o=perm:5"
)
_SEQUENCES = {"bits": Bits, "perm": Permutation, "permutation": Permutation}


def _pairs(flag: str, words: Iterable[str], example: str) -> Iterator[tuple[str, str]]:
    seen = set()
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        if not (name and text) or re.search("[{}:]", name):
            raise ValueError(f"{flag} {word} needs a name and values, as in {example}.")
        if name in seen:
            raise ValueError(f"{flag} names {name} twice. Give it once.")
        seen.add(name)
        yield name, text


def _whole(text: str) -> int:
    number = int(text) if text.lstrip("+-").isdecimal() else float(text)
    if number % 1 != 0:
        raise ValueError(text)
    return int(number)


def _levels(text: str) -> Levels:
    """Numbers if all are. Otherwise words, such as 1k,2.2k, in the order given."""
    words = [word.strip() for word in text.split(",")]
    if not all(words) or (len(words) == 1 and re.search(r"[\s:;]", words[0])):
        raise ValueError(text)
    with contextlib.suppress(ValueError):
        return Levels(
            [int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words]
        )
    return Levels(words)


def _variable(text: str) -> Any:
    kind, colon, rest = text.partition(":")
    if colon and kind.strip().lower() == "levels":
        return _levels(rest)
    if ":" not in text or ("," in text and not re.fullmatch(r"[-+\d.,e:]+(:int|:log)*", text)):
        options = [option.strip() for option in text.split(",")]
        if not all(options) or re.fullmatch(r"-?[\d.]*\d(\.\.|-)-?\d[\d.]*", text):
            raise ValueError(text)  # 0-1 and 0..1 were meant as ranges
        return Choice(options)
    low, high, *more = (part.strip().lower() for part in text.split(":"))
    if low in _SEQUENCES and not more:
        return _SEQUENCES[low](_whole(high))
    steps = [float(word.removeprefix("step=")) for word in more if word not in ("int", "log")]
    if len(steps) + ("int" in more) > 1:
        raise ValueError(text)
    if "int" in more:
        return Integer(_whole(low), _whole(high), log="log" in more)
    limits = float(low or "-inf"), float(high or "inf")
    return Real(*limits, log="log" in more, step=steps[0] if steps else None)


def read_variables(words: list[str] | None, command: str) -> dict[str, Any]:
    if not words:
        raise ValueError(f"{command} needs a --var for each variable, such as {_FORMS}.")
    variables = {}
    for name, text in _pairs("--var", words, _FORMS):
        try:
            variables[name] = _variable(text)
        except ValueError:
            raise ValueError(f"--var {name}={text} is not understood. Write {_FORMS}.") from None
    return variables


def _takes_words(variable: Any) -> bool:
    if isinstance(variable, Levels):
        return all(isinstance(value, str) for value in variable.values)
    return isinstance(variable, Choice)


def read_start(words: list[str], variables: dict[str, Any]) -> dict[str, Any]:
    start: dict[str, Any] = {}
    for name, text in _pairs("--x0", words, "a=1.5"):
        if name not in variables:
            raise unknown("variable in --x0", name, variables)
        try:
            if isinstance(variables[name], Bits | Permutation):
                start[name] = [int(part) for part in text.split(",")]
            else:
                start[name] = text if _takes_words(variables[name]) else float(text)
        except ValueError:
            raise ValueError(f"--x0 {name}={text} is not a value of that variable.") from None
    return start


def read_objectives(pairs: list[tuple[str, str]] | None) -> dict[str, str]:
    """From the names and senses of --minimize and --maximize, in the order given."""
    objectives: dict[str, str] = {}
    for name, sense in pairs or ():
        if not name or name in objectives:
            fault = f"names {name} twice" if name else "has no name"
            raise ValueError(f"--minimize or --maximize {fault}. Give each output's name once.")
        objectives[name] = sense
    return objectives


_RELATION = re.compile(r"\s*(<=?|>=?|==?|\u2264|\u2265)\s*")
_SIDES = {"<": "<", "\u2264": "<", ">": ">", "\u2265": ">", "=": "<>"}


def _limit(text: str) -> tuple[str, float, float]:
    words = _RELATION.split(text.strip())
    terms, relations = words[::2], [_SIDES[word[0]] for word in words[1::2]]
    if len(terms) == 2 and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", terms[0], re.IGNORECASE):
        name, sides = terms[0], [(relations[0], terms[1])]
    elif len(terms) == 2 or (len(terms) == 3 and relations in (["<", "<"], [">", ">"])):
        turned = {"<": ">", ">": "<"}.get(relations[0], "<>")
        name, sides = terms[1], [(turned, terms[0]), *zip(relations[1:], terms[2:], strict=True)]
    else:
        raise ValueError(text)
    if not (name and all(math.isfinite(float(end)) for _, end in sides)):
        raise ValueError(text)
    low = max((float(end) for side, end in sides if ">" in side), default=-math.inf)
    return name, low, min((float(end) for side, end in sides if "<" in side), default=math.inf)


def read_limits(words: list[str] | None) -> dict[str, tuple[float, float]]:
    """`minimize`'s ``require``. A limit includes its end, even if it is written with < or >."""
    limits: dict[str, tuple[float, float]] = {}
    for word in words or ():
        try:
            name, low, high = _limit(word)
        except ValueError:
            raise ValueError(
                f'--require {word} is not understood. Write "gain>=26", "zin>=2e4", "1<=f0<=2" or '
                '"phase==90", with the quotes, since a shell acts on < and >.'
            ) from None
        before = limits.get(name, (low, high))
        limits[name] = low, high = max(low, before[0]), min(high, before[1])
        if low > high:
            raise ValueError(f"--require asks for {name} above {low:g} and below {high:g} at once.")
    return limits

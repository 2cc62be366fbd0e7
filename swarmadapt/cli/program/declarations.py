"""Reads --var and --x0."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from swarmadapt.core.checks import unknown
from swarmadapt.space.kinds import Bits, Choice, Integer, Permutation, Real

_FORMS = "a=-5:5, rate=1e-6:1:log, n=1:9:int, t=0:1:0.05, mesh=coarse,fine, m=bits:8 or o=perm:5"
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


def _variable(text: str) -> Any:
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


def read_variables(words: list[str] | None) -> dict[str, Any]:
    if not words:
        raise ValueError(f"run needs a --var for each variable, such as {_FORMS}.")
    variables = {}
    for name, text in _pairs("--var", words, _FORMS):
        try:
            variables[name] = _variable(text)
        except ValueError:
            raise ValueError(f"--var {name}={text} is not understood. Write {_FORMS}.") from None
    return variables


def read_start(words: list[str], variables: dict[str, Any]) -> dict[str, Any]:
    start: dict[str, Any] = {}
    for name, text in _pairs("--x0", words, "a=1.5"):
        if name not in variables:
            raise unknown("variable in --x0", name, variables)
        try:
            if isinstance(variables[name], Bits | Permutation):
                start[name] = [int(part) for part in text.split(",")]
            else:
                start[name] = text if isinstance(variables[name], Choice) else float(text)
        except ValueError:
            raise ValueError(f"--x0 {name}={text} is not a value of that variable.") from None
    return start

"""Lists and ranges of problems' names, such as "F1,F3-F30"."""

import re
from collections.abc import Collection

from swarmadapt.core.checks import one_of

_RANGE = re.compile(r"(f?\d+) *(?:[-\u2010-\u2014\u2212]|\.\.) *(f?\d+)", re.IGNORECASE)


def one_name(what: str, word: object, known: Collection[str]) -> str:
    """The entry of ``known`` that "F9", "f09" or 9 stands for."""
    number = re.fullmatch(r"f?0*(\d+)", str(word), re.IGNORECASE)
    return one_of(what, f"F{number[1]}" if number else word, known)


def is_several(text: str) -> bool:
    return "," in text or bool(_RANGE.fullmatch(text.strip()))


def chosen_names(what: str, text: str, known: Collection[str]) -> list[str]:
    """The entries of ``known`` that the text lists, each once. A range includes both its ends."""
    names = []
    for word in map(str.strip, text.split(",")):
        if ends := _RANGE.fullmatch(word):
            first, last = (int(one_name(what, end, known)[1:]) for end in ends.groups())
            if first > last:
                raise ValueError(f"The range {word} runs backwards. Write F{last}-F{first}.")
            names += [name for k in range(first, last + 1) if (name := f"F{k}") in known]
        else:
            names.append(one_name(what, word, known))
    return list(dict.fromkeys(names))


def matching_labels(given: str, labels: list[str]) -> list[str]:
    """The labels that a full name, a short one such as "F9", or a range of those stands for."""
    suite, _, tail = str(given).rpartition("/")
    if is_several(tail) and given not in labels:
        ours = [label for label in labels if label.lower().startswith(suite.lower())]
        short = {label: label.partition(" (")[0].rpartition("/")[2] for label in ours}
        chosen = chosen_names("problem", tail, dict.fromkeys(short.values()))
        return [label for label in ours if short[label] in chosen]
    fitting = [label for label in labels if f"/{given} ".lower() in f"/{label} ".lower()]
    return fitting if len(fitting) == 1 else [one_of("problem", given, labels)]

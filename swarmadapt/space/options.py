"""The options of a choice, which may be any objects: when two are the same, and their labels."""

import enum
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any

import numpy as np

_LONGEST_LABEL = 200
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_listed(options: Any) -> bool:
    """Whether it is a collection of options, and not one value."""
    is_sized = hasattr(options, "__len__") and getattr(options, "ndim", 1) > 0
    return is_sized and not isinstance(options, str | bytes | Mapping)


def identity(value: Any) -> Hashable:
    """Equal for values that are the same setting. 1, 1.0 and True are three settings."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return type(value).__name__, repr(value)
    if isinstance(value, list | tuple):
        return type(value), tuple(map(identity, value))
    if isinstance(value, dict):
        return dict, frozenset((key, identity(item)) for key, item in value.items())
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if hasattr(value, "get_params") and not isinstance(value, type):
        settings = value.get_params(deep=False)
        if getattr(value, "__dict__", {}).keys() == settings.keys():  # an unfitted estimator
            return id(type(value)), identity(settings)
    return id(value)


def labels_of(options: Sequence[Any]) -> list[str]:
    """A different text for each option, and the same in every process."""
    labels = [_label(option) for option in options]
    counts = Counter(labels)
    for index, option in enumerate(options):
        if counts[labels[index]] > 1 and isinstance(option, str):  # "1" beside 1
            labels[index] = f'"{option}"'
    while max((counts := Counter(labels)).values()) > 1:
        labels = [f"{text} #{i}" if counts[text] > 1 else text for i, text in enumerate(labels)]
    return labels


def _label(option: Any) -> str:
    if isinstance(option, enum.Enum):
        return str(option.name)
    if isinstance(option, np.generic):
        option = option.item()
    if isinstance(option, str):  # a table's reader trims its cells
        return str(option) if option and option == option.strip() else f'"{option}"'
    if isinstance(getattr(option, "__name__", None), str):
        return str(option.__name__)
    if isinstance(option, Set):
        return "{" + ", ".join(sorted(map(_label, option))) + "}"
    return " ".join(_ADDRESS.sub("", repr(option)).split())[:_LONGEST_LABEL].rstrip()

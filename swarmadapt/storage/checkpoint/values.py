"""Plain state as JSON and a list of arrays, exactly and without pickle.

A value that JSON lacks becomes an object whose key "$" names its kind, or its record's stable tag.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarmadapt.core.limits import Stop
from swarmadapt.core.stored import CLASSES, TAGS

_COLLECTIONS = {"tuple": tuple, "set": frozenset}
_MOST_IDS = 10**8  # in one batch; a longer range is damage, and would exhaust the memory


class Encoder:
    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._places: dict[int, int] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.number | np.bool_):
            kind = "array" if isinstance(value, np.ndarray) else "scalar"
            return {"$": kind, "index": self._place(np.asarray(value))}
        if isinstance(value, Stop):
            return {"$": "stop", "status": int(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, Mapping):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, range):
            return {"$": "range", "start": value.start, "stop": value.stop}
        if type(value) in TAGS:
            fields = {name: self(getattr(value, name)) for name in value.__match_args__}
            return {"$": TAGS[type(value)], "fields": fields}
        for kind, collection in _COLLECTIONS.items():
            if type(value) is collection:
                return {"$": kind, "items": self(list(value))}
        return self.other(value)

    def other(self, value: Any) -> Any:
        raise TypeError(f"A checkpoint holds plain data only, not {type(value).__name__}.")

    def _place(self, array: np.ndarray) -> int:
        if id(array) not in self._places:
            self._places[id(array)] = len(self.arrays)
            self.arrays.append(array)
        return self._places[id(array)]


def _unknown(value: dict[str, Any]) -> Any:
    raise ValueError(f"it holds an unknown kind of value, {value['$']!r}")


def decode(
    encoded: Any, arrays: list[np.ndarray], other: Callable[[dict[str, Any]], Any] = _unknown
) -> Any:
    """A file can name only tagged records, and causes no import. ``other`` gets any other kind."""
    if isinstance(encoded, list):
        return [decode(item, arrays, other) for item in encoded]
    if not isinstance(encoded, dict):
        return encoded
    match value := {key: decode(item, arrays, other) for key, item in encoded.items()}:
        case {"$": "array", "index": index}:
            return arrays[index]
        case {"$": "scalar", "index": index}:
            return arrays[index][()]
        case {"$": "stop", "status": status}:
            return Stop(status)
        case {"$": "range", "start": int(start), "stop": int(stop)} if stop - start <= _MOST_IDS:
            return range(start, stop)
        case {"$": kind, "items": items} if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](items)
        case {"$": tag, "fields": fields} if tag in CLASSES:
            return CLASSES[tag](**fields)
        case {"$": _}:
            return other(value)
    return value

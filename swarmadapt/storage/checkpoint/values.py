"""Plain state as JSON and a list of arrays, exactly and without pickle.

A value that JSON lacks becomes an object whose key "$" names its kind.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarmadapt.core.budget import Stop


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
        if isinstance(value, complex):
            return {"$": "complex", "parts": [value.real, value.imag]}
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, Mapping):
            return {key: self(item) for key, item in value.items()}
        if hasattr(value, "_asdict"):
            names = {"module": type(value).__module__, "name": type(value).__name__}
            return {"$": "named", **names, "fields": self(value._asdict())}
        if isinstance(value, tuple):
            return {"$": "tuple", "items": self(list(value))}
        raise TypeError(f"A checkpoint holds plain data only, not {type(value).__name__}.")

    def _place(self, array: np.ndarray) -> int:
        if id(array) not in self._places:
            self._places[id(array)] = len(self.arrays)
            self.arrays.append(array)
        return self._places[id(array)]


def decode(encoded: Any, arrays: list[np.ndarray]) -> Any:
    match encoded:
        case list():
            return [decode(item, arrays) for item in encoded]
        case {"$": "array", "index": index}:
            return arrays[index]
        case {"$": "scalar", "index": index}:
            return arrays[index][()]
        case {"$": "stop", "status": status}:
            return Stop(status)
        case {"$": "complex", "parts": parts}:
            return complex(*parts)
        case {"$": "tuple", "items": items}:
            return tuple(decode(items, arrays))
        case {"$": "named", "module": module, "name": name, "fields": fields}:
            return _named_tuple(module, name, list(fields))(**decode(fields, arrays))
        case {"$": kind}:
            raise ValueError(f"it holds an unknown kind of value, {kind!r}")
        case dict():
            return {key: decode(item, arrays) for key, item in encoded.items()}
    return encoded


def _named_tuple(module: str, name: str, fields: list[str]) -> Any:
    """A file can name only this package's own named tuples, and causes no import."""
    is_ours = module.startswith("swarmadapt.") and module in sys.modules
    found = vars(sys.modules[module]).get(name) if is_ours else None
    is_tuple = isinstance(found, type) and issubclass(found, tuple)
    if not is_tuple or getattr(found, "_fields", None) != tuple(fields):
        raise ValueError(f"this release has no {name} with the fields {fields}")
    return found

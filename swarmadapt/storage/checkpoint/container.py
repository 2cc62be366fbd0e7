"""The checkpoint file: a title with the format's version, a line of JSON, arrays and a SHA-256.

Nothing is compressed, so reading takes memory in proportion to the file, and the checksum covers
every byte. State is stored exactly and without pickle: a value that JSON lacks becomes an object
whose key "$" names its kind, or its record's stable tag.
"""

import hashlib
import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.core.limits import Stop
from swarmadapt.core.stored import CLASSES, TAGS
from swarmadapt.storage.files import write_whole

FORMAT = 2
_TITLE = b"swarmadapt checkpoint "
_DIGEST_SIZE = 32
_NUMERIC = re.compile(r"[<>|][biufc]\d{1,2}")
_RESTART = (
    "Name another file. If the run had a log, pass it as known, and no point is evaluated again"
)

_COLLECTIONS = {"tuple": tuple, "set": frozenset}
_MOST_IDS = 10**8  # in one batch; a longer range is damage, and would exhaust the memory


def refusal(path: Path, fault: str, cure: str = _RESTART) -> ValueError:
    return ValueError(f"The checkpoint {path} {fault}. It was left untouched. {cure}.")


def pack(content: Any, arrays: list[np.ndarray]) -> bytes:
    # Fortran order is kept because it changes how sums round.
    table = [(array.dtype.str, array.shape, _order(array)) for array in arrays]
    header = json.dumps({"content": content, "arrays": table}, separators=(",", ":"))
    blocks: list[Any] = [b"%s%d\n%s\n" % (_TITLE, FORMAT, header.encode())]
    body = b"".join(blocks + [array.ravel(_order(array)).view(np.uint8) for array in arrays])
    return body + hashlib.sha256(body).digest()


def write(path: Path, data: bytes) -> None:
    try:
        write_whole(path, data)
    except OSError as error:
        reason = f"Could not write the checkpoint: {error.strerror or error}"
        raise OSError(error.errno, reason, str(path)) from error


def read(path: Path) -> bytes:
    with open(path, "rb") as file:
        _check_title(path, title := file.readline(64))  # before a large file of another kind
        return title + file.read()


def unpack(path: Path, data: bytes) -> tuple[Any, list[np.ndarray]]:
    """The content and the arrays that `pack` was given."""
    body = memoryview(data)[:-_DIGEST_SIZE]
    if hashlib.sha256(body).digest() != data[-_DIGEST_SIZE:]:
        raise refusal(path, "is damaged: it was cut short or changed after it was written")
    try:
        start = data.index(b"\n") + 1
        end = data.index(b"\n", start)
        header = json.loads(data[start:end])
        return header["content"], _arrays(header["arrays"], body[end + 1 :])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise refusal(path, f"is damaged ({error})") from error


def _order(array: np.ndarray) -> Any:
    return "F" if array.ndim == 2 and abs(array.strides[0]) < abs(array.strides[1]) else "C"


def _check_title(path: Path, title: bytes) -> None:
    if not title:
        raise refusal(path, "is empty")
    match = re.fullmatch(_TITLE + rb"([1-9]\d*)\n", title)
    if match is None and (title.startswith(_TITLE) or _TITLE.startswith(title)):
        raise refusal(path, "is damaged: it was cut short, or was copied as text")
    if match is None:
        fault = "is damaged, or was not written by swarmadapt as a checkpoint"
        raise refusal(path, fault, "Name another file")
    if int(match[1]) > FORMAT:
        raise refusal(
            path,
            f"has format version {int(match[1])}, unless it is damaged, and this release reads up "
            f"to {FORMAT}",
            "Upgrade swarmadapt",
        )


def _arrays(table: Any, data: memoryview) -> list[np.ndarray]:
    arrays, start = [], 0
    for kind, shape, order in table:
        if not _NUMERIC.fullmatch(kind) or not all(type(n) is int and n >= 0 for n in shape):
            raise ValueError("an array has no numeric type, or no shape")
        flat = np.frombuffer(data, kind, math.prod(shape), start)
        arrays.append(flat.astype(flat.dtype.newbyteorder("=")).reshape(shape, order=order))
        start += flat.nbytes
    return arrays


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

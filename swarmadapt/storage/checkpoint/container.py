"""The checkpoint file: a title with the format's version, a line of JSON, arrays and a SHA-256.

Nothing is compressed, so reading takes memory in proportion to the file, and the checksum covers
every byte.
"""

import hashlib
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.storage.files import write_whole

FORMAT = 2
_TITLE = b"swarmadapt checkpoint "
_DIGEST_SIZE = 32
_NUMERIC = re.compile(r"[<>|][biufc]\d{1,2}")
_RESTART = (
    "Name another file. If the run had a log, pass it as known, and no point is evaluated again"
)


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

"""Notes on users' exceptions."""

import reprlib

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.space.named import Variables


def note(error: BaseException, text: str) -> None:
    # `add_note` fails on an exception that is a frozen dataclass.
    vars(error).setdefault("__notes__", []).append(f"swarmadapt: {text}")


def shown(points: Floats, named: Variables | None) -> str:
    """A point with all its digits, so that it can be tried again; or a batch, cut short."""
    if named is not None:
        return repr(named.point(points)) if points.ndim == 1 else reprlib.repr(named.points(points))
    if points.ndim == 1 and len(points) <= 100:
        return str(points.tolist())
    return np.array2string(points, threshold=100, separator=", ")

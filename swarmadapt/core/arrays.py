"""Names for the array shapes used throughout: n points of d coordinates."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Point: TypeAlias = Floats  # (d,)
Points: TypeAlias = Floats  # (n, d)
Column: TypeAlias = Floats  # (n, 1), or (n, d) where each coordinate has its own draw
Scores: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # (n,) sort keys; see `ranking`
Rows: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Named: TypeAlias = dict[str, Any]  # the outputs of one point


def compact(row: Floats) -> Floats:
    """One number for a row of equal ones: NumPy applies that twice as fast as it broadcasts."""
    return np.array(row[0]) if row.tobytes() == row[:1].tobytes() * len(row) else row

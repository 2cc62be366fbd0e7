"""Names for the array shapes used throughout: n points of d coordinates."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Point: TypeAlias = Floats  # (d,)
Points: TypeAlias = Floats  # (n, d)
Column: TypeAlias = Floats  # (n, 1), or (n, d) where each coordinate has its own draw
Scores: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # (n,)
Rows: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def appended(buffer: NDArray[Any], count: int, rows: NDArray[Any]) -> NDArray[Any]:
    """``buffer`` with ``rows`` after its first ``count``; a larger copy if it had no room."""
    end = count + len(rows)
    if end > len(buffer):
        earlier, buffer = buffer[:count], np.empty((2 * end + 64, *rows.shape[1:]), buffer.dtype)
        if count:
            buffer[:count] = earlier
    buffer[count:end] = rows
    return buffer

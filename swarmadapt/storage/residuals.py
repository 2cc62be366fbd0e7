"""The file beside a fit's log that holds its residuals, which would make the rows unreadable.

After a title with the format's version come little-endian doubles. A row of the log says where its
own are, as in r23-1000-0a1b2c3d: their first byte, their number and their CRC-32.
"""

import contextlib
import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.notices import warn

_TITLE = b"swarmadapt residuals 1\n"
_PLACE = re.compile(r"r(\d{1,18})-(\d{1,12})-([0-9a-f]{8})")


class ResidualFile:
    """It is only added to. The log's lock covers it."""

    def __init__(self, log: Path) -> None:
        self.path, self._has_warned = log.with_name(f"{log.name}.residuals"), False
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            if not _TITLE.startswith(file.read(len(_TITLE))):
                raise ValueError(
                    f"{self.path} should hold the residuals of the log beside it, but is damaged, "
                    "or from a later release or another program. It was left untouched. Name "
                    "another log."
                )

    def add(self, residuals: Floats) -> str | None:
        """Gives their place, or None if they cannot be written."""
        data = np.ascontiguousarray(residuals, "<f8").data
        try:
            with self.path.open("ab") as file:
                file.write(_TITLE[file.tell() :])
                start = file.tell()
                file.write(data)
        except OSError as error:
            self._warn(f"cannot be written ({error}). The run goes on, but cannot be resumed whole")
            return None
        return f"r{start}-{len(residuals)}-{zlib.crc32(data):08x}"

    def find(self, place: Any) -> Floats | None:
        """None if they are not there, or have changed."""
        if match := _PLACE.fullmatch(str(place).lower()):
            start, size = int(match[1]), 8 * int(match[2])
            with contextlib.suppress(OSError), self.path.open("rb") as file:
                if size and file.seek(0, io.SEEK_END) >= file.seek(start) + size:
                    data = file.read(size)
                    if zlib.crc32(data) == int(match[3], 16):
                        return np.frombuffer(data, "<f8").astype(float)
        return None

    def warn_of_loss(self) -> None:
        self._warn("lacks the residuals of some rows of the log, so those are evaluated again")

    def _warn(self, text: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(f"{self.path} {text}.", RuntimeWarning)

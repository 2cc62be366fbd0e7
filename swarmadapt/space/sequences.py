"""The variables that take several columns of a row: bits and orders."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import real_array


@dataclass(frozen=True)
class _Sequence:
    width: int
    dtype: ClassVar[type]

    @property
    def form(self) -> str:
        raise NotImplementedError

    def is_valid(self, cells: Floats) -> Mask:
        """Which rows of ``cells`` are a value of this variable."""
        raise NotImplementedError

    def value(self, cells: Floats) -> Any:
        return cells.astype(self.dtype)

    def values_of(self, cells: Floats) -> Any:
        return np.ascontiguousarray(cells.T, self.dtype)

    def cells(self, value: Any) -> Floats:
        cells = real_array(value)
        if cells is None or cells.shape != (self.width,) or not self.is_valid(cells[None])[0]:
            raise ValueError(f"{reprlib.repr(value)} is not {self.form}")
        return cells + 0.0

    def text(self, cells: Floats) -> str:
        """The brackets keep a spreadsheet from reading it as a number."""
        return f"[{' '.join(map(str, cells.astype(int).tolist()))}]"

    def parse(self, text: str, number: Callable[[str], float] = float) -> Floats:
        try:
            return self.cells(np.array(self._words(text.strip().strip("[]()")), dtype=float))
        except ValueError:
            raise ValueError(f"{reprlib.repr(text)} is not {self.form}") from None

    def _words(self, text: str) -> list[str]:
        return re.findall(r"[^\s,;]+", text)


class Flags(_Sequence):
    """Bits, each a column of 0 or 1."""

    dtype = bool
    limits = (0, 1)

    @property
    def form(self) -> str:
        return f"{self.width} bits, each 0 or 1"

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = np.all((cells == 0) | (cells == 1), axis=1)
        return valid

    def _words(self, text: str) -> list[str]:
        """Also "0110" and "False, True"."""
        return list(
            "".join(super()._words(text.lower().replace("true", "1").replace("false", "0")))
        )


class Order(_Sequence):
    """A permutation. Column j holds the item that comes j-th."""

    dtype = int

    @property
    def limits(self) -> tuple[int, int]:
        return 0, self.width - 1

    @property
    def form(self) -> str:
        return f"an order of the numbers 0 to {self.width - 1}, each once"

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = np.all(np.sort(cells, axis=1) == np.arange(self.width), axis=1)
        return valid

"""A tree of variables laid out in a row. Every variable has its columns, active or not."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Mask, Point, Points
from swarmadapt.space.dimensions import Branches, Dimension


class Part(NamedTuple):
    """One variable's place in a row."""

    name: str
    dimension: Dimension
    columns: slice
    path: tuple[tuple[int, int], ...] = ()  # the column and option of each branch above it

    def is_active(self, row: Point | list[float]) -> bool:
        """It reads only columns that come before its own."""
        return all(row[column] == option for column, option in self.path)

    def where_active(self, rows: Points) -> Mask:
        found = np.ones(len(rows), bool)
        for column, option in self.path:
            found &= rows[:, column] == option
        return found


def laid_out(tree: Mapping[str, Dimension]) -> dict[str, Part]:
    """Depth first. The key is the name, with the options above it if others have that name too."""
    found: list[tuple[Part, str]] = []

    def add(level: Mapping[str, Dimension], path: tuple[tuple[int, int], ...], under: str) -> None:
        for name, dimension in level.items():
            start = found[-1][0].columns.stop if found else 0
            found.append(
                (Part(name, dimension, slice(start, start + dimension.width), path), under)
            )
            if isinstance(dimension, Branches):
                for option, inner in enumerate(dimension.inner):
                    label = f"{under}, " * bool(under) + f"{name}={dimension.labels[option]}"
                    add(inner, (*path, (start, option)), label)

    add(tree, (), "")
    counts, parts = Counter(part.name for part, _ in found), dict[str, Part]()
    for part, under in found:
        key = part.name
        while key in parts or (key in counts and (key != part.name or counts[key] > 1)):
            key += f" ({under})"
        parts[key] = part
    return parts


def active_parts(parts: Sequence[Part], row: Point | list[float]) -> Iterator[Part]:
    """The caller may fill in the row as it goes."""
    return (part for part in parts if not part.path or part.is_active(row))


def merged_values(parts: Sequence[Part], rows: Points) -> Any:
    """The values of one name's variables, with the points along the last axis.

    Where none is active it has NaN or None. Ints and bools have neither, and hold an idle value.
    """
    arrays = [part.dimension.values_of(rows[:, part.columns]) for part in parts]
    if not parts[0].path:
        return arrays[0]
    if len({array.shape for array in arrays}) > 1:
        arrays = [np.fromiter(array.T, object, len(rows)) for array in arrays]
    merged = arrays[0].astype(np.result_type(*arrays))
    if merged.dtype.kind in "fO":
        merged[:] = math.nan if merged.dtype.kind == "f" else None
    for part, array in zip(parts, arrays, strict=True):
        where = part.where_active(rows)
        merged[..., where] = array[..., where]
    return merged

"""The bits, choices and orders of a point as one row of integers: its genes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from swarmadapt.core.arrays import Points
from swarmadapt.space.space import Kinds

Genes: TypeAlias = NDArray[np.integer[Any]]  # (n, width), or (width,) for one point


class Layout:
    """Where each kind lies among the genes: bits, then choices, then each order as its items."""

    def __init__(self, kinds: Kinds) -> None:
        bits, choices, counts, orders, _ = kinds
        self.bits = slice(0, len(bits))
        self.choices = slice(len(bits), len(bits) + len(choices))
        self.counts = np.asarray(counts, int)
        self._cells = np.concatenate([bits, choices]).astype(int)
        self._sizes = np.concatenate([np.full(len(bits), 2), self.counts])
        self._keys = orders
        self.orders: list[slice] = []
        self.width = len(self._cells)
        for keys in orders:
            self.orders.append(slice(self.width, self.width + keys.stop - keys.start))
            self.width = self.orders[-1].stop

    def read(self, points: Points) -> Genes:
        """The genes of points in the unit cube."""
        cells = np.minimum(points[:, self._cells] * self._sizes, self._sizes - 1)
        orders = [points[:, keys].argsort(axis=1, kind="stable") for keys in self._keys]
        return np.concatenate([cells, *orders], axis=1, dtype=np.int32, casting="unsafe")

    def write(self, genes: Genes, rest: Points) -> Points:
        """New points of the unit cube with these genes, and ``rest``'s other columns."""
        points = np.empty((len(genes), rest.shape[-1]))
        points[:] = rest
        points[:, self._cells] = (genes[:, : len(self._cells)] + 0.5) / self._sizes
        rows = np.arange(len(genes))[:, None]
        for order, keys in zip(self.orders, self._keys, strict=True):
            size = order.stop - order.start
            points[rows, keys.start + genes[:, order]] = (np.arange(size) + 0.5) / size
        return points

"""Permutations in a search space, as the place of each item.

Orders that put the items in similar places are then close, for the moves and for the model.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.space.dimensions import Dimension
from swarmadapt.tuning.space import Condition, TuningSpace


class SpaceWithOrders(TuningSpace):
    """Within each of ``orders``, the columns are levels of which no two may be the same."""

    def __init__(
        self,
        dimensions: Mapping[str, Dimension],
        conditions: Mapping[int, Condition] | None,
        orders: Sequence[range],
    ) -> None:
        super().__init__(dimensions, conditions)
        self.orders = [slice(order.start, order.stop) for order in orders]

    def draw(self, uniform: Floats) -> Floats:
        return super().draw(self._ranked(uniform.copy()))

    def snap(self, points: Floats) -> Floats:
        return super().snap(self._ranked(points))

    def grid(self, fixed: Mapping[int, float]) -> Iterator[Floats]:
        for point in super().grid(fixed):
            if all(np.diff(np.sort(point[order])).all() for order in self.orders):
                yield point

    def _ranked(self, points: Floats) -> Floats:
        for order in self.orders:
            places = points[:, order].argsort(axis=1, kind="stable").argsort(axis=1)
            points[:, order] = (places + 0.5) / places.shape[1]
        return points

"""HAO: the heterogeneous Aquila optimizer of Zhao and Gao (2022)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.searchers.base import option
from swarmadapt.searchers.published.ao import Aquila
from swarmadapt.searchers.published.frames import Frame


@dataclass(frozen=True)
class HAO(Aquila):
    """AO without the switch in time: any agent may take any move in any iteration."""

    name: ClassVar[str] = "hao"

    p1: float = option(0.7, 0, 1)
    p2: float = option(0.5, 0, 1)
    p3: float = option(0.5, 0, 1)

    def propose(self, frame: Frame) -> Points:
        moves = (self.high_soar, self.contour_flight, self.low_flight, self.walk_and_grab)
        edges = np.array([self.p1 * self.p2, self.p1, self.p1 + (1 - self.p1) * self.p3])
        return frame.trials(moves, edges.searchsorted(frame.rng.random((frame.count,)), "right"))

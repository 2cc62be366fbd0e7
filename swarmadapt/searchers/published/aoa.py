"""AOA: the arithmetic optimization algorithm of Abualigah et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar

from swarmadapt.core.arrays import Column, Points
from swarmadapt.moves import arithmetic
from swarmadapt.moves.frames import Frame, View
from swarmadapt.searchers.method import option
from swarmadapt.searchers.published.base import Memoryless


@dataclass(frozen=True)
class Arithmetic:
    mu: float = option(0.499, 0, 1)
    alpha: float = option(5.0, 1e-3)
    moa_min: float = option(0.2, 0, 1)
    moa_max: float = option(1.0, 0, 1)

    def operate(self, view: View, r1: Column, r2: Column) -> Points:
        progress = view.frame.progress
        moa = arithmetic.acceleration(progress, self.moa_min, self.moa_max)
        mop = arithmetic.operator_probability(progress, self.alpha)
        if view.frame.is_local:
            # The local box is symmetric, so the published step would be all but zero.
            step = view.box()
        else:
            lower, upper = view.corners()
            step = lower + self.mu * (upper - lower)
        return arithmetic.arithmetic(view.best(), step, moa, mop, r1, r2)


@dataclass(frozen=True)
class AOA(Arithmetic, Memoryless):
    name: ClassVar[str] = "aoa"

    def propose(self, frame: Frame) -> Points:
        return frame.apply(lambda view: self.operate(view, *view.rng.random((2, *view.shape))))

"""What a stage of `auto` is told, what it bids, and what it reports after a turn."""

import math
from typing import Any, NamedTuple, Protocol

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.core.scores import WORST
from swarmadapt.searchers.local.noise import Noise
from swarmadapt.searchers.run import Run, Step

# Evaluations a variable, below which only local searches get far along a constraint's boundary.
CONSTRAINED_SHORT_RUN = 500
_ROUNDING = 1e-11  # of the value
_NEGLIGIBLE = 1e-20  # of the spread of the first values
_LESS_VIOLATION = 0.99


class Basin(NamedTuple):
    """A valley in which a local search is stuck, for another stage to take over."""

    x: Point
    inverse: Floats  # the inverse Hessian, along the continuous axes
    stride: float  # of the last steps


class Situation(NamedTuple):
    """What the stages know in common."""

    spread: float  # of the first values: the scale against which a gain is nothing
    is_examined: bool = False
    is_separable: bool = False
    explored: complex = WORST  # the best score found without refining another stage's point
    basin: Basin | None = None
    noise: Noise | None = None  # as the first search found it
    bend: float = math.inf  # the curvature that the first points show, across the cube
    is_rippled: bool = False  # whether the first search met far more
    has_settled: bool = False  # whether that search has ended

    def is_gain(self, score: complex, before: complex) -> bool:
        """Whether a score is better by more than rounding."""
        if before.real > 0:
            return score.real < _LESS_VIOLATION * before.real
        least = _ROUNDING * abs(score.imag) + _NEGLIGIBLE * self.spread
        return score.real == 0 and before.imag - score.imag > least


class Bid(NamedTuple):
    """A stage's claim on the budget."""

    base: float  # its weight while it gains nothing; 0 shuts it out
    boost: float = 0.0  # what a gain adds to that
    memory: float = 0.0  # the part of the boost that outlasts a turn without a gain
    holding: float = 1.0  # the factor on its base while it has found the best region
    share: float = 0.0  # a part of the whole budget, in place of a weight
    is_urgent: bool = False  # it shuts out the other stages
    is_steady: bool = False  # an urgent stage does not shut it out


OUT = Bid(0.0)
URGENT = Bid(1.0, is_urgent=True)


class Turn(NamedTuple):
    stage: Any
    found: complex | None = None  # the best score in a region of its own; None if it refines
    situation: Situation | None = None  # if it has learnt something for the others


class Stage(Protocol):
    """A named tuple of plain data, so that a checkpoint can hold it."""

    def bid(self, situation: Situation, run: Run) -> Bid: ...

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]: ...

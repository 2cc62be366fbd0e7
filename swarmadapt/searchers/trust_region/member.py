"""A local search on quadratic models of the points that have been evaluated already.

It spends about one evaluation on a step, where differences spend one for each variable. Its steps
start wide, so rounding and noise hardly matter. The region takes the shape of the curvature.
"""

from dataclasses import dataclass

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.portfolio import OUT, URGENT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal
from swarmadapt.searchers.trust_region import parallel, sequential
from swarmadapt.searchers.trust_region.region import (
    ALL_OF_IT,
    FIRST_RADIUS,
    Region,
    ordered_dim,
    star,
)

# When it runs. Budgets are in evaluations a variable.
_LARGEST_DIM = 50  # a step's cost grows with the cube of the variables
_FEW_VARIABLES = 8
_SHORT_RUN = 150  # beyond it a model saves few evaluations and costs much time
_OFF_CENTRE = 0.05  # so that an optimum in the very middle is not simply guessed

# With several workers
_RESTART_WEIGHT = 3.0
_WEIGHT, _TRAILING_WEIGHT = 6.0, 2.0  # the second while another member holds the best point
_RESTARTS_PART, _MOST_RESTARTS = 0.6, 12  # of the workers; each costs a fit a round
_SAMPLING_PAYS = 300  # evaluations a variable; in fewer, CMA-ES and restarts gain little


def suits(dim: int, budget: float, constrained: bool = False) -> bool:
    """In a longer run a model still gains in a few variables, and under constraints."""
    longest = _SHORT_RUN if constrained or dim <= _FEW_VARIABLES else ALL_OF_IT
    return dim <= _LARGEST_DIM and dim + 1 < budget <= longest * dim


def is_worthwhile(context: Context) -> bool:
    return suits(ordered_dim(context), context.budget, context.constrained)


def is_parallel(context: Context) -> bool:
    """With several workers it runs at any budget, as nothing else gains so much in a round."""
    return context.width > 1 and 0 < ordered_dim(context) <= _LARGEST_DIM


def affordable_restarts(context: Context) -> int:
    """How many further searches, from other points than the best, the workers have room for."""
    count = int(_RESTARTS_PART * context.width / parallel.useful_points(context))
    return min(count, _MOST_RESTARTS) * is_parallel(context)


def first_points(context: Context) -> Points:
    """A point near the middle, with a pair along each axis; the user's start replaces them."""
    centre = 0.5 + _OFF_CENTRE * context.rng.uniform(-1, 1, (1, context.dim))
    if context.guided or context.has_integers:
        return centre
    return np.concatenate([centre, star(centre[0], FIRST_RADIUS * np.eye(context.dim))])


@stored("trust-region/1")
@dataclass
class TrustRegion(Region, Member):
    """Alone it opens a short run. With several workers one search follows another to the end."""

    @property
    def found(self) -> Score:
        return self.score

    def weight(self, context: Context) -> Weight:
        if context.leaders.best_score == WORST:
            return OUT
        if is_parallel(context):
            is_leading = not self.started or self.score <= context.leaders.best_score
            weight = _RESTART_WEIGHT if self.number else _WEIGHT if is_leading else _TRAILING_WEIGHT
            if context.has_integers or context.constrained:  # there they are needed at once
                return Weight(weight)
            return Weight(weight * max(1.0, _SAMPLING_PAYS * context.dim / context.budget) ** 2)
        is_over = self.number or (self.started and self.x is None)
        return URGENT if not is_over and is_worthwhile(context) else OUT

    def ask(self, n: int, context: Context) -> Proposal | None:
        try:
            points = (
                parallel.ask(self, n, context)
                if context.width > 1
                else sequential.ask(self, context)
            )
        except np.linalg.LinAlgError:  # values or distances that overflow
            self.finish(context)
            return None
        if points is None:
            return None
        self.out += len(points)
        return context.propose(points)

    def tell(self, results: Results, context: Context) -> None:
        ids = results.ids or ()
        self.out, self.spent = self.out - len(ids), self.spent + len(ids)
        if min(ids) < self.first_id:  # of a search that has ended
            results = results.subset(np.flatnonzero(np.array(ids) >= self.first_id))
        if self.x is None or not len(results):
            return
        if (score := results.score(best := results.scores.argmin())) < self.score:
            self.x, self.score = results.points[best], score
        self.arrived += len(results)
        for row, one in enumerate(results.ids or ()):
            if one in self.step_ids:
                self.tried += ((results.score(row), one - self.step_ids.start),)
        if context.width == 1 and not self.out:
            sequential.tell(self, results, context)

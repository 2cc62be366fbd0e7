"""A run's first points, and what they tell: the objective's scale, noise and separability."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.designs import design
from swarmadapt.core.results import Population, Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers import trust_region
from swarmadapt.searchers.generators import Batch, Step
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.portfolio import OUT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal

FEWEST_AGENTS = 4
_QUORUM = 0.7  # of the first points, with which the other members begin
_SPREAD = 0.6  # of the cube, for spare workers; in many variables, points near its faces are poor
_STEEP = 0.75  # a quantile of directions; in a long valley, most say little of its walls

_PROBE_FIRST = 50  # evaluations a variable, from which the findings can change the opening
_REACH = 0.3  # of the way from the best point to a random one
_INTERACTION = 1e-3  # of the changes in value; more than a printout's rounding


@stored("opening/1")
@dataclass
class Opening(Member):
    """The starting swarm and then, as in many variables they beat its points, two of its means."""

    start: Start
    has_model: bool  # whether the trust region may open the run
    proposed: int = 0
    told: int = 0
    planned: int = 0  # the points of the starting swarm
    has_means: bool = False  # that are yet to be proposed

    def weight(self, context: Context) -> Weight:
        return Weight(1.0, urgency=4) if self.has_means else OUT

    def ask(self, n: int, context: Context) -> Proposal | None:
        swarm = context.landscape.first_swarm
        if not self.proposed:
            points, _, exact = self.start.batch(self._first_points, context)
            self.proposed = self.planned = len(points)
            return context.propose(points)._replace(exact=exact)
        if swarm is None and context.known >= context.width and not self.told:
            return None  # the cache is about to answer
        if swarm is None:
            self.proposed += n
            spread = 1.0 if self.told >= context.width else _SPREAD
            more = design("latinhypercube", n, context.dim, context.rng)
            return context.propose(0.5 + spread * (more - 0.5))
        if not self.has_means:
            return None
        self.has_means, ranked = False, swarm.points
        self.proposed += 2
        means = [ranked[: max(2, len(ranked) // part)].mean(axis=0) for part in (2, 4)]
        return context.propose(np.array(means))

    def _first_points(self, context: Context) -> Points:
        if self.has_model and context.size == FEWEST_AGENTS and trust_region.is_worthwhile(context):
            return trust_region.first_points(context)
        return design("latinhypercube", context.size, context.dim, context.rng)

    def tell(self, results: Results, context: Context) -> None:
        self.told += len(results)
        needed, is_first = self.proposed, context.landscape.first_swarm is None
        if context.width > 1 and is_first:
            needed = math.ceil(_QUORUM * max(self.planned, context.width - context.known))
        if self.told < needed:
            return
        if is_first:
            self.has_means = context.size > FEWEST_AGENTS and not context.kinds.unordered.all()
            _learn_scale(context.recent().best(max(self.planned, self.told)), context)
        context.end_iteration()


def _learn_scale(ranked: Population, context: Context) -> None:
    is_usable = (ranked.violations == 0) & np.isfinite(ranked.values)
    points, values = ranked.points[is_usable], ranked.values[is_usable]
    context.learn(first_swarm=ranked)
    if len(values) >= 4:  # enough for a quartile
        rises, squares = values - values[0], ((points - points[0]) ** 2).sum(axis=1)
        curvatures = np.sort(2 * rises[1:] / (squares[1:] + 1e-12))
        curvature = float(curvatures[math.ceil(_STEEP * (len(curvatures) - 1))])
        context.learn(spread=float(rises[len(rises) // 4]), curvature=curvature or math.inf)


@stored("probing/1")
class Probing(NamedTuple):
    """Evaluates a point twice, and two pairs that swap coordinates between it and another.

    The values of such a pair add up to those of its parents if the objective is separable. The
    engine sees whether the two evaluations differ.
    """

    found: None = None

    def weight(self, context: Context) -> Weight:
        if context.landscape.is_probed:
            return OUT
        return Weight(1.0, urgency=2 if context.budget >= _PROBE_FIRST * context.dim else 1)

    def step(self, context: Context) -> Step["Probing"]:
        best, before = context.leaders.best, context.leaders.best_score.value
        other = best + _REACH * (context.uniform(1)[0] - best)
        halves = [context.rng.permutation(context.dim) < context.dim // 2 for _ in range(2)]
        pairs = (best, other), (other, best)
        mixed = [np.where(half, *pair) for half in halves for pair in pairs]
        batch = yield Batch(np.array([other, *mixed, best]), replicates=1)
        values = batch.values[:-1] - before

        interactions = abs(values[1::2] + values[2::2] - values[0])
        interactions = interactions[np.isfinite(interactions)]
        size = abs(values[np.isfinite(values)]).max(initial=0.0)
        is_additive = len(interactions) > 0 and interactions.max() < _INTERACTION * size
        context.learn(is_probed=True, is_separable=bool(is_additive and not context.constrained))
        return self

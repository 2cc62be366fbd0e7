"""Bayesian optimization as `auto` runs it: in short runs, where a quadratic cannot lead."""

from dataclasses import dataclass

import numpy as np

from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.bayesian import (
    Bayesian,
    BayesianSearcher,
    Observations,
    coarseness,
    is_on_plateau,
    start_size,
)
from swarmadapt.searchers.portfolio import OUT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal

_LONGEST_RUN = 250  # evaluations; a point costs milliseconds, which a cheap objective would feel
_MOST_A_VARIABLE = 100
_LARGEST_DIM = 20
_COARSE = 0.15  # the share of coarse variables from which it leads
_LEAD = 6  # evaluations a variable, after which the fine ones need the local searches
_MOST_SHARE = 0.4  # of the evaluations, beside a trust region whose model predicts nothing
_ON_A_PLATEAU = 0.8
_DESCENT = 12  # evaluations a variable, in which the bottom of a dip is worth more than a new dip
_PROGRESS = 0.7  # of the least violation, to which a search must bring it within its patience


@stored("global-model/1")
@dataclass
class GlobalModel(Member):
    seed: int | None = None  # drawn with its first point, so that other runs keep their stream
    is_spent: bool = False  # it has found no new point, and would hold up the others for ever

    def weight(self, context: Context) -> Weight:
        dim = context.dim
        longest = min(_LONGEST_RUN, _MOST_A_VARIABLE * dim)
        if self.is_spent or context.nfev >= longest or dim > _LARGEST_DIM:
            return OUT
        if context.kinds.permutations or len(context.kinds.bits) == dim:
            return OUT  # the iterated local search has moves and a model made for them
        taken = context.nfev + context.known + len(context.pending)
        if context.landscape.is_noisy and taken >= context.space.count:
            return OUT  # it proposes only new points, and such a run goes on without any
        if _is_stuck_infeasible(context):
            return Weight(1.0, urgency=3)
        if context.budget > longest:
            return OUT
        coarse = coarseness(context.space)
        if coarse == 1 or (coarse >= _COARSE and context.nfev < _LEAD * max(dim, 10)):
            return Weight(1.0, urgency=3)
        share = _MOST_SHARE * (1 - context.landscape.trust)
        if is_on_plateau(context.recent(), context.space):
            share = _ON_A_PLATEAU * (context.nfev >= _DESCENT * dim)
        return (
            Weight(1.0, share=share, is_steady=True) if share and not context.constrained else OUT
        )

    def ask(self, n: int, context: Context) -> Proposal | None:
        if self.seed is None:
            self.seed = int(context.rng.integers(2**63))
        method = Bayesian(
            start_size=start_size(int(context.budget)),
            seed=self.seed,
            design_seed=self.seed,
            steps=coarseness(context.space) >= _COARSE,
        )
        proposal = BayesianSearcher(method).propose(n, _observations(context), context)
        if proposal is None:
            self.is_spent = True
            context.end_iteration()
        return proposal

    def tell(self, results: Results, context: Context) -> None:
        context.end_iteration()


def _is_stuck_infeasible(context: Context) -> bool:
    """Whether nothing is feasible, and the local searches have stopped coming closer.

    They follow the sum of the violations, which one constraint in large units rules. The model
    weighs each by its chance of being met. It leaves them every third spell, and all of a run with
    equalities, which no sample meets.
    """
    if not (context.constrained and context.leaders.best_score.violation):
        return False
    if context.space.has_equalities or context.landscape.first_swarm is None:
        return False
    least = np.minimum.accumulate(context.recent().violations)
    idle, patience = int(np.count_nonzero(_PROGRESS * least <= least[-1])), 2 * context.dim + 4
    return least[-1] < np.inf and len(least) > patience + context.dim and idle // patience % 3 > 0


def _observations(context: Context) -> Observations:
    """The other members' points at the centres of their cells, with the values that rank them."""
    recent, space = context.recent(), context.space
    values, constraints = recent.values, recent.constraints
    if constraints is not None:
        # The objective was not called at an infeasible point, which is no failure.
        is_skipped = np.isinf(values) & np.isfinite(recent.violations)
        known = values[np.isfinite(values)]
        values = np.where(is_skipped, np.median(known) if len(known) else 0.0, values)
    points = space.masked(space.centred(recent.points))
    results = Results(points, recent.scores, values[:, None], constraints)
    pending = space.masked(space.centred(context.pending))
    return Observations(space, results, pending, context.budget)

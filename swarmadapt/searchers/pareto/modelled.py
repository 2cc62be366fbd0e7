"""Bayesian optimization as a search for a front begins with it, in a short run."""

from dataclasses import replace

from swarmadapt.searchers.bayesian import Bayesian, BayesianSearcher, Observations, start_size
from swarmadapt.searchers.protocol import Context, Proposal

# A point costs tens of milliseconds, which the cheap objective of a long run would feel.
_MOST_POINTS, _LONGEST_RUN = 250, 2500  # evaluations
_LARGEST_DIM = 64


def room(context: Context) -> int:
    """How many more points the models may choose."""
    if context.budget > _LONGEST_RUN or context.dim > _LARGEST_DIM or context.kinds.permutations:
        return 0
    return _MOST_POINTS - context.nfev - len(context.pending)


def design_size(context: Context) -> int:
    return min(start_size(int(context.budget)), 2 * context.dim + 1)


def proposal(n: int, seed: int, context: Context) -> Proposal | None:
    """None if the space has no new point."""
    space, recent, n = context.space, context.recent(), min(n, room(context))
    # Until the first results are in, there is nothing to do but fill the space.
    start = max(design_size(context), 0 if len(recent) else n + len(context.pending))
    results = replace(recent, points=space.masked(space.centred(recent.points)))
    pending = space.masked(space.centred(context.pending))
    seen = Observations(space, results, pending, context.budget, context.reference)
    method = Bayesian(start_size=start, seed=seed, design_seed=seed)
    return BayesianSearcher(method, number=context.nfev + len(pending)).propose(n, seen, context)

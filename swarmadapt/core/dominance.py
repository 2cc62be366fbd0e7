"""A feasibility-first order of points with several objectives, and measures of their front.

``values`` is always ``(n, m)``: n points and m objectives, all minimized. Dominance and hypervolume
are moocore's, which is imported on first use, as runs with one objective need none of it.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows

_MOST_EXACT, _FEW = {4: 20_000, 5: 3000, 6: 400, 7: 100}, 12  # points, by the number of objectives
_DIRECTIONS = 8192  # of an estimate


class Ranks(NamedTuple):
    """Where each of n points stands. ``ranks`` and ``crowding`` follow the input's rows."""

    order: Rows  # the rows, best first
    ranks: Rows  # 0 is the best front; infeasible and failed points rank after every front
    crowding: Floats  # larger is lonelier; inf at the ends of a front, 0 if infeasible or failed


def is_nondominated(values: Floats) -> Mask:
    """Of equal rows, only the first is."""
    import moocore

    return np.asarray(moocore.is_nondominated(values), bool)


def front_ranks(values: Floats) -> Rows:
    """Each point's non-dominated front, counted from 0."""
    import moocore

    return np.asarray(moocore.pareto_rank(values) if len(values) else (), np.intp)


def hypervolume(values: Floats, reference: Floats) -> float:
    """Exact, unless that would take seconds: then an estimate, which is the same every time."""
    import moocore

    inside = values[(values < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(inside) <= _MOST_EXACT.get(values.shape[1], _FEW if values.shape[1] > 3 else math.inf):
        return float(moocore.hypervolume(inside, ref=reference))
    best = inside.min(axis=0)
    places = (inside - best) / (spans := reference - best)
    share = moocore.hv_approx(places, ref=1.0, nsamples=_DIRECTIONS, method="DZ2019-HW")
    return float(share * spans.prod())


def pushed_out(values: Floats) -> Floats:
    """The worst of finite values plus a tenth of their range, or else of their size."""
    best, worst = values.min(axis=0), values.max(axis=0)
    margin = np.where(worst > best, 0.1 * worst - 0.1 * best, 0.1 * np.maximum(abs(worst), 1))
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(worst + margin, np.finfo(float).max))


def knee(values: Floats, reference: Floats) -> int:
    """The row of a front that gives up least of any objective, in units of their ranges.

    Only the rows inside ``reference`` count, if there are any.
    """
    rows = np.flatnonzero((values <= reference).all(axis=1))
    rows = rows if len(rows) else np.arange(len(values))
    places = normalized(np.nan_to_num(values[rows]))
    # The largest regret leads, or on a concave front an end could win.
    return int(rows[(places.max(axis=1) + places.mean(axis=1) / 2).argmin()])


def normalized(values: Floats) -> Floats:
    """Finite ``values`` with each objective scaled to [0, 1]; a constant one becomes 0."""
    halves = values / 2  # the span of two finite numbers can overflow
    low = halves.min(axis=0)
    span = halves.max(axis=0) - low
    scaled: Floats = (halves - low) / np.where(span > 0, span, 1.0)
    return scaled


def crowding_distances(values: Floats) -> Floats:
    """The crowding distance of Deb et al. (2002) within one front of finite points."""
    distances = np.zeros(len(values))
    for column in normalized(values).T:
        order = np.argsort(column, kind="stable")
        distances[order[1:-1]] += column[order[2:]] - column[order[:-2]]
        if column[order[-1]] > 0:
            distances[order[[0, -1]]] = np.inf
    return distances


def rank_points(values: Floats, violations: Floats | None = None) -> Ranks:
    """Order points: feasible by front and crowding, then infeasible by violation, then failed.

    ``violations`` is ``(n,)``, feasible where <= 0; the values of an infeasible point are
    ignored. A point has failed if its violation, or a value that counts, is not finite.
    Ties keep the input's order.
    """
    count = len(values)
    excess = np.zeros(count) if violations is None else np.maximum(violations, 0.0)
    failed = ~np.isfinite(excess) | ((excess == 0) & ~np.isfinite(values).all(axis=1))
    excess[failed] = np.inf
    usable = np.flatnonzero(excess == 0)

    ranks = np.zeros(count, dtype=np.intp)
    ranks[usable] = front_ranks(values[usable])
    fronts = int(ranks[usable].max(initial=-1)) + 1
    crowding = np.zeros(count)
    for rank in range(fronts):
        front = usable[ranks[usable] == rank]
        crowding[front] = crowding_distances(values[front])
    ranks[excess > 0] = fronts + np.unique(excess[excess > 0], return_inverse=True)[1]
    return Ranks(np.lexsort((-crowding, ranks)), ranks, crowding)


def choose_leaders(standing: Ranks, count: int, rng: np.random.Generator) -> Rows:
    """``count`` rows of the best front, each the lonelier of two drawn at random."""
    front = np.flatnonzero(standing.ranks == 0)
    first, second = rng.choice(front, size=count), rng.choice(front, size=count)
    lonelier = standing.crowding[first] >= standing.crowding[second]
    leaders: Rows = np.where(lonelier, first, second)
    return leaders

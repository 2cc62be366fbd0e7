"""The end of a noisy run: a race among a few points, and fresh evaluations of the winner.

The race is successive halving (Karnin, Koren and Somekh, 2013). In each round every point that is
left is evaluated once, all with the same seed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows, Scores
from swarmadapt.core.cache import keys_of
from swarmadapt.core.estimates import Estimate, Tally, joined
from swarmadapt.core.history import History
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.noisy.barrier import Barrier
from swarmadapt.searchers.protocol import Context, Proposal

_LEAD = 2.4  # standard errors of a mean, by which another point must beat a model's choice
_DOUBT = 2.0  # and by which it must keep a constraint, or that choice break one
_MARGIN = 0.5  # by which the winner should keep one; in the first halving, it gets that as slack
_ENOUGH = 6  # evaluations, to tell their own noise


class Shortlist(NamedTuple):
    points: Points  # in the user's coordinates, all different, and the most promising first
    noise: float | None = None  # of one evaluation, if the first point is a model's choice


def evaluations_of(points: Points, seeds: Rows | None, context: Context) -> Proposal:
    """Without ``seeds``, each gets a new one."""
    ids = context.new_ids(len(points))
    numbers = np.array(ids) if seeds is None else seeds
    return Proposal(ids, context.space.encode(points), ids, points, numbers)


@stored("selection/1")
@dataclass
class Selection:
    """It counts the run's evaluations, pending ones too. Its fields are replaced, never changed."""

    left: Points  # in the race, best first
    noise: float | None  # as in `Shortlist`
    began: int
    race_ends: int
    ends: int
    halvings: int
    halved: int = 0
    raced: Tally | None = None
    rounds: Barrier = Barrier()  # noqa: RUF009
    first_fresh: int | None = None  # the id from which evaluations have no part in the choice
    fresh: Tally | None = None
    incumbent: Points | None = None  # the model's choice, as one row

    @classmethod
    def of(cls, shortlist: Shortlist, began: int, race_ends: int, ends: int) -> "Selection":
        points = shortlist.points[: max(race_ends - began, 1)]
        halvings = math.ceil(math.log2(len(points)))
        incumbent = None if shortlist.noise is None else points[:1]
        return cls(points, shortlist.noise, began, race_ends, ends, halvings, incumbent=incumbent)

    def ask(self, n: int, context: Context) -> Proposal | None:
        position = context.nfev + len(context.pending)
        if self.first_fresh is None and 1 < len(self.left) <= self.race_ends - position:
            seeds = np.full(len(self.left), context.next_id)
            proposal = evaluations_of(self.left, seeds, context)
            self.rounds = self.rounds.expecting(proposal.ids, seeds)
            return proposal
        if position >= self.ends:
            return None
        if self.first_fresh is None and len(self.rounds.ids) and position < self.race_ends:
            # Too few for a round, and the choice can still wait for those that are out.
            return evaluations_of(self.left[: self.race_ends - position], None, context)
        if self.first_fresh is None:
            self.first_fresh, self.left = context.next_id, self.left[:1]
        count = min(n, self.ends - position) if context.width > 1 else self.ends - position
        return evaluations_of(self.left.repeat(count, axis=0), None, context)

    def tell(self, results: Results, context: Context) -> None:
        assert results.exact is not None
        if self.first_fresh is not None:
            is_fresh = np.asarray(results.ids) >= self.first_fresh
            if len(rows := np.flatnonzero(is_fresh & (results.exact == self.left).all(axis=1))):
                new = Tally.of(results.exact, results).take(rows)
                self.fresh = (new if self.fresh is None else joined([self.fresh, new])).by_point()
            return
        self.rounds, whole, _, _ = self.rounds.after(results)
        if not len(whole):
            return
        assert whole.exact is not None
        new = Tally.of(whole.exact, whole)
        new = new.take(np.flatnonzero(_among(new.points, self.left)))
        raced = (new if self.raced is None else joined([self.raced, new])).by_point()
        raced = raced.take(self._scores(raced).argsort(kind="stable"))
        due = self.halvings * (context.nfev - self.began) / (self.race_ends - self.began)
        if self.halved + 1 <= min(due, self.halvings - 1):
            self.halved, raced = self.halved + 1, raced.take(slice((raced.size + 1) // 2))
        self.raced, self.left = raced, raced.points

    def _scores(self, raced: Tally) -> Scores:
        deviations = np.nan_to_num(raced.deviations())
        margin = _MARGIN * (2 * (self.halved + 1) / self.halvings - 1) if self.halved else -_MARGIN
        margin = margin if self.incumbent is None else _DOUBT
        shifts = np.tile(np.append(0.0, margin * deviations[1:]), (raced.size, 1))
        if self.incumbent is not None:
            lead = np.append(_LEAD * (self.noise or 0.0), _DOUBT * deviations[1:])
            shifts[_among(raced.points, self.incumbent)] = -lead
        return raced.scores(shifts)

    def belief(self, history: History, context: Context) -> Estimate | None:
        tally = self.raced if self.fresh is None else self.fresh
        if tally is None:
            return None
        own = tally.deviations()
        if context.nfev >= self.ends and (tally.draws.sum() < _ENOUGH or not own[0] > 0):
            own = np.fmax(own, _noise_at_the_best(history, len(own)))
        estimate = tally.estimate(0, own, context.values_everywhere)
        return estimate if self.fresh is None else estimate._replace(fresh=int(tally.counts[0, 0]))


def _noise_at_the_best(history: History, width: int) -> Floats:
    """For an answer whose own evaluations are too few to show it, or all came out alike."""
    tally = history.tally()
    assert tally is not None
    repeated = tally.widened(width).take(np.flatnonzero(tally.squares[:, 0] > 0))
    rows = repeated.scores().argsort(kind="stable")[:_ENOUGH]
    return repeated.take(rows).deviations() if len(rows) else np.zeros(width)


def _among(points: Points, others: Points) -> Mask:
    keys = set(keys_of(others))  # np.isin overflows on such large numbers in NumPy 2.0
    return np.array([key in keys for key in keys_of(points)], bool)

"""Lets any searcher work under noise: its points are evaluated repeatedly, and it is told means."""

import math
from dataclasses import dataclass

import numpy as np

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.core.cache import first_occurrences
from swarmadapt.core.estimates import Estimate, Tally, joined
from swarmadapt.core.ranking import WORST, Penalty, Score
from swarmadapt.core.results import Leaders, Results, stacked
from swarmadapt.core.stored import stored
from swarmadapt.searchers.noisy.barrier import Barrier
from swarmadapt.searchers.noisy.selection import Shortlist, evaluations_of
from swarmadapt.searchers.protocol import COMMON_SEEDS, Context, Proposal, Searcher

_ELITE = 32  # points whose evaluations are pooled, and from which the answer is chosen
_CAUTION = 1.5  # standard errors that count against a point, when it is to lead
_RETESTED = 0.1  # of the evaluations, for the points that look best
_CLEAR = 1.5  # times their standard error, by which the better means should differ
_GROWTH = 1.3  # of the repeats, in one iteration
_AMPLE = 0.1  # of the repeats; if so few would do, they fall again
_REMEASURED = 1.25  # times as many evaluations, after which slight noise is measured again
_SLIGHT, _NEGLIGIBLE = 1e-3, 1e-7  # of the first values' spread; the first, of the value too
_GAIN = 5.0  # deviations of the noise
_RIVAL, _APART = 6, 4.0  # a rank, and the deviations by which the best mean must lead that one


def most_repeats(budget: float, context: Context) -> float:
    """More would leave the method too few iterations."""
    return max(math.sqrt(budget / max(context.size, 10)) / 2, 1.0)


@stored("replication/1")
@dataclass
class Replication:
    """The repeats grow as the values draw together. Fields are replaced, and never changed.

    With seeds, the repeats are fixed instead, and so the searcher meets an exact objective.
    """

    repeats: float = 1.0
    elite: Tally | None = None  # by their means, best first
    deviations: Floats | None = None  # of one evaluation there
    is_slight: bool = False  # then the searcher is left alone, as on a rough objective
    was_slight: bool = False
    gained_at: int = 0  # the count of evaluations when it last gained much more than the noise
    gained: Score = WORST
    retested_at: int = 0
    is_retest_due: bool = False
    retests: Barrier = Barrier()  # noqa: RUF009
    barrier: Barrier = Barrier()  # noqa: RUF009
    latest: tuple[float, ...] = ()  # the means of this iteration

    def ask(self, n: int, searcher: Searcher, context: Context) -> Proposal | None:
        if self.is_retest_due and self.elite is not None:
            share = int(_RETESTED * (context.nfev - self.retested_at)) * self._pools(context)
            self.is_retest_due, self.retested_at = False, context.nfev
            return self.retest(min(max(share, 2), _ELITE), context)
        repeats = int(self.repeats)
        proposal = searcher.ask(-(-n // repeats), context)
        if proposal is None or repeats == 1:
            return proposal
        owners = np.repeat(proposal.ids, repeats)
        ids = context.new_ids(len(owners))
        self.barrier = self.barrier.expecting(ids, owners)
        exact = None if proposal.exact is None else proposal.exact.repeat(repeats, axis=0)
        seeds = COMMON_SEEDS + np.arange(len(ids)) % repeats
        return Proposal(ids, proposal.points.repeat(repeats, axis=0), ids, exact, seeds)

    def retest(self, count: int, context: Context) -> Proposal | None:
        """Further evaluations of the points that look best, two of each."""
        if self.elite is None:
            return None
        points = self.elite.points[np.arange(count) // 2 % self.elite.size]
        proposal = evaluations_of(points, None, context)
        self.retests = self.retests.expecting(proposal.ids, np.full(count, proposal.ids[0]))
        return proposal

    def _pools(self, context: Context) -> bool:
        """Whether a point's further evaluations count for its rank."""
        return not (context.is_seeded or self.is_slight)

    def tell(
        self, results: Results, searcher: Searcher, penalty: Penalty, context: Context
    ) -> None:
        self.barrier, whole, owners, told = self.barrier.after(results)
        self.retests, retested, _, single = self.retests.after(told)
        new = [_tally(single), _tally(whole)]
        if len(whole):
            means = _means(whole, owners, context)
            told, single = (
                stacked([part, means]) if len(part) else means for part in (told, single)
            )
        if len(retested):
            self.measure(_tally(retested).by_point(), context)
            new += [_tally(retested)] * self._pools(context)
        self.admit(joined(new), context)
        if self.deviations is None and self.elite is not None:
            self.measure(self.elite, context)
        if len(single):
            context.leaders = context.leaders.after(single.under(penalty))
            self.latest = (*self.latest, *single.values.tolist())[-4 * context.size :]
        if len(told):
            searcher.tell(told.under(penalty), context)

    def admit(self, new: Tally, context: Context) -> None:
        if not new.size:
            return
        elite = (new if self.elite is None else joined([self.elite, new])).by_point()
        scores = elite.scores()
        kept = scores.argsort(kind="stable")[:_ELITE]
        if self._pools(context) and (proven := self._cautious(elite)[0]) not in kept:
            kept[-1] = proven  # or lucky newcomers would crowd it out
        self.elite, best = elite.take(kept), Score.at(scores, kept[0])
        margin = 0.0 if self.deviations is None else _GAIN * self.deviations[0]
        if Score(best.violation, best.value + margin) < self.gained:
            self.gained, self.gained_at = best, context.nfev

    def measure(self, repeated: Tally, context: Context) -> None:
        """Learn the noise from points that were evaluated more than once."""
        if self._pools(context) and self.elite is not None and self.deviations is not None:
            repeated = joined([self.elite, repeated])
        deviations = repeated.deviations()
        if np.isnan(deviations).all():
            return
        noise, spread = deviations[0], context.landscape.spread
        size = min(abs(context.leaders.best_score.value), spread)
        is_slight = 0 < noise < max(_SLIGHT * size, _NEGLIGIBLE * spread)
        is_slight &= not (deviations[1:] > 0).any()
        self.is_slight = bool(is_slight and (self.is_slight or self.deviations is None))
        self.deviations, self.was_slight = deviations, self.was_slight or self.is_slight

    @property
    def is_order_clear(self) -> bool:
        """Whether the best means lie far apart beside the noise, and no constraint has any."""
        if self.elite is None or self.deviations is None or self.elite.size <= _RIVAL:
            return False
        best, later = (Score.at(self.elite.scores(), row) for row in (0, _RIVAL))
        is_apart = Score(best.violation, best.value + _APART * self.deviations[0]) < later
        return is_apart and not (self.deviations[1:] > 0).any()

    def _cautious(self, tally: Tally) -> Rows:
        """Its rows, ranked by what their means at least show."""
        is_known = self.deviations is not None and len(self.deviations) == tally.means.shape[1]
        shifts = _CAUTION * self.deviations if is_known else 0.0  # type: ignore[operator]
        return tally.scores(shifts).argsort(kind="stable")

    def end_iteration(self, budget: float, penalty: Penalty, context: Context) -> None:
        values, self.latest = np.sort([v for v in self.latest if v < math.inf]), ()
        if not self._pools(context) and self.deviations is not None:
            self.is_retest_due = context.nfev >= _REMEASURED * self.retested_at + 20
            return
        self.is_retest_due = self.deviations is None or (
            _RETESTED * (context.nfev - self.retested_at) >= max(context.width, 2)
        )
        if self.deviations is None or self.elite is None:
            return
        if len(values) > 3 and self.deviations[0] > 0:
            spread = values[len(values) // 2] - values[len(values) // 10]
            wanted = (_CLEAR * self.deviations[0] / spread) ** 2
            if wanted > int(self.repeats):
                self.repeats = min(_GROWTH * self.repeats, most_repeats(budget, context))
            elif wanted < _AMPLE * self.repeats:  # the close values were those of a local search
                self.repeats = max(self.repeats / _GROWTH**2, 1.0)
        leading = self.elite.take(self._cautious(self.elite)[:2])
        points = context.space.encode(leading.points)
        ranked = Results.of(points, *leading.shifted(), context.values_everywhere)
        unled = Leaders(context.leaders.best, WORST, context.leaders.second, WORST)
        context.leaders = unled.after(ranked.under(penalty))

    def belief(self, context: Context) -> Estimate | None:
        if (elite := self.elite) is None:
            return None
        deviations = self.deviations
        if deviations is None or len(deviations) != elite.means.shape[1]:
            deviations = elite.deviations()
        return elite.estimate(int(self._cautious(elite)[0]), deviations, context.values_everywhere)

    def shortlist(self, count: int, context: Context) -> Shortlist:
        """The centre of the best points is often better than any of them."""
        assert self.elite is not None
        space, points = context.space, self.elite.points[self._cautious(self.elite)]
        if count > 2 and not context.kinds.unordered.all():
            cube = space.encode(points)
            centres = np.array([cube[:size].mean(axis=0) for size in (_ELITE // 4, _ELITE)])
            centres = space.decode(
                context.clip(np.where(context.kinds.unordered, cube[0], centres))
            )
            points = np.concatenate([points[:1], centres, points[1:]])
        return Shortlist(points[first_occurrences(points)][:count])


def _tally(results: Results) -> Tally:
    assert results.exact is not None
    return Tally.of(results.exact, results)


def _means(whole: Results, owners: Rows, context: Context) -> Results:
    """One row for each of the searcher's points, under the id that it gave."""
    tally = _tally(whole).pooled(owners)
    ids, firsts = np.unique(owners, return_index=True)
    means = Results.of(whole.points[firsts], *tally.shifted(), context.values_everywhere)
    means.ids, means.exact, means.counts = ids.tolist(), tally.points, tally.counts[:, 0]
    means.variances = tally.squares[:, :1] / np.maximum(tally.counts[:, :1] - 1, 1)
    return means

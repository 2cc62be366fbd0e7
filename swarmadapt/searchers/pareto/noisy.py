"""What takes the searcher's place once several objectives are known to be noisy.

The search goes on with its points repeated. Then a model chooses a few points along the front, and
the last evaluations estimate their values afresh.
"""

import math
from dataclasses import dataclass

import numpy as np

from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.estimates import Tally, joined
from swarmadapt.core.front import front_of
from swarmadapt.core.limits import Stop
from swarmadapt.core.results import Results, stacked
from swarmadapt.core.stored import shallow_copy, stored
from swarmadapt.models.acquisition import inputs_of
from swarmadapt.models.gaussian_process import GaussianProcess, Prior, filled, fit_kernel
from swarmadapt.searchers.noisy import Run
from swarmadapt.searchers.noisy.barrier import Barrier
from swarmadapt.searchers.noisy.replication import Replication, most_repeats
from swarmadapt.searchers.noisy.selection import evaluations_of
from swarmadapt.searchers.pareto.survival import survivors
from swarmadapt.searchers.protocol import Context, Proposal

_FRESH_SHARE = 0.25  # of the budget
_UNREPEATED = 400  # evaluations; a shorter run learns more from new points
_POINTS_PER_ROOT = 1.5  # of the fresh evaluations: more points, or a better estimate of each
_SMOOTHED = 200  # the best points, to which the model is fitted
_PRIOR = Prior(2.0, -2.5, 2.0)
_MARGIN = 0.5  # deviations of the noise, by which a chosen point should keep each constraint
_DOUBT = 2.0  # standard errors, by which a mean must break one
_POOLED = 6  # the weight of all points' noise in that of one, as a number of evaluations
_HASTE = 1.2  # times the time that the fresh evaluations are expected to take


@stored("noisy-front/1")
@dataclass
class NoisyFrontState:
    """Its fields are replaced, and never changed. Points are in the user's coordinates."""

    repeats: float
    barrier: Barrier = Barrier()  # noqa: RUF009
    queue: Proposal | None = None  # what the search proposed beyond its part of the budget
    leading: Tally | None = None  # the points whose means are non-dominated
    chosen: Points | None = None
    first_fresh: int = 0  # the id from which evaluations have no part in the choice
    asked: int = 0  # of those
    fresh: Tally | None = None
    ends: int = 0  # the count of evaluations after them
    then: Stop = Stop.BUDGET


class NoisyFrontSearch:
    """It is asked and told as a `NoisySearch` is."""

    def __init__(self, run: Run, context: Context, saved: NoisyFrontState | None = None) -> None:
        assert run.history.front is not None
        self._run, self._count = run, len(run.history.front.reference)
        budget = run.limits.maxfev or (run.limits.maxiter or 0) * context.size
        repeats = most_repeats(max(budget - _UNREPEATED, 0), context)
        self._state = shallow_copy(saved or NoisyFrontState(repeats))
        if saved is None and (tally := run.history.tally()) is not None:
            self._admit(tally)

    def saved(self) -> NoisyFrontState:
        return shallow_copy(self._state)

    # The budget

    @property
    def is_selecting(self) -> bool:
        return self._state.chosen is not None

    def ending(self, context: Context) -> Stop | None:
        return self._state.then if self.is_selecting and context.nfev >= self._state.ends else None

    def conclude(self, reason: Stop, context: Context) -> bool:
        """Choose and estimate the answer now. False if there is none, or no budget for it."""
        position = context.nfev + len(context.pending)
        ends = min(position / (1 - _FRESH_SHARE), self._run.limits.maxfev or math.inf)
        self._state.then = reason
        return self._choose(math.ceil(ends), context)

    def look_ahead(self, share_of_time: float, context: Context) -> None:
        if share_of_time * (1 + _HASTE * _FRESH_SHARE / (1 - _FRESH_SHARE)) >= 1:
            self.conclude(Stop.TIME, context)

    def resume(self) -> None:
        self._state.chosen, self._state.fresh, self._state.then = None, None, Stop.BUDGET

    def end_iteration(self, context: Context) -> None:
        """The repeats are fixed, as a front never draws together as a swarm does."""

    # The searcher's protocol

    def ask(self, n: int, context: Context) -> Proposal | None:
        state, maxfev = self._state, self._run.limits.maxfev
        position, room = context.nfev + len(context.pending), math.inf
        if not self.is_selecting and maxfev is not None:
            room = maxfev - int(_FRESH_SHARE * maxfev) - position
            if room <= 0 and not self._choose(maxfev, context):
                room = n
        if state.chosen is not None:
            return self._fresh_evaluations(state.chosen, n, state.ends - position, context)
        proposal, state.queue = state.queue, None
        if proposal is None:
            replication = Replication(state.repeats, barrier=state.barrier)
            proposal = replication.ask(n, self._run.searcher, context)
            state.barrier = replication.barrier
        if proposal is not None and len(proposal.ids) > room:
            proposal, state.queue = proposal.split(int(room))
        return proposal

    def _fresh_evaluations(
        self, chosen: Points, n: int, left: int, context: Context
    ) -> Proposal | None:
        """In rounds, each of which has one seed."""
        state, count = self._state, min(n if context.width > 1 else len(chosen), left)
        if count <= 0:
            return None
        rounds, rows = np.divmod(state.asked + np.arange(count), len(chosen))
        state.asked += count
        return evaluations_of(chosen[rows], state.first_fresh + rounds, context)

    def fill(self, count: int, context: Context) -> Proposal | None:
        """Points for workers that the search leaves idle."""
        if self.is_selecting or (leading := self._state.leading) is None:
            return None
        rows = np.resize(leading.draws.argsort(kind="stable"), count)
        return evaluations_of(leading.points[rows], None, context)

    def tell(self, results: Results, context: Context) -> None:
        state = self._state
        state.barrier, whole, owners, told = state.barrier.after(results)
        if len(whole):
            tally, (ids, firsts) = _tally(whole).pooled(owners), np.unique(owners, True)
            means = Results.of(whole.points[firsts], *tally.shifted(objectives=self._count))
            means.ids, means.exact = ids.tolist(), tally.points
            told = stacked([told, means]) if len(told) else means
        if len(told):
            context.leaders = context.leaders.after(told)
            self._run.searcher.tell(told, context)
        if not self.is_selecting:
            self._admit(_tally(results))
            return
        context.has_iteration_ended = False
        if len(rows := np.flatnonzero(np.asarray(results.ids) >= state.first_fresh)):
            new = _tally(results).take(rows)
            state.fresh = (new if state.fresh is None else joined([state.fresh, new])).by_point()

    # The answer

    def _means(self, tally: Tally, shifts: Floats | float = 0.0) -> Results:
        """With the number of its row as the id of each."""
        values, constraints = tally.shifted(shifts, self._count)
        means = Results.of(tally.points, values, constraints, self._run.history.values_everywhere)
        means.ids = range(tally.size)
        return means

    def _admit(self, new: Tally) -> None:
        leading = self._state.leading
        tally = (new if leading is None else joined([leading, new])).by_point()
        self._state.leading = tally.take(np.array(front_of(self._means(tally)).ids))

    def belief(self, context: Context) -> Results | None:
        """The means of the points that may be on the front, with their counts and variances."""
        state = self._state
        has_all = state.fresh is not None and state.fresh.size == len(state.chosen)  # type: ignore[arg-type]
        if (tally := state.fresh if has_all else state.leading) is None:
            return None
        count, pooled = self._count, tally.deviations()
        if has_all and np.isnan(pooled[0]) and (whole := self._run.history.tally()) is not None:
            pooled = whole.widened(len(pooled)).deviations()
        means = self._means(tally, np.append(np.zeros(count), -_DOUBT * pooled[count:]))
        means.constraints, means.counts = tally.shifted(0.0, count)[1], tally.counts[:, 0]
        squares = tally.squares[:, :count] + _POOLED * pooled[:count] ** 2
        variances = squares / (tally.counts[:, :count] - 1 + _POOLED)
        means.variances = np.where(np.isnan(variances), math.inf, variances)
        self._run.history.fresh = int(tally.draws.min()) * has_all
        return means

    def _choose(self, ends: int, context: Context) -> bool:
        state, tally = self._state, self._run.history.tally()
        fresh = ends - context.nfev - len(context.pending)
        if tally is None or fresh <= 0:
            return False
        means = self._means(tally)
        rows = means.order()[:_SMOOTHED]
        rows = rows[means.violations[rows] < math.inf]
        if not len(rows):
            return False
        believed = self._smoothed(tally.take(rows), context)
        believed.ids = rows.tolist()
        front = front_of(believed)
        count = max(min(int(_POINTS_PER_ROOT * math.sqrt(fresh)), fresh // 3), 1)
        kept = survivors(front.objectives, front.violations, count, context.reference)
        state.chosen, state.ends = front.points[kept], ends
        state.first_fresh, state.asked, state.fresh = context.next_id, 0, None
        return True

    def _smoothed(self, tally: Tally, context: Context) -> Results:
        """Each point's neighbours take some of the luck out of its means."""
        inputs, count = inputs_of(context.space), self._count
        cube = context.space.masked(context.space.centred(context.space.encode(tally.points)))
        points, table = filled(inputs.of(cube)), np.where(tally.counts > 0, tally.means, math.nan)
        for j, column in enumerate(table.T):
            rows: Rows = np.flatnonzero(np.isfinite(column))
            if len(rows) > 3 and 0 < (spread := column[rows].std()) < math.inf:
                targets = (column[rows, None] - (centre := column[rows].mean())) / spread
                kernel = fit_kernel(points[rows], targets, np.array(inputs.categorical), _PRIOR)
                model = GaussianProcess(kernel, points[rows], targets)
                margin = _MARGIN * (j >= count) * math.sqrt(kernel.noise) * model.amplitudes
                column[rows] = centre + spread * (model.denoised[:, 0] + margin)
        constraints = table[:, count:] if table.shape[1] > count else None
        return Results.of(tally.points, table[:, :count], constraints)


def _tally(results: Results) -> Tally:
    assert results.exact is not None
    return Tally.of(results.exact, results)

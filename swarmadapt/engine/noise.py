"""A run's tests for noise, and the search that takes over once there is some."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from swarmadapt.core.arrays import Points
from swarmadapt.core.cache import keys_of
from swarmadapt.core.estimates import Tally
from swarmadapt.core.history import History
from swarmadapt.core.limits import Stop
from swarmadapt.core.results import Results, stacked
from swarmadapt.engine import detection
from swarmadapt.engine.detection import Detection
from swarmadapt.engine.dispatch import Dispatch
from swarmadapt.engine.pending import Pending
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers.noisy import NoisySearch, Run
from swarmadapt.searchers.pareto.noisy import NoisyFrontSearch
from swarmadapt.searchers.protocol import Context, Proposal, Searcher


class NoiseControl:
    """Once there is a ``search``, the engine asks that in its searcher's place, and tells this."""

    def __init__(
        self,
        settings: Settings,
        context: Context,
        history: History,
        dispatch: Dispatch,
        quietly: Callable[..., Any],
    ) -> None:
        self._settings, self._context, self._history = settings, context, history
        self._dispatch, self._quietly = dispatch, quietly
        self.search: NoisySearch | NoisyFrontSearch | None = None

    # Finding it

    def averaged(self, known: Results) -> Results:
        """Known points. Under noise, or if their repeats show some, each has one row of means."""
        is_open = self._dispatch.state.detection.is_open
        if not (self._history.is_noisy or (is_open and detection.shows_noise(known))):
            return known
        self._history.add_tally(tally := Tally.of(known.points, known).by_point())
        if known.outputs is not None:
            self._history.note_outputs(known.points, known.outputs)
        return Results.of(tally.points, *tally.shifted(objectives=known.objectives.shape[1]))

    def compare(self, known: Results, searcher: Searcher | None) -> None:
        """Notice noise if points from elsewhere differ from each other or from earlier results."""
        cache = self._dispatch.cache
        if not (self._dispatch.state.detection.is_open and cache.count):
            return
        keys, rows = keys_of(known.points), cache.rows
        again = [row for row, key in enumerate(keys) if key in rows]
        earlier = cache.recall(known.points[again], [rows[keys[row]] for row in again])
        if detection.shows_noise(stacked([earlier, known], with_ids=False) if again else known):
            self.notice(searcher)

    def as_test(self, proposal: Proposal) -> Proposal:
        """A searcher's repeats are its tests for noise, which the engine may not need."""
        settings, made = self._settings, self._dispatch.state.detection
        if settings.noisy is False or (settings.named_method.adapts_to_noise and made.tried):
            return proposal._replace(replicates=())
        return proposal

    def test(self, is_last_chance: bool = False) -> None:
        """Evaluate a point again, if one is suspect."""
        dispatch, state, context = self._dispatch, self._dispatch.state, self._context
        has_several = self._history.front is not None
        if has_several and state.detection.passed:  # later tests look at the order of one value
            state.detection = state.detection._replace(due=math.inf)
            return
        point = self._quietly(state.detection.suspect, is_last_chance or has_several, context)
        state.detection = state.detection.considered(context)
        if point is None:
            return
        test = dispatch.as_pending(context.space.decode(point))
        if dispatch.cache.rows.get(test.keys[0], -1) >= dispatch.cache.pinned:
            is_alone = context.width == 1 and not state.pending.ids
            test.cube = point
            state.detection = state.detection.handing_out(tuple(test.ids), is_alone)
            dispatch.add(test)

    def tests_at_the_end(self, budget: float) -> bool:
        """Whether a space that has been searched has yet to show that its values stay the same."""
        state, nfev = self._dispatch.state, self._context.nfev
        if state.detection.is_open and nfev + len(state.pending.ids) < budget:
            self.test(is_last_chance=True)
        return bool(state.detection.out) and nfev < budget

    def judge(
        self, results: Results, points: Points, keys: list[int], searcher: Searcher | None
    ) -> bool:
        """True for a test that showed no noise and was a whole batch.

        One among other points never is, or the run would depend on how its batches are told.
        """
        state, cache = self._dispatch.state, self._dispatch.cache
        tests = [
            (row, one) for row, one in enumerate(results.ids or ()) if one in state.detection.out
        ]
        for row, one in tests:
            differs = None
            if keys[row] in cache.rows:
                first = cache.recall(points[row : row + 1], [cache.rows[keys[row]]])
                again = results.subset(slice(row, row + 1))
                differs = self._quietly(detection.differs, first, again, self._context)
            state.detection = state.detection.after(one, results.score(row), differs is False)
            if differs:
                self.notice(searcher, first, keys[row])
                return False
        return state.detection.is_alone and len(tests) == len(results)

    def notice(
        self, searcher: Searcher | None, first: Results | None = None, key: int | None = None
    ) -> None:
        """Tally what has been evaluated, with the ``first`` value of the point that showed it."""
        context, history = self._context, self._history
        recent = context.recent()
        points = context.space.decode(recent.points)
        history.tallies = (Tally.of(points, recent),) if len(recent) else ()
        if first is not None and key not in keys_of(points):
            history.add_tally(Tally.of(first.points, first))
        if history.x is not None and history.outputs is not None:
            history.note_outputs(history.x[None], [history.outputs])
        self.begin(searcher)

    # Searching under it

    def begin(self, searcher: Searcher | None, saved: Any = None) -> None:
        state, settings, history = self._dispatch.state, self._settings, self._history
        assert searcher is not None
        state.detection, state.reserve, state.polish = Detection(), 0, None
        history.tallies = history.tallies or ()
        self._context.learn(is_noisy=True)
        may_replace = settings.named_method.adapts_to_noise
        run = Run(searcher, may_replace, history, settings.limits, settings.penalty)
        kind = NoisySearch if history.front is None else NoisyFrontSearch
        self.search = self._quietly(kind, run, self._context, saved)
        if saved is None:
            self._believe()

    def tell(self, evaluated: Results, told: Pending, points: Points, is_repaired: bool) -> None:
        """``evaluated`` is under no penalty, and ``points`` are the user's."""
        assert self.search is not None
        results = dataclasses.replace(evaluated, exact=points, seeds=told.seeds)
        self._history.add_tally(Tally.of(points, results))
        if self._dispatch.state.duplicates.ids:
            results = self._dispatch.with_duplicates(results, told, is_repaired)
        self._quietly(self.search.tell, results, self._context)
        self._believe()

    def _believe(self) -> None:
        assert self.search is not None
        belief = self._quietly(self.search.belief, self._context)
        if isinstance(belief, Results):
            self._history.believe_front(belief)
        elif belief is not None:
            self._history.believe(belief)

    def limit_reached(self, budget: float, elapsed: float) -> Stop | None:
        """The limits that are checked after every batch."""
        limits, context, search = self._settings.limits, self._context, self.search
        assert search is not None
        reason = search.ending(context)
        if reason is Stop.TARGET and not limits.is_reached(self._history.score):
            search.resume()
            reason = None
        if reason is not None or context.nfev >= budget:
            return Stop.BUDGET if reason is None else reason
        seconds = math.inf if limits.max_time is None or not context.nfev else limits.max_time
        if elapsed >= seconds:
            return Stop.TIME
        if not search.is_selecting:
            self._quietly(search.look_ahead, elapsed / seconds if seconds else 1.0, context)
        return None

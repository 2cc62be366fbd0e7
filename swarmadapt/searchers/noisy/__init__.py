"""What takes the method's place, for every interface, once an objective is known to be noisy.

The method goes on with its points repeated, or `auto` hands over to a search that is made for
noise. The last evaluations choose the answer and estimate its value.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.cache import first_occurrences
from swarmadapt.core.estimates import Estimate
from swarmadapt.core.history import History
from swarmadapt.core.limits import Limits, Stop
from swarmadapt.core.ranking import WORST, Penalty, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import shallow_copy, stored
from swarmadapt.searchers.noisy import strategy
from swarmadapt.searchers.noisy.replication import Replication, most_repeats
from swarmadapt.searchers.noisy.selection import Selection, Shortlist
from swarmadapt.searchers.noisy.strategy import EvolutionStrategy
from swarmadapt.searchers.protocol import Context, Proposal, Searcher

# Each of these times the root of the budget
_FRESH, _SHORT_RACE = 0.8, 0.7
_FEWEST_FRESH = 8  # with fewer, 1.96 standard errors hold the truth far less often than 95%
_LONG_RACE = 0.15  # of the budget, where no model has ranked the points or they are discrete
_CHECKED = 4  # points in a short race
_ROUNDS_FOR_A_RACE = 8  # of all workers
# Evaluations for each point of a finite space, from which all of them are raced. With fewer, a
# model of ordered values does better, unless there are very few.
_RACE_ALL, _RACE_ALL_UNORDERED, _FEW_POINTS, _MOST_RACED = 30, 4, 32, 5000
_SURE = 1.0  # standard errors by which an estimate must pass the target, to be put to the test
_RETRY = 1.3  # times as many evaluations, before that is done again
_TIME_MARGIN = 1.5  # times the time that the conclusion is expected to take
_PATIENCE, _PATIENT_SHARE = 10, 0.15  # evaluations a variable, and of the budget, without a gain


@stored("noisy-search/1")
@dataclass
class NoisyState:
    replication: Replication
    strategy: EvolutionStrategy | None = None
    selection: Selection | None = None
    then: Stop = Stop.BUDGET  # why the run ends after the selection
    queue: Proposal | None = None  # what the search proposed beyond its part of the budget
    is_whole_race: bool = False
    refuted_at: int = 0  # the count of evaluations when the target last seemed to be reached
    reported: int = 0  # the count of evaluations when such a race last ended an iteration

    def copy(self) -> "NoisyState":
        twin = shallow_copy(self)
        for name in ("replication", "strategy", "selection"):
            if (part := getattr(self, name)) is not None:
                setattr(twin, name, shallow_copy(part))
        return twin


class Run(NamedTuple):
    """What it needs to know beyond the context."""

    searcher: Searcher  # the method's own
    may_replace: bool  # whether another search may take over from that
    history: History
    limits: Limits
    penalty: Penalty


class NoisySearch:
    """It is told results as they were evaluated: with the user's points, and under no penalty."""

    def __init__(self, run: Run, context: Context, saved: NoisyState | None = None) -> None:
        self._run, self._may_hand_over = run, run.may_replace and strategy.suits(context)
        self._state = NoisyState(Replication()) if saved is None else saved.copy()
        if saved is None and context.is_seeded and not self._may_hand_over:
            budget = run.limits.maxfev or (run.limits.maxiter or 0) * context.size
            self._state.replication.repeats = most_repeats(budget, context)
        if saved is None and (tally := run.history.tally()) is not None:
            self._state.replication.measure(tally, context)
            self._state.replication.admit(tally, context)

    def saved(self) -> Any:
        return self._state.copy()

    # The budget

    def _budget(self, context: Context) -> float:
        limits = self._run.limits
        return context.budget if limits.maxiter is not None else limits.maxfev or context.budget

    def reserve(self, budget: float, context: Context) -> tuple[int, int]:
        """The evaluations for the race and for the estimate, in a run of that budget."""
        root, width = math.sqrt(budget), context.width
        fresh = max(round(_FRESH * root), min(_FEWEST_FRESH, round(budget / 3), round(1.1 * root)))
        is_modelled = self._state.strategy is not None and len(context.continuous) > 0
        race = round(_SHORT_RACE * root if is_modelled else _LONG_RACE * budget)
        race *= not self._is_unhindered(context)
        if width > 1:  # what goes out beside the first fresh evaluation comes too late to matter
            fresh = max(fresh, min(width, int(budget / 2)))
            race = max(race, width) * (budget >= _ROUNDS_FOR_A_RACE * width)
        return race, fresh

    def _stages(self, ends: int, context: Context) -> tuple[int, int]:
        """The counts of evaluations at which the search and the race end."""
        (race, fresh), size = self.reserve(ends, context), context.batch_size or 1
        race_ends = (ends - fresh) // size * size or ends - fresh
        return (race_ends - race) // size * size or race_ends - race, race_ends

    @property
    def is_selecting(self) -> bool:
        return self._state.selection is not None

    def ending(self, context: Context) -> Stop | None:
        """Why the run ends, once its answer has been estimated."""
        selection = self._state.selection
        return None if selection is None or context.nfev < selection.ends else self._state.then

    def conclude(self, reason: Stop, context: Context) -> bool:
        """Choose and estimate the answer now. False if there is none, or no budget for it."""
        position = context.nfev + len(context.pending)
        race, fresh = self.reserve(max(position, 3 * _FEWEST_FRESH), context)
        race *= reason is not Stop.TARGET
        ends = min(position + race + fresh, self._run.limits.maxfev or position + race + fresh)
        self._state.then = reason
        return position < ends and self._select(ends - fresh, ends, context)

    def look_ahead(self, share_of_time: float, context: Context) -> None:
        """Conclude if the target seems to be reached, or if the time is about to run out."""
        history, state, nfev = self._run.history, self._state, context.nfev
        bound = Score(history.score.violation, history.score.value + _SURE * history.error)
        if self._run.limits.is_reached(bound) and nfev >= state.refuted_at * _RETRY:
            state.refuted_at = nfev
            self.conclude(Stop.TARGET, context)
        elif share_of_time:
            needed = sum(self.reserve(nfev, context)) + len(context.pending) + context.width
            if share_of_time * (1 + _TIME_MARGIN * needed / nfev) >= 1:
                self.conclude(Stop.TIME, context)

    def resume(self) -> None:
        """Go back to the search."""
        state = self._state
        state.selection, state.then, state.is_whole_race = None, Stop.BUDGET, False

    def _select(self, race_ends: int, ends: int, context: Context) -> bool:
        state, position = self._state, context.nfev + len(context.pending)
        if (belief := self.belief(context)) is None or belief.score == WORST:
            return False
        race, shortlist = max(race_ends - position, 0), None
        count = max(int(race / max(math.log2(race + 1) - 1, 1) / 2), 1 + (race >= _CHECKED))
        if state.strategy is not None:
            count = _CHECKED if len(context.continuous) else max(count, _CHECKED)
            shortlist = state.strategy.shortlist(count, ends - max(race_ends, position), context)
        elif race:
            shortlist = state.replication.shortlist(count, context)
        if shortlist is None or (not race and (context.constrained or state.then is Stop.TARGET)):
            shortlist = Shortlist(belief.x[None])  # with nothing to check it, no new point will do
        state.selection = Selection.of(shortlist, position, race_ends, ends)
        return True

    def _races_all(self, context: Context) -> bool:
        """In a small space, the race is the whole search."""
        space, limits, ends = context.space, self._run.limits, int(self._budget(context))
        is_plain = space.count <= _FEW_POINTS or context.kinds.unordered.all()
        left = ends - (position := context.nfev + len(context.pending))
        needed = space.count * (_RACE_ALL_UNORDERED if is_plain else _RACE_ALL)
        if left < needed or space.count > _MOST_RACED or (limits.maxfev or limits.maxiter) is None:
            return False
        cube = space.enumerated({}, int(space.count))
        points = space.decode(np.where(np.isnan(cube), context.lower, cube))
        shortlist, state = Shortlist(points[first_occurrences(points)]), self._state
        state.selection = Selection.of(shortlist, position, self._stages(ends, context)[1], ends)
        state.is_whole_race = True
        return True

    # The searcher's protocol

    def ask(self, n: int, context: Context) -> Proposal | None:
        state, maxfev = self._state, self._run.limits.maxfev
        room = math.inf
        has_opened = bool(self._run.history.completed)
        if state.selection is None and not (has_opened and self._races_all(context)):
            self._consider_handover(context)
            if maxfev is not None:
                search_ends, race_ends = self._stages(maxfev, context)
                room = search_ends - context.nfev - len(context.pending)
                if room <= 0 and not self._select(race_ends, maxfev, context):
                    room = n
        if state.selection is not None:
            return state.selection.ask(n, context)
        proposal, state.queue = state.queue or self._search(n, context), None
        if proposal is not None and len(proposal.ids) > room:
            proposal, state.queue = proposal.split(int(room))
        return proposal

    def _search(self, n: int, context: Context) -> Proposal | None:
        state = self._state
        if state.strategy is not None:
            return state.strategy.ask(n, self._search_ends(context), context)
        return state.replication.ask(n, self._run.searcher, context)

    def _search_ends(self, context: Context) -> int:
        return self._stages(int(self._budget(context)), context)[0]

    def _is_unhindered(self, context: Context) -> bool:
        """A short run of `auto` spends nothing on noise that leaves the best points in order."""
        state, is_short = self._state, self._budget(context) < strategy.SHORT_RUN * context.dim
        is_left_alone = is_short and self._may_hand_over and state.strategy is None
        has_new_points = context.nfev < context.space.count
        return is_left_alone and has_new_points and state.replication.is_order_clear

    def _consider_handover(self, context: Context) -> None:
        """Slight noise is left to the method, for as long as that gains much more."""
        state, replication = self._state, self._state.replication
        if state.strategy is not None or not self._may_hand_over:
            return
        if context.landscape.first_swarm is None or replication.deviations is None:
            return
        patience = _PATIENCE * context.dim + _PATIENT_SHARE * self._budget(context)
        if replication.is_slight and context.nfev < replication.gained_at + patience:
            return
        if self._is_unhindered(context):
            return
        tally = self._run.history.tally()
        assert tally is not None
        if not strategy.has_equalities(tally):
            is_counted = self._run.limits.maxiter is not None
            slight = float(replication.deviations[0]) if replication.was_slight else 0.0
            state.strategy, state.queue = (
                EvolutionStrategy.after(tally, slight, is_counted, context),
                None,
            )

    def fill(self, count: int, context: Context) -> Proposal | None:
        """Points for workers that the search leaves idle."""
        state = self._state
        return None if state.selection is not None else state.replication.retest(count, context)

    def tell(self, results: Results, context: Context) -> None:
        state, run = self._state, self._run
        if state.strategy is None:
            state.replication.tell(results, run.searcher, run.penalty, context)
        elif state.selection is None:
            state.strategy.tell(results, self._search_ends(context), context)
        else:
            state.strategy.note(results, context)
        if state.selection is not None:
            state.selection.tell(results, context)
            is_due = context.nfev >= state.reported + max(context.size, context.width)
            context.has_iteration_ended = False
            if state.is_whole_race and is_due and run.limits.maxiter is None:
                state.reported = context.nfev
                context.end_iteration()

    def end_iteration(self, context: Context) -> None:
        state = self._state
        if state.strategy is None and state.selection is None and not self._is_unhindered(context):
            state.replication.end_iteration(self._budget(context), self._run.penalty, context)

    def belief(self, context: Context) -> Estimate | None:
        state, belief = self._state, None
        if state.selection is not None:
            belief = state.selection.belief(self._run.history, context)
        if belief is None and state.strategy is not None:
            belief = state.strategy.belief()
        return belief or state.replication.belief(context)

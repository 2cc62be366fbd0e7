"""Drives a method's steps batch by batch: the start, the iterations, the polish and the end.

Generators cannot be copied, so the engine marks where the current step began and keeps the
batches told since. A copy replays those, which calls no objective.
"""

import contextvars
import time
from array import array
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.budget import Stop
from swarmadapt.core.record import Record
from swarmadapt.core.scores import WORST, Leaders, Scored, make_scores, total_violation
from swarmadapt.core.start import design, own_generator
from swarmadapt.engine.settings import Settings, read_settings
from swarmadapt.methods import local
from swarmadapt.methods.local import Local
from swarmadapt.methods.local.polish import polish_step
from swarmadapt.methods.run import Run, Step

_POLISH_GRADIENTS = 200  # the most that a polish may spend, in gradients
_POLISH_SHARE = 0.1  # of maxfev, for a method that does no refining of its own


class Mark(NamedTuple):
    """What the current step found when it began, and has changed since."""

    rng_state: Mapping[str, Any]
    leaders: Leaders
    nfev: int


class Polish(NamedTuple):
    """A polish under way."""

    search: Local | None
    limit: int  # the count of evaluations at which it must end
    then: Stop | None  # why the run ends after it; None hands what is left back to the search


class Inherited(NamedTuple):
    """What is left of a saved run whose method state is gone, in the user's coordinates."""

    swarm: Scored | None
    owed: Points | None  # points that the caller has been given, and will tell


class Snapshot(NamedTuple):
    """An engine between two batches. An interruption inside a later `tell` cannot tear it.

    Only the history changes in place, and only from its last row on.
    """

    fields: dict[str, Any]
    run_fields: dict[str, Any]
    best: Record
    rows: int
    last_row: "array[float]"
    elapsed: float

    def as_engine(self) -> "Engine":
        """It shares the original's random stream, and can run only after `Engine.replay`."""
        engine, run = object.__new__(Engine), object.__new__(Run)
        vars(run).update(self.run_fields)
        self.best.history = self.fields["record"].history[: 2 * self.rows][:-2] + self.last_row
        vars(engine).update(self.fields, run=run, record=self.best)
        return engine


def _quiet_context() -> contextvars.Context:
    """A context in which moves may overflow silently; ``errstate`` costs more on every entry."""
    context = contextvars.Context()
    context.run(np.seterr, all="ignore")
    return context


class Engine:
    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self.settings = settings
        self.run = Run(settings.box, settings.size, settings.frame, rng)
        self.run.guided = settings.x0 is not None
        self.record = Record()
        self.stop = Stop.RUNNING
        self.state: Any = None  # the method's, from the end of the last iteration
        self.polish: Polish | None = None
        self.inherited = Inherited(None, None)
        self.held_back = self._polish_reserve() if self._wants_polish(Stop.BUDGET) else 0
        self.journal: list[Scored] = []
        self.pending: Points | None = None  # in the user's coordinates; None once the run has ended
        self.began = time.perf_counter()
        self._quiet = _quiet_context()
        self._next_step()

    @classmethod
    def start(cls, bounds: Any, method: str = "auto", **given: Any) -> "Engine":
        """A new run, from the arguments of `Optimizer`."""
        seed = given.get("seed") if given.get("rng") is None else given["rng"]
        return cls(read_settings(bounds, method, given), own_generator(seed))

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def population(self) -> Scored:
        """The swarm in the user's coordinates."""
        settings = self.settings
        if self.state is None and self.inherited.swarm is not None:
            return self.inherited.swarm
        swarm = self.journal[0] if self.state is None else settings.method.population(self.state)
        return Scored(settings.box.decode(swarm.points), swarm.scores)

    def result(self) -> OptimizeResult:
        return self.record.result(self.stop, self.run.nfev, self.population())

    def snapshot(self) -> Snapshot:
        record, fields = self.record, {**vars(self), "journal": self.journal.copy()}
        best, last_row = record.best_only(), record.history[-2:]
        return Snapshot(
            fields, vars(self.run).copy(), best, record.completed, last_row, self.elapsed
        )

    def inherit(self, swarm: Scored | None, owed: Points | None) -> None:
        """Start the method afresh under the present record, by scoring ``swarm`` again."""
        self.inherited = Inherited(None if swarm is None else self.record.best_first(swarm), owed)
        self.run.guided |= swarm is not None
        self._set_clock()
        self._begin_step()

    def tell(
        self, values: Floats, constraints: Floats | None, points: Points | None = None
    ) -> None:
        """Take the pending batch's checked values, and go on to the next batch or the end."""
        assert self.pending is not None
        box, run, limits = self.settings.box, self.run, self.settings.limits
        scores = make_scores(values, None if constraints is None else total_violation(constraints))
        self.record.update(self.pending if points is None else points, scores, constraints)
        if constraints is not None and self.settings.penalty.kind != "feasibility":
            scores, constraints = self.settings.penalty.scores(values, constraints), None
        run.constrained |= constraints is not None and self.state is None
        batch = Scored(self._asked if points is None else box.encode(points), scores, constraints)
        run.absorb(batch)
        self.journal.append(batch)

        finished = self._is_whole and not self._advance(batch)
        if limits.target is not None and limits.is_reached(self.record.score):
            self._end(Stop.TARGET)
        elif run.nfev == limits.maxfev or box.is_point:
            self._end(Stop.BUDGET)
        elif limits.max_time is not None and self.elapsed >= limits.max_time:
            self._end(Stop.TIME)
        elif finished:
            self._next_step()

    def halt(self) -> None:
        """End the run at a callback's request. As in SciPy, a polish that was asked for runs."""
        if self.pending is None:
            self.stop = Stop.CALLBACK
        else:
            self._next_step(Stop.CALLBACK)

    def _end(self, reason: Stop) -> None:
        if self.polish is not None and self.polish.then is not None and reason != Stop.TARGET:
            reason = self.polish.then
        history, in_iteration = self.record.history, self.polish is None and self.state is not None
        if history and (not in_iteration or history[-2] == self.run.nfev):
            self.record.amend_iteration(self.run.nfev)
        else:  # an iteration that the budget cut short still counts
            self.record.close_iteration(self.run.nfev)
        self.stop, self.pending = reason, None

    def _wants_polish(self, reason: Stop | None) -> bool:
        settings = self.settings
        if not local.is_possible(self.run) or settings.box.is_point:
            return False
        if settings.polish is not None:
            return settings.polish
        return settings.method.polishes and reason != Stop.CALLBACK and settings.limits.maxiter != 0

    def _polish_reserve(self) -> int:
        share = _POLISH_SHARE / (4 if self.settings.method.polishes else 1)
        reserve = min(int(share * (self.settings.limits.maxfev or 0)), self._polish_allowance())
        return reserve if reserve > 2 * self.run.dim + 2 else 0

    def _polish_allowance(self) -> int:
        return _POLISH_GRADIENTS * (self.run.dim + 3)

    def _reason_to_stop(self) -> Stop | None:
        limits, record = self.settings.limits, self.record
        if limits.maxiter is not None and record.completed > limits.maxiter:
            return Stop.BUDGET
        if (limits.tol or limits.atol) and self.state is not None:
            scores = self.settings.method.population(self.state).scores
            return limits.settled(record.history, scores, self.run.dim)
        return None

    def _next_step(self, reason: Stop | None = None) -> None:
        """Begin steps until one asks for points, or the run ends."""
        run = self.run
        while True:
            if self.polish is None or reason is not None:
                reason = self._reason_to_stop() if reason is None else reason
                self.polish = self._polish_if_due(reason)
            elif self._polish_is_over(self.polish):
                reason, self.polish = self.polish.then, None
                self.record.amend_iteration(run.nfev)
            if self.polish is None:
                if reason is not None:
                    return self._end(reason)
                self._set_clock()
            reason = None
            if self._begin_step():
                return None

    def _begin_step(self) -> bool:
        run = self.run
        self.mark = Mark(run.rng.bit_generator.state, run.leaders, run.nfev)
        self.journal = []
        self._steps = self._step()
        return self._advance(None)

    def _polish_is_over(self, polish: Polish) -> bool:
        return self.run.nfev >= polish.limit or (polish.search is not None and polish.search.done)

    def _polish_if_due(self, reason: Stop | None) -> Polish | None:
        """Polish when the search ends, or when another iteration would eat the polish's reserve."""
        run, maxfev = self.run, self.settings.limits.maxfev
        if reason is None:
            if not self.held_back or self.state is None or maxfev is None:
                return None
            if run.nfev + self._iteration_cost() <= maxfev - self.held_back:
                return None
        if not self._wants_polish(reason) or run.leaders.best_score == WORST:
            return None
        self.held_back = 0
        return Polish(None, run.nfev + self._polish_allowance(), reason)

    def _iteration_cost(self) -> float:
        done, history = self.record.completed - 1, self.record.history
        if done < 1:
            return self.settings.method.cost(self.settings.size)
        return (history[-2] - history[0]) / done

    def _set_clock(self) -> None:
        run, limits = self.run, self.settings.limits
        run.iteration = iteration = self.record.completed
        cost = self._iteration_cost()
        if limits.maxfev is None and limits.maxiter:
            run.horizon = limits.maxiter
        else:
            run.horizon = max(limits.horizon(iteration, run.nfev, cost, self.elapsed), 1.0)
        run.budget = run.nfev + (run.horizon - iteration + 1) * cost
        if limits.maxfev is not None and (limits.maxiter is None or run.budget > limits.maxfev):
            run.budget = limits.maxfev

    def _step(self) -> Step[Any]:
        if self.polish is not None:
            return polish_step(self.polish.search, self.run)
        if self.state is None:
            return self._start()
        return self.settings.method.step(self.state, self.run)

    def _start(self) -> Step[Any]:
        settings, run, (swarm, owed) = self.settings, self.run, self.inherited
        if owed is not None:
            yield settings.box.encode(owed)
        if settings.init is None:
            points = settings.method.first_points(run)
        elif isinstance(settings.init, str):
            unit = design(settings.init, run.size, run.dim, run.rng)
            points = run.lower + unit * (run.upper - run.lower)
        else:
            points = settings.box.encode(settings.init)
        if swarm is not None:
            points[: len(swarm.points)] = settings.box.encode(swarm.points[: len(points)])
        elif settings.x0 is not None:
            points[0] = settings.box.encode(settings.x0[None])[0]
        return settings.method.begin((yield points), run)

    def _advance(self, batch: Scored | None) -> bool:
        """Resume the step; true if it asks for another batch, false if it has finished."""
        try:
            points = self._quiet.run(self._steps.send, batch)  # type: ignore[arg-type]
        except StopIteration as finished:
            if self.polish is not None:
                self.polish = self.polish._replace(search=finished.value)
                return False
            if self.state is None and self.record.history:  # a fresh start is no new iteration
                self.record.amend_iteration(self.run.nfev)
            else:
                self.record.close_iteration(self.run.nfev)
            self.state = finished.value
            return False
        self._offer(points)
        return True

    def _offer(self, points: Points) -> None:
        settings = self.settings
        room = (
            len(points)
            if settings.limits.maxfev is None
            else settings.limits.maxfev - self.run.nfev
        )
        room = 1 if settings.box.is_point else room
        self._is_whole = len(points) <= room
        self._asked = self.run.clip(points[:room])
        self.pending = settings.box.decode(self._asked)
        if self.state is None:
            self._offer_as_given(self.pending)

    def _offer_as_given(self, pending: Points) -> None:
        """The user's own points are scored exactly, without the rounding of a translation."""
        settings, (swarm, owed) = self.settings, self.inherited
        if owed is not None and not self.journal:
            pending[:] = owed[: len(pending)]
        elif swarm is None:
            if isinstance(settings.init, np.ndarray):
                pending[:] = settings.init[: len(pending)]
            if settings.x0 is not None:
                pending[0] = settings.x0

    def __getstate__(self) -> dict[str, Any]:
        plain = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return {**plain, "began": self.elapsed}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, began=time.perf_counter() - saved["began"])
        self._quiet = _quiet_context()
        if self.pending is not None:
            self.replay()

    def replay(self) -> None:
        """Rebuild the current step from its mark and the journal."""
        run = self.run
        run.rng.bit_generator.state, run.leaders, run.nfev = self.mark
        told, self.journal = self.journal, []
        self._steps = self._step()
        self._advance(None)
        for batch in told:
            run.absorb(batch)
            self.journal.append(batch)
            self._advance(batch)

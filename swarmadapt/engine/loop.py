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
from swarmadapt.core.start import own_generator
from swarmadapt.engine import clock, polishing
from swarmadapt.engine.opening import Inherited, opening_step, restore_given
from swarmadapt.engine.polishing import Polish
from swarmadapt.engine.settings import Settings, read_settings
from swarmadapt.methods.local.polish import polish_step
from swarmadapt.methods.run import Run, Step


class Mark(NamedTuple):
    """What the current step found when it began, and has changed since."""

    rng_state: Mapping[str, Any]
    leaders: Leaders
    nfev: int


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
        self.inherited = Inherited()
        self.held_back = polishing.reserve(self.run, settings)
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
        clock.set_clock(self.run, self.settings, self.record, self.elapsed)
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

    def _next_step(self, reason: Stop | None = None) -> None:
        """Begin steps until one asks for points, or the run ends."""
        run = self.run
        while True:
            if self.polish is None or reason is not None:
                if reason is None:
                    reason = clock.reason_to_stop(run, self.settings, self.record, self.state)
                self.polish = self._polish_if_due(reason)
            elif self.polish.is_over(run):
                reason, self.polish = self.polish.then, None
                self.record.amend_iteration(run.nfev)
            if self.polish is None:
                if reason is not None:
                    return self._end(reason)
                clock.set_clock(self.run, self.settings, self.record, self.elapsed)
            reason = None
            if self._begin_step():
                return None

    def _begin_step(self) -> bool:
        run = self.run
        self.mark = Mark(run.rng.bit_generator.state, run.leaders, run.nfev)
        self.journal = []
        self._steps = self._step()
        return self._advance(None)

    def _polish_if_due(self, reason: Stop | None) -> Polish | None:
        """Polish when the search ends, or when another iteration would eat the polish's reserve."""
        run, maxfev = self.run, self.settings.limits.maxfev
        if reason is None:
            if not self.held_back or self.state is None or maxfev is None:
                return None
            if (
                run.nfev + clock.iteration_cost(self.settings, self.record)
                <= maxfev - self.held_back
            ):
                return None
        if not polishing.is_wanted(run, self.settings, reason) or run.leaders.best_score == WORST:
            return None
        self.held_back = 0
        return Polish(None, run.nfev + polishing.allowance(run), reason)

    def _step(self) -> Step[Any]:
        if self.polish is not None:
            return polish_step(self.polish.search, self.run)
        if self.state is None:
            return opening_step(self.run, self.settings, self.inherited)
        return self.settings.method.step(self.state, self.run)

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
        settings, maxfev = self.settings, self.settings.limits.maxfev
        room = len(points) if maxfev is None else maxfev - self.run.nfev
        room = 1 if settings.box.is_point else room
        self._is_whole = len(points) <= room
        self._asked = self.run.clip(points[:room])
        self.pending = settings.box.decode(self._asked)
        if self.state is None:
            restore_given(self.pending, settings, self.inherited, not self.journal)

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

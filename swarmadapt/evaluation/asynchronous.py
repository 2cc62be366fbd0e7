"""The loop in which no worker waits for another."""

import itertools
import os
import time

import numpy as np

from swarmadapt.core.arrays import Point, Points
from swarmadapt.engine.engine import Engine
from swarmadapt.evaluation.callbacks import Callbacks
from swarmadapt.evaluation.evaluator import Evaluator, from_log
from swarmadapt.evaluation.objective import Trial

# Points that wait in the pool's queue, so that no worker idles while the method thinks: as a share
# of the workers, this multiple of the share of time spent thinking. Slow evaluations get none.
_QUEUED_PER_THINKING = 2.0
_MOST_QUEUED = 0.5


class Scheduler:
    """Gives each free worker a new point. ``width`` stands in for an unknown number of workers."""

    def __init__(self, engine: Engine, evaluator: Evaluator, width: int | None) -> None:
        self.engine, self._evaluator, self._width = engine, evaluator, width or os.cpu_count() or 1
        self._flying: dict[int, Point] = {}
        self._numbers = itertools.count()

    def run(self, callbacks: Callbacks) -> None:
        """Points in flight when the run ends are waited for, and count."""
        engine, evaluator = self.engine, self._evaluator
        self._resume()
        began, waited = time.perf_counter(), 0.0
        while self._flying or not engine.done:
            workers = self._workers()
            thinking = 1 - waited / (time.perf_counter() - began) if waited else 0.0
            queued = int(workers * min(_QUEUED_PER_THINKING * thinking, _MOST_QUEUED))
            if evaluator.pool.size() is None:  # it might start them all at once
                queued = 0
            room = workers + queued - len(self._flying)
            if room > 0 and not engine.done and self._launch(engine.ask(room)):
                callbacks.after_batch()
            elif self._flying:
                flying, since = len(self._flying), time.perf_counter()
                arrived = list(evaluator.arrivals())
                waited += time.perf_counter() - since
                if arrived:
                    self._tell([(self._flying.pop(number), trial) for number, trial in arrived])
                    evaluator.idleness.after_arrival(flying, len(arrived), workers)
                    callbacks.after_batch()
            else:
                assert engine.done, "the engine has no point to give, and none is out"

    def _workers(self) -> int:
        return self._evaluator.pool.size() or self._width

    def _resume(self) -> None:
        engine, log = self.engine, self._evaluator.log
        if engine.done:
            return
        engine.ask(max(self._workers() - len(engine.out), 0))
        can_adopt = engine.settings.method.is_asynchronous and not engine.done
        if log is not None and can_adopt and (rest := log.take_rest()):
            points = np.array([point for point, _ in rest])
            trials = [from_log(entry) for _, entry in rest]
            for trial in trials:
                self._evaluator.failures.judge(trial)
            engine.adopt(points, *self._evaluator.outcomes(trials))
        if not engine.done:
            self._launch(engine.out)

    def _launch(self, points: Points) -> bool:
        """Send points off, or tell at once what the log holds for them. True if it held any."""
        log, held, fresh = self._evaluator.log, [], {}
        for point in points:
            entry = log.take(point) if log is not None and log.holds else None
            if entry is None:
                fresh[next(self._numbers)] = point
            else:
                held.append((point, from_log(entry)))
        self._flying |= fresh
        self._evaluator.submit({number: point[None] for number, point in fresh.items()})
        if held:
            self._tell(held)
        return bool(held)

    def _tell(self, ended: list[tuple[Point, Trial]]) -> None:
        """Those that came with one that raises are told all the same."""
        errors, points, trials = [], [], []
        for point, trial in ended:
            try:
                self._evaluator.failures.judge(trial)
            except Exception as error:
                errors.append(error)
            else:
                points.append(point)
                trials.append(trial)
        if trials:
            self.engine.tell_any(np.array(points), *self._evaluator.outcomes(trials))
        if errors:
            raise errors[0]

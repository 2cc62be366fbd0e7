"""Scores points on a pool, and sees to their failures and their rows in the log."""

import math
from collections.abc import Iterator

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.evaluation.equalities import Measured
from swarmadapt.evaluation.failures import Failures, summary
from swarmadapt.evaluation.idleness import Idleness
from swarmadapt.evaluation.notes import note, shown
from swarmadapt.evaluation.objective import Objective, Outcomes, Salvage
from swarmadapt.evaluation.pools.base import Pool
from swarmadapt.evaluation.returns import ShapeError
from swarmadapt.evaluation.trials import Task, Trial
from swarmadapt.storage.logs.known import signed
from swarmadapt.storage.logs.layout import Entry
from swarmadapt.storage.logs.log import Log

_MOST_TASKS_A_WORKER = 32


def from_log(entry: Entry) -> Trial:
    return Trial(*entry[:5])


class Evaluator:
    """``is_fine`` asks for a task for each point, so that each is limited and logged by itself."""

    def __init__(
        self,
        pool: Pool,
        objective: Objective,
        failures: Failures,
        tolerances: Measured,
        log: Log | None,
        salvage: Salvage | None,
        is_fine: bool,
    ) -> None:
        self.pool, self.failures, self.log, self.idleness = pool, failures, log, Idleness()
        self._objective, self._tolerances, self._salvage = objective, tolerances, salvage
        self.is_fine = is_fine
        self._pace = pool.grain  # seconds per point
        self._counts: tuple[int, int] | None = None  # of g and of h

    def __call__(self, points: Points) -> Outcomes:
        """A batch. Failures are judged in the order of its points, whichever ends first."""
        found: dict[int, Trial] = {}
        if self.log is not None and self.log.holds:
            entries = enumerate(map(self.log.take, points))
            found = {row: from_log(entry) for row, entry in entries if entry is not None}
        is_fresh, trials = not found, list[Trial]()
        self._submit(points, [row for row in range(len(points)) if row not in found])
        try:
            for row in range(len(points)):
                while row not in found:
                    found.update(self.arrivals())
                self.failures.judge(found[row])
                trials.append(found[row])
        except Exception:
            if trials and self._salvage is not None:
                self._salvage(points, *self.outcomes(trials))
            raise
        seconds = [trial.seconds for trial in trials]
        self._pace = sum(seconds) / len(points)
        if is_fresh and (workers := self.pool.size()):
            self.idleness.after_batch(seconds, workers)
        return self.outcomes(trials)

    def _submit(self, points: Points, rows: list[int]) -> None:
        """Cut a batch into as many tasks as its work pays for: more balance the load better."""
        count = len(rows)
        if count == len(points) and self._objective.vectorized:
            count = 1
        elif count == len(points) and not self.is_fine and (workers := self.pool.size()):
            rounds = int(self._pace * count / workers / self.pool.grain) + 1
            count = min(count, workers * min(rounds, _MOST_TASKS_A_WORKER))
        if count == len(rows):
            self.submit({row: points[row : row + 1] for row in rows})
        else:
            edges = [len(points) * task // count for task in range(count + 1)]
            self.submit({edges[i]: points[edges[i] : edges[i + 1]] for i in range(count)})

    def submit(self, chunks: dict[int, Points]) -> None:
        """``chunks`` are keyed by the number of their first point."""
        if chunks:
            everywhere = self._objective.everywhere
            self.pool.submit([Task(first, points, everywhere) for first, points in chunks.items()])

    def arrivals(self) -> Iterator[tuple[int, Trial]]:
        """Wait for trials, log them, and give them with the numbers of their points."""
        for (first, points, _), trials in self.pool.collect():
            failure = trials[-1].failure
            if failure is not None and trials[-1].status != "error":  # no worker was left to say it
                where = "the point x = " if len(points) == 1 else "one of the points\n"
                culprits = points[0] if len(points) == 1 else points
                note(failure.error, f"raised at {where}{shown(culprits, self._objective.named)}.")
            failure = failure if len(points) > 1 else None
            if failure is not None and self.failures.can_skip(failure.error):
                # A vectorized call does not tell which of its points is to blame.
                self.submit({first + row: points[row : row + 1] for row in range(len(points))})
                continue
            for row, trial in enumerate(trials):
                if trial.g is not None:
                    self._check_counts(trial)
                if self.log is not None and failure is None:
                    error = "" if trial.failure is None else summary(trial.failure.error)
                    self.log.write(points[row], Entry(*trial[:5], error))
                yield first + row, trial

    def _check_counts(self, trial: Trial) -> None:
        """Workers hold their own copies of the functions, so only the caller sees every count."""
        assert trial.g is not None
        counts = len(trial.g), 0 if trial.h is None else len(trial.h)
        if self._counts not in (None, counts):
            assert self._counts is not None
            now, before = (f"{g} g and {h} h" if h else g for g, h in (counts, self._counts))
            raise ShapeError(
                f"The constraints gave {now} values, but {before} before. "
                "Return the same number at every point, or nan alone where it fails."
            )
        self._counts = counts

    def outcomes(self, trials: list[Trial]) -> Outcomes:
        """A point that failed has NaN for each constraint, once their number is known."""
        values = np.array([trial.value for trial in trials])
        if not self._objective.is_constrained:
            return values, None
        whole = [trial for trial in trials if trial.g is not None]
        if self._counts is None:
            if not whole:
                return values, None
            self._check_counts(whole[0])
        assert self._counts is not None
        no_g, no_h = (np.full(count, math.nan) for count in self._counts)
        g = np.array([no_g if trial.g is None else trial.g for trial in trials])
        if not self._objective.returns_constraints:
            return values, g
        h = np.array([no_h if trial.h is None else trial.h for trial in trials])
        return values, signed(g, h, self._tolerances)

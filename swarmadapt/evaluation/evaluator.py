"""Scores points on a pool, and sees to their failures, their rows in the log and idle workers."""

import math
import traceback
from collections.abc import Iterable, Iterator
from operator import le

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.notices import warn
from swarmadapt.evaluation.equalities import Measured
from swarmadapt.evaluation.objective import (
    Objective,
    Outcomes,
    Salvage,
    Task,
    Trial,
    failed,
    note,
)
from swarmadapt.evaluation.pools import Pool
from swarmadapt.evaluation.returns import ShapeError
from swarmadapt.space.outputs import Outputs
from swarmadapt.storage.known import signed
from swarmadapt.storage.log import Log
from swarmadapt.storage.log_format import Entry

_PATIENCE = 100  # points; so many failures with no success are a bug and not a hard region


def summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Failures:
    def __init__(self, skips: bool, has_worked: bool) -> None:
        self._skips, self._has_worked = skips, has_worked
        self._first: BaseException | None = None
        self._count = 0
        self.has_named_all = has_worked  # whether some point has had all the outputs that it needs

    @property
    def suspects_a_bug(self) -> bool:
        return self._first is not None and not self._has_worked

    def can_skip(self, error: BaseException) -> bool:
        """A worker's `sys.exit` can be. A result of the wrong form is a bug wherever it arises."""
        is_bug = isinstance(error, ShapeError)
        return self._skips and isinstance(error, Exception | SystemExit) and not is_bug

    def judge(self, trial: Trial) -> None:
        """Raise the trial's error, unless it is to be skipped."""
        if trial.failure is None:
            was_called = trial.g is None or trial.value != math.inf
            self._has_worked |= trial.status == "ok" and was_called
            return
        error = trial.failure.error
        if not self.can_skip(error):
            raise error
        self._first, self._count = error if self._first is None else self._first, self._count + 1
        if self._count >= _PATIENCE:
            self._raise_if_a_bug()

    def _raise_if_a_bug(self) -> None:
        if self._first is not None and not self._has_worked:
            note(
                self._first,
                f"on_error='skip' gave up, since all {self._count} evaluations so far have failed. "
                "This was the first.",
            )
            raise self._first

    def conclude(self, nfail: int, nfev: int) -> None:
        self._raise_if_a_bug()
        if self._first is not None:
            first = "".join(traceback.format_exception_only(self._first)).strip()
            warn(
                f"{nfail} of {nfev} points failed and were skipped. The first error: {first}",
                RuntimeWarning,
            )


_ROUNDS = 10  # before a verdict, since a run's first batches need not be typical
_FEWEST_ROUNDS = 3  # for a verdict at the end of a shorter run
_TIMEABLE = 0.005  # seconds; shorter evaluations differ mainly by the machine's own noise


class Idleness:
    """Judges by the sizes of batches and by the points' own durations, not by overhead."""

    def __init__(self) -> None:
        self._has_warned = False
        self._workers = self._points = self._places = 0
        self._rounds = self._busy = self._available = 0.0

    def after_batch(self, seconds: list[float], workers: int) -> None:
        rounds, busy = math.ceil(len(seconds) / workers), sum(seconds)
        self._busy += busy
        self._available += max(max(seconds) * workers, busy)
        self._count(len(seconds), rounds * workers, rounds, workers)

    def after_arrival(self, flying: int, arrived: int, workers: int) -> None:
        """A method that waits for whole generations has half of one in flight, on average."""
        self._count(
            min(2 * flying, workers) * arrived, workers * arrived, arrived / flying, workers
        )

    def _count(self, points: int, places: int, rounds: float, workers: int) -> None:
        self._points, self._places = self._points + points, self._places + places
        self._rounds, self._workers = self._rounds + rounds, workers
        if self._rounds >= _ROUNDS:
            self.conclude()

    def conclude(self) -> None:
        if self._has_warned or self._rounds < _FEWEST_ROUNDS or self._workers < 3:
            return
        if 2 * self._points < self._places:
            cause, cure = "batches hold too few points", f"batch_size={self._workers}"
        elif 2 * self._busy < self._available and self._busy > _TIMEABLE * self._points:
            cause, cure = "each batch waits for its slowest point", "asynchronous=True"
        else:
            return
        self._has_warned = True
        warn(f"Most of the {self._workers} workers stand idle, because {cause}. Pass {cure}.")


_MOST_TASKS_A_WORKER = 32


def from_log(entry: Entry) -> Trial:
    return Trial(*entry[:5], None, entry.outputs)


def _counts_of(trial: Trial) -> list[int]:
    return [] if trial.g is None else [len(trial.g), 0 if trial.h is None else len(trial.h)]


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
        self._counts = tolerances.counts

    def __call__(self, points: Points) -> Outcomes:
        """A batch. Failures are judged in the order of its points, whichever ends first."""
        found: dict[int, Trial] = {}
        if self.log is not None and self.log.holds:
            entries = enumerate(map(self.log.take, points))
            found = {row: from_log(entry) for row, entry in entries if entry is not None}
        self._learn_counts(found.values())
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
                self._salvage(points, self.outcomes(trials))
            raise
        seconds = [trial.seconds for trial in trials]
        self._pace = sum(seconds) / len(points)
        if is_fresh and (workers := self.pool.size()):
            self.idleness.after_batch(seconds, workers)
        return self.outcomes(trials)

    def _submit(self, points: Points, rows: list[int]) -> None:
        """Cut a batch into as many tasks as its work is worth: more balance the load better."""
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
                note(failure.error, f"raised at {where}{self._objective.shown(culprits)}.")
            failure = failure if len(points) > 1 else None
            if failure is not None and self.failures.can_skip(failure.error):
                # A vectorized call does not tell which of its points is to blame.
                self.submit({first + row: points[row : row + 1] for row in range(len(points))})
                continue
            for row, trial in enumerate(trials):
                trial, error = self._counted(trial), ""
                if self._objective.outputs is not None:
                    trial, error = self._checked(trial, self._objective.outputs)
                if self.log is not None and failure is None:
                    error = error if trial.failure is None else summary(trial.failure.error)
                    self.log.write(points[row], Entry(*trial[:5], error, trial.outputs))
                yield first + row, trial

    def _checked(self, trial: Trial, outputs: Outputs) -> tuple[Trial, str]:
        """The trial, and what its outputs lack. That is said at once, as a name may be misspelt."""
        if trial.outputs is None:
            is_skipped = trial.value == math.inf
            return trial._replace(outputs=outputs.skipped()) if is_skipped else trial, ""
        lack = outputs.lacking(trial.outputs) if math.isnan(trial.value) else None
        if lack is not None and not self.failures.has_named_all:
            self._objective.notices.add(f"A point has failed, because {lack}.")
        self.failures.has_named_all |= not math.isnan(trial.value)
        return trial, lack or ""

    def _learn_counts(self, trials: Iterable[Trial]) -> None:
        if not self._counts:
            self._counts += next(filter(None, map(_counts_of, trials)), [])

    def _counted(self, trial: Trial) -> Trial:
        """Workers hold their own copies of the functions, so only the caller sees every count."""
        if trial.g is None:
            return trial
        self._learn_counts([trial])
        if (counts := _counts_of(trial)) == self._counts:
            return trial
        now, before = (f"{g} g and {h} h" if h else g for g, h in (counts, self._counts))
        message = (
            f"The constraints gave {now} values, but {before} before. Return the same number at "
            "every point, or nan alone where it fails."
        )
        # With more than before, it is the earlier points that were taken for whole and were not.
        lacks_some = self._objective.returns_constraints and all(map(le, counts, self._counts))
        if not (lacks_some and self.failures.can_skip(error := ValueError(message))):
            raise ShapeError(message)
        return failed(error, "error", trial.seconds)

    def outcomes(self, trials: list[Trial]) -> Outcomes:
        constraints, outputs = self._constraints(trials), self._objective.outputs
        if outputs is None:
            return np.array([trial.value for trial in trials]), constraints, None
        rows = [None if math.isnan(trial.value) else trial.outputs for trial in trials]
        values, signed = outputs.columns(rows, constraints)
        is_countable = not self._objective.is_constrained or bool(self._counts)
        named = [trial.outputs for trial in trials] if outputs.is_named else None
        return values, signed if is_countable else None, named

    def _constraints(self, trials: list[Trial]) -> Floats | None:
        """A point that failed has NaN for each, once their number is known."""
        if not self._objective.is_constrained:
            return None
        self._learn_counts(trials)
        if not self._counts:
            return None
        no_g, no_h = (np.full(count, math.nan) for count in self._counts)
        g = np.array([no_g if trial.g is None else trial.g for trial in trials])
        if not self._objective.returns_constraints:
            return g
        h = np.array([no_h if trial.h is None else trial.h for trial in trials])
        return signed(g, h, self._tolerances)

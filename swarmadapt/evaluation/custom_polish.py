"""A polish by the user's own local optimizer, held to the box and to the budget."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.budget import Stop
from swarmadapt.core.told import real_array
from swarmadapt.engine.loop import Engine
from swarmadapt.evaluation.objective import evaluate_noting
from swarmadapt.evaluation.workers import Evaluate
from swarmadapt.variables.box import Box
from swarmadapt.variables.points import read_points

SHARE = 0.1  # of maxfev, held back from the search
# Is given the objective, a start and the box's corners; gives its answer and gradient, or Nones.
Polisher: TypeAlias = Callable[[Any, Point, Point, Point], tuple[Any, Floats | None]]


class Polishing(NamedTuple):
    """How far the polisher has come. Its state is out of reach, so its calls are replayed."""

    start: Point
    calls: list[tuple[float, float]]  # each point's CRC and its value; it only grows
    length: int = 0
    done: bool = False
    jac: Floats | None = None

    def describe(self) -> dict[str, Any]:
        calls = np.array([] if self.done else self.calls[: self.length]).reshape(-1, 2)
        return {"start": self.start, "calls": calls, "done": self.done, "jac": self.jac}

    @classmethod
    def read(cls, saved: Any, box: Box) -> "Polishing | None":
        if saved is None:
            return None
        calls = [(float(crc), float(value)) for crc, value in saved["calls"]]
        start = read_points(saved["start"][None], 1, box)[0]
        return cls(start, calls, len(calls), bool(saved["done"]), real_array(saved["jac"]))


class _Finished(BaseException):
    """Passes through a polisher that catches its objective's errors."""


class _Counted:
    """The objective as the polisher sees it. Its points count towards the run."""

    def __init__(
        self,
        evaluate: Evaluate,
        engine: Engine,
        maxfev: int | None,
        polishing: Polishing,
        report: Callable[[Polishing], None],
    ) -> None:
        self.evaluate, self.engine, self.maxfev, self.report = evaluate, engine, maxfev, report
        box, start = engine.settings.box, polishing.start
        self.lower = np.where(box.integer, start, box.lower)
        self.upper = np.where(box.integer, start, box.upper)
        self.start, self.earlier = start, polishing.calls
        self.calls: list[tuple[float, float]] = []

    def inside(self, x: Any) -> Points:
        point = real_array(x)
        if point is None or point.size != len(self.start):
            raise ValueError(f"polish must use points of {len(self.start)} numbers, not {x!r}.")
        inside: Points = np.fmax(np.fmin(point.reshape(1, -1), self.upper), self.lower)
        return inside

    def __call__(self, x: Any) -> float:
        points, index = self.inside(x), len(self.calls)
        crc = zlib.crc32(points.tobytes())
        if index < len(self.earlier) and self.earlier[index][0] == crc:
            self.calls.append(self.earlier[index])
        else:
            self.calls.append((crc, self._evaluate(points)))
            self.report(Polishing(self.start, self.calls, index + 1))
        return self.calls[index][1]

    def _evaluate(self, points: Points) -> float:
        engine, limits = self.engine, self.engine.settings.limits
        run, record = engine.run, engine.record
        is_spent = self.maxfev is not None and run.nfev >= self.maxfev
        is_late = limits.max_time is not None and engine.elapsed >= limits.max_time
        if is_spent or is_late or engine.stop == Stop.TARGET:
            raise _Finished
        values, signed = evaluate_noting(self.evaluate, points, record)
        run.nfev += 1
        record.consider(points, values, signed)
        record.amend_iteration(run.nfev)
        if limits.is_reached(record.score):
            engine.stop = Stop.TARGET
        return float(values[0])


def custom_polish(
    polisher: Polisher,
    evaluate: Evaluate,
    engine: Engine,
    maxfev: int | None,
    polishing: Polishing | None,
    report: Callable[[Polishing], None],
) -> Floats | None:
    """Add the polisher's points to a run that has ended. Gives its ``jac`` if it found the best.

    ``polishing`` is the last that ``report`` was given before an interruption, if any.
    """
    record = engine.record
    assert record.x is not None
    polishing = polishing or Polishing(record.x, [])
    if polishing.done:
        return polishing.jac
    counted, jac = _Counted(evaluate, engine, maxfev, polishing, report), None
    try:
        x, gradient = polisher(counted, *np.array([polishing.start, counted.lower, counted.upper]))
        if x is not None and zlib.crc32(counted.inside(x).tobytes()) not in dict(counted.calls):
            counted(x)  # it was never tried
        if not np.array_equal(record.x, polishing.start):
            jac = gradient
    except _Finished:
        pass
    report(polishing._replace(done=True, jac=jac))
    return jac

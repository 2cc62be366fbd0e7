"""A polish by the user's own local optimizer, held to the box and to the budget."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.checks import real_array
from swarmadapt.core.limits import Stop
from swarmadapt.engine.engine import Engine
from swarmadapt.evaluation.objective import Evaluate
from swarmadapt.space.space import Space, read_points

SHARE = 0.1  # of maxfev, held back from the search
# Is given a `Counted`. Gives its answer, or None, and its ``jac``.
Polisher: TypeAlias = Callable[["Counted"], tuple[Any, Any]]


class Polishing(NamedTuple):
    """How far the polisher has come. Its state is out of reach, so its calls are replayed."""

    start: Point
    calls: list[tuple[float, float]]  # a point's CRC beside each of its outputs; it only grows
    length: int = 0
    done: bool = False
    jac: Floats | None = None

    def describe(self) -> dict[str, Any]:
        calls = np.array([] if self.done else self.calls[: self.length]).reshape(-1, 2)
        return {"start": self.start, "calls": calls, "done": self.done, "jac": self.jac}

    @classmethod
    def read(cls, saved: Any, space: Space) -> "Polishing | None":
        if saved is None:
            return None
        calls = [(float(crc), float(value)) for crc, value in saved["calls"]]
        start = read_points(saved["start"][None], 1, space)[0]
        return cls(start, calls, len(calls), bool(saved["done"]), real_array(saved["jac"]))


class _Finished(BaseException):
    """Passes through a polisher that catches its objective's errors."""


class Counted:
    """The objective as the polisher sees it. Its points count towards the run.

    ``columns`` is the number of constraint values that the objective returns too.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        engine: Engine,
        maxfev: int | None,
        polishing: Polishing,
        report: Callable[[Polishing], None],
        columns: int,
    ) -> None:
        self.evaluate, self.engine, self.maxfev, self.report = evaluate, engine, maxfev, report
        space, start = engine.settings.space, polishing.start
        self.lower = np.where(space.discrete, start, space.lower)
        self.upper = np.where(space.discrete, start, space.upper)
        self.start, self.earlier, self.columns = start, polishing.calls, columns
        self.calls: list[tuple[float, float]] = []
        self._outputs: dict[bytes, list[float]] = {}  # so that its constraints cost nothing more

    def inside(self, x: Any) -> Points:
        point = real_array(x)
        if point is None or point.size != len(self.start):
            raise ValueError(f"polish must use points of {len(self.start)} numbers, not {x!r}.")
        inside: Points = np.fmax(np.fmin(point.reshape(1, -1), self.upper), self.lower)
        return inside

    def __call__(self, x: Any, *args: Any) -> float:
        """SciPy leaves it to a polish to pass ``args``. Here the run's own are always passed."""
        return self._numbers(x)[0]

    def constraints(self, x: Any) -> Floats:
        return np.array(self._numbers(x)[1:])

    def _numbers(self, x: Any) -> list[float]:
        points, index = self.inside(x), len(self.calls)
        if (key := points.tobytes()) in self._outputs:
            return self._outputs[key]
        crc, earlier = zlib.crc32(key), self.earlier[index : index + 1 + self.columns]
        is_replayed = bool(earlier) and earlier[0][0] == crc
        numbers = [number for _, number in earlier] if is_replayed else self._evaluate(points)
        self.calls += [(crc, number) for number in numbers]
        if not is_replayed:
            self.report(Polishing(self.start, self.calls, len(self.calls)))
        if self.columns:
            self._outputs[key] = numbers
        return numbers

    def _evaluate(self, points: Points) -> list[float]:
        engine, limits = self.engine, self.engine.settings.limits
        context, history = engine.context, engine.history
        is_spent = self.maxfev is not None and context.nfev >= self.maxfev
        is_late = limits.max_time is not None and engine.elapsed >= limits.max_time
        if is_spent or is_late or engine.stop == Stop.TARGET:
            raise _Finished
        values, signed, outputs = self.evaluate(points)
        context.nfev += 1
        history.consider(points, values, signed, outputs)
        history.amend_iteration(context.nfev)
        if limits.is_reached(history.score):
            engine.stop = Stop.TARGET
        g = np.full(self.columns, np.nan) if signed is None else signed[0, : self.columns]
        return [float(values[0]), *g.tolist()]


def custom_polish(
    polisher: Polisher,
    evaluate: Evaluate,
    engine: Engine,
    maxfev: int | None,
    polishing: Polishing | None,
    report: Callable[[Polishing], None],
    returns_constraints: bool,
) -> dict[str, Any]:
    """Add the polisher's points to a run that has ended. Gives its ``jac`` if it found the best.

    ``polishing`` is the last that ``report`` was given before an interruption, if any.
    """
    history = engine.history
    assert history.x is not None
    polishing = polishing or Polishing(history.x, [])
    jac = polishing.jac
    if not polishing.done:
        columns = (
            len(history.constraints)
            if returns_constraints and history.constraints is not None
            else 0
        )
        counted = Counted(evaluate, engine, maxfev, polishing, report, columns)
        with suppress(_Finished):
            x, jac = polisher(counted)
            if x is not None and zlib.crc32(counted.inside(x).tobytes()) not in dict(counted.calls):
                counted(x)  # it was never tried
        report(polishing._replace(done=True, jac=real_array(jac)))
    return {} if np.array_equal(history.x, polishing.start) else {"jac": jac}

"""What a worker is asked to do, and what it reports."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.evaluation.objective import Objective
from swarmadapt.evaluation.remote import Failure


class Task(NamedTuple):
    first: int  # the number of its first point, by which the caller knows it again
    points: Points
    everywhere: bool  # as in `Objective`


class Trial(NamedTuple):
    """What came of one point. ``g`` and ``h`` are as in `Outcome`."""

    value: float
    g: Floats | None = None
    h: Floats | None = None
    status: str = "ok"  # or "error", "timeout" or "died"
    seconds: float = 0.0
    failure: Failure | None = None


# Gives a trial for each point, or stops after one that failed.
Work: TypeAlias = Callable[[Task], list[Trial]]


def failed(error: BaseException, status: str, seconds: float) -> Trial:
    return Trial(math.nan, None, None, status, seconds, Failure(error))


def timed_out(limit: float) -> Trial:
    error = TimeoutError(f"An evaluation took longer than eval_timeout={limit:g} seconds.")
    return failed(error, "timeout", limit)


def attempt(objective: Objective, task: Task) -> list[Trial]:
    objective.everywhere, clock = task.everywhere, time.perf_counter
    trials: list[Trial] = []
    began = clock()
    try:
        if objective.vectorized:
            columns = objective.at_once(task.points)
            seconds, count = (clock() - began) / len(task.points), len(task.points)
            rows = zip(*([None] * count if one is None else one for one in columns), strict=True)
            return [Trial(float(value), g, h, "ok", seconds) for value, g, h in rows]
        for x in task.points:
            value, g, h = objective(x)
            trials.append(Trial(float(value), g, h, "ok", (now := clock()) - began))
            began = now
    except Exception as error:
        trials.append(failed(error, "error", clock() - began))
    return trials

"""Scores a batch here, through any map, or on joblib's workers."""

import functools
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.checks import flag
from swarmadapt.evaluation.objective import Objective, Outcome, Outcomes, Salvage, check_sizes

if TYPE_CHECKING:
    from swarmadapt.evaluation.pools import Pool

Evaluate: TypeAlias = Callable[[Points], Outcomes]

_MOST_TASKS_A_WORKER = 32


def _joined(parts: list[Outcomes]) -> Outcomes:
    values = np.concatenate([part[0] for part in parts])
    signed = [part[1] for part in parts if part[1] is not None]
    check_sizes(block.shape[1] for block in signed)
    return values, np.concatenate(signed) if signed else None


class _Spread:
    """Cuts each batch into as many tasks as its work pays for: more balance the load better."""

    def __init__(self, pool: "Pool", objective: Objective, salvage: Salvage) -> None:
        self.pool, self.objective, self.salvage = pool, objective, salvage
        self.pace = pool.grain  # seconds a point

    def __call__(self, points: Points) -> Outcomes:
        workers = self.pool.size()
        rounds = int(self.pace * len(points) / workers / self.pool.grain) + 1
        count = min(len(points), workers * min(rounds, _MOST_TASKS_A_WORKER))
        parts, seconds = [], 0.0
        for scoring in self.pool.run(np.array_split(points, count), self.objective.everywhere):
            if scoring.outcomes is not None:
                parts.append(scoring.outcomes)
            if scoring.failure is not None:
                if parts:
                    self.salvage(points, *_joined(parts))
                raise scoring.failure.error
            seconds += scoring.seconds
        self.pace = seconds / len(points)
        return _joined(parts)


def _through_map(
    workers: Callable[..., Any], objective: Objective, salvage: Salvage, points: Points
) -> Outcomes:
    outcomes: list[Outcome] = []
    try:
        for mapped in _mapped(workers, objective, list(points.copy())):
            if isinstance(mapped, StopIteration):
                raise mapped
            outcomes.append((mapped, None) if objective.constraints is None else mapped)
    except Exception:
        if 0 < len(outcomes) <= len(points):
            salvage(points, *objective.gather(outcomes))
        raise
    if len(outcomes) != len(points):
        raise ValueError(
            f"workers returned {len(outcomes)} results for {len(points)} points. "
            "It must work as map(function, points) does, and keep their order."
        )
    return objective.gather(outcomes)


def _mapped(workers: Callable[..., Any], objective: Objective, rows: list[Point]) -> Iterator[Any]:
    results: Iterable[Any] = workers(objective.for_map, rows)
    try:
        return iter(results)
    except TypeError:
        raise ValueError(
            f"workers must work as map(function, points) does, but it returned {results!r}."
        ) from None


def evaluator(
    objective: Objective, workers: Any, vectorized: Any, salvage: Salvage, stack: ExitStack
) -> Evaluate:
    """The function that scores a batch. Its workers last as long as ``stack``."""
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not (callable(workers) or (is_count and workers != 0)):
        raise ValueError(
            "workers must be a number of processes, -1 for every core, or a map-like function, "
            f"but got {workers!r}."
        )
    if flag("vectorized", vectorized):
        if workers == 1:
            return objective.at_once
        warnings.warn("workers overrides vectorized: fun gets one point at a time.", stacklevel=4)
    if callable(workers):
        return functools.partial(_through_map, workers, objective, salvage)
    if workers != 1:
        from swarmadapt.evaluation.pools import open_pool

        if (pool := open_pool(int(workers), objective, stack)) is not None:
            return _Spread(pool, objective, salvage)
    return lambda points: objective.one_by_one(points, salvage)

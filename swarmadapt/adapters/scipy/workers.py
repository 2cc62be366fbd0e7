"""Spreads a batch over processes, a cluster or any map."""

import numbers
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from swarmadapt.adapters.scipy.objective import Objective, Outcomes
from swarmadapt.core.arrays import Points
from swarmadapt.core.checks import flag
from swarmadapt.core.record import Record

Evaluate: TypeAlias = Callable[[Points], Outcomes]


def _through_map(workers: Callable[..., Any], objective: Objective, points: Points) -> Outcomes:
    outcomes = list(workers(objective, list(points.copy())))
    if len(outcomes) != len(points):
        raise ValueError(
            f"workers returned {len(outcomes)} results for {len(points)} points. "
            "It must work as map(function, points) does, and keep their order."
        )
    return objective.gather(outcomes)


@contextmanager
def evaluator(
    objective: Objective, workers: Any, vectorized: Any, record: Record
) -> Iterator[Evaluate]:
    """The function that scores a batch, for as long as its workers are needed."""
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not (callable(workers) or (is_count and workers != 0)):
        raise ValueError(
            "workers must be a number of processes, -1 for every core, or a map-like function, "
            f"but got {workers!r}."
        )
    vectorized = flag("vectorized", vectorized)
    if workers == 1:
        yield (
            objective.at_once if vectorized else lambda points: objective.one_by_one(points, record)
        )
        return
    if vectorized:
        warnings.warn("workers overrides vectorized: fun gets one point at a time.", stacklevel=5)
    if callable(workers):
        yield lambda points: _through_map(workers, objective, points)
        return

    from joblib import Parallel, delayed

    with Parallel(n_jobs=int(workers)) as parallel:
        yield lambda points: objective.gather(parallel(delayed(objective)(x) for x in points))

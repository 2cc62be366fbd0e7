"""The sweep along the axes as a lane, with all axes in each batch."""

from swarmadapt.methods.auto.examination import examine
from swarmadapt.methods.auto.sweep import sweep
from swarmadapt.methods.run import Run, Step

START = -1
_BATCHES = 9
_MOST_AXES = 64  # at once


def step(axis: int, run: Run) -> Step[int | None]:
    """If the objective is separable, search all axes at once for as long as that gains."""
    if axis == START:
        is_feasible = run.leaders.best_score.real == 0
        return 0 if is_feasible and (yield from examine(run)).separable else None
    count = min(run.dim, _MOST_AXES)
    gained = yield from sweep(axis, count, _BATCHES, run)
    return (axis + count) % run.dim if gained else None


def urgency(axis: int | None, run: Run) -> float:
    return float(axis is not None)

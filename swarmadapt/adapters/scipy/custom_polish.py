"""A polish by the user's own local optimizer, held to the box and to the budget."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from swarmadapt.adapters.scipy.workers import Evaluate
from swarmadapt.core.arrays import Floats
from swarmadapt.core.scores import make_scores, total_violation
from swarmadapt.engine import Engine

SHARE = 0.1  # of maxfev, held back from the search


class _OutOfBudget(Exception):
    pass


def custom_polish(
    polisher: Callable[..., Any],
    evaluate: Evaluate,
    engine: Engine,
    constraints: list[Any],
    maxfev: int | None,
) -> Floats | None:
    """Add the polisher's points to a run that has ended. Gives its ``jac`` if it found the best."""
    box, record, run = engine.settings.box, engine.record, engine.run
    max_time = engine.settings.limits.max_time
    assert record.x is not None
    start, before = record.x.copy(), record.score
    lower, upper = np.where(box.integer, start, box.lower), np.where(box.integer, start, box.upper)

    def counted(x: Any) -> float:
        if run.nfev == maxfev or (max_time is not None and engine.elapsed >= max_time):
            raise _OutOfBudget
        points = np.fmax(np.fmin(np.asarray(x, float).reshape(1, box.dim), upper), lower)
        values, signed = evaluate(points)
        run.nfev += 1
        violations = None if signed is None else total_violation(signed)
        record.update(points, make_scores(values, violations), signed)
        record.amend_iteration(run.nfev)
        return float(values[0])

    try:
        polished = polisher(counted, start, bounds=Bounds(lower, upper), constraints=constraints)
    except _OutOfBudget:
        return None
    if not isinstance(polished, OptimizeResult):
        raise ValueError(
            "The result from a user defined polishing function must be an OptimizeResult, "
            f"but polish returned {type(polished).__name__}."
        )
    jac: Floats | None = polished.get("jac") if record.score != before else None
    return jac

"""The result of a run, as SciPy's users expect it."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.budget import Stop
from swarmadapt.core.memo import keys_of
from swarmadapt.core.record import Record
from swarmadapt.core.scores import WORST, Scored
from swarmadapt.searchers.run import Run
from swarmadapt.space.space import Space
from swarmadapt.space.stored import stored_bounds

_MESSAGES = {
    Stop.RUNNING: "The run has not ended yet.",
    Stop.BUDGET: "The budget of evaluations or iterations was used.",
    Stop.TARGET: "The target was reached.",
    Stop.CONVERGED: "The swarm converged: its values agree to within the tolerance.",
    Stop.STALLED: "The search stalled: many iterations gained less than the tolerance.",
    Stop.TIME: "The time limit was reached.",
    Stop.NO_FINITE_VALUE: "No finite value was seen: every point was NaN or infinite.",
    Stop.INFEASIBLE: "No feasible point had a finite value; x breaks the constraints least.",
    Stop.EXHAUSTED: "The whole space was searched: every point in it has been evaluated.",
    Stop.CALLBACK: "callback function requested stop early",  # programs compare it with SciPy's
}
_SUCCESSES = (Stop.BUDGET, Stop.TARGET, Stop.CONVERGED, Stop.STALLED, Stop.TIME, Stop.EXHAUSTED)


def shown_swarm(swarm: Scored, run: Run) -> Scored:
    """A method's swarm in the user's coordinates.

    One with an archive sizes its swarms as it likes, so the user gets the best recent points.
    """
    if len(swarm.scores) == run.size or not run.archive.keep:
        return Scored(run.space.decode(swarm.points), swarm.scores)
    recent = run.archive.recent()
    best = swarm.join(recent.take(recent.scores.argsort(kind="stable")[: run.size])).ranked()
    points = run.space.decode(best.points)
    different = np.sort(np.unique(keys_of(points), return_index=True)[1])
    return Scored(points, best.scores).take(different[: run.size])


def result_of(
    record: Record, stop: Stop, nfev: int, population: Scored, space: Space, traced: bool
) -> OptimizeResult:
    points, scores, _ = record.best_first(population)
    energies = scores.imag.copy()
    if record.values_everywhere:  # as in SciPy, no infeasible agent looks better than the best
        energies[1:][scores.real[1:] > 0] = math.inf
    if stop in _SUCCESSES and record.score.real > 0:
        stop = Stop.NO_FINITE_VALUE if record.score == WORST else Stop.INFEASIBLE
    result = OptimizeResult(
        x=space.variables.point(points[0].copy()),
        fun=record.score.imag,
        success=stop in _SUCCESSES,
        status=int(stop),
        message=_MESSAGES[stop],
        nfev=nfev,
        nfail=record.nfail,
        nit=max(record.completed - 1, 0),
        population=space.variables.points(points),
        population_energies=energies,
        history=np.array(record.history).reshape(-1, 2),
    )
    if record.constraints is not None:
        with np.errstate(invalid="ignore"):
            worst = float(record.constraints.max(initial=0.0))
        result.maxcv = math.inf if math.isnan(worst) else worst
        if stop is Stop.INFEASIBLE:
            result.message += f" MAXCV = {result.maxcv:g}"
    if traced:  # an attribute and no key, so that printing or storing the fields leaves it out
        bounds = {"bounds": stored_bounds(space), "integrality": space.integer.copy()}
        vars(result)["trace"] = {**record.trace.columns(space.dim), **bounds}
    return result

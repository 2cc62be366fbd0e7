"""The result of a run, as SciPy's users expect it."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.estimates import with_error
from swarmadapt.core.history import History
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import WORST
from swarmadapt.engine.engine import Engine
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


def _on_noise(history: History) -> str:
    estimate = f"The objective is noisy: fun is {with_error(history.score.value, history.error)}"
    if history.fresh:
        evaluations = f"{history.fresh:,} fresh evaluation{'s' * (history.fresh > 1)}"
        return f"{estimate}, the mean of {evaluations} at x."
    return f"{estimate} by the evaluations that chose x, and so may be too hopeful."


def result_of(engine: Engine, traced: bool = False) -> OptimizeResult:
    history, stop, space = engine.history, engine.stop, engine.settings.space
    swarm = history.best_first(engine.population())
    energies = swarm.values.copy()
    if history.values_everywhere:  # as in SciPy, no infeasible agent looks better than the best
        energies[1:][swarm.violations[1:] > 0] = math.inf
    if stop in _SUCCESSES and history.score.violation > 0:
        stop = Stop.NO_FINITE_VALUE if history.score == WORST else Stop.INFEASIBLE
    result = OptimizeResult(
        x=space.variables.point(swarm.points[0].copy()),
        fun=history.score.value,
        fun_se=history.error,
        success=stop in _SUCCESSES,
        status=int(stop),
        message=_MESSAGES[stop],
        nfev=engine.nfev,
        nfail=history.nfail,
        nit=max(history.completed - 1, 0),
        population=space.variables.points(swarm.points),
        population_energies=energies,
        history=np.array(history.curve).reshape(-1, 2),
    )
    if history.constraints is not None:
        with np.errstate(invalid="ignore"):
            worst = float(history.constraints.max(initial=0.0))
        result.maxcv = math.inf if math.isnan(worst) else worst
        if stop is Stop.INFEASIBLE:
            result.message += f" MAXCV = {result.maxcv:g}"
    if history.is_noisy and result.fun < math.inf and stop is not Stop.CALLBACK:
        result.message += f" {_on_noise(history)}"
    if traced:  # an attribute and no key, so that printing or storing the fields leaves it out
        bounds = {"bounds": stored_bounds(space), "integrality": space.integer.copy()}
        vars(result)["trace"] = {**history.trace.columns(space.dim), **bounds}
        if history.is_noisy:
            vars(result)["trace"]["answer"] = swarm.points[0].copy()
    return result

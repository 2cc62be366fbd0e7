"""The result of a run, as SciPy's users expect it."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Named
from swarmadapt.core.dominance import knee
from swarmadapt.core.estimates import with_error
from swarmadapt.core.front import Front
from swarmadapt.core.history import History
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import WORST
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Settings
from swarmadapt.space.outputs import Outputs
from swarmadapt.space.stored import stored_bounds

MESSAGES = {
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


def _on_noise(history: History, sign: float) -> str:
    evaluations = f"{history.fresh:,} fresh evaluation{'s' * (history.fresh > 1)}"
    if history.front is not None:
        source = "the evaluations that chose x, and so may be too hopeful"
        source = f"at least {evaluations} at each point" if history.fresh else source
        return f"The objectives are noisy: fun has the means of {source}."
    value = with_error(sign * history.score.value, history.error)
    estimate = f"The objective is noisy: fun is {value}"
    if history.fresh:
        return f"{estimate}, the mean of {evaluations} at x."
    return f"{estimate} by the evaluations that chose x, and so may be too hopeful."


def result_of(engine: Engine, traced: bool = False) -> OptimizeResult:
    history, stop, settings = engine.history, engine.stop, engine.settings
    if stop in _SUCCESSES and history.score.violation > 0:
        stop = Stop.NO_FINITE_VALUE if history.score == WORST else Stop.INFEASIBLE
    answer = _best(engine) if history.front is None else _front(history.front, history, settings)
    result = OptimizeResult(
        x=answer.pop("x"),
        fun=answer.pop("fun"),
        fun_se=answer.pop("fun_se"),
        success=stop in _SUCCESSES,
        status=int(stop),
        message=MESSAGES[stop],
        nfev=engine.nfev,
        nfail=history.nfail,
        nit=max(history.completed - 1, 0),
        **answer,
    )
    if history.constraints is not None:
        with np.errstate(invalid="ignore"):
            worst = float(history.constraints.max(initial=0.0))
        result.maxcv = math.inf if math.isnan(worst) else worst
        if stop is Stop.INFEASIBLE:
            result.message += f" {_broken_limits(history, settings)}MAXCV = {result.maxcv:g}"
    if history.is_noisy and history.score.value < math.inf and stop is not Stop.CALLBACK:
        result.message += f" {_on_noise(history, settings.sign)}"
    if traced:  # an attribute and no key, so that printing or storing the fields leaves it out
        vars(result)["trace"] = trace_of(history, settings)
    return result


def _best(engine: Engine) -> dict[str, Any]:
    history, settings = engine.history, engine.settings
    swarm, variables = history.best_first(engine.population()), settings.space.variables
    energies, curve = swarm.values.copy(), np.array(history.curve).reshape(-1, 2)
    if history.values_everywhere:  # as in SciPy, no infeasible agent looks better than the best
        energies[1:][swarm.violations[1:] > 0] = math.inf
    fields = {
        "x": variables.point(swarm.points[0].copy()),
        "fun": settings.sign * history.score.value,
        "fun_se": history.error,
        "population": variables.points(swarm.points),
        "population_energies": settings.sign * energies,
        "history": curve * (1.0, settings.sign),
    }
    if settings.outputs is not None:
        fields["outputs"] = _best_outputs(history, settings.outputs)
    return fields


def _front(front: Front, history: History, settings: Settings) -> dict[str, Any]:
    found, outputs, variables = front.results(), settings.outputs, settings.space.variables
    assert outputs is not None
    values = np.where(np.isnan(found.objectives), math.inf, found.objectives)
    curve, errors = np.array(history.curve).reshape(-1, 2), np.zeros(values.shape)
    curve[:, 1] = np.maximum(-curve[:, 1], 0.0)
    if found.variances is not None and found.counts is not None:
        errors = np.sqrt(found.variances / np.maximum(found.counts, 1)[:, None])
    fields = {
        "x": variables.points(found.points),
        "fun": values * outputs.signs,
        "fun_se": errors,
        "knee": knee(values, outputs.minimized_reference()),
        "reference": front.reference * outputs.signs,
        "population": variables.points(found.points.copy()),
        "population_energies": values * outputs.signs,
        "history": curve,
    }
    if outputs.is_named and history.is_noisy:
        constraints = [None] * len(found) if found.constraints is None else found.constraints
        fields["outputs"] = [
            history.mean_outputs(x) | outputs.estimated(means, g)
            for x, means, g in zip(found.points, values, constraints, strict=True)
        ]
    elif outputs.is_named:
        fields["outputs"] = [dict(named or {}) for named in found.outputs or [None] * len(found)]
    return fields


def _best_outputs(history: History, outputs: Outputs) -> Named:
    if not history.is_noisy or history.x is None:
        return dict(history.outputs or {})
    values = np.array([history.score.value]) if history.objectives is None else history.objectives
    return history.mean_outputs(history.x) | outputs.estimated(values, history.constraints)


def _broken_limits(history: History, settings: Settings) -> str:
    if (outputs := settings.outputs) is None or not outputs.limits or history.constraints is None:
        return ""
    phrases = outputs.broken(_best_outputs(history, outputs), history.constraints)
    return f"There {'; '.join(phrases)}. " * bool(phrases)


def trace_of(history: History, settings: Settings) -> dict[str, Any]:
    space, several = settings.space, settings.objective_count * (history.front is not None)
    trace = history.trace.columns(space.dim + several)
    if history.constraints is not None:
        trace["constraints"] = history.constraints[None].copy()  # at each point of the answer
    if several:
        trace["points"], trace["objectives"] = np.hsplit(trace["points"], [space.dim])
        assert history.front is not None
        trace["front"] = (found := history.front.results()).points[found.violations == 0]
        if found.constraints is not None and len(trace["front"]):
            trace["constraints"] = found.constraints[found.violations == 0]
    elif history.is_noisy and history.x is not None:
        trace["answer"] = history.x.copy()
    elif history.x is not None and history.score != WORST:
        trace["best"] = history.x.copy(), *history.score
    if settings.outputs is not None:
        trace["outputs"] = str(settings.outputs)
    return trace | {"bounds": stored_bounds(space), "integrality": space.integer.copy()}

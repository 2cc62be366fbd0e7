"""The result of a fit, with its error bars."""

import math
from inspect import Signature
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Floats, Mask, Point
from swarmadapt.core.fitting import Loss
from swarmadapt.core.limits import Stop
from swarmadapt.core.stored import public
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.fit_summary import summary
from swarmadapt.engine.result import MESSAGES, trace_of
from swarmadapt.models.covariance import covariance
from swarmadapt.models.gauss_newton import Fit, Jacobian
from swarmadapt.models.linearized import Linearised
from swarmadapt.models.noise import EPSILON
from swarmadapt.space.residuals import RESIDUALS
from swarmadapt.space.space import Space

_CONVERGED = {2: "`ftol`", 3: "`xtol`"}
_BEYOND_DOUBT = 1e-3  # of the cost: a point that is better by more lies elsewhere


@public
class FitResult(OptimizeResult):  # type: ignore[misc]
    """What `least_squares` gives: SciPy's result, with ``cov``, ``stderr`` and `summary`."""

    __signature__ = Signature()  # only fits make one, and `dict` has none to show

    def summary(self) -> str:
        """A report: chi-square, the parameters with their errors, and the strong correlations.

        It marks the parameters that sit on a bound, and those that the data do not determine.
        """
        return summary(self)


class _Answer(NamedTuple):
    row: Point  # of the user's values
    cost: float
    violation: float
    residuals: Floats
    constraints: Floats | None
    fit: Fit | None  # the search that has a Jacobian there


def _answer(engine: Engine) -> _Answer:
    """A search's centre, unless another point is better by more than noise or a difference."""
    history, fit, space = engine.history, engine.context.landscape.fit, engine.settings.space
    assert history.x is not None
    if fit is not None:
        is_near = history.score.value >= fit.score.value * (1 - _BEYOND_DOUBT) - 5 * fit.tolerance
        is_over = fit.status > 0 and (is_near or engine.context.fitting.search == "local")
        if is_over and engine.stop is not Stop.TARGET:
            row = space.decode(fit.x[None])[0]
            return _Answer(row, fit.score.value, 0.0, fit.residuals, fit.constraints, fit)
        fit = fit if is_near or not fit.status else None
    residuals = (history.outputs or {}).get(RESIDUALS, np.empty(0))
    violation, cost = history.score
    return _Answer(history.x.copy(), cost, violation, residuals, history.constraints, fit)


def _equalities(jacobian: Jacobian, values: Floats | None) -> Floats | None:
    """The slopes of the constraints that come in pairs with next to no room between."""
    if jacobian.constraints is None or values is None:
        return None
    pairs = zip(*Linearised.of(jacobian.constraints).opposed, strict=True)
    sizes = abs(jacobian.constraints) @ abs(jacobian.x)
    widths = np.minimum(1e-2 * sizes, 1e-3 * np.maximum(sizes, 1))
    tight = [i for i, j in pairs if i < j and -values[i] - values[j] <= widths[i]]
    return jacobian.constraints[tight]


class Statistics(NamedTuple):
    """How the residuals become a variance."""

    is_absolute: bool = False  # whether each is known to have the variance 1
    as_in_scipy: bool = False  # under a robust loss


class Errors(NamedTuple):
    cov: Floats  # of all the columns
    is_undetermined: Mask
    dof: int


def errors_of(engine: Engine, statistics: Statistics) -> Errors:
    """Under a robust loss it is Huber's covariance, which outliers do not inflate."""
    space, context = engine.settings.space, engine.context
    _, cost, _, residuals, constraints, fit = _answer(engine)
    columns, count, loss = space.free[context.continuous], len(residuals), context.fitting.loss
    cov, is_undetermined = np.zeros((space.dim,) * 2), np.zeros(space.dim, bool)
    if fit is None:
        cov[np.ix_(columns, columns)] = math.nan
        return Errors(cov, is_undetermined, count - len(columns))
    slopes, errors, squares, factor = fit.jacobian.slopes, fit.jacobian.errors, 2 * cost, 1.0
    if loss.is_robust:
        first, second = loss.weights(residuals)
        if statistics.as_in_scipy:
            slopes = slopes * np.sqrt(np.maximum(second, EPSILON))
        else:
            squares = float(((first * residuals) ** 2).sum())
            mean = max(float(second.mean()), 1e-3 * float(first.mean()))
            factor = ((1 + len(columns) / count * second.var() / mean**2) / mean) ** 2
    found = covariance(slopes, errors, _equalities(fit.jacobian, constraints))
    dof = count - found.rank
    if statistics.is_absolute and (statistics.as_in_scipy or not loss.is_robust):
        factor *= 1 + (fit.noise.level**2 / count if fit.noise else 0.0)
    else:
        factor *= squares / dof if dof > 0 else math.inf
    scales, is_active = space.slopes(fit.x)[context.continuous], _active(fit, space)[columns]
    block = found.matrix * factor * scales * scales[:, None] if factor < math.inf else math.inf
    cov[np.ix_(columns, columns)] = block
    is_undetermined[columns] = found.is_undetermined & is_active
    cov[is_undetermined], cov[:, is_undetermined] = math.inf, math.inf
    cov[columns[~is_active]], cov[:, columns[~is_active]] = 0.0, 0.0
    return Errors(cov, is_undetermined, dof)


def _active(fit: Fit, space: Space) -> Mask:
    found: Mask = space.variables.active(space.decode(fit.x[None]))[0]
    return found


def _derivatives(engine: Engine, answer: _Answer, mask: Floats, loss: Loss) -> dict[str, Any]:
    """Under a robust loss ``jac`` is scaled as SciPy's is."""
    space, axes, fit = engine.settings.space, engine.context.continuous, answer.fit
    jac, pulls = np.zeros((space.dim, len(answer.residuals))), answer.residuals
    if fit is None:
        jac[space.free[axes]] = math.nan
    else:
        jac[space.free[axes]] = fit.jacobian.slopes
        jac[space.free[axes]] /= space.slopes(fit.x)[axes, None]
    first, second = loss.weights(pulls) if loss.is_robust else (1.0, None)
    grad = jac @ (first * pulls)
    if second is not None:
        jac *= np.sqrt(np.maximum(second, EPSILON))
    optimality = float(abs(np.where(mask * grad < 0, 0.0, grad)).max())
    return {"jac": jac.T, "grad": grad, "optimality": optimality}


def _ending(engine: Engine, answer: _Answer) -> tuple[int, str]:
    """SciPy's status, and its reason."""
    stop, fit = engine.stop, answer.fit
    if stop is Stop.CALLBACK:
        return -2, "Stopped because `callback` function raised `StopIteration` or returned `True`."
    if answer.violation > 0 and stop is not Stop.RUNNING:
        return -1, MESSAGES[
            Stop.INFEASIBLE if answer.violation < math.inf else Stop.NO_FINITE_VALUE
        ]
    if stop in (Stop.RUNNING, Stop.TARGET):
        return 2 * (stop is Stop.TARGET), MESSAGES[stop]
    status = 0 if fit is None else max(fit.status, 0)
    met = f"{_CONVERGED.get(status)} termination condition is satisfied."
    if not engine.settings.method.fits:
        return 2, MESSAGES[stop]
    if engine.context.fitting.search == "global":
        unfinished = "The search that found x had not converged, so its errors are rough."
        return status or 2, f"{MESSAGES[stop]} {met if status else unfinished}"
    if status:
        return status, met
    is_spent = stop is Stop.BUDGET and engine.nfev == engine.settings.limits.maxfev
    return 0, "The maximum number of function evaluations is exceeded." if is_spent else MESSAGES[
        stop
    ]


def fit_result(
    engine: Engine, statistics: Statistics | None = None, labels: list[str] | None = None
) -> FitResult:
    """``labels`` are the names of variables that the bounds do not name."""
    space, history, answer = engine.settings.space, engine.history, _answer(engine)
    variables, row, residuals = space.variables, answer.row, answer.residuals
    with np.errstate(all="ignore"):
        cov, is_undetermined, dof = errors_of(engine, statistics or Statistics())
        deviations, is_fitted = np.sqrt(cov.diagonal()), variables.movable & ~space.discrete
        mask = ((row >= space.upper).astype(int) - (row <= space.lower)) * is_fitted
        derivatives = _derivatives(engine, answer, mask, engine.context.fitting.loss)
    columns = {name: k for k, name in enumerate(labels or (f"x{k}" for k in range(space.dim)))}
    if variables.named:
        parts = variables.parts.values()
        columns = {part.name: part.columns.start for part in parts if part.is_active(row)}
    (status, message), count = _ending(engine, answer), np.count_nonzero(is_undetermined)
    if count:
        names = ", ".join(name for name, k in columns.items() if is_undetermined[k])
        message += f" The data do not determine {names}."
    stderr = {name: float(deviations[k]) for name, k in columns.items()}
    result: Any = FitResult(
        x=variables.point(row),
        cost=answer.cost,
        fun=residuals.copy(),
        **derivatives,
        active_mask=mask,
        nfev=engine.nfev,
        njev=engine.context.landscape.jacobians,
        status=status,
        message=message,
        success=status > 0,
        cov=cov,
        stderr=stderr if variables.named else deviations,
        chi2=float(np.vdot(residuals, residuals)),
        dof=dof,
        nit=history.completed,
        nfail=history.nfail,
    )
    if answer.constraints is not None:
        result.maxcv = float(np.nan_to_num(answer.constraints, nan=math.inf).max(initial=0.0))
    # Attributes and no keys, so that printing or storing the fields leaves them out.
    vars(result)["trace"] = trace_of(history, engine.settings)
    vars(result)["parameters"] = {
        name: {
            "column": k,
            "is_fitted": bool(is_fitted[k]),
            "is_undetermined": bool(is_undetermined[k]),
        }
        for name, k in columns.items()
    }
    return cast(FitResult, result)

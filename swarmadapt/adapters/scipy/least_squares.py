"""`least_squares`: SciPy's call, with `minimize`'s further arguments."""

import contextvars
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from swarmadapt.adapters.scipy.callbacks import signature_of
from swarmadapt.adapters.scipy.dialects import refuse_unknown, relax
from swarmadapt.adapters.scipy.interface import drive
from swarmadapt.core.arrays import Floats, Point
from swarmadapt.core.checks import one_of, real_number
from swarmadapt.core.fitting import LOSSES, SEARCHES, Fitting, Loss
from swarmadapt.core.ranking import WORST
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.fit_result import FitResult, fit_result
from swarmadapt.evaluation.driver import Call, Driver
from swarmadapt.space.residuals import RESIDUALS
from swarmadapt.space.variables import read_variables

FROM_MINIMIZE = (
    *("constraints", "integrality", "maxfev", "maxiter", "max_time", "target", "init", "options"),
    *("rng", "seed", "vectorized", "disp", "checkpoint", "on_error", "eval_timeout", "log"),
    *("known", "batch_size", "asynchronous", "noisy", "seeded"),
)
_METHODS, _SCHEMES = ("trf", "dogbox", "lm"), ("2-point", "3-point", "cs")


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-math.inf, math.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    search: str | None = None,
    **further: Any,
) -> FitResult:
    """Minimize a sum of squared residuals, which may be rounded or noisy, and give error bars.

    Call it as you would ``scipy.optimize.least_squares``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` gives a vector of residuals. A point with a NaN has failed.
    x0 : array_like of shape (D,) or dict, optional
        The start. Without one, the bounds must be finite.
    jac : callable or str, optional
        ``jac(x, *args, **kwargs)`` gives the (m, D) Jacobian, and is called in this process. Any of
        SciPy's names for differences means ours, which are sized to the measured noise.
    bounds : (lower, upper), scipy.optimize.Bounds, or dict, optional
        As in SciPy, or a dict of named variables as in `minimize`. Then every point is a dict.
    ftol, xtol : float, optional
        A search ends when the gain that is left is this small beside the cost, or its step
        beside the variables.
    loss : str or callable, default "linear"
        "soft_l1", "huber", "cauchy", "arctan" or a function, as in SciPy.
    f_scale : float, default 1.0
        The size of a residual from which such a loss takes it for an outlier.
    max_nfev : int, optional
        A cap on all calls of `fun`, those for differences too. ``maxfev`` is another name. The
        default is 1000 x (D + 1) for a local search, and 300 x (D + 1) for a global one.
    verbose : {0, 1, 2}, default 0
        1 prints how the fit ended, and 2 also shows its progress.
    args, kwargs : optional
        Further arguments for `fun` and `jac`.
    callback : callable, optional
        Called after each iteration as ``callback(intermediate_result)`` or ``callback(x)``.
        Returning True or raising StopIteration ends the fit.
    workers : int, Executor, Dask Client or callable, optional
        As in `minimize`. The differences are evaluated side by side.
    search : {"local", "global"}, optional
        "local" ends at the minimum nearest to the start, and "global" spends the budget on other
        basins too. The default is "global" if there is no start.
    method, gtol, x_scale, diff_step, tr_solver, tr_options, jac_sparsity
        They tune SciPy's own solvers, and change nothing here.
    **further
        `minimize`'s constraints, integrality, maxiter, max_time, target (a cost), init, rng, seed,
        vectorized, disp, checkpoint, on_error, eval_timeout, log, known, batch_size, asynchronous,
        noisy and seeded. `known` has a row of residuals for each point. The seed is 0 by default.

    Returns
    -------
    FitResult
        SciPy's fields, with ``cov`` and ``stderr`` (a dict under names), which take the residuals'
        variance from their scatter; ``chi2`` and ``dof``; and ``summary()``. A parameter that the
        data do not determine has an infinite ``stderr``, and ``message`` names it.

    Examples
    --------
    >>> least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1]).x.round(6)
    array([1., 1.])
    """
    given = {name: value for name, value in locals().items() if name != "further"}
    result = fit_result(run_fit(**given, **further))
    report(result, verbose)
    return result


def report(result: FitResult, verbose: int) -> None:
    if verbose:
        print(result.message)
        print(
            f"Function evaluations {result.nfev}, final cost {result.cost:.4e}, "
            f"first-order optimality {result.optimality:.2e}."
        )


def read_box(bounds: Any, count: int | None) -> tuple[Point, Point]:
    """SciPy's two corners, each of which may be one number for all."""
    corners = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if not hasattr(corners, "__len__") or len(corners) != 2:
        raise ValueError("`bounds` must contain 2 elements: all lower limits, and all upper ones.")
    lower, upper = (np.asarray(corner, float) for corner in corners)
    count = max(lower.size, upper.size) if count is None else count
    if any(corner.ndim > 1 or corner.size not in (1, count) for corner in (lower, upper)):
        raise ValueError("Inconsistent shapes between bounds and `x0`.")
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    return np.full(count, lower), np.full(count, upper)


def _read_start(x0: Any, bounds: Any, method: str) -> tuple[Any, Any]:
    """Both as `minimize` takes them."""
    if isinstance(bounds, Mapping):
        is_listed = x0 is not None and np.ndim(x0) == 1 and len(x0) == len(bounds)
        is_listed = is_listed and not hasattr(x0, "keys")
        return dict(zip(bounds, x0, strict=True)) if is_listed else x0, bounds
    if isinstance(x0, Mapping):
        raise ValueError("x0 is a dict, so bounds must be a dict with the same names.")
    if np.iscomplexobj(x0):
        raise ValueError("`x0` must be real.")
    if x0 is not None and (x0 := np.atleast_1d(x0).astype(float)).ndim > 1:
        raise ValueError("`x0` must have at most 1 dimension.")
    lower, upper = read_box(bounds, None if x0 is None else len(x0))
    box = np.column_stack([lower, upper])
    if method == "lm" and np.isfinite(box).any():
        raise ValueError("Method 'lm' doesn't support bounds.")
    if x0 is None and not (np.isfinite(box).all() and (len(box) > 1 or _has_length(bounds))):
        raise ValueError("Pass a start, x0, or else finite bounds with limits for each variable.")
    if x0 is not None and not ((lower <= x0) & (x0 <= upper)).all():
        raise ValueError("Initial guess is outside of provided bounds")
    return x0, box


def _has_length(bounds: Any) -> bool:
    return isinstance(bounds, Bounds) or any(map(np.ndim, bounds))


def _as_jacobian(
    jac: Callable[..., Any], args: tuple[Any, ...], bounds: Any, x0: Any, skips: bool
) -> Callable[[Point], Floats | None]:
    """It runs under the caller's settings for floating-point errors, and not the search's."""
    variables, as_the_caller = (
        read_variables(bounds, None, x0, True),
        contextvars.copy_context().run,
    )

    def jacobian(row: Point) -> Floats | None:
        try:
            matrix = as_the_caller(jac, variables.point(row), *args)
        except Exception:
            if skips:
                return None
            raise
        if isinstance(matrix, LinearOperator):
            matrix = matrix @ np.eye(matrix.shape[1])
        return np.atleast_2d(np.asarray(matrix.toarray() if issparse(matrix) else matrix, float))

    return jacobian


def _reporter(callback: Callable[..., Any]) -> Callable[[Driver], bool]:
    if not callable(callback):
        raise TypeError(f"callback must be a function or None, but got {callback!r}.")
    signature = signature_of(callback)
    wants_result = signature is not None and list(signature.parameters) == ["intermediate_result"]

    def call(driver: Driver) -> bool:
        engine, history = driver.engine, driver.engine.history
        assert history.x is not None
        x = engine.settings.space.variables.point(history.x.copy())
        residuals = np.array((history.outputs or {}).get(RESIDUALS, ()))
        counts = {"nit": history.completed - 1, "nfev": engine.nfev}
        result = OptimizeResult(x=x, cost=history.score.value, fun=residuals, **counts)
        try:
            answer = callback(intermediate_result=result) if wants_result else callback(x)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return call


def run_fit(
    fun: Callable[..., Any],
    x0: Any,
    bounds: Any,
    *,
    jac: Any = "2-point",
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    loss: Any = "linear",
    f_scale: float = 1.0,
    max_nfev: Any = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    search: str | None = None,
    **further: Any,
) -> Engine:
    """Check a call of `least_squares`, and run it to its end."""
    for name in ("gtol", "x_scale", "diff_step", "tr_solver", "tr_options", "jac_sparsity"):
        further.pop(name, None)
    for name in further.keys() - {*FROM_MINIMIZE, "workers"}:
        refuse_unknown(name, [*FROM_MINIMIZE, *inspect.signature(least_squares).parameters])
    if not callable(fun):
        raise TypeError(f"fun must be the function that gives the residuals, but got {fun!r}.")
    if method not in (*_METHODS, "auto"):
        raise ValueError("`method` must be 'trf', 'dogbox' or 'lm'.")
    if not (callable(jac) or jac is None or (isinstance(jac, str) and jac in _SCHEMES)):
        raise ValueError("`jac` must be '2-point', '3-point', 'cs' or callable.")
    if not (callable(loss) or loss in LOSSES):
        raise ValueError(f"`loss` must be one of {LOSSES} or a callable.")
    if verbose not in (0, 1, 2):
        raise ValueError("`verbose` must be in [0, 1, 2].")
    if max_nfev is not None:
        if not (isinstance(max_nfev, numbers.Real) and float(max_nfev) > 0):
            raise ValueError("`max_nfev` must be None or positive integer.")
        if further.get("maxfev") is not None:
            raise TypeError("max_nfev and maxfev are two names for one argument. Pass only one.")
        further["maxfev"] = max_nfev
    if not real_number("f_scale", f_scale):
        raise ValueError("f_scale must not be 0.")
    relax(further)
    further = {name: value for name, value in further.items() if value is not None}
    if "seed" not in further:  # as in SciPy, the same call gives the same fit
        further.setdefault("rng", 0)
    further.setdefault("disp", verbose == 2)
    (x0, bounds), args = _read_start(x0, bounds, method), tuple(args)
    fun = functools.partial(fun, **kwargs) if kwargs else fun
    skips = further.get("on_error") == "skip"
    fitting = Fitting(
        None if search is None else one_of("search", search, SEARCHES),
        Loss(loss, abs(float(f_scale))),
        _as_jacobian(functools.partial(jac, **kwargs or {}), args, bounds, x0, skips)
        if callable(jac)
        else None,
        real_number("ftol", ftol or 0.0, 0),
        real_number("xtol", xtol or 0.0, 0),
        needs_start=x0 is not None and not skips,
    )
    call = Call(bounds, fun=fun, x0=x0, args=args, residuals=fitting, **further)
    engine = drive(call, callback and _reporter(callback))[0].engine
    if (
        engine.history.score == WORST
        and fitting.needs_start
        and engine.context.fitting.search == "local"
    ):
        raise ValueError(
            "Residuals are not finite in the initial point. Pass another start, or on_error='skip' "
            "to have one looked for."
        )
    return engine

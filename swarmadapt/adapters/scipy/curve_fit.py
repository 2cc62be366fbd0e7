"""`curve_fit`: a model and its data, as a problem for `least_squares`."""

import functools
import math
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import OptimizeWarning

from swarmadapt.adapters.scipy.callbacks import signature_of
from swarmadapt.adapters.scipy.least_squares import read_box, report, run_fit
from swarmadapt.core.arrays import Floats
from swarmadapt.core.notices import warn
from swarmadapt.engine.fit_result import FitResult, Statistics, errors_of, fit_result

_OF_MINPACK = ("epsfcn", "factor", "diag")


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-math.inf, math.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    search: str | None = None,
    **kwargs: Any,
) -> Any:
    """Fit a model to data, and give the parameters with their covariance.

    Call it as you would ``scipy.optimize.curve_fit``. The model may be rounded or noisy.

    Parameters
    ----------
    f : callable
        ``f(xdata, *parameters)``, or ``f(xdata, **parameters)`` if `bounds` is a dict.
    xdata, ydata : array_like
        The data. `xdata` may be any object that `f` takes.
    p0 : array_like or dict, optional
        The start. Without one, finite bounds are searched globally; otherwise it is SciPy's, ones.
    sigma : float or array_like of shape (m,) or (m, m), optional
        The standard deviations of `ydata`, or their covariance matrix.
    absolute_sigma : bool, default False
        Whether `sigma` is meant in full. Otherwise the residuals' scatter gives its scale.
    check_finite : bool, optional
        Whether to refuse data with NaN or infinities. It does unless `nan_policy` is given.
    bounds : (lower, upper), scipy.optimize.Bounds, or dict, optional
        As in `least_squares`.
    method : {"lm", "trf", "dogbox"}, optional
        It changes nothing in the search.
    jac : callable, optional
        Called as `f` is, for the model's (m, D) Jacobian.
    full_output : bool, default False
        Also give ``infodict``, ``mesg`` and ``ier``. ``infodict["result"]`` is the `FitResult`,
        which has ``summary()`` and can be drawn by `plot_run`.
    nan_policy : {"raise", "omit"}, optional
        What to do with NaN in the data.
    search, **kwargs
        As in `least_squares`.

    Returns
    -------
    popt : ndarray or dict
        The parameters.
    pcov : ndarray of shape (D, D)
        Their covariance. It is infinite for one that the data do not determine.

    Raises
    ------
    RuntimeError
        If the fit does not converge. The error's ``result`` is the `FitResult` so far.

    Examples
    --------
    >>> curve_fit(lambda x, a, b: a * x + b, [0, 1, 2, 3], [1.1, 2.9, 5.1, 6.9])[0].round(2)
    array([1.96, 1.06])
    """
    labels, count, is_bounded = _names(f), len(bounds) if isinstance(bounds, Mapping) else 0, True
    if not isinstance(bounds, Mapping) and not isinstance(p0, Mapping):
        if not (count := len(labels) if p0 is None else np.size(p0)):
            count = _count_in(bounds)
        lower, upper = bounds = read_box(bounds, count)
        is_bounded = bool(np.isfinite(bounds).any())
        if p0 is None and not np.isfinite(bounds).all():
            with np.errstate(invalid="ignore"):
                starts = [(lower + upper) / 2, lower + 1, upper - 1, np.ones(count)]
            p0 = np.select(list(np.isfinite(starts)), starts)
    method = ("trf" if is_bounded else "lm") if method is None else method
    if method == "lm" and is_bounded:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead."
        )
    xdata, ydata, sigma = _read_data(xdata, ydata, sigma, check_finite, nan_policy)
    for name in {"args", "kwargs", "vectorized"} & kwargs.keys():
        raise ValueError(f"{name!r} is not a supported keyword argument.")
    if method == "lm" and ydata.size != 1 and count > ydata.size:
        raise TypeError(
            f"The number of func parameters={count} must not exceed the number of data "
            f"points={ydata.size}"
        )
    transform, is_transposed = _read_sigma(sigma, ydata.size), bool(kwargs.pop("col_deriv", False))
    kwargs = {name: value for name, value in kwargs.items() if name not in _OF_MINPACK}
    kwargs["maxfev"] = kwargs.get("maxfev") or None  # MINPACK's default is 0
    if callable(jac):
        jac = functools.partial(_slopes, jac, xdata, transform, is_transposed)
    misfit = functools.partial(_misfit, f, xdata, ydata, transform)
    engine = run_fit(misfit, p0, bounds, jac=jac, method=method, search=search, **kwargs)

    statistics = Statistics(bool(absolute_sigma))
    result: Any = fit_result(engine, statistics, labels[:count] if len(labels) >= count else None)
    vars(result)["data"] = {"x": _plain(xdata), "y": ydata, "transform": transform}
    report(result, kwargs.get("verbose", 0))
    if not result.success:
        error = RuntimeError(f"Optimal parameters not found: {result.message}")
        vars(error)["result"] = result
        raise error
    pcov = result.cov.copy()
    if engine.context.fitting.loss.is_robust:
        pcov = errors_of(engine, statistics._replace(as_in_scipy=True)).cov
    if method == "lm" and not result.jac.any(axis=0)[np.isinf(pcov.diagonal())].all():
        pcov.fill(math.inf)  # as SciPy does for a parameter that the model ignores
    if not np.isfinite(pcov).all():
        names = [name for name, one in result.parameters.items() if one["is_undetermined"]]
        reason = f": the data do not determine {', '.join(names)}" * bool(names)
        warn(f"Covariance of the parameters could not be estimated{reason}", OptimizeWarning)
    if not full_output:
        return result.x, pcov
    infodict = {"nfev": result.nfev, "fvec": result.fun, "result": result}
    infodict |= _factors(result) if method == "lm" else {}
    return result.x, pcov, infodict, result.message, result.status


def _names(f: Callable[..., Any]) -> list[str]:
    signature = signature_of(f)
    kinds = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD
    found = [] if signature is None else list(signature.parameters.values())
    return [one.name for one in found if one.kind in kinds][1:]


def _count_in(bounds: Any) -> int:
    """A model that takes ``*parameters`` has as many as the bounds list."""
    corners = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not (counts := [len(corner) for corner in corners if np.ndim(corner)]):
        raise ValueError("Unable to determine number of fit parameters.")
    return max(counts)


def _read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Any]:
    is_checked = nan_policy is None if check_finite is None else check_finite
    as_array: Any = np.asarray_chkfinite if is_checked else np.asarray
    ydata = as_array(ydata, float)
    xdata = as_array(xdata, float) if isinstance(xdata, list | tuple | np.ndarray) else xdata
    if not ydata.size:
        raise ValueError("`ydata` must not be empty!")
    if is_checked or nan_policy is None:
        return xdata, ydata, sigma
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    numbers, kept = _plain(xdata), ~np.isnan(ydata)
    is_missing = np.zeros(1, bool) if numbers is None else np.isnan(numbers)
    if kept.all() and not is_missing.any():
        return xdata, ydata, sigma
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    if numbers is None or numbers.shape[-1:] != ydata.shape:
        raise ValueError("nan_policy='omit' needs xdata of numbers, whose last axis fits ydata.")
    kept &= ~is_missing.reshape(-1, len(kept)).any(axis=0)
    if not kept.any():
        raise ValueError("`ydata` must not be empty! Every point has a NaN.")
    if np.shape(sigma) in (kept.shape, kept.shape * 2):
        sigma = np.asarray(sigma)[np.ix_(*[kept] * np.ndim(sigma))]
    return numbers[..., kept], ydata[kept], sigma


def _plain(xdata: Any) -> Floats | None:
    try:
        return None if xdata is None else np.asarray(xdata, float)
    except (TypeError, ValueError):
        return None


def _read_sigma(sigma: Any, count: int) -> Floats | None:
    """Weights for the residuals, or the Cholesky factor of their covariance."""
    if sigma is None:
        return None
    sigma = np.asarray(sigma, float)
    if sigma.size == 1 or sigma.shape == (count,):
        if np.isnan(sigma).any() or not sigma.all():
            raise ValueError("`sigma` must hold no zeros and no NaN.")
        weights: Floats = 1 / sigma.reshape(-1)
        return weights
    if sigma.shape != (count, count):
        raise ValueError("`sigma` has incorrect shape.")
    try:
        factor: Floats = linalg.cholesky(sigma, lower=True)
    except linalg.LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error
    return factor


def _whitened(columns: Any, transform: Floats | None) -> Any:
    if transform is None:
        return columns
    if transform.ndim == 2:
        return linalg.solve_triangular(transform, columns, lower=True, check_finite=False)
    return (transform * columns.T).T


def _call(f: Callable[..., Any], xdata: Any, parameters: Any, **seed: int) -> Any:
    if isinstance(parameters, dict):
        return f(xdata, **parameters, **seed)
    return f(xdata, *parameters, **seed)


def _misfit(
    f: Callable[..., Any], xdata: Any, ydata: Floats, transform: Floats | None, x: Any, **seed: int
) -> Any:
    return _whitened(_call(f, xdata, x, **seed) - ydata, transform)


def _slopes(
    jac: Callable[..., Any], xdata: Any, transform: Floats | None, is_transposed: bool, x: Any
) -> Any:
    matrix = _call(jac, xdata, x)
    if transform is None and not is_transposed:
        return matrix
    return _whitened(np.transpose(matrix) if is_transposed else np.asarray(matrix), transform)


def _factors(result: FitResult) -> dict[str, Any]:
    """MINPACK's pivoted QR factorisation of the Jacobian."""
    q, r, order = linalg.qr(np.nan_to_num(result.jac), mode="economic", pivoting=True)
    fjac = np.zeros(result.jac.T.shape)
    fjac[:, : len(r)] = r.T
    return {"fjac": fjac, "ipvt": order, "qtf": result.fun @ q}

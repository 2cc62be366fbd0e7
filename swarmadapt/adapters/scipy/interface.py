"""`minimize`: SciPy's calls in, and SciPy's results out."""

import functools
from collections.abc import Callable
from typing import Any, Unpack

from scipy.optimize import OptimizeResult

from swarmadapt.adapters.scipy.arguments import SIGNATURE, Keywords
from swarmadapt.adapters.scipy.callbacks import call_polish
from swarmadapt.adapters.scipy.constraints import listed, read_constraint
from swarmadapt.adapters.scipy.dialects import translate
from swarmadapt.evaluation.constraints import Constraints
from swarmadapt.evaluation.driver import drive, start


def minimize(
    fun: Callable[..., Any] | None = None, /, *positional: Any, **keywords: Unpack[Keywords]
) -> OptimizeResult:
    """Find the minimum of a function inside a box, without derivatives.

    Call it as you would ``differential_evolution(fun, bounds, ...)`` or
    ``scipy.optimize.minimize(fun, x0, bounds=...)``, or pass it to the latter as ``method``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gives one number for x of shape (D,). NaN and infinities rank last.
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable. Equal limits fix a variable.
    args : tuple, optional
        Further arguments for `fun`.
    method : str, default "auto"
        One of `METHODS`, in any case. Use the default unless you need a particular algorithm.
    x0 : array_like of shape (D,), optional
        A point inside the bounds. It is the first to be evaluated.
    constraints : constraint or sequence of constraints, optional
        ``NonlinearConstraint``, ``LinearConstraint``, ``Bounds``, or SciPy's dicts, in which
        "ineq" means ``fun >= 0``. Equalities hold to 1e-4. A point that breaks a constraint
        uses budget, but `fun` is not called there.
    integrality : bool or array_like of bool, optional
        Which variables are integers. `fun` still receives floats.
    maxfev : int, optional
        A hard cap on the points scored, polish included.
    maxiter : int, optional
        A cap on the iterations after the starting swarm.
    max_time : float, optional
        A cap in seconds, checked after each batch. With none of these three caps, the nine
        published methods make 500 iterations and the others 2000 x D evaluations.
    target : float, optional
        Stop once a feasible point has this value or less.
    tol, atol : float, optional
        Stop once the swarm's values agree, or the best value has long stalled, to within
        ``atol + tol * abs(value)``. Off by default.
    swarm_size : int, optional
        The number of agents; 30 for the published methods.
    popsize : int, optional
        SciPy's way to set it: agents for each free variable.
    init : {"latinhypercube", "sobol", "halton", "random"} or array_like (S, D), optional
        The starting swarm. By default each method has its own.
    frame : {"paper", "swarm"}, optional
        For the nine published methods. "paper", their default, is the published algorithm,
        which is drawn to the origin. "swarm" makes the same moves wherever the origin lies.
    polish : bool or callable, optional
        Whether to end with a local search; by default only "auto" does. A callable is used as
        ``polish(f, x, bounds=, constraints=)`` and returns an ``OptimizeResult``.
    options : dict, optional
        The method's constants and switches, and ``constraint_handling`` ("feasibility",
        "death" or "static"), ``penalty`` and ``equality_tol``. An unknown key is an error.
    rng, seed : int, numpy.random.Generator or None
        Two names for the seed. The same seed gives the same result with any `workers` and with
        or without `vectorized`. NumPy's global state is neither read nor changed.
    vectorized : bool, default False
        Call `fun` once a batch with shape (D, S), one point a column, for shape (S,).
        Constraints then return (M, S).
    workers : int or callable, default 1
        A number of processes (-1 for all cores), or any ``map``. A number uses joblib's active
        backend, so ``joblib.parallel_config(backend="dask")`` sends the points to a cluster.
    callback : callable, optional
        Called after each iteration as ``callback(intermediate_result)``, ``callback(x)`` or
        ``callback(x, convergence)``. Returning True or raising StopIteration ends the run.
    disp : bool, default False
        Show a progress bar.
    checkpoint : path, optional
        A file that keeps the run. After an interruption the same call goes on from it, to the
        answer that an unbroken run gives. A file from another problem is refused.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point scored. ``success`` is true when the run ended by
        budget, target or tolerance with a finite, feasible point; ``status`` and ``message``
        say how. ``nfev`` counts points and ``nit`` iterations. ``population`` and
        ``population_energies`` are the last swarm, best first. ``history`` has a row
        (evaluations so far, best value) for the start and for each iteration. Under
        constraints there are also ``maxcv``, ``constr`` and ``constr_violation``.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> minimize(rosen, [(-5, 5)] * 3, rng=0).x.round(4)
    array([1., 1., 1.])
    """
    call = translate((fun, *positional) if positional or fun is not None else (), dict(keywords))
    (engine, tolerance), given = start(call), listed(call["constraints"])
    dim, callback = engine.settings.box.dim, call["callback"]
    parts = [read_constraint(f"constraints[{i}]", one, dim) for i, one in enumerate(given)]
    constraints = Constraints(parts, tolerance)
    if callback is not None:
        call["callback"] = lambda engine: callback(engine.result())
    if callable(call["polish"]):
        call["polish"] = functools.partial(call_polish, call["polish"], given)
    engine, jac = drive(engine, constraints, call)

    result = engine.result()
    if jac is not None:
        result.jac = jac
    if parts and engine.record.constraints is not None:
        result.constr = constraints.excess_by_constraint(engine.record.constraints, result.x)
        result.constr_violation = result.maxcv
    return result


minimize.__signature__ = SIGNATURE  # type: ignore[attr-defined]

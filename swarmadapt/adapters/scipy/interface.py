"""`minimize`: SciPy's calls in, and SciPy's results out."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Unpack

from scipy.optimize import OptimizeResult

from swarmadapt.adapters.scipy.callbacks import call_polish
from swarmadapt.adapters.scipy.dialects import (
    SIGNATURE,
    Keywords,
    is_equality,
    listed,
    read_constraint,
    translate,
)
from swarmadapt.engine.result import result_of
from swarmadapt.evaluation.driver import Call, Driver


def minimize(
    fun: Callable[..., Any] | None = None, /, *positional: Any, **keywords: Unpack[Keywords]
) -> OptimizeResult:
    """Find the minimum of a function, without derivatives.

    Call it as you would ``differential_evolution(fun, bounds, ...)`` or
    ``scipy.optimize.minimize(fun, x0, ...)``, or pass it to the latter as ``method``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gives one number for x of shape (D,). NaN and infinities rank last.
    bounds : sequence of (low, high) pairs, scipy.optimize.Bounds, or dict
        Limits for each variable. Equal limits fix a variable. With `x0`, "auto" takes None or
        infinity for a limit, and no bounds at all. A dict maps names to pairs, `Real`, `Integer`,
        `Levels`, `Choice`, `Branch`, `Bits` or `Permutation`; then every point is a dict, `x0` and
        the result's too.
    args : tuple, optional
        Further arguments for `fun`.
    method : str, default "auto"
        One of `METHODS`, in any case. Use the default unless you need a particular algorithm.
    x0 : array_like of shape (D,) or dict, optional
        A point inside the bounds. It is the first to be evaluated.
    constraints : constraint, sequence of constraints, or True, optional
        ``NonlinearConstraint``, ``LinearConstraint``, ``Bounds``, or SciPy's dicts, in which
        "ineq" means ``fun >= 0``. A point that breaks one uses budget, but `fun` is not called
        there. True means that `fun` returns ``(value, g)`` or ``(value, g, h)``, feasible where
        ``g <= 0`` and ``h == 0``. Equalities hold to 1e-4, and more tightly on small quantities.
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
    workers : int, Executor, Dask Client or callable, default 1
        A number of processes (-1 for all cores), a ``concurrent.futures.Executor``, a cluster, or
        any ``map``. A number follows ``joblib.parallel_config(backend=...)``.
    callback : callable, optional
        Called after each iteration as ``callback(intermediate_result)``, ``callback(x)`` or
        ``callback(x, convergence)``. Returning True or raising StopIteration ends the run.
    disp : bool, default False
        Show progress: a bar on a terminal, and an occasional line elsewhere.
    checkpoint : path, optional
        A file that keeps the run. After an interruption the same call goes on from it, to the
        answer that an unbroken run gives, and so does one with a larger budget. A file from
        another problem is refused.
    on_error : {"raise", "skip"}, default "raise"
        "skip" makes a failed point of an exception, a time-out or a dead worker, and warns once
        at the end. If the first 100 points all fail like that, the first error is raised.
    eval_timeout : float, optional
        The seconds that one evaluation may take. It then runs in a process of its own, which is
        killed with the programs that it started. Under "raise" that is a TimeoutError.
    log : path, optional
        A CSV file that gets a row as each evaluation ends. A resumed run takes the values that
        it holds. A file from another problem is refused.
    known : (points, values), (points, values, g) or path, optional
        Earlier evaluations, or a log or a similar table of them. They guide the search, can be
        its answer, and do not count towards ``nfev``.
    batch_size : int, optional
        Plan the search for that many evaluations at a time, usually the number of workers.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free. Such a run cannot be repeated exactly.
    noisy : bool, optional
        Whether `fun` or the constraints give other numbers each time. By default "auto" finds
        out, and the other methods assume not. Under noise, points are evaluated repeatedly, and
        the last evaluations choose the answer and estimate its value.
    seeded : bool, default False
        Call ``fun(x, *args, seed=n)``, with an int below 2**31, and compare points on the same
        seeds. It implies noise, unless ``noisy=False`` asks for one seed throughout.
    objectives : dict or int, optional
        A dict such as ``{"mass": "min", "stiffness": "max"}``, and `fun` returns a dict of outputs;
        or a number m, and `fun` returns m values to minimize. Either takes the place of the value
        under ``constraints=True``. A point that lacks a needed output has failed.
    require : dict, optional
        Limits on named outputs, such as ``{"gain": (26, None)}``. Equal limits make an equality.
    reference : sequence or dict, optional
        For several objectives, the worst value of each that is of any interest. The search stays
        inside them, and the hypervolume is measured from them.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point scored, and ``fun_se`` is 0. Under noise they are the
        point believed best, an estimate of its mean, and the standard error of that.
        ``success`` is true when the run ended by budget, target or tolerance with a finite,
        feasible point; ``status`` and ``message``
        say how. ``nfev`` counts points, ``nfail`` those that failed or gave NaN, and ``nit``
        iterations. ``population`` and ``population_energies`` are the last swarm, best first.
        ``history`` has a row (evaluations so far, best value) for the start and for each
        iteration. Under constraints there are also ``maxcv``, ``constr`` and ``constr_violation``.
        Under names, ``outputs`` has those of the answer, and values keep the user's signs.

        With several objectives, ``x`` has a row or a dict for each feasible non-dominated point,
        and ``fun`` the shape (n, m). ``knee`` is the index of a balanced one. ``history`` has the
        hypervolume in place of the best value, measured from ``reference``.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> minimize(rosen, [(-5, 5)] * 3, rng=0).x.round(4)
    array([1., 1., 1.])
    """
    call = translate((fun, *positional) if positional or fun is not None else (), dict(keywords))
    callback = call.callback
    driver, polished = drive(call, callback and (lambda driver: callback(_result(driver))))
    return _result(driver, traced=True, **polished)


def drive(call: Call, callback: Callable[[Driver], bool] | None) -> tuple[Driver, dict[str, Any]]:
    """Run a call to its end. Gives also what a polisher adds to the result."""
    given = listed(call.constraints)
    driver = Driver(dataclasses.replace(call, has_equalities=any(map(is_equality, given))))
    dim, polish = driver.engine.settings.space.dim, call.polish
    return driver, driver.run(
        [read_constraint(f"constraints[{i}]", one, dim) for i, one in enumerate(given)],
        None if callback is None else functools.partial(callback, driver),
        functools.partial(call_polish, polish, given) if callable(polish) else None,
    )


def _result(driver: Driver, traced: bool = False, **fields: Any) -> OptimizeResult:
    result = result_of(driver.engine, traced)
    result.update(fields)
    if traced:
        result.trace.update(
            reused=driver.log.reused if driver.log else 0, equalities=driver.equalities
        )
    if (excess := driver.excess()) is not None:
        result.update(constr=excess, constr_violation=result.maxcv)
    return result


minimize.__signature__ = SIGNATURE  # type: ignore[attr-defined]

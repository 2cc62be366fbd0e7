"""`minimize`: the loop between an `Optimizer` and the user's functions."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from swarmadapt.adapters.scipy.callbacks import ProgressBar
from swarmadapt.adapters.scipy.dialects import in_both_dialects
from swarmadapt.adapters.scipy.watch import Watch
from swarmadapt.core.arrays import Floats
from swarmadapt.core.budget import Stop
from swarmadapt.core.checks import real_number, whole_number
from swarmadapt.core.scores import WORST
from swarmadapt.engine.loop import Engine
from swarmadapt.engine.settings import PENALTY_OPTIONS
from swarmadapt.evaluation.constraints import EQUALITY_TOLERANCE, Constraints
from swarmadapt.evaluation.custom_polish import SHARE, custom_polish
from swarmadapt.evaluation.objective import Objective, evaluate_noting
from swarmadapt.evaluation.saving import Saver
from swarmadapt.evaluation.workers import Evaluate, evaluator
from swarmadapt.methods import get_method, read_options
from swarmadapt.optimizer import Optimizer


@in_both_dialects
def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: tuple[Any, ...] = (),
    method: str = "auto",
    *,
    x0: ArrayLike | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    atol: float | None = None,
    swarm_size: int | None = None,
    popsize: int | None = None,
    init: str | ArrayLike | None = None,
    frame: str | None = None,
    polish: bool | Callable[..., OptimizeResult] | None = None,
    options: Mapping[str, Any] | None = None,
    rng: Any = None,
    seed: Any = None,
    vectorized: bool = False,
    workers: int | Callable[..., Any] = 1,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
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
    options, tolerance = _read_options(method, options)
    polisher = polish if callable(polish) else None
    maxfev = None if maxfev is None else whole_number("maxfev", maxfev, 1)
    optimizer = Optimizer(
        bounds,
        method,
        x0=x0,
        integrality=integrality,
        maxfev=maxfev - int(SHARE * maxfev) if polisher and maxfev else maxfev,
        maxiter=maxiter,
        max_time=max_time,
        target=target,
        tol=tol,
        atol=atol,
        swarm_size=swarm_size,
        popsize=popsize,
        init=init,
        frame=frame,
        polish=False if callable(polish) else polish,
        options=options,
        rng=rng,
        seed=seed,
    )
    engine = optimizer._engine
    limits = Constraints(constraints, engine.settings.box.dim, tolerance)
    objective = Objective(fun, args, limits, everywhere=engine.settings.penalty.kind == "static")
    saver = None
    if checkpoint is not None:
        own: dict[str, Any] = {"constraint_count": len(limits.parts), "equality_tol": tolerance}
        own |= {"polish": "callable", "maxfev": maxfev} if polisher else {}
        saver = Saver(checkpoint, engine, objective, own)
        engine = saver.engine

    with ExitStack() as stack:
        evaluate = evaluator(objective, workers, vectorized, engine.record.consider, stack)
        if saver is not None:
            saver.begin(evaluate)
            stack.callback(saver.flush)
        bar = ProgressBar(engine, maxfev) if disp else None
        if bar is not None:
            stack.callback(bar.close)
        watch = Watch(engine, callback, bar, saver)
        _search(engine, evaluate, watch)
        jac = None
        if polisher and (watch.polishing or _is_worth_polishing(engine)):
            objective.everywhere = True  # local optimizers step across the boundary
            jac = custom_polish(
                polisher, evaluate, engine, limits.given, maxfev, watch.polishing, watch.polished
            )
    return _result(engine, limits, jac)


def _read_options(method: str, given: Any) -> tuple[dict[str, Any], float]:
    """The options for `Optimizer`, and the tolerance of equalities."""
    options = read_options(given)
    tolerance = options.pop("equality_tol", EQUALITY_TOLERANCE)
    if own := {key: value for key, value in options.items() if key not in PENALTY_OPTIONS}:
        # Checked here too, so that a misspelling is compared with every key that would do.
        get_method(method, own, (*PENALTY_OPTIONS, "equality_tol", "maxiter", "maxfev", "disp"))
    return options, real_number("options['equality_tol']", tolerance, 0)


def _search(engine: Engine, evaluate: Evaluate, watch: Watch) -> None:
    after_batch = watch.after_batch if watch.is_needed else None
    watch.catch_up()
    while engine.pending is not None:
        engine.tell(*evaluate_noting(evaluate, engine.pending, engine.record))
        if after_batch is not None:
            after_batch()


def _is_worth_polishing(engine: Engine) -> bool:
    return engine.stop != Stop.TARGET and engine.record.score != WORST


def _result(engine: Engine, limits: Constraints, jac: Floats | None) -> OptimizeResult:
    result = engine.result()
    if jac is not None:
        result.jac = jac
    if limits.parts and engine.record.constraints is not None:
        result.constr = limits.excess_by_constraint(engine.record.constraints, result.x)
        result.constr_violation = result.maxcv
    return result

"""The arguments of `minimize`, written for `differential_evolution` or SciPy's `minimize`."""

import functools
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import MISSING, fields
from inspect import Parameter, Signature
from typing import Any, NoReturn, Protocol, SupportsFloat, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from swarmadapt.adapters.scipy.callbacks import Callback, unpacked
from swarmadapt.core.checks import one_of, real_array, unknown
from swarmadapt.core.notices import warn
from swarmadapt.evaluation.constraints import Constraint
from swarmadapt.evaluation.driver import Call
from swarmadapt.searchers import read_options
from swarmadapt.space.variables import read_bounds

Number: TypeAlias = SupportsFloat | None  # a count may be 1e4, or one of NumPy's numbers


class DaskClient(Protocol):
    @property
    def register_plugin(self) -> Any: ...


class Documented(TypedDict, total=False):
    fun: Callable[..., Any]
    bounds: Any
    args: Any
    method: str | None
    x0: ArrayLike | Mapping[str, Any] | None
    constraints: Any
    integrality: ArrayLike | None
    maxfev: Number
    maxiter: Number
    max_time: Number
    target: Number
    tol: Number
    atol: Number
    swarm_size: Number
    popsize: Number
    init: str | ArrayLike | Sequence[Mapping[str, Any]] | None
    frame: str | None
    polish: bool | Callable[..., Any] | None
    options: Mapping[str, Any] | None
    rng: Any
    seed: Any
    vectorized: bool
    workers: int | Callable[..., Any] | Executor | DaskClient | None
    callback: Callable[..., Any] | None
    disp: bool
    checkpoint: str | os.PathLike[str] | None
    on_error: str
    eval_timeout: Number
    log: str | os.PathLike[str] | None
    known: str | os.PathLike[str] | Sequence[Any] | None
    batch_size: Number
    asynchronous: bool
    noisy: bool | None
    seeded: bool
    objectives: int | Mapping[str, str] | None
    require: Mapping[str, Sequence[Number]] | None
    reference: Sequence[Number] | Mapping[str, Number] | ArrayLike | None


class Unused(TypedDict, total=False):
    strategy: str | Callable[..., Any]
    mutation: float | tuple[float, float]
    recombination: float
    updating: str
    jac: Any
    hess: Any
    hessp: Any


class Keywords(Documented, Unused, total=False):
    func: Callable[..., Any]
    maxfun: Number


PARAMETERS, UNUSED = tuple(Documented.__annotations__), tuple(Unused.__annotations__)
DEFAULTS = {field.name: field.default for field in fields(Call) if field.default is not MISSING}
_KINDS = [Parameter.POSITIONAL_OR_KEYWORD] * 4 + [Parameter.KEYWORD_ONLY] * (len(PARAMETERS) - 4)
SIGNATURE = Signature(
    [
        Parameter(name, kind, default=DEFAULTS.get(name, Parameter.empty))
        for name, kind in zip(PARAMETERS, _KINDS, strict=True)
    ]
)


_EVOLUTION_ORDER = (
    *("fun", "bounds", "args", "method", "maxiter", "popsize", "tol", "mutation", "recombination"),
    *("rng", "callback", "disp", "polish", "init", "atol", "updating", "workers", "constraints"),
    "x0",
)
_LOCAL_ORDER = (
    *("fun", "x0", "args", "method", "jac", "hess", "hessp", "bounds", "constraints", "tol"),
    *("callback", "options"),
)
_STRATEGIES = tuple(
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
)
_LIMITS = dict.fromkeys(("maxiter", "maxfev", "max_time", "eval_timeout"), math.inf)
_LIMITS["target"] = -math.inf
# Names from other libraries, which are spelt too differently for a guess to find ours.
_NEAR_MISSES = {
    ("timeout", "time_limit", "timelimit"): "eval_timeout to limit each evaluation, or max_time "
    "to limit the run, in seconds",
    ("n_jobs", "njobs", "processes", "executor", "pool", "client"): "workers",
    ("catch", "errors", "ignore_errors", "skip_errors", "error_score"): "on_error='skip'",
    ("logfile", "log_file", "log_path", "history"): "log, the path of a CSV file",
    ("warm_start", "y0", "initial_points", "prior"): "known=(points, values), or the path of a log",
    ("resume", "restart", "save"): "checkpoint, a file from which the same call goes on",
    ("n_trials", "n_calls", "budget", "max_evals", "maxeval"): "maxfev",
    ("verbose", "progress"): "disp=True",
    ("random_state",): "rng",
    ("n_obj", "directions", "maximize"): 'objectives, a number or a dict such as {"gain": "max"}',
    ("ref_point",): "reference",
}
_ALIASES = {"func": "fun", "maxfun": "maxfev"}


def _starts_from_a_point(positional: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    """Whether the call is in `scipy.optimize.minimize`'s dialect, which puts x0 second."""
    if len(positional) < 2:
        return next((key for key in keywords if key in ("x0", "bounds")), None) == "x0"
    second = positional[1]
    if isinstance(second, Mapping):
        return "bounds" in keywords
    if second is None or hasattr(second, "lb"):
        return False
    try:
        array = np.asarray(second, dtype=float)
    except (TypeError, ValueError):
        return False
    return array.ndim < 2 and array.size > 0


def _add(call: dict[str, Any], key: str, value: Any) -> None:
    key = _ALIASES.get(key, key)
    if call.get(key) is not None:
        raise TypeError(f"minimize() got {key!r} twice. Pass it once.")
    call[key] = value


def _bind(positional: tuple[Any, ...], keywords: dict[str, Any], local: bool) -> dict[str, Any]:
    order = _LOCAL_ORDER if local else _EVOLUTION_ORDER
    if len(positional) > len(order):
        raise TypeError(f"minimize() got {len(positional)} positional arguments. Use keywords.")
    call = dict(zip(order, positional, strict=False))
    for key, value in keywords.items():
        _add(call, key, value)
    if not callable(call.get("fun")):
        raise TypeError(f"fun must be the function to minimise, but got {call.get('fun')!r}.")
    return call


def refuse_unknown(key: str, known: Sequence[str]) -> NoReturn:
    for names, cure in _NEAR_MISSES.items():
        if key in names:
            raise TypeError(f"Unknown argument {key!r}. Pass {cure}.")
    raise TypeError(*unknown("argument", key, known).args)


def _sort_options(call: dict[str, Any], from_scipy: bool) -> None:
    """SciPy keeps limits in ``options``, and hands a custom method its options as keywords."""
    options = read_options(call.pop("options", None))
    for key in list(options):
        if _ALIASES.get(key, key) in PARAMETERS:
            _add(call, key, options.pop(key))
    options.update(read_options(call.pop("options", None)))
    for key in [key for key in call if key not in (*PARAMETERS, *UNUSED)]:
        if not from_scipy or any(key in names for names in _NEAR_MISSES):
            refuse_unknown(key, PARAMETERS)
        options[key] = call.pop(key)
    call["options"] = options


def _value_only(fun: Callable[..., Any], *arguments: Any) -> Any:
    return fun(*arguments)[0]


def _drop_unused(call: dict[str, Any]) -> None:
    if isinstance(call.get("method"), str) and call["method"] in _STRATEGIES:
        call["strategy"] = call.pop("method")
    if isinstance(call.get("strategy"), str):
        one_of("strategy", call["strategy"], _STRATEGIES)
    if call.get("jac") is True and call.get("constraints") is True:
        raise ValueError("jac=True and constraints=True both claim fun's second result. Drop jac.")
    if call.get("jac") is True:
        call["fun"] = functools.partial(_value_only, call["fun"])
    given = {key: call.pop(key, None) for key in UNUSED}
    ignored = [key for key, value in given.items() if value is not None and value is not False]
    if ignored:
        warn(f"swarmadapt.minimize has no use for {', '.join(ignored)}, and goes on without.")


def _stretched(bounds: Any, x0: Any, local: bool) -> Any:
    """`scipy.optimize.minimize` takes one pair of limits for all the variables of ``x0``."""
    point = real_array(x0)
    count = 1 if point is None else max(point.size, 1)
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        return [np.r_[bounds.lb, bounds.ub]] * count
    is_one_pair = local and isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1
    return list(bounds) * count if is_one_pair else bounds


def _moved_inside(x0: Any, bounds: Any) -> Any:
    """SciPy's local methods accept a start outside the box. Other faults are reported later."""
    point, (lower, upper) = real_array(x0), read_bounds(bounds, open_ended=True)
    if point is None or point.size != len(lower) or not np.isfinite(point).all():
        return x0
    inside = point.clip(lower, upper)
    if (inside != point).any():
        warn("x0 lies outside the bounds, and was moved onto them.")
    return inside


def relax(call: dict[str, Any]) -> None:
    """SciPy's ways to say "no limit", "never converge" and "the global stream"."""
    for key, value in call.items():
        if isinstance(value, numbers.Real) and key in _LIMITS and value == _LIMITS[key]:
            call[key] = None
        elif isinstance(value, numbers.Real) and key in ("tol", "atol") and value < 0:
            call[key] = 0.0
        elif value is np.random and key in ("rng", "seed"):
            call[key] = np.random.randint(2**31, size=8)  # noqa: NPY002
        elif isinstance(value, np.bool_):
            call[key] = bool(value)


def translate(positional: tuple[Any, ...], keywords: dict[str, Any]) -> Call:
    """A call in either dialect."""
    local = _starts_from_a_point(positional, keywords)
    call = _bind(positional, keywords, local)
    _sort_options(call, from_scipy=local and {"hess", "hessp"} <= keywords.keys())
    relax(call)
    args = call.get("args", ())
    if local:
        call["args"] = args if isinstance(args, tuple) else (args,)
    elif getattr(args, "ndim", 0) == 1:
        call["args"] = tuple(args)
    elif args is not None:
        call["args"] = unpacked(args, call["fun"])
    _drop_unused(call)
    bounds = call["bounds"] = _stretched(call.get("bounds"), call.get("x0"), local)
    if local and len(positional) > 1 and not (bounds is None or isinstance(bounds, Mapping)):
        call["x0"] = _moved_inside(call["x0"], bounds)
    if call.get("callback") is not None:
        call["callback"] = Callback(call["callback"], local, call.get("tol"))
    if callable(call.get("polish")) and isinstance(bounds, Mapping):
        raise ValueError(
            "A function as polish works on arrays, but bounds names its variables. "
            "Pass polish=True, or bounds as pairs."
        )
    return Call(**{key: one for key, one in call.items() if one is not None or key == "bounds"})


def listed(given: Any) -> list[Any]:
    if given is None or isinstance(given, bool):
        return []
    return [given] if isinstance(given, Mapping) or not hasattr(given, "__iter__") else list(given)


def is_equality(given: Any) -> bool:
    """Whether any component is one. A faulty constraint is reported when it is read."""
    if isinstance(given, Mapping):
        return str(given.get("type")).lower() == "eq"
    try:
        return bool(np.equal(given.lb, given.ub).any())
    except (AttributeError, TypeError, ValueError):
        return False


def read_constraint(label: str, given: Any, dim: int) -> Constraint:
    if isinstance(given, NonlinearConstraint):
        return Constraint(label, given.fun, (given.lb, given.ub))
    if isinstance(given, LinearConstraint):
        if given.A.shape[1] != dim:
            raise ValueError(
                f"{label} has a matrix of shape {given.A.shape}. "
                f"Give it one column for each of the {dim} variables."
            )
        return Constraint(label, given.A.dot, (given.lb, given.ub), is_linear=True)
    if isinstance(given, Bounds):
        return Constraint(label, np.asarray, (given.lb, given.ub), is_linear=True)
    if isinstance(given, Mapping):
        kind = one_of(f"{label}['type']", given.get("type"), ("eq", "ineq"))
        fun: Any = given.get("fun")
        args = unpacked(given.get("args", ()), fun)
        return Constraint(label, fun, (0.0, 0.0 if kind == "eq" else np.inf), args)
    raise ValueError(
        f"{label} is {reprlib.repr(given)}. Pass a NonlinearConstraint, a LinearConstraint, "
        "a Bounds or a dict such as {'type': 'ineq', 'fun': f}."
    )

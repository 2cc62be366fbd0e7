"""Reads a call written for `differential_evolution` or for `scipy.optimize.minimize`."""

import functools
import reprlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from swarmadapt.adapters.scipy.arguments import DEFAULTS, PARAMETERS, UNUSED
from swarmadapt.adapters.scipy.callbacks import Callback
from swarmadapt.core.checks import one_of, unknown
from swarmadapt.core.told import real_array
from swarmadapt.methods import read_options
from swarmadapt.variables.bounds import read_bounds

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
_ALIASES = {"func": "fun", "maxfun": "maxfev"}


def _starts_from_a_point(positional: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    """Whether the call is in `scipy.optimize.minimize`'s dialect, which puts x0 second."""
    if len(positional) < 2:
        return next((key for key in keywords if key in ("x0", "bounds")), None) == "x0"
    second = positional[1]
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


def _sort_options(call: dict[str, Any], from_scipy: bool) -> None:
    """SciPy keeps limits in ``options``, and hands a custom method its options as keywords."""
    options = read_options(call.pop("options", None))
    for key in list(options):
        if _ALIASES.get(key, key) in PARAMETERS:
            _add(call, key, options.pop(key))
    options.update(read_options(call.pop("options", None)))
    for key in [key for key in call if key not in (*PARAMETERS, *UNUSED)]:
        if not from_scipy:
            raise TypeError(*unknown("argument", key, PARAMETERS).args)
        options[key] = call.pop(key)
    call["options"] = options


def _value_only(fun: Callable[..., Any], *arguments: Any) -> Any:
    return fun(*arguments)[0]


def _drop_unused(call: dict[str, Any]) -> None:
    if isinstance(call.get("method"), str) and call["method"] in _STRATEGIES:
        call["strategy"] = call.pop("method")
    if isinstance(call.get("strategy"), str):
        one_of("strategy", call["strategy"], _STRATEGIES)
    if call.get("jac") is True:
        call["fun"] = functools.partial(_value_only, call["fun"])
    given = {key: call.pop(key, None) for key in UNUSED}
    ignored = [key for key, value in given.items() if value is not None and value is not False]
    if ignored:
        warnings.warn(
            f"swarmadapt.minimize has no use for {', '.join(ignored)}, and goes on without.",
            stacklevel=4,
        )


def _box_around_x0(bounds: Any, x0: Any, local: bool) -> Any:
    if bounds is None and local:
        raise ValueError(
            f"bounds is missing: the flat argument {reprlib.repr(x0)} reads as x0, and a swarm "
            "needs a finite box. Pass bounds as one (low, high) pair for each variable, "
            "such as [(-5, 5)] * 3."
        )
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        point = real_array(x0)
        return [np.r_[bounds.lb, bounds.ub]] * (1 if point is None else max(point.size, 1))
    return bounds


def _moved_inside(x0: Any, bounds: Any) -> Any:
    """SciPy's local methods accept a start outside the box. Other faults are reported later."""
    point, (lower, upper) = real_array(x0), read_bounds(bounds)
    if point is None or point.size != len(lower) or not np.isfinite(point).all():
        return x0
    inside = point.clip(lower, upper)
    if (inside != point).any():
        warnings.warn("x0 lies outside the bounds, and was moved onto them.", stacklevel=4)
    return inside


def translate(positional: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    """A call in either dialect, as a value for each of `PARAMETERS`."""
    local = _starts_from_a_point(positional, keywords)
    call = _bind(positional, keywords, local)
    _sort_options(call, from_scipy=local and {"hess", "hessp"} <= keywords.keys())
    _drop_unused(call)
    bounds, args = call.get("bounds"), call.get("args", ())
    call["bounds"] = _box_around_x0(bounds, call.get("x0"), local)
    if local and len(positional) > 1:
        call["x0"] = _moved_inside(call["x0"], call["bounds"])
    if not isinstance(args, tuple):
        unpacked = not local and (isinstance(args, list) or getattr(args, "ndim", 0) == 1)
        call["args"] = tuple(args) if unpacked else () if args is None and not local else (args,)
    if call.get("method") is None:
        call.pop("method", None)
    if call.get("callback") is not None:
        call["callback"] = Callback(call["callback"], local, call.get("tol"))
    return DEFAULTS | call

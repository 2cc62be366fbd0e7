"""SciPy's conventions for calling the user's functions: their arguments, callback and polish."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, Signature
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

from swarmadapt.core.limits import Stop
from swarmadapt.evaluation.custom_polish import Counted


def signature_of(function: Any) -> Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some built-ins have none
        return None


def accepts(signature: Signature | None, count: int) -> bool:
    try:
        if signature is not None:
            signature.bind(*range(count))
    except TypeError:
        return False
    return True


def unpacked(args: Any, function: Any) -> tuple[Any, ...]:
    """SciPy's ``function(x, *args)``, but a function that names a single argument gets it whole."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if isinstance(args, str | bytes | Mapping) or not isinstance(args, Iterable):
        return (args,)
    signature = signature_of(function)
    kinds = (
        [Parameter.VAR_POSITIONAL]
        if signature is None
        else [one.kind for one in signature.parameters.values()]
    )
    takes_one = Parameter.VAR_POSITIONAL not in kinds and accepts(signature, 2)
    return (args,) if takes_one or getattr(args, "ndim", 1) == 0 else tuple(args)


_SCIPY_TOL = 0.01
_EPSILON = float(np.finfo(float).eps)


class Callback:
    """Calls the user's callback as its dialect would, and says whether it asked to stop."""

    def __init__(self, callback: Callable[..., Any], local: bool, tol: float | None) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be a function or None, but got {callback!r}.")
        signature = signature_of(callback)
        self.callback, self.local = callback, local
        self.tol = _SCIPY_TOL if tol is None else tol
        names = [] if signature is None else list(signature.parameters)
        self.wants_result = names == ["intermediate_result"]
        fitting = [count for count in ((1, 2) if local else (2, 1)) if accepts(signature, count)]
        if not (fitting or self.wants_result):
            raise TypeError(
                "callback must take (intermediate_result), (x) or (x, convergence), "
                f"but takes {signature}."
            )
        self.count = fitting[0] if fitting else 0

    def __call__(self, result: OptimizeResult) -> bool:
        is_feasible = not result.get("maxcv", 0) > 0
        result.update(message="in progress", success=is_feasible, status=int(Stop.RUNNING))
        energies = result.population_energies
        with np.errstate(all="ignore"):
            spread = float(energies.std() / (abs(energies.mean()) + _EPSILON))
        result.convergence = self.tol / (spread + _EPSILON) if math.isfinite(spread) else 0.0
        try:
            if self.wants_result:
                answer = self.callback(intermediate_result=result)
            else:
                second = result if self.local else result.convergence
                answer = self.callback(*(result.x, second)[: self.count])
        except StopIteration:
            return True
        # scipy.optimize.minimize ignores what a callback returns, so there only True counts.
        return (answer is True or answer is np.True_) if self.local else bool(answer)


def call_polish(polish: Any, constraints: list[Any], fun: Counted) -> tuple[Any, Any]:
    """The user's polish, called as `differential_evolution` would. Gives its ``x`` and ``jac``."""
    if fun.columns:
        constraints = [NonlinearConstraint(fun.constraints, -np.inf, 0.0)]
    bounds = Bounds(fun.lower.copy(), fun.upper.copy())
    polished = polish(fun, fun.start.copy(), bounds=bounds, constraints=constraints)
    if not isinstance(polished, OptimizeResult):
        raise ValueError(
            "The result from a user defined polishing function must be an OptimizeResult, "
            f"but polish returned {type(polished).__name__}."
        )
    return polished.get("x"), polished.get("jac")

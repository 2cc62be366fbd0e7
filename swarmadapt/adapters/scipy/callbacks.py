"""SciPy's several callback conventions, and the progress bar."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.budget import Stop
from swarmadapt.engine.loop import Engine

_SCIPY_TOL = 0.01
_EPSILON = float(np.finfo(float).eps)


def _accepts(signature: inspect.Signature | None, count: int) -> bool:
    try:
        if signature is not None:
            signature.bind(*range(count))
    except TypeError:
        return False
    return True


class Callback:
    """Calls the user's callback as its dialect would, and says whether it asked to stop."""

    def __init__(self, callback: Callable[..., Any], local: bool, tol: float | None) -> None:
        if not callable(callback):
            raise TypeError(f"callback must be a function or None, but got {callback!r}.")
        try:
            signature: inspect.Signature | None = inspect.signature(callback)
        except (TypeError, ValueError):  # some built-ins have none
            signature = None
        self.callback, self.local = callback, local
        self.tol = _SCIPY_TOL if tol is None else tol
        names = [] if signature is None else list(signature.parameters)
        self.wants_result = names == ["intermediate_result"]
        fitting = [count for count in ((1, 2) if local else (2, 1)) if _accepts(signature, count)]
        if not (fitting or self.wants_result):
            raise TypeError(
                "callback must take (intermediate_result), (x) or (x, convergence), "
                f"but takes {signature}."
            )
        self.count = fitting[0] if fitting else 0

    def __call__(self, result: OptimizeResult) -> bool:
        result.update(message="in progress", success=True, status=int(Stop.RUNNING))  # as SciPy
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


class ProgressBar:
    """Shows evaluations if they limit the run, and iterations otherwise."""

    def __init__(self, engine: Engine, maxfev: int | None) -> None:
        from tqdm.auto import tqdm

        self.engine, limits = engine, engine.settings.limits
        self.by_points = limits.maxfev is not None
        self.bar = tqdm(
            desc=engine.settings.method.name,
            total=(maxfev or limits.maxfev) if self.by_points else limits.maxiter,
            initial=self._position(),
            unit=" points" if self.by_points else " iterations",
        )

    def _position(self) -> int:
        return self.engine.run.nfev if self.by_points else max(self.engine.record.completed - 1, 0)

    def update(self) -> None:
        score = self.engine.record.score
        best = (
            f"violation {score.real:.6g}" if 0 < score.real < math.inf else f"best {score.imag:.8g}"
        )
        self.bar.set_postfix_str(best, refresh=False)
        self.bar.update(self._position() - self.bar.n)

    def close(self) -> None:
        self.update()
        self.bar.close()

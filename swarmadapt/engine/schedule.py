"""The plan of a run: its clock t / T, and whether it is polished and for how long."""

import math
from typing import NamedTuple

from swarmadapt.core.history import History
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import WORST
from swarmadapt.core.stored import stored
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers import local
from swarmadapt.searchers.protocol import Context

_GRADIENTS = 200  # the most that a polish may spend, in gradients
_SHARE = 0.1  # of maxfev, for a method that does no refining of its own


@stored("polish/1")
class Polish(NamedTuple):
    limit: int  # the count of evaluations at which it must end
    then: Stop | None  # why the run ends after it; None hands what is left back to the search


def iteration_cost(settings: Settings, history: History, context: Context) -> float:
    """The evaluations that the next iteration is expected to make."""
    curve = history.curve
    if (done := len(curve) // 2 - 1) >= 1:
        cost = (curve[-2] - curve[0]) / done
        return cost if cost > 1 else 1.0  # known points make some iterations free
    method = settings.method
    return max(method.cost(settings.size), context.width * method.is_asynchronous)


def set_clock(settings: Settings, history: History, context: Context, elapsed: float) -> None:
    """Set t, the expected number T of the last iteration, and the evaluations up to its end.

    Time sets them only when nothing else does, because it cannot be repeated.
    """
    limits, nfev, cost = settings.limits, context.nfev, iteration_cost(settings, history, context)
    maxfev, maxiter = limits.maxfev, limits.maxiter
    context.iteration = iteration = len(history.curve) // 2
    if maxfev is None and maxiter:
        context.horizon = maxiter
    else:
        last = math.inf if maxiter is None else maxiter
        if maxfev is not None:
            last = min(last, iteration - 1 + math.ceil((maxfev - nfev) / cost))
        elif maxiter is None and limits.max_time is not None:
            last = iteration * limits.max_time / max(elapsed, 1e-9)
        context.horizon = float(max(last, iteration, 1))
    context.budget = nfev + (context.horizon - iteration + 1) * cost
    if maxfev is not None and (maxiter is None or context.budget > maxfev):
        context.budget = maxfev


def polish_reserve(settings: Settings, context: Context) -> int:
    """The evaluations that are held back from the search."""
    share = _SHARE / (4 if settings.method.polishes else 1)
    count = min(int(share * (settings.limits.maxfev or 0)), _allowance(context))
    return count if count > 2 * context.dim + 2 and _is_wanted(settings, context, None) else 0


def polish_for(reason: Stop | None, settings: Settings, context: Context) -> Polish | None:
    """A polish waits for each of its batches, so it never takes the place of a parallel search."""
    is_parallel = settings.method.is_asynchronous and (context.width > 1 or len(context.pending))
    if is_parallel or context.leaders.best_score == WORST:
        return None
    is_wanted = _is_wanted(settings, context, reason)
    return Polish(context.nfev + _allowance(context), reason) if is_wanted else None


def _is_wanted(settings: Settings, context: Context, reason: Stop | None) -> bool:
    if not local.is_possible(context) or settings.space.is_point:
        return False
    if settings.polish is not None:
        return settings.polish
    return settings.method.polishes and reason != Stop.CALLBACK and settings.limits.maxiter != 0


def _allowance(context: Context) -> int:
    return _GRADIENTS * (context.dim + 3)

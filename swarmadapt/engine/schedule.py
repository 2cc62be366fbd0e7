"""The plan of a run: its clock t / T, and whether it is polished and for how long."""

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
        return max((curve[-2] - curve[0]) / done, 1.0)  # known points make some iterations free
    method = settings.method
    return max(method.cost(settings.size), context.width * method.is_asynchronous)


def set_clock(settings: Settings, history: History, context: Context, elapsed: float) -> None:
    limits, cost = settings.limits, iteration_cost(settings, history, context)
    context.iteration = iteration = len(history.curve) // 2
    if limits.maxfev is None and limits.maxiter:
        context.horizon = limits.maxiter
    else:
        context.horizon = max(limits.horizon(iteration, context.nfev, cost, elapsed), 1.0)
    context.budget = context.nfev + (context.horizon - iteration + 1) * cost
    if limits.maxfev is not None and (limits.maxiter is None or context.budget > limits.maxfev):
        context.budget = limits.maxfev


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

"""The schedule t / T of a run, and whether its iterations are over."""

from collections.abc import Callable

from swarmadapt.core.budget import Stop
from swarmadapt.core.scores import Scored
from swarmadapt.engine.books import Books


def iteration_cost(books: Books) -> float:
    """The evaluations that the next iteration is expected to make."""
    history = books.record.history
    done = len(history) // 2 - 1
    if done < 1:
        return books.settings.method.cost(books.settings.size)
    return max((history[-2] - history[0]) / done, 1.0)  # known points make some iterations free


def set_clock(books: Books, cost: float) -> None:
    run, limits = books.run, books.settings.limits
    run.iteration = iteration = len(books.record.history) // 2
    if limits.maxfev is None and limits.maxiter:
        run.horizon = limits.maxiter
    else:
        run.horizon = max(limits.horizon(iteration, run.nfev, cost, books.elapsed), 1.0)
    run.budget = run.nfev + (run.horizon - iteration + 1) * cost
    if limits.maxfev is not None and (limits.maxiter is None or run.budget > limits.maxfev):
        run.budget = limits.maxfev


def reason_to_stop(books: Books, population: Callable[[], Scored | None]) -> Stop | None:
    """The limits that are checked after every iteration."""
    limits, record = books.settings.limits, books.record
    if limits.maxiter is not None and record.completed > limits.maxiter:
        return Stop.BUDGET
    if (limits.tol or limits.atol) and (swarm := population()) is not None:
        return limits.settled(record.history, swarm.scores, books.run.dim)
    return None

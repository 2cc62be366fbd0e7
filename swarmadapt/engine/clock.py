"""The schedule t / T of a run, and whether its iterations are over."""

from typing import Any

from swarmadapt.core.budget import Stop
from swarmadapt.core.record import Record
from swarmadapt.engine.settings import Settings
from swarmadapt.methods.run import Run


def iteration_cost(settings: Settings, record: Record) -> float:
    done, history = record.completed - 1, record.history
    return settings.method.cost(settings.size) if done < 1 else (history[-2] - history[0]) / done


def set_clock(run: Run, settings: Settings, record: Record, elapsed: float) -> None:
    limits, cost = settings.limits, iteration_cost(settings, record)
    run.iteration = iteration = record.completed
    if limits.maxfev is None and limits.maxiter:
        run.horizon = limits.maxiter
    else:
        run.horizon = max(limits.horizon(iteration, run.nfev, cost, elapsed), 1.0)
    run.budget = run.nfev + (run.horizon - iteration + 1) * cost
    if limits.maxfev is not None and (limits.maxiter is None or run.budget > limits.maxfev):
        run.budget = limits.maxfev


def reason_to_stop(run: Run, settings: Settings, record: Record, state: Any) -> Stop | None:
    limits = settings.limits
    if limits.maxiter is not None and record.completed > limits.maxiter:
        return Stop.BUDGET
    if (limits.tol or limits.atol) and state is not None:
        return limits.settled(record.history, settings.method.population(state).scores, run.dim)
    return None

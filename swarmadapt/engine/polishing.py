"""Whether a run is polished, and how much the polish may spend."""

from typing import NamedTuple

from swarmadapt.core.budget import Stop
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers import local
from swarmadapt.searchers.run import Run

STATE_VERSION = 2  # of the polish, as `Method.state_version` is of a method
_GRADIENTS = 200  # the most that a polish may spend, in gradients
_SHARE = 0.1  # of maxfev, for a method that does no refining of its own


class Polish(NamedTuple):
    """A polish under way."""

    search: local.Local | None
    limit: int  # the count of evaluations at which it must end
    then: Stop | None  # why the run ends after it; None hands what is left back to the search

    def is_over(self, run: Run) -> bool:
        return run.nfev >= self.limit or (self.search is not None and self.search.done)


def is_wanted(run: Run, settings: Settings, reason: Stop | None) -> bool:
    if not local.is_possible(run) or settings.space.is_point:
        return False
    if settings.polish is not None:
        return settings.polish
    return settings.method.polishes and reason != Stop.CALLBACK and settings.limits.maxiter != 0


def allowance(run: Run) -> int:
    return _GRADIENTS * (run.dim + 3)


def reserve(run: Run, settings: Settings) -> int:
    """The evaluations that are held back from the search."""
    share = _SHARE / (4 if settings.method.polishes else 1)
    count = min(int(share * (settings.limits.maxfev or 0)), allowance(run))
    return count if count > 2 * run.dim + 2 and is_wanted(run, settings, Stop.BUDGET) else 0

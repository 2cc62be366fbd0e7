"""`auto` for an objective that gives residuals: Gauss-Newton searches, from one start or many."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.searchers.fitting.multistart import Multistart
from swarmadapt.searchers.generators import GeneratorAdapter, Replay
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.portfolio import Portfolio, Slot, SteppingMember
from swarmadapt.searchers.protocol import Context, Proposal, Searcher

_LOCAL_JACOBIANS, _GLOBAL_JACOBIANS = 1000, 300  # the default budgets


@dataclass(frozen=True)
class LocalFit(Method):
    """It ends at the minimum nearest to the start."""

    name: ClassVar[str] = "auto"
    fits: ClassVar[bool] = True

    @property
    def min_size(self) -> int:
        return 1

    def default_size(self, dim: int, maxfev: int | None) -> int:
        return dim + 1

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return _LOCAL_JACOBIANS * (dim + 1), None

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        return _Alone(Multistart.step, saved or Replay(Multistart(start)), context, is_alone=False)


@dataclass(frozen=True)
class GlobalFit(LocalFit):
    """It goes on to other basins until the budget ends."""

    is_asynchronous: ClassVar[bool] = True

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return _GLOBAL_JACOBIANS * (dim + 1), None

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        return saved.revived(context) if saved else _Several.of([Multistart(start)], context)


class _Alone(GeneratorAdapter[Multistart]):
    def population(self, context: Context) -> Population | None:
        return None

    def abandon(self) -> bool:
        return False

    def ask(self, n: int, context: Context) -> Proposal | None:
        """What it leaves of a batch lies between its points and the best, where models work."""
        proposal = super().ask(n, context)
        if proposal is None or not (spare := -len(proposal.ids) % (context.batch_size or 1)):
            return proposal
        points = proposal.points
        shares = np.arange(1, spare + 1)[:, None] / (spare + 1.5)
        others = points[np.arange(spare) % len(points)]
        centre = points[0] if context.landscape.fit is None else context.landscape.fit.x
        gaps = np.where(context.grid > 0, 0.0, centre - others)
        gaps[~gaps.any(axis=1), context.continuous[0]] = 1e-6 * (abs(others).max() or 1.0)
        points = np.concatenate([points, others + shares * gaps])
        return proposal._replace(ids=[*proposal.ids, *context.new_ids(spare)], points=points)


@stored("fit-portfolio/1")
@dataclass
class _Several(Portfolio):
    """It adds searches as there are workers for them."""

    def ask(self, n: int, context: Context) -> Proposal | None:
        proposal = super().ask(n, context)
        while proposal is None and len(self.slots) < context.width:
            member = Multistart(None, member=len(self.slots), started=len(self.slots))
            self.slots += (Slot(SteppingMember(Replay(member), context)),)
            proposal = super().ask(n, context)
        return proposal

"""`auto`: a portfolio of searches, each of which earns its share by its progress."""

from dataclasses import dataclass
from typing import ClassVar

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.moves.frames import Frame
from swarmadapt.searchers import trust_region
from swarmadapt.searchers.auto.evolution import Evolution
from swarmadapt.searchers.auto.global_model import GlobalModel
from swarmadapt.searchers.auto.local_searches import Refinement
from swarmadapt.searchers.auto.multistart import Multistart
from swarmadapt.searchers.auto.opening import FEWEST_AGENTS, Opening, Probing
from swarmadapt.searchers.auto.restarts import RestartingCMA
from swarmadapt.searchers.auto.sweep import Sweep
from swarmadapt.searchers.discrete import IteratedLocalSearch, LatticeSearch, Mutation, OptionRace
from swarmadapt.searchers.lshade import LSHADE
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.portfolio import Member, Portfolio, Slot, Stepping, Weight
from swarmadapt.searchers.protocol import Context, Proposal, Searcher
from swarmadapt.searchers.trust_region import TrustRegion

_WINDOW = 20, 1000  # the fewest and the most results that models are fitted among
_WINDOW_COORDINATES = 500_000  # every checkpoint holds them
_WINDOW_ROUNDS = 2  # of all workers, so that it holds some points of every member


@dataclass(frozen=True)
class _Retired:
    """Options that programs may still pass, for parts that earned nothing and are gone."""

    ranking: bool = True
    aquila: bool = False
    vultures: bool = False
    hawks: bool = False
    hunting: bool = False
    arithmetic: bool = False
    opposition: bool = False
    mutation: bool = False


@dataclass(frozen=True)
class Auto(_Retired, Method):
    """Each option switches one member of the portfolio."""

    name: ClassVar[str] = "auto"
    polishes: ClassVar[bool] = True
    caches: ClassVar[bool] = True
    scales_ranges: ClassVar[bool] = True
    is_asynchronous: ClassVar[bool] = True
    adapts_to_noise: ClassVar[bool] = True
    revision: ClassVar[int] = 3

    model: bool = True
    refine: bool = True
    sweep: bool = True
    covariance: bool = True
    hops: bool = True
    swarm: bool = True
    discrete: bool = True
    bayesian: bool = True

    @property
    def min_size(self) -> int:
        return FEWEST_AGENTS

    def default_size(self, dim: int, maxfev: int | None) -> int:
        size = min(max(20, 2 * (5 * dim // 2)), 100)
        if maxfev is None:
            return size
        is_short = self.model and trust_region.suits(dim, maxfev)
        return self.min_size if is_short else max(self.min_size, min(size, 2 * (maxfev // 60)))

    def cost(self, size: int) -> float:
        return 1.5 * size

    def window(self, dim: int) -> int:
        return min(max(_WINDOW_COORDINATES // dim, _WINDOW[0]), _WINDOW[1])

    def propose(self, frame: Frame) -> Points:
        return LSHADE().propose(frame)

    def searcher(
        self, start: Start, context: Context, saved: "AutoPortfolio | None" = None
    ) -> Searcher:
        if saved is not None:
            return saved.revived(context)
        is_discrete = self.discrete and bool(context.kinds.unordered.any())
        members: list[tuple[bool, Member | Stepping]] = [
            (True, Opening(start, self.model)),
            (self.bayesian, GlobalModel()),
            (is_discrete, IteratedLocalSearch()),
            (is_discrete, Mutation()),
            (self.discrete and OptionRace.suits(context), OptionRace()),
            (True, Probing()),
            (self.discrete and LatticeSearch.suits(context), LatticeSearch()),
            (self.sweep, Sweep()),
            (self.model, TrustRegion()),
            (self.refine, Refinement(self.model)),
            (self.covariance, RestartingCMA()),
            (self.hops, Multistart()),
            (True, Evolution(self.swarm)),
        ]
        portfolio = AutoPortfolio.of([one for is_on, one in members if is_on], context)
        portfolio.last_resort = len(portfolio.slots) - 1
        portfolio.has_restarts = self.model and self.hops
        return portfolio


@stored("auto/1")
@dataclass
class AutoPortfolio(Portfolio):
    """Its first member is the opening. Trust regions are added as there are workers for them."""

    last_resort: int = 0  # the place of the evolution
    has_restarts: bool = False

    def population(self, context: Context) -> Population | None:
        evolved: Population | None = self.slots[self.last_resort].member.state.swarm
        return super().population(context) if evolved is None else evolved

    def weights(self, context: Context) -> list[Weight]:
        if context.landscape.first_swarm is None:
            return [Weight(float(k == 0), urgency=k == 0) for k in range(len(self.slots))]
        weights = super().weights(context)
        if not any(weight.base for weight in weights):  # the budget must go somewhere
            weights[self.last_resort] = Weight(1.0)
        return weights

    def ask(self, n: int, context: Context) -> Proposal | None:
        if context.width > 1:
            if context.window.size < _WINDOW_ROUNDS * context.width:
                context.window = context.window._replace(size=_WINDOW_ROUNDS * context.width)
            wanted = self.has_restarts * trust_region.affordable_restarts(context)
            while (number := len(self.slots) - self.last_resort) <= wanted:
                self.slots += (Slot(TrustRegion(number=number)),)
        return super().ask(n, context)

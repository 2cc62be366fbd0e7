"""The `auto` method: turns among its stages, each as it bids."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.core.start import design
from swarmadapt.searchers.auto import modelling
from swarmadapt.searchers.auto.crew import Crew
from swarmadapt.searchers.auto.examination import examine, first_impression
from swarmadapt.searchers.auto.hopping import Hopping
from swarmadapt.searchers.auto.modelling import Modelling
from swarmadapt.searchers.auto.portfolio import Accounts
from swarmadapt.searchers.auto.rearranging import Rearranging
from swarmadapt.searchers.auto.refinement import Refinement
from swarmadapt.searchers.auto.sampling import Sampling
from swarmadapt.searchers.auto.shrinking import BREEDER
from swarmadapt.searchers.auto.stage import OUT, Bid, Situation, Stage
from swarmadapt.searchers.auto.swarm import Flock
from swarmadapt.searchers.auto.sweep import Sweep
from swarmadapt.searchers.base import Method
from swarmadapt.searchers.published.frames import Frame
from swarmadapt.searchers.run import Run, Step

# Where two are urgent, the earlier one goes first.
STAGES = ("discrete", "sweep", "model", "refine", "covariance", "hops", "swarm")
_SWARM = STAGES.index("swarm")
_EXAMINE_FIRST = 50  # evaluations a variable, from which the findings can change the opening
_TURNS = 100  # a stage keeps the turn for this part of its share, as choosing costs time
_LONGEST_TURN = 200  # points; stopping rules and callbacks wait for it


class Search(NamedTuple):
    stages: tuple[Stage, ...]
    situation: Situation
    accounts: Accounts


@dataclass(frozen=True)
class Auto(Method[Search]):
    """Each option switches one stage, or one family of the papers' moves."""

    name: ClassVar[str] = "auto"
    polishes: ClassVar[bool] = True
    remembers: ClassVar[bool] = True
    state_version: ClassVar[int] = 2
    revision: ClassVar[int] = 2

    model: bool = True
    refine: bool = True
    sweep: bool = True
    covariance: bool = True
    ranking: bool = True
    hops: bool = True
    swarm: bool = True
    discrete: bool = True

    aquila: bool = False
    vultures: bool = False
    hawks: bool = False
    hunting: bool = False
    arithmetic: bool = False
    opposition: bool = False
    mutation: bool = False

    @property
    def min_size(self) -> int:
        return 4

    def default_size(self, dim: int, maxfev: int | None) -> int:
        size = min(max(20, 2 * (5 * dim // 2)), 100)
        if maxfev is None:
            return size
        is_short = self.model and modelling.suits(dim, maxfev)
        return self.min_size if is_short else max(self.min_size, min(size, 2 * (maxfev // 60)))

    def cost(self, size: int) -> float:
        return 1.5 * size

    def first_points(self, run: Run) -> Points:
        if self.model and run.size == self.min_size and modelling.is_worthwhile(run):
            return modelling.first_points(run)
        return design("latinhypercube", run.size, run.dim, run.rng)

    def begin(self, first: Scored, run: Run) -> Search:
        flock = Flock.of(first)
        stages = Rearranging(), Sweep(), Modelling(), Refinement(), Sampling(), Hopping(), flock
        return Search(stages, first_impression(first), Accounts.of(len(stages)))

    def population(self, state: Search) -> Scored:
        flock = state.stages[_SWARM]
        assert isinstance(flock, Flock)
        return flock.breed.swarm

    def crew(self, run: Run, width: int, saved: Any = None) -> Crew:
        return Crew(self, run, width, saved)

    def propose(self, frame: Frame) -> Points:
        return BREEDER.propose(frame)

    def step(self, state: Search, run: Run) -> Step[Search]:
        """Turns, until at least a swarm's worth of points has been scored."""
        until = run.nfev + run.size
        if run.iteration == 1 and run.size > self.min_size and not run.kinds.unordered.all():
            # In many variables, a mean of good points beats each of them.
            ranked = self.population(state).points
            yield np.array([ranked[: max(2, len(ranked) // part)].mean(axis=0) for part in (2, 4)])
        while run.nfev < until:
            state = yield from self._choose(state, run)
        return state

    def _choose(self, state: Search, run: Run) -> Step[Search]:
        stages, situation, accounts = state
        bids = [
            stage.bid(situation, run) if getattr(self, name) else OUT
            for name, stage in zip(STAGES, stages, strict=True)
        ]
        urgent = next((bid for bid in bids if bid.is_urgent), None)
        can_wait = urgent and (urgent.is_steady or run.budget < _EXAMINE_FIRST * run.dim)
        if not (situation.is_examined or can_wait):
            return state._replace(situation=(yield from examine(situation, run)))
        if not any(bid.base for bid in bids):  # the budget must go somewhere
            bids[_SWARM] = Bid(1.0)

        parts, nfev = accounts.shares(bids), run.nfev
        chosen = accounts.next_stage(parts, run.dim)
        length = 0 if urgent else min(parts[chosen] * run.budget / _TURNS, _LONGEST_TURN)
        while True:
            before = run.nfev
            state = yield from self._turn(state, chosen, bids[chosen], run)
            is_over = run.nfev == before or run.nfev - nfev >= length
            if is_over or not state.stages[chosen].bid(state.situation, run).base:
                break
        spent = run.nfev - nfev or run.dim  # a turn that was free must still pass
        return state._replace(accounts=state.accounts.charged(chosen, parts, spent))

    def _turn(self, state: Search, chosen: int, bid: Bid, run: Run) -> Step[Search]:
        (stages, situation, accounts), best = state, run.leaders.best_score
        stage, found, learnt = yield from stages[chosen].turn(situation, self, run)
        situation = learnt or situation
        if found is None:
            gained = situation.is_gain(run.leaders.best_score, best)
        elif gained := situation.is_gain(found, situation.explored):
            situation = situation._replace(explored=found)
        accounts = accounts.credited(chosen, gained, bid.memory, found is not None)
        return Search((*stages[:chosen], stage, *stages[chosen + 1 :]), situation, accounts)

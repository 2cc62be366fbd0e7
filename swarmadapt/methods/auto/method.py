"""The `auto` method: an opening descent, and then turns among its five stages."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.core.start import design
from swarmadapt.methods import local
from swarmadapt.methods.auto import descents, gaussians, portfolio, swarm
from swarmadapt.methods.auto.crew import Crew
from swarmadapt.methods.auto.descents import Descent, Hops
from swarmadapt.methods.auto.examination import Findings, examine
from swarmadapt.methods.auto.families import FAMILIES
from swarmadapt.methods.auto.gaussians import Gaussians
from swarmadapt.methods.auto.portfolio import COVARIANCE, HOPS, REFINE, SWARM, SWEEP, Bid, Ledger
from swarmadapt.methods.auto.swarm import BREEDER, Swarm
from swarmadapt.methods.auto.sweep import sweep
from swarmadapt.methods.base import Method
from swarmadapt.methods.published.frames import Frame
from swarmadapt.methods.run import Run, Step

_OPENING_ITERATIONS = 60
_AXES_AT_ONCE = 4


class Stages(NamedTuple):
    swarm: Swarm
    spread: float  # of the starting swarm's values: the scale against which a gain is nothing
    refinement: Descent = Descent()
    hops: Hops = Hops()
    gaussians: Gaussians = Gaussians()
    axis: int = 0  # the next to be swept
    findings: Findings | None = None  # None during the opening
    ledger: Ledger = Ledger()


def _gains(score: complex, before: complex, spread: float) -> bool:
    """Whether a score is better by more than rounding."""
    if before.real > 0:
        return score.real < 0.99 * before.real
    return before.imag - score.imag > 1e-11 * abs(score.imag) + 1e-20 * spread


def _can_descend(run: Run) -> bool:
    return local.is_possible(run) and run.budget > 4 * run.dim


@dataclass(frozen=True)
class Auto(Method[Stages]):
    """Each option switches one stage, or one family of the swarm's moves."""

    name: ClassVar[str] = "auto"
    polishes: ClassVar[bool] = True
    remembers: ClassVar[bool] = True

    refine: bool = True
    sweep: bool = True
    covariance: bool = True
    hops: bool = True
    swarm: bool = True

    aquila: bool = True
    vultures: bool = True
    hawks: bool = True
    hunting: bool = True
    arithmetic: bool = False
    opposition: bool = False
    mutation: bool = False

    @property
    def min_size(self) -> int:
        return 4

    def default_size(self, dim: int, maxfev: int | None) -> int:
        size = min(max(20, 2 * (5 * dim // 2)), 100)
        return size if maxfev is None else max(self.min_size, min(size, 2 * (maxfev // 60)))

    def cost(self, size: int) -> float:
        return 1.5 * size

    def first_points(self, run: Run) -> Points:
        return design("latinhypercube", run.size, run.dim, run.rng)

    def begin(self, first: Scored, run: Run) -> Stages:
        values = np.sort(first.scores.imag[first.scores.real == 0])
        spread = float(values[len(values) // 4] - values[0]) if len(values) else 0.0
        return Stages(Swarm(BREEDER.begin(first, run)), spread)

    def population(self, state: Stages) -> Scored:
        return state.swarm.shade.swarm

    def crew(self, run: Run, width: int, saved: Any = None) -> Crew:
        return Crew(self, run, width, saved)

    def propose(self, frame: Frame) -> Points:
        return BREEDER.propose(frame)

    def step(self, state: Stages, run: Run) -> Step[Stages]:
        """Turns, until at least a swarm's worth of points has been scored."""
        until = run.nfev + run.size
        if run.iteration == 1:  # in many variables, a mean of good points beats each of them
            ranked = self.population(state).points
            yield np.array([ranked[: max(2, len(ranked) // part)].mean(axis=0) for part in (2, 4)])
        while run.nfev < until:
            if state.findings is None:
                state = yield from self._open(state, run)
            else:
                state = yield from self._turn(state, state.findings, run)
        return state

    def _open(self, state: Stages, run: Run) -> Step[Stages]:
        """Descend from the best starting point while that goes well, and then take stock."""
        search, age, number, _ = state.refinement
        going_well = search is not None and not search.failures and age < _OPENING_ITERATIONS
        if self.refine and _can_descend(run) and (number == 0 or going_well):
            return state._replace(refinement=(yield from descents.refine(state.refinement, run)))
        ledger = Ledger(explored=run.leaders.best_score)
        return state._replace(findings=(yield from examine(run)), ledger=ledger)

    def _bids(self, state: Stages, findings: Findings, run: Run) -> list[Bid]:
        smooth = _can_descend(run) and not findings.noisy
        refinement, hops = state.refinement, state.hops
        refining = self.refine and smooth and descents.can_refine(refinement, run)
        sweeping = self.sweep and not findings.noisy and run.leaders.best_score.real == 0
        # Local searches follow a constraint's boundary far better than sampling does, but
        # there is little point in more of them while they keep finding the same minimum.
        hopping = (self.hops and smooth) * (3 if run.constrained else 1) / (1 + hops.repeats**2 / 2)
        hop_age = max((descent.age for descent in hops.descents), default=0)
        refine_boost = _fading(3 if refinement.number <= 1 else 0.3, refinement.age)
        sweep_boost = (10, 0.5 ** (8 / max(run.dim, 4))) if findings.separable else (0.2, 0.2)
        return [
            Bid(0.03 * refining, refine_boost, 0.5),
            Bid(0.02 * sweeping, *sweep_boost),
            Bid(0.5 * self.covariance, 2, 0.9),
            Bid(0.15 * hopping, _fading(2, hop_age), 0.5),
            Bid(self.swarm, 0, 0),
        ]

    def _turn(self, state: Stages, findings: Findings, run: Run) -> Step[Stages]:
        bids, ledger = self._bids(state, findings, run), state.ledger
        swarm_share = portfolio.swarm_share(run.budget / run.dim)
        parts = portfolio.shares(ledger, bids, swarm_share)
        if parts[SWARM] == 1:  # no other stage can run
            swarm_share = 1.0
        stage = portfolio.next_stage(ledger, parts, run.dim)
        best, nfev = run.leaders.best_score, run.nfev

        if stage == REFINE:
            state = state._replace(refinement=(yield from descents.refine(state.refinement, run)))
            gained = _gains(run.leaders.best_score, best, state.spread)
            if gained and state.refinement.number == 1:
                ledger = ledger._replace(explored=run.leaders.best_score)
        elif stage == SWEEP:
            count = min(_AXES_AT_ONCE, run.dim, 1 + int(run.budget // 1000))
            gained = yield from sweep(state.axis, count, 9 if findings.separable else 4, run)
            state = state._replace(axis=(state.axis + count) % run.dim)
        else:
            state, found = yield from self._explore(stage, state, swarm_share, run)
            if gained := _gains(found, ledger.explored, state.spread):
                ledger = ledger._replace(explored=found)
        ledger = portfolio.book(ledger, stage, parts, run.nfev - nfev, gained, bids[stage].memory)
        return state._replace(ledger=ledger)

    def _explore(
        self, stage: int, state: Stages, swarm_share: float, run: Run
    ) -> Step[tuple[Stages, complex]]:
        """A turn of a stage that looks for regions of its own, and the best score that it holds."""
        if stage == COVARIANCE:
            runs = yield from gaussians.sample(state.gaussians, run)
            return state._replace(gaussians=runs), runs.record
        if stage == HOPS:
            resolution = 1e-9 * abs(run.leaders.best_score.imag) + 1e-16 * state.spread
            hops = yield from descents.hop(state.hops, run, resolution)
            found = np.min([descent.reached for descent in hops.descents])
            return state._replace(hops=hops), complex(found)
        allowed = [getattr(self, family) for family in FAMILIES]
        flock = yield from swarm.fly(state.swarm, run, swarm_share, allowed)
        return state._replace(swarm=flock), flock.shade.swarm.scores.item(0)


def _fading(boost: float, age: int) -> float:
    """A local search that is still creeping after a hundred iterations must not hold the budget."""
    return boost / (1 + (age / 100) ** 2)

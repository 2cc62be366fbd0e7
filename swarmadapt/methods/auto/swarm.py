"""The adaptive swarm: L-SHADE's generation, in which the papers' moves earn a share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.run import Run, Step
from swarmadapt.core.scores import Scored
from swarmadapt.methods.aoa import AOA
from swarmadapt.methods._tune import P
from swarmadapt.methods.avoa import AVOA
from swarmadapt.methods.frames import Frame, SwarmFrame, scene_of
from swarmadapt.methods.hao import HAO
from swarmadapt.methods.hho import HHO
from swarmadapt.methods.eaoahho import EAOAHHO
from swarmadapt.methods.ihaoavoa import IHAOAVOA
from swarmadapt.methods.ihaohho import IHAOHHO
from swarmadapt.methods.lshade import LSHADE, Shade

BREEDER = LSHADE()
_HUNTER, _OPPOSER, _MUTATOR = IHAOHHO(), IHAOAVOA(), EAOAHHO()
FAMILIES: dict[str, Callable[[Frame], Points]] = {
    "aquila": HAO().propose,
    "vultures": AVOA().propose,
    "hawks": HHO().propose,
    "arithmetic": AOA().propose,
    "opposition": _OPPOSER._composite_opposites,
    "hunting": lambda frame: frame.apply(_HUNTER.hunt_representatives),
    "mutation": lambda frame: _MUTATOR._mutate(frame)[frame.rng.integers(3)],
}
_LARGEST = 2_000_000  # coordinates


class Swarm(NamedTuple):
    shade: Shade
    size: int = 0  # at the start of this swarm's life; 0 until it has been filled
    born: float = 0.0  # the share of the budget that was spent by then
    merits: Floats = np.ones(len(FAMILIES))  # each family's gains, relative to the breeder's


def _fill(state: Swarm, kept: Scored, run: Run, share: float) -> Step[Swarm]:
    """Add random agents, up to a size that the budget left can bring to convergence."""
    planned = share * (run.budget - run.nfev) / P("peragent", 300)
    size = int(max(min(planned, P("maxpop", 18) * run.dim, _LARGEST / run.dim), 12))
    if size > len(kept.scores):
        kept = kept.join((yield run.uniform(size - len(kept.scores))))
    return Swarm(BREEDER.begin(kept, run), size, min(run.nfev / run.budget, 0.99), state.merits)


def _has_converged(swarm: Scored) -> bool:
    best, worst = swarm.scores.item(0), swarm.scores.item(-1)
    return abs(worst - best) <= 1e-12 * abs(best) or best.real > 0 and abs(worst.real - best.real) <= 1e-9 * best.real or float(np.ptp(swarm.points, axis=0).max()) < 1e-12


def fly(state: Swarm, run: Run, share: float, families: tuple[str, ...]) -> Step[Swarm]:
    """One generation. ``share`` is the part of the budget that the swarm can expect."""
    swarm = state.shade.swarm
    if not state.size:
        state = yield from _fill(state, swarm, run, share)
    elif _has_converged(swarm):
        state = yield from _fill(state, swarm.take(np.arange(0)), run, share)
    shade, rng = state.shade, run.rng
    swarm = shade.swarm
    count = len(swarm.scores)
    age = min(max(run.nfev / run.budget - state.born, 0.0) / (0.97 * (1 - state.born)), 1.0)
    generation = BREEDER.breed(shade, run, P("pb0", 0.11) + age * (P("pb1", 0.11) - P("pb0", 0.11)))

    bred, merits, family = None, state.merits, 0
    if families and rng.random() < P("often", 0.33):
        weights = np.array([merit + 0.02 if name in families else 0 for name, merit in zip(FAMILIES, merits)]).cumsum()
        family = int(weights.searchsorted(rng.random() * weights[-1], "right"))
        fraction = min(P("fmax", 0.3), P("fk", 0.3) * merits[family])
        agents = rng.permutation(count)[: min(max(2, round(fraction * count)), count // 2)]
        elite = max(2, count // 5)
        leaders = swarm.points[rng.integers(elite, size=(2, len(agents)))]
        frame = SwarmFrame(scene_of(swarm, run)._replace(x=swarm.points[agents], agents=agents, best=leaders[0], second=leaders[1], iteration=1 + 499 * age, horizon=500.0))
        generation.trials[agents] = list(FAMILIES.values())[family](frame)
        bred = np.ones(count, bool)
        bred[agents] = False
    trials = yield generation.trials

    if bred is not None:
        gains = np.maximum(np.arange(count) - swarm.scores.searchsorted(trials.scores, "right"), 0)
        merits = merits.copy()
        theirs, ours = gains[~bred].mean(), gains[bred].mean()
        if theirs + ours > 0:
            merits[family] += 0.2 * (2 * theirs / (theirs + ours) - merits[family])
    size = round(state.size + (P("minpop", 4) - state.size) * age)
    shade = BREEDER.select(shade, generation, trials, size, run, bred)
    return Swarm(shade, state.size, state.born, merits)

"""The papers' moves as `auto`'s swarm uses them: each family gets the trials that it earns."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows, Scores
from swarmadapt.core.scores import Scored
from swarmadapt.methods.proposals import HORIZON
from swarmadapt.methods.published.aoa import AOA
from swarmadapt.methods.published.avoa import AVOA
from swarmadapt.methods.published.eaoahho import EAOAHHO
from swarmadapt.methods.published.frames import Frame, SwarmFrame, scene_of
from swarmadapt.methods.published.hao import HAO
from swarmadapt.methods.published.hho import HHO
from swarmadapt.methods.published.ihaoavoa import IHAOAVOA
from swarmadapt.methods.published.ihaohho import IHAOHHO
from swarmadapt.methods.run import Run

FAMILIES: dict[str, Callable[[Frame], Points]] = {
    "aquila": HAO().propose,
    "vultures": AVOA().propose,
    "hawks": HHO().propose,
    "hunting": lambda frame: frame.apply(IHAOHHO().hunt_representatives),
    "arithmetic": AOA().propose,
    "opposition": IHAOAVOA().composite_opposites,
    "mutation": lambda frame: EAOAHHO().mutate(frame)[frame.rng.integers(3)],
}
_MOVES = tuple(FAMILIES.values())
_PARENTS = 20
_LARGEST_SHARE = 0.3  # of a generation's trials


class Outing(NamedTuple):
    """One family's part of a generation."""

    family: int
    agents: Rows
    trials: Points


def set_out(swarm: Scored, merits: Floats, allowed: Sequence[bool], age: float, run: Run) -> Outing:
    """Draw a family by its merit, and move that many agents towards leaders from the best fifth."""
    rng, count = run.rng, len(swarm.scores)
    weights = ((merits + 0.02) * allowed).cumsum()
    family = int(weights.searchsorted(rng.random() * weights[-1], "right"))
    share = _LARGEST_SHARE * min(merits[family], 1.0)
    agents = rng.permutation(count)[: min(max(2, round(share * count)), count // 2)]
    best, second = swarm.points[rng.integers(max(2, count // 5), size=(2, len(agents)))]
    scene = scene_of(swarm, run)._replace(
        x=swarm.points[agents],
        agents=agents,
        best=best,
        second=second,
        iteration=1 + (HORIZON - 1) * age,
        horizon=HORIZON,
    )
    return Outing(family, agents, _MOVES[family](SwarmFrame(scene)))


def candidates(options: Any, run: Run) -> Points:
    """Each chosen family's trials from the best recent points, for a model to rank."""
    moves = [move for family, move in FAMILIES.items() if getattr(options, family)]
    if not moves:
        return np.empty((0, run.dim))
    swarm = (
        run.archive.recent()
        .ranked()
        .take(np.arange(min(_PARENTS, len(run.archive.recent().scores))))
    )
    scene = scene_of(swarm, run)._replace(
        iteration=1 + (HORIZON - 1) * min(run.nfev / run.budget, 1.0), horizon=HORIZON
    )
    return run.clip(np.concatenate([move(SwarmFrame(scene)) for move in moves]))


def judge(merits: Floats, family: int, before: Scores, trials: Scores, bred: Mask) -> Floats:
    """A merit is 1 if the family's trials climb as many ranks as the ``bred`` ones, at most 2."""
    climbed = np.maximum(np.arange(len(before)) - before.searchsorted(trials, "right"), 0)
    own, rival = climbed[~bred].mean(), climbed[bred].mean()
    merits = merits.copy()
    if own + rival > 0:
        merits[family] += 0.2 * (2 * own / (own + rival) - merits[family])
    return merits

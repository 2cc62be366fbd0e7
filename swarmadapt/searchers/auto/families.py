"""The papers' moves as options of `auto`: in its swarm, and as trials for a model to rank."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.searchers.proposals import HORIZON
from swarmadapt.searchers.published.aoa import AOA
from swarmadapt.searchers.published.avoa import AVOA
from swarmadapt.searchers.published.eaoahho import EAOAHHO
from swarmadapt.searchers.published.frames import Frame, Scene, SwarmFrame, scene_of
from swarmadapt.searchers.published.hao import HAO
from swarmadapt.searchers.published.hho import HHO
from swarmadapt.searchers.published.ihaoavoa import IHAOAVOA
from swarmadapt.searchers.published.ihaohho import IHAOHHO
from swarmadapt.searchers.run import Run, Step

Family: TypeAlias = Callable[[Frame], Points]

FAMILIES: dict[str, Family] = {
    "aquila": HAO().propose,
    "vultures": AVOA().propose,
    "hawks": HHO().propose,
    "hunting": lambda frame: frame.apply(IHAOHHO().hunt_representatives),
    "arithmetic": AOA().propose,
    "opposition": IHAOAVOA().composite_opposites,
    "mutation": lambda frame: EAOAHHO().mutate(frame)[frame.rng.integers(3)],
}
_PARENTS = 20  # of the trials that a model ranks
_OUTING_SHARE = 0.1  # of a swarm's agents, after each generation


def chosen(options: Any) -> list[Family]:
    return [moves for name, moves in FAMILIES.items() if getattr(options, name)]


def _scene(swarm: Scored, run: Run) -> Scene:
    iteration = 1 + (HORIZON - 1) * min(run.nfev / run.budget, 1.0)
    scene = scene_of(swarm, run)._replace(iteration=iteration, horizon=HORIZON)
    return scene._replace(best=swarm.points[0], second=swarm.points[1])


def candidates(moves: list[Family], run: Run) -> Points:
    """Each family's trials from the best recent points."""
    recent = run.archive.recent()
    if not moves or len(recent.scores) < _PARENTS:
        return recent.points[:0]
    scene = _scene(recent.take(recent.scores.argsort(kind="stable")[:_PARENTS]), run)
    return run.clip(np.concatenate([family(SwarmFrame(scene)) for family in moves]))


def outing(swarm: Scored, moves: list[Family], run: Run) -> Step[Scored]:
    """One family moves a few agents of a ranked swarm, and they keep what is better."""
    count = len(swarm.scores)
    agents = run.rng.permutation(count)[: max(2, round(_OUTING_SHARE * count))]
    scene = _scene(swarm, run)._replace(x=swarm.points[agents], agents=agents)
    trials = yield moves[run.rng.integers(len(moves))](SwarmFrame(scene))
    return swarm.replace(agents, swarm.take(agents).keep_better(trials)).ranked()

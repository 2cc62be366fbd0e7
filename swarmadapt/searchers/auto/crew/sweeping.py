"""The sweep along the axes as a lane, so that no other search has to wait for it."""

from swarmadapt.searchers.auto.examination import examine
from swarmadapt.searchers.auto.stage import Situation
from swarmadapt.searchers.auto.sweep import Sweep
from swarmadapt.searchers.run import Run, Step

State = tuple[Sweep, Situation]
START: State = (Sweep(), Situation(0.0))
_TRICKLE = 0.01  # on a problem that is not separable, or has been swept


def step(state: State, run: Run) -> Step[State]:
    sweep, situation = state
    if not situation.is_examined:
        return sweep, (yield from examine(situation, run))
    return (yield from sweep.turn(situation, None, run)).stage, situation


def urgency(state: State, run: Run) -> float:
    """1 while it may solve the problem outright, and 0 if it cannot run."""
    sweep, situation = state
    bid = sweep.bid(situation, run)
    is_promising = not run.constrained and (bid.is_urgent or not situation.is_examined)
    return bid.base and (1.0 if is_promising else _TRICKLE)

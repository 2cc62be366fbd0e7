"""The stage for bits, choices and orders, and its claim beside the continuous ones."""

from typing import Any, NamedTuple

from swarmadapt.searchers.auto.discrete import Discrete, applies
from swarmadapt.searchers.auto.stage import OUT, URGENT, Bid, Situation, Turn
from swarmadapt.searchers.run import Run, Step

_LEAST_SHARE = 0.15  # beside continuous variables; otherwise half of its part of the columns
_BOOST = 2.0  # as for the other stages that explore
_MEMORY = 0.6  # a turn is short, so one without a gain says little


class Rearranging(NamedTuple):
    search: Discrete = Discrete()
    is_gaining: bool = True  # without a pause, since the start

    def bid(self, situation: Situation, run: Run) -> Bid:
        """It goes first, or a descent would polish the wrong option."""
        if not applies(run):
            return OUT
        part = float(run.kinds.unordered.mean())
        if part == 1 or self.is_gaining:
            return URGENT._replace(is_steady=True)
        return Bid(1.0, _BOOST, _MEMORY, share=max(part / 2, _LEAST_SHARE), is_steady=True)

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        before = run.leaders.best_score
        search = yield from self.search.turn(run)
        is_gaining = self.is_gaining and situation.is_gain(run.leaders.best_score, before)
        return Turn(Rearranging(search, is_gaining))

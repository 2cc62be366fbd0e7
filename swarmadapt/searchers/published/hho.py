"""HHO: Harris hawks optimization, by Heidari et al. (2019)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Population
from swarmadapt.moves import hawks
from swarmadapt.moves.frames import Frame, Move, View
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.published.base import LevyOptions, Memoryless, frame_of

_ENERGY_BANDS = np.array([0.5, 1.0])
_OTHER = 6
_IS_DIVE = np.array([False, True, False, True, False, False, False])  # by move


class Hunt:
    """One iteration of hawks: each has drawn the prey's energy, which picks its move.

    With ``other``, each agent takes that move instead half of the time.
    """

    def __init__(self, frame: Frame, levy_beta: float, other: Move | None = None) -> None:
        self.frame, self.levy_beta = frame, levy_beta
        energy = hawks.escape_energy(frame.progress, frame.rng.random((frame.count,)))
        self.energy = frame.widen(energy)
        band = _ENERGY_BANDS.searchsorted(np.abs(energy), "right")
        self.choice = band + band + frame.chance(0.5)
        self.other = other
        if other is not None:
            self.choice[frame.chance(0.5)] = _OTHER

    def trials(self) -> Points:
        moves: list[Move] = [
            *(self._hard_besiege, self._hard_dive),
            *(self._soft_besiege, self._soft_dive),
            *(self._perch_by_peer, self._perch_by_family),
        ]
        return self.frame.trials(moves if self.other is None else [*moves, self.other], self.choice)

    def run(self, swarm: Population, *, greedy: bool = False) -> Step[Population]:
        """Every move, then a Levy dive for each dive that failed. Dives are always greedy."""
        trials = yield self.trials()
        better = trials.scores < swarm.scores
        rows = (_IS_DIVE.take(self.choice) > better).nonzero()[0]
        if greedy or self.frame.is_local:
            moved = swarm.accept(trials, better)
        elif self.other is None:
            moved = trials.replace(rows, swarm.take(rows)) if len(rows) else trials
        else:
            moved = swarm.accept(
                trials, better | ~(_IS_DIVE[self.choice] | (self.choice == _OTHER))
            )
        if not len(rows):
            return moved

        dives = yield self.frame.apply(lambda view: self._levy_dive(view, trials.points), rows)
        won = (dives.scores < swarm.scores.take(rows)).nonzero()[0]
        return moved.replace(rows[won], dives.take(won)) if len(won) else moved

    def _perch_by_peer(self, view: View) -> Points:
        return hawks.perch_by_peer(view.peer(), view.x(), view.r(), view.r())

    def _perch_by_family(self, view: View) -> Points:
        return hawks.perch_by_family(view.best(), view.mean(), view.box(), view.r())

    def _soft_besiege(self, view: View) -> Points:
        return hawks.soft_besiege(view.best(), view.x(), self.energy.take(view.rows, 0), view.r())

    def _hard_besiege(self, view: View) -> Points:
        return hawks.hard_besiege(view.best(), view.x(), self.energy.take(view.rows, 0))

    def _soft_dive(self, view: View) -> Points:
        return hawks.dive(view.best(), view.x(), self.energy.take(view.rows, 0), view.r())

    def _hard_dive(self, view: View) -> Points:
        return hawks.dive(view.best(), view.mean(), self.energy.take(view.rows, 0), view.r())

    def _levy_dive(self, view: View, failed: Points) -> Points:
        levy = view.levy(self.levy_beta)
        return hawks.levy_dive(view.own(failed), levy, view.rng.random(view.shape))


@dataclass(frozen=True)
class HHO(LevyOptions, Memoryless):
    name: ClassVar[str] = "hho"

    def propose(self, frame: Frame) -> Points:
        return Hunt(frame, self.levy_beta).trials()

    def step(self, state: Population, context: Context) -> Step[Population]:
        return Hunt(frame_of(state, context), self.levy_beta).run(state)

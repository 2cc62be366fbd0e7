"""The local optima that walks have ended in, and the ways to start a new walk from them."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Scores
from swarmadapt.searchers.auto.discrete.genes import Genes, Layout
from swarmadapt.searchers.auto.discrete.moves import cross, mutate
from swarmadapt.searchers.auto.discrete.terrain import Spot
from swarmadapt.searchers.run import Run

STUMBLE, TAP, SHAKE, CROSS, VOTE, RESTART = KICKS = range(6)

_WEIGHTS = (2.0, 1.0, 1.0, 1.5, 0.5, 1.0)
_MOST_OPTIMA = 16
_ENOUGH_OPTIMA = 10  # to recombine; until then, most new walks start afresh
_FILLING = 20  # times the weight of a restart
_NICHE = 0.15  # optima that differ in no larger share of their genes count as one
_MOST_MOVES = 30  # of one kick


class Optima(NamedTuple):
    """The best first."""

    genes: Genes
    scores: Scores

    def plus(self, end: Spot) -> "Optima":
        is_far = (self.genes != end.genes).mean(axis=1) > _NICHE
        if (self.scores[~is_far] < end.score).any():
            return self
        genes = np.concatenate([end.genes[None], self.genes[is_far]])
        scores = np.concatenate([[end.score], self.scores[is_far]])
        kept = scores.argsort(kind="stable")[:_MOST_OPTIMA]
        return Optima(genes[kept], scores[kept])

    def weights(self, can_fill: bool) -> Floats:
        """Of the kicks. ``can_fill`` says that the budget allows for several walks from afresh."""
        weights, count = np.array(_WEIGHTS), len(self.scores)
        weights[CROSS] *= count >= 2
        weights[VOTE] *= count >= 3
        weights[RESTART] *= _FILLING if can_fill and count < _ENOUGH_OPTIMA else 1
        return weights

    def start(self, kick: int, best: Spot, layout: Layout, run: Run) -> Genes:
        """One row, from which to walk after any kick but a stumble."""
        rng, genes = run.rng, best.genes[None]
        if kick == RESTART:
            return layout.read(run.uniform(1))
        if kick == CROSS:
            mate = 1 + int((len(self.genes) - 1) * rng.random() ** 2)
            return cross(genes, self.genes[mate][None], layout, rng)
        if kick == VOTE:
            return self._consensus(layout, rng)[None]
        times = 2 if kick == TAP else min(max(layout.width // 6, 3), _MOST_MOVES)
        return mutate(genes, layout, rng, times)

    def _consensus(self, layout: Layout, rng: np.random.Generator) -> Genes:
        """The commonest bits and options, and items in the order of their mean places."""
        support = (self.genes[:, None] == self.genes).sum(axis=0) + rng.random(self.genes.shape)
        genes: Genes = self.genes[support.argmax(axis=0), np.arange(layout.width)]
        for order in layout.orders:
            genes[order] = self.genes[:, order].argsort(axis=1).sum(axis=0).argsort(kind="stable")
        return genes

"""A lane for bits, choices and orders: moves and crosses of the best points that it has seen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmadapt.core.memo import keys_of
from swarmadapt.core.scores import Scored, beats, stacked
from swarmadapt.searchers.auto.crew.lane import Lane, Offer
from swarmadapt.searchers.auto.discrete import candidates
from swarmadapt.searchers.run import Run

_PARENTS = 60


@dataclass(kw_only=True)
class Breeder(Lane):
    parents: Scored  # best first; among equals the latest, so that they drift across plateaus
    told: list[Scored] = field(default_factory=list)

    def ask(self, count: int, run: Run) -> Offer:
        best, score = run.leaders.best, run.leaders.best_score
        if beats(score, self.parents.scores.item(0)):
            self.told.append(Scored(best[None], np.array([score])))
        if self.told:
            pool = stacked([*self.told, self.parents])
            different = np.sort(np.unique(keys_of(pool.points), return_index=True)[1])
            self.parents, self.told = pool.take(different).ranked().subset(slice(_PARENTS)), []
        # Kinds of candidate take turns, so a single one is chosen from several.
        children = candidates(self.parents, count + 3, run)
        return Offer(run.rng.permutation(children)[:count], [None] * count)

    def tell(self, notes: list[Any], batch: Scored) -> None:
        self.told.append(batch)

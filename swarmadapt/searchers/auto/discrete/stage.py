"""Walk until stuck, kick, and walk again: an iterated local search that learns as it goes."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored, beats
from swarmadapt.searchers.auto.discrete.genes import Layout
from swarmadapt.searchers.auto.discrete.kicks import KICKS, STUMBLE, Optima
from swarmadapt.searchers.auto.discrete.merit import Merit
from swarmadapt.searchers.auto.discrete.moves import cross, mutate
from swarmadapt.searchers.auto.discrete.terrain import Spot, Terrain, count_outputs
from swarmadapt.searchers.auto.discrete.walk import Lore, Walk
from swarmadapt.searchers.run import Run, Step

_STEPS = 3, 12  # of one turn: beside other stages, and alone
_PATIENCE = 0.8  # points without a gain that end a walk, for each neighbour
_LEADER_PATIENCE = 2.5  # the same, for a walk that has set a record
_LAST_POINTS = 2  # for each neighbour: the end of the budget, which goes to the best point
_FILLING_ENDS = 0.6  # of the budget: later, fresh optima would come too late to recombine
_MOST_STUMBLES = 5  # steps that may lose, after that kick
_MOST_DODGES = 5  # further moves, to get a start that is new


def applies(run: Run) -> bool:
    """Whether the problem has bits, choices or orders."""
    return bool(run.kinds.unordered.any())


class Search(NamedTuple):
    best: Spot
    walk: Walk
    lore: Lore
    optima: Optima
    merit: Merit  # of the kicks
    kick: int | None = None  # that began the walk
    leads: bool = True  # whether the walk has set a record
    first_cost: int = 0  # the evaluations made when the first walk ended

    @classmethod
    def begin(cls, best: Spot, terrain: Terrain) -> "Search":
        optima = Optima(best.genes[None][:0], np.empty(0, complex))
        lore = _meeting(Lore.none(terrain, len(best.outputs)), best, terrain)
        return cls(best, Walk(best), lore, optima, Merit.even(len(KICKS)))

    def adopt(self, best: Spot, terrain: Terrain) -> "Search":
        """Take another stage's point. A walk elsewhere goes on, if only the other columns moved."""
        search = self._replace(best=best, lore=_meeting(self.lore, best, terrain))
        if np.array_equal(best.genes, self.walk.at.genes):
            return search._replace(walk=self.walk._replace(at=best))
        if np.array_equal(best.genes, self.best.genes):
            return search
        return search._walk_from(Walk(best), None, terrain)._replace(leads=True)

    def step(self, terrain: Terrain, run: Run) -> Step["Search"]:
        is_ending = run.budget - run.nfev < min(_LAST_POINTS * terrain.neighbours, run.budget / 8)
        if is_ending and not self.leads:
            return self._walk_from(Walk(self.best), None, terrain)._replace(leads=True)
        if self.walk.waited > terrain.neighbours * (_LEADER_PATIENCE if self.leads else _PATIENCE):
            return (yield from self.kicked(terrain, run))
        walk, lore = yield from self.walk.step(self.lore, self.optima.genes, terrain, run)
        return self._replace(walk=walk, lore=lore)._booked()

    def kicked(self, terrain: Terrain, run: Run) -> Step["Search"]:
        """End the walk and begin another."""
        optima, first_cost = self.optima.plus(self.walk.at), self.first_cost or run.nfev
        merit = self.merit if self.kick is None else self.merit.after(self.kick, self.leads, 1)
        can_fill = run.nfev + first_cost < _FILLING_ENDS * run.budget
        kick = merit.draw(optima.weights(can_fill), run.rng)
        search = self._replace(optima=optima, merit=merit, first_cost=first_cost, leads=False)
        if kick == STUMBLE:
            loose = int(run.rng.integers(1, _MOST_STUMBLES + 1))
            return search._walk_from(Walk(self.best, loose), kick, terrain)
        genes = optima.start(kick, self.best, terrain.layout, run)
        for _ in range(_MOST_DODGES):
            if not self.lore.memory.lacks(terrain.hashes(genes, self.best.point))[0]:
                genes = mutate(genes, terrain.layout, run.rng)
        scored = yield terrain.layout.write(genes, self.best.point)
        start = Spot.of(terrain.layout.read(scored.points), scored, len(self.best.outputs))
        return search._walk_from(Walk(start), kick, terrain)._booked()

    def _walk_from(self, walk: Walk, kick: int | None, terrain: Terrain) -> "Search":
        lore = self.lore.moved(float((walk.at.genes != self.walk.at.genes).mean()))
        lore = _meeting(lore._replace(epoch=lore.epoch + 1), walk.at, terrain)
        return self._replace(walk=walk, lore=lore, kick=kick)

    def _booked(self) -> "Search":
        at, record = self.walk.at, self.best.score
        if beats(record, at.score):
            return self
        return self._replace(best=at, leads=self.leads or beats(at.score, record))


def _meeting(lore: Lore, spot: Spot, terrain: Terrain) -> Lore:
    return lore._replace(memory=lore.memory.plus(terrain.hashes(spot.genes[None], spot.point)))


class Discrete(NamedTuple):
    """The stage. It moves only bits, choices and orders, starting from the run's best point."""

    search: Search | None = None

    def turn(self, run: Run) -> Step["Discrete"]:
        """A few batches. There may be none, once every point within reach is known."""
        terrain, search, leaders = Terrain(run.kinds), self.search, run.leaders
        if search is None or beats(leaders.best_score, search.best.score):
            scored = Scored(leaders.best[None], np.array([leaders.best_score]))
            if run.constrained:  # the engine answers from memory, with the constraints
                scored = yield scored.points
            outputs = count_outputs(scored) if search is None else len(search.best.outputs)
            best = Spot.of(terrain.layout.read(scored.points), scored, outputs)
            search = Search.begin(best, terrain) if search is None else search.adopt(best, terrain)
        for _ in range(_STEPS[bool(run.kinds.unordered.all())]):
            search = yield from search.step(terrain, run)
        return Discrete(search)


def candidates(parents: Scored, count: int, run: Run) -> Points:
    """Points for idle workers, from parents with the best first. Some may be alike.

    Half are one move from the best or an equal, a quarter two moves, and a quarter crosses.
    """
    layout, rng = Layout(run.kinds), run.rng
    genes, equals = layout.read(parents.points), (parents.scores == parents.scores[0]).sum()
    children = genes[rng.integers(equals, size=count)]
    mates = genes[(len(genes) * rng.random(len(children[3::4])) ** 2).astype(int)]
    children[3::4] = cross(children[3::4], mates, layout, rng)
    children[1::4] = mutate(children[1::4], layout, rng)
    return layout.write(mutate(children, layout, rng), parents.points[0])

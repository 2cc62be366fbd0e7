"""A local search that takes every step that is no worse, and tries no move twice in vain."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.scores import Scored, beats
from swarmadapt.searchers.auto.discrete.genes import Genes
from swarmadapt.searchers.auto.discrete.guide import Costs
from swarmadapt.searchers.auto.discrete.merit import Merit
from swarmadapt.searchers.auto.discrete.moves import Move, borrow, graft, join, scramble
from swarmadapt.searchers.auto.discrete.terrain import Memory, Spot, Terrain, outputs_of
from swarmadapt.searchers.run import Run, Step

_GRAFT, _BORROW, _SCRAMBLE = _LEARNT_MOVES = range(-3, 0)  # they follow the terrain's moves

_BATCH = 4, 12  # points at a time: after a step, and after a long wait for one
_WAIT_PER_POINT, _GENES_PER_POINT = 6, 100  # either adds a point to a batch
_POOL = 128  # candidates that the guide chooses from
_POOL_GENES = 60_000  # in a whole pool, so that a long vector gets a smaller one
_MOST_TAUGHT = 32  # children of a batch that the guide learns from, in cubic time
_MOST_BLIND = 0.8  # the share of batches without the guide, when it explains nothing
_DONOR_WEIGHT = 0.25  # of grafts, and of borrowing; the plain moves weigh 1 in all
_SCRAMBLE_WEIGHT = 0.25
_SCRAMBLE_AFTER = 0.2  # points without a gain, for each bit
_LEVEL_GAIN = 0.02  # what an equal value is worth to a move's merit
_LEVEL_WAIT = 0.2  # how much a batch counts as waiting, if it moves along a plateau
_DRIFT = 2.5  # genes by which a step is taken to age the costs


class Lore(NamedTuple):
    """What all walks have learnt."""

    costs: tuple[Costs, ...]  # for each view
    harms: Floats  # how much each bit changed the value when it was last flipped alone
    merit: Merit
    memory: Memory  # of points, and of the moves of each epoch
    epoch: int = 0  # a new one makes the moves that were tried worth trying again

    @classmethod
    def none(cls, terrain: Terrain, outputs: int) -> "Lore":
        costs = tuple(Costs.unknown(view, outputs) for view in terrain.views)
        harms = np.full(terrain.layout.bits.stop, np.inf)
        return cls(
            costs, harms, Merit.even(len(terrain.moves) + len(_LEARNT_MOVES)), Memory.empty()
        )

    def moved(self, distance: float) -> "Lore":
        return self._replace(costs=tuple(costs.doubted(distance) for costs in self.costs))


class Walk(NamedTuple):
    at: Spot
    loose: int = 0  # steps still to be taken even if they lose
    waited: float = 0.0  # points since the last gain
    stood: int = 0  # points since the last step
    drifted: bool = False  # whether it has moved along a plateau in this epoch
    joined: Genes | None = None  # the good moves of the last batch, all made at once

    def step(
        self, lore: Lore, donors: Genes, terrain: Terrain, run: Run
    ) -> Step[tuple["Walk", Lore]]:
        """Score a batch of one kind of move, unless it has nothing new to offer."""
        at, width = self.at, terrain.layout.width
        move = lore.merit.draw(self._weights(len(donors), terrain), run.rng)
        move -= len(lore.merit.tries) if move >= len(terrain.moves) else 0
        size = min(_BATCH[0] + self.stood // _WAIT_PER_POINT + width // _GENES_PER_POINT, _BATCH[1])
        size = max(size, run.batch_size or 0)
        if move == _SCRAMBLE:
            pool = scramble(at.genes, lore.harms, 2 * size + _BATCH[1], run.rng)
        elif move in (_GRAFT, _BORROW):
            take = graft if move == _GRAFT else borrow
            pool = take(at.genes, donors, 2 * size + _BATCH[1], run.rng)
        else:
            pool = self._pool(terrain.moves[move], size, lore, terrain, run)
        if self.joined is not None:
            pool = np.concatenate([self.joined[None], pool])

        hashes = terrain.hashes(pool, at.point)
        move_hashes = terrain.move_hashes(at.genes, pool) + lore.epoch
        rows = _first_rows(hashes, lore.memory.lacks(hashes) & lore.memory.lacks(move_hashes), size)
        if not rows:
            lore = lore._replace(merit=lore.merit.after(move, 0, size))
            walk = self._replace(waited=self.waited + 1, drifted=False, joined=None)
            return walk, lore._replace(epoch=lore.epoch + self.drifted)

        batch = yield terrain.layout.write(pool[rows], at.point)
        children = terrain.layout.read(batch.points)  # the user may have repaired them
        own = batch.scores[self.joined is not None :]
        gains = np.count_nonzero(own < at.score) + _LEVEL_GAIN * np.count_nonzero(own == at.score)
        walk = self._after(children, batch)
        lore = Lore(
            # A scramble's loss would be blamed on all of its harmless flips.
            lore.costs if move == _SCRAMBLE else self._taught(lore.costs, children, batch, terrain),
            self._harms(lore.harms, children, batch),
            lore.merit.after(move, gains, len(own)),
            lore.memory.plus(np.concatenate([hashes[rows], move_hashes[rows]])),
            lore.epoch + (walk.at.score != at.score),
        )
        return walk, lore if walk.at is at else lore.moved(min(_DRIFT / width, 0.1))

    def _weights(self, donors: int, terrain: Terrain) -> Floats:
        layout = terrain.layout
        weights = np.append([move.weight for move in terrain.moves], np.zeros(len(_LEARNT_MOVES)))
        if donors > 1 and not layout.orders:  # part of another order is no order
            weights[[_GRAFT, _BORROW]] = _DONOR_WEIGHT
        if self.waited > _SCRAMBLE_AFTER * layout.bits.stop:
            weights[_SCRAMBLE] = _SCRAMBLE_WEIGHT * layout.bits.stop / layout.width
        return weights

    def _pool(self, move: Move, size: int, lore: Lore, terrain: Terrain, run: Run) -> Genes:
        """Children by one move: the most promising first, as often as the guide has earned."""
        genes = self.at.genes
        unexplained, view = min((c.unexplained[0], view) for view, c in enumerate(lore.costs))
        is_blind = run.rng.random() < _MOST_BLIND * unexplained or terrain.views[view].size == 1
        count = max(min(_POOL // (3 if is_blind else 1), _POOL_GENES // len(genes)), 2 * size)
        pool = move(genes[None].repeat(count, 0), run.rng)
        if is_blind:
            return pool
        traits = terrain.views[view].traits(np.concatenate([genes[None], pool]))
        promise = lore.costs[view].promise(traits, self.at.outputs[1:])
        return pool[(-promise).argsort(kind="stable")]

    def _taught(
        self, costs: tuple[Costs, ...], children: Genes, batch: Scored, terrain: Terrain
    ) -> tuple[Costs, ...]:
        changes = outputs_of(batch, len(self.at.outputs)) - self.at.outputs[:, None]
        for first in range(0, len(children), _MOST_TAUGHT):
            some = slice(first, first + _MOST_TAUGHT)
            family = np.concatenate([self.at.genes[None], children[some]])
            costs = tuple(
                known.after(view.traits(family), changes[:, some])
                for known, view in zip(costs, terrain.views, strict=True)
            )
        return costs

    def _harms(self, harms: Floats, children: Genes, batch: Scored) -> Floats:
        changed = children != self.at.genes
        rows, bits = (changed[:, : len(harms)] & (changed.sum(axis=1) == 1)[:, None]).nonzero()
        harms = harms.copy()
        harms[bits] = np.fmin(abs(batch.scores[rows] - self.at.score), np.inf)
        return harms

    def _after(self, children: Genes, batch: Scored) -> "Walk":
        at, count = self.at, len(children)
        ranking = batch.scores.argsort(kind="stable")
        score = batch.scores.item(ranking[0])
        is_level = score == at.score
        waited = self.waited + count * (_LEVEL_WAIT if is_level else 1)
        loose = max(self.loose - 1, 0)
        if beats(at.score, score) and not (self.loose and score.real <= at.score.real):
            return Walk(at, loose, waited, self.stood + count, self.drifted)
        good = ranking[: np.count_nonzero(batch.scores <= at.score)]
        joined = join(at.genes, children[good]) if len(good) > 1 else None
        waited = 0 if beats(score, at.score) else waited
        reached = Spot.of(children, batch, len(at.outputs), ranking[0])
        return Walk(reached, loose, waited, 0, is_level, joined)


def _first_rows(hashes: Rows, allowed: Mask, count: int) -> list[int]:
    """The first ``count`` allowed rows that differ from each other."""
    rows: dict[int, int] = {}
    for row in allowed.nonzero()[0].tolist():
        rows.setdefault(hashes.item(row), row)
        if len(rows) == count:
            break
    return list(rows.values())

"""A walk that takes every step that is no worse, and tries no move twice in vain."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Rows
from swarmadapt.core.ranking import Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.models.additive import Costs, trait_kinds
from swarmadapt.moves.discrete import (
    Encoding,
    Genes,
    Move,
    borrow,
    graft,
    join,
    moves_for,
    scramble,
)
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.space import Kinds

_FADE = 0.98
_FLOOR = 0.2  # of its first weight, which a move keeps however badly it does

_MOST_CONSTRAINTS = 16  # that the guide models
_SLOTS = 16381  # a prime
_MOVES_PER_ITEM = 4  # of a permutation, that are worth trying before a walk counts as stuck
_GRAFT, _BORROW, _SCRAMBLE = _LEARNT_MOVES = range(-3, 0)  # they follow the neighbourhood's moves
_BATCH = 4, 12  # points at a time: after a step, and after a long wait for one
_WAIT_PER_POINT, _GENES_PER_POINT = 6, 100  # either adds a point to a batch
_POOL = 128  # candidates that the guide chooses from
_POOL_GENES = 60_000  # in a whole pool, so that a long vector gets a smaller one
_MOST_TAUGHT = 32  # children of a batch that the guide learns from, in cubic time
_MOST_BLIND = 0.8  # the share of batches without the guide, when it explains nothing
_DONOR_WEIGHT = 0.25  # of grafts, and of borrowing; the plain moves weigh 1 in all
_SCRAMBLE_WEIGHT = 0.25
_SCRAMBLE_AFTER = 0.2  # points without a gain, for each bit
_LEVEL_GAIN = 0.02  # what an equal value is worth to a move's credit
_LEVEL_WAIT = 0.2  # how much a batch counts as waiting, if it moves along a plateau
_DRIFT = 2.5  # genes by which a step is taken to age the costs


@stored("operator-credit/1")
class OperatorCredit(NamedTuple):
    gains: Floats
    tries: Floats

    @classmethod
    def even(cls, count: int) -> "OperatorCredit":
        return cls(np.zeros(count), np.zeros(count))

    def draw(self, weights: Floats, rng: np.random.Generator) -> int:
        """A move's index. Each is credited with one gain at the rate of all, so none starves."""
        rate = (self.gains.sum() + 1) / (self.tries.sum() + 1)
        ratios = (self.gains + 1) / (rate * self.tries + 1)
        limits = (weights * (ratios + _FLOOR)).cumsum()
        return int(limits.searchsorted(limits[-1] * rng.random(), side="right"))

    def after(self, index: int, gains: float, tries: int) -> "OperatorCredit":
        credit = OperatorCredit(_FADE * self.gains, _FADE * self.tries)
        credit.gains[index] += gains
        credit.tries[index] += tries
        return credit


@stored("solution/1")
class Solution(NamedTuple):
    """A point that has been scored."""

    genes: Genes
    point: Point
    score: Score
    outputs: Floats  # the value, then the constraints

    @classmethod
    def of(cls, genes: Genes, batch: Results, outputs: int, row: int = 0) -> "Solution":
        score = batch.score(row)
        return cls(genes[row], batch.points[row], score, outputs_of(batch, outputs)[:, row])


def count_outputs(batch: Results) -> int:
    constraints = 0 if batch.constraints is None else batch.constraints.shape[1]
    return 1 + min(constraints, _MOST_CONSTRAINTS)


def outputs_of(batch: Results, count: int) -> Floats:
    """``count`` rows: the values, then the constraints, of which the last is the worst of the rest.

    A user may begin to tell constraints at any time, so their number need not fit.
    """
    outputs = np.full((count, len(batch.scores)), np.nan)
    outputs[0] = batch.values
    if batch.constraints is not None and (last := min(count, count_outputs(batch)) - 1):
        outputs[1:last] = batch.constraints.T[: last - 1]
        outputs[last] = batch.constraints.T[last - 1 :].max(axis=0)
    return outputs


@lru_cache(maxsize=4)
def _multipliers(count: int) -> Rows:
    """Constants of a hash, the same in every run."""
    return np.random.PCG64(0).random_raw(count).view(np.int64)


class Neighbourhood:
    """The moves and the views that suit a problem's variables."""

    def __init__(self, kinds: Kinds) -> None:
        self.encoding = encoding = Encoding(kinds)
        self.moves, self.views = moves_for(encoding), trait_kinds(encoding)
        items = encoding.width - encoding.choices.stop
        self.neighbours = (
            encoding.bits.stop + int((encoding.counts - 1).sum()) + _MOVES_PER_ITEM * items
        )
        self._ordered = np.flatnonzero(~kinds.unordered)
        self._factors = _multipliers(2 * encoding.width)

    def hashes(self, genes: Genes, rest: Point) -> Rows:
        """A number for each row of genes in the company of ``rest``'s other columns."""
        company = hash(tuple(rest[self._ordered].tolist()))
        return genes @ self._factors[: self.encoding.width] + company

    def move_hashes(self, parent: Genes, children: Genes) -> Rows:
        """A number for each move, which is the same wherever it is made, and for its undoing."""
        changes = (children != parent) * (children + parent + 1)
        hashes: Rows = changes @ self._factors[self.encoding.width :]
        return hashes


@stored("hash-set/1")
class HashSet(NamedTuple):
    """A set of hashes with a fixed size, in which a new one may push out an old one."""

    slots: Rows

    @classmethod
    def empty(cls) -> "HashSet":
        return cls(np.ones(_SLOTS, np.int64))

    def lacks(self, hashes: Rows) -> Mask:
        lacking: Mask = self.slots[hashes % _SLOTS] != hashes
        return lacking

    def plus(self, hashes: Rows) -> "HashSet":
        slots = self.slots.copy()
        slots[hashes % _SLOTS] = hashes
        return HashSet(slots)


@stored("search-tried/1")
class SearchMemory(NamedTuple):
    """What all walks have learnt."""

    costs: tuple[Costs, ...]  # for each view
    harms: Floats  # how much each bit changed the value when it was last flipped alone
    credit: OperatorCredit
    tried: HashSet  # of points, and of the moves of each epoch
    epoch: int = 0  # a new one makes the moves that were tried worth trying again

    @classmethod
    def none(cls, neighbourhood: Neighbourhood, outputs: int) -> "SearchMemory":
        costs = tuple(Costs.unknown(view, outputs) for view in neighbourhood.views)
        harms = np.full(neighbourhood.encoding.bits.stop, np.inf)
        return cls(
            costs,
            harms,
            OperatorCredit.even(len(neighbourhood.moves) + len(_LEARNT_MOVES)),
            HashSet.empty(),
        )

    def moved(self, distance: float) -> "SearchMemory":
        return self._replace(costs=tuple(costs.aged(distance) for costs in self.costs))


@stored("walk/1")
class Walk(NamedTuple):
    at: Solution
    loose: int = 0  # steps still to be taken even if they lose
    waited: float = 0.0  # points since the last gain
    stood: int = 0  # points since the last step
    drifted: bool = False  # whether it has moved along a plateau in this epoch
    joined: Genes | None = None  # the good moves of the last batch, all made at once

    def step(
        self, memory: SearchMemory, donors: Genes, neighbourhood: Neighbourhood, context: Context
    ) -> Step[tuple["Walk", SearchMemory]]:
        """Score a batch of one kind of move, unless it has nothing new to offer."""
        at, width = self.at, neighbourhood.encoding.width
        move = memory.credit.draw(self._weights(len(donors), neighbourhood), context.rng)
        move -= len(memory.credit.tries) if move >= len(neighbourhood.moves) else 0
        size = min(_BATCH[0] + self.stood // _WAIT_PER_POINT + width // _GENES_PER_POINT, _BATCH[1])
        size = max(size, context.width)
        if move == _SCRAMBLE:
            pool = scramble(at.genes, memory.harms, 2 * size + _BATCH[1], context.rng)
        elif move in (_GRAFT, _BORROW):
            take = graft if move == _GRAFT else borrow
            pool = take(at.genes, donors, 2 * size + _BATCH[1], context.rng)
        else:
            pool = self._pool(neighbourhood.moves[move], size, memory, neighbourhood, context)
        if self.joined is not None:
            pool = np.concatenate([self.joined[None], pool])

        hashes = neighbourhood.hashes(pool, at.point)
        move_hashes = neighbourhood.move_hashes(at.genes, pool) + memory.epoch
        rows = _first_rows(
            hashes, memory.tried.lacks(hashes) & memory.tried.lacks(move_hashes), size
        )
        if not rows:
            memory = memory._replace(credit=memory.credit.after(move, 0, size))
            walk = self._replace(waited=self.waited + 1, drifted=False, joined=None)
            return walk, memory._replace(epoch=memory.epoch + self.drifted)

        batch = yield neighbourhood.encoding.write(pool[rows], at.point)
        children = neighbourhood.encoding.read(batch.points)  # the user may have repaired them
        own = batch.scores[self.joined is not None :]
        gains = np.count_nonzero(own < at.score.key) + _LEVEL_GAIN * np.count_nonzero(
            own == at.score.key
        )
        walk = self._after(children, batch)
        memory = SearchMemory(
            # A scramble's loss would be blamed on all of its harmless flips.
            memory.costs
            if move == _SCRAMBLE
            else self._taught(memory.costs, children, batch, neighbourhood),
            self._harms(memory.harms, children, batch),
            memory.credit.after(move, gains, len(own)),
            memory.tried.plus(np.concatenate([hashes[rows], move_hashes[rows]])),
            memory.epoch + (walk.at.score != at.score),
        )
        return walk, memory if walk.at is at else memory.moved(min(_DRIFT / width, 0.1))

    def _weights(self, donors: int, neighbourhood: Neighbourhood) -> Floats:
        encoding = neighbourhood.encoding
        weights = np.append(
            [move.weight for move in neighbourhood.moves], np.zeros(len(_LEARNT_MOVES))
        )
        if donors > 1 and not encoding.permutations:  # a grafted part would repeat items
            weights[[_GRAFT, _BORROW]] = _DONOR_WEIGHT
        if self.waited > _SCRAMBLE_AFTER * encoding.bits.stop:
            weights[_SCRAMBLE] = _SCRAMBLE_WEIGHT * encoding.bits.stop / encoding.width
        return weights

    def _pool(
        self,
        move: Move,
        size: int,
        memory: SearchMemory,
        neighbourhood: Neighbourhood,
        context: Context,
    ) -> Genes:
        """Children by one move: the most promising first, as often as the guide has earned."""
        genes = self.at.genes
        unexplained, view = min((c.unexplained[0], view) for view, c in enumerate(memory.costs))
        is_blind = (
            context.rng.random() < _MOST_BLIND * unexplained or neighbourhood.views[view].size == 1
        )
        count = max(min(_POOL // (3 if is_blind else 1), _POOL_GENES // len(genes)), 2 * size)
        pool = move(genes[None].repeat(count, 0), context.rng)
        if is_blind:
            return pool
        traits = neighbourhood.views[view].traits(np.concatenate([genes[None], pool]))
        promise = memory.costs[view].promise(traits, self.at.outputs[1:])
        return pool[(-promise).argsort(kind="stable")]

    def _taught(
        self,
        costs: tuple[Costs, ...],
        children: Genes,
        batch: Results,
        neighbourhood: Neighbourhood,
    ) -> tuple[Costs, ...]:
        changes = outputs_of(batch, len(self.at.outputs)) - self.at.outputs[:, None]
        for first in range(0, len(children), _MOST_TAUGHT):
            some = slice(first, first + _MOST_TAUGHT)
            family = np.concatenate([self.at.genes[None], children[some]])
            costs = tuple(
                known.after(view.traits(family), changes[:, some])
                for known, view in zip(costs, neighbourhood.views, strict=True)
            )
        return costs

    def _harms(self, harms: Floats, children: Genes, batch: Results) -> Floats:
        changed = children != self.at.genes
        rows, bits = (changed[:, : len(harms)] & (changed.sum(axis=1) == 1)[:, None]).nonzero()
        harms = harms.copy()
        harms[bits] = np.fmin(abs(batch.scores[rows] - self.at.score.key), np.inf)
        return harms

    def _after(self, children: Genes, batch: Results) -> "Walk":
        at, count = self.at, len(children)
        ranking = batch.scores.argsort(kind="stable")
        score = batch.score(ranking[0])
        is_level = score == at.score
        waited = self.waited + count * (_LEVEL_WAIT if is_level else 1)
        loose = max(self.loose - 1, 0)
        if at.score < score and not (self.loose and score.violation <= at.score.violation):
            return Walk(at, loose, waited, self.stood + count, self.drifted)
        good = ranking[: np.count_nonzero(batch.scores <= at.score.key)]
        joined = join(at.genes, children[good]) if len(good) > 1 else None
        waited = 0 if score < at.score else waited
        reached = Solution.of(children, batch, len(at.outputs), ranking[0])
        return Walk(reached, loose, waited, 0, is_level, joined)


def _first_rows(hashes: Rows, allowed: Mask, count: int) -> list[int]:
    """The first ``count`` allowed rows that differ from each other."""
    rows: dict[int, int] = {}
    for row in allowed.nonzero()[0].tolist():
        rows.setdefault(hashes.item(row), row)
        if len(rows) == count:
            break
    return list(rows.values())

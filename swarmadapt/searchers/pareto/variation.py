"""The variation operators for several objectives, and each one's share of the trials."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.dominance import Ranks, choose_leaders, normalized
from swarmadapt.moves.discrete import Encoding, cross, mutate
from swarmadapt.moves.frames import bounce, cross_one_at_least, random_rows
from swarmadapt.searchers.method import Method, candidates
from swarmadapt.space.space import Space

_LEAST_SHARE = 0.05
# The least shares of mutating, mating with a leader and mating with a neighbour. Leaders matter
# most on a knapsack, but their children seldom beat their agents.
_LEAST_DISCRETE = (0.1, 0.45, 0.1)
_MEMORY = 0.9  # how much of a move's record outlasts a generation
_SURVIVAL_CREDIT = 0.1  # for a trial that stays without beating its agent
_NEIGHBOURS = 10
_JUMP_DECADES = (-2.3, 0.0)  # of a variable's range
_UNIT_FLOOR = 1e-3  # of a variable's range, at the start of the schedule


class Parents(NamedTuple):
    """The population, sorted best first, in a method's coordinates."""

    points: Points
    objectives: Floats
    ranks: Ranks
    progress: float
    rng: np.random.Generator

    def leaders(self, count: int) -> Points:
        """From the front; from the best tenth while the front is smaller than that."""
        elite = len(self.points) // 10
        if self.ranks.ranks[elite - 1] > 0 and elite:
            return self.points[random_rows(self.rng, elite, count)]
        return self.points[choose_leaders(self.ranks, count, self.rng)]

    def neighbours(self, agents: Rows) -> Points:
        """Two points for each agent whose values are near its own, as ``(2, n, d)``."""
        places, count = normalized(np.nan_to_num(self.objectives)), len(agents)
        distances = ((places[agents, None] - places) ** 2).sum(axis=2)
        nearest = distances.argsort(axis=1, kind="stable")
        # A quarter look along the whole front, which lets a short one grow quickly.
        reach = np.where(self.rng.random(count) < 0.25, len(places), min(_NEIGHBOURS, len(places)))
        picks = (self.rng.random((2, count)) * reach).astype(np.intp)
        pairs: Points = self.points[nearest[np.arange(count), picks]]
        return pairs


Move: TypeAlias = Callable[[Parents, Rows], Points]


class Variation:
    """Gives each agent one of several moves, in proportion to how often each has lately won.

    A named method has its own moves, at a low and a high crossover rate; ``auto`` adds two
    differential ones. Both keep a fixed share for `_cross_and_jump`. It seldom wins, but a front
    that has agreed on the wrong basin of one variable has no other way out. In ``auto``, bits,
    choices and permutations change by moves of their own only.
    """

    def __init__(self, method: Method, frame: str, space: Space) -> None:
        self._method, self._frame, self._space = method, frame, space
        self._moves: list[Move] = [self._cross_and_jump, partial(self._own_moves, 0.9)]
        if method.name == "auto":
            self._moves += [self._leader_difference, self._neighbour_difference]
        else:
            self._moves.append(partial(self._own_moves, 0.2))
        self._least = np.full(len(self._moves), _LEAST_SHARE)
        self._least[0] = 0.5 if method.name == "auto" else 0.25
        self._encoding: Encoding | None = None
        if method.name == "auto" and space.kinds.unordered.any():
            self._add_discrete_moves()

    def _add_discrete_moves(self) -> None:
        self._encoding, unordered = Encoding(self._space.kinds), self._space.kinds.unordered
        kept = 0 if unordered.all() else len(self._moves)
        self._moves = [partial(self._keeping_genes, move) for move in self._moves[:kept]]
        self._moves += [
            self._mutate,
            partial(self._recombine, True),
            partial(self._recombine, False),
        ]
        share = unordered.mean()
        self._least = np.r_[self._least[:kept] * (1 - share), np.multiply(_LEAST_DISCRETE, share)]

    def even_credit(self) -> Floats:
        """Each move's recent wins in one row, and its tries in another."""
        return np.ones((2, len(self._moves)))

    def offspring(self, parents: Parents, agents: Rows, credit: Floats) -> tuple[Points, Rows]:
        """A point inside the box for each row that ``agents`` lists, and the move that made it."""
        wins, tries = credit
        rates = (wins + 1e-9) / (tries + 1e-3)
        shares = self._least + (1 - self._least.sum()) * rates / rates.sum()
        chosen = parents.rng.choice(len(shares), len(agents), p=shares)
        trials = parents.points[agents]
        for number, move in enumerate(self._moves):
            if len(rows := np.flatnonzero(chosen == number)):
                trials[rows] = move(parents, agents[rows])
        return trials, chosen

    def credited(self, credit: Floats, moves: Rows, won: Mask, survived: Mask) -> Floats:
        """``credit`` after a generation; ``won`` marks the trials that beat their parents."""
        is_known, count = moves >= 0, len(self._moves)
        gains = (survived * np.where(won, 1.0, _SURVIVAL_CREDIT))[is_known]
        latest = [np.bincount(moves[is_known], weights, count) for weights in (gains, None)]
        updated: Floats = _MEMORY * credit + np.array(latest)
        return updated

    def perturbed(self, points: Points, rng: np.random.Generator) -> Points:
        """Each point with one small change."""
        jumped, encoding = self._jumped(points, rng), self._encoding
        if encoding is None:
            return jumped
        genes = encoding.read(points)
        mutates = rng.random((len(points), 1)) < self._space.kinds.unordered.mean()
        genes = np.where(mutates, mutate(genes, encoding, rng), genes)
        return encoding.write(genes, np.where(mutates, points, jumped))

    def _jumped(self, points: Points, rng: np.random.Generator) -> Points:
        """Each point moved along one axis, by a length that is uniform on a log scale."""
        space = self._space
        lengths = (space.high - space.low) * 10 ** rng.uniform(*_JUMP_DECADES, (len(points), 1))
        steps = np.copysign(np.maximum(lengths, space.grid), rng.random((len(points), 1)) - 0.5)
        return self._crossed(points, points + steps, 0.0, rng)

    def _own_moves(self, crossover: float, parents: Parents, agents: Rows) -> Points:
        """The method's own moves, with leaders from the front as its best and second best."""
        space = self._space
        floor = _UNIT_FLOOR * (space.high - space.low) * (1 - parents.progress) ** 2
        return candidates(
            self._method,
            parents.points,
            agents,
            parents.progress,
            parents.rng,
            frame=self._frame,
            leaders=parents.leaders(len(agents)),
            seconds=parents.leaders(len(agents)),
            unit_floor=np.maximum(floor, space.grid / 4),
            crossover=crossover,
            bounds=(space.low, space.high),
        )

    def _cross_and_jump(self, parents: Parents, agents: Rows) -> Points:
        """Take half the coordinates from a leader, some of them blurred, and then jump."""
        rng, x, leaders = parents.rng, parents.points[agents], parents.leaders(len(agents))
        blur = 0.3 * rng.standard_normal(x.shape) * (rng.random(x.shape) < 0.5)
        return self._jumped(self._crossed(x, leaders + blur * (leaders - x), 0.5, rng), rng)

    def _leader_difference(self, parents: Parents, agents: Rows) -> Points:
        """Take half the coordinates from a leader that a mostly short difference has moved."""
        rng, count = parents.rng, len(agents)
        first, second = parents.points[random_rows(rng, len(parents.points), (2, count))]
        factors = rng.uniform(0.3, 0.9, (count, 1)) * rng.random((count, 1)) ** 2
        mutants = parents.leaders(count) + factors * (first - second)
        return self._crossed(parents.points[agents], mutants, 0.5, rng)

    def _neighbour_difference(self, parents: Parents, agents: Rows) -> Points:
        """Step by the difference of two neighbours on the front, which follows a curved set."""
        rng, x, count = parents.rng, parents.points[agents], len(agents)
        first, second = parents.neighbours(agents)
        return self._crossed(x, x + rng.uniform(0.3, 0.9, (count, 1)) * (first - second), 1.0, rng)

    def _keeping_genes(self, move: Move, parents: Parents, agents: Rows) -> Points:
        return np.where(self._space.kinds.unordered, parents.points[agents], move(parents, agents))

    def _mutate(self, parents: Parents, agents: Rows) -> Points:
        """Flip or exchange bits, redraw a choice, or change a permutation in one place."""
        assert self._encoding is not None
        x = parents.points[agents]
        return self._encoding.write(mutate(self._encoding.read(x), self._encoding, parents.rng), x)

    def _recombine(self, with_leader: bool, parents: Parents, agents: Rows) -> Points:
        """Cross with a leader or a neighbour, and mutate half of the children."""
        encoding, rng, x = self._encoding, parents.rng, parents.points[agents]
        assert encoding is not None
        mates = parents.leaders(len(x)) if with_leader else parents.neighbours(agents)[0]
        genes = cross(encoding.read(x), encoding.read(mates), encoding, rng)
        genes = np.where(rng.random((len(x), 1)) < 0.5, mutate(genes, encoding, rng), genes)
        return encoding.write(genes, np.where(rng.random(x.shape) < 0.5, x, mates))

    def _crossed(self, x: Points, mutants: Points, rate: float, rng: np.random.Generator) -> Points:
        """Cross over. Half of what leaves the box lands on the bound, where fronts often end."""
        low, high = self._space.low, self._space.high
        trials = cross_one_at_least(x, mutants, rate, rng)
        trials = np.where(rng.random(x.shape) < 0.5, trials.clip(low, high), trials)
        return bounce(trials, x, low, high, rng)

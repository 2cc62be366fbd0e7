"""Iterated local search: walk until stuck, perturb, and walk again, learning all the while."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Scores
from swarmadapt.core.results import Population, Results
from swarmadapt.core.stored import stored
from swarmadapt.moves.discrete import Encoding, Genes, cross, mutate
from swarmadapt.searchers.discrete.descent import (
    Neighbourhood,
    OperatorCredit,
    SearchMemory,
    Solution,
    Walk,
    count_outputs,
)
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.portfolio import OUT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal

UPHILL, SMALL, LARGE, CROSS, VOTE, RESTART = PERTURBATIONS = range(6)

_WEIGHTS = (2.0, 1.0, 1.0, 1.5, 0.5, 1.0)
_MOST_OPTIMA = 16
_ENOUGH_OPTIMA = 10  # to recombine; until then, most new walks start afresh
_FILLING = 20  # times the weight of a restart
_NICHE = 0.15  # optima that differ in no larger share of their genes count as one
_MOST_MOVES = 30  # of one perturbation


@stored("optima/1")
class Optima(NamedTuple):
    """The best first."""

    genes: Genes
    scores: Scores

    def plus(self, end: Solution) -> "Optima":
        is_far = (self.genes != end.genes).mean(axis=1) > _NICHE
        if (self.scores[~is_far] < end.score.key).any():
            return self
        genes = np.concatenate([end.genes[None], self.genes[is_far]])
        scores = np.concatenate([[end.score.key], self.scores[is_far]])
        kept = scores.argsort(kind="stable")[:_MOST_OPTIMA]
        return Optima(genes[kept], scores[kept])

    def weights(self, can_fill: bool) -> Floats:
        """Of the perturbations. ``can_fill`` says that there is budget for several fresh walks."""
        weights, count = np.array(_WEIGHTS), len(self.scores)
        weights[CROSS] *= count >= 2
        weights[VOTE] *= count >= 3
        weights[RESTART] *= _FILLING if can_fill and count < _ENOUGH_OPTIMA else 1
        return weights

    def start(
        self, perturbation: int, best: Solution, encoding: Encoding, context: Context
    ) -> Genes:
        """One row, from which to walk after any perturbation but a walk uphill."""
        rng, genes = context.rng, best.genes[None]
        if perturbation == RESTART:
            return encoding.read(context.uniform(1))
        if perturbation == CROSS:
            mate = 1 + int((len(self.genes) - 1) * rng.random() ** 2)
            return cross(genes, self.genes[mate][None], encoding, rng)
        if perturbation == VOTE:
            return self._consensus(encoding, rng)[None]
        times = 2 if perturbation == SMALL else min(max(encoding.width // 6, 3), _MOST_MOVES)
        return mutate(genes, encoding, rng, times)

    def _consensus(self, encoding: Encoding, rng: np.random.Generator) -> Genes:
        """The commonest bits and options, and items in the order of their mean places."""
        support = (self.genes[:, None] == self.genes).sum(axis=0) + rng.random(self.genes.shape)
        genes: Genes = self.genes[support.argmax(axis=0), np.arange(encoding.width)]
        for span in encoding.permutations:
            genes[span] = self.genes[:, span].argsort(axis=1).sum(axis=0).argsort(kind="stable")
        return genes


_STEPS = 3, 12  # of one iteration: beside other members, and alone
_PATIENCE = 0.8  # points without a gain that end a walk, for each neighbour
_LEADER_PATIENCE = 2.5  # the same, for a walk that has set a record
_LAST_POINTS = 2  # for each neighbour: the end of the budget, which goes to the best point
_FILLING_ENDS = 0.6  # of the budget: later, fresh optima would come too late to recombine
_MOST_UPHILL = 5  # steps that may lose, after that perturbation
_MOST_DODGES = 5  # further moves, to get a start that is new

_LEAST_SHARE = 0.15  # beside continuous variables; otherwise half of its part of the columns
_BOOST = 2.0  # as for the other members that explore
_DECAY = 0.6  # an iteration is short, so one without a gain says little
_MUTATION_WEIGHT = 2.0
_PARENTS = 60


@stored("iterations/1")
class Iterations(NamedTuple):
    best: Solution
    walk: Walk
    memory: SearchMemory
    optima: Optima
    credit: OperatorCredit  # of the perturbations
    perturbation: int | None = None  # that began the walk
    leads: bool = True  # whether the walk has set a record
    first_cost: int = 0  # the evaluations made when the first walk ended

    @classmethod
    def begin(cls, best: Solution, neighbourhood: Neighbourhood) -> "Iterations":
        optima = Optima(best.genes[None][:0], np.empty(0, complex))
        memory = _meeting(SearchMemory.none(neighbourhood, len(best.outputs)), best, neighbourhood)
        return cls(best, Walk(best), memory, optima, OperatorCredit.even(len(PERTURBATIONS)))

    def adopt(self, best: Solution, neighbourhood: Neighbourhood) -> "Iterations":
        """Take another member's point. A walk elsewhere goes on if only other columns moved."""
        search = self._replace(best=best, memory=_meeting(self.memory, best, neighbourhood))
        if np.array_equal(best.genes, self.walk.at.genes):
            return search._replace(walk=self.walk._replace(at=best))
        if np.array_equal(best.genes, self.best.genes):
            return search
        return search._walk_from(Walk(best), None, neighbourhood)._replace(leads=True)

    def step(self, neighbourhood: Neighbourhood, context: Context) -> Step["Iterations"]:
        is_ending = context.budget - context.nfev < min(
            _LAST_POINTS * neighbourhood.neighbours, context.budget / 8
        )
        if is_ending and not self.leads:
            return self._walk_from(Walk(self.best), None, neighbourhood)._replace(leads=True)
        if self.walk.waited > neighbourhood.neighbours * (
            _LEADER_PATIENCE if self.leads else _PATIENCE
        ):
            return (yield from self.perturbed(neighbourhood, context))
        walk, memory = yield from self.walk.step(
            self.memory, self.optima.genes, neighbourhood, context
        )
        return self._replace(walk=walk, memory=memory)._with_record()

    def perturbed(self, neighbourhood: Neighbourhood, context: Context) -> Step["Iterations"]:
        """End the walk and begin another."""
        optima, first_cost = self.optima.plus(self.walk.at), self.first_cost or context.nfev
        credit = (
            self.credit
            if self.perturbation is None
            else self.credit.after(self.perturbation, self.leads, 1)
        )
        can_fill = context.nfev + first_cost < _FILLING_ENDS * context.budget
        perturbation = credit.draw(optima.weights(can_fill), context.rng)
        search = self._replace(optima=optima, credit=credit, first_cost=first_cost, leads=False)
        if perturbation == UPHILL:
            loose = int(context.rng.integers(1, _MOST_UPHILL + 1))
            return search._walk_from(Walk(self.best, loose), perturbation, neighbourhood)
        genes = optima.start(perturbation, self.best, neighbourhood.encoding, context)
        for _ in range(_MOST_DODGES):
            if not self.memory.tried.lacks(neighbourhood.hashes(genes, self.best.point))[0]:
                genes = mutate(genes, neighbourhood.encoding, context.rng)
        scored = yield neighbourhood.encoding.write(genes, self.best.point)
        start = Solution.of(
            neighbourhood.encoding.read(scored.points), scored, len(self.best.outputs)
        )
        return search._walk_from(Walk(start), perturbation, neighbourhood)._with_record()

    def _walk_from(
        self, walk: Walk, perturbation: int | None, neighbourhood: Neighbourhood
    ) -> "Iterations":
        memory = self.memory.moved(float((walk.at.genes != self.walk.at.genes).mean()))
        memory = _meeting(memory._replace(epoch=memory.epoch + 1), walk.at, neighbourhood)
        return self._replace(walk=walk, memory=memory, perturbation=perturbation)

    def _with_record(self) -> "Iterations":
        at, record = self.walk.at, self.best.score
        if record < at.score:
            return self
        return self._replace(best=at, leads=self.leads or at.score < record)


def _meeting(
    memory: SearchMemory, solution: Solution, neighbourhood: Neighbourhood
) -> SearchMemory:
    return memory._replace(
        tried=memory.tried.plus(neighbourhood.hashes(solution.genes[None], solution.point))
    )


@stored("iterated-local-search/1")
class IteratedLocalSearch(NamedTuple):
    """It moves only bits, choices and permutations, starting from the run's best point."""

    search: Iterations | None = None
    is_gaining: bool = True  # without a pause, since the start
    found: None = None

    def weight(self, context: Context) -> Weight:
        """It goes first, or a descent would polish the wrong option."""
        part = float(context.kinds.unordered.mean())
        if part == 1 or self.is_gaining:
            return Weight(1.0, urgency=3, is_steady=True)
        return Weight(1.0, _BOOST, _DECAY, share=max(part / 2, _LEAST_SHARE), is_steady=True)

    def step(self, context: Context) -> Step["IteratedLocalSearch"]:
        """A few batches. There may be none, once every point within reach is known."""
        neighbourhood, search, (x, before, *_) = (
            Neighbourhood(context.kinds),
            self.search,
            context.leaders,
        )
        if search is None or before < search.best.score:
            scored = Results.of_scores(x[None], np.array([before.key]))
            if context.constrained:  # the engine answers from its cache, with the constraints
                scored = yield scored.points
            outputs = count_outputs(scored) if search is None else len(search.best.outputs)
            best = Solution.of(neighbourhood.encoding.read(scored.points), scored, outputs)
            search = (
                Iterations.begin(best, neighbourhood)
                if search is None
                else search.adopt(best, neighbourhood)
            )
        for _ in range(_STEPS[bool(context.kinds.unordered.all())]):
            search = yield from search.step(neighbourhood, context)
        has_gained = context.landscape.is_gain(context.leaders.best_score, before)
        return IteratedLocalSearch(search, self.is_gaining and has_gained)


@stored("mutation/1")
@dataclass
class Mutation(Member):
    """For the workers that a walk leaves idle while it waits.

    Half of its points are one move from the best or an equal, a quarter two, and a quarter crosses.
    """

    def weight(self, context: Context) -> Weight:
        return Weight(_MUTATION_WEIGHT) if context.width > 1 else OUT

    def ask(self, n: int, context: Context) -> Proposal:
        encoding, rng, (best, score, *_) = Encoding(context.kinds), context.rng, context.leaders
        recent = context.recent()
        # Among equals the latest come first, so that they drift across plateaus.
        parents = recent.subset(slice(None, None, -1)).join(
            Population(best[None], np.array([score.key]))
        )
        parents = parents.best(_PARENTS)
        genes, count = encoding.read(parents.points), n + 3  # so that a few are of any kind
        children = genes[
            rng.integers(np.count_nonzero(parents.scores == parents.scores[0]), size=count)
        ]
        mates = genes[(len(genes) * rng.random(len(children[3::4])) ** 2).astype(int)]
        children[3::4] = cross(children[3::4], mates, encoding, rng)
        children[1::4] = mutate(children[1::4], encoding, rng)
        children = rng.permutation(mutate(children, encoding, rng))[:n]
        return context.propose(encoding.write(children, parents.points[0]))

    def tell(self, results: Results, context: Context) -> None:
        context.end_iteration()

"""Several objectives: a population that moves towards a Pareto front."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.designs import design
from swarmadapt.core.dominance import Ranks, is_nondominated, rank_points
from swarmadapt.core.ranking import make_scores
from swarmadapt.core.results import Population, Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.pareto import modelled
from swarmadapt.searchers.pareto.repair import EqualitySample
from swarmadapt.searchers.pareto.survival import beyond, survivors
from swarmadapt.searchers.pareto.variation import Parents, Variation
from swarmadapt.searchers.protocol import Context, Proposal

DEFAULT_SIZE = 100
MIN_SIZE = 4
_MAX_SIZE = 5000  # selection is quadratic
_LEAST_DEFAULT_SIZE, _GENERATIONS = 12, 40  # of a population that is sized from the budget
_SIZE_AN_OBJECTIVE = 30  # the most, where that is more than the default

# The columns of the table of pending trials. A trial without a parent or a move has -1 there.
_ID, _PARENT, _MOVE, _NEWTON_STEPS = range(4)


def check_size(size: int) -> None:
    if size > _MAX_SIZE:
        raise ValueError(
            f"A population for several objectives holds at most {_MAX_SIZE} points, but got "
            f"{size}. Use a smaller one, and collect more points in an archive."
        )


@stored("pareto/1")
class ParetoState(NamedTuple):
    """Its points are in the user's coordinates, where equal points have equal rows."""

    initial: Points | None  # the starting points not yet proposed; None before they are drawn
    points: Points
    objectives: Floats
    violations: Floats
    trials: Rows
    credit: Floats
    equalities: EqualitySample
    told: int = 0  # in this generation
    seed: int | None = None  # of the models' search, if the run may have one

    def renumbered(self) -> "ParetoState":
        """With the ids of its pending trials from 0 up."""
        trials = self.trials.copy()
        trials[:, _ID] = np.arange(len(trials))
        return self._replace(trials=trials)


@dataclass(frozen=True)
class Pareto(Method):
    """The search for a front, with the moves of another method."""

    name: ClassVar[str] = "pareto"
    frames: ClassVar[tuple[str, ...]] = ("swarm", "paper")
    caches: ClassVar[bool] = True
    is_asynchronous: ClassVar[bool] = True

    moves: Method
    objectives: int = 2

    def __post_init__(self) -> None:
        if not self.moves.can_propose:
            raise ValueError(
                f"{self.moves.name!r} takes one objective only. Use method='auto' or another "
                "method, or combine the objectives into one."
            )

    @property
    def min_size(self) -> int:
        return MIN_SIZE

    def default_size(self, dim: int, maxfev: int | None) -> int:
        if maxfev is None:
            return DEFAULT_SIZE
        most = min(max(_SIZE_AN_OBJECTIVE * self.objectives, DEFAULT_SIZE), 2 * DEFAULT_SIZE)
        return min(max(maxfev // _GENERATIONS, _LEAST_DEFAULT_SIZE), most)

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return self.moves.default_limits(dim)

    def window(self, dim: int) -> int:
        return self.moves.window(dim)

    def searcher(
        self, start: Start, context: Context, saved: ParetoState | None = None
    ) -> "ParetoSearcher":
        check_size(context.size)
        variation = Variation(self.moves, context.frame, context.space)
        fresh = ParetoState(
            None,
            np.empty((0, context.space.dim)),
            np.empty((0, 0)),
            np.empty(0),
            _trials(range(0)),
            variation.even_credit(),
            EqualitySample.empty(context.dim),
        )
        if saved is not None and saved.credit.shape != fresh.credit.shape:  # for other moves
            trials = saved.trials.copy()
            trials[:, _MOVE] = -1
            saved = saved._replace(trials=trials, credit=fresh.credit)
        may_model = getattr(self.moves, "bayesian", False)
        return ParetoSearcher(variation, saved or fresh, start, may_model, context)


class ParetoSearcher:
    """Proposes a trial for each agent. Every `tell` ends in a selection.

    In a short run of `auto`, models choose the first points, and the population only collects them.
    The population is also the archive: no point leaves it but for a better or a less crowded one.
    It holds no point twice and none that failed, so it may be smaller than ``context.size``.

    A host may set ``survival``, in place of selection by rank and crowding. It is given the rows in
    contention, counted through the population and then the results, and how many may stay. It
    returns those.
    """

    def __init__(
        self,
        variation: Variation,
        state: ParetoState,
        start: Start,
        may_model: bool,
        context: Context,
    ) -> None:
        self.survival: Callable[[Rows, int], Rows] | None = None
        self._variation, self._state, self._start = variation, state, start
        self._may_model, self._ranks = may_model, _ranks_of(state, context.reference)

    @property
    def front(self) -> Rows:
        """The population's feasible non-dominated rows, which may be none."""
        return np.flatnonzero((self._ranks.ranks == 0) & (self._state.violations == 0))

    def is_modelling(self, context: Context) -> bool:
        """Whether models choose the next point, once the starting points are out."""
        state = self._state
        may_model = self._may_model if state.initial is None else state.seed is not None
        return may_model and modelled.room(context) > 0

    def batch_length(self, context: Context) -> int:
        """The points that it would propose before it needs any of their results."""
        initial = self._start.leading if self._state.initial is None else self._state.initial
        if not self.is_modelling(context):
            return len(initial) or context.size
        return len(initial) or max(modelled.design_size(context) - len(context.recent()), 1)

    def ask(self, n: int, context: Context) -> Proposal:
        if self._state.initial is None:
            self._begin(context)
        state, space = self._state, context.space
        initial = state.initial
        assert initial is not None
        if not context.is_hosted:
            n = self.batch_length(context) if context.width == 1 else min(n, len(initial) or n)
        proposal = None
        if state.seed is not None and not len(initial) and self.is_modelling(context):
            proposal = modelled.proposal(n, state.seed, context)
        trials = _trials(ids := context.new_ids(n) if proposal is None else proposal.ids)
        if len(initial):
            exact = initial[:n]
            points = space.encode(exact)
            if len(exact) < n:
                points = np.concatenate([points, _latin_hypercube(n - len(exact), context)])
            proposal = Proposal(ids, points, exact=exact)
        elif proposal is None and len(state.points) < 2:
            proposal = Proposal(ids, _latin_hypercube(n, context))
        elif proposal is None:
            proposal = Proposal(ids, self._offspring(trials, context))
        if len(context.pending) or not context.is_hosted:  # a host drops those it does not tell
            trials = np.concatenate([state.trials, trials])
        self._state = state._replace(initial=initial[n:], trials=trials)
        return proposal

    def _begin(self, context: Context) -> None:
        """Draw a whole first population, or small batches would breed before the box is covered."""
        start, space = self._start, context.space
        seed = int(context.rng.integers(2**63)) if self.is_modelling(context) else None
        initial = start.leading
        # A host's starting points are complete, and the models have a design of their own.
        if not ((context.is_hosted and len(initial)) or (seed is not None and start.init is None)):
            cube, _, exact = start.batch(lambda _: _latin_hypercube(context.size, context), context)
            initial = space.decode(space.within_reach(cube, context.leaders, context.nfev))
            initial[: 0 if exact is None else len(exact)] = exact
        self._state = self._state._replace(initial=initial, seed=seed)

    def tell(self, results: Results, context: Context) -> None:
        state, count = self._state, len(self._state.points)
        assert results.ids is not None
        told, waiting = _split(state.trials, np.array(results.ids, np.intp))
        new = context.space.decode(results.points) if results.exact is None else results.exact
        points = np.concatenate([state.points, new])
        earlier = state.objectives.reshape(count, results.objectives.shape[1])
        objectives = np.concatenate([earlier, results.objectives])
        violations = np.concatenate([state.violations, results.violations])
        usable = np.isfinite(violations) & ~_repeats(points)
        standing = beyond(objectives, violations, context.reference)

        # A trial first meets its own parent, so that one lucky family cannot take over.
        bred = np.flatnonzero(told[:, _PARENT] >= 0)
        parents, children = told[bred, _PARENT], count + bred
        won = _beats(children, parents, objectives, standing) & usable[children]
        contending = usable.copy()
        contending[parents[won]] = False
        contending[children[_beats(parents, children, objectives, standing)]] = False
        kept: Rows = np.flatnonzero(contending if contending.sum() >= context.size else usable)
        size = context.size
        if state.seed is not None and len(kept) > size:  # a short run's front outgrows its swarm
            found = is_nondominated(objectives[usable & (violations == 0)])
            size = max(size, min(int(np.count_nonzero(found)), DEFAULT_SIZE))
        if len(kept) and self.survival is not None:
            kept = self.survival(kept, size)
        elif len(kept):
            kept = kept[survivors(objectives[kept], violations[kept], size, context.reference)]

        places = np.full(len(points) + 1, -1)  # the last is for trials without a parent
        places[kept] = np.arange(len(kept))
        waiting[:, _PARENT] = places[waiting[:, _PARENT]]
        has_ended = context.is_hosted or state.told + len(results) >= context.size
        self._state = ParetoState(
            state.initial,
            points[kept],
            objectives[kept],
            violations[kept],
            waiting,
            self._variation.credited(state.credit, told[bred, _MOVE], won, places[children] >= 0),
            state.equalities.after(results, told[:, _NEWTON_STEPS]),
            0 if has_ended else state.told + len(results),
            state.seed,
        )
        self._ranks = _ranks_of(self._state, context.reference)
        if has_ended:
            context.end_iteration()

    def population(self, context: Context) -> Population | None:
        state = self._state
        if not len(state.points):
            return None
        scores = make_scores(state.objectives[:, 0], state.violations)
        return Population(context.space.encode(state.points), scores)

    def abandon(self) -> bool:
        return False

    def saved(self) -> ParetoState:
        return self._state

    def _offspring(self, trials: Rows, context: Context) -> Points:
        """A point for each row of ``trials``, into which it writes where the point came from."""
        state, space, rng, n = self._state, context.space, context.rng, len(trials)
        repaired, steps = state.equalities.repaired(2 * n // 3, space, rng)
        count = n - len(repaired)
        order, ranks, crowding = self._ranks
        agents = np.resize(rng.permutation(len(order)), count)
        # The ends of the front, which sort first, make an extra tenth of the trials.
        if ends := np.count_nonzero(np.isinf(crowding[ranks == 0])):
            share = count // 10 + 1 if n >= context.size else rng.binomial(count, 0.1)
            agents[:share] = rng.integers(ends, size=share)
        ranked = Ranks(np.arange(len(order)), ranks[order], crowding[order])
        cube, progress = space.encode(state.points[order]), min(context.progress, 1.0)
        parents = Parents(cube, state.objectives[order], ranked, progress, rng)
        bred, trials[:count, _MOVE] = self._variation.offspring(parents, agents, state.credit)
        trials[:count, _PARENT], trials[count:, _NEWTON_STEPS] = order[agents], steps

        points = np.concatenate([bred, repaired])
        for _ in range(3):  # rounding to integers often lands on a known point
            known = _repeats(np.concatenate([state.points, space.decode(points)]))[len(order) :]
            if not known.any():
                break
            points[known] = self._variation.perturbed(points[known], rng)
        return points


def _trials(ids: Sequence[int] | Rows) -> Rows:
    table = np.full((len(ids), 4), -1, np.intp)
    table[:, _ID], table[:, _NEWTON_STEPS] = ids, 0
    return table


def _split(trials: Rows, ids: Rows) -> tuple[Rows, Rows]:
    """A row for each of ``ids``, which need not be in the table, and the table's other rows."""
    told, is_own = _trials(ids), np.isin(ids, trials[:, _ID])
    rows = trials[:, _ID].searchsorted(ids[is_own])
    told[is_own] = trials[rows]
    return told, np.delete(trials, rows, axis=0)


def _ranks_of(state: ParetoState, reference: Floats | None) -> Ranks:
    if not len(state.points):
        return Ranks(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
    return rank_points(state.objectives, beyond(state.objectives, state.violations, reference))


def _latin_hypercube(count: int, context: Context) -> Points:
    unit = design("latinhypercube", count, context.dim, context.rng)
    return np.minimum(context.lower + unit * (context.upper - context.lower), context.upper)


def _beats(first: Rows, second: Rows, objectives: Floats, violations: Floats) -> Mask:
    """Row by row."""
    feasible = (violations[first] == 0) & (violations[second] == 0)
    own, other = objectives[first], objectives[second]
    better = feasible & (own <= other).all(axis=1) & (own < other).any(axis=1)
    beats: Mask = better | (violations[first] < violations[second])
    return beats


def _repeats(points: Points) -> Mask:
    """Which rows equal an earlier one."""
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(points + 0.0)))}
    repeated = np.ones(len(points), dtype=bool)
    repeated[list(first.values())] = False
    return repeated

"""Several objectives: a population that moves towards a Pareto front."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.designs import design
from swarmadapt.core.dominance import Ranks, rank_points
from swarmadapt.core.ranking import make_scores
from swarmadapt.core.results import Population, Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.pareto.repair import EqualitySample
from swarmadapt.searchers.pareto.survival import beyond, survivors
from swarmadapt.searchers.pareto.variation import Parents, Variation
from swarmadapt.searchers.protocol import Context, Proposal

DEFAULT_SIZE = 100
MIN_SIZE = 4
_MAX_SIZE = 5000  # selection is quadratic
_LEAST_DEFAULT_SIZE, _GENERATIONS = 12, 40  # of a population that is sized from the budget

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
        return min(max(maxfev // _GENERATIONS, _LEAST_DEFAULT_SIZE), DEFAULT_SIZE)

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return self.moves.default_limits(dim)

    def window(self, dim: int) -> int:
        return self.moves.window(dim)

    def searcher(
        self, start: Start, context: Context, saved: ParetoState | None = None
    ) -> "ParetoSearcher":
        check_size(context.size)
        variation = Variation(self.moves, context.frame, context.space)
        initial = start.leading if len(start.leading) else None
        if saved is None and not context.is_hosted:
            initial = _first_points(start, context)
        fresh = ParetoState(
            initial,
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
        return ParetoSearcher(variation, saved or fresh, context.reference)


class ParetoSearcher:
    """Proposes a trial for each agent. Every `tell` ends in a selection.

    The population is also the archive: no point leaves it but for a better or a less crowded one.
    It holds no point twice and none that failed, so it may be smaller than ``context.size``.

    A host may set ``survival``, in place of selection by rank and crowding. It is given the rows in
    contention, counted through the population and then the results, and returns those that stay.
    """

    def __init__(self, variation: Variation, state: ParetoState, reference: Floats | None) -> None:
        self.survival: Callable[[Rows], Rows] | None = None
        self._variation, self._state, self._reference = variation, state, reference
        self._ranks = _ranks_of(state, reference)

    @property
    def front(self) -> Rows:
        """The population's feasible non-dominated rows, which may be none."""
        return np.flatnonzero((self._ranks.ranks == 0) & (self._state.violations == 0))

    def ask(self, n: int, context: Context) -> Proposal:
        state, space, initial = self._state, context.space, self._state.initial
        if initial is not None and len(initial) and not context.is_hosted:
            n = len(initial) if context.width == 1 else min(n, len(initial))
        elif context.width == 1 and not context.is_hosted:
            n = context.size
        trials = _trials(ids := context.new_ids(n))
        if initial is None:  # a whole one, or small batches would breed before the box is covered
            initial = space.decode(_latin_hypercube(context.size, context))
        if len(initial):
            exact = initial[:n]
            points = space.encode(exact)
            if len(exact) < n:
                points = np.concatenate([points, _latin_hypercube(n - len(exact), context)])
            proposal = Proposal(ids, points, exact=exact)
        elif len(state.points) < 2:
            proposal = Proposal(ids, _latin_hypercube(n, context))
        else:
            proposal = Proposal(ids, self._offspring(trials, context))
        if len(context.pending) or not context.is_hosted:  # a host drops those it does not tell
            trials = np.concatenate([state.trials, trials])
        self._state = state._replace(initial=initial[n:], trials=trials)
        return proposal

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
        standing = beyond(objectives, violations, self._reference)

        # A trial first meets its own parent, so that one lucky family cannot take over.
        bred = np.flatnonzero(told[:, _PARENT] >= 0)
        parents, children = told[bred, _PARENT], count + bred
        won = _beats(children, parents, objectives, standing) & usable[children]
        contending = usable.copy()
        contending[parents[won]] = False
        contending[children[_beats(parents, children, objectives, standing)]] = False
        kept: Rows = np.flatnonzero(contending if contending.sum() >= context.size else usable)
        if len(kept) and self.survival is not None:
            kept = self.survival(kept)
        elif len(kept):
            kept = kept[
                survivors(objectives[kept], violations[kept], context.size, self._reference)
            ]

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
        )
        self._ranks = _ranks_of(self._state, self._reference)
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


def _trials(ids: range | Rows) -> Rows:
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


def _first_points(start: Start, context: Context) -> Points:
    """In the user's coordinates."""
    cube, _, exact = start.batch(lambda _: _latin_hypercube(context.size, context), context)
    points = context.space.decode(context.space.within_reach(cube, context.leaders, context.nfev))
    if exact is not None:
        points[: len(exact)] = exact
    return points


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

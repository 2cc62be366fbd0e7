"""Bayesian optimization: the next point as a function of the results so far.

It keeps no state, so parallel workers, failures, resumption and results from elsewhere need no
special care. The best results are the swarm, a method's moves make candidates from them, and an
acquisition function picks the one to evaluate.
"""

import math
import sys
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.checks import flag, one_of, whole_number
from swarmadapt.core.dominance import Ranks
from swarmadapt.core.results import Population, Results
from swarmadapt.models.acquisition import (
    Acquisition,
    ByContent,
    ModelSettings,
    ranked,
    succeeded,
    violations,
    whole_strides,
)
from swarmadapt.models.gaussian_process import Prior, filled
from swarmadapt.models.hypervolume_gain import HypervolumeGain
from swarmadapt.searchers.candidates import draw_step_size, gather, move, neighbours
from swarmadapt.searchers.lshade import LSHADE
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.protocol import Context, Proposal, Searcher
from swarmadapt.searchers.published.ao import AO
from swarmadapt.searchers.refining import CandidatePool
from swarmadapt.searchers.trust_region import step_from_results
from swarmadapt.space.space import Space

_START = 10  # space-filling points
_LEAST_DESIGN = 3  # points in a Latin hypercube
_OUTSIDE_ZOOM = 0.3  # of the moves, just after a parameter has been fixed outside its range
_SWARM = 8  # agents at first
_HALF_WAY = 40  # the result at which t / T is a half, when T is unknown
_COARSE_LEVELS = 20  # an ordered parameter is coarse if it has no more
_STALL_STRIDE = 20  # results between looks for a stall
_LEAST_MOVE = 1e-4  # of the best point, as a share of a range, that counts as progress
_LEAST_PATIENCE = 100  # results without a gain before a restart; more in a larger space
_LEAST_TRUST = 0.15  # the chance of a trust region's step even if its model predicts nothing
_MOST_STEPPED = 20  # parameters; in more, a fit costs more than the rest of a trial
_PLATEAU_WAIT = 3  # results a parameter, in which a search that gains little has stalled
_STALLED = 0.25  # that gain, beside the rise to the far points
_FAR = 0.05  # of the largest distance from the best point
_FLAT = 0.4  # the slope of a plateau
_ON_A_PLATEAU = 0.85  # the share of space-filling points there
# The share of points for which a weighted sum's step is tried, and the trust that it needs. The
# processes are too coarse for a narrow valley, so it needs only a share of their best gain.
_WEIGHTED, _WEIGHTED_TRUST, _STEP_WORTH = 0.4, 0.7, 0.1
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill the unit interval evenly


class Hyperparameters(NamedTuple):
    """How the search is conducted, which depends on how coarse the space is.

    Between the values of a continuous parameter there is always more to gain, so the search closes
    in and the model follows small differences. Among a few levels or categories the best point's
    surroundings are soon used up, so the search keeps looking around and the model expects noise.
    """

    candidates: int  # among which the model picks
    neighbours: float  # the share of them that differ from a good point by a step or two
    first_exploration: float  # the weight of uncertainty at the start
    last_exploration: float  # and what it tends to
    model: ModelSettings


# Chosen on the BBOB functions, and on HPOBench's tables and generated ones.
_CONTINUOUS = Hyperparameters(128, 0, 1.5, 0.4, ModelSettings(64, 0.3, 0.8, Prior(2.0, -5.5, 3.0)))
_COARSE = Hyperparameters(
    128, 0.375, 2.0, 1.3, ModelSettings(100, 0.12, 1.4, Prior(1.2, -3.0, 2.0))
)


def start_size(budget: int | None) -> int:
    return _START if budget is None else min(max(budget // 3, _LEAST_DESIGN), _START)


def _is_coarse(space: Space) -> Mask:
    is_coarse: Mask = space.is_label | (space.counts <= _COARSE_LEVELS)
    return is_coarse


def coarseness(space: Space) -> float:
    """The share of the parameters that have few values, or none in between."""
    return int(np.count_nonzero(_is_coarse(space))) / len(space.free)


@lru_cache(maxsize=16)
def hyperparameters(coarse: float, dim: int) -> Hyperparameters:
    """The share of ``coarse`` parameters is squared, as a single fine one needs precision."""

    def between(fine: Any, rough: Any) -> Any:
        if isinstance(fine, tuple):
            return type(fine)(*map(between, fine, rough))
        return fine + (rough - fine) * coarse**2

    # A line or a plane is covered by fewer points, which saves time where TPE too is quick.
    size = min((dim + 1) / 5, 1)
    mixed: Hyperparameters = between(_CONTINUOUS, _COARSE)
    model = mixed.model._replace(training=int(size * mixed.model.training))
    return mixed._replace(candidates=int(size * mixed.candidates), model=model)


@dataclass(frozen=True)
class Bayesian(Method):
    """The method of the samplers and of `SwarmSearchCV`."""

    name: ClassVar[str] = "bayesian"
    can_propose: ClassVar[bool] = False
    caches: ClassVar[bool] = True
    is_asynchronous: ClassVar[bool] = True

    # The methods whose moves make the candidates. The differential move alone could never widen
    # a swarm that has gathered.
    moves: tuple[Method, ...] = (LSHADE(), AO())
    frame: str = "swarm"  # of those moves
    screen: bool = True  # without it there is no model, and each point is one plain move
    swarm_size: int | None = None  # None lets it grow
    start_size: int = _START  # space-filling points before the swarm moves
    seed: int = 0
    design_seed: int = 0  # of the cells that those points fill
    steps: bool = True  # whether some points are steps of a trust region

    @classmethod
    def checked(
        cls,
        method: Method,
        frame: str,
        screen: bool,
        swarm_size: Any,
        n_trials: Any,
        seed: int,
        n_startup_trials: Any = None,
    ) -> Self:
        """From settings as a user gave them."""
        if not method.can_propose:
            raise ValueError(
                f"method={method.name!r} has no moves that work from a set of trials alone. "
                "Use 'auto' or a swarm method such as 'ao'."
            )
        frame = one_of(f"frame for method {method.name!r}:", frame, method.frames)
        size = None if swarm_size is None else whole_number("swarm_size", swarm_size, 2)
        budget = None if n_trials is None else whole_number("n_trials", n_trials, 1)
        start = start_size(budget)
        if n_startup_trials is not None:
            start = whole_number("n_startup_trials", n_startup_trials, 0)
        moves = cls.moves if method.name == "auto" else (method,)
        steps = getattr(method, "model", True)  # the option of auto that a sampler has a use for
        return cls(moves, frame, flag("screen", screen), size, start, seed, seed, steps)

    @property
    def min_size(self) -> int:
        return 1

    def default_size(self, dim: int, maxfev: int | None) -> int:
        return self.swarm_size or _SWARM

    def cost(self, size: int) -> float:
        return 1

    def window(self, dim: int) -> int:
        return sys.maxsize

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        return BayesianSearcher(self, start.leading)

    def design(self, space: Space, number: int) -> Point:
        """Points of successive numbers form Latin hypercubes. The first is near the middle."""
        size = max(self.start_size, _LEAST_DESIGN)
        block, row = divmod(number, size)
        names = [
            f"{name}[{i}]" if i else name
            for name, dimension in space.variables.dimensions.items()
            for i in range(dimension.width)
        ]
        uniform = []
        for j, is_label in zip(space.free, space.is_label, strict=True):
            # Each name has its own stream, as a study may know only some yet
            key = zlib.crc32(names[j].encode(errors="replace"))
            cells = np.random.default_rng([self.design_seed, block, key, 0, 1]).permutation(size)
            if self.screen and not (block or is_label):
                first = int((abs(2 * cells + 1 - size) <= 1).argmax())
                cells[[0, first]] = cells[[first, 0]]
            place = np.random.default_rng([self.seed, number, key, 1, 1]).random()
            uniform.append((cells[row] + place) / size)
        return space.centred(np.array([uniform])).ravel()


class Observations(NamedTuple):
    """What a context knows, with NaN for the parameters that a point does not have."""

    space: Space
    results: Results
    pending: Points
    budget: float  # infinite if it is not known
    reference: Floats | None = None  # as in `Context`

    @classmethod
    def of(cls, context: Context) -> "Observations":
        space, results = context.space, context.recent()
        if space.conditions:
            results = replace(results, points=space.masked(results.points))
        return cls(space, results, space.masked(context.pending), context.budget, context.reference)

    def is_new(self, points: Points) -> Mask:
        """Which points differ from all evaluated and pending ones by more than rounding error."""
        # Equal rows have equal projections, and others almost never do. NaN counts as -e.
        direction = 2 + np.sin(np.arange(1.0, points.shape[1] + 1) ** 2)
        taken = np.concatenate([self.results.points, self.pending])
        known = np.sort(np.fmax(taken, -np.e) @ direction)
        asked = np.fmax(self.space.masked(points), -np.e) @ direction
        slack = 1e-14 * (1 + np.abs(asked))
        is_new: Mask = known.searchsorted(asked - slack) == known.searchsorted(asked + slack)
        return is_new


@dataclass(frozen=True)
class BayesianSearcher:
    """Under the engine a point's number is its id. A host with trials of its own sets the rest.

    ``leading`` are rows for the first points. The search fills in their NaN, and takes an infinity
    for a value that has no place in the space.
    """

    method: Bayesian
    leading: Points = field(default_factory=lambda: np.empty((0, 0)))
    number: int | None = None  # of the next point, which seeds its draws
    fixed: Mapping[int, float] = field(default_factory=dict)  # coordinates that it has already
    attempt: int = 0  # the earlier proposals for it, which other workers took

    def ask(self, n: int, context: Context) -> Proposal | None:
        """Fewer than ``n`` points, or None, only when the space has no more that are new.

        Parameters whose condition fails have a coordinate too, in case the condition was wrong.
        """
        return self.propose(n, Observations.of(context), context)

    def propose(self, n: int, seen: Observations, context: Context) -> Proposal | None:
        space = context.space
        first = context.next_id if self.number is None else self.number
        points, exact = [], []
        for number in range(first, first + n):
            with np.errstate(all="ignore"):
                if number < len(self.leading):
                    point, row = self._from_row(self.leading[number], seen, number)
                    exact.append(row)
                elif (found := self._next_point(seen, number)) is None:
                    break
                else:
                    point = found
            points.append(point)
            if len(points) < n:
                seen = seen._replace(pending=np.vstack([seen.pending, space.masked(point[None])]))
        if not points:
            return None
        return context.propose(np.array(points))._replace(exact=np.array(exact) if exact else None)

    def tell(self, results: Results, context: Context) -> None:
        context.end_iteration()

    def population(self, context: Context) -> Population | None:
        return context.recent().best(context.size) if len(context.recent()) else None

    def abandon(self) -> bool:
        return False

    def saved(self) -> bool:
        """It has no state, but None would say that there is no searcher."""
        return True

    def completed(self, points: Points) -> Points:
        """The points with the fixed coordinates in place."""
        for column, coordinate in self.fixed.items():
            points[..., column] = coordinate
        return points

    def _from_row(self, given: Point, seen: Observations, number: int) -> tuple[Point, Point]:
        """The point and the whole row for one of ``leading``."""
        space, is_placeless = seen.space, np.isinf(given)
        located = space.locate(np.where(is_placeless, np.nan, given)[None])[0].tolist()
        one = replace(self, fixed={j: x for j, x in enumerate(located) if not math.isnan(x)})
        point = one._next_point(seen, number)
        if point is None:  # the user's values may lie between those of the space
            point = one.completed(self.method.design(space, number))
        row = np.where(np.isnan(given), space.decode(point[None].clip(0, 1))[0], given)
        return np.where(is_placeless[space.free], np.nan, point), np.where(
            is_placeless, space.lower, row
        )

    def _next_point(self, seen: Observations, number: int) -> Point | None:
        method = self.method
        rng = np.random.default_rng([method.seed, number, len(self.fixed), self.attempt])
        results, least = self._relevant(seen.results), method.start_size
        is_last_stretch = 0.9 <= number / seen.budget < 1
        if method.screen and not is_last_stretch and (restart := _last_restart(results)):
            results, least = results.subset(slice(restart, None)), min(least, _START)
        is_good = succeeded(results)
        good = results if is_good.all() else results.subset(is_good.nonzero()[0])
        is_starting = len(good) < 2 or len(results) + len(seen.pending) < least
        if is_starting or (
            method.screen
            and not is_last_stretch
            and is_on_plateau(good, seen.space)
            and rng.random() < _ON_A_PLATEAU
        ):
            candidates = self.completed(method.design(seen.space, number)[None])
            candidates = candidates[seen.is_new(candidates)]
        elif (step := self._trust_region_step(seen, good, rng)) is not None:
            return step
        else:
            candidates = self._ranked_candidates(seen, results, good, number, rng)
        # Workers that keep wanting the same point settle for ever less obvious ones.
        place = rng.integers(self.attempt**2 + 1) if self.attempt else 0
        return candidates[place] if place < len(candidates) else self._any_new_point(seen, rng)

    def _relevant(self, results: Results) -> Results:
        """All results or, once columns have stayed fixed for a while, those with these values.

        The others would keep the swarm at an optimum that is no longer on offer.
        """
        count = max(self.method.start_size, _START)
        if self.fixed and len(results) > count and (agrees := self._agrees(results))[-count:].all():
            return results.subset(agrees.nonzero()[0])
        return results

    def _agrees(self, results: Results) -> Mask:
        columns = results.points[:, list(self.fixed)]
        agrees: Mask = np.all(np.abs(columns - list(self.fixed.values())) < 1e-12, axis=1)
        return agrees

    def _trust_region_step(
        self, seen: Observations, good: Results, rng: Generator, least_trust: float = 0.0
    ) -> Point | None:
        """The better a quadratic predicts the points near the best, the more often it steps."""
        space, method = seen.space, self.method
        if not (method.screen and method.steps) or good.objectives.shape[1] > 1 or self.attempt:
            return None
        best = good.points[good.scores.argmin()]
        is_free = ~(space.kinds.unordered | space.is_label | np.isnan(best))
        is_free[list(self.fixed)] = False
        if not (is_free & ~_is_coarse(space)).any() or np.count_nonzero(is_free) > _MOST_STEPPED:
            return None
        chance = rng.random()
        # With more points out, the next model is better than a second step on this one.
        if chance * (1 + len(seen.pending)) > 1:
            return None
        # A parameter that a point lacks is at a value that no other has.
        present = replace(good, points=np.fmax(good.points, -1.0))
        try:
            with np.errstate(all="ignore"):
                grid = space.grid_at(filled(best))
                step = step_from_results(present, np.flatnonzero(is_free), grid, rng)
        except np.linalg.LinAlgError:  # values or distances that overflow
            return None
        if step is None or step.trust < least_trust or not np.isfinite(step.point).all():
            return None
        if chance > _LEAST_TRUST + (1 - _LEAST_TRUST) * step.trust:
            return None
        point = np.where(np.isnan(best), rng.random(len(best)), step.point)
        points = self.completed(space.centred(point[None]))
        return points[0] if seen.is_new(np.where(np.isnan(best), np.nan, points))[0] else None

    def _ranked_candidates(
        self, seen: Observations, results: Results, good: Results, number: int, rng: Generator
    ) -> Points:
        """New candidates, the most promising first."""
        method, space, dim = self.method, seen.space, len(seen.space.free)
        is_outside = any(not 0 <= x <= 1 for x in self.fixed.values())
        # Leaving out the results from before a value was fixed does not make the search young.
        earlier = len(seen.results) - len(results) if is_outside else 0
        # The papers' t / T needs no T, but runs faster if the budget is short.
        age = earlier + len(results)
        progress = max(age / (age + _HALF_WAY), 0.7 * min(number / seen.budget, 1))
        coarse = coarseness(space)
        chosen, ranks = hyperparameters(coarse, dim), ranked(good)
        step = draw_step_size(earlier + len(good), progress, method.screen, coarse < 1, rng)
        # The moves of every phase get turns, unless a plain swarm follows the planned schedule.
        is_planned = not method.screen and number < seen.budget < math.inf
        step = step._replace(progress=number / seen.budget if is_planned else number * _GOLDEN % 1)

        acquisition: Acquisition | HypervolumeGain | None = None
        is_unknown = is_outside and len(results) == len(seen.results) > method.start_size
        if method.screen and is_unknown and not self._agrees(results).all():
            step = step._replace(zoom=_OUTSIDE_ZOOM)  # a model knows nothing out there
        elif method.screen and good.objectives.shape[1] > 1:
            acquisition = HypervolumeGain(
                space, results, good, ranks, seen.pending, seen.reference, chosen.model.prior, rng
            )
        elif method.screen:
            acquisition = Acquisition(space, results, good, ranks, seen.pending, chosen.model)
            if method.frame == "swarm" and rng.random() < 0.8:
                step = step._replace(axes=acquisition.axes)

        size = method.swarm_size or min(max(_SWARM, len(good) // 12), _SWARM + 2 * dim)
        nearby = int(chosen.neighbours * chosen.candidates) if acquisition else 0
        elite = gather(space, good, ranks, size, chosen.candidates - nearby, step, rng)
        moves = method.moves[int(rng.random() * len(method.moves))]
        candidates, absent = move(space, elite, moves, method.frame, step, rng), elite.absent
        if nearby:
            candidates = np.vstack([candidates, neighbours(space, elite.points, nearby, rng)])
            absent = np.vstack([absent, absent[np.full(nearby, elite.agents.argmin())]])
        candidates = self.completed(space.centred(candidates))
        absent[:, list(self.fixed)] = False
        if isinstance(acquisition, HypervolumeGain):
            pool = CandidatePool(space, acquisition, self.completed, seen.is_new)
            front = elite.points[: np.count_nonzero(ranks.ranks == 0)]
            pool.maybe_confine(front, ~_is_coarse(space), len(results), rng)
            pool.seed(candidates, absent, elite.points, rng)
            return self._for_a_front(pool, seen, good, ranks, rng)
        as_run = space.masked(np.where(absent, np.nan, candidates))
        is_new = seen.is_new(as_run)
        if not (acquisition and is_new.any()):
            return candidates[is_new]
        first, last = chosen.first_exploration, chosen.last_exploration
        values = acquisition.values(
            as_run[is_new], first + (last - first) * progress, bool(self.fixed)
        )
        return candidates[is_new][(-values).argsort()]

    def _for_a_front(
        self, pool: CandidatePool, seen: Observations, good: Results, ranks: Ranks, rng: Generator
    ) -> Points:
        """The candidates once they have been refined, perhaps after a trust region's step."""
        is_free = ~(_is_coarse(seen.space) | seen.space.kinds.unordered)
        is_free[list(self.fixed)] = False
        pool.refine(is_free, len(seen.results), rng)
        if len(pool.points) and (step := self._weighted_step(seen, good, ranks, rng)) is not None:
            (value,) = pool.gain.predict(seen.space.masked(step[None])).values()
            if value > pool.values[0] + math.log(_STEP_WORTH):
                return np.vstack([step, pool.points])
        return pool.points

    def _weighted_step(
        self, seen: Observations, good: Results, ranks: Ranks, rng: Generator
    ) -> Point | None:
        """Now and then, a trust region's step on a random weighted sum, if that fits well."""
        is_finite = np.isfinite(good.objectives).all(axis=1)
        front = good.objectives[(ranks.ranks == 0) & is_finite]
        if rng.random() >= _WEIGHTED or not len(front):
            return None
        good = good.subset(np.flatnonzero(is_finite))
        spans = np.ptp(front, axis=0) + 1e-3 * np.ptp(good.objectives, axis=0)
        weights = rng.dirichlet(np.full(len(spans), 0.7)) / np.where(spans > 0, spans, 1.0)
        summed = Results.of(good.points, good.objectives @ weights, good.constraints, True)
        return self._trust_region_step(seen, summed, rng, _WEIGHTED_TRUST)

    def _any_new_point(self, seen: Observations, rng: Generator) -> Point | None:
        space = seen.space
        points = self.completed(space.centred(rng.random((64, len(space.free)))))
        if not seen.is_new(points).any():
            # Of one more point than have been taken, one is new.
            listed = space.enumerated(self.fixed, len(seen.results) + len(seen.pending) + 1)
            points = self.completed(space.centred(np.where(np.isnan(listed), points[0], listed)))
        points = points[seen.is_new(points)]
        return points[0] if len(points) else None


def is_on_plateau(good: Results, space: Space) -> bool:
    """Whether the search has stalled in a dip, from which the values do not rise with distance.

    Nothing near then leads anywhere. The logarithm of the rise has a slope of 2 against that of
    the distance in a bowl, and of 1 in a cone.
    """
    wait = _PLATEAU_WAIT * max(good.points.shape[1], 3)
    if len(good) < 2 * wait or good.objectives.shape[1] > 1 or coarseness(space) == 1:
        return False
    values = np.where(good.violations == 0, good.values, np.inf)
    best = int(values.argmin())
    with np.errstate(all="ignore"):
        rises, distances = values - values[best], ((good.points - good.points[best]) ** 2).sum(1)
        is_far = np.isfinite(rises) & (distances > _FAR**2 * np.fmax.reduce(distances))
        if np.count_nonzero(is_far) < wait:
            return False
        if not rises[:-wait].min() <= _STALLED * (usual := np.median(rises[is_far])):
            return False
        x, y = np.log(distances[is_far]) / 2, np.log(rises[is_far] + 0.01 * usual + 1e-300)
        x, y = x - x.mean(), y - y.mean()
        slope = x @ y / (x @ x)
        return bool(slope + np.sqrt(np.mean((y - slope * x) ** 2) / (x @ x)) < _FLAT)


def _last_restart(results: Results) -> int:
    """The row at which the present swarm began. A swarm ends when it has long stalled."""
    if results.objectives.shape[1] > 1 or len(results) < _LEAST_PATIENCE:
        return 0
    return _last_stall(ByContent.of(whole_strides(results, _STALL_STRIDE)))


@lru_cache(maxsize=4)
def _last_stall(key: ByContent) -> int:
    results = key.results
    patience = _LEAST_PATIENCE + _STALL_STRIDE * (results.points.shape[1] // 2)
    usable = succeeded(results) & (violations(results) == 0)
    values = np.clip(np.where(usable, results.objectives[:, 0], np.inf), -1e300, 1e300)
    start, lag = 0, patience // _STALL_STRIDE
    while True:
        record = np.minimum.accumulate(values[start:])
        best = record[_STALL_STRIDE - 1 :: _STALL_STRIDE]
        places = results.points[start + np.searchsorted(-record, -best)]
        gains, now = best[:-lag] - best[lag:], best[lag:]
        has_moved = (np.abs(places[:-lag] - places[lag:]) > _LEAST_MOVE).any(axis=1)
        # A swarm that trails an earlier one must be closing the gap to be worth its trials.
        behind = np.maximum(now - values[:start].min(initial=1e300), 0)
        has_gained = gains > 0.05 * behind + 1e-11 * np.abs(now)
        stalled = ~(has_moved & has_gained) & (now < 1e300)
        if not stalled.any():
            return start
        start += patience + _STALL_STRIDE * (int(stalled.argmax()) + 1)

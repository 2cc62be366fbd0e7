"""`auto`'s search under noise: a sampling distribution that a regression of all its points moves.

After each generation the regression ranks many more samples than were evaluated, and the
distribution takes a step on those ranks. It is kept wide enough for the objective's slopes to
stand out from the noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarmadapt.core.arrays import Point
from swarmadapt.core.cache import first_occurrences
from swarmadapt.core.estimates import Estimate, Tally, joined
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Leaders, Results
from swarmadapt.core.stored import stored
from swarmadapt.models.regression import WHOLE_QUADRATIC
from swarmadapt.searchers.noisy.distribution import Axes, Distribution, Step, rank_weights
from swarmadapt.searchers.noisy.selection import Shortlist
from swarmadapt.searchers.noisy.surrogates import (
    MOSTLY_NOISE,
    RankedSamples,
    Surrogates,
    learning_rate,
)
from swarmadapt.searchers.protocol import Context, Proposal

_MOST_ORDERED, _MOST_OPTIONS = 100, 300  # the columns of the regression
_EQUALITY_GAP = 0.01  # of a constraint's usual size

# The budget
_GENERATIONS = 60  # in 400 evaluations; they grow with the fourth root of the budget
_SMALLEST, _LARGEST = 4, 300  # generations
SHORT_RUN = 40  # evaluations a variable, below which it starts narrowly at the best point
_LONG_RUN = 700  # evaluations a variable, from which there are several runs
_SHARES = 0.06, 0.12, 0.18, 0.24, 0.6, 1.0  # at which they end; the last goes on from the best
_MOST_STEPS = 30  # on one set of points
_REPLICATED = 12  # one point in so many is evaluated twice, while the noise matters
_POINTS_A_SEED = 3  # with more, the answer would rest on fewer seeds
_FITTED, _KEPT = 1000, 6000  # points in a step's regression, and in the one that finds the answer
_MOST_COORDINATES = 300_000
_UNPOOLED = 500  # evaluations without a step, after which those of one point are merged

# The distribution. A signal is the spread of its values over that of the noise.
_SIGNAL = 2.0, 0.4  # the least, at a run's start and at its end
_SEEDED_SIGNAL = 2.0  # times those, as the noise that seeds do not share shrinks with the width
_CLEAR = 3.0  # from which no point is repeated
_MOST_WIDENING, _RIPPLE_NARROWING = math.log(1.15), 0.03  # in one step
_FIRST_STEPS = 2.0  # of another search, as the first width after it
_MARGIN = 1.5  # standard errors of the fresh evaluations, by which the answer keeps a constraint


def suits(context: Context) -> bool:
    """Orders and equalities need moves of their own."""
    unordered = context.kinds.unordered
    is_small = np.count_nonzero(~unordered) <= _MOST_ORDERED
    is_small &= context.space.counts[unordered].sum() <= _MOST_OPTIONS
    return bool(is_small and not (context.kinds.permutations or context.space.has_equalities))


def has_equalities(tally: Tally) -> bool:
    """Whether two constraints are the two sides of one that leaves next to no room between them."""
    limits = tally.means[tally.counts[:, 1:].all(axis=1), 1:][:_FITTED]
    if len(limits) < 3 or not limits.size:
        return False
    sizes, gaps = np.median(abs(limits), axis=0), abs(limits[0] + limits[0][:, None])
    return any(
        abs(limits[:, i] + limits[:, j]).max() < _EQUALITY_GAP * sizes[i]
        for i, j in np.argwhere(gaps < _EQUALITY_GAP * sizes[:, None])
        if i != j
    )


@stored("strategy-run/1")
@dataclass(frozen=True)
class StrategyRun:
    distribution: Distribution
    data: Tally  # in the cube
    began: int  # the count of evaluations
    signal: float = math.inf
    noise_share: float = 1.0  # this and the next as in `Surrogates`
    compression_gain: float = 0.0
    steps: int = 0
    belief: Estimate | None = None

    def fitted(self, axes: Axes, most: int, compares: bool) -> Surrogates:
        return Surrogates(
            self.data,
            self.distribution,
            axes,
            most,
            self.noise_share,
            self.compression_gain,
            compares,
        )

    def stepped(self, axes: Axes, size: int, length: float) -> tuple["StrategyRun", bool]:
        """One step, in a run of that ``length``. True if the same points would do for another."""
        context, distribution = axes.context, self.distribution
        models = self.fitted(axes, _FITTED, compares=self.steps < 10 or not self.steps % 2)
        models.measure_noise_share(8 * (1 + size // _REPLICATED))
        ranked = models.ranked(distribution)
        pace = min(max((_GENERATIONS * size / length) ** 0.7, 0.2), 1.0)
        rate = pace * max(learning_rate(ranked.signal), ranked.infeasible_share)
        if len(axes.unordered):
            favoured = rank_weights(len(ranked.points)) @ axes.options(ranked.points)
            probabilities = distribution.probabilities + rate / 2 * (
                favoured - distribution.probabilities
            )
            distribution = distribution._replace(probabilities=probabilities)
        if len(axes.ordered):
            step = Step.towards(ranked.normal, rate, distribution)
            if len(axes.ordered) > WHOLE_QUADRATIC:
                step = step._replace(change=np.diag(step.change.diagonal()))
            progress = min((context.nfev - self.began) / length, 1.0)
            distribution = _kept_wide(step, models, ranked, rate, progress).applied(distribution)
        learnt = (
            ranked.signal,
            models.noise_share,
            models.compression_gain,
            self.steps + 1,
            models.belief(),
        )
        run = StrategyRun(axes.bounded(distribution), self.data, self.began, *learnt)
        # More steps on a faint signal would only follow the noise of the same points further.
        return run, models.near_count > 2 * context.dim + 2 and ranked.signal > _CLEAR

    def lowest(self, models: Surrogates, axes: Axes, fresh: int) -> Point:
        """The models' minimum near the centre, from ever narrower samples."""
        is_constrained = bool(models.constraints or models.failure)
        is_sampled, (mean, root, probabilities, path) = (
            is_constrained or axes.context.has_integers,
            self.distribution,
        )
        for _ in range(10 if is_sampled else 3):
            root = root * (0.75 if is_constrained else 0.5)
            narrowed = Distribution(mean, root, probabilities, path)
            normal, points, *_ = models.ranked(narrowed, _MARGIN / math.sqrt(fresh))
            weights = rank_weights(len(normal))
            mean, probabilities = (
                mean + weights @ normal @ root,
                (probabilities + weights @ axes.options(points)) / 2,
            )
        return points[0] if is_sampled else axes.centre(narrowed._replace(mean=mean))


def _kept_wide(
    step: Step, models: Surrogates, ranked: RankedSamples, rate: float, progress: float
) -> Step:
    """The step, with no more narrowing than leaves a signal. Less of one will do as a run ages."""
    wanted = _SIGNAL[0] * (_SIGNAL[1] / _SIGNAL[0]) ** progress
    wanted *= _SEEDED_SIGNAL if models.is_seeded else 1.0

    def least(signal: float) -> float:
        return min(math.log(wanted / max(signal, 1e-9)) / 4, _MOST_WIDENING)

    widening, signal, noise_share = step.widening, ranked.signal, models.noise_share
    if ranked.boundaries:
        noise_share = 1.0
    elif noise_share < MOSTLY_NOISE:  # a narrower distribution will see through the ripples
        widening = min(widening, -_RIPPLE_NARROWING * (1 - rate))
        signal = math.sqrt(signal**2 + 1 - noise_share**2)
    if models.value is not None:
        widening = max(
            widening,
            min(least(signal / noise_share), _MOST_WIDENING * (1 - ranked.infeasible_share)),
        )
    step = step.widened(widening)
    for normal, signal in ranked.boundaries:
        step = step.widened_along(normal, least(signal))
    return step


@stored("evolution-strategy/1")
@dataclass
class EvolutionStrategy:
    """It waits for no point. Its fields are replaced, and never changed in place."""

    run: StrategyRun
    began: int  # counts of evaluations
    arrived: int  # since the last step
    largest: int  # generation
    number: int = 0  # of the run
    best: StrategyRun | None = None  # of those that have ended

    @classmethod
    def after(
        cls, tally: Tally, slight: float, is_counted: bool, context: Context
    ) -> "EvolutionStrategy":
        """It starts from all that was evaluated, and narrowly if noise was ``slight`` for a while.

        That is its deviation, or else 0. If a run ``is_counted`` in iterations, they stay short.
        """
        axes, best = Axes(context), context.leaders.best
        data = tally._replace(points=axes.snapped(context.space.encode(tally.points)))
        length = min(context.budget / (SHORT_RUN * context.dim), 1.0)
        is_local = context.guided or slight or length < 1
        distribution = axes.around(best if is_local else (best + 0.5) / 2)
        root = distribution.root * math.sqrt(length)
        if slight:
            root = np.minimum(root, _last_steps(data, slight, axes))
        distribution = distribution._replace(root=root)
        data = data.take(np.sort(data.scores().argsort(kind="stable")[: _most_kept(context)]))
        distribution = axes.bounded(distribution)
        largest = max(context.size, _SMALLEST) if is_counted else _LARGEST
        return cls(StrategyRun(distribution, data, context.nfev), context.nfev, data.size, largest)

    def _plan(self, ends: float, context: Context) -> tuple[int, float, bool]:
        """The size of a generation, the length of this run, and whether it is the last."""
        whole, share = ends - self.began, 1.0
        if whole >= _LONG_RUN * context.dim:
            share = _SHARES[min(self.number, len(_SHARES) - 1)]
        length = max(self.began + share * whole - self.run.began, 1.0)
        size = 2 * round(length / (_GENERATIONS * (length / 400) ** 0.25) / 2)
        return min(max(size, _SMALLEST), self.largest), length, share == 1

    def ask(self, n: int, ends: float, context: Context) -> Proposal:
        axes, size, run = Axes(context), self._plan(ends, context)[0], self.run
        count = n if context.width > 1 else max(size - self.arrived % size, 2)
        if context.width == 1 and not run.steps:
            count = max(count, 2 * context.dim + 2 - run.data.size, 2 * size - run.data.size)
        points, ids = axes.sample(run.distribution, axes.normal(count)), context.new_ids(count)
        if run.signal < _CLEAR and not context.is_seeded:
            share = max(1 / _REPLICATED, 1 / max(size, 6))
            repeats = min(int(share * count + context.rng.random()), count // 2)
            points[count - repeats :] = points[:repeats]
            if count == 1 and context.rng.random() < share:
                points = run.data.points[-1:]
        return Proposal(ids, points, ids, None, np.array(ids) // _POINTS_A_SEED)

    def note(self, results: Results, context: Context) -> None:
        """Take in points, and do not move."""
        new = Tally.of(Axes(context).snapped(results.points), results)
        data = joined([self.run.data, new])
        if (self.arrived + new.size) // _UNPOOLED > self.arrived // _UNPOOLED:  # as in a long race
            data = _pooled(data, context)
        self.run, self.arrived = replace(self.run, data=data), self.arrived + new.size

    def tell(self, results: Results, ends: float, context: Context) -> None:
        self.note(results, context)
        size, length, is_last = self._plan(ends, context)
        if self.arrived < max(size, min(context.width // 2, _LARGEST)):
            return
        axes, run = Axes(context), replace(self.run, data=_pooled(self.run.data, context))
        try:
            for _ in range(min(self.arrived // size, _MOST_STEPS)):
                run, may_go_on = run.stepped(axes, size, length)
                if not may_go_on:
                    break
        except np.linalg.LinAlgError:  # values that overflow; it samples on as it did
            pass
        self.run, self.arrived = run, 0
        if not is_last and context.nfev >= run.began + length:
            self._restart(axes, context)
        if (belief := self.belief()) is not None:  # open ranges reach as far as the best point lies
            best = context.space.encode(belief.x[None])[0]
            context.leaders = Leaders(best, belief.score, best, belief.score)
        context.end_iteration()

    def _restart(self, axes: Axes, context: Context) -> None:
        self.best, self.number = self._leading(), self.number + 1
        if self.number == len(_SHARES) - 1:
            self.run, self.best = replace(self.best, began=context.nfev), None
            return
        is_long = self.number == len(_SHARES) - 2
        centre = (
            np.full(context.dim, 0.5) if is_long else context.rng.uniform(0.1, 0.9, context.dim)
        )
        distribution = axes.bounded(axes.around(centre))
        self.run = StrategyRun(distribution, self.run.data.take(slice(0)), context.nfev)

    def _leading(self) -> StrategyRun:
        def bound(run: StrategyRun) -> Score:
            if run.belief is None:
                return WORST
            return Score(run.belief.score.violation, run.belief.score.value + run.belief.error)

        return self.run if self.best is None else min(self.best, self.run, key=bound)

    def belief(self) -> Estimate | None:
        return self._leading().belief

    def shortlist(self, count: int, fresh: int, context: Context) -> Shortlist | None:
        """The models' minimum comes first, and then points that do not rest on extrapolation."""
        axes, run = Axes(context), self._leading()
        run = replace(run, data=run.data.by_point(and_seed=context.is_seeded))
        if not run.data.size:
            return None
        try:
            models = run.fitted(axes, _KEPT, compares=True)
            if not run.steps:
                models.measure_noise_share(run.data.size)
            lowest = run.lowest(models, axes, fresh)
        except np.linalg.LinAlgError:
            return None
        rows, data = models.best_rows(), models.data
        luckiest = data.points[data.scores().argmin()]
        cube = [lowest, axes.centre(run.distribution), data.points[rows[0]], luckiest]
        found = context.space.decode(axes.snapped(np.vstack([cube, data.points[rows[1:count]]])))
        noise = (
            None
            if models.value is None
            else models.noise_share * models.value.noise(rows[:1]).item()
        )
        return Shortlist(found[first_occurrences(found)][:count], noise)


def _last_steps(data: Tally, noise: float, axes: Axes) -> float:
    """How far from the best point the later ones lay, of those that were clearly worse."""
    best, later = axes.context.leaders, data.take(slice(data.size // 2, None))
    is_worse = later.scores().imag > best.best_score.value + _CLEAR * noise
    squares = (later.points[is_worse] - best.best)[:, axes.ordered] ** 2
    return _FIRST_STEPS * math.sqrt(np.median(squares.mean(axis=1))) if squares.size else math.inf


def _pooled(data: Tally, context: Context) -> Tally:
    return data.by_point(and_seed=context.is_seeded).take(slice(-_most_kept(context), None))


def _most_kept(context: Context) -> int:
    return min(_KEPT, _MOST_COORDINATES // context.dim)

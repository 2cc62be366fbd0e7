"""CMA-ES with restarts: wide runs, and runs around the best point.

With several workers it waits for no point. A generation is then whatever has come back, also from
earlier distributions.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers import cmaes
from swarmadapt.searchers.auto.local_searches import CONSTRAINED_SHORT_RUN
from swarmadapt.searchers.cmaes import Gaussian
from swarmadapt.searchers.generators import in_order, rows_among
from swarmadapt.searchers.portfolio import Member, Weight
from swarmadapt.searchers.protocol import Basin, Context, Proposal

_NARROWER = 2.0  # than the last mark, for a run to leave another
_SAME_CURVATURE = 4.0  # the factor within which two count as equal, as they are rough estimates
_SUNK = 4  # marks in one basin
_RUGGED = 10.0  # times the first curvature


def width_of(gaussian: Gaussian) -> float:
    shape = gaussian.covariance
    return gaussian.sigma * math.sqrt(abs((shape.diagonal() if shape.ndim == 2 else shape).max()))


@stored("basin-detector/1")
class BasinDetector(NamedTuple):
    """Tells when a run has sunk into a smooth basin of a rugged objective, and how wide that is.

    In a smooth basin, a generation's values spread as the square of its width. Among ripples they
    spread much more than the width alone would have them.
    """

    widths: tuple[float, ...] = ()
    curvatures: tuple[float, ...] = ()  # the spread of the values over the width squared

    def after(self, gaussian: Gaussian) -> "BasinDetector":
        if gaussian.generation % 3:  # each mark is a mean of three generations
            return self
        width = width_of(gaussian)
        if not width > 0 or (self.widths and width * _NARROWER > self.widths[-1]):
            return self
        spread = sum(gaussian.recent[-5::2]) - sum(gaussian.recent[-6::2])
        return BasinDetector((*self.widths, width), (*self.curvatures, spread / width / width))

    @property
    def _entry(self) -> int:
        """The first mark in the present basin."""
        least = min(self.curvatures[-2:]) / _SAME_CURVATURE
        below = [mark for mark, curvature in enumerate(self.curvatures) if curvature < least]
        return below[-1] + 1 if below and least > 0 else len(self.widths) - 1

    @property
    def basin(self) -> float:
        """The width at which the run entered its basin."""
        return self.widths[self._entry] if self.widths else 1.0

    @property
    def relief(self) -> float:
        """The spread of a generation's values at the start."""
        return self.curvatures[0] * self.widths[0] ** 2 / 3 if self.widths else 0.0

    @property
    def is_smooth(self) -> bool:
        """Whether the run has been in one basin from the start."""
        curvatures = self.curvatures
        return len(curvatures) >= _SUNK and max(curvatures) < _SAME_CURVATURE * min(curvatures)

    @property
    def is_trapped(self) -> bool:
        if len(self.widths) <= _SUNK or len(self.widths) - self._entry <= _SUNK:
            return False
        return _RUGGED * self.curvatures[0] < self.curvatures[-1]


_WEIGHT = Weight(
    base=0.5, boost=2.0, decay=0.9, holding=4.0
)  # the best all-rounder, and slow to gain
_UNPROVEN = _WEIGHT._replace(base=2.0, holding=1.0)  # a wide run shows its worth only at its end
_BEATEN = _WEIGHT._replace(holding=1.0)
_HEMMED_IN = _WEIGHT._replace(base=0.05)
_POINTS_A_VARIABLE = 200  # that a run at the default size is expected to need
_FIRST_GROWTH = 3  # times the default size; with less, the first ripples trap a wide run
_GROWTH_A_VARIABLE = 0.25  # the same in many variables, where the default grows too slowly
_SHORT_GROWTH = 2  # and in a run so short that a larger one might not reach the bottom
_SHORT_RUN = 600  # evaluations a variable
_HURRIED_RUN, _NARROWEST = 10, 1e-6  # evaluations a variable, and the least width to try then
_LARGEST_GROWTH = 128
_CONSTRAINED_GROWTH = 3  # each batch is dearer to score, so there are fewer and larger ones
_WIDE, _NEAR = 0.2, 0.1  # of the cube
_RESTART_WIDTH = (0.4, 1.2)  # decades above the basin that trapped the best run
_RESTART_GROWTH = 1.5
_CAME_BACK = 0.1  # of the spread of a run's first values: an end so near the last is the same trap
_WIDENING = 3.0  # and the next run starts this much wider, as on a plateau it must
_WIDE_EVERY = 3  # runs that gain nothing
_PRECISION = 0.05  # of its distance behind the best point, at which a run has settled
_QUORUM = 0.8  # points back for each that is still out, which make a generation
_TEMPER = 0.25  # the power of a shape that another search has learnt, which may be overdone


@stored("best-run/1")
class BestRun(NamedTuple):
    """Where the best run so far ended."""

    shape: Floats  # its largest variance is 1
    width: float
    size: int
    widening: float = 1.0  # the factor on the next width, which grows while runs come back


def _in_basin(basin: Basin, size: int) -> Gaussian:
    """A run that takes over the valley in which a local search got stuck."""
    variances, axes = np.linalg.eigh(basin.inverse)
    variances = np.maximum(variances / max(variances[-1], 1e-300), 1e-12) ** _TEMPER
    return cmaes.start(basin.x, min(basin.stride, _WIDE), size, (axes * variances) @ axes.T)


def _is_retracing(current: Gaussian, detector: BasinDetector, context: Context) -> bool:
    """Whether a run is sliding down a smooth bowl whose bottom is known already."""
    if not (detector.is_smooth and context.leaders.best_score < current.record):
        return False
    distance = abs(cmaes.fold(current.mean[None]) - context.leaders.best).max()
    return bool(distance < 3 * detector.widths[-1] and detector.widths[0] > _NEAR / 2)


def _is_too_wide(current: Gaussian, context: Context) -> bool:
    """Whether a run has yet to beat a good start, with too few points to find its own width."""
    is_hurried = context.guided and context.budget < _HURRIED_RUN * context.dim
    is_behind = context.leaders.best_score < current.record and not context.landscape.is_noisy
    return is_hurried and is_behind and current.sigma > _NARROWEST


@stored("restarting-cma/1")
@dataclass
class RestartingCMA(Member):
    """A run that is trapped, or settles behind the best point, is not taken to its end."""

    current: Gaussian | None = None
    size: int = 0  # the fewest points in one of its generations
    detector: BasinDetector = field(default_factory=BasinDetector)
    best_run: BestRun | None = None
    started: int = 0
    wide: int = 0  # of those
    fruitless: int = 0  # runs since one beat the others
    record: Score = WORST  # of the runs that have ended
    latest: Score = WORST  # of the present run, or the last
    retraced: bool = False  # whether a wide run found no other valley than the best point's
    # The run's samples that it has yet to learn from, as they were before folding.
    ids: tuple[int, ...] = ()
    samples: Points | None = None
    draws: tuple[Points, Points] | None = None  # that made them, if they are one whole generation
    told: tuple[Results, ...] = ()

    @property
    def found(self) -> Score:
        return self.latest

    def weight(self, context: Context) -> Weight:
        is_short = context.budget < CONSTRAINED_SHORT_RUN * context.dim
        if context.constrained and is_short and not context.landscape.is_noisy:
            return _HEMMED_IN
        if self.fruitless:
            return _BEATEN
        is_first_wide_run = self.wide == 1 and self.started <= 2 and self.current is not None
        return _UNPROVEN if is_first_wide_run and not context.constrained else _WEIGHT

    def ask(self, n: int, context: Context) -> Proposal:
        if self.current is None:
            self.current = self._restart(context)
            self.size, self.detector = self.current.size, BasinDetector()
        count = n + n % 2 if context.width > 1 else max(self.size - len(self.ids), 2)
        samples, normal, steps = cmaes.sample(self.current, count, context)
        proposal = context.propose(cmaes.fold(samples))
        self.draws = None if self.ids else (normal, steps)
        self.samples = samples if self.samples is None else np.concatenate([self.samples, samples])
        self.ids += tuple(proposal.ids)
        return proposal

    def tell(self, results: Results, context: Context) -> None:
        own = rows_among(results, range(self.ids[0], self.ids[-1] + 1)) if self.ids else None
        if own is None:  # they are of a run that has ended
            return
        self.told += (own,)
        back = sum(map(len, self.told))
        if back >= max(self.size, _QUORUM * (len(self.ids) - back)):
            self._adapt(in_order(self.told), context)
            context.end_iteration()

    def _adapt(self, batch: Results, context: Context) -> None:
        current, samples = self.current, self.samples
        assert current is not None and samples is not None and batch.ids is not None
        if self.draws is not None and len(batch) == len(self.ids):
            (normal, steps), self.ids, self.samples = self.draws, (), None
        else:
            is_back = np.isin(self.ids, batch.ids)
            normal, steps = cmaes.as_drawn(current, samples[is_back])
            self.ids, self.samples = (
                tuple(np.compress(~is_back, self.ids).tolist()),
                samples[~is_back],
            )
        behind = current.record.value - context.leaders.best_score.value
        precision = _PRECISION * behind if math.isfinite(behind) else 0.0
        self.current = current = cmaes.update(
            current, normal, steps, batch.scores, context, precision
        )
        self.draws, self.told, self.latest = None, (), current.record
        if _is_too_wide(current, context):
            self.current = cmaes.start(context.leaders.best, current.sigma / 2, self.size)
            self.ids, self.samples = (), None
            return

        before, self.detector = self.detector, self.detector.after(current)
        is_narrower = self.detector is not before
        if is_narrower and self.wide and _is_retracing(current, self.detector, context):
            self.fruitless, self.retraced = _WIDE_EVERY - 1, True
        elif current.done or (is_narrower and self.detector.is_trapped):
            self._judge(current)
        else:
            return
        self.current, self.ids, self.samples = None, (), None

    def _restart(self, context: Context) -> Gaussian:
        """Runs grow as far as the budget left allows; with too little left, none is wide."""
        best, rng, dim, basin = (
            context.leaders.best,
            context.rng,
            context.dim,
            context.landscape.basin,
        )
        affordable = (context.budget - context.nfev) / dim / _POINTS_A_VARIABLE
        if self.retraced:  # only a much larger run can tell anything new
            affordable = _LARGEST_GROWTH
        default, is_first = cmaes.default_size(dim), not self.started
        least = default * (_CONSTRAINED_GROWTH if context.constrained else 1)
        self.started += 1
        if is_first and basin is not None and len(basin.inverse) == dim:
            return _in_basin(basin, least)
        if affordable > 1 and (not self.wide or self.fruitless % _WIDE_EVERY == _WIDE_EVERY - 1):
            first = max(_FIRST_GROWTH, _GROWTH_A_VARIABLE * dim)
            first = _SHORT_GROWTH if context.budget <= _SHORT_RUN * dim else first
            growth = min(affordable, first * 2 ** min(self.wide, 9), _LARGEST_GROWTH)
            self.wide += 1
            mean = (best + 0.5) / 2 if is_first else rng.uniform(0.2, 0.8, dim)
            return cmaes.start(mean, _WIDE, 2 * round(default * growth / 2))
        if (earlier := self.best_run) is not None:
            width = min(
                earlier.width * 10 ** rng.uniform(*_RESTART_WIDTH) * earlier.widening, _WIDE
            )
            size = max(min(_RESTART_GROWTH * earlier.size, 2 * affordable * default), least)
            return cmaes.start(best, width, 2 * round(size / 2), earlier.shape)
        return cmaes.start(best, _NEAR * (1 if is_first else 10 ** rng.uniform(-1, 0)), least)

    def _judge(self, last: Gaussian) -> None:
        """Note whether a run that has ended beat the others, or came back to the same basin."""
        width, widening = width_of(last), 1.0
        # Its own spread tells a new minimum from the old one, found a little more exactly.
        margin = 100 * (last.recent[-1] - last.recent[-2])
        is_best = (
            width > 0 and Score(last.record.violation, last.record.value + margin) < self.record
        )
        gap = abs(last.record.value - self.record.value)
        if self.best_run is not None and gap < _CAME_BACK * self.detector.relief:
            widening = self.best_run.widening * _WIDENING
            self.best_run = self.best_run._replace(widening=widening)
        if is_best and np.isfinite(last.covariance).all():
            shape = last.covariance * (last.sigma / width) ** 2
            self.best_run = BestRun(shape, self.detector.basin, self.size, widening)
            self.fruitless, self.record = 0, last.record
        else:
            self.fruitless += 1

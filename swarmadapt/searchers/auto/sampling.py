"""The stage that learns a covariance: CMA-ES runs, wide ones and those around the best point."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.scores import WORST, beats
from swarmadapt.searchers import covariance
from swarmadapt.searchers.auto import families, ranking
from swarmadapt.searchers.auto.cooling import Cooling, width_of
from swarmadapt.searchers.auto.stage import CONSTRAINED_SHORT_RUN, Basin, Bid, Situation, Turn
from swarmadapt.searchers.covariance import Gaussian
from swarmadapt.searchers.run import Run, Step

_BID = Bid(base=0.5, boost=2.0, memory=0.9, holding=4.0)  # the best all-rounder, and slow to gain
_UNPROVEN = _BID._replace(base=2.0, holding=1.0)  # a wide run shows its worth only at its end
_BEATEN = _BID._replace(holding=1.0)
_HEMMED_IN = _BID._replace(base=0.05)
_POINTS_A_VARIABLE = 200  # that a run at the default size is expected to need
_FIRST_GROWTH = 3  # times the default size; with less, the first ripples trap a wide run
_GROWTH_A_VARIABLE = 0.25  # the same in many variables, where the default grows too slowly
_SHORT_GROWTH = 2  # and in a run so short that a larger one might not reach the bottom
_LARGEST_GROWTH = 128
_CONSTRAINED_GROWTH = 3  # each batch is dearer to score, so there are fewer and larger ones
_WIDE, _NEAR = 0.2, 0.1  # of the cube
_REHEAT = (0.4, 1.2)  # decades above the basin that trapped the best run
_REHEAT_GROWTH = 1.5
_CAME_BACK = 0.1  # of the spread of a run's first values: an end so near the last is the same trap
_HOTTER = 3.0  # and the next run starts this much wider, as on a plateau it must
_WIDE_EVERY = 3  # runs that gain nothing
_PRECISION = 0.05  # of its distance behind the best point, at which a run has settled
_SMOOTH = 0.6  # the trust in a model that shows there are no ripples for a large run to span
_TEMPER = 0.25  # the power of a shape that another search has learnt, which may be overdone


class Trap(NamedTuple):
    """Where the best run so far ended."""

    shape: Floats  # its largest variance is 1
    width: float
    size: int
    heat: float = 1.0  # the factor on the next width, which grows while runs come back


def _in_basin(basin: Basin, size: int) -> Gaussian:
    """A run that takes over the valley in which a local search got stuck."""
    variances, axes = np.linalg.eigh(basin.inverse)
    variances = np.maximum(variances / max(variances[-1], 1e-300), 1e-12) ** _TEMPER
    return covariance.start(basin.x, min(basin.stride, _WIDE), size, (axes * variances) @ axes.T)


def _is_retracing(current: Gaussian, cooling: Cooling, run: Run) -> bool:
    """Whether a run is sliding down a smooth bowl whose bottom is known already."""
    if not (cooling.is_smooth and beats(run.leaders.best_score, current.record)):
        return False
    distance = abs(covariance.fold(current.mean[None]) - run.leaders.best).max()
    return bool(distance < 3 * cooling.widths[-1] and cooling.widths[0] > _NEAR / 2)


class Sampling(NamedTuple):
    current: Gaussian | None = None
    cooling: Cooling = Cooling()
    trap: Trap | None = None
    started: int = 0
    wide: int = 0  # of those
    fruitless: int = 0  # runs since one beat the others
    record: complex = WORST  # of the runs that have ended
    retraced: bool = False  # whether a wide run found no other valley than the best point's
    trust: float = 0.5  # in the model that ranks a generation

    def bid(self, situation: Situation, run: Run) -> Bid:
        is_short = run.budget < CONSTRAINED_SHORT_RUN * run.dim
        if run.constrained and is_short and not run.noisy:
            return _HEMMED_IN
        if self.fruitless:
            return _BEATEN
        is_first_wide_run = self.wide == 1 and self.started <= 2 and self.current is not None
        return _UNPROVEN if is_first_wide_run and not run.constrained else _BID

    def _restart(self, situation: Situation, run: Run) -> "Sampling":
        """Runs grow as far as the budget left allows; with too little left, none is wide."""
        best, rng, trap, basin = run.leaders.best, run.rng, self.trap, situation.basin
        affordable = (run.budget - run.nfev) / run.dim / _POINTS_A_VARIABLE
        if self.retraced:  # only a much larger run can tell anything new
            affordable = _LARGEST_GROWTH
        default = covariance.default_size(run.dim)
        least = default * (_CONSTRAINED_GROWTH if run.constrained else 1)
        is_wide = affordable > 1 and (
            not self.wide or self.fruitless % _WIDE_EVERY == _WIDE_EVERY - 1
        )
        if not self.started and basin is not None and len(basin.inverse) == run.dim:
            current, is_wide = _in_basin(basin, least), False
        elif is_wide:
            first = max(_FIRST_GROWTH, _GROWTH_A_VARIABLE * run.dim)
            first = _SHORT_GROWTH if ranking.is_worthwhile(run) else first
            growth = min(affordable, first * 2 ** min(self.wide, 9), _LARGEST_GROWTH)
            mean = rng.uniform(0.2, 0.8, run.dim) if self.started else (best + 0.5) / 2
            current = covariance.start(mean, _WIDE, 2 * round(default * growth / 2))
        elif trap is not None:
            width = min(trap.width * 10 ** rng.uniform(*_REHEAT) * trap.heat, _WIDE)
            size = max(min(_REHEAT_GROWTH * trap.size, 2 * affordable * default), least)
            current = covariance.start(best, width, 2 * round(size / 2), trap.shape)
        else:
            width = _NEAR * (10 ** rng.uniform(-1, 0) if self.started else 1)
            current = covariance.start(best, width, least)
        started, wide = self.started + 1, self.wide + is_wide
        return self._replace(current=current, cooling=Cooling(), started=started, wide=wide)

    def _ended(self, last: Gaussian, cooling: Cooling) -> "Sampling":
        width = width_of(last)
        # Its own spread tells a new minimum from the old one, found a little more exactly.
        doubt = 100 * (last.recent[-1] - last.recent[-2])
        is_best = width > 0 and beats(
            complex(last.record.real, last.record.imag + doubt), self.record
        )
        trap, heat = self.trap, 1.0
        if (
            trap is not None
            and abs(last.record.imag - self.record.imag) < _CAME_BACK * cooling.relief
        ):
            heat = trap.heat * _HOTTER
            trap = trap._replace(heat=heat)
        if not is_best or not np.isfinite(last.covariance).all():
            return self._replace(current=None, trap=trap, fruitless=self.fruitless + 1)
        trap = Trap(last.covariance * (last.sigma / width) ** 2, cooling.basin, last.size, heat)
        return self._replace(current=None, trap=trap, fruitless=0, record=last.record)

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        """One generation. A run that is trapped, or settles behind, is not taken to the end."""
        stage = self._restart(situation, run) if self.current is None else self
        current, cooling, trust = stage.current, stage.cooling, stage.trust
        assert current is not None
        behind = current.record.imag - run.leaders.best_score.imag
        precision = _PRECISION * behind if math.isfinite(behind) else 0.0
        if options.ranking and ranking.is_worthwhile(run):
            if trust > _SMOOTH:
                current = current._replace(size=covariance.default_size(run.dim))
            guests = families.candidates(families.chosen(options), run)
            current, trust = yield from ranking.generation(current, trust, guests, run, precision)
        else:
            current, _ = yield from covariance.generation(current, run, precision)
        cooler = cooling.after(current)
        stage = stage._replace(current=current, cooling=cooler, trust=trust)
        if cooler is not cooling and stage.wide and _is_retracing(current, cooler, run):
            stage = stage._replace(current=None, fruitless=_WIDE_EVERY - 1, retraced=True)
        elif current.done or (cooler is not cooling and cooler.is_trapped):
            stage = stage._ended(current, cooler)
        return Turn(stage, current.record)

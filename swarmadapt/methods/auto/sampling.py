"""The stage that learns a covariance: CMA-ES runs, by turns wide and near the best point."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.methods import covariance
from swarmadapt.methods.auto import families, ranking
from swarmadapt.methods.auto.stage import CONSTRAINED_SHORT_RUN, Basin, Bid, Situation, Turn
from swarmadapt.methods.covariance import Gaussian
from swarmadapt.methods.run import Run, Step

_BID = Bid(base=0.5, boost=2.0, memory=0.9, holding=4.0)
_POINTS_A_VARIABLE = 200  # that a run at the default size is expected to need
_FIRST_GROWTH = 2
_WIDE = 0.2
_PRECISION = 0.05  # of its distance behind the best point, at which a run has settled
_TEMPER = 0.5
_STRIDES = 1.0
_NEAR_GROWTH = 1
_USE_BASIN = True


def _in_basin(basin: Basin, size: int) -> Gaussian:
    """A run that takes over the valley in which a local search got stuck."""
    variances, axes = np.linalg.eigh(basin.inverse)
    variances = np.maximum(variances / max(variances[-1], 1e-300), 1e-12) ** _TEMPER
    sigma = min(_STRIDES * basin.stride, _WIDE)
    return covariance.start(basin.x, sigma, size, (axes * variances) @ axes.T)


def _restart(started: int, situation: Situation, run: Run) -> Gaussian:
    """Wide runs grow as far as the budget left allows; with too little left, all runs are near."""
    best, smallest = run.leaders.best, covariance.default_size(run.dim)
    affordable = (run.budget - run.nfev) / run.dim / _POINTS_A_VARIABLE
    basin = situation.basin
    if _USE_BASIN and not started and basin and basin.stride and len(basin.inverse) == run.dim:
        return _in_basin(basin, smallest * _NEAR_GROWTH)
    if started % 2 or affordable <= 1:
        sigma = 10 ** run.rng.uniform(-2, -1) if started else 0.1
        # Constraints make each batch dearer to score, so there are fewer and larger ones.
        return covariance.start(best, sigma, smallest * (3 if run.constrained else 1))
    growth = min(affordable, _FIRST_GROWTH * 2 ** min(started, 6))
    mean = run.rng.uniform(0.2, 0.8, run.dim) if started else (best + 0.5) / 2
    return covariance.start(mean, _WIDE, 2 * round(smallest * growth / 2))


class Sampling(NamedTuple):
    current: Gaussian | None = None
    started: int = 0
    trust: float = 0.5  # in the model that ranks a generation

    def bid(self, situation: Situation, run: Run) -> Bid:
        if run.constrained and not run.noisy and run.budget < CONSTRAINED_SHORT_RUN * run.dim:
            return _BID._replace(base=0.05)
        return _BID

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        """One generation. A run that settles above the best point is not taken to the end."""
        current, started, trust = self
        if current is None:
            current, started = _restart(started, situation, run), started + 1
        behind = current.record.imag - run.leaders.best_score.imag
        precision = _PRECISION * behind if math.isfinite(behind) else 0.0
        if options.ranking and ranking.is_worthwhile(run):
            guests = families.candidates(options, run)
            current, trust = yield from ranking.generation(current, trust, guests, run, precision)
        else:
            current, _ = yield from covariance.generation(current, run, precision)
        return Turn(Sampling(None if current.done else current, started, trust), current.record)

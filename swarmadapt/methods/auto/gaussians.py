"""The stage that learns a covariance: CMA-ES runs, by turns wide and near the best point."""

import math
from typing import NamedTuple

from swarmadapt.core.scores import WORST
from swarmadapt.methods import covariance
from swarmadapt.methods.covariance import Gaussian
from swarmadapt.methods.run import Run, Step

_POINTS_A_VARIABLE = 200  # that a run at the default size is expected to need


class Gaussians(NamedTuple):
    current: Gaussian | None = None
    started: int = 0
    record: complex = WORST


def _restart(started: int, run: Run) -> Gaussian:
    """Wide runs grow as far as the budget left allows; with too little left, all runs are near."""
    best, smallest = run.leaders.best, covariance.default_size(run.dim)
    affordable = (run.budget - run.nfev) / run.dim / _POINTS_A_VARIABLE
    if started % 2 or affordable <= 1:
        sigma = 10 ** run.rng.uniform(-2, -1) if started else 0.1
        # Constraints make each batch dearer to score, so there are fewer and larger ones.
        return covariance.start(best, sigma, smallest * (3 if run.constrained else 1))
    growth = min(affordable, 2 ** (1 + min(started, 6)))
    mean = run.rng.uniform(0.2, 0.8, run.dim) if started else (best + 0.5) / 2
    return covariance.start(mean, 0.2, 2 * round(smallest * growth / 2))


def sample(state: Gaussians, run: Run) -> Step[Gaussians]:
    """One generation. A run that settles above the best point is not taken to full precision."""
    current, started, _ = state
    if current is None:
        current, started = _restart(started, run), started + 1
    behind = current.record.imag - run.leaders.best_score.imag
    precision = 0.05 * behind if math.isfinite(behind) else 0.0
    current, _ = yield from covariance.generation(current, run, precision)
    return Gaussians(None if current.done else current, started, current.record)

"""The stage that learns a covariance: CMA-ES runs with growing populations."""

import math
from typing import NamedTuple

from swarmadapt.core.run import Run, Step
from swarmadapt.core.scores import WORST
from swarmadapt.methods import covariance
from swarmadapt.methods._tune import P
from swarmadapt.methods.covariance import Gaussian


class Gaussians(NamedTuple):
    current: Gaussian | None = None
    count: int = 0
    record: complex = WORST


def _restart(count: int, run: Run) -> Gaussian:
    smallest = covariance.default_size(run.dim)
    per_variable = max(run.budget - run.nfev, 1) / run.dim
    affordable = max(1.0, per_variable / P("afford", 200))
    growth = min(affordable, P("g0", 2) * P("grow", 2.0) ** min(count, 6))
    size = 2 * round(smallest * growth / 2)
    best = run.leaders.best
    if affordable < P("localbelow", 1.01) or count % 2 == 1 and P("alt", 1):
        return covariance.start(best, P("sl", 0.1) * (1 if count == 0 else 10 ** run.rng.uniform(-1, 0)), smallest if P("altsmall",1) else size)
    mean = (best + 0.5) / 2 if count == 0 else run.rng.uniform(0.2, 0.8, run.dim)
    return covariance.start(mean, P("s0", 0.2), size)


def sample(state: Gaussians, run: Run) -> Step[Gaussians]:
    """One generation. A run that has settled above the best point is not taken to full precision."""
    current, count, _ = state
    if current is None:
        current, count = _restart(count, run), count + 1
    behind = current.record.imag - run.leaders.best_score.imag
    precision = P("prec", 0.05) * behind if math.isfinite(behind) else 0.0
    current, _ = yield from covariance.generation(current, run, precision)
    return Gaussians(None if current.done else current, count, current.record)

"""How the search is conducted, which depends on how coarse the space is.

Between the values of a continuous parameter there is always more to gain, so the search closes in
and the model follows small differences. Among a few levels or categories the best point's
surroundings are soon used up, so the search keeps looking around and the model expects noise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmadapt.tuning.space import TuningSpace

COARSE_SPACING = 1 / 20  # an ordered parameter is coarse if it has no more levels than 20


class Tactics(NamedTuple):
    candidates: int  # among which the model picks
    training: int  # trials in a model, which bounds its cost however long the study is
    linear_share: float  # of the distinct values, the best, that are hardly compressed
    pessimism: float  # deviations above the mean that the model expects where it knows nothing
    weight_doubt: float  # the deviation of the prior on the log of each parameter's weight
    noise: float  # the centre of the prior on the log of the noise's share of the variance
    noise_doubt: float  # and its deviation
    first_daring: float  # the worth of uncertainty at the start
    last_daring: float  # and what it tends to
    neighbours: float  # the share of the candidates that differ from a good trial by a step or two


# Chosen on the BBOB functions, and on HPOBench's tables and generated ones.
_CONTINUOUS = Tactics(128, 64, 0.3, 0.8, 2.0, -5.5, 3.0, 1.5, 0.4, 0)
_COARSE = Tactics(128, 100, 0.12, 1.4, 1.2, -3.0, 2.0, 2.0, 1.3, 0.375)


def coarseness(space: TuningSpace) -> float:
    """The share of the parameters that have categories or few levels."""
    return np.count_nonzero(space.categorical | (space.spacings >= COARSE_SPACING)) / len(space)


@lru_cache(maxsize=16)
def tactics_for(coarse: float, parameters: int) -> Tactics:
    """One continuous parameter is enough to need precision, so the square of the share counts."""
    pairs = zip(_CONTINUOUS, _COARSE, strict=True)
    candidates, training, *rest = (a + (b - a) * coarse**2 for a, b in pairs)
    # A line or a plane is covered by fewer points, which saves time where TPE too is quick.
    size = min((parameters + 1) / 5, 1)
    return Tactics(int(size * candidates), int(size * training), *rest)

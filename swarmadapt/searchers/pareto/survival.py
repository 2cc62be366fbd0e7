"""Which points stay in a population for several objectives."""

import numpy as np

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.core.dominance import rank_points


def beyond(values: Floats, violations: Floats, reference: Floats | None) -> Floats:
    """Violations under which feasible points outside ``reference`` rank after those inside it."""
    if reference is None or not (is_feasible := violations == 0).any():
        return violations
    scale = np.ptp(values[is_feasible], axis=0)
    excess = np.maximum(values[is_feasible] - reference, 0.0) / np.where(scale > 0, scale, 1.0)
    distances, combined = excess.sum(axis=1), violations + 1.0
    combined[is_feasible] = np.fmin(distances / (1 + distances), 1.0)
    return combined


def survivors(values: Floats, violations: Floats, count: int, reference: Floats | None) -> Rows:
    return rank_points(values, beyond(values, violations, reference)).order[:count]

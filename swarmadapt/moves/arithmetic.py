"""The arithmetic optimizer's move, numbered as in Yao et al. (2022)."""

import numpy as np

from swarmadapt.core.arrays import Column, Points

_EPSILON = 2.2e-16


def acceleration(progress: float, low: float, high: float) -> float:
    """MOA, Eq. (2): the chance of dividing or multiplying."""
    return low + progress * (high - low)


def operator_probability(progress: float, alpha: float) -> float:
    """MOP, Eq. (4), which despite its name is the step's size."""
    return float(1 - progress ** (1 / alpha))


def arithmetic(
    best: Points, step: Points, moa: float, mop: float, r1: Column, r2: Column
) -> Points:
    """Divide or multiply where ``r1 < moa``, Eq. (3), else subtract or add, Eq. (5).

    The comparison is the one in the authors' code; the paper prints its reverse.
    """
    first = r2 < 0.5
    scaled = best * step
    return np.where(
        r1 < moa,
        np.where(first, scaled / (mop + _EPSILON), scaled * mop),
        np.where(first, best - mop * step, best + mop * step),
    )

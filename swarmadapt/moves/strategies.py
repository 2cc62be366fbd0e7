"""The strategies that the five papers add to the base algorithms."""

import functools
import math

import numpy as np

from swarmadapt.core.arrays import Column, Floats, Point, Points, Rows


@functools.lru_cache(maxsize=8)
def levy_scale(beta: float) -> float:
    """Mantegna's sigma, 0.6965745 for the papers' exponent of 1.5."""
    above = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    below = math.gamma((1 + beta) / 2) * beta * math.pow(2, (beta - 1) / 2)
    return math.pow(above / below, 1 / beta)


def levy_flight(u: Points, v: Points, beta: float = 1.5) -> Points:
    """A Levy step from standard normal draws, without the factor 0.01 that the papers print."""
    return levy_scale(beta) * u * np.abs(v) ** (-1 / beta)


def tent_sequence(count: int, rng: np.random.Generator) -> Floats:
    """The tent map of Fan et al. (2021), Algorithm 1.

    In floating point the map reaches 0 within 54 steps, so it is nudged off each multiple of
    0.25. Between nudges step k is the triangle wave of ``2**k * a``, exactly.
    """
    doublings = 2.0 ** np.arange(1, 64)
    pieces, length, value = [], 0, rng.random()
    while length < count:
        phase = value * doublings % 2
        piece = np.minimum(phase, 2 - phase)
        trapped = piece % 0.25 == 0
        if trapped.any():
            piece = piece[: trapped.argmax() + 1]
            piece[-1] = (piece[-1] + 0.1 * rng.random()) % 1
        pieces.append(piece)
        length, value = length + len(piece), piece[-1]
    return np.concatenate(pieces)[:count]


def opposite(x: Points, lower: Point, upper: Point, r: Column | float = 1.0) -> Points:
    """OBL, Eq. (24) of Wang et al. (2021); with a random ``r``, Eq. (32) of Xiao et al. (2022)."""
    return lower + upper - r * x


def lens_opposite(x: Points, lower: Point, upper: Point, k: Column | float) -> Points:
    """The image of ``x`` behind the box's centre, ``k`` times nearer to it.

    It is Eq. (30) of Xiao et al. (2022) and PIOBL, Eq. (21) of Yao et al. (2022).
    """
    centre = (lower + upper) / 2
    return centre + (centre - x) / k


def _normalised(values: Floats) -> Floats:
    low, span = values.min(), np.ptp(values)
    return (values - low) / span if 0 < span < math.inf else np.zeros(len(values))


def fitness_distance_balance(points: Points, values: Floats, best: Point, weight: float) -> int:
    """The row that FDB picks, Eqs. (34) to (37) of Xiao et al. (2022).

    Fitness is not inverted: a worse value scores higher, which is what fits the paper's tables.
    """
    offsets = points - best
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return int((weight * _normalised(values) + (1 - weight) * _normalised(distances)).argmax())


def hunting_spread(iteration: float, horizon: float, exponent: float) -> float:
    """Sigma, Eq. (23) of Wang et al. (2021), which falls from 1 to 0."""
    return math.pow((horizon - iteration) / (horizon - 1), exponent) if horizon > 1 else 0.0


def representative_hunt(
    top: Points, x: Points, archived: Points, difference: Points, sigma: float, z0: float, r: Column
) -> Points:
    """RH, Eqs. (21) and (22) of Wang et al. (2021). ``difference`` lies between two peers."""
    cauchy = z0 + 0.1 * np.tan(math.pi * (r - 0.5))
    return top + cauchy * (x - archived) + sigma * difference


def composite_mutants(
    x: Points, points: Points, picks: Rows, factors: tuple[float, float, float]
) -> Points:
    """CMS's three mutants, Eqs. (24) to (26) of Yao et al. (2022), as ``(3, n, d)``.

    ``picks`` is ``(11, n)``: the rows of ``points`` that the paper calls R1 to R11.
    """
    p = points.take(picks, 0)
    mutants = np.empty((3, *x.shape))
    mutants[0] = p[0] + factors[0] * (p[1] - p[2])
    mutants[1] = p[3] + factors[1] * (p[4] - p[5] + p[6] - p[7])
    mutants[2] = x + factors[2] * (p[8] - x + p[9] - p[10])
    return mutants


def crossover(x: Points, mutants: Points, rate: Floats | float, r: Points) -> Points:
    """Take the mutant's coordinate where ``r < rate``, Eq. (27) of Yao et al. (2022)."""
    return np.where(r < rate, mutants, x)

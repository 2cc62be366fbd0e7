"""The African vultures' six moves, numbered as in Xiao et al. (2022).

``leader`` is each agent's choice of the two best points, and ``hunger`` is the paper's F.
"""

import math

import numpy as np

from swarmadapt.core.arrays import Column, Floats, Points


def hunger_rate(progress: float, w: float, g1: float, g2: float, r: Floats) -> Floats:
    """F, Eqs. (14) and (15), grouped as in the authors' code: g1 and g2 serve the whole swarm."""
    angle = math.pi / 2 * progress
    disturbance = (4 * g2 - 2) * (math.pow(math.sin(angle), w) + math.cos(angle) - 1)
    scale = (2 * g1 + 1) * (1 - progress) + disturbance
    return 2 * scale * r - scale


def distance(aim: Points, x: Points, r: Column) -> Points:
    """D, Eq. (17)."""
    return np.abs((r + r) * aim - x)


def follow_leader(leader: Points, gap: Points, hunger: Column) -> Points:
    """First exploration, Eq. (16). ``gap`` is D."""
    return leader - gap * hunger


def roam(leader: Points, box: Points, hunger: Column, r: Column) -> Points:
    """Second exploration, Eq. (18). ``box`` is a random point of the box."""
    return leader - hunger + r * box


def compete(leader: Points, x: Points, gap: Points, hunger: Column, r: Column) -> Points:
    """Competition for food, Eq. (19)."""
    return gap * (hunger + r) - (leader - x)


def rotating_flight(leader: Points, x: Points, r1: Column, r2: Column) -> Points:
    """Eqs. (21) to (23)."""
    return leader - leader * x * (r1 * np.cos(x) + r2 * np.sin(x)) * (0.5 / math.pi)


def gather(
    best: Points, second: Points, x: Points, hunger: Column, weights: tuple[float, float] = (1, 1)
) -> Points:
    """Gathering at the food, Eqs. (24) to (26); Fan et al. (2021) add ``weights`` in their (24).

    A quotient that is not finite counts as 0.
    """
    squared = x * x
    first, other = best * x / (best - squared), second * x / (second - squared)
    if weights != (1, 1):
        first, other = weights[0] * first, weights[1] * other
        best, second = weights[0] * best, weights[1] * second
    both = first + other
    if np.count_nonzero(np.isfinite(both)) < both.size:
        both = np.where(np.isfinite(first), first, 0.0) + np.where(np.isfinite(other), other, 0.0)
    return (best + second - hunger * both) * 0.5


def attack(leader: Points, x: Points, hunger: Column, levy: Points) -> Points:
    """Aggressive competition, Eq. (27)."""
    return leader - np.abs(leader - x) * hunger * levy


def memory_weights(iteration: float, horizon: float) -> tuple[float, float]:
    """The leader's and the personal best's weights, Eqs. (22) and (23) of Fan et al. (2021)."""
    shift = 1 / (1.8 + math.exp(min(0.015 * (horizon / 2 - iteration), 700.0)))
    return 0.2 + shift, 0.8 - shift


def gathering_weights(progress: float) -> tuple[float, float]:
    """The two leaders' weights, Eqs. (25) and (26) of Fan et al. (2021)."""
    shift = 0.2 * math.exp(-2 * progress**2)
    return 0.6 - shift, 0.4 + shift

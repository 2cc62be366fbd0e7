"""The Harris hawks' moves, numbered as in Yao et al. (2022). ``energy`` is its E."""

import numpy as np

from swarmadapt.core.arrays import Column, Floats, Points


def escape_energy(progress: float, r: Floats) -> Floats:
    """E, Eq. (8)."""
    scale = 2 * (1 - progress)
    return 2 * scale * r - scale


def perch_by_peer(peer: Points, x: Points, r1: Column, r2: Column) -> Points:
    """Exploration, first case of Eq. (6)."""
    return peer - r1 * np.abs(peer - (r2 + r2) * x)


def perch_by_family(best: Points, mean: Points, box: Points, r: Column) -> Points:
    """Exploration, second case of Eq. (6). ``box`` is a random point of the box."""
    return (best - mean) - r * box


def soft_besiege(best: Points, x: Points, energy: Column, r: Column) -> Points:
    """Eq. (9), with the jump strength J = 2r of Eq. (11)."""
    return (best - x) - energy * np.abs((r + r) * best - x)


def hard_besiege(best: Points, x: Points, energy: Column) -> Points:
    """Eq. (12)."""
    return best - energy * np.abs(best - x)


def dive(best: Points, origin: Points, energy: Column, r: Column) -> Points:
    """Y: Eq. (13) when ``origin`` is the agent, Eq. (17) when it is the swarm's mean."""
    return best - energy * np.abs((r + r) * best - origin)


def levy_dive(failed: Points, levy: Points, r: Points) -> Points:
    """Z, Eqs. (14) and (18), from a dive that failed. ``r`` has a draw for each coordinate."""
    return failed + r * levy

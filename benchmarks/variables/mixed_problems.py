"""Problems that mix real numbers with integers, choices and bits, each made from an instance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import ortho_group


class Mixed(NamedTuple):
    """``value`` takes reals in [-5, 5], integers in [-10, 10], and the index of each option."""

    reals: int
    integers: int
    options: tuple[int, ...]  # of each choice; 2 is a bit
    value: Callable[[np.ndarray, np.ndarray, np.ndarray], float]


def _bowl(size: int, condition: float, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
    axes = ortho_group.rvs(size, random_state=rng) * np.geomspace(1, condition**0.5, size)
    return lambda offset: float(((offset @ axes) ** 2).sum())


def _added_costs(rng: np.random.Generator) -> Mixed:
    bowl, centre, costs = _bowl(7, 100, rng), rng.uniform(-4, 4, 7), rng.uniform(0, 10, (3, 6))
    return Mixed(
        4, 3, (6,) * 3, lambda x, n, c: bowl(np.r_[x, n / 2] - centre) + costs[range(3), c].sum()
    )


def _shifted_centres(rng: np.random.Generator) -> Mixed:
    """Each option has its cost, and moves the best values of the reals."""
    bowl, costs = _bowl(4, 10, rng), rng.uniform(0, 5, (3, 4))
    shifts, centre = rng.uniform(-0.7, 0.7, (3, 4, 4)), rng.uniform(-2, 2, 4)

    def value(x: np.ndarray, n: np.ndarray, c: np.ndarray) -> float:
        return bowl(x - centre - shifts[range(3), c].sum(axis=0)) + costs[range(3), c].sum()

    return Mixed(4, 0, (4,) * 3, value)


def _rival_designs(rng: np.random.Generator) -> Mixed:
    """One choice among designs, each with a bowl and an optimum of its own."""
    bowls, centres = [_bowl(5, 10, rng) for _ in range(5)], rng.uniform(-3, 3, (5, 5))
    costs = rng.uniform(0, 10, 5)
    return Mixed(
        4, 1, (5,), lambda x, n, c: bowls[c[0]](np.r_[x, n / 2] - centres[c[0]]) + costs[c[0]]
    )


def _fixed_charges(rng: np.random.Generator) -> Mixed:
    """A real counts only if its bit is set, and each bit that is set has a price."""
    effects, prices = rng.standard_normal((12, 6)), rng.uniform(1, 4, 6)
    wanted = effects @ (rng.uniform(-3, 3, 6) * (rng.random(6) < 0.6))
    return Mixed(
        6,
        0,
        (2,) * 6,
        lambda x, n, c: float(((effects @ (x * c) - wanted) ** 2).sum() + prices @ c),
    )


def _rugged(rng: np.random.Generator) -> Mixed:
    """Rastrigin's function, with half of its variables taken from shuffled lists."""
    centre = rng.uniform(-4, 4, 8)
    levels = np.array([rng.permutation(np.linspace(-5, 5, 7)) for _ in range(4)])

    def value(x: np.ndarray, n: np.ndarray, c: np.ndarray) -> float:
        z = np.r_[x, n / 2, levels[range(4), c]] - centre
        return float((z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum())

    return Mixed(3, 1, (7,) * 4, value)


def _valley(rng: np.random.Generator) -> Mixed:
    """Rosenbrock's function, whose first variables are integers and listed levels."""
    centre = rng.uniform(-3, 3, 7)
    levels = np.array([rng.permutation(np.linspace(-4, 4, 9)) for _ in range(2)])

    def value(x: np.ndarray, n: np.ndarray, c: np.ndarray) -> float:
        z = 1 + (np.r_[levels[range(2), c], n / 2, x] - centre) / 2
        return float((100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum())

    return Mixed(3, 2, (9, 9), value)


MIXED = {
    "added costs": _added_costs,
    "shifted centres": _shifted_centres,
    "rival designs": _rival_designs,
    "fixed charges": _fixed_charges,
    "rugged": _rugged,
    "valley": _valley,
}


def mixed_problem(name: str, instance: int) -> Mixed:
    return MIXED[name](np.random.default_rng([list(MIXED).index(name), instance]))

"""Curve fits, atomic clusters and constrained problems, each with a known optimum."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

import swarmadapt
from swarmadapt import Problem

Model = Callable[..., np.ndarray]

# Name: (model, sample times, true parameters, the loose bounds that a user might give).
CURVES: dict[str, tuple[Model, np.ndarray, list[float], list[tuple[float, float]]]] = {
    "saturation": (
        lambda t, a, b: a * (1 - np.exp(-b * t)),
        np.linspace(70, 800, 20),
        [240, 5.5e-4],
        [(0, 1e4), (0, 1)],
    ),
    "arrhenius": (
        lambda t, a, e: a * np.exp(-e / t),
        np.linspace(300, 600, 20),
        [2e6, 6000],
        [(0, 1e8), (0, 2e4)],
    ),
    "thermistor": (
        lambda t, a, b, c: a * np.exp(b / (t + c)),
        np.linspace(50, 125, 16),
        [5.6e-3, 6180, 345],
        [(0, 1), (100, 2e4), (100, 1000)],
    ),
    "narrow peak": (
        lambda t, a, w, c: a / w * np.exp(-(((t - c) / w) ** 2) / 2),
        np.linspace(400, 500, 60),
        [1.5, 4, 451],
        [(0, 100), (0.1, 100), (0, 1000)],
    ),
    "dose response": (
        lambda t, low, high, half, n: low + (high - low) / (1 + (half / t) ** n),
        np.logspace(-9, -4, 25),
        [120, 9500, 3e-7, 1.4],
        [(0, 1e4), (0, 1e5), (1e-10, 1e-3), (0.1, 10)],
    ),
    "growth": (
        lambda t, a, b, c, d: a / (1 + np.exp(b - c * t)) ** (1 / d),
        np.linspace(1, 15, 20),
        [700, 5.3, 0.76, 1.3],
        [(0, 1e4), (0, 50), (0, 10), (0.1, 10)],
    ),
    "two decays": (
        lambda t, c, a, p, b, q: c + a * np.exp(-p * t) + b * np.exp(-q * t),
        np.logspace(-1, 3.5, 40),
        [3, 5000, 0.8, 40, 2e-3],
        [(0, 100), (0, 1e5), (0, 10), (0, 1e3), (0, 1)],
    ),
    "ringing": (
        lambda t, a, k, w, phase, c: a * np.exp(-k * t) * np.cos(w * t + phase) + c,
        np.linspace(0, 0.01, 80),
        [2e-3, 300, 4200, 1, 5e-4],
        [(0, 0.1), (0, 5000), (0, 2e4), (0, 6.3), (-0.1, 0.1)],
    ),
    "rational": (
        lambda t, a, b, c, d, p, q, r: (
            (a + t * (b + t * (c + t * d))) / (1 + t * (p + t * (q + t * r)))
        ),
        np.linspace(-3, 2.2, 37),
        [1290, 1490, 583, 75, 0.97, 0.4, 0.05],
        [(0, 1e4), (0, 1e4), (0, 5e3), (0, 1e3), (0, 10), (0, 5), (0, 1)],
    ),
    "two peaks": (
        lambda t, a, k, b, m, s, c, n, u: (
            a * np.exp(-k * t)
            + b * np.exp(-(((t - m) / s) ** 2))
            + c * np.exp(-(((t - n) / u) ** 2))
        ),
        np.linspace(1, 250, 80),
        [99, 0.0105, 100, 67, 23, 72, 179, 18],
        [(0, 1e3), (0, 1), (0, 1e3), (0, 250), (1, 100), (0, 1e3), (0, 250), (1, 100)],
    ),
}

# The least energies known, from Wales and Doye (1997).
CLUSTERS = {
    4: -6.0,
    5: -9.103852,
    6: -12.712062,
    7: -16.505384,
    8: -19.821489,
    9: -24.113360,
    10: -28.422532,
    13: -44.326801,
}


def curve_fit(name: str, seed: int) -> Problem:
    """Least squares on data with 1% noise, scaled so that the best fit is worth 1."""
    model, times, truth, bounds = CURVES[name]
    exact = model(times, *truth)
    data = exact + 0.01 * exact.std() * np.random.default_rng(seed).standard_normal(len(times))
    best = least_squares(
        lambda p: (model(times, *p) - data) / exact.std(),
        truth,
        bounds=np.transpose(bounds),
        x_scale=np.abs(truth),
        ftol=1e-15,
        xtol=1e-15,
        gtol=1e-15,
    )
    least = ((model(times, *best.x) - data) ** 2).sum()

    def squares(parameters: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return ((model(times, *parameters[:, :, None]) - data) ** 2).sum(axis=1) / least

    return Problem(squares, bounds, name=name, f_opt=1.0, vectorized=True)


def cluster(atoms: int) -> Problem:
    """The Lennard-Jones energy of ``atoms`` free atoms in a cube."""
    first, second = np.triu_indices(atoms, 1)

    def energy(coordinates: np.ndarray) -> np.ndarray:
        places = coordinates.T.reshape(-1, atoms, 3)
        with np.errstate(all="ignore"):
            sixth = ((places[:, first] - places[:, second]) ** 2).sum(axis=2) ** -3
            return 4 * (sixth * (sixth - 1)).sum(axis=1)

    bounds = [(-2, 2)] * (3 * atoms)
    return Problem(energy, bounds, name=f"LJ{atoms}", f_opt=CLUSTERS[atoms], vectorized=True)


def constrained(number: int) -> Problem:
    """One of pymoo's g1 to g24."""
    from pymoo.problems import get_problem

    return swarmadapt.from_pymoo(get_problem(f"g{number}"))

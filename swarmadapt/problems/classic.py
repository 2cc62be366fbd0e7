"""The 23 functions of Yao, Liu and Lin (1999), as the swarm papers run them.

Each takes one point a row. None uses a matrix product, whose rounding depends on the batch.
"""

from functools import partial

import numpy as np
from numpy import cos, exp, pi, sin, sqrt, square

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.problems.definition import Definition, cube


def total(terms: Floats) -> Floats:
    sums: Floats = np.add.reduce(terms, axis=-1)
    return sums


def positions(x: Points) -> Floats:
    """The index i of the formulas, from 1."""
    return np.arange(1.0, x.shape[1] + 1)


def sphere(x: Points) -> Floats:
    return total(x * x)


def schwefel_2_22(x: Points) -> Floats:
    size = abs(x)
    # A product that has overflowed and then meets a zero is NaN, but should be 0.
    values: Floats = total(size) + np.fmax(size.prod(axis=1), 0)
    return values


def schwefel_1_2(x: Points) -> Floats:
    return sphere(x.cumsum(axis=1))


def schwefel_2_21(x: Points) -> Floats:
    values: Floats = abs(x).max(axis=1)
    return values


def rosenbrock(x: Points) -> Floats:
    head = x[:, :-1]
    return total(100 * square(x[:, 1:] - head * head) + square(head - 1))


def step(x: Points) -> Floats:
    return sphere(x + 0.5)


def quartic(x: Points) -> Floats:
    return total(positions(x) * square(x * x))


def schwefel_2_26(x: Points) -> Floats:
    """Past 500, which a shift brings into the box, the bare formula falls below its minimum.

    There it is mirrored and raised by a parabola, much as in the CEC suites.
    """
    size = abs(x)
    if not (size > 500).any():
        return -total(x * sin(sqrt(size)))
    beyond = np.maximum(size - 500, 0)
    size = abs(size - 2 * beyond)
    return -total(np.copysign(size, x) * sin(sqrt(size)) - square(beyond / 100))


def rastrigin(x: Points) -> Floats:
    return total(x * x - 10 * cos(2 * pi * x) + 10)


def ackley(x: Points, decay: float = 0.2) -> Floats:
    dim = x.shape[1]
    funnel, ripple = exp(-decay * sqrt(sphere(x) / dim)), exp(total(cos(2 * pi * x)) / dim)
    values: Floats = -20 * funnel - ripple + 20 + np.e
    return values


def griewank(x: Points) -> Floats:
    values: Floats = sphere(x) / 4000 - cos(x / sqrt(positions(x))).prod(axis=1) + 1
    return values


def _wall(x: Points, start: float) -> Floats:
    return 100 * sphere(square(np.maximum(abs(x) - start, 0)))


def penalized_1(x: Points) -> Floats:
    y = 1 + (x + 1) / 4
    wave, gap = 10 * square(sin(pi * y)), square(y - 1)
    inside: Floats = wave[:, 0] + total(gap[:, :-1] * (1 + wave[:, 1:])) + gap[:, -1]
    dim: int = x.shape[1]
    return pi / dim * inside + _wall(x, 10)


def penalized_2(x: Points) -> Floats:
    wave, gap = square(sin(3 * pi * x)), square(x - 1)
    last = gap[:, -1] * (1 + square(sin(2 * pi * x[:, -1])))
    inside: Floats = wave[:, 0] + total(gap[:, :-1] * (1 + wave[:, 1:])) + last
    return 0.1 * inside + _wall(x, 5)


_HOLES = np.linspace(-32, 32, 5)
_DEPTHS = np.arange(1.0, 26).reshape(5, 5)


def foxholes(x: Points) -> Floats:
    gap = square(x[:, :, None] - _HOLES)
    gap *= gap * gap
    holes = 1 / (_DEPTHS + gap[:, 0, None, :] + gap[:, 1, :, None])
    return 1 / (1 / 500 + total(holes.reshape(len(x), 25)))


_RATES = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
_DOSES = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])


def kowalik(x: Points) -> Floats:
    x1, x2, x3, x4 = x.T[:, :, None]
    return sphere(_RATES - x1 * _DOSES * (_DOSES + x2) / (_DOSES * (_DOSES + x3) + x4))


def six_hump_camel(x: Points) -> Floats:
    a, b = square(x.T)
    values: Floats = a * (4 + a * (a / 3 - 2.1)) + x[:, 0] * x[:, 1] + 4 * b * (b - 1)
    return values


def branin(x: Points) -> Floats:
    x1, x2 = x.T.copy()
    valley = x2 - 5.1 / (4 * pi**2) * x1 * x1 + 5 / pi * x1 - 6
    values: Floats = valley * valley + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10
    return values


def goldstein_price(x: Points) -> Floats:
    # The usual polynomials, collected in the two combinations that they depend on.
    u, v = x[:, 0] + x[:, 1], 2 * x[:, 0] - 3 * x[:, 1]
    first = 1 + square(u + 1) * (19 + u * (3 * u - 14))
    values: Floats = first * (30 + v * v * (18 + v * (3 * v - 16)))
    return values


_WELL_DEPTHS = np.array([1, 1.2, 3, 3.2])
_WELL_SHAPES = {
    3: np.array([[3, 10, 30], [0.1, 10, 35]] * 2),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_WELL_CENTRES = {
    3: np.array(
        [
            [0.3689, 0.117, 0.2673],
            [0.4699, 0.4387, 0.747],
            [0.1091, 0.8732, 0.5547],
            [0.03815, 0.5743, 0.8828],
        ]
    ),
    6: np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
}


def hartmann(x: Points) -> Floats:
    dim = x.shape[1]
    distance = total(_WELL_SHAPES[dim] * square(x[:, None] - _WELL_CENTRES[dim]))
    return -total(_WELL_DEPTHS * exp(-distance))


_PITS = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T.copy()
_PIT_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def shekel(x: Points, pits: int) -> Floats:
    return -total(1 / (sphere(x[:, None] - _PITS[:pits]) + _PIT_WIDTHS[:pits]))


def _shekel(pits: int, x_opt: list[float], f_opt: float) -> Definition:
    return Definition(f"Shekel {pits}", partial(shekel, pits=pits), [(0, 10)] * 4, x_opt, f_opt)


DEFINITIONS = {
    "F1": Definition("Sphere", sphere, cube(100)),
    "F2": Definition("Schwefel 2.22", schwefel_2_22, cube(10)),
    "F3": Definition("Schwefel 1.2", schwefel_1_2, cube(100)),
    "F4": Definition("Schwefel 2.21", schwefel_2_21, cube(100)),
    "F5": Definition("Rosenbrock", rosenbrock, cube(30), [1]),
    "F6": Definition("Step, without the floor", step, cube(100), [-0.5]),
    "F7": Definition("Quartic with noise", quartic, cube(1.28), noisy=True),
    "F8": Definition("Schwefel 2.26", schwefel_2_26, cube(500), [420.96874636], -418.9828872724338),
    "F9": Definition("Rastrigin", rastrigin, cube(5.12)),
    "F10": Definition("Ackley", ackley, cube(32)),
    "F11": Definition("Griewank", griewank, cube(600)),
    "F12": Definition("Penalized 1", penalized_1, cube(50), [-1]),
    "F13": Definition("Penalized 2", penalized_2, cube(50), [1]),
    "F14": Definition(
        "Shekel's foxholes", foxholes, cube(65.536, 2), [-31.978334] * 2, 0.99800383779445
    ),
    "F15": Definition(
        "Kowalik",
        kowalik,
        cube(5, 4),
        [0.19283345, 0.19083625, 0.1231173, 0.13576599],
        3.07485987805606e-4,
    ),
    "F16": Definition(
        "Six-hump camel", six_hump_camel, cube(5, 2), [0.08984202, -0.7126564], -1.031628453489877
    ),
    "F17": Definition("Branin", branin, [(-5, 10), (0, 15)], [pi, 2.275], 0.39788735772973816),
    "F18": Definition("Goldstein-Price", goldstein_price, cube(2, 2), [0, -1], 3.0),
    "F19": Definition(
        "Hartmann 3",
        hartmann,
        [(0, 1)] * 3,
        [0.11461433, 0.55564885, 0.85254695],
        -3.862782147820755,
    ),
    "F20": Definition(
        "Hartmann 6",
        hartmann,
        [(0, 1)] * 6,
        [0.20168951, 0.15001069, 0.47687398, 0.27533243, 0.31165162, 0.65730053],
        -3.322368011415515,
    ),
    "F21": _shekel(5, [4.00003715, 4.00013328] * 2, -10.153199679058227),
    "F22": _shekel(7, [4.00057291, 4.00068937, 3.99948971, 3.99960616], -10.402940566818661),
    "F23": _shekel(10, [4.00074653, 4.00059294, 3.9996634, 3.9995098], -10.536409816692043),
}

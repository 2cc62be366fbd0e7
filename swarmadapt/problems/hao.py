"""The 21 functions of Zhao, Gao and Chen (2022). Each has the minimum 0, at the origin."""

from functools import partial

import numpy as np
from numpy import cos, exp, pi, sin, sqrt, square

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.problems.classic import (
    ackley,
    griewank,
    positions,
    quartic,
    rastrigin,
    sphere,
    total,
)
from swarmadapt.problems.definition import Definition, cube


def _pairs(x: Points) -> Floats:
    squares = x * x
    return squares[:, :-1] + squares[:, 1:]


def exponential(x: Points) -> Floats:
    values: Floats = 1 - exp(-sphere(x) / 2)
    return values


def powell_sum(x: Points) -> Floats:
    # One exponent for each entry: NumPy takes a shortcut, which rounds differently, for a shared 2.
    return total(abs(x) ** np.tile(positions(x) + 1, (len(x), 1)))


def sargan(x: Points) -> Floats:
    values: Floats = x.shape[1] * (0.6 * sphere(x) + 0.4 * square(total(x)))
    return values


def chung_reynolds(x: Points) -> Floats:
    values: Floats = square(sphere(x))
    return values


def csendes(x: Points) -> Floats:
    sixth = square(x * x * x)
    return total(np.where(sixth == 0, 0, sixth * (2 + sin(1 / x))))


def hyper_ellipsoid(x: Points) -> Floats:
    return sphere(positions(x) * x)


def schumer_steiglitz(x: Points) -> Floats:
    return sphere(x * x)


def alpine_1(x: Points) -> Floats:
    return total(abs(x * sin(x) + 0.1 * x))


def cosine_mixture(x: Points) -> Floats:
    return sphere(x) + 0.1 * total(1 - cos(5 * pi * x))


def inverted_cosine_wave(x: Points) -> Floats:
    t = _pairs(x) + 0.5 * x[:, :-1] * x[:, 1:]
    return total(1 - exp(-t / 8) * cos(4 * sqrt(t)))


def pathological(x: Points) -> Floats:
    head, tail = x[:, :-1], x[:, 1:]
    wave = square(sin(sqrt(100 * head * head + tail * tail)))
    return total(0.5 + (wave - 0.5) / (1 + 0.001 * square(square(head - tail))))


def salomon(x: Points) -> Floats:
    radius = sqrt(sphere(x))
    values: Floats = 1 - cos(2 * pi * radius) + 0.1 * radius
    return values


def schaffer_6(x: Points) -> Floats:
    q = _pairs(x)
    return total(0.5 + (square(sin(sqrt(q))) - 0.5) / square(1 + 0.001 * q))


def stretched_v(x: Points) -> Floats:
    q = _pairs(x)
    return total(sqrt(sqrt(q)) * (square(sin(50 * q**0.1)) + 0.1))


def venter(x: Points) -> Floats:
    return total(x * x - 100 * square(cos(x)) - 100 * cos(x * x / 30) + 200)


def xin_she_yang(x: Points) -> Floats:
    values: Floats = 1 + (sphere(sin(x)) - exp(-sphere(x))) * exp(-sphere(sin(sqrt(abs(x)))))
    return values


DEFINITIONS = {
    "F1": Definition("Ackley 1", partial(ackley, decay=0.02), cube(100)),
    "F2": Definition("Exponential", exponential, cube(3)),
    "F3": Definition("Powell sum", powell_sum, cube(1)),
    "F4": Definition("Sargan", sargan, cube(100)),
    "F5": Definition("Sphere", sphere, cube(100)),
    "F6": Definition("Chung-Reynolds", chung_reynolds, cube(100)),
    "F7": Definition("Csendes", csendes, cube(100)),
    "F8": Definition("Holzman 2", quartic, cube(100)),
    "F9": Definition("Hyper-ellipsoid", hyper_ellipsoid, cube(100)),
    "F10": Definition("Schumer-Steiglitz", schumer_steiglitz, cube(100)),
    "F11": Definition("Alpine 1", alpine_1, cube(100)),
    "F12": Definition("Cosine mixture", cosine_mixture, cube(100)),
    "F13": Definition("Griewank", griewank, cube(100)),
    "F14": Definition("Inverted cosine wave", inverted_cosine_wave, cube(100)),
    "F15": Definition("Pathological", pathological, cube(100)),
    "F16": Definition("Rastrigin", rastrigin, cube(100)),
    "F17": Definition("Salomon", salomon, cube(100)),
    "F18": Definition("Schaffer 6", schaffer_6, cube(100)),
    "F19": Definition("Stretched V", stretched_v, cube(100)),
    "F20": Definition("Venter", venter, cube(100)),
    "F21": Definition("Xin-She Yang", xin_she_yang, cube(100)),
}

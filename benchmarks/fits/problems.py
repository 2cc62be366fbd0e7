"""Least-squares problems of 2 to 12 variables, with their standard starts."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import exp, sqrt


class Case(NamedTuple):
    residuals: Callable[[np.ndarray], np.ndarray]
    start: np.ndarray


def more_wild() -> dict[str, Case]:
    """The 53 on which the search was tuned."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return {
        name: Case(one["fun"], np.array(one["start_x"], float))
        for name, one in MORE_WILD_PROBLEMS.items()
        if len(one["start_x"]) <= 12
    }


def cartis_roberts() -> dict[str, Case]:
    """Those of Cartis and Roberts (2019) that can be made small and are not Moré and Wild's."""
    from optimagic.benchmarking import cartis_roberts as source

    ones, ramp = np.ones(10), np.arange(1, 11)
    arch, zigzag = ramp / 11 * (ramp / 11 - 1), np.array([-0.8, 1.2, -1.2, 0.8] * 3)
    starts = {
        "argtrig": ones / 10,
        "artif": ones,
        "arwhdne": ones,
        "bdvalues": 1000 * arch,
        "broydn_3d": -ones,
        "broydn_bd": ones,
        "chandheq": ramp / 10,
        "chemrcta": ones,
        "chemrctb": ones,
        "freurone": np.r_[0.5, -2, np.zeros(8)],
        "integreq": arch,
        "luksan11": -0.8 * ones,
        "luksan12": -np.ones(11),
        "luksan13": -np.ones(11),
        "luksan14": -np.ones(11),
        "luksan15": zigzag,
        "luksan16": zigzag,
        "luksan17": zigzag,
        "luksan21": arch,
        "luksan22": np.tile([-1.2, 1.0], 5),
        "morebvne": arch,
        "oscigrne": np.r_[-2, np.ones(9)],
        "penalty_1": 1.0 * ramp,
        "penalty_2": ones / 2,
        "semicon2": 0 * ones,
        "vardimne": 1 - ramp / 10,
    }
    cases = {name: Case(getattr(source, name), start) for name, start in starts.items()}
    cases["bratu_2d"] = Case(functools.partial(source.bratu_2d, alpha=4), np.zeros(9))
    cases["bratu_3d"] = Case(functools.partial(source.bratu_3d, alpha=6.80812), np.zeros(8))
    return cases


def _gaussian(x: np.ndarray) -> np.ndarray:
    half = [0.0009, 0.0044, 0.0175, 0.054, 0.1295, 0.242, 0.3521]
    t = (8 - np.arange(1, 16)) / 2
    return x[0] * exp(-x[1] * (t - x[2]) ** 2 / 2) - np.r_[half, 0.3989, half[::-1]]


def _gulf(x: np.ndarray) -> np.ndarray:
    t = np.arange(1, 21) / 100
    return exp(-(abs(25 + (-50 * np.log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t


def _wood(x: np.ndarray) -> np.ndarray:
    valleys = 10 * (x[1] - x[0] ** 2), 1 - x[0], sqrt(90) * (x[3] - x[2] ** 2), 1 - x[2]
    return np.array([*valleys, sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / sqrt(10)])


def _biggs(x: np.ndarray) -> np.ndarray:
    t = np.arange(1, 14) / 10
    data = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - data


def more_garbow_hillstrom() -> dict[str, Case]:
    """Those of Moré, Garbow and Hillstrom (1981) in neither set above, from x0 and from 10 x0."""
    problems = {
        "powell_badly_scaled": (
            lambda x: np.array([1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001]),
            [0, 1],
        ),
        "brown_badly_scaled": (
            lambda x: np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]),
            [1, 1],
        ),
        "beale": (lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4)), [1, 1]),
        "gaussian": (_gaussian, [0.4, 1, 0]),
        "gulf": (_gulf, [5, 2.5, 0.15]),
        "wood": (_wood, [-3, -1, -3, -1]),
        "biggs": (_biggs, [1, 2, 1, 1, 1, 1]),
    }
    return {
        f"{name}_{factor}": Case(residuals, factor * np.array(start, float))
        for name, (residuals, start) in problems.items()
        for factor in (1, 10)
        if (name, factor) != ("gulf", 10)  # which is its solution
    }


def rounded(values: np.ndarray, digits: int = 5) -> np.ndarray:
    return np.array([float(f"{value:.{digits - 1}e}") for value in values])

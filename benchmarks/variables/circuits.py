"""Circuits of standard parts: `Levels` beside a `Choice`, an index and a rounded continuous run."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common.contest import print_row
from benchmarks.variables.bits_and_permutations import wins
from swarmadapt import Choice, Integer, Levels, Real, minimize

BUDGETS = (100, 300, 1000)
FIRST_SEED = 100
E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
E24 = tuple(sorted((*E12, 11, 13, 16, 20, 24, 30, 36, 43, 51, 62, 75, 91)))


def series(digits: tuple[int, ...], first: int, decades: int) -> list[float]:
    """The standard values from 10 ** first up."""
    powers = range(first - 1, first - 1 + decades)
    return [float(f"{two}e{power}") for power in powers for two in digits]


R12, R24, C12 = series(E12, 2, 4), series(E24, 2, 4), series(E12, -9, 3)


class Circuit(NamedTuple):
    parts: list[list[float]]
    figures: Callable[..., list[float]]  # all positive


def _timer(a: float, b: float, c: float) -> list[float]:
    """An astable 555: frequency, and the ratio of high to low time."""
    return [1.44 / ((a + 2 * b) * c), (a + b) / b]


def _sallen_key(r1: float, r2: float, c1: float, c2: float) -> list[float]:
    """A low-pass filter: corner, quality and input resistance."""
    root = (r1 * r2 * c1 * c2) ** 0.5
    return [1 / root, root / (c2 * (r1 + r2)), r1 + r2]


def _band_pass(r1: float, r2: float, r3: float, c1: float, c2: float) -> list[float]:
    """A multiple-feedback filter: centre, bandwidth and gain."""
    width = (c1 + c2) / (r3 * c1 * c2)
    return [((1 / r1 + 1 / r2) / (r3 * c1 * c2)) ** 0.5, width, 1 / (r1 * c1 * width)]


def _amplifier(top: float, bottom: float, collector: float, emitter: float) -> list[float]:
    """A common-emitter stage on 12 V: current, gain, and input and output resistance."""
    base, source = 12 * bottom / (top + bottom), top * bottom / (top + bottom)
    drive = 0.05 * np.logaddexp(0, (base - 0.65) / 0.05)  # it cuts off smoothly
    current = drive / (emitter + source / 150)
    inner = emitter + 0.026 / current
    return [current, collector / inner, 1 / (1 / source + 1 / (150 * inner)), collector]


def _ladder(*resistors: float) -> list[float]:
    """A divider with five taps: their shares of the supply, and the whole resistance."""
    sums = np.cumsum(resistors)
    return [*sums[:-1] / sums[-1], sums[-1]]


def _state_variable(*parts: float) -> list[float]:
    """A state-variable filter: centre, quality and gain."""
    r1, r2, r3, r4, r5, r6, c1, c2 = parts
    quality = r3 * (r1 + r2) / (r1 * (r3 + r4)) * (c1 * r4 * r5 / (c2 * r3 * r6)) ** 0.5
    centre = (r4 / (r3 * c1 * c2 * r5 * r6)) ** 0.5
    return [centre, quality, r2 * (r3 + r4) / (r3 * (r1 + r2))]


CIRCUITS = {
    "555 timer": Circuit([R12, R12, C12], _timer),
    "Sallen-Key filter": Circuit([R24, R24, C12, C12], _sallen_key),
    "transistor stage": Circuit([R12] * 4, _amplifier),
    "band-pass filter": Circuit([R24] * 3 + [C12] * 2, _band_pass),
    "ladder": Circuit([R24] * 6, _ladder),
    "state-variable filter": Circuit([R24] * 6 + [C12] * 2, _state_variable),
}


def misfit_for(circuit: Circuit, seed: int) -> Callable[[Any], float]:
    """The squared relative errors, against the figures of a design with parts of any value."""
    shares = np.random.default_rng(seed).uniform(0.2, 0.8, len(circuit.parts))
    ideal = [one[0] * (one[-1] / one[0]) ** s for one, s in zip(circuit.parts, shares, strict=True)]
    wanted = np.array(circuit.figures(*ideal))
    return lambda values: float(((circuit.figures(*values) / wanted - 1) ** 2).sum())


def error(way: str, name: str, budget: int, seed: int, **settings: Any) -> float:
    """The root of the misfit at the standard values that a run ends with."""
    parts, misfit = CIRCUITS[name].parts, misfit_for(CIRCUITS[name], seed)

    def search(kind: Callable[[Any], Any], fun: Callable[[Any], float], maxfev: int) -> Any:
        bounds = {f"x{i}": kind(one) for i, one in enumerate(parts)}
        return minimize(lambda x: fun(x.values()), bounds, maxfev=maxfev, rng=seed, **settings)

    def by_index(indices: Any) -> float:
        return misfit(map(list.__getitem__, parts, indices))

    if way == "Integer":
        return search(lambda one: Integer(0, len(one) - 1), by_index, budget).fun ** 0.5
    if way != "rounded":
        return search({"Levels": Levels, "Choice": Choice}[way], misfit, budget).fun ** 0.5
    x = search(lambda one: Real(one[0], one[-1], log=True), misfit, budget - 1).x.values()
    nearest = [abs(np.log(np.divide(*pair))).argmin() for pair in zip(parts, x, strict=True)]
    return by_index(nearest) ** 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    ways = ("Levels", "rounded", "Integer", "Choice")
    print_row(["Evaluations", *ways, "Wins of Levels against rounded"], header=True)
    for budget in BUDGETS:
        cases = [(name, budget, seed) for name in CIRCUITS for seed in seeds]
        errors = np.array([[error(way, *case) for case in cases] for way in ways])
        medians = (f"{median:.2%}" for median in np.median(errors, axis=1))
        print_row([budget, *medians, f"{wins(errors[0], errors[1]).mean():.0%}"])


if __name__ == "__main__":
    main()

"""How soon `auto` meets the three specifications of the amplifier in integrations/, on ngspice.

Seeds below 100, on a formula for the circuit, were used for tuning.
"""

import argparse
import functools
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common.contest import print_row
from benchmarks.variables.circuits import E12, FIRST_SEED, series
from swarmadapt import Levels, Real, minimize
from swarmadapt.cli.program import Program
from swarmadapt.space.outputs import read_outputs

CIRCUIT = str(Path(__file__).parents[2] / "integrations" / "ngspice" / "amp.cir")
DECADES = {"rtop": 4, "rbot": 3, "rc": 3, "re": 2}  # the first of two
SPACES = {
    "E12 values": {n: Levels([*series(E12, p, 2), 10.0 ** (p + 2)]) for n, p in DECADES.items()},
    "any values": {n: Real(10.0**p, 10.0 ** (p + 2), log=True) for n, p in DECADES.items()},
}
AIMS: dict[str, Any] = {
    "objectives": {"idd": "min"},
    "require": {"gain": (26, None), "zin": (2e4, None), "swing": (4, None)},
}
BUDGET = 150


@functools.cache
def simulate(*parts: float) -> Any:
    program = Program(
        ["ngspice", "-b", CIRCUIT], [CIRCUIT], False, read_outputs(**AIMS, reference=None)
    )
    return program(dict(zip(DECADES, parts, strict=True)))


def first_feasible(space: str, seed: int, **options: bool) -> float:
    result = minimize(
        lambda x: simulate(*x.values()),
        SPACES[space],
        **AIMS,
        maxfev=BUDGET,
        target=1e9,
        rng=seed,
        options=options,
        on_error="skip",
    )
    return result.nfev if result.success else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=24)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    print_row(["Resistors", "Model", "Median", "Runs over 70", f"None in {BUDGET}"], header=True)
    for space in SPACES:
        for has_model in (True, False):
            counts = np.array([first_feasible(space, seed, bayesian=has_model) for seed in seeds])
            late = int((counts > 70).sum()), int(np.isinf(counts).sum())
            print_row([space, "on" if has_model else "off", f"{np.median(counts):g}", *late])


if __name__ == "__main__":
    main()

"""A design with two objectives in pymoo: a stepped cantilever that is light and stiff.

A steel beam of five rectangular segments carries a load at its tip. The width and height of each
segment trade mass against deflection, under limits on stress and on slenderness.

Run it with: python integrations/pymoo/cantilever_front.py [PICTURE]   (needs matplotlib)
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize

from swarmadapt import SwarmAlgorithm

SEGMENTS = 5
STEP = 1.0  # the length of a segment, metres
LOAD = 50e3  # newtons
MODULUS = 200e9  # pascals
ALLOWED_STRESS = 140e6  # pascals
DENSITY = 7850  # kilograms per cubic metre
WORST_OF_INTEREST = np.array([1400.0, 35.0])  # kilograms, millimetres


class Cantilever(Problem):
    """The variables are the widths and then the heights, in metres, from the wall outwards."""

    def __init__(self) -> None:
        lower, upper = np.repeat([[0.01, 0.2], [0.05, 0.7]], SEGMENTS, axis=1)
        super().__init__(n_var=2 * SEGMENTS, n_obj=2, n_ieq_constr=2 * SEGMENTS, xl=lower, xu=upper)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        width, height = np.hsplit(x, 2)
        arm = STEP * np.arange(SEGMENTS, 0, -1)
        inertia = width * height**3 / 12
        deflection = LOAD / (3 * MODULUS) * ((arm**3 - (arm - STEP) ** 3) / inertia).sum(axis=1)
        stress = LOAD * arm * height / (2 * inertia)
        out["F"] = [DENSITY * STEP * (width * height).sum(axis=1), 1000 * deflection]
        out["G"] = np.hstack([stress / ALLOWED_STRESS - 1, height / (20 * width) - 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default="cantilever_front.png")
    picture = parser.parse_args().picture

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for algorithm, marker in ((SwarmAlgorithm(pop_size=60), "."), (NSGA2(pop_size=60), "x")):
        front = minimize(Cantilever(), algorithm, ("n_eval", 6000), seed=1).F
        name, volume = type(algorithm).__name__, HV(ref_point=[1, 1]).do(front / WORST_OF_INTEREST)
        print(f"{name}: hypervolume {volume:.4f}, lightest design {front[:, 0].min():.0f} kg")
        axes.plot(*front.T, marker, label=name, markersize=5)
    axes.set(xlabel="mass (kg)", ylabel="tip deflection (mm)", title="Stepped cantilever")
    axes.legend()
    figure.savefig(picture, dpi=110)
    print(f"The fronts are drawn in {picture}")


if __name__ == "__main__":
    main()

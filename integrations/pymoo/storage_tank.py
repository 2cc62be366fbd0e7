"""A constrained design in pymoo: the cheapest pressurised tank that holds 12 cubic metres.

The tank is a cylinder with hemispherical ends. Its radius and length are continuous, plate comes
in whole millimetres, and there is a choice of steel. The volume is an equality; the wall stress
and the length that fits a trailer are inequalities. Prices and strengths are illustrative.

Run it with: python integrations/pymoo/storage_tank.py
"""

from math import pi
from typing import Any

from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

from swarmadapt import SwarmAlgorithm

PRESSURE = 2.5  # MPa
VOLUME = 12.0  # cubic metres
TRAILER = 7.0  # metres
DENSITY = 7850  # kilograms per cubic metre
FORMING = 3.0  # what a kilogram of end costs, against one of shell
STEELS = {"mild": (120, 1.0), "fine-grain": (170, 1.25), "quenched": (260, 2.4)}  # MPa, price


class StorageTank(ElementwiseProblem):
    def __init__(self) -> None:
        variables = {
            "radius": Real(bounds=(0.4, 1.5)),
            "length": Real(bounds=(0.5, 7.0)),
            "shell_mm": Integer(bounds=(4, 30)),
            "ends_mm": Integer(bounds=(4, 30)),
            "steel": Choice(options=list(STEELS)),
        }
        super().__init__(vars=variables, n_obj=1, n_ieq_constr=3, n_eq_constr=1)

    def _evaluate(self, x: dict[str, Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        radius, length = x["radius"], x["length"]
        shell, ends = x["shell_mm"] / 1000, x["ends_mm"] / 1000
        allowed, price = STEELS[x["steel"]]
        metal = 2 * pi * radius * length * shell + FORMING * 4 * pi * radius**2 * ends
        out["F"] = price * DENSITY * metal
        out["G"] = [
            PRESSURE * radius / shell / allowed - 1,
            PRESSURE * radius / (2 * ends) / allowed - 1,
            (length + 2 * radius) / TRAILER - 1,
        ]
        out["H"] = [pi * radius**2 * (length + 4 * radius / 3) / VOLUME - 1]


def main() -> None:
    for algorithm in (SwarmAlgorithm(), MixedVariableGA()):
        result = minimize(StorageTank(), algorithm, ("n_eval", 2000), seed=1)
        name = type(algorithm).__name__
        if result.X is None:
            print(f"{name}: no feasible design")
            continue
        size = "radius {radius:.3f} m, length {length:.3f} m".format(**result.X)
        plates = "{shell_mm} and {ends_mm} mm of {steel} steel".format(**result.X)
        print(f"{name}: cost {result.F[0]:.0f}, {size}, {plates}")


if __name__ == "__main__":
    main()

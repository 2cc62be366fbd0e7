"""Designs a finned heat sink that is light and cool, from 60 runs of a model of it.

A fan blows air between the fins. More and taller fins give more surface, but they weigh more and
choke the flow. The model reports its outputs by name: two are traded off, two are limited, and the
rest go into the log. Run it again with a larger budget, and it goes on from its checkpoint.

Run it with: python integrations/simulation/heat_sink.py FOLDER [BUDGET]   (needs matplotlib)
"""

import math
import sys
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

from swarmadapt import Choice, Integer, Levels, minimize, plot_run

DESIGN = {
    "fins": Integer(6, 36),
    "height": (10.0, 60.0),  # millimetres, as are the next two
    "thickness": Levels([0.5, 0.8, 1.0, 1.5, 2.0]),
    "base": (2.0, 10.0),
    "metal": Choice(["aluminium", "copper"]),
}
METALS = {"aluminium": (200, 2700), "copper": (390, 8900)}  # W/m/K and kg/m3
SIDE, CHIP, POWER, AMBIENT = 0.08, 0.02, 90.0, 25.0  # m, m, W, degrees
FAN_PRESSURE, FAN_FLOW = 60.0, 0.015  # Pa when it is blocked, and m3/s when it is free
AIR_DENSITY, AIR_VISCOSITY, AIR_CONDUCTIVITY, AIR_HEAT = 1.16, 1.85e-5, 0.026, 1007.0


def simulate(design: dict[str, Any]) -> dict[str, Any]:
    fins, (conductivity, density) = design["fins"], METALS[design["metal"]]
    height, thickness, base = (design[name] / 1000 for name in ("height", "thickness", "base"))
    gap = (SIDE - fins * thickness) / (fins - 1)
    section = (fins - 1) * gap * height

    def drop(flow: float) -> float:
        speed = flow / section
        return 12 * AIR_VISCOSITY * SIDE * speed / gap**2 + 0.75 * AIR_DENSITY * speed**2

    flow = brentq(lambda flow: FAN_PRESSURE * (1 - flow / FAN_FLOW) - drop(flow), 0, FAN_FLOW)
    reynolds = AIR_DENSITY * flow / section * 2 * gap / AIR_VISCOSITY
    nusselt = (7.54**3 + 1.85**3 * 0.7 * reynolds * 2 * gap / SIDE) ** (1 / 3)
    film = nusselt * AIR_CONDUCTIVITY / (2 * gap)
    slenderness = height * math.sqrt(2 * film / (conductivity * thickness))
    surface = 2 * fins * height * SIDE * math.tanh(slenderness) / slenderness
    capacity = AIR_DENSITY * AIR_HEAT * flow
    to_air = 1 / (capacity * -math.expm1(-film * surface / capacity))
    spreading = (math.log(SIDE / CHIP) - 0.75) / (2 * math.pi * conductivity * base)
    return {
        "mass": 1000 * density * SIDE * (SIDE * base + fins * thickness * height),  # grams
        "temperature": AMBIENT + POWER * (to_air + spreading),
        "gap": 1000 * gap,
        "pressure": drop(flow),
        "flow": "laminar" if reynolds < 2300 else "turbulent",
    }


def main(folder: Path, budget: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    result = minimize(
        simulate,
        DESIGN,
        objectives={"mass": "min", "temperature": "min"},
        require={"gap": (1.5, None), "pressure": (None, 35)},  # for dust, and for the fan's noise
        reference={"mass": 600, "temperature": 85},
        maxfev=budget,
        log=folder / "heat_sink.csv",
        checkpoint=folder / "heat_sink.ckpt",
        rng=0,
    )
    print(f"{len(result.x)} designs on the front after {result.nfev} runs. The knee has a star.")
    for row, (design, (mass, temperature)) in enumerate(zip(result.x, result.fun, strict=True)):
        shape = "{fins} fins of {thickness} x {height:.0f} mm on {base:.1f} mm of {metal}"
        star = "*" if row == result.knee else " "
        print(f"{star} {mass:4.0f} g, {temperature:5.1f} C: {shape.format(**design)}")
    plot_run(result).savefig(folder / "heat_sink.png", dpi=90)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 60)

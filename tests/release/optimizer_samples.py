"""The runs in samples/optimizers-0.1.zip. Release 0.1.0 wrote it, by running this file."""

import json
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

import swarmadapt

BOUNDS = [(-5, 5), (-2, 3), (0.5, 0.5), (-4, 4)]
FIELDS = ("x", "fun", "nfev", "nit", "status", "history", "population", "population_energies")
PLAIN = {"maxfev": 150, "swarm_size": 12, "rng": 1}
MIXED = {"integrality": [0, 0, 0, 1], "x0": [0, 0, 0.5, 0], "maxfev": 400, "rng": 2}

# Name: (arguments, whether it has a constraint, points told before it is stored, whether it asked).
RUNS = {
    **{
        f"{method}-{moment}": ({"method": method, **PLAIN}, False, told, moment == "asked")
        for method in swarmadapt.METHODS
        for moment, told in [("midway", 45), ("asked", 85), ("finished", 150)]
    },
    "auto-new": ({**MIXED}, True, 0, True),
    "auto-constrained": ({**MIXED}, True, 200, True),
    "auto-late": ({"maxfev": 3000, "rng": 3}, False, 2000, False),
    "tavoa-swarm": ({"method": "tavoa", "frame": "swarm", **MIXED}, True, 100, True),
    "hho-static": (
        {"method": "hho", "options": {"constraint_handling": "static", "levy_beta": 1.2}, **MIXED},
        True,
        100,
        False,
    ),
    "ao-polishing": ({"method": "ao", "maxiter": 2, "polish": True, "rng": 4}, False, 100, True),
    "ao-polishing-constrained": (
        {"method": "ao", "maxiter": 2, "polish": True, "rng": 4},
        True,
        100,
        False,
    ),
}


def tell(optimizer, points, constrained):
    x = points.T
    values = 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 + (x[3] - x[2] - 1.2) ** 2
    optimizer.tell(values, x[0] + x[1] - 1.5 if constrained else None)


def described(optimizer):
    result = optimizer.result() if optimizer.nfev else {}
    return {field: np.asarray(result[field]).tolist() for field in FIELDS if result}


def write(archive, name, scratch):
    arguments, constrained, told, asked = RUNS[name]
    optimizer = swarmadapt.Optimizer(BOUNDS, **arguments)
    while optimizer.nfev < told:
        tell(optimizer, optimizer.ask(), constrained)
    facts = {"asked": optimizer.ask().tolist() if asked else None, "then": described(optimizer)}
    optimizer.save(scratch)
    archive.write(scratch, f"{name}.ckpt")
    archive.writestr(f"{name}.pickle", pickle.dumps(optimizer, 2 if asked else 5))
    while not optimizer.done:
        tell(optimizer, optimizer.ask(), constrained)
    archive.writestr(f"{name}.json", json.dumps({**facts, "end": described(optimizer)}))


if __name__ == "__main__":
    with (
        zipfile.ZipFile(sys.argv[1], "x", zipfile.ZIP_DEFLATED) as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name in RUNS:
            write(archive, name, Path(folder, "run.ckpt"))

"""NIST's 27 certified regressions, from both starts and at default settings.

The argument is a folder with the files of its Statistical Reference Datasets, such as Misra1a.dat.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from scipy import optimize

import swarmadapt
from benchmarks.common.contest import print_row


def _rational(x: np.ndarray, *b: float) -> np.ndarray:
    split = len(b) // 2 + 1
    return np.polyval(b[:split][::-1], x) / np.polyval((1, *b[split:])[::-1], x)


def _enso(x: np.ndarray, *b: float) -> np.ndarray:
    waves = ((12, *b[1:3]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / p) + s * sin(2 * pi * x / p) for p, c, s in waves)


def _gauss(x: np.ndarray, *b: float) -> np.ndarray:
    return b[0] * exp(-b[1] * x) + sum(
        a * exp(-(((x - m) / w) ** 2)) for a, m, w in (b[2:5], b[5:])
    )


MODELS: dict[str, Callable[..., np.ndarray]] = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD|Misra1a": lambda x, a, b: a * (1 - exp(-b * x)),
    "Chwirut.": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": _enso,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss.": _gauss,
    "Hahn1|Kirby2|Thurber": _rational,
    "Lanczos.": lambda x, *b: sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4)),
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
}


class Certified(NamedTuple):
    model: Callable[..., np.ndarray]
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def read(path: Path) -> Certified:
    lines = path.read_text().splitlines()
    table = np.array([line.split()[2:] for line in lines if re.match(r"\s*b\d+ *=", line)], float).T
    y, *x = np.loadtxt(lines[60:], unpack=True)
    model = next(model for names, model in MODELS.items() if re.fullmatch(names, path.stem))
    y = np.log(y) if path.stem == "Nelson" else y
    return Certified(model, np.squeeze(x), y, table[:2], table[2], table[3])


def is_solved(curve_fit: Callable[..., Any], case: Certified, start: np.ndarray) -> bool:
    """Parameters to 4 digits, and standard errors to 2."""
    try:
        with warnings.catch_warnings(action="ignore"):
            values, covariance = curve_fit(case.model, case.x, case.y, start)
    except RuntimeError:
        return False
    errors = np.sqrt(covariance.diagonal())
    return np.allclose(values, case.values, 1e-4, 0) and np.allclose(errors, case.errors, 1e-2, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    cases = {path.stem: read(path) for path in sorted(parser.parse_args().folder.glob("*.dat"))}
    print_row(["curve_fit", f"Solved, of {2 * len(cases)}", "Missed (start)"], header=True)
    for label, curve_fit in {
        "swarmadapt": swarmadapt.curve_fit,
        "SciPy": optimize.curve_fit,
    }.items():
        missed = [
            f"{name} ({number})"
            for name, case in cases.items()
            for number, start in enumerate(case.starts, 1)
            if not is_solved(curve_fit, case, start)
        ]
        print_row([label, 2 * len(cases) - len(missed), ", ".join(missed)])


if __name__ == "__main__":
    main()

"""The CEC and BBOB functions, computed by the packages that wrap their official code.

A backend holds only identifiers, so it pickles; the package's own object is rebuilt on demand.
"""

import os
import threading
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.notices import needs_extra
from swarmadapt.problems.problem import Problem

# These objects keep scratch space or counters, and all of minionpy's share one cache.
_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )

CEC2019_SIZES = {1: 9, 2: 16, 3: 18} | dict.fromkeys(range(4, 11), 10)
_CEC2019_HALF_WIDTHS = {1: 8192, 2: 16384, 3: 4}
_MINIMA = {
    "cec2020": (100, 1100, 700, 1900, 1700, 1600, 2100, 2200, 2400, 2500),
    "cec2022": (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700),
}
_PACKAGES = {"cec2013": "pygmo", "bbob": "ioh"}  # minionpy has the others
_PLATFORMS = {"pygmo": "Linux", "minionpy": "macOS, Windows and x86-64 Linux"}


@lru_cache
def _package(suite: str) -> Any:
    name = _PACKAGES.get(suite, "minionpy")
    where = f" (from {name}, built for {_PLATFORMS[name]} only)" if name in _PLATFORMS else ""
    with needs_extra("bench", f"The suite {suite}{where}"):
        return import_module(name)


@dataclass(frozen=True)
class OfficialFunction:
    suite: str
    number: int
    dim: int
    instance: int = 1

    def __call__(self, columns: Floats) -> Floats:
        points = columns.T
        finite = np.isfinite(points).all(axis=1)
        if finite.all():
            return self._evaluate(points)
        values = np.full(len(points), np.nan)  # C code is not to be trusted with these
        if finite.any():
            values[finite] = self._evaluate(points[finite])
        return values

    def _evaluate(self, points: Floats) -> Floats:
        package = _package(self.suite)
        with _LOCK:
            if self.suite == "bbob":
                return np.array(_kept(self)(points.tolist()), ndmin=1)
            if self.suite == "cec2013":
                return np.concatenate(list(map(_kept(self).fitness, points)))
            # Only a new object makes minionpy check which suite its cache belongs to.
            functions = getattr(package, f"{self.suite.upper()}Functions")
            return np.array(functions(self.number, self.dim)(points.tolist()))

    def build(self) -> Problem:
        _package(self.suite)
        half_width, f_opt, x_opt = 100, 100.0 * self.number, None
        if self.suite == "cec2013":
            f_opt -= 1500 if self.number <= 14 else 1400
        elif self.suite == "cec2019":
            half_width, f_opt = _CEC2019_HALF_WIDTHS.get(self.number, 100), 1.0
        elif self.suite in _MINIMA:
            f_opt = _MINIMA[self.suite][self.number - 1]
        elif self.suite == "bbob":
            with _LOCK:
                optimum = _kept(self).optimum
            half_width, f_opt, x_opt = 5, optimum.y, optimum.x
        box = [(-half_width, half_width)] * self.dim
        return Problem(self, box, name=f"F{self.number}", f_opt=f_opt, x_opt=x_opt, vectorized=True)


@lru_cache(maxsize=128)
def _kept(backend: OfficialFunction) -> Any:
    package = _package(backend.suite)
    if backend.suite == "bbob":
        return package.get_problem(backend.number, backend.instance, backend.dim)
    return package.problem(package.cec2013(backend.number, backend.dim))


Backend = OfficialFunction  # as released pickles name it

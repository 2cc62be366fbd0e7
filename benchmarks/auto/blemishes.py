"""BBOB's functions as a solver would see them through a printout, a cast or a fragile program."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from benchmarks.common.contest import Solver, cached_for_peers, solve, suite_problem
from swarmadapt import Problem

Change: TypeAlias = Callable[[np.ndarray], np.ndarray]
Spoil: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
_SOLVED = 1e-9  # below the last target, whatever the blemish


def _printed(numbers: np.ndarray, digits: int) -> np.ndarray:
    return np.reshape([float(f"{number:.{digits}g}") for number in numbers.flat], numbers.shape)


def _single(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.float32).astype(float)


def _streams(points: np.ndarray) -> list[np.random.Generator]:
    """Chance as a fixed function of the point, as in a deterministic solver."""
    return [np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32)) for x in points]


def _noisy(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values * (1 + 1e-4 * np.array([rng.standard_normal() for rng in _streams(points)]))


def _flaky(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where([rng.random() < 0.1 for rng in _streams(points)], np.nan, values)


# Name: (what happens to the points, what happens to their values).
BLEMISHES: dict[str, tuple[Change, Spoil]] = {
    "none": (np.asarray, lambda points, values: values),
    "float32": (_single, lambda points, values: _single(values)),
    "value at 4 digits": (np.asarray, lambda points, values: _printed(values, 4)),
    "value at 6 digits": (np.asarray, lambda points, values: _printed(values, 6)),
    "input at 6 digits": (lambda points: _printed(points, 6), lambda points, values: values),
    "relative noise 1e-4": (np.asarray, _noisy),
    "a tenth are NaN": (np.asarray, _flaky),
}


class _Recorder:
    """Shows the blemished error, and keeps the true ones where it looked lowest."""

    def __init__(self, problem: Problem, blemish: str, budget: int) -> None:
        self.problem, (self.change, self.spoil) = problem, BLEMISHES[blemish]
        self.lowest, self.truths, self.budget = math.inf, [math.inf], budget
        self.counted: set[bytes] = set()

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(columns.T)
        truths = self.problem(self.change(points).T) - self.problem.f_opt
        shown = self.spoil(points, truths)
        for x, truth, value in zip(points, truths, shown, strict=True):
            if len(self.counted) < self.budget and x.tobytes() not in self.counted:
                self.counted.add(x.tobytes())
                if value < self.lowest:
                    self.lowest, self.truths = value, []
                if value == self.lowest:
                    self.truths.append(truth)
        return shown


def _true_error(
    solver: Solver, blemish: str, number: int, dim: int, instance: int, budget: int
) -> float:
    exact = suite_problem("bbob", f"F{number}", dim, instance)
    recorder = _Recorder(exact, blemish, budget)
    shown = Problem(recorder, exact.bounds, vectorized=True)
    solve(solver, shown, budget, 100 * instance + number, _SOLVED)
    return float(np.median(recorder.truths))


def true_error(solver: Solver, *case: str | int) -> float:
    """The true error where the value looked lowest, in a (blemish, F, dim, instance, budget)."""
    return float(cached_for_peers(_true_error, solver)(solver, *case))

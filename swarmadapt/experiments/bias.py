"""`check_bias`: whether an optimizer owes its results to where the optimum happens to lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.presenting.formats import render
from swarmadapt.experiments.running.contestants import Budget, read_method
from swarmadapt.experiments.running.runs import (
    Entry,
    as_finished,
    campaign_seed,
    check_workers,
    run_seed,
)
from swarmadapt.experiments.statistics import holm, median
from swarmadapt.problems import get_problem

FUNCTIONS = {
    "F1": "Sphere",
    "F3": "Schwefel 1.2",
    "F5": "Rosenbrock",
    "F9": "Rastrigin",
    "F10": "Ackley",
    "F11": "Griewank",
}
_FLOOR = 1e-8  # errors below it are all equally good
_WORSE = 10
_FAR_WORSE = 1000
_ALPHA = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Bias:
    """What `check_bias` found. Print it for a table.

    Attributes
    ----------
    method : str
    table : pandas.DataFrame
        For each function the median error ``centred`` and ``shifted``, their ``ratio`` with both
        raised to 1e-8 (which counts as solved), and ``p_holm``, from a one-sided rank-sum test.
    biased : bool
    verdict : str
    """

    method: str
    table: pd.DataFrame
    biased: bool
    verdict: str

    def __repr__(self) -> str:
        return f"{render(self.table, 'text')}{self.method} is {self.verdict}"


def check_bias(
    method: Any,
    *,
    dim: int = 10,
    runs: int = 10,
    maxfev: int = 5000,
    rng: Any = None,
    workers: int | None = 1,
    disp: bool | None = None,
) -> Bias:
    """Run an optimizer on six classic functions, centred and with their optimum moved.

    It is biased if on any of them the shift makes its median error ten times larger, at a
    corrected significance of 0.05; or, whatever the significance, a thousand times on half.

    Parameters
    ----------
    method : str, dict or callable
        One of our methods or any outside optimizer, as for `compare`.
    dim : int, default 10
    runs : int, default 10
        For each function, centred and again shifted. Each run has a shift of its own.
    maxfev : int, default 5000
        The evaluations of a run.
    rng, workers, disp
        As for `compare`.

    Returns
    -------
    Bias
        With ``biased``, ``verdict`` and ``table``.

    Examples
    --------
    >>> check_bias("aoa", runs=5, maxfev=1500, rng=0).biased
    True
    """
    contestant, runs = read_method(method), whole_number("runs", runs, 3)
    name, budget = contestant.default_name, Budget(whole_number("maxfev", maxfev, 1), None)
    dim, campaign = whole_number("dim", dim, 2), campaign_seed(rng)
    check_workers(workers)
    contestant.check(get_problem("classic", "F1", dim), budget)

    def jobs() -> Iterator[tuple[Entry, int, tuple[int, ...]]]:
        for place in np.ndindex(errors.shape):
            function, shifted, run = list(FUNCTIONS)[place[0]], place[1], place[2]
            seed = run_seed(campaign, function, dim, run)
            problem = get_problem("classic", function, dim, shift=seed if shifted else None)
            yield Entry(name, contestant, problem, budget), seed, place

    errors = np.empty((len(FUNCTIONS), 2, runs))
    for place, error in as_finished(_error, jobs(), workers, disp, (0, errors.size)):
        errors[place] = error
    return _judge(name, errors)


def _error(entry: Entry, seed: int, place: tuple[int, ...]) -> tuple[tuple[int, ...], float]:
    meter, _ = entry.run(seed)
    return place, max(meter.best.imag, 0.0)  # all six have the minimum 0


def _judge(name: str, errors: Floats) -> Bias:
    centred, shifted = np.array([list(map(median, pair)) for pair in errors]).T
    floored = errors.clip(_FLOOR, 1e300)
    ratio = shifted.clip(_FLOOR, 1e300) / centred.clip(_FLOOR, 1e300)
    p_values = [stats.mannwhitneyu(*pair, alternative="less").pvalue for pair in floored]
    p_holm = holm(np.nan_to_num(p_values, nan=1.0))
    table = pd.DataFrame(
        {"function": list(FUNCTIONS.values()), "centred": centred, "shifted": shifted}
        | {"ratio": ratio, "p_holm": p_holm}
    )
    hurt = (ratio >= _WORSE) & (p_holm < _ALPHA)
    if 2 * (ratio >= _FAR_WORSE).sum() >= len(ratio):
        hurt |= ratio >= _FAR_WORSE
    verdict = (
        f"biased: with the optimum moved, it is at least {_WORSE} times worse on {hurt.sum()} of "
        f"{len(hurt)} functions."
        if hurt.any()
        else "unbiased, as far as this check can tell: moving the optimum did no clear harm."
    )
    return Bias(name, table, bool(hurt.any()), verdict)

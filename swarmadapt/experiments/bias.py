"""`check_bias`: whether an optimizer owes its results to where the optimum happens to lie."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import whole_number
from swarmadapt.core.notices import warn
from swarmadapt.experiments.formats import render
from swarmadapt.experiments.samples import holm, least_p, median
from swarmadapt.experiments.solvers import (
    Budget,
    Pairing,
    as_finished,
    campaign_seed,
    check_workers,
    read_method,
    run_seed,
)
from swarmadapt.problems import get_problem
from swarmadapt.problems.classic import DEFINITIONS
from swarmadapt.problems.definition import INNER_SHARE

FUNCTIONS = {
    "F1": "Sphere",
    "F3": "Schwefel 1.2",
    "F5": "Rosenbrock",
    "F9": "Rastrigin",
    "F10": "Ackley",
    "F11": "Griewank",
}
_NUDGE = 0.2  # the middle share of the box, from which the edges are about as far as ever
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
        Where the shift hurt, ``nudged`` is the median error after a small one.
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

    A move hurts if it makes the median error ten times larger, at a corrected significance of
    0.05; or, whatever the significance, a thousand times on half of the functions. The optimizer
    is biased if on one function both a large move and a small one hurt. A large one alone also
    brings the optimum near the edges of the box, where a method may have trouble of another kind.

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
    solver, runs = read_method(method), whole_number("runs", runs, 3)
    name, budget = solver.default_name, Budget(whole_number("maxfev", maxfev, 1), None)
    dim, campaign = whole_number("dim", dim, 2), campaign_seed(rng)
    check_workers(workers)
    solver.check(get_problem("classic", "F1", dim), budget)

    def errors(functions: list[str], share: float) -> Floats:
        """``(functions, runs)``, with the optimum somewhere in this middle share of the box."""

        def jobs() -> Iterator[tuple[Pairing, int, tuple[int, ...]]]:
            for row, run in np.ndindex(found.shape):
                function = functions[row]
                seed = run_seed(campaign, function, dim, run)
                problem = DEFINITIONS[function].build(function, dim, seed if share else None, share)
                yield Pairing(name, solver, problem, budget), seed, (row, run)

        found = np.empty((len(functions), runs))
        for place, error in as_finished(_error, jobs(), workers, disp, (0, found.size)):
            found[place] = error
        return found

    centred = errors(list(FUNCTIONS), 0)
    table, suspect = _harm(centred, errors(list(FUNCTIONS), INNER_SHARE))
    table.insert(0, "function", list(FUNCTIONS.values()))
    table["nudged"], hurt = np.nan, suspect
    if suspect.any():
        nudged = errors(list(itertools.compress(FUNCTIONS, suspect)), _NUDGE)
        second, hurt = _harm(centred[suspect], nudged)
        table.loc[suspect, "nudged"] = second.shifted.to_numpy()
    if not hurt.any() and len(FUNCTIONS) * least_p("rank-sum", runs, runs) / 2 >= _ALPHA:
        warn(f"With runs={runs} there are too few for a tenfold harm to count. Pass 5 or more.")
    return Bias(name, table, bool(hurt.any()), _verdict(hurt.sum(), suspect.sum()))


def _error(pairing: Pairing, seed: int, place: tuple[int, ...]) -> tuple[tuple[int, ...], float]:
    counter, _ = pairing.run(seed)
    return place, max(counter.best.value, 0.0)  # all six have the minimum 0


def _harm(centred: Floats, moved: Floats) -> tuple[pd.DataFrame, Mask]:
    """The figures for each function, and whether moving its optimum clearly hurt."""
    before, after = (np.array(list(map(median, errors))) for errors in (centred, moved))
    ratio = after.clip(_FLOOR, 1e300) / before.clip(_FLOOR, 1e300)
    pairs = zip(centred.clip(_FLOOR, 1e300), moved.clip(_FLOOR, 1e300), strict=True)
    p_values = [stats.mannwhitneyu(*pair, alternative="less").pvalue for pair in pairs]
    p_holm = holm(np.nan_to_num(p_values, nan=1.0))
    hurt = (ratio >= _WORSE) & (p_holm < _ALPHA)
    if 2 * (ratio >= _FAR_WORSE).sum() >= len(FUNCTIONS):
        hurt |= ratio >= _FAR_WORSE
    table = pd.DataFrame({"centred": before, "shifted": after, "ratio": ratio, "p_holm": p_holm})
    return table, hurt


def _verdict(hurt: int, suspect: int) -> str:
    if hurt:
        return (
            f"biased: with the optimum moved, it is at least {_WORSE} times worse on {hurt} of "
            f"{len(FUNCTIONS)} functions."
        )
    if suspect:
        return (
            "unbiased, as far as this check can tell: a small move of the optimum did no clear "
            f"harm. A large one did on {suspect} of {len(FUNCTIONS)} functions, so look at how it "
            "handles the edges of the box."
        )
    return "unbiased, as far as this check can tell: moving the optimum did no clear harm."

"""Averages and tests of plain samples."""

import math

import numpy as np
from scipy import stats

from swarmadapt.core.arrays import Floats

_PLENTY = 1000  # runs, with which any level can be reached


def moments(values: Floats) -> tuple[float, float]:
    """Mean and sample deviation, scaled so that 1e-200 or 1e200 survives being squared."""
    largest = abs(values).max()
    if largest == math.inf:
        return math.inf, math.nan
    if (values == values[0]).all():
        return float(values[0]), 0.0 if len(values) > 1 else math.nan
    scale = math.ldexp(1.0, math.frexp(largest)[1] - 1)
    scaled = values / scale
    return float(scaled.mean()) * scale, float(scaled.std(ddof=1)) * scale


def median(values: Floats) -> float:
    ordered = np.sort(values)
    low, high = ordered.item((len(values) - 1) // 2), ordered.item(len(values) // 2)
    return float(low if low == high else low / 2 + high / 2)


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment, which SciPy lacks. NaN stands for a test not made."""
    order = np.argsort(p_values, kind="stable")[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), math.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def rank_sum(first: Floats, second: Floats) -> tuple[float, int]:
    """The two-sided p-value, and 1 if ``first`` tends to be lower, -1 if higher."""
    if len(np.unique(np.concatenate([first, second]))) == 1:
        return 1.0, 0
    ranks = stats.rankdata(np.concatenate([first, second]))
    test = stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :])
    return float(test.pvalue), int(np.sign(len(first) * len(second) / 2 - test.statistic))


def signed_rank(first: Floats, second: Floats) -> tuple[float, int]:
    """As `rank_sum`, for pairs. Equal pairs are dropped, as Wilcoxon did."""
    differ = first != second
    if not differ.any():
        return 1.0, 0
    with np.errstate(over="ignore"):
        gaps = second[differ] - first[differ]
    signed = np.sign(gaps) * stats.rankdata(abs(gaps))
    # With ties SciPy would enumerate up to 8192 permutations, for each of hundreds of tests.
    method = "asymptotic" if len(signed) > max(6, len(np.unique(abs(signed)))) else "auto"
    return float(stats.wilcoxon(signed, method=method).pvalue), int(np.sign(signed.sum()))


def welch(first: Floats, second: Floats, rounding: float) -> tuple[float, int]:
    """As `rank_sum`, from each sample's mean, deviation and size. NaN if one of them is unknown.

    Means that differ by no more than ``rounding`` are equal.
    """
    (mean, std, runs), (other_mean, other_std, other_runs) = first, second
    if not np.isfinite([first, second]).all() or min(runs, other_runs) < 2:
        return math.nan, 0
    gap, scale = other_mean / 2 - mean / 2, max(std, other_std)
    if abs(gap) <= rounding / 2:
        return 1.0, 0
    if abs(gap) / 1e100 >= scale:
        return 0.0, int(np.sign(gap))
    test = stats.ttest_ind_from_stats(
        0, std / scale, runs, gap / scale * 2, other_std / scale, other_runs, equal_var=False
    )
    return float(test.pvalue), int(np.sign(gap))


def least_p(test: str, first: int, second: int) -> float:
    """The two-sided p-value of a rank test on samples of these sizes that do not overlap."""
    first, second = min(first, _PLENTY), min(second, _PLENTY)
    if test == "signed-rank":
        return 2.0 ** (1 - min(first, second))
    return 2 / math.comb(first + second, first)

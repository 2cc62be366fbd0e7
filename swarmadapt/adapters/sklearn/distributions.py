"""Dimensions from lists of values and from ``scipy.stats`` distributions."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rv_continuous, rv_discrete

from swarmadapt.space.dimensions import (
    Categories,
    Dimension,
    Levels,
    identity,
    is_listed,
    is_number,
)
from swarmadapt.space.kinds import Choice, Integer, Real, read_variable

LONGEST_TABLE = 4096  # values of a discrete distribution that are listed one by one
TAIL = 1e-9  # the ends of a distribution may be infinite, or outside its support


@dataclass(frozen=True)
class Quantiles(Dimension):
    """A distribution, whose coordinate is the cumulative probability."""

    inverse: Callable[[float], Any]
    cumulative: Callable[[Any], Any]
    kind: type

    def decode(self, coordinate: float) -> Any:
        return self.kind(self.inverse(min(max(coordinate, TAIL), 1 - TAIL)))

    def locate(self, value: Any) -> float:
        return float(self.cumulative(value)) if is_number(value) else math.nan


def to_dimension(name: str, entry: Any, draws: int, rng: np.random.RandomState) -> Dimension:
    """One entry of a search space. One that can only be sampled is, ``draws`` times."""
    if isinstance(entry, Real | Integer | Choice):
        return _from_kind(name, entry)
    if hasattr(entry, "rvs") or (hasattr(entry, "icdf") and hasattr(entry, "sample")):
        try:
            return _from_formulas(entry) or _from_draws(entry, draws, rng)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The distribution of {name!r} cannot be sampled ({error}). Check its arguments."
            ) from error
    if isinstance(entry, Set) or not is_listed(entry):
        raise TypeError(
            f"Parameter {name!r} needs a list or a distribution, but got {entry!r}. "
            "Wrap a single value in a list."
        )
    if len(entry) == 0:
        raise ValueError(f"The list for parameter {name!r} is empty. Give it at least one value.")
    if isinstance(entry, range) and len(entry) > LONGEST_TABLE:
        return Quantiles(
            lambda u: entry[int(u * len(entry))],
            lambda value: np.clip((value - entry.start) / (entry.stop - entry.start), 0, 1),
            int,
        )
    return _from_values(entry, weighted=False)


def _from_kind(name: str, declared: Real | Integer | Choice) -> Dimension:
    dimension = read_variable(name, declared)
    assert isinstance(dimension, Dimension)
    low, high = dimension.limits
    if not all(map(math.isfinite, (low, high))):
        raise ValueError(f"Parameter {name!r} is {declared!r}. Give it finite limits.")
    return Categories([dimension.value(np.array([low], float))]) if low == high else dimension


def _from_values(values: Iterable[Any], weighted: bool) -> Dimension:
    """Numbers are put in order, so that the search can learn a trend. Other values have none."""
    keyed = [(identity(value), value) for value in values]
    counts, distinct = Counter(key for key, _ in keyed), list(dict(keyed).values())
    if len(distinct) < 3 or not all(map(is_number, distinct)) or len({*distinct}) < len(distinct):
        return Categories(distinct)
    distinct.sort()
    weights = np.array([counts[identity(value)] for value in distinct], float) if weighted else None
    return Levels(distinct, weights)


def _from_draws(entry: Any, draws: int, rng: np.random.RandomState) -> Dimension:
    if hasattr(entry, "rvs"):
        values = [entry.rvs(random_state=rng) for _ in range(draws)]
        if _draws_lists_of_one(entry) and all(is_listed(v) and len(v) == 1 for v in values):
            values = [value[0] for value in values]
        return _from_values(values, weighted=True)
    sample = entry.sample(draws, rng=np.random.default_rng(rng.randint(2**31)))
    if np.isnan(sample).any():
        raise ValueError("it gives NaN")
    return _from_values(map(_whole_if_possible, sample), weighted=True)


def _draws_lists_of_one(entry: Any) -> bool:
    """Whether ``rvs`` takes a number of draws that is 1 by default, as scikit-optimize's does."""
    try:
        arguments = inspect.signature(entry.rvs).parameters
    except ValueError:  # a compiled function
        return False
    counts = [arguments[name].default for name in ("n_samples", "size", "n") if name in arguments]
    return counts == [1] and not _is_from_scipy(entry)


def _is_from_scipy(entry: Any) -> bool:
    return type(entry).__module__.startswith("scipy.")


def _from_formulas(entry: Any) -> Dimension | None:
    """None unless ``entry`` is one of SciPy's own, since any other's ``rvs`` may differ."""
    family = getattr(entry, "dist", None) if _is_from_scipy(entry) else None
    family = family or entry
    is_classic = isinstance(family, rv_continuous | rv_discrete)
    if hasattr(entry, "rvs") and not (is_classic and _is_from_scipy(family)):
        return None
    inverse = entry.ppf if is_classic else entry.icdf
    median = inverse(0.5)
    if np.ndim(median) or not np.isfinite(median):
        return None
    if not (isinstance(family, rv_discrete) if is_classic else _has_whole_quantiles(entry)):
        return Quantiles(inverse, entry.cdf, float)
    low, high = entry.support()
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        values, weights = family.xk + (low - family.xk[0]), family.pk
    elif high - low < LONGEST_TABLE:
        values = np.arange(low, high + 1)
        weights = entry.pmf(values)
    else:
        is_wide = np.isfinite(high - low) and inverse(0.75) - inverse(0.25) > LONGEST_TABLE / 4
        return Quantiles(inverse, entry.cdf, int) if is_wide else None
    likely = weights > TAIL
    return Levels([_whole_if_possible(value) for value in values[likely]], weights[likely])


def _has_whole_quantiles(entry: Any) -> bool:
    """Tells SciPy's newer discrete classes, which have no public base, from the continuous."""
    quantiles = entry.icdf(1 / np.sqrt([2, 3, 11]))
    return bool(((quantiles % 1 == 0) & (np.abs(quantiles) < 1e12)).all())


def _whole_if_possible(value: Any) -> Any:
    return int(value) if np.ndim(value) == 0 and value == int(value) else value

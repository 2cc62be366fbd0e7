"""Optuna's distributions as the dimensions of a space, and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from swarmadapt.variables.dimensions import Categories, Dimension, Range

Distributions = dict[str, BaseDistribution]


class Parameters(NamedTuple):
    """The parameters that a study has seen, leaving out those with a single value."""

    settled: Distributions
    changing: Distributions  # their recent ranges differ, and these cover them all

    @classmethod
    def of(cls, seen: Mapping[str, Sequence[BaseDistribution]]) -> Self:
        """From the recent distributions of each name, oldest first."""
        settled, changing = {}, {}
        for name in sorted(seen):
            recent = seen[name]
            if recent.count(recent[-1]) < len(recent):
                changing[name] = _widest(recent)
            elif not recent[-1].single():
                settled[name] = recent[-1]
        return cls(settled, changing)


def _widest(recent: Sequence[BaseDistribution]) -> BaseDistribution:
    newest = recent[-1]
    if not isinstance(newest, FloatDistribution | IntDistribution):
        return newest
    alike: list[Any] = [d for d in recent if isinstance(d, type(newest)) and d.log == newest.log]
    return type(newest)(min(d.low for d in alike), max(d.high for d in alike), log=newest.log)


def to_dimension(distribution: BaseDistribution) -> Dimension:
    if isinstance(distribution, CategoricalDistribution):
        return Categories(distribution.choices)
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(
            f"Expected a float, integer or categorical distribution, but got {distribution!r}."
        )
    if not all(map(math.isfinite, (distribution.low, distribution.high))):
        raise ValueError(f"Cannot sample {distribution}. Give the parameter finite limits.")
    whole = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.log, distribution.step, whole)


def internal_values(params: Mapping[str, Any], distributions: Distributions) -> list[float]:
    """Optuna's number for each parameter; NaN if it is absent or its distribution refuses it."""
    values = []
    for name, distribution in distributions.items():
        try:
            values.append(distribution.to_internal_repr(params[name]))
        except (KeyError, ValueError, OverflowError):
            values.append(math.nan)
    return values

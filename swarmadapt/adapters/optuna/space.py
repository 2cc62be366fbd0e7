"""Optuna's distributions as the columns of a space, and back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from swarmadapt.core.arrays import Floats
from swarmadapt.space.dimensions import Categories, Dimension, Range
from swarmadapt.tuning.space import TuningSpace

Distributions = dict[str, BaseDistribution]


class Column(NamedTuple):
    """A parameter. One whose range depends on a ``switch`` has a column for each range."""

    name: str
    distribution: BaseDistribution
    switch: str | None = None

    def internal(self, params: Mapping[str, Any]) -> float:
        """Optuna's number for the parameter; NaN if it is absent or the distribution refuses it."""
        try:
            return self.distribution.to_internal_repr(params[self.name])
        except (KeyError, ValueError, OverflowError):
            return math.nan

    def read(self, trial: FrozenTrial) -> float:
        if self.switch and trial.distributions.get(self.name) != self.distribution:
            return math.nan
        return self.internal(trial.params)


def to_space(columns: Sequence[Column]) -> TuningSpace:
    keys = (f"{c.name} {c.distribution}" if c.switch else c.name for c in columns)
    return TuningSpace(
        {key: to_dimension(c.distribution) for key, c in zip(keys, columns, strict=True)}
    )


def to_dimension(distribution: BaseDistribution) -> Dimension:
    if isinstance(distribution, CategoricalDistribution):
        stored = [distribution.to_internal_repr(choice) for choice in distribution.choices]
        if len({*stored}) < len(stored):
            return _EqualChoices(distribution.choices, stored)
        return Categories(distribution.choices)
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(
            f"Expected a float, integer or categorical distribution, but got {distribution!r}."
        )
    if not all(map(math.isfinite, (distribution.low, distribution.high))):
        raise ValueError(f"Cannot sample {distribution}. Give the parameter finite limits.")
    whole = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.log, distribution.step, whole)


class _EqualChoices(Categories):
    """Optuna stores equal choices as the first of them, so the others would seem untried."""

    def __init__(self, choices: Sequence[Any], stored: Sequence[float]) -> None:
        super().__init__(choices)
        self._stored = np.array(stored, float)

    def snap(self, coordinates: Floats) -> Floats:
        labels: Floats = self._stored[coordinates.astype(np.intp)]
        return labels

    def draw(self, uniform: Floats) -> Floats:
        return self.snap(super().draw(uniform))

    def levels(self) -> Iterator[float]:
        return map(float, np.unique(self._stored))

"""One entry of ``param_distributions``: a column of the space or, for bits and orders, several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmadapt.adapters.sklearn.distributions import to_dimension
from swarmadapt.core.arrays import Floats
from swarmadapt.space.dimensions import Categories, Dimension, Flags, Levels, Order
from swarmadapt.space.kinds import Bits, Permutation, read_variable


class Parameter:
    """A parameter of one column."""

    is_order = False

    def __init__(self, dimensions: Sequence[Dimension]) -> None:
        self.dimensions = dimensions

    @property
    def is_constant(self) -> bool:
        """Then it needs no column, and `decode` is given no coordinate."""
        return isinstance(self.dimensions[0], Categories) and len(self.dimensions[0].values) == 1

    def decode(self, coordinates: Floats) -> Any:
        return self.dimensions[0].decode(coordinates[0] if len(coordinates) else 0)

    def locate(self, name: str, value: Any) -> list[float]:
        """The coordinates of a value in ``initial_params``; NaN if it has no place."""
        return [self.dimensions[0].locate(value)]

    def example(self) -> Any:
        return self.decode(np.full(len(self.dimensions), 0.5))


class _Sequence(Parameter):
    """A column for each bit, or for the place of each item in an order."""

    def __init__(self, variable: Flags | Order) -> None:
        self._variable, self.is_order = variable, isinstance(variable, Order)
        column = Levels(range(variable.width)) if self.is_order else Categories((False, True))
        super().__init__([column] * variable.width)

    def decode(self, coordinates: Floats) -> Any:
        cells = coordinates.argsort().astype(float) if self.is_order else coordinates
        return self._variable.value(cells)

    def locate(self, name: str, value: Any) -> list[float]:
        try:
            cells = self._variable.cells(value)
        except ValueError as error:
            raise ValueError(f"Parameter {name!r} in initial_params: {error}.") from None
        return list((cells.argsort() + 0.5) / len(cells) if self.is_order else cells)


def read_parameter(name: str, entry: Any, draws: int, rng: np.random.RandomState) -> Parameter:
    if not isinstance(entry, Bits | Permutation):
        return Parameter([to_dimension(name, entry, draws, rng)])
    variable = read_variable(name, entry)
    assert isinstance(variable, Flags | Order)
    return _Sequence(variable)

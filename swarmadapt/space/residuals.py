"""The outputs of a fit's objective: a vector of residuals, and their cost, which is minimized."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Named
from swarmadapt.core.checks import real_array
from swarmadapt.core.fitting import Loss
from swarmadapt.space.outputs import Outputs

COST, RESIDUALS = "cost", "residuals"
_MOST_KEPT = 4_000_000  # residuals of known points, which every checkpoint holds


@dataclass(frozen=True)
class Residuals(Outputs):
    objectives: tuple[str, ...] = (COST,)
    signs: tuple[float, ...] = (1.0,)
    loss: Loss = Loss()  # noqa: RUF009

    @property
    def subject(self) -> str:
        return "a least-squares problem"

    @property
    def is_by_rows(self) -> bool:
        return True

    def read(self, returned: Any) -> Named:
        """A point with a residual that is not finite has failed."""
        residuals = real_array(returned)
        if residuals is None or not residuals.size:
            raise ValueError(f"residuals must be real numbers, but got {reprlib.repr(returned)}")
        if residuals.ndim > 1:
            raise ValueError(
                f"`fun` must return at most 1-d array_like, but gave the shape {residuals.shape}"
            )
        cost = self.loss.cost(residuals := residuals.reshape(-1))
        return {COST: cost, RESIDUALS: residuals} if cost < math.inf else {COST: math.nan}

    def read_all(self, told: Any) -> list[Named]:
        rows = told.to_numpy() if hasattr(told, "to_numpy") else told
        if not isinstance(rows, Sequence | np.ndarray) or not np.iterable(rows):
            raise ValueError(f"each point needs a row of residuals, but got {reprlib.repr(told)}")
        named = list(map(self.read, rows))
        if any(RESIDUALS in one and not np.ndim(row) for one, row in zip(named, rows, strict=True)):
            raise ValueError("each point needs a row of residuals, and not one number")
        check_lengths(named, None)
        return named

    def is_one_point(self, told: Any) -> bool:
        array = real_array(told)
        return array is not None and array.ndim < 2

    def value(self, named: Named) -> float:
        return cost if type(cost := named.get(COST)) is float else super().value(named)

    def columns(
        self, rows: Sequence[Named | None], others: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        return np.array([math.nan if one is None else self.value(one) for one in rows]), others

    def arguments(self) -> dict[str, Any]:
        return {"objectives": None, "reference": None}


def _vectors(rows: Sequence[Named | None]) -> list[Any]:
    return [named and named.get(RESIDUALS) for named in rows]


def check_lengths(rows: Sequence[Named | None], earlier: Named | None) -> int:
    """The number of residuals, or 0 if no point has any."""
    lengths = {len(one) for one in _vectors([earlier, *rows]) if isinstance(one, np.ndarray)}
    if len(lengths) > 1:
        raise ValueError(
            f"Some points have {min(lengths)} residuals, and others {max(lengths)}. Give the same "
            "number for every point, or nan alone where it fails."
        )
    return max(lengths, default=0)


def stacked_residuals(rows: Sequence[Named | None], earlier: Named | None) -> Floats | None:
    """With NaN where a point has none. ``earlier`` are the outputs of any point before."""
    if not (length := check_lengths(rows, earlier)):
        return None
    vectors = [np.full(length, math.nan) if one is None else one for one in _vectors(rows)]
    return vectors[0][None] if len(vectors) == 1 else np.array(vectors)


def kept_count(length: int) -> int:
    """For how many of the best known points so many residuals are kept."""
    return max(_MOST_KEPT // max(length, 1), 1)


def kept_residuals(
    keys: list[int], order: Sequence[int], rows: Sequence[Named | None]
) -> dict[int, Floats]:
    """Those of the first points in ``order``, by their keys."""
    vectors = _vectors(rows)
    found = [row for row in order if isinstance(vectors[row], np.ndarray)]
    return {keys[row]: vectors[row] for row in found[: kept_count(check_lengths(rows, None))]}

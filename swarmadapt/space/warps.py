"""Smooth rising maps from the unit interval to a range that is not searched evenly.

A map is a chain of straight and exponential pieces that meet at equal slopes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from swarmadapt.core.arrays import Floats, Points


class Piece(NamedTuple):
    """It begins at ``value`` with ``slope``, which grows at ``rate`` from there.

    A negative ``span`` runs downwards. Each piece begins at its flatter end, where its values
    need the most digits.
    """

    value: float
    slope: float
    rate: float
    span: float


class Chain(NamedTuple):
    """One variable's pieces from the lowest to the highest, and its values at 0 and at 1."""

    pieces: list[Piece]
    low: float
    high: float

    @property
    def length(self) -> float:
        """Spans and rates are relative; this length becomes the unit interval."""
        return math.fsum(abs(piece.span) for piece in self.pieces)


class Warps:
    """The chains of several columns, applied to all of them at once."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        most = max(len(chain.pieces) for chain in chains)
        table = np.zeros((5, len(chains), most))
        table[0] = math.inf
        for column, chain in enumerate(chains):
            length, start = chain.length, 0.0
            for k, (value, slope, rate, span) in enumerate(chain.pieces):
                end = start + abs(span) / length
                anchor, sign = (start, 1) if span > 0 else (end, -1)
                table[:, column, k] = start, anchor, value, slope * length, sign * rate * length
                start = end
        self._table = table[1:].reshape(4, -1)
        self._first = np.arange(len(chains)) * most
        self._starts = table[0].T[1:, None]  # (pieces - 1, 1, columns)
        self._low, self._high = np.array([chain[1:] for chain in chains]).T
        inner = self._starts[:, 0]
        self._values = np.where(inner < 1, self.decode(np.minimum(inner, 1)), math.inf)[:, None]

    def decode(self, points: Points) -> Points:
        anchor, value, slope, rate = self._pieces(points >= self._starts)
        offsets = points - anchor
        with np.errstate(over="ignore"):
            values = (value + slope * offsets * exprel(rate * offsets)).clip(self._low, self._high)
        ends: Points = np.where(points <= 0, self._low, np.where(points >= 1, self._high, values))
        return ends

    def encode(self, values: Points) -> Points:
        values = values.clip(self._low, self._high)
        anchor, value, slope, rate = self._pieces(values >= self._values)
        with np.errstate(all="ignore"):
            straight = (values - value) / slope
            points = anchor + np.where(rate == 0, straight, np.log1p(rate * straight) / rate)
        return np.where(
            values <= self._low, 0, np.where(values >= self._high, 1, points.clip(0, 1))
        )

    @property
    def resolution(self) -> Floats:
        """For each column, the least step that surely changes its value."""
        _, values, slopes, _ = self._table.reshape(4, len(self._first), -1)
        steps = np.spacing(abs(values)) / np.where(slopes > 0, slopes, math.inf)
        least: Floats = steps.max(axis=1, initial=np.spacing(1.0))
        return least

    def _pieces(self, passed: np.ndarray) -> Floats:
        pieces: Floats = self._table[:, self._first + passed.sum(axis=0)]
        return pieces

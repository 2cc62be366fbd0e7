"""Which ranges are not searched evenly, and how the unit interval is shared out over each.

A scale is a smooth rising map: straight and exponential pieces that meet at equal slopes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from swarmadapt.core.arrays import Floats, Mask, Points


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

    def slopes(self, points: Points) -> Points:
        anchor, _, slope, rate = self._pieces(points >= self._starts)
        slopes: Points = slope * np.exp(rate * (points - anchor))
        return slopes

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


# A positive range is wide from this ratio of its limits on. Below it, a tenth of a percent of an
# even search falls in the lowest decade, which a local search still finds.
_WIDE = 1e4
# A limit is huge at this many times the start's size, or 1 if that is more. A wide range has room
# for more decades before its upper limit stops meaning anything.
_HUGE, _HUGE_IF_WIDE = 3e4, 1e9
# Without a start, the limits are all that tells of a scale. They are believed unless they are
# beyond any unit, or are plus and minus a large power of ten, as people write for no limits.
_BEYOND_UNITS, _LARGE_POWER = 1e19, 1e10
# A range that ends within this many sizes of a tiny start, as (0, 1) does for 22 pF, is there for
# the sign. Its other limit is then huge in the start's own units, however ordinary it looks.
_BY_THE_START = 100.0
_MEANS_NONE = 1e13  # sizes of the start: a limit beyond it is written only to have one
_FARTHEST = 1e35  # sizes of the start that an open side reaches
_LARGEST = 1e300  # beyond it a slope would overflow
_NEGLIGIBLE = 1e-20  # a start that is smaller counts as zero
_LEAST_STEPS = 3  # in a discrete start's size, so that a first move changes it
_MOST_STEPS = 2**52  # to a discrete side that is open; floats skip some beyond it

# Lengths and rates below are in units in which a step of 0.1 moves the start by its own size.
_SLOPE = 10.0
_STRAIGHT = 0.35  # to each side of the start, so that quadratic models are exact there
# The lengths and rates of a tail. It reaches 17 sizes of the start gently, then 2e10 with 14
# digits, and then any distance with 12.
_TAIL = ((0.1, 40.0), (0.15, 150.0), (math.inf, 2000.0))
# A tiny start may only have meant "about zero". So its tail climbs to the scale of 1 first, and
# is straight there too.
_TINY, _CLIMB, _STRAIGHT_AT_ONE = 0.03, 0.06, 0.25
# A finite tail ends straight, since its limit may be the true scale after all.
_FAR_SHARE, _FAR_SHARE_IN_DOUBT = 0.1, 1.2
_MOST_SMALL_GROWTH = 30.0  # thirteen decades between the start and a tiny lower limit
_FIRST_REACH = 17.0  # sizes of the start that an open side is searched to, until the best moves
_LEAST_REACH = 3.0  # to the end of a tiny start's second straight piece


class Scale(NamedTuple):
    """A chain, and the values between which the search begins. They are infinite if it is all."""

    chain: Chain
    near: tuple[float, float] = (-math.inf, math.inf)


def logarithmic(low: float, high: float) -> Scale:
    return Scale(Chain(_decades(low, high, 1.0), low, high))


def may_be_uneven(low: Floats, high: Floats, start: Floats | None) -> Mask:
    """A quick test that rules out ordinary ranges."""
    found: Mask = ((low > 0) & (low <= high / _WIDE)) | (high - _HUGE > low)
    if start is not None:
        found |= (start != 0) & (abs(start) < high / _HUGE - low / _HUGE)
    return found


def guessed_scale(
    low: float, high: float, start: float | None, step: float, by_decades: bool
) -> Scale | None:
    """The scale that the limits and the start suggest, or None for an even one.

    ``by_decades`` says whether a wide positive range may be searched so.
    """
    is_wide = 0 < low <= high / _WIDE and by_decades
    if start is None:
        centre = min(max(0.0, low), high)
        is_token = -low == high >= _LARGE_POWER and math.log10(high).is_integer()
        size = max(abs(centre), 1.0)
        ratio = math.inf if is_wide else _HUGE if is_token else _BEYOND_UNITS
    else:
        centre, ratio = start, _HUGE_IF_WIDE if is_wide else _HUGE
        size = _size_of(start, is_deliberate=0 < low < start / 100)
    size = min(max(size, _LEAST_STEPS * step), _LARGEST / _SLOPE)
    room = max(high - centre, centre - low)
    is_huge = room > ratio * max(size, 1.0)
    if is_wide and not is_huge:
        return Scale(_decades_then_even(low, high))
    is_for_the_sign = by_decades and min(abs(low), abs(high)) <= _BY_THE_START * size
    if not (is_huge or (is_for_the_sign and room > ratio * size)):
        return None

    is_trusted = start is not None and is_huge
    around = _Around(size, is_trusted, _MOST_STEPS * step or _FARTHEST * max(size, 1.0))
    above, top, near_top = around.side(centre, high)
    if is_wide and low < (knee := min(size / _SLOPE, centre)) / 100:
        below, bottom, near_bottom = around.small_side(centre, knee, low), low, -math.inf
    else:
        mirrored, bottom, near_bottom = around.side(-centre, -low)
        below = [piece._replace(value=-piece.value, span=-piece.span) for piece in mirrored[::-1]]
        bottom, near_bottom = -bottom, -near_bottom
    pieces = [piece for piece in below + above if piece.span]
    return Scale(Chain(pieces, bottom, top), (near_bottom, near_top))


def _size_of(start: float, is_deliberate: bool) -> float:
    """A start such as 0.05 is more often a small value of an ordinary variable than its scale."""
    if abs(start) < _NEGLIGIBLE and not is_deliberate:
        return 1.0
    return max(abs(start), min(10 * abs(start), 1.0))


def _decades(low: float, high: float, rate: float) -> list[Piece]:
    span = (math.log(high) - math.log(low)) / rate
    if span * rate < 600:
        return [Piece(low, low * rate, rate, span or 5e-324)]
    middle = math.sqrt(low) * math.sqrt(high)  # one exponential would overflow
    return _decades(low, middle, rate) + _decades(middle, high, rate)


def _decades_then_even(low: float, high: float) -> Chain:
    """Half goes to the decades and half to an even search, for a limit that meant "positive"."""
    top = min(high, max(_LARGEST, low * _WIDE))
    knee = top / (math.log(top) - math.log(low))
    return Chain([*_decades(low, knee, 1.0), Piece(knee, knee, 0.0, top / knee - 1)], low, high)


class _Around(NamedTuple):
    """Builds the two sides of a range that is far wider than its centre's ``size``."""

    size: float
    is_trusted: bool  # whether the centre says more of the scale than the limits do
    farthest: float  # the distance that an open side reaches

    def small_side(self, centre: float, knee: float, low: float) -> list[Piece]:
        """The pieces from a tiny positive limit up to the centre."""
        slope = _SLOPE * self.size
        floor = max(low, knee * math.exp(-_MOST_SMALL_GROWTH))
        decades = Piece(
            low, floor * slope / knee, slope / knee, math.log(knee / floor) * knee / slope
        )
        return [decades, Piece(knee, slope, 0.0, (centre - knee) / slope)]

    def side(self, centre: float, limit: float) -> tuple[list[Piece], float, float]:
        """The pieces from the centre upwards, their last value, and the search's first reach."""
        slope, room = _SLOPE * self.size, limit - centre
        if room <= 2 * _STRAIGHT * slope:
            return [Piece(limit, slope, 0.0, -max(room, 0.0) / slope)], limit, math.inf
        near, far_share = math.inf, _FAR_SHARE if self.is_trusted else _FAR_SHARE_IN_DOUBT
        if self.is_trusted and room > _MEANS_NONE * max(self.size, 1.0):
            near, far_share = centre + max(_FIRST_REACH * self.size, _LEAST_REACH), 0.0
        reach = max(self.farthest, 1e3 * self.size) if limit == math.inf else room
        distance = min(reach, _LARGEST * self.size, 1e3 * _LARGEST)
        pieces, gone = [Piece(centre, slope, 0.0, _STRAIGHT)], _STRAIGHT * slope
        if self.size < _TINY and distance > _HUGE:
            rate = -math.log(self.size) / _CLIMB
            pieces.append(Piece(centre + gone, slope, rate, _CLIMB))
            gone, slope = gone + (_SLOPE - slope) / rate, _SLOPE
            pieces.append(Piece(centre + gone, slope, 0.0, _STRAIGHT_AT_ONE))
            gone += slope * _STRAIGHT_AT_ONE
        for length, rate in _TAIL:
            # The growth of the slope after which the straight end covers exactly what is left.
            growth = (distance - gone + slope / rate) / (slope / rate + slope * far_share)
            span = min(max(math.log(growth), 0.0) / rate, length)
            pieces.append(Piece(centre + gone, slope, rate, span))
            gone += slope * math.expm1(rate * span) / rate
            slope *= math.exp(rate * span)
            if span < length:
                break
        if far_share:
            pieces.append(Piece(centre + gone, slope, 0.0, (distance - gone) / slope))
        return pieces, limit if distance == room else centre + distance, near

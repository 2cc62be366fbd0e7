"""Where a list of numbers lies along its coordinate: by value, or by its logarithm."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats

_DECADE = 10.0
_LEAST_GAP = 0.2  # of the mean gap, so that a random point can still hit a crowded level


class Spacing(NamedTuple):
    """Each level owns a cell of the coordinate, and lies somewhere in it."""

    widths: Floats  # in proportion
    offsets: Floats | float = 0.5  # from the start of each cell, as a share of its width
    log: bool = False


def spacing_of(numbers: Floats) -> Spacing:
    """Of rising numbers. A coordinate belongs to the nearest, so a cell ends half way to the next.

    Numbers that span a decade go by their logarithm, unless that is less even, as for 1 to 100.
    """
    if len(numbers) < 3 or numbers[0] == numbers[-1]:
        return Spacing(np.ones(len(numbers)))
    gaps, log = _shares(numbers / abs(numbers).max()), False
    sizes = np.unique(abs(numbers[numbers != 0]))
    if sizes[0] <= sizes[-1] / _DECADE:
        by_log = _shares(_signed_logs(numbers, sizes))
        if log := bool(by_log @ by_log < gaps @ gaps):
            gaps = by_log
    gaps = np.maximum(gaps, _LEAST_GAP / len(gaps))
    below, above = np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]
    return Spacing(below + above, below / (below + above), log)


def _shares(places: Floats) -> Floats:
    shares: Floats = np.diff(places) / (places[-1] - places[0])
    return shares


def _signed_logs(numbers: Floats, sizes: Floats) -> Floats:
    """Zero lies one usual gap from the smallest size, as in a list of penalties that has "none"."""
    logs = np.log(sizes)
    beyond = np.log(np.maximum(abs(numbers), sizes[0])) - logs[0]
    signed: Floats = np.sign(numbers) * (beyond + np.median(np.diff(logs)))
    return signed

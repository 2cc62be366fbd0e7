"""Constraints that stepped variables meet exactly, but for the rounding of their sums."""

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.space.dimensions import Ordinal, Range
from swarmadapt.space.variables import Variables

_RESIDUE = 1e-9  # the most that is taken for rounding, but for a few last places of a large limit
_RESIDUE_BITS = 7  # that survive when two nearly equal numbers are subtracted, and perhaps scaled


def lands_on_limits(named: Variables | None) -> bool:
    """Whether points can meet a limit exactly, with no neighbour just inside it."""
    dimensions = [] if named is None else list(named.dimensions.values())
    ranges = [one for one in dimensions if isinstance(one, Range)]
    has_decimals = any(one.step is not None and not one.whole for one in ranges)
    has_decimals |= any(isinstance(one, Ordinal) and one.is_numeric for one in dimensions)
    return has_decimals or (bool(dimensions) and all(one.step is not None for one in ranges))


def without_residues(signed: Floats, limits: Floats | float = 0.0) -> Floats:
    """With zero for what is only rounding, as 0.1 + 0.2 - 0.3 is.

    Such a residue has very few significant bits, which tells it from a quantity that is just small.
    """
    is_small = (signed > 0) & (signed < np.maximum(_RESIDUE, 4 * np.spacing(np.abs(limits))))
    if not is_small.any():
        return signed
    digits = np.frexp(np.where(is_small, signed, 0.0))[0] * 2**_RESIDUE_BITS
    return np.where(is_small & (digits % 1 == 0), 0.0, signed)

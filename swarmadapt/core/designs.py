"""The random stream and the starting swarm."""

import numbers
import warnings
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Points

DESIGNS = ("latinhypercube", "sobol", "halton", "random")


def own_generator(seed: Any) -> np.random.Generator:
    """A stream that nothing else draws from, so that a step can be replayed."""
    if isinstance(seed, np.random.RandomState):
        return np.random.Generator(np.random.SFC64(seed.randint(2**31, size=8)))
    try:
        entropy = np.random.default_rng(seed).integers(2**63, size=4)
        return np.random.Generator(np.random.SFC64(entropy))  # the fastest of NumPy's streams
    except (TypeError, ValueError):
        raise ValueError(
            f"rng (or seed) must be an int from 0 up, a NumPy Generator or None, but got {seed!r}."
        ) from None


def seed_label(seed: Any) -> int | None:
    """The number that the user chose as a seed, which means the same in another process."""
    if isinstance(seed, numbers.Integral):
        return int(seed)
    sequence = getattr(getattr(seed, "bit_generator", seed), "seed_seq", seed)
    entropy = getattr(sequence, "entropy", None)
    # An unseeded Generator has 128 random bits, which the same call would not draw again.
    return int(entropy) if isinstance(entropy, numbers.Integral) and int(entropy) < 2**80 else None


def design(name: str, count: int, dim: int, rng: np.random.Generator) -> Points:
    """``count`` points of a named design in the unit cube."""
    if name == "random":
        return rng.random((count, dim))
    if name == "latinhypercube":  # written out: importing scipy.stats takes longer than most runs
        cells = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
        spread: Points = (cells + rng.random((count, dim))) / count
        return spread
    from scipy.stats import qmc

    engine = {"sobol": qmc.Sobol, "halton": qmc.Halton}[name](dim, rng=int(rng.integers(2**63)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        points: Points = engine.random(count)
    return points

"""The stage of `auto` for bits, choices and orders."""

from swarmadapt.methods.auto.discrete.stage import Discrete, applies, candidates

__all__ = ["Discrete", "applies", "candidates"]

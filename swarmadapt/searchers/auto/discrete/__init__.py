"""The stage of `auto` for bits, choices and orders."""

from swarmadapt.searchers.auto.discrete.stage import Discrete, applies, candidates

__all__ = ["Discrete", "applies", "candidates"]

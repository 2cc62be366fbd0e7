"""The members of `auto` for bits, choices and permutations."""

from swarmadapt.searchers.discrete.iterated import IteratedLocalSearch, Mutation

__all__ = ["IteratedLocalSearch", "Mutation"]

"""The members of `auto` for levels, bits, choices and permutations."""

from swarmadapt.searchers.discrete.iterated import IteratedLocalSearch, Mutation
from swarmadapt.searchers.discrete.lattice import LatticeSearch

__all__ = ["IteratedLocalSearch", "LatticeSearch", "Mutation"]

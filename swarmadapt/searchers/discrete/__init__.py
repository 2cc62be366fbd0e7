"""The members of `auto` for levels, bits, choices, branches and permutations."""

from swarmadapt.searchers.discrete.iterated import IteratedLocalSearch, Mutation
from swarmadapt.searchers.discrete.lattice import LatticeSearch
from swarmadapt.searchers.discrete.options import OptionRace

__all__ = ["IteratedLocalSearch", "LatticeSearch", "Mutation", "OptionRace"]

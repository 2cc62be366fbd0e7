"""The pymoo interface."""

from swarmadapt.adapters.pymoo.algorithm import SwarmAlgorithm
from swarmadapt.adapters.pymoo.convert import from_pymoo, to_pymoo

__all__ = ["SwarmAlgorithm", "from_pymoo", "to_pymoo"]

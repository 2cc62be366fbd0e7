"""Earlier states of `SwarmSearchCV`."""

from swarmadapt.core.stored import Upgrades

UPGRADES: Upgrades = (dict,)  # release 0.1.0 wrote the same attributes, without a version

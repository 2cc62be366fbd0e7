"""Re-exported and not copied, so that a pickled sampler names a module that can be imported."""

from swarmadapt import AOSampler, SwarmSampler

__all__ = ["AOSampler", "SwarmSampler"]

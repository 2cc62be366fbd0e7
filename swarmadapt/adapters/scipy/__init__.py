"""`minimize`, the SciPy front door."""

from swarmadapt.adapters.scipy.interface import minimize

__all__ = ["minimize"]

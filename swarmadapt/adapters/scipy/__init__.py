"""`minimize`, the SciPy front door."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarmadapt.adapters.scipy.interface import minimize

__all__ = ["minimize"]


def __getattr__(name: str) -> object:
    # Worker processes import this package for the objective alone, and SciPy would triple
    # the time that they take to start.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from swarmadapt.adapters.scipy.interface import minimize

    return minimize

"""`auto`: searches that share one budget, each according to its progress."""

from swarmadapt.methods.auto.method import Auto

__all__ = ["Auto"]

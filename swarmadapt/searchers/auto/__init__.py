"""`auto`: searches that share one budget, each according to its progress."""

from swarmadapt.searchers.auto.method import Auto

__all__ = ["Auto"]

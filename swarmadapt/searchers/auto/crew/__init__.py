"""`auto` for many workers: searches that run side by side, each with its own points out."""

from swarmadapt.searchers.auto.crew.crew import Crew

__all__ = ["Crew"]

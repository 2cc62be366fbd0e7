"""Small methods that remember, so that the engine is tested apart from `auto`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

from swarmadapt import searchers
from swarmadapt.searchers.base import Method
from swarmadapt.searchers.run import Again


@dataclass(frozen=True)
class Creeper(Method):
    """It steps from the best point of its archive, and so asks for many points again."""

    name: ClassVar[str] = "creeper"
    remembers: ClassVar[bool] = True

    measures: bool = False
    stuck: bool = False

    @property
    def min_size(self):
        return 1

    def default_size(self, dim, maxfev):
        return 1

    def begin(self, first, run):
        return first

    def step(self, state, run):
        until = run.nfev + 6
        if self.measures and run.iteration == 1:
            twice = yield Again(state.points[[0, 0]])
            run.noisy = bool(twice.scores[0] != twice.scores[1])
        while run.nfev < until:
            best = run.archive.recent().ranked().points[0]
            asked = best + (not self.stuck) * 0.1 * run.rng.standard_normal((4, run.dim))
            state = yield asked
            assert state.points.tolist() == run.clip(asked).tolist()
        return state

    def population(self, state):
        return state


class Crowd:
    def __init__(self, run, tickets):
        self.run, self.tickets = run, tickets

    def ask(self, count):
        run, start = self.run, self.tickets
        self.tickets += count
        steps = 0.1 * run.rng.standard_normal((count, run.dim))
        return np.arange(start, self.tickets), (run.leaders.best + steps) % 1

    def tell(self, tickets, batch):
        assert len(tickets) == len(batch.scores)

    def population(self):
        return self.run.archive.recent().ranked().take(np.arange(1))

    def saved(self):
        return self.tickets


@dataclass(frozen=True)
class Crewed(Creeper):
    name: ClassVar[str] = "crewed"

    def crew(self, run, width, saved=None):
        return Crowd(run, saved or 0)


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setattr(searchers, "_CLASSES", (*searchers._CLASSES, Creeper, Crewed))
    monkeypatch.setattr(searchers, "METHODS", (*searchers.METHODS, "creeper", "crewed"))

"""Two small methods with a cache, so that the engine is tested apart from `auto`."""

from dataclasses import dataclass
from typing import ClassVar

import pytest

from swarmadapt import searchers
from swarmadapt.searchers.generators import Batch
from swarmadapt.searchers.method import Generational, Method


@dataclass(frozen=True)
class Toy(Method):
    caches: ClassVar[bool] = True

    @property
    def min_size(self):
        return 1

    def default_size(self, dim, maxfev):
        return 1

    def window(self, dim):
        return 1000


@dataclass(frozen=True)
class Creeper(Toy, Generational):
    """It steps from the best point, and so asks for many points again."""

    name: ClassVar[str] = "creeper"

    measures: bool = False
    stuck: bool = False

    def begin(self, first, context):
        return first

    def step(self, state, context):
        until = context.nfev + 6
        if self.measures and context.iteration == 1:
            twice = yield Batch(state.points[[0, 0]], replicates=2)
            context.learn(is_noisy=twice.score(0) != twice.score(1))
        while context.nfev < until:
            steps = (not self.stuck) * 0.1 * context.rng.standard_normal((4, context.dim))
            state = yield (asked := context.leaders.best + steps)
            assert state.points.tolist() == context.clip(asked).tolist()
        return state

    def population(self, state):
        return state


class Scattering:
    """The least that a `Searcher` can be. It never waits."""

    def __init__(self, start, has_begun):
        self.start, self.has_begun = start, has_begun

    def ask(self, n, context):
        if not self.has_begun:
            self.has_begun = True
            points, _, exact = self.start.batch(lambda context: context.uniform(1), context)
            return context.propose(points)._replace(exact=exact)
        steps = 0.1 * context.rng.standard_normal((n, context.dim))
        return context.propose((context.leaders.best + steps) % 1)

    def tell(self, results, context):
        assert len(results.ids) == len(results)
        context.end_iteration()

    def population(self, context):
        return context.recent().best(1) if context.nfev else None

    def abandon(self):
        return False

    def saved(self):
        return self.has_begun


@dataclass(frozen=True)
class Scatter(Toy):
    name: ClassVar[str] = "scatter"
    is_asynchronous: ClassVar[bool] = True

    def searcher(self, start, context, saved=None):
        return Scattering(start, bool(saved))


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setattr(searchers, "_CLASSES", (*searchers._CLASSES, Creeper, Scatter))
    monkeypatch.setattr(searchers, "METHODS", (*searchers.METHODS, "creeper", "scatter"))

"""A lane that runs sequential steps, which need each of their batches back whole."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.archive import Archive
from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Leaders, Scored, stacked
from swarmadapt.searchers.auto.crew.lane import Lane, Offer
from swarmadapt.searchers.run import Again, Run, Step

Stepper = Callable[[Any, Run], Step[Any]]


class Outset(NamedTuple):
    """What a step found when it began. With the batches told since, it replays the step."""

    seed: int
    leaders: Leaders
    nfev: int
    budget: float
    iteration: int
    batch_size: int
    constrained: bool
    archive: Archive


@dataclass(kw_only=True)
class Relay(Lane):
    state: Any
    spent: int = 0
    share: float = 1.0  # of the budget left, which its steps may count on
    workers: int = 1  # that they can expect
    noisy: bool = False
    steps_taken: int = 0
    outset: Outset | None = None  # None between steps
    journal: list[Scored] = field(default_factory=list)
    handed: int = 0  # rows of the present batch that have gone out
    rows: list[int] = field(default_factory=list)  # those that are back, in the order of `back`
    back: list[Scored] = field(default_factory=list)

    @property
    def is_midway(self) -> bool:
        """Whether part of a batch has gone out."""
        return self.outset is not None and 0 < self.handed < len(self._batch)

    def attach(self, stepper: Stepper, run: Run) -> None:
        """Name the steps to take, and rebuild the one that was under way."""
        self._stepper = stepper
        if self.outset is not None:
            self._begin(self.outset, run)
            for batch in self.journal:
                self._resume(batch)

    def ask(self, count: int, run: Run) -> Offer | None:
        if self.outset is not None and len(self.rows) == len(self._batch):
            batch = stacked(self.back).subset(np.argsort(self.rows))
            self.journal.append(batch)
            self.spent += len(self.rows)
            self.handed, self.rows, self.back = 0, [], []
            self._resume(batch)
        while self.outset is None:
            self.steps_taken += 1
            self.outset, self.journal = self._outset(run), []
            self._begin(self.outset, run)
        if self.handed == len(self._batch):
            return None
        first, self.handed = self.handed, min(self.handed + count, len(self._batch))
        return Offer(self._batch[first : self.handed], list(range(first, self.handed)))

    def tell(self, notes: list[Any], batch: Scored) -> None:
        self.rows += notes
        self.back.append(batch)

    def _outset(self, run: Run) -> Outset:
        """The steps see all that the crew has found, but count only their own evaluations."""
        return Outset(
            seed=int(run.rng.integers(2**63)),
            leaders=run.leaders,
            nfev=self.spent,
            budget=self.spent + max(self.share * (run.budget - run.nfev), 1.0),
            iteration=self.steps_taken,
            batch_size=self.workers,
            constrained=run.constrained,
            archive=run.archive.fork(),
        )

    def _begin(self, outset: Outset, run: Run) -> None:
        self._run = own = copy.copy(run)
        own.rng = np.random.Generator(np.random.SFC64(outset.seed))
        own.leaders, own.nfev, own.budget, own.iteration = outset[1:5]
        own.batch_size, own.constrained = outset.batch_size, outset.constrained
        own.archive, own.noisy = outset.archive.fork(), self.noisy
        self._steps = self._stepper(self.state, own)
        self._resume(None)

    def _resume(self, batch: Scored | None) -> None:
        if batch is not None:
            self._run.absorb(batch)
        try:
            asked = self._steps.send(batch)  # type: ignore[arg-type]
            self._batch: Points = self._run.clip(
                asked.points if isinstance(asked, Again) else asked
            )
        except StopIteration as finished:
            self.state, self.outset = finished.value, None
            self.noisy = self._run.noisy

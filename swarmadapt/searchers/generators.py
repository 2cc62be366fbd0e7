"""Searches that are written as generators, and the adapter that makes a searcher of one.

A step yields batches of points, is sent each one back whole, and returns the next state. A
generator cannot be copied, so the adapter keeps a journal from which a copy replays the step under
way, without evaluating anything. A step must therefore draw only from ``context.rng``, change no
state in place, and not read ``context.recent()``.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Results, stacked
from swarmadapt.core.stored import stored
from swarmadapt.searchers.protocol import Context, ContextState, Proposal

State = TypeVar("State")

_ROUNDING = 1e-9  # of the space's width; another processor may round differently


class Batch(NamedTuple):
    """What a step yields if plain points do not say enough."""

    points: Points
    replicates: int = 0  # so many last rows are evaluated even if that was done before
    exact: Points | None = None  # as in `Proposal`


Step: TypeAlias = Generator[Points | Batch, Results, State]


@stored("generator/1")
class Replay(NamedTuple):
    """An adapter as plain data."""

    state: Any  # from the end of the last step
    journal: tuple[
        tuple[Results | None, ContextState], ...
    ] = ()  # what the step was sent, and when
    points: Points | None = None  # its present batch
    ids: Sequence[int] | None = None  # once that has been proposed
    parts: tuple[Results, ...] = ()  # of that batch, which have come back


class GeneratorAdapter(Generic[State]):
    """Each step is an iteration. An ``is_alone`` one also waits for points that are not its own."""

    def __init__(
        self,
        step: Callable[[State, Context], Step[State]],
        saved: Replay,
        context: Context,
        is_alone: bool,
    ) -> None:
        self.state: State = saved.state
        self._step, self._is_alone = step, is_alone
        self._journal, self._ids, self._parts = saved.journal, saved.ids, saved.parts
        self._batch: Points | Batch | None = None
        if saved.journal:
            self._replay(saved.points, context)

    @property
    def _points(self) -> Points | None:
        return self._batch.points if isinstance(self._batch, Batch) else self._batch

    def saved(self) -> Replay:
        return Replay(self.state, self._journal, self._points, self._ids, self._parts)

    def abandon(self) -> bool:
        self._journal, self._batch, self._ids, self._parts = (), None, None, ()
        return True

    def ask(self, n: int, context: Context) -> Proposal | None:
        if self._ids is not None or (self._is_alone and len(context.pending)):
            return None
        if self._batch is None:
            self._resume(None, context)
        batch = self._batch
        if isinstance(batch, Batch):
            self._ids = ids = context.new_ids(len(batch.points))
            return Proposal(ids, batch.points, ids[len(ids) - batch.replicates :], batch.exact)
        if batch is None:
            return None
        self._ids = ids = context.new_ids(len(batch))
        return Proposal(ids, batch)

    def tell(self, results: Results, context: Context) -> None:
        ids = self._ids
        if ids is None:
            return
        must_wait = self._is_alone and len(context.pending)
        if must_wait or (results.ids is not ids and results.ids != ids):
            if (own := rows_among(results, ids)) is not None:
                self._parts += (own,)
            if must_wait or sum(map(len, self._parts)) < len(ids):
                return
            results = in_order(self._parts)
        self._ids, self._parts = None, ()
        self._resume(results, context)

    def _resume(self, results: Results | None, context: Context) -> None:
        if context.is_copied:
            self._journal += ((results, context.state()),)
        try:
            self._send(results, context)
        except StopIteration as finished:
            self.state, self._batch, self._journal = finished.value, None, ()
            context.end_iteration()

    def _send(self, results: Results | None, context: Context) -> None:
        if results is None:
            self._steps = self._step(self.state, context)
            self._batch = next(self._steps)
        else:
            self._batch = self._steps.send(results)

    def _replay(self, saved: Points | None, context: Context) -> None:
        """It raises if the journal does not fit the step."""
        now = context.state()
        for results, then in self._journal:
            context.restore(then)
            self._send(results, context)
        if saved is not None and self._points is not None:
            points, slack = context.clip(self._points), _ROUNDING * (context.upper - context.lower)
            if points.shape != saved.shape or (abs(points - context.clip(saved)) > slack).any():
                raise ValueError("the step asks for other points")
        context.restore(now._replace(stream=None) if self._is_alone else now)


def rows_among(results: Results, ids: Sequence[int] | frozenset[int]) -> Results | None:
    """Those of the results that have one of ``ids``, if any do."""
    assert results.ids is not None
    if results.ids == ids:
        return results
    rows = [row for row, one in enumerate(results.ids) if one in ids]
    if len(rows) == len(results):
        return results
    return results.subset(np.array(rows)) if rows else None


def in_order(parts: Sequence[Results]) -> Results:
    """The parts of a batch as one, in the order in which they were proposed."""
    whole = stacked(parts)
    return whole if type(whole.ids) is range else whole.subset(np.argsort(np.asarray(whole.ids)))


def together(steps: Iterable[Step[State]]) -> Step[list[State]]:
    """Run steps in lockstep, so that their small batches become one. Gives what each returns."""
    running = dict(enumerate(steps))
    if len(running) == 1:
        return [(yield from running[0])]
    returned: dict[int, State] = {}
    replies: dict[int, Results] = {}
    while True:
        asked: dict[int, Any] = {}
        for key, step in running.items():
            if key not in returned:
                try:
                    asked[key] = step.send(replies[key]) if key in replies else next(step)
                except StopIteration as finished:
                    returned[key] = finished.value
        if not asked:
            return [returned[key] for key in running]
        batch, start = (yield np.concatenate(list(asked.values()))), 0
        for key, part in asked.items():
            replies[key] = batch.subset(slice(start, start := start + len(part)))

"""A run of any method: how it begins, is copied and restored, and what it has found."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Point
from swarmadapt.core.budget import Stop
from swarmadapt.core.memo import Memo, keys_of
from swarmadapt.core.record import Known, Record
from swarmadapt.core.start import own_generator
from swarmadapt.engine import polishing
from swarmadapt.engine.books import Books
from swarmadapt.engine.dispatch import Dispatcher
from swarmadapt.engine.opening import Inherited
from swarmadapt.engine.results import result_of
from swarmadapt.engine.settings import read_settings
from swarmadapt.engine.side_by_side import Crewed, SideBySide
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.engine.steps import Stepper, Steps


class Engine(Dispatcher):
    @classmethod
    def start(cls, bounds: Any, method: str = "auto", **given: Any) -> Self:
        """A new run, from the arguments of `Optimizer` other than ``known``.

        ``is_copied=False`` promises that no snapshot will be taken, which saves some time.
        """
        settings = read_settings(bounds, method, given)
        seed = given.get("seed") if given.get("rng") is None else given["rng"]
        run = settings.new_run(own_generator(seed))
        engine = cls(Books(settings, run, Record(settings.values_everywhere), Memo()))
        engine._books.is_copied = given.get("is_copied", True)
        engine._open(Inherited())
        return engine

    @classmethod
    def restored(cls, saved: Snapshot) -> Self:
        """The run that goes on exactly. It raises if the saved state does not fit this code."""
        engine = cls._with_record(saved)
        engine.stop, engine._desk, engine._restarted_at = saved.stop, saved.desk, saved.restarted_at
        engine.handed, engine.is_piecewise = saved.handed, saved.is_piecewise
        if saved.run is not None:
            engine.run.restore(saved.run)
        if isinstance(saved.search, Crewed):
            engine._search = SideBySide(engine._books, saved.search)
        elif saved.search is not None:
            engine._search = Stepper(engine._books, saved.search)
        if saved.stop == Stop.RUNNING:
            engine._proceed()
        return engine

    @classmethod
    def afresh(cls, saved: Snapshot) -> Self:
        """The run with its method started again, from the saved best point and population."""
        engine, best = cls._with_record(saved), saved.best
        swarm = None if saved.swarm is None else best.best_first(saved.swarm)
        if swarm is not None and best.constraints is None:
            engine._books.learn(Known(swarm.points, swarm.scores.imag))
        elif swarm is not None and best.constraints is not None:  # the others' are not kept
            values = np.array([best.score.imag])
            engine._books.learn(Known(swarm.points[:1], values, best.constraints[None]))
            if saved.settings.method.remembers:  # it would have to pay for them twice
                swarm = swarm.subset(slice(1))
        owed = saved.pending if saved.handed else None
        engine.handed, engine.is_piecewise = 0 if owed is None else len(owed), saved.is_piecewise
        engine._restarted_at = -1 if swarm is None else saved.nfev
        engine._open(Inherited(swarm, owed))
        return engine

    @classmethod
    def _with_record(cls, saved: Snapshot) -> Self:
        # A fresh start gets a stream of its own, and the same one every time.
        digest = hashlib.sha256(repr((saved.settings.seed, saved.nfev, saved.best.score)).encode())
        run = saved.settings.new_run(own_generator(int.from_bytes(digest.digest())))
        run.nfev = saved.nfev
        engine = cls(Books(saved.settings, run, saved.record(), Memo(saved.memo), saved.elapsed))
        engine._first_swarm = saved.swarm
        return engine

    def snapshot(self) -> Snapshot:
        record, swarm = self.record, None if self.record.x is None else self.population()
        return Snapshot(
            self.settings,
            self.stop,
            self.elapsed,
            self.nfev,
            record.best_only(),
            (record.history, len(record.history), record.history[-2:]),
            swarm,
            self.pending,
            self.handed,
            self.is_piecewise,
            self._books.memo.saved(),
            self.run.saved(),
            self._search.saved(),
            self._desk,
            self._restarted_at,
        )

    def undoer(self) -> Callable[[], "Engine"]:
        """A function that gives the engine as it is now, and spoils this one.

        It is cheaper than a snapshot, because all parts but the history replace what they change.
        """
        if self.is_side_by_side:
            return functools.partial(self.restored, self.snapshot())
        record, history = self.record, self.record.history
        parts: list[object] = [self, self._search, self.run, record, record.trace]
        if self._books.has_memo:
            parts.append(self._books.memo)
        fields, length, last_row = [vars(part).copy() for part in parts], len(history), history[-2:]

        def undo() -> "Engine":
            for part, earlier in zip(parts, fields, strict=True):
                vars(part).update(earlier)
            history[max(length - 2, 0) :] = last_row
            return self.restored(self.snapshot())

        return undo

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.restored(self.snapshot())

    def result(self, traced: bool = False) -> OptimizeResult:
        space = self.settings.space
        return result_of(self.record, self.stop, self.nfev, self.population(), space, traced)

    def was_given(self, x: Point) -> bool:
        """Whether a point's value came from outside this run."""
        memo = self._books.memo
        return bool(memo.pinned and 0 <= memo.find(keys_of(x[None]))[0] < memo.pinned)

    def know(self, known: Known) -> None:
        """Start from points that cost nothing, before any are asked."""
        if len(known.points):
            scored = self._books.learn(known)
            self._first_swarm = scored.subset(scored.scores.argsort(kind="stable")[: self.run.size])
            self._open(Inherited(self._first_swarm, is_known=True))

    def _open(self, inherited: Inherited) -> None:
        steps = Steps(held_back=polishing.reserve(self.run, self.settings), inherited=inherited)
        self._search, self._desk = Stepper(self._books, steps), None
        if inherited.owed is None:
            self._go_on()
        else:  # whatever the limits say, those points will be told
            self._proceed()
        if self.settings.batch_size and self.settings.method.has_crew and not self.done:
            self._go_side_by_side(self.settings.batch_size)
            self._proceed()

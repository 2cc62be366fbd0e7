"""Hands out points, takes their values to the books and the method, and ends the run."""

import numpy as np

from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.budget import Stop
from swarmadapt.core.scores import Scored
from swarmadapt.engine.books import Books
from swarmadapt.engine.desk import Desk, locate
from swarmadapt.engine.results import shown_swarm
from swarmadapt.engine.side_by_side import Crewed, SideBySide
from swarmadapt.engine.steps import Stepper, Steps


class Dispatcher:
    """Tell it all of `pending` at a time, or `ask` for some points and `tell_any` of them.

    It takes arrays that have been checked, in the user's coordinates, and keeps them.
    """

    def __init__(self, books: Books) -> None:
        self.settings, self.run, self.record = books.settings, books.run, books.record
        self.stop = Stop.RUNNING
        self.pending: Points | None = None  # those that are out, or else the next batch
        self.handed = 0  # how many are out
        self.is_piecewise = False  # whether they were last asked or told in parts
        self._books = books
        self._search: Stepper | SideBySide = Stepper(books, Steps())
        self._desk: Desk | None = None  # none while a step's batch goes out whole
        self._first_swarm: Scored | None = None  # stands in until the method has one
        self._restarted_at = -1  # the count of evaluations at a fresh start, where it also stands

    @property
    def elapsed(self) -> float:
        return self._books.elapsed

    @property
    def done(self) -> bool:
        return self.pending is None

    @property
    def nfev(self) -> int:
        """The points told so far. The method's own count lags while a batch is told in part."""
        return self.run.nfev + (0 if self._desk is None else self._desk.told_count)

    @property
    def out(self) -> Points:
        """The points that were handed out and have not been told, even after the end."""
        waiting = self.pending if self._desk is None else self._desk.points
        return np.empty((0, self.settings.space.dim)) if waiting is None else waiting[: self.handed]

    @property
    def is_side_by_side(self) -> bool:
        return isinstance(self._search, SideBySide)

    def population(self) -> Scored:
        """The swarm in the user's coordinates."""
        swarm = self._search.population()
        if swarm is not None and self.nfev != self._restarted_at:
            return shown_swarm(swarm, self.run)
        assert self._first_swarm is not None
        return self._first_swarm

    def ask_all(self) -> Points:
        """Hand out `pending`."""
        search, desk = self._search, self._desk
        if isinstance(search, SideBySide) and desk is not None and not self.handed:
            self._desk = search.filled(desk, search.width)
            self._proceed()
        assert self.pending is not None
        self.handed, self.is_piecewise = len(self.pending), False
        return self.pending

    def ask(self, count: int) -> Points:
        """Hand out up to ``count`` more points."""
        if self.pending is None:
            return self.out[:0]
        if self.settings.method.has_crew and not self.is_side_by_side:
            self._go_side_by_side(self.settings.batch_size or max(count, 1))
        desk, start = self._laid_out(), self.handed
        if isinstance(self._search, SideBySide):
            desk = self._search.filled(desk, start + count)
        self._desk, self.handed = desk, min(start + count, len(desk.points))
        self.is_piecewise = True
        self._proceed()
        return desk.points[start : self.handed]

    def tell(
        self, values: Floats, constraints: Floats | None, points: Points | None = None
    ) -> None:
        """Take the values of `pending`, or of ``points`` that were evaluated in their place."""
        search, pending = self._search, self.pending
        if self._desk is not None:
            return self._settle(np.arange(len(values)), values, constraints, points)
        assert isinstance(search, Stepper) and search.offer is not None and pending is not None
        if points is None:
            offer = search.offer
            paid = self._books.enter(offer.cube, pending, values, constraints, offer.keys)
        else:
            pending = points
            paid = self._books.enter(
                self.settings.space.encode(points), points, values, constraints
            )
        self._first_swarm = self._first_swarm or Scored(pending, paid.scores)
        self.handed = 0
        search.feed(paid, points is not None)
        if (limit := self._books.limit_reached(self.run.nfev)) is not None:
            return self._end(limit)
        return self._proceed()

    def tell_any(self, points: Points, values: Floats, constraints: Floats | None) -> None:
        """Take the values of any points that are out. It changes nothing if one is not."""
        rows = locate(points, self.out)
        if (rows < 0).any():
            raise ValueError(
                f"points[{rows.argmin()}] is not waiting for a value: it has been told already, or "
                "ask() never gave it. Nothing was changed. Tell each point once, with all its "
                "digits, and pass evaluations from elsewhere as known= when the run starts."
            )
        if len(rows):
            self._desk, self.is_piecewise = self._laid_out(), True
            self._settle(rows, values, constraints, None)

    def adopt(self, points: Points, values: Floats, constraints: Floats | None) -> None:
        """Book what a side-by-side run had evaluated after it was saved, asked again or not."""
        assert self._desk is not None and self.is_side_by_side
        rows, count = locate(points, self._desk.points), len(self._desk.points)
        room = (self.settings.limits.maxfev or np.inf) - self.nfev - count
        taken = np.flatnonzero((rows >= 0) | (np.cumsum(rows < 0) <= room))
        rows, new = rows[taken], points[taken][rows[taken] < 0]
        strangers = Desk.without_tickets(self.settings.space.encode(new), new)
        self._desk, rows[rows < 0] = self._desk.joined(strangers), count + np.arange(len(new))
        if len(taken):
            self._settle(rows, values[taken], None if constraints is None else constraints[taken])

    def halt(self) -> None:
        """End the run at a callback's request. As in SciPy, a polish that was asked for runs."""
        if self.pending is None:
            self.stop = Stop.CALLBACK
        elif isinstance(self._search, SideBySide) or self.handed:
            self._end(Stop.CALLBACK)
        else:
            self._desk = None
            self._proceed(Stop.CALLBACK)

    def _go_side_by_side(self, width: int) -> None:
        """Of the step's batch, only the points that are out and the user's own are kept."""
        desk, settings, own = self._laid_out(), self.settings, 0
        if not self.nfev and settings.init is not None:
            own = settings.size
        elif not self.nfev and settings.x0 is not None:
            own = int(np.array_equal(desk.points[0], settings.x0))
        desk = self._with_none_told(desk).keeping(slice(self.handed or own))
        self._desk = Desk.without_tickets(desk.cube, desk.points)
        self.run.noisy = False  # a crew is never shown a point twice
        self._search = SideBySide(self._books, Crewed(width))

    def _laid_out(self) -> Desk:
        if self._desk is not None:
            return self._desk
        assert isinstance(self._search, Stepper) and self._search.offer is not None
        offer = self._search.offer
        return Desk(np.arange(len(offer.cube)), offer.cube, offer.points)

    def _with_none_told(self, desk: Desk) -> Desk:
        """Count the part of a batch that was told, although its step will never see it."""
        if desk.told:
            self.run.absorb(desk.gathered())
        return desk._replace(told=())

    def _settle(
        self, rows: Rows, values: Floats, constraints: Floats | None, points: Points | None = None
    ) -> None:
        assert self._desk is not None
        search, told, desk = self._search, self._desk.keeping(rows), self._desk.without(rows)
        if points is not None:
            told = told._replace(cube=self.settings.space.encode(points), points=points)
        paid = self._books.enter(told.cube, told.points, values, constraints)
        self._first_swarm = self._first_swarm or Scored(told.points, paid.scores)
        self._desk, reason = desk, None
        self.handed -= int(np.count_nonzero(rows < self.handed))
        if isinstance(search, SideBySide):
            reason = search.feed(told.tickets, paid, self.done)
        elif self.done:
            self.run.absorb(paid)
        else:
            self._desk = desk = desk._replace(told=(*desk.told, (told.tickets, paid)))
            if not len(desk.points):
                self._desk = None
                search.feed(desk.gathered(), points is not None)
        if self.done:  # a point that was still out when the run ended
            self.record.amend_iteration(self.nfev)
        else:
            self._go_on(reason)

    def _go_on(self, reason: Stop | None = None) -> None:
        if (limit := self._books.limit_reached(self.nfev)) is not None:
            self._end(limit)
        elif reason is not None:
            self._end(reason)
        else:
            self._proceed()

    def _proceed(self, reason: Stop | None = None) -> None:
        """Bring `pending` up to date, or end the run."""
        search, batch_size = self._search, self.settings.batch_size
        if isinstance(search, Stepper):
            if (reason := search.proceed(reason)) is not None:
                return self._end(reason)
            if self._desk is None and batch_size is None:
                self.pending = search.offer.points  # type: ignore[union-attr]
                return None
        self._desk = self._laid_out()
        if isinstance(search, SideBySide) and not self.handed:
            self._desk = search.filled(self._desk, batch_size or 1)
        if not len(self._desk.points):
            return self._end(Stop.EXHAUSTED)
        self.pending = self._desk.points[: self.handed or batch_size]
        return None

    def _end(self, reason: Stop) -> None:
        if self._desk is not None:
            self._desk = self._with_none_told(self._desk).keeping(slice(self.handed))
        self.stop, self.pending = self._search.end(reason), None

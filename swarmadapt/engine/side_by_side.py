"""Drives a method's crew, which gives points while others are out and needs no whole batch."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Rows
from swarmadapt.core.budget import Stop
from swarmadapt.core.memo import keys_of
from swarmadapt.core.scores import Scored
from swarmadapt.engine import clock
from swarmadapt.engine.books import Books
from swarmadapt.engine.desk import NO_TICKET, Desk, locate
from swarmadapt.engine.filler import unseen
from swarmadapt.engine.settings import MAX_COORDINATES

_ASKS = 12  # that bring too few new points, before the engine adds some itself


class Crewed(NamedTuple):
    """A side-by-side search as plain data. Without a state it has yet to begin."""

    width: int  # the batch size, or else the most points that were out at a time
    state: Any = None
    is_told: bool = False
    is_scheduled: bool = False  # whether the run's clock is set for the present limits


class SideBySide:
    def __init__(self, books: Books, saved: Crewed) -> None:
        self._books, self._run, self.width = books, books.run, saved.width
        run, settings = books.run, books.settings
        run.constrained = books.shows_constraints
        if not saved.is_scheduled:
            clock.set_clock(books, self._period)
        self._crew = books.quiet.run(settings.method.crew, run, self.width, saved.state)
        self._is_told = saved.is_told
        if saved.state is None and run.archive.end:
            self._is_told = True
            earlier = run.archive.recent()
            books.quiet.run(self._crew.tell, np.full(len(earlier.scores), NO_TICKET), earlier)

    @property
    def _period(self) -> int:
        """The evaluations that count as an iteration."""
        settings = self._books.settings
        return settings.batch_size or max(self.width, settings.size)

    def saved(self) -> Crewed:
        return Crewed(self.width, self._crew.saved(), self._is_told, True)

    def population(self) -> Scored | None:
        return self._crew.population() if self._is_told else None

    def filled(self, desk: Desk, count: int) -> Desk:
        """With points added until it holds ``count``, or the budget or the space runs out."""
        books, maxfev = self._books, self._books.settings.limits.maxfev
        if maxfev is not None:
            count = min(count, maxfev - self._run.nfev)
        if count * self._run.dim > MAX_COORDINATES:
            raise ValueError(
                f"{count:,} points of {self._run.dim:,} variables would be out, and the limit is "
                "50 million coordinates. Ask for fewer."
            )
        space, run = books.settings.space, self._run
        self.width = books.settings.batch_size or max(self.width, count)
        for _ in range(_ASKS):
            if (short := count - len(desk.tickets)) <= 0:
                return desk
            tickets, cube = books.quiet.run(self._crew.ask, short)
            cube = space.within_reach(cube, run.leaders, run.nfev)
            desk = self._with_new(desk, Desk(tickets, cube, space.decode(cube)))
            if len(tickets) < short:
                break
        swarm = self.population()
        around = run.leaders.best[None] if swarm is None else swarm.points
        cube = books.quiet.run(unseen, count - len(desk.tickets), desk.points, around, books)
        return desk.joined(Desk.without_tickets(cube, space.decode(cube)))

    def _with_new(self, desk: Desk, new: Desk) -> Desk:
        """The crew may come upon a point that has been scored, or is out without a ticket."""
        books = self._books
        if books.memo.count:
            rows = books.memo.find(keys_of(new.points))
            if len(old := np.flatnonzero(rows >= 0)):
                recalled = Scored(new.cube[old], *books.memo.recall(rows[old]))
                books.quiet.run(self._crew.tell, new.tickets[old], recalled)
                new = new.without(old)
        if len(others := np.flatnonzero(desk.tickets == NO_TICKET)):
            rows = locate(desk.points[others], new.points)
            tickets, found = desk.tickets.copy(), rows >= 0
            tickets[others[found]] = new.tickets[rows[found]]
            desk, new = desk._replace(tickets=tickets), new.without(rows[found])
        return desk.joined(new)

    def feed(self, tickets: Rows, paid: Scored, is_late: bool) -> Stop | None:
        """Gives the reason to end the run, if an iteration has ended and there is one."""
        books, run, history = self._books, self._run, self._books.record.history
        run.constrained = books.shows_constraints
        run.absorb(paid)
        books.quiet.run(self._crew.tell, tickets, paid)
        self._is_told = True
        if is_late or run.nfev < (history[-2] if history else 0) + self._period:
            return None
        books.record.close_iteration(run.nfev)
        clock.set_clock(books, self._period)
        return clock.reason_to_stop(books, self.population)

    def end(self, reason: Stop) -> Stop:
        record = self._books.record
        if not record.history or record.history[-2] < self._run.nfev:
            record.close_iteration(self._run.nfev)
        return reason

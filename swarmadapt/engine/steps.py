"""Drives a method's steps batch by batch: the start, the iterations and the polish.

Generators cannot be copied, so the stepper marks where the current step began and keeps the
batches told since. A copy replays those, which calls no objective.
"""

from collections.abc import Generator, Mapping
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.archive import Archive
from swarmadapt.core.budget import Stop
from swarmadapt.core.scores import WORST, Leaders, Scored
from swarmadapt.engine import clock, polishing
from swarmadapt.engine.books import Books
from swarmadapt.engine.filler import unseen
from swarmadapt.engine.offers import Offer, Request, confined, offer_for
from swarmadapt.engine.opening import Given, Inherited, opening_step
from swarmadapt.engine.polishing import Polish
from swarmadapt.searchers.local.polish import polish_step

# A search that has settled on a grid asks for a few batches in a row with nothing new before it
# notices. After more than that it is stuck, and every few further ones get unseen points added.
_PATIENCE = 30
_FILL_EVERY = 3
_ROUNDING = 1e-9  # of the box's width; another processor may round differently


class Mark(NamedTuple):
    """What the current step found when it began, and has changed since."""

    rng_state: Mapping[str, Any]
    leaders: Leaders
    nfev: int
    constrained: bool
    noisy: bool
    archive: Archive | None  # None if the method keeps none


class Steps(NamedTuple):
    """A stepper as plain data. Without a mark it is between two steps."""

    state: Any = None  # the method's, from the end of the last iteration
    polish: Polish | None = None
    held_back: int = 0  # evaluations, for the polish
    inherited: Inherited = Inherited()
    idle: int = 0  # batches in a row in which the method asked for nothing new
    mark: Mark | None = None
    journal: tuple[tuple[Scored, Scored | None], ...] = ()  # what the step was sent, and was paid
    offer: Offer | None = None


class Stepper:
    def __init__(self, books: Books, saved: Steps) -> None:
        self._books, self._run = books, books.run
        self.state, self._polish, self._held_back, self._inherited, self._idle = saved[:5]
        self._mark, self._journal, self.offer = saved.mark, tuple(saved.journal), saved.offer
        self._request: Request | None = None
        if saved.mark is not None:
            self._replay(saved.mark)

    def saved(self) -> Steps:
        mark = self._mark
        if mark is not None and mark.archive is not None:
            mark = Mark(*mark[:5], mark.archive.fork())
        fields = self.state, self._polish, self._held_back, self._inherited, self._idle
        return Steps(*fields, mark, self._journal, self.offer)

    def population(self) -> Scored | None:
        """The method's swarm, once it has one."""
        return None if self.state is None else self._books.settings.method.population(self.state)

    def feed(self, paid: Scored | None, is_repaired: bool = False) -> None:
        """Send the step the answer to its batch, of which ``paid`` is what the offer held."""
        offer = self.offer
        assert offer is not None
        self._absorb(paid)
        if offer.is_whole:
            answer = paid if paid and offer.cube is offer.asked else offer.answer(paid, is_repaired)
            if self._mark is not None:
                self._journal += ((answer, paid),)
            self._resume(answer)
        else:
            self._request = None
        self.offer = None

    def proceed(self, reason: Stop | None = None) -> Stop | None:
        """Go on until there is an offer, or give the reason why the run ends."""
        if reason is not None:
            self._request = self.offer = None
        while self.offer is None:
            if self._request is None:
                if (reason := self._begin_step(reason)) is not None:
                    return reason
                continue
            offer = offer_for(self._request, self._books)
            if len(offer.cube):
                self._idle = 0
                self.offer = self._fitted(offer)
                break
            self._idle += 1
            if self._idle < _PATIENCE or self._idle % _FILL_EVERY:
                self.offer = offer
                self.feed(None)
            elif len((filled := self._filled(offer, len(offer.asked) or 1)).cube):
                self.offer = self._fitted(filled)
            else:
                return Stop.EXHAUSTED
        return None

    def end(self, reason: Stop) -> Stop:
        """Close the history. Gives the reason to report, which a polish may have put off."""
        record, nfev, polish = self._books.record, self._run.nfev, self._polish
        if polish is not None and polish.then is not None and reason != Stop.TARGET:
            reason = polish.then
        in_iteration = polish is None and self.state is not None
        if record.history and (not in_iteration or record.history[-2] == nfev):
            record.amend_iteration(nfev)
        else:  # an iteration that the budget cut short still counts
            record.close_iteration(nfev)
        self._mark = self._polish = self._request = self.offer = None
        self._journal = ()
        return reason

    def _fitted(self, offer: Offer) -> Offer:
        """Filled to whole batches, and cut to the budget."""
        settings = self._books.settings
        maxfev, batch_size = settings.limits.maxfev, settings.batch_size
        if batch_size is not None and (short := -len(offer.cube) % batch_size):
            is_owed = isinstance(self._request, Given) and self._request.is_owed
            offer = offer if is_owed else self._filled(offer, short)
        if settings.space.is_point:
            return offer.cut(1)
        if maxfev is not None and len(offer.cube) > maxfev - self._run.nfev:
            return offer.cut(maxfev - self._run.nfev)
        return offer

    def _filled(self, offer: Offer, count: int) -> Offer:
        books, swarm = self._books, self.population()
        around = offer.asked if swarm is None else swarm.points
        cube = books.quiet.run(unseen, count, offer.points, around, books)
        return offer.padded(cube, books.settings.space.decode(cube))

    def _absorb(self, paid: Scored | None) -> None:
        if paid is not None:
            if self.state is None and paid.constraints is not None:
                self._run.constrained = True
            self._run.absorb(paid)

    def _begin_step(self, reason: Stop | None) -> Stop | None:
        books, run = self._books, self._run
        if self._polish is None or reason is not None:
            if reason is None and self.state is not None:  # a fresh start is made in any case
                reason = clock.reason_to_stop(books, self.population)
            if reason is not None or self._held_back:
                self._polish = self._polish_if_due(reason)
        elif self._polish.is_over(run):
            reason, self._polish = self._polish.then, None
            books.record.amend_iteration(run.nfev)
        if self._polish is None:
            if reason is not None:
                return reason
            clock.set_clock(books, clock.iteration_cost(books))
        if (
            books.record.constraint_count and not run.constrained
        ):  # unknown until a point has not failed
            run.constrained = books.shows_constraints
        if books.is_copied:
            archive = run.archive if run.archive.keep else None
            stream = run.rng.bit_generator.state
            self._mark = Mark(stream, run.leaders, run.nfev, run.constrained, run.noisy, archive)
        self._journal = ()
        self._steps = self._step()
        self._resume(None)
        return None

    def _polish_if_due(self, reason: Stop | None) -> Polish | None:
        """Polish when the search ends, or when another iteration would eat the polish's reserve."""
        run, settings = self._run, self._books.settings
        if reason is None:
            maxfev = settings.limits.maxfev
            if self.state is None or maxfev is None:
                return None
            if run.nfev + clock.iteration_cost(self._books) <= maxfev - self._held_back:
                return None
        if not polishing.is_wanted(run, settings, reason) or run.leaders.best_score == WORST:
            return None
        self._held_back = 0
        return Polish(None, run.nfev + polishing.allowance(run), reason)

    def _step(self) -> Generator[Request, Scored, Any]:
        settings = self._books.settings
        if self._polish is not None:
            return polish_step(self._polish.search, self._run)
        if self.state is None:
            return opening_step(self._run, settings, self._inherited)
        return settings.method.step(self.state, self._run)

    def _resume(self, answer: Scored | None) -> None:
        try:
            self._request = self._books.quiet.run(self._steps.send, answer)  # type: ignore[arg-type]
        except StopIteration as finished:
            record, self._request = self._books.record, None
            if self._polish is not None:
                self._polish = self._polish._replace(search=finished.value)
                return
            if self.state is not None or not record.history:  # a fresh start is no new iteration
                record.close_iteration(self._run.nfev)
            self.state = finished.value

    def _replay(self, mark: Mark) -> None:
        """Rebuild the current step. It raises if that does not lead to the saved offer."""
        run = self._run
        run.rng.bit_generator.state, run.leaders, run.nfev = mark[:3]
        run.constrained, run.noisy, run.archive = *mark[3:5], mark.archive or run.archive
        self._steps = self._step()
        self._resume(None)
        for answer, paid in self._journal:
            self._absorb(paid)
            self._resume(answer)
        if self._request is None:
            raise ValueError("the step ends too early")
        if self.offer is not None:
            asked, saved = confined(self._request, run), self.offer.asked
            slack = _ROUNDING * (run.upper - run.lower)
            if asked.shape != saved.shape or not np.all(abs(asked - saved) <= slack):
                raise ValueError("the step asks for other points")

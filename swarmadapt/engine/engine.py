"""Hands out a searcher's points, records their values, and ends the run."""

import contextvars
import dataclasses
import functools
import hashlib
import math
import time
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Points
from swarmadapt.core.cache import Cache, first_occurrences, keys_of
from swarmadapt.core.designs import own_generator
from swarmadapt.core.history import History
from swarmadapt.core.limits import Limits, Stop
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Leaders, Population, Results
from swarmadapt.core.stored import shallow_copy
from swarmadapt.engine import detection, schedule
from swarmadapt.engine.detection import Detection
from swarmadapt.engine.dispatch import Dispatch
from swarmadapt.engine.noise import NoiseControl
from swarmadapt.engine.pending import Pending, locate
from swarmadapt.engine.settings import Arguments, Settings, check_width, read_settings
from swarmadapt.engine.snapshot import EngineState, SearchState, Snapshot
from swarmadapt.searchers import local
from swarmadapt.searchers.generators import GeneratorAdapter, Replay
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.protocol import Context, Proposal, Searcher
from swarmadapt.space.residuals import kept_residuals, stacked_residuals
from swarmadapt.space.space import inside

# A search that has settled on a grid makes a few proposals in a row with nothing new before it
# notices. After more than that it is stuck, and every few further ones get unseen points added.
_PATIENCE = 30
_PAD_EVERY = 3


def _best_of(swarms: list[Population], settings: Settings) -> Population:
    """One swarm is in its order already, which with several objectives is by fronts."""
    whole = functools.reduce(Population.join, swarms)
    is_ranked = len(swarms) == 1 and len(whole) <= settings.size
    return whole if is_ranked else whole.best(settings.size)


class Engine:
    """Tell it all of `batch` at a time, or `ask` for some points and `tell_any` of them.

    It takes arrays that have been checked, in the user's coordinates, and keeps them. Where it
    is told which points, and the objective takes a seed, they are rows of `tasks`. Several
    objectives have values of shape (n, m). Named ``outputs`` are only kept for the result.
    """

    def __init__(
        self, settings: Settings, context: Context, history: History, cache: Cache, elapsed: float
    ) -> None:
        self.settings, self.context, self.history, self._cache = settings, context, history, cache
        self.stop = Stop.RUNNING
        self.batch: Points | None = None  # those that are out, or else the next ones
        self.handed = 0  # how many are out
        self.is_piecewise = False  # whether they were last asked or told in parts
        self.searcher: Searcher | None = None  # only a run that has ended can lack one
        self._polisher: GeneratorAdapter[local.Local | None] | None = None
        self._none = Pending.empty(context)
        self._state = EngineState(settings.start(), self._none, self._none, 0)
        self._first_swarm: Population | None = None  # stands in until the searcher has one
        has_cache = settings.method.caches or settings.batch_size is not None
        self._has_cache = has_cache and not (context.is_hosted or settings.method.fits)
        self._is_once = settings.space.is_point and not settings.is_noisy
        self._budget = 1 if self._is_once else settings.limits.maxfev or math.inf
        self._is_asynchronous, limits = settings.method.is_asynchronous, settings.limits
        self._may_end_early = (
            limits.target is not None
            or limits.max_time is not None
            or settings.space.count < math.inf
        )
        self._has_tolerance = bool(limits.tol or limits.atol)
        self._began = time.perf_counter() - elapsed
        # Moves may overflow silently in here; ``errstate`` would cost more on every entry.
        self._quietly = contextvars.Context().run
        self._quietly(np.seterr, all="ignore")
        self._dispatch = Dispatch(self._state, context, cache, self._has_cache)
        self._noise = NoiseControl(settings, context, history, self._dispatch, self._quietly)

    @classmethod
    def start(cls, arguments: Arguments, is_copied: bool = True) -> Self:
        """``is_copied=False`` promises that no snapshot will be taken, which saves some time."""
        settings = read_settings(arguments)
        context = settings.new_context(own_generator(arguments.either_seed))
        context.is_copied = is_copied
        engine = cls(settings, context, settings.new_history(), Cache(), 0.0)
        engine._open(settings.start())
        return engine

    @classmethod
    def hosted(
        cls,
        settings: Settings,
        saved: Any = None,
        out: Points | None = None,
        recent: Results | None = None,
        nfev: int = 0,
    ) -> Self:
        """A run that only its host ends, and that proposes nothing until `ask` wants it.

        So a host may share its random stream. Points that a `tell` leaves out are dropped.
        It goes on from what a searcher has ``saved``; the points ``out`` get the ids from 0 up.
        ``maxfev`` is only a plan.
        """
        limits = Limits(settings.limits.maxfev, None, None, None, 0.0, 0.0)
        settings = settings._replace(limits=limits, noisy=False)
        context = settings.new_context(own_generator(0))
        if recent is not None:
            context.record(recent)
        context.is_hosted, context.nfev, context.budget = True, nfev, limits.maxfev or math.inf
        engine = cls(settings, context, History(), Cache(), 0.0)
        engine._budget = math.inf
        engine._open(settings.start(), out, saved)
        return engine

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def done(self) -> bool:
        return self.batch is None

    @property
    def nfev(self) -> int:
        return self.context.nfev

    @property
    def out(self) -> Points:
        """The points that were handed out and have not been told, even after the end."""
        return self._state.pending.points[: self.handed]

    def tasks(self, count: int) -> Points:
        """The first points of `batch` or `out`, with their seeds, if any, as a last column."""
        return self._state.pending.tasks(count)

    def population(self) -> Population:
        """The swarm in the user's coordinates.

        A searcher that fits models sizes its swarms as it likes, so its best recent points join in.
        """
        swarm, context = self._swarm(), self.context
        if swarm is None or context.nfev == self._state.restarted_at:
            assert self._first_swarm is not None
            return self._first_swarm
        if not context.window.size:
            return Population(context.space.decode(swarm.points), swarm.scores)
        best = swarm.join(context.recent().best(context.size)).best()
        best = Population(context.space.decode(best.points), best.scores)
        return best.take(first_occurrences(best.points)[: context.size])

    def _swarm(self) -> Population | None:
        return None if self.searcher is None else self.searcher.population(self.context)

    def is_known(self, x: Floats) -> bool:
        """Whether a point's value came from outside this run."""
        cache = self._cache
        return bool(cache.pinned) and cache.rows.get(keys_of(x[None])[0], math.inf) < cache.pinned

    def know(self, known: Results) -> None:
        """Start from points that cost nothing, before any are asked."""
        if not len(known):
            return
        known, near = self._on_steps(known)
        swarms = [] if self._first_swarm is None else [self._first_swarm]
        if len(known):
            self._noise.compare(known, self.searcher)
            swarms.append(self._pin(self._noise.averaged(known)))
            self._first_swarm = _best_of(swarms, self.settings)
            swarms = [self._first_swarm]
        self._open(self.settings.start(_best_of(swarms + [near] * bool(len(near)), self.settings)))

    def add(self, known: Results) -> None:
        """Take points that cost nothing, at any time."""
        state, noise = self._state, self._noise
        if not (self.nfev or self.handed):
            return self.know(known)
        if not len(known) or not len(known := self._on_steps(known)[0]):
            return None
        noise.compare(known, self.searcher)
        results = self._pin_results(known)
        if self._first_swarm is None:
            self._first_swarm = Population(known.points, results.scores)
        told = self._dispatch.in_place_of_queued(known.points, self.handed, noise.search is None)
        results = dataclasses.replace(results, ids=told.ids, exact=known.points)
        if noise.search is not None:
            self._polisher = None
            evaluated = self.history.ranked(known)
            evaluated.points, evaluated.ids = told.cube, told.ids
            noise.tell(evaluated, told, known.points, True)
        else:
            if self.settings.method.fits:
                results.residuals = stacked_residuals(known.outputs or [], self.history.outputs)
            if state.duplicates.ids:
                results = self._dispatch.with_duplicates(results, told, False)
            self._tell_searcher(results)
        return self._go_on()

    def _on_steps(self, known: Results) -> tuple[Results, Population]:
        """The points that the space has, and for the others the nearest that it has.

        Those others can be neither asked for nor the answer, so only the models learn of them.
        """
        space = self.context.space
        is_allowed = inside(known.points, space)
        between = known.subset(np.flatnonzero(~is_allowed))
        if not len(between):
            return known, between
        results = self._as_ranked(self.history.ranked(between))
        if not self.settings.method.fits:
            self.context.remember(results)
        near = Population(space.nearest(between.points), results.scores).best()
        return known.subset(np.flatnonzero(is_allowed)), near

    def ask_all(self) -> Points:
        """Hand out `batch`."""
        assert self.batch is not None
        self.handed, self.is_piecewise = len(self.batch), False
        return self.batch

    def ask(self, count: int) -> Points:
        """Hand out up to ``count`` more points."""
        state, context, before = self._state, self.context, self.handed
        if self.batch is None:
            return self._none.points
        wanted = int(min(before + count, self._budget - context.nfev))
        if self._is_asynchronous:
            check_width(wanted, context.dim, "Ask for fewer")
        state.most_out, context.width = max(state.most_out, wanted), max(context.width, wanted)
        self.is_piecewise = True
        if (reason := self._fill(wanted)) is None:
            self.handed = min(wanted, len(state.pending.ids))
        self._publish(reason)
        return state.pending.points[before : self.handed]

    def tell(
        self,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None = None,
        points: Points | None = None,
        residuals: Floats | None = None,
    ) -> None:
        """Take the values of `batch`, or of ``points`` that were evaluated in its place."""
        told, rest = self._state.pending, self._none
        if len(values) < len(told.ids):
            told, rest = told.part(slice(len(values))), told.part(slice(len(values), None))
        self._record(told, rest, 0, values, constraints, outputs, points, residuals)

    def tell_any(
        self,
        points: Points,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None = None,
    ) -> None:
        """Take the values of any points that are out. It changes nothing if one is not."""
        rows = locate(points, self.tasks(self.handed))
        if (rows < 0).any():
            raise ValueError(
                f"points[{rows.argmin()}] is not waiting for a value: it has been told already, or "
                "ask() never gave it. Nothing was changed. Tell each point once, with all its "
                "digits, and pass evaluations from elsewhere as known= when the run starts."
            )
        self._tell_rows(rows.tolist(), values, constraints, outputs)

    def adopt(
        self,
        points: Points,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None = None,
    ) -> None:
        """Take what a run had evaluated after it was saved, proposed again or not."""
        state = self._state
        rows = locate(points, self.tasks(count := len(state.pending.ids)))
        if state.detection.is_open and detection.shows_noise(
            Results.of(points, values, constraints)
        ):
            self._noise.notice(self.searcher)
        room = self._budget - self.nfev - self.handed
        is_out = (rows >= 0) & (rows < self.handed)
        taken = np.flatnonzero(is_out | (np.cumsum(~is_out) <= room))
        rows = rows[taken]
        state.pending = state.pending.joined(self._dispatch.as_pending(points[taken][rows < 0]))
        rows[rows < 0] = range(count, len(state.pending.ids))
        constraints = None if constraints is None else constraints[taken]
        outputs = outputs and [outputs[row] for row in taken.tolist()]
        if self.settings.method.fits and len(taken):  # it has no cache, and may propose them yet
            adopted = state.pending.points[rows]
            self._pin_in_cache(adopted, Results.of(adopted, values[taken], constraints), outputs)
            state.pending = dataclasses.replace(state.pending, keys=keys_of(state.pending.points))
        self._tell_rows(rows.tolist(), values[taken], constraints, outputs)

    def halt(self) -> None:
        """End the run at a callback's request. As in SciPy, a polish that was asked for runs."""
        if self.batch is None:
            self.stop = Stop.CALLBACK
        elif self.handed:
            self._publish(Stop.CALLBACK)
        else:
            self._interrupt()
            self._dispatch.drop_queue(self.handed)
            self._publish(self._fill(1, Stop.CALLBACK))

    # From the searcher to the user

    def _open(self, start: Start, out: Points | None = None, saved: Any = None) -> None:
        """Begin the search. The points that are ``out`` will be told, whatever the limits say."""
        settings, context = self.settings, self.context
        pending = self._none if out is None else self._dispatch.as_pending(out)
        reserve = schedule.polish_reserve(settings, context)
        self._state = self._dispatch.state = EngineState(start, pending, self._none, reserve)
        self.handed, context.pending = len(pending.ids), pending.cube
        self.searcher = settings.method.searcher(start, context, saved)
        if settings.seeded:
            self._state.first_seed = int(context.rng.integers(2**31))
            self._state.pending = self._dispatch.seeded(pending, None)
        if settings.is_noisy or self.history.is_noisy:
            self._noise.begin(self.searcher)
        elif settings.noisy is None and settings.named_method.adapts_to_noise:
            self._state.detection = Detection(due=1)
        reason = None if self.handed else self._limit_reached()
        self._publish(self._refill() if reason is None else reason)

    def _refill(self) -> Stop | None:
        """With nothing out, the next batch must be ready, as only that shows if there is one."""
        if self.context.is_hosted:
            self._dispatch.drop_queue(self.handed)
            return None
        width, room = self.context.width, self._budget - self.context.nfev
        return self._fill(self.handed or (width if width < room else int(room)))

    def _fill(self, count: int, reason: Stop | None = None) -> Stop | None:
        """Ask the searcher until ``count`` points are pending, or give why the run ends."""
        state, context = self._state, self.context
        searcher, proposal = self._noise.search or self._polisher or self.searcher, None
        wanted = short = count - len(state.pending.ids)
        can_go_on = True
        while can_go_on:
            if state.is_between_iterations:
                reason = self._begin_iteration(reason)
                searcher = self._noise.search or self._polisher or self.searcher
                short = count - len(state.pending.ids)
            if reason is not None:
                return reason
            if short <= 0:
                break
            assert searcher is not None
            if (latest := self._quietly(searcher.ask, short, context)) is None:
                can_go_on = context.has_iteration_ended
            else:
                can_go_on = self._enqueue(proposal := latest)
                short = count - len(state.pending.ids)
            if context.has_iteration_ended:
                self._close_iteration()
        if not self._is_asynchronous:
            short = (short - wanted) % (context.batch_size or 1)
        if short > 0:
            self._pad(short, proposal)
        return None if state.pending.ids else Stop.EXHAUSTED

    def _enqueue(self, proposal: Proposal) -> bool:
        """Make its new points pending, and answer the others. False once the space has run out."""
        state, is_noisy = self._state, self._noise.search is not None
        if proposal.replicates and not is_noisy:
            proposal = self._noise.as_test(proposal)
        new, recalled = self._dispatch.admit(proposal, is_noisy)
        has_room = True
        if not new.ids:
            state.idle += 1
            if state.idle >= _PATIENCE and not state.idle % _PAD_EVERY:
                has_room = self._pad(len(proposal.points) or 1, proposal)
        if proposal.replicates and state.detection.is_open:
            tests = tuple(one for one in proposal.replicates if one in new.ids)
            state.detection = state.detection.handing_out(tests)
        if recalled is not None:
            self._tell_searcher(recalled)
        return has_room

    def _pad(self, count: int, proposal: Proposal | None) -> bool:
        """Add points that the searcher has not proposed. False if the space has none left."""
        context, swarm, noisy = self.context, self._swarm(), self._noise.search
        if noisy is not None and self.history.x is not None:
            repeats = self._quietly(noisy.fill, count, context)
            return repeats is not None and self._enqueue(repeats)
        around = context.leaders.best[None] if proposal is None else context.clip(proposal.points)
        return self._quietly(self._dispatch.pad, count, around if swarm is None else swarm.points)

    def _publish(self, reason: Stop | None) -> None:
        """Bring `batch` up to date, or end the run."""
        if reason is Stop.EXHAUSTED and self._noise.tests_at_the_end(self._budget):
            reason = None
        if reason is not None:
            return self._end(reason)
        points, context = self._state.pending.points, self.context
        count = self._budget - context.nfev
        if self.handed:
            count = self.handed
        elif context.batch_size:
            count = min(context.batch_size, count)
        self.batch = points if count >= len(points) else points[: int(count)]
        return None

    # From the user to the searcher

    def _tell_rows(
        self,
        rows: list[int],
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None,
    ) -> None:
        if rows:
            pending, self.is_piecewise = self._state.pending, True
            still_out = self.handed - sum(row < self.handed for row in rows)
            told, rest = pending.take(rows), pending.without(rows)
            self._record(told, rest, still_out, values, constraints, outputs)

    def _record(
        self,
        told: Pending,
        rest: Pending,
        still_out: int,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None,
        repaired: Points | None = None,
        residuals: Floats | None = None,
    ) -> None:
        state, context, noise = self._state, self.context, self._noise
        cube, points, keys = told.cube, told.points, told.keys
        if repaired is not None:
            cube, points, keys = context.space.encode(repaired), repaired, keys_of(repaired)
        if outputs is not None and self.settings.method.fits:
            residuals = stacked_residuals(outputs, self.history.outputs)
        results = self.history.add(points, values, constraints, outputs)
        results.points, results.ids = cube, told.ids
        results.residuals, results.exact = residuals, repaired
        best, evaluated = self.history.latest, results
        if results.constraints is not None:
            results = self._as_searched(results)
            best = results.score(results.scores.argmin())
        is_no_news = bool(state.detection.out) and noise.judge(results, points, keys, self.searcher)
        if self._first_swarm is None:
            self._first_swarm = Population(points, results.scores)
        if self._has_cache and not context.landscape.is_noisy:
            self._cache.add(keys, results)
        state.pending, context.pending, self.handed = rest, rest.cube, still_out

        if is_no_news:  # models are kept from it, so that the search goes on as it would have
            context.nfev += len(results)
        else:
            context.record(results)
        if noise.search is not None:
            self._polisher = None
            noise.tell(evaluated, told, points, repaired is not None)
        else:
            if best <= context.leaders.second_score:
                context.leaders = (
                    self._led(results) if self.is_piecewise else context.leaders.after(results)
                )
            if state.duplicates.ids:
                results = self._dispatch.with_duplicates(results, told, repaired is not None)
            self._tell_searcher(results)
        self._go_on()

    def _go_on(self) -> None:
        """After results have come in."""
        if self.context.has_iteration_ended:
            self._close_iteration()
        if self.batch is None:  # a point that was still out when the run ended
            self.history.amend_iteration(self.context.nfev)
        else:
            reason = self._limit_reached()
            self._publish(self._refill() if reason is None else reason)

    def _tell_searcher(self, results: Results) -> None:
        if (searcher := self._polisher or self.searcher) is not None:
            self._quietly(searcher.tell, results, self.context)

    def _as_searched(self, results: Results) -> Results:
        if (penalty := self.settings.penalty).kind == "feasibility":
            self.context.constrained = bool(self.history.constraint_count)
        return results.under(penalty)

    def _led(self, results: Results) -> Leaders:
        """The leaders after results in any order: of equal points, the first proposed leads."""
        leaders, state = self.context.leaders, self._state
        scores = np.array([leaders.best_score.key, leaders.second_score.key])
        rivals = Population(np.array([leaders.best, leaders.second]), scores).join(results)
        ids = np.array([*state.leader_ids, *(results.ids or ())])
        rivals, ids = rivals.take(ids.argsort(kind="stable")), np.sort(ids)
        leaders = leaders._replace(best_score=WORST, second_score=WORST).after(rivals)
        first, second = (int(ids[(rivals.scores == s.key).argmax()]) for s in leaders[1::2])
        state.leader_ids = first, second
        return leaders

    def _pin(self, known: Results) -> Population:
        """Begin with points that cost nothing. Gives a swarm of them, in the user's coordinates."""
        results = self._pin_results(known)
        self.context.known, self.context.guided = self.context.known + len(known), True
        return Population(known.points, results.scores).take(results.order()[: self.settings.size])

    def _pin_results(self, known: Results) -> Results:
        context, results = self.context, self._as_ranked(self.history.add_known(known))
        self._pin_in_cache(known.points, results, known.outputs)
        context.leaders = context.leaders.after(results)
        context.remember(results)
        return results

    def _as_ranked(self, known: Results) -> Results:
        """As the searcher sees them, and in its coordinates."""
        known.points = self.context.space.encode(known.points)
        return known if known.constraints is None else self._as_searched(known)

    def _pin_in_cache(
        self, points: Points, results: Results, outputs: Sequence[Named | None] | None
    ) -> None:
        keys, kept = keys_of(points), None
        if self.settings.method.fits:
            kept = kept_residuals(keys, results.order().tolist(), outputs or [None] * len(keys))
        self._cache.pin(keys, results, kept)

    # Iterations, the polish and the end

    def _close_iteration(self) -> None:
        state, context, history = self._state, self.context, self.history
        context.has_iteration_ended, state.is_between_iterations = False, True
        if state.polish is None and self.stop is Stop.RUNNING:
            if state.has_opened or not history.curve:  # a fresh start is no new iteration
                history.close_iteration(context.nfev, self._has_tolerance)
            state.has_opened = True
            if self._noise.search is not None:
                self._quietly(self._noise.search.end_iteration, context)
        if context.width > 1:
            context.width = max(context.batch_size or 1, state.most_out, context.width // 2)
        state.most_out = self.handed

    def _begin_iteration(self, reason: Stop | None) -> Stop | None:
        """Polish when the search ends, or when another iteration would eat the polish's reserve."""
        state, context, settings, history = self._state, self.context, self.settings, self.history
        state.is_between_iterations = False
        if context.landscape.is_noisy:
            return self._begin_noisy_iteration(reason)
        if state.polish is None or reason is not None:
            if reason is None and state.has_opened:  # a fresh start is made in any case
                reason = self._stopping_rule()
            if reason is not None or (state.reserve and self._is_at_reserve()):
                state.polish, self._polisher = schedule.polish_for(reason, settings, context), None
                if state.polish is not None:
                    state.reserve, self._polisher = 0, local.polisher(Replay(None), context)
        elif context.nfev >= state.polish.limit or local.is_done(self._polisher):
            reason, state.polish, self._polisher = state.polish.then, None, None
            history.amend_iteration(context.nfev)
        if state.polish is not None:
            return None
        if reason is None:
            schedule.set_clock(settings, history, context, self.elapsed)
            if context.nfev >= state.detection.due:
                self._noise.test()
        return reason

    def _begin_noisy_iteration(self, reason: Stop | None) -> Stop | None:
        """A stopping rule ends only the search, after which the answer is chosen."""
        if self._noise.search is None:  # the searcher has found the noise by itself
            self._noise.notice(self.searcher)
        noisy, context, self._polisher = self._noise.search, self.context, None
        assert noisy is not None
        if reason is None and self._state.has_opened and not noisy.is_selecting:
            reason = self._stopping_rule()
            if reason is not None and self._quietly(noisy.conclude, reason, context):
                return None
        if reason is None:
            schedule.set_clock(self.settings, self.history, context, self.elapsed)
        return reason

    def _is_at_reserve(self) -> bool:
        if not self._state.has_opened:
            return False
        cost = schedule.iteration_cost(self.settings, self.history, self.context)
        return self.context.nfev + cost > self._budget - self._state.reserve

    def _stopping_rule(self) -> Stop | None:
        """The limits that are checked after every iteration."""
        limits, history = self.settings.limits, self.history
        if self.context.landscape.is_finished:
            return self._finished()
        if limits.maxiter is not None and history.completed > limits.maxiter:
            return Stop.BUDGET
        if self._has_tolerance and (swarm := self._swarm()) is not None:
            values = swarm.values if history.front is None else None
            return limits.settled(history.curve, values, self.context.dim)
        return None

    def _limit_reached(self) -> Stop | None:
        """The limits that are checked after every batch."""
        if self._noise.search is not None:
            return self._noise.limit_reached(self._budget, self.elapsed)
        if self.context.landscape.is_finished:
            return self._finished()
        if not self._may_end_early:
            return None if self.context.nfev < self._budget else Stop.BUDGET
        limits, context, cache = self.settings.limits, self.context, self._cache
        if limits.target is not None and limits.is_reached(self.history.score):
            return Stop.TARGET
        space = context.space
        if self._is_once and not context.is_hosted:
            return None if self.history.x is None else Stop.BUDGET
        is_caching = (
            cache.count >= space.count and self._has_cache and not context.landscape.is_noisy
        )
        if is_caching and len(cache.rows) >= space.count:
            return Stop.EXHAUSTED
        if context.nfev >= self._budget:
            return Stop.BUDGET
        if limits.max_time is not None and context.nfev and self.elapsed >= limits.max_time:
            return Stop.TIME
        return None

    def _finished(self) -> Stop:
        """A global fit ends only because too little is left, and may go on with a larger budget."""
        self.context.learn(is_finished=False)
        return Stop.CONVERGED if self.context.fitting.search == "local" else Stop.BUDGET

    def _end(self, reason: Stop) -> None:
        polish, history, nfev = self._state.polish, self.history, self.nfev
        if polish is not None and polish.then is not None and reason != Stop.TARGET:
            reason = polish.then
        is_concluded = self._noise.search is not None and self._noise.search.is_selecting
        is_midway = polish is None and self._state.has_opened and not is_concluded
        if history.curve and (not is_midway or history.curve[-2] == nfev):
            history.amend_iteration(nfev)
        else:  # an iteration that the budget cut short still counts
            history.close_iteration(nfev, is_exact=True)
        self.stop, self.batch = reason, None
        self._interrupt()

    def _interrupt(self) -> bool:
        """Break off the polish, or the searcher's iteration. True if the queue goes with it."""
        state = self._state
        if self._noise.search is not None:  # it keeps what it has proposed, in case the run goes on
            state.is_between_iterations = True
            return False
        is_dropped = self.searcher is None or self.searcher.abandon() or state.polish is not None
        state.polish, self._polisher, state.is_between_iterations = None, None, True
        if is_dropped:
            self._dispatch.drop_queue(self.handed)
        return is_dropped

    # Copies

    def snapshot(self, is_for_a_file: bool = True) -> Snapshot:
        """Only a file needs the population, in case a later release cannot use the rest."""
        context, swarm = self.context, self._first_swarm
        if is_for_a_file and self.history.x is not None:
            swarm = self.population()
        search = SearchState(
            shallow_copy(self._state),
            context.state(),
            context.whole_window(),
            context.next_id,
            context.known,
            self.searcher and self.searcher.saved(),
            None if self._polisher is None else self._polisher.saved(),
            self._noise.search and self._noise.search.saved(),
        )
        return Snapshot(
            self.settings,
            self.stop,
            self.elapsed,
            context.nfev,
            self.history.frozen(),
            swarm,
            self.batch,
            self.handed,
            self.is_piecewise,
            shallow_copy(self._cache),
            search,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.restored(self.snapshot(is_for_a_file=False))

    @classmethod
    def restored(cls, saved: Snapshot) -> Self:
        """The run that goes on exactly. It raises if the saved state does not fit this code."""
        engine, search = cls._without_search(saved), saved.search
        engine.stop, context = saved.stop, engine.context
        if search is not None:
            engine._state = engine._dispatch.state = shallow_copy(search.engine)
            engine.handed = saved.handed
            context.restore(search.context)
            context.window, context.pending = search.window, search.engine.pending.cube
            context.next_id, context.known = search.next_id, search.known
            context.guided |= search.known > 0
            if search.searcher is not None:
                method, start = saved.settings.method, search.engine.start
                engine.searcher = engine._quietly(method.searcher, start, context, search.searcher)
            if search.polisher is not None:
                engine._polisher = engine._quietly(local.polisher, search.polisher, context)
            if search.noisy is not None:
                engine._noise.begin(engine.searcher, search.noisy)
        if saved.stop == Stop.RUNNING:
            engine._publish(engine._refill())
        return engine

    @classmethod
    def afresh(cls, saved: Snapshot) -> Self:
        """The run with its searcher started again, from the saved best point and population."""
        engine, start = cls._without_search(saved), saved.settings.start()
        history = engine.history
        if saved.swarm is not None and history.front is not None:
            start = start._replace(leading=engine._pin(history.front.results()).points)
        elif history.x is not None and saved.settings.method.fits:
            start = start._replace(leading=history.x[None])
        elif saved.swarm is not None:
            swarm = history.best_first(saved.swarm)
            if history.constraints is None:
                engine._pin(Results.of(swarm.points, swarm.values))
            else:  # the others' constraints are not kept
                engine._pin(
                    Results.of(swarm.points[:1], swarm.values[:1], history.constraints[None])
                )
            start = start._replace(leading=swarm.points)
        engine._open(start, saved.batch if saved.handed else None)
        engine._state.restarted_at = -1 if saved.swarm is None else saved.nfev
        return engine

    @classmethod
    def _without_search(cls, saved: Snapshot) -> Self:
        # A fresh start gets a stream of its own, and the same one every time.
        history = saved.history.thawed()
        digest = hashlib.sha256(repr((saved.settings.seed, saved.nfev, history.score.key)).encode())
        context = saved.settings.new_context(own_generator(int.from_bytes(digest.digest())))
        context.nfev = saved.nfev
        engine = cls(saved.settings, context, history, saved.cache.fork(), saved.elapsed)
        engine._first_swarm, engine.is_piecewise = saved.swarm, saved.is_piecewise
        return engine

    def extended(self, settings: Settings) -> "Engine":
        """This run under ``settings``, whose limits are larger. This engine is spent by it."""
        settings, state = settings._replace(space=self.settings.space), self._state
        spent = self.nfev, self.history.completed - 1, self.elapsed
        caps = zip(spent, settings.limits[:3], strict=True)
        has_room = (
            all(cap is None or used < cap for used, cap in caps) and not settings.space.is_point
        )
        if not (self.stop is Stop.RUNNING or (self.stop in (Stop.BUDGET, Stop.TIME) and has_room)):
            return self.restored(self.snapshot()._replace(settings=settings))

        if self._noise.search is not None:
            self._noise.search.resume()
            self._state.is_between_iterations = True
        is_resized = settings.size != self.settings.size
        is_ending = self.done or (state.polish is not None and state.polish.then is not None)
        is_dropped = (is_resized or is_ending) and self._interrupt()
        if is_dropped:
            self.handed = 0
            self._dispatch.drop_queue(self.handed)
        state.reserve = 0 if self._noise.search else schedule.polish_reserve(settings, self.context)
        saved = self.snapshot()._replace(settings=settings, stop=Stop.RUNNING)
        if (swarm := self._swarm()) is None:
            is_worn_out = is_dropped and self.nfev > 0
        else:  # it was sized for the old budget, or has shrunk towards its end
            is_worn_out = not self.context.window.size and (
                is_resized or 2 * len(swarm) < settings.size
            )
        return self.afresh(saved._replace(handed=0)) if is_worn_out else self.restored(saved)

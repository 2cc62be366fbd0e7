"""One Gauss-Newton search after another. The best fit so far stands in the landscape.

A local fit follows its first search only with those that the minimum is not whole without: at the
neighbouring values of discrete variables, and off a plateau. A global one then starts by turns at
a scan of one variable, at a random point and at the fit shaken. From a random point it may fit a
growing part of the data: over a short time, an oscillation has few false minima.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.ranking import WORST
from swarmadapt.core.stored import shallow_copy, stored
from swarmadapt.models.covariance import covariance
from swarmadapt.models.gauss_newton import Fit
from swarmadapt.searchers.fitting import starts
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.portfolio import Weight
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region import gauss_newton
from swarmadapt.searchers.trust_region.gauss_newton.state import GaussNewton, Sample

_TURNS = ("scan", "scan", "growing", "scan", "scan", "shake", "scan", "growing", "scan", "random")
_PATIENCE = 5.0  # Jacobians, at its present pace, in which a search must be able to catch up
_SAME_MINIMUM = 1e-6  # of the cost
_FIRST_PARTS, _LEAST_ROWS = (1.5, 4.0), 2.5  # halvings of the data; residuals for each variable
_GROWTH = 1.8
_WRAPPED = 1.1  # times the cost, up to which a search goes on from the opposite bound
_SLOW = 0.02  # of the cost, gained with a Jacobian
_PAUSE, _RESUMED = 3, 6  # other searches after a slow one has led, and the Jacobians it then gets
_RESERVE, _MOST_RESERVED = 25, 0.4  # to finish it: Jacobians, but at most this part of the budget
_LAST_START, _MOST_UNSPENT = 4, 0.1  # the same, for an end that is too near to begin a search
_MOST_FAILED_STARTS = 20  # of a local fit


@stored("fit-multistart/1")
class Multistart(NamedTuple):
    start: Start | None  # until the first search has begun
    member: int = 0  # of several that run at once
    started: int = 0
    search: GaussNewton | None = None
    number: int = 0  # of that one
    paused: tuple[GaussNewton, int, int] | None = None  # with its number, and `started` by then
    until: int = 0  # the count of evaluations up to which a resumed search may be slow
    first: Point | None = None  # where the first one began
    queue: tuple[Point, ...] = ()  # starts beside the best fit
    rugged: Floats | None = None
    previous: Point | None = None  # its last fit that led
    followed: float = math.inf  # the cost of the last such point that it took from elsewhere
    found: None = None

    def weight(self, context: Context) -> Weight:
        return Weight(1.0)

    def step(self, context: Context) -> Step["Multistart"]:
        state = self
        if state.search is None:
            state = state._resumed(context) or (yield from state._begin(context))
        assert state.search is not None
        search = yield from gauss_newton.iterate(state.search, context)
        if context.fitting.search == "global" and (search.seen is None or search.status > 0):
            unwrapped, search = search, (yield from _wrapped(search, context))
            is_moved = search.here is not unwrapped.here and search.rows is None
            if is_moved and state._leads(unwrapped, context):  # which it keeps, unless it is beaten
                unwrapped = dataclasses.replace(unwrapped, status=0, wrapped=search.wrapped)
                state._publish(unwrapped, context)
                state = state._replace(
                    paused=(unwrapped, state.number, state.started)
                )._renumbered()
        if search.rows is not None:
            return state._replace(search=_grown(search))
        if leads := state._leads(search, context):
            state._publish(search, context)
            if search.status > 0 and not search.is_careful:
                search = yield from gauss_newton.checked(search, context)
                if leads := state._leads(search, context):
                    state._publish(search, context)
        if not search.status and state._goes_on(search, leads, context):
            return state._replace(search=search)
        state = state._replace(search=None)
        if leads and search.status:
            state = state._replace(queue=state._beside(search, context), previous=search.here.x)
        elif leads:
            state = state._replace(paused=(search, state.number, state.started))
        if state._is_over(context):
            context.learn(is_finished=True)
        return state

    def _goes_on(self, search: GaussNewton, leads: bool, context: Context) -> bool:
        """It is judged whenever it is about to spend a Jacobian."""
        fit, cost = context.landscape.fit, search.here.score.value
        if fit is None or search.seen is not None or search.jacobian is None:
            return True
        gain = search.before - cost
        if not leads and cost - _PATIENCE * gain > fit.score.value:
            return False
        if context.fitting.search == "local" or (leads and _is_late(_RESERVE, context)):
            return True
        return gain > _SLOW * cost or (leads and context.nfev < self.until)

    def _resumed(self, context: Context) -> "Multistart | None":
        """A slow search is finished only if it keeps its lead, or when the budget runs out."""
        fit = context.landscape.fit
        if self.paused is None or fit is None or fit.owner != (self.member, self.paused[1]):
            return None
        search, number, since = self.paused
        if self.started < since + _PAUSE and not _is_late(_RESERVE, context):
            return None
        until = context.nfev + _RESUMED * (context.dim + 1) * max(context.width // context.dim, 1)
        return self._replace(search=search, number=number, paused=None, until=until)

    def _is_over(self, context: Context) -> bool:
        fit = context.landscape.fit
        if context.fitting.search == "local":
            if fit is None:
                is_hopeless = context.fitting.needs_start and context.leaders.best_score == WORST
                return is_hopeless or self.started > _MOST_FAILED_STARTS
            return not self.queue
        return _is_late(_LAST_START, context, _MOST_UNSPENT) and fit is not None and fit.status > 0

    def _leads(self, search: GaussNewton, context: Context) -> bool:
        fit, score = context.landscape.fit, search.here.score
        if search.jacobian is None or score.violation > 0:
            return False
        if fit is None or fit.owner == (self.member, self.number):
            return True
        return score.value < fit.score.value * (1 - _SAME_MINIMUM) - 2 * fit.tolerance

    def _publish(self, search: GaussNewton, context: Context) -> None:
        x, score, residuals, constraints = search.here
        assert residuals is not None and search.jacobian is not None
        noise = search.scales(context).noise if search.status else search.noise_at()
        tolerance = search.cost_noise(noise, context)
        found = x, score, residuals, constraints, search.jacobian, search.noise, tolerance
        context.learn(fit=Fit(*found, search.status, (self.member, self.number)))

    def _beside(self, search: GaussNewton, context: Context) -> tuple[Point, ...]:
        """A variable that has lost its effect on the way is given its first value again."""
        x, jacobian, points = search.here.x, search.jacobian, list[Point]()
        if (
            context.fitting.search == "local"
            and self.started == 1
            and self.first is not None
            and jacobian is not None
        ):
            is_lost = np.zeros(context.dim, bool)
            found = covariance(jacobian.slopes, jacobian.errors)
            is_lost[context.continuous] = found.is_undetermined
            if (
                found.rank < len(search.fitted())
                and (is_lost & (abs(x - self.first) > abs(x) / 2)).any()
            ):
                points.append(np.where(is_lost, self.first, x))
        if context.has_integers:
            points += starts.neighbours(x, self.previous, context)
        return tuple(points)

    def _is_outdone(self, context: Context) -> bool:
        fit, (violation, cost) = context.landscape.fit, context.leaders.best_score
        if self.member or violation or context.fitting.search == "local" or fit is None:
            return False
        return cost < (1 - _SLOW) * min(fit.score.value - 5 * fit.tolerance, self.followed)

    def _renumbered(self) -> "Multistart":
        return self._replace(started=self.started + 1, number=self.started + 1, until=0)

    def _begin(self, context: Context) -> Step["Multistart"]:
        state, fit, rows = self._renumbered(), context.landscape.fit, None
        turn = _TURNS[(self.started - 1) % len(_TURNS)]
        is_drawn = context.fitting.search == "global"
        if self.start is not None:
            sample = Sample.best_of((yield _first_points(self.start, context)))
            state = state._replace(start=None, first=sample.x)
            is_drawn = not context.guided
        elif self._is_outdone(context):  # by a point that no search has followed
            sample = Sample.best_of((yield context.leaders.best[None]))
            state = state._replace(followed=context.leaders.best_score.value)
        elif self.queue:
            sample = Sample.best_of((yield self.queue[0][None]))
            state = state._replace(queue=self.queue[1:])
        elif fit is None and context.fitting.search == "local":
            assert self.first is not None
            share = (self.started / _MOST_FAILED_STARTS) ** 3
            aside = starts.drawn(2, self.first, context) - self.first
            sample = Sample.best_of((yield self.first + share * aside))
        elif fit is None or turn in ("growing", "random"):
            if turn == "growing" and fit is not None:
                part = len(fit.residuals) * 0.5 ** context.rng.uniform(*_FIRST_PARTS)
                rows = math.ceil(max(part, _LEAST_ROWS * context.dim))
                rows = rows if rows * _GROWTH <= len(fit.residuals) else None
            centre = context.space.start if fit is None else fit.x
            sample = yield from starts.scouted(centre, rows, context)
        else:
            rugged = self.rugged
            if rugged is None:
                rugged = yield from starts.ruggedness(fit.x, context)
                state = state._replace(rugged=rugged)
            if turn == "scan":
                sample = yield from starts.scanned(fit, rugged, context)
            else:
                sample = yield from starts.shaken(fit, rugged, context)
        typical = starts.typical_sizes(sample.x, context, is_drawn)
        search = GaussNewton(sample, typical, None if fit is None else fit.noise, rows=rows)
        return state._replace(search=search)


def _first_points(start: Start, context: Context) -> Points:
    """The user's start and design, and the best known point; or else SciPy's start."""
    space = context.space
    if isinstance(start.init, str):
        return start.batch(lambda _: space.start[None], context).points
    return space.encode(start.leading) if len(start.leading) else space.start[None]


def _wrapped(search: GaussNewton, context: Context) -> Step[GaussNewton]:
    """A variable on a bound is tried once on the other, where an angle can go on."""
    x, axes, cost = search.here.x, context.continuous, search.cost(search.here, context)
    is_held = ((x <= context.lower) | (x >= context.upper))[axes] & np.isfinite(context.widths)
    if search.norms is None or search.is_careful or not is_held.any():
        return search
    search = shallow_copy(search)
    for axis in sorted(set(axes[is_held].tolist()) - set(search.wrapped)):
        search.wrapped, point = (*search.wrapped, axis), search.here.x.copy()
        point[axis] = (context.lower if x[axis] >= context.upper[axis] else context.upper)[axis]
        other = Sample.best_of((yield point[None]))
        if search.cost(other, context) <= _WRAPPED * cost:
            search.here, search.seen, search.status, search.before = other, None, 0, math.inf
    return search


def _grown(search: GaussNewton) -> GaussNewton | None:
    """More of the data is fitted whenever a search on a part of it needs a new Jacobian."""
    if search.status < 0:
        return None
    if search.jacobian is None or not (search.status or search.seen is None):
        return search
    assert search.rows is not None
    rows, count = int(_GROWTH * search.rows), len(search.jacobian.residuals)
    search = shallow_copy(search)
    search.rows = rows if rows < 0.8 * count else None
    search.status, search.before, search.idle, search.seen = 0, math.inf, 0, None
    return search


def _is_late(jacobians: float, context: Context, most: float = _MOST_RESERVED) -> bool:
    left = min(jacobians * max(context.dim + 1, context.width), most * context.budget)
    return context.has_fixed_budget and context.nfev > context.budget - left

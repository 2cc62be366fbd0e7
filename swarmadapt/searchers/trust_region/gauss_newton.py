"""The steps of a trust region whose objective gives residuals, in the user's own units.

Steps go on with an interpolated Jacobian, for one evaluation each, until one disappoints. Only then
is the Jacobian measured again. Gains are judged with a tolerance for noise (Sun and Nocedal, 2023),
and steps bend with the valley (Transtrum and Sethna, 2012).
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.ranking import Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import shallow_copy, stored
from swarmadapt.models.gauss_newton import (
    Deviations,
    Interpolant,
    Jacobian,
    Model,
    Region,
    Solution,
    best_feasible_step,
    best_step,
    row_norms,
)
from swarmadapt.models.linearized import Linearised, constrained_step
from swarmadapt.models.noise import EPSILON, Noise
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local import jacobians
from swarmadapt.searchers.local.differences import probe_points
from swarmadapt.searchers.local.jacobians import LONGEST, TINY_SPAN, Site
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.region import POOR, growth

# The region
_LEAST_SIZE = 0.1  # of a variable's first size, however near to zero it comes
_LEAST_METRIC = 0.1  # of the most sensitive variable's, lest an idle one run off to infinity
_FAIR = 0.25  # the share of its gain below which a step shrinks the region
_WILD = 100.0  # times the cost: the region shrinks faster, and at its square the point is unused
_MOST_BEND = 0.75  # of a step's length
_DOUBT = 0.01  # of an interpolated change of slopes; steps avoid valleys that are gentler
_NEAR_THE_END = 1e-4  # of the cost: an interpolated Jacobian is too inexact to gain so little
_LAST_GAIN = 3e-3  # and after so small a gain, the next is likely to be
_MULTIPLES = np.array([0.5, 1.6, 0.25, 0.75, 2.5, 1.25, 0.1])  # of a step, for spare workers

# Noise
_ROUGH = 300.0  # times the rounding of doubles
_STALE = 100.0  # the fall in the residuals after which their noise is measured again
_JUMP_SPAN, _LEAST_JUMP = 1e-3, 1e-8  # of the signal; smooth residuals show less on such a line
_CLEAR = 100.0  # times the noise
_TOO_LONG = 0.3  # of the length over which a slope changes

# The end
_LEFT_OVER = 1.6  # the power of ftol, for the gain that may be left after the last step
_MOST_IDLE, _IDLE_IN_NOISE = 8, 3  # Jacobians in a row that gain nothing; the second counts so much
_FAR = (30.0, 1e3, 1e5)  # sizes of a variable
_UNSPENT = 1e-4  # of the cost: a predicted gain that could not be made, and so points to jumps

# Constraints
_MARGIN = 1e-4  # of the sizes: the most room that a step leaves for the next differences
_CORRECTIONS = 4


@stored("fit-sample/1")
class Sample(NamedTuple):
    x: Point
    score: Score
    residuals: Floats | None  # None where the objective failed or was not called
    constraints: Floats | None

    @classmethod
    def best_of(cls, batch: Results) -> "Sample":
        """It holds no view of the batch, which may be large."""
        row = int(batch.scores.argmin())
        residuals, constraints, score = batch.residuals, batch.constraints, batch.score(row)
        has_value = residuals is not None and math.isfinite(batch.objectives[row, 0])
        return cls(
            batch.points[row],
            score,
            residuals[row].copy() if residuals is not None and has_value else None,
            None if constraints is None or not constraints.size else constraints[row],
        )


class _Scales(NamedTuple):
    site: Site
    noise: float  # the norm of the residuals' errors
    rounding: float  # that of doubles alone
    signal: float  # about the norm of the model's values
    lengths: Point  # over which the slopes may change by as much as themselves


@stored("gauss-newton/1")
@dataclass
class GaussNewton:
    """One local search. A step works on a copy, and replaces its fields."""

    here: Sample
    typical: Point  # the variables' sizes at the start, along the continuous axes like all below
    noise: Noise | None = None  # None until it is measured; of level 0 for exact residuals
    norms: Point | None = None  # of the slopes
    rows: int | None = None  # it fits only so many first residuals
    jacobian: Jacobian | None = None
    seen: Deviations | None = None  # since that was measured; None if it is to be measured again
    probes: Point | None = None  # the steps of its differences
    metric: Point | None = None
    radius: float = 0.0
    has_failed: bool = False  # whether a step from here did, on a measured Jacobian
    before: float = math.inf  # the cost at the last Jacobian
    first_cost: float = 0.0
    idle: int = 0
    wrapped: tuple[int, ...] = ()  # the axes that were tried on their other bound
    is_careful: bool = False  # whether it has ended once, and now takes central differences
    status: int = 0  # SciPy's, once it has converged; -1 if it found no feasible point

    def fitted(self, residuals: Floats | None = None) -> Floats:
        residuals = self.here.residuals if residuals is None else residuals
        assert residuals is not None
        return residuals if self.rows is None else residuals[: self.rows]

    def cost(self, sample: Sample, context: Context) -> float:
        if sample.residuals is None or sample.score.violation > 0:
            return math.inf
        if self.rows is None:
            return sample.score.value
        return context.fitting.loss.cost(self.fitted(sample.residuals))

    def restarted(self) -> "GaussNewton":
        return GaussNewton(self.here, self.typical, self.noise, self.norms, jacobian=self.jacobian)

    def sizes(self, context: Context, least: float = _LEAST_SIZE) -> Point:
        sizes = context.space.magnitudes(self.here.x)[context.continuous]
        kept: Point = np.minimum(np.maximum(sizes, least * self.typical), context.widths)
        return kept

    def scales(self, context: Context) -> _Scales:
        x, _, residuals, constraints = self.here
        assert residuals is not None
        axes, sizes, misfit = context.continuous, self.sizes(context), _norm(residuals)
        room = (x - context.lower)[axes], (context.upper - x)[axes]
        signal, largest, lengths = misfit, misfit, sizes
        if self.norms is not None:
            effects = sorted((self.norms * sizes).tolist())
            signal = max(effects[(len(effects) - 1) // 2], misfit, 1e-9 * effects[-1])
            largest = max(misfit, float((self.norms * abs(x[axes])).max()), signal)
            lengths = np.minimum(signal / self.norms, sizes)
        rounding = EPSILON * largest + 1e-200
        noise = max(rounding, self.noise.at(misfit) if self.noise else 0.0)
        site = Site(x, residuals, constraints, axes, *room, sizes)
        return _Scales(site, noise, rounding, signal, lengths)

    def noise_at(self) -> float:
        """As it was measured, without the rounding of doubles."""
        return (
            self.noise.at(_norm(self.here.residuals))
            if self.noise and self.here.residuals is not None
            else 0.0
        )

    def cost_noise(self, noise: float, context: Context) -> float:
        """By how much the costs of two like points may differ."""
        assert self.here.residuals is not None
        pulls, loss = self.fitted(), context.fitting.loss
        pull = _norm(pulls * loss.weights(pulls)[0] if loss.is_robust else pulls)
        rounding = 4 * EPSILON * abs(self.cost(self.here, context))
        return 2 * noise * (pull + noise) / math.sqrt(len(self.here.residuals)) + rounding


def _norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))


# The Jacobian


def _measure_noise(search: GaussNewton, context: Context, least_span: float = 0.0) -> Step[None]:
    """An earlier measurement tells how the noise falls with the residuals."""
    scales, before = search.scales(context), search.noise or Noise(span=TINY_SPAN)
    misfit, power = _norm(scales.site.residuals), before.power if before.level else 0.0
    span = max(before.span * min(misfit / (before.value or math.inf), 1.0) ** power, TINY_SPAN)
    line = yield from jacobians.measure(scales.site, scales.lengths, max(span, least_span), 3)
    if line.noise < (_LEAST_JUMP * scales.signal if least_span else scales.rounding):
        search.noise = before if least_span else Noise(span=TINY_SPAN)
        return
    if before.level and 0 < misfit < before.value / 10:
        lost = math.log(before.level / line.noise) / math.log(before.value / misfit)
        power = min(max(lost, 0.0), 1.0)
    search.noise = Noise(line.noise, misfit, misfit, power, line.span)


def _first_steps(search: GaussNewton, context: Context) -> Step[Point]:
    site = search.scales(context).site
    line = yield from jacobians.measure(site, site.sizes, TINY_SPAN, 2)
    misfit = _norm(site.residuals)
    signal = max(misfit, line.slope, 1e-200)
    is_rough = line.noise > _ROUGH * EPSILON * signal
    search.noise = Noise(line.noise * is_rough, misfit, misfit, 0.0, line.span)
    return site.sizes * min(math.sqrt(max(search.noise.level / signal, EPSILON)), LONGEST)


def _given_slopes(search: GaussNewton, context: Context) -> Floats | None:
    """The user's, unless they are not finite."""
    if (given := context.fitting.jacobian) is None:
        return None
    x, space, axes = search.here.x, context.space, context.continuous
    if (matrix := given(space.decode(x[None])[0])) is None:
        return None
    if matrix.shape != (expected := (len(search.scales(context).site.residuals), space.dim)):
        raise ValueError(
            f"The return value of `jac` has wrong shape: expected {expected}, "
            f"actual {matrix.shape}."
        )
    slopes = matrix.T[space.free[axes]] * space.slopes(x)[axes, None]
    return slopes if np.isfinite(slopes).all() else None


def _constraint_slopes(search: GaussNewton, context: Context, share: float) -> Step[Floats]:
    x, axes, sizes = search.here.x, context.continuous, share * search.sizes(context)
    steps = np.where(x[axes] + sizes > context.upper[axes], -sizes, sizes)
    batch = yield probe_points(x, axes, steps)
    slopes = (batch.constraints - search.here.constraints).T / steps  # type: ignore[operator]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _forward(search: GaussNewton, context: Context) -> Step[tuple[Floats, Point, Floats | None]]:
    """The slopes, their errors, and those of the constraints."""
    steps = (yield from _first_steps(search, context)) if search.noise is None else None
    site, noise, _, _, lengths = search.scales(context)
    for is_last in (False, True):
        if steps is None:
            norms = _norm(site.residuals) / site.sizes if search.norms is None else search.norms
            steps = jacobians.forward_steps(site.sizes, lengths, norms + 1e-300, noise)
        slopes, normals, search.probes = yield from jacobians.forward(site, steps, noise)
        search.norms = row_norms(slopes) + 1e-300
        _, noise, _, _, lengths = search.scales(context)
        shares, least = search.probes / lengths, _CLEAR * noise
        # A probe that changed nothing, although it had a slope, met a variable that is rounded.
        was_lost = (search.probes > 2 * steps) & (search.norms * steps > least)
        is_too_long = (shares > _TOO_LONG) & (search.norms * search.probes > least)
        if is_last or not np.count_nonzero(was_lost | is_too_long):
            break
        if was_lost.any():
            yield from _measure_noise(search, context, _JUMP_SPAN)
        steps, noise = None, search.scales(context).noise
    assert search.norms is not None and search.probes is not None
    return slopes, noise / search.probes + search.norms * shares / 2, normals


def _wake_tiny(search: GaussNewton, context: Context) -> Step[bool]:
    """A start such as 1e-30 may stand for zero. True if one does, and now has the size 1."""
    assert search.norms is not None
    site, noise, *_ = search.scales(context)
    wider = np.minimum(1.0, context.widths)
    tiny = np.flatnonzero((search.norms * site.sizes < 1e3 * noise) & (site.sizes < 1e-6 * wider))
    if not len(tiny):
        return False
    steps = site.inwards(np.copysign(1e-4 * wider, site.x[site.axes]))
    batch = yield probe_points(site.x, site.axes[tiny], steps[tiny])
    if batch.residuals is None:
        return False
    tiny = tiny[row_norms(batch.residuals - site.residuals) > 10 * noise]
    search.typical = search.typical.copy()
    search.typical[tiny] = wider[tiny]
    return bool(len(tiny))


def _linearise(search: GaussNewton, context: Context) -> Step[None]:
    """Measure the Jacobian, and give the region its shape."""
    noise, residuals = search.noise, search.here.residuals
    assert residuals is not None
    if noise and noise.level and _norm(residuals) < noise.value / _STALE:
        yield from _measure_noise(search, context)
    found, normals, is_first = None, None, search.norms is None
    if (given := _given_slopes(search, context)) is not None:
        search.norms = row_norms(given) + 1e-300
        found, search.probes = (given, 10 * EPSILON * search.norms + 1e-200), None
    elif search.is_careful and search.norms is not None:
        site, level, _, _, lengths = search.scales(context)
        found = yield from jacobians.central(site, lengths, search.norms, level)
    if found is None:
        slopes, errors, normals = yield from _forward(search, context)
        if is_first and (yield from _wake_tiny(search, context)):
            slopes, errors, normals = yield from _forward(search, context)
    else:
        (slopes, errors), search.norms = found, row_norms(found[0]) + 1e-300
        if search.here.constraints is not None:
            normals = yield from _constraint_slopes(search, context, 1e-6)
    x = search.here.x[context.continuous]
    jacobian = Jacobian(x, residuals, slopes, np.diag(errors), normals)
    if search.is_careful and given is None:
        site, level, _, _, lengths = search.scales(context)
        jacobian = yield from jacobians.along_valleys(site, jacobian, lengths, level)
    context.learn(jacobians=context.landscape.jacobians + 1)
    search.jacobian, search.seen = jacobian, Deviations(np.empty((0, len(x))), ())

    assert search.norms is not None
    sizes = search.sizes(context, least=1.0)
    effects = search.norms * sizes
    metric = np.maximum(effects, _LEAST_METRIC * effects.max()) / sizes + 1e-200
    if search.metric is None:
        search.metric, search.radius = metric, _norm(metric * sizes)
    search.metric, search.has_failed = np.maximum(search.metric, metric), False


# A step


class _Plan(NamedTuple):
    model: Model
    slopes: Floats  # of the fitted residuals
    interpolant: Interpolant | None


def _plan(search: GaussNewton, context: Context, is_measured_here: bool) -> _Plan:
    jacobian, seen, interpolant = search.jacobian, search.seen, None
    assert jacobian is not None and seen is not None
    slopes, errors = jacobian.slopes, jacobian.errors
    if seen.departures:
        units, blur = search.sizes(context, least=1.0), 1e-12
        if search.noise and search.noise.level and search.probes is not None:
            blur = _norm(search.probes / units)
        centre = search.here.x[context.continuous] - jacobian.x
        interpolant = Interpolant(seen, centre, units, blur)
        if not is_measured_here:
            slopes = interpolant.change_of_slopes()
            errors = np.hstack([errors, np.diag(_DOUBT * row_norms(slopes))])
            slopes += jacobian.slopes
    if search.rows is not None:
        slopes, errors = slopes[:, : search.rows], errors * (search.rows / slopes.shape[1]) ** 0.5
    model = Model.of(slopes, errors, search.fitted(), context.fitting.loss)
    return _Plan(model, slopes, interpolant)


def _solve(search: GaussNewton, model: Model, site: Site, values: Floats | None) -> Solution:
    """``values`` are the constraints', as the step should take them to be here."""
    assert search.jacobian is not None and search.metric is not None
    region = Region(search.metric, search.radius, -site.below, site.above)
    if (normals := search.jacobian.constraints) is None or values is None:
        return best_step(model, region)
    linear = Linearised.of(normals / search.metric)
    probes = 1e-8 * site.sizes if search.probes is None else search.probes
    margin = 2 * abs(linear.normals * search.metric * np.minimum(probes, _MARGIN * site.sizes))
    margin = margin.max(axis=1)
    room = linear.room(values, margin)
    if values is site.constraints:  # what is feasible need not move inwards, at a loss
        room = np.maximum(room, 0.0)
    solution = best_step(model, region)
    if (linear.normals @ (search.metric * solution.step) <= room).all():
        return solution._replace(inverse_root=None)
    return best_feasible_step(model, region, linear, room)


def _bent(search: GaussNewton, plan: _Plan, solution: Solution) -> Point:
    """The step, corrected for what the residuals' curvature adds along it."""
    step, _, root = solution
    if plan.interpolant is None or root is None:
        return step
    assert search.metric is not None
    bend, weights = search.fitted(plan.interpolant.bend(step)), plan.model.weights
    correction = root @ (plan.slopes @ (bend if weights is None else weights * bend) @ root)
    is_small = _norm(search.metric * correction) < _MOST_BEND * _norm(search.metric * step)
    return step - correction if is_small else step


def _points(site: Site, steps: Points) -> Points:
    """One that reaches a bound lies exactly on it."""
    steps = np.where(
        steps <= -site.below, -math.inf, np.where(steps >= site.above, math.inf, steps)
    )
    return site.moved(steps)


def _try(
    search: GaussNewton, plan: _Plan, site: Site, step: Point, context: Context
) -> Step[Sample]:
    """A step that breaks a curved constraint is aimed further inside."""
    steps = step[None]
    if context.width > 1 and context.fitting.search == "local":
        steps = np.append(1.0, _MULTIPLES[: context.width - 1])[:, None] * step
    trial = Sample.best_of((yield _points(site, steps)))
    for _ in range(_CORRECTIONS):
        assert search.jacobian is not None
        if trial.constraints is None or not 0 < trial.score.violation < math.inf:
            break
        moved = (trial.x - site.x)[site.axes]
        values = trial.constraints - search.jacobian.constraints @ moved  # type: ignore[operator]
        values += 0.1 * np.maximum(trial.constraints, 0)
        if not (step := _solve(search, plan.model, site, values).step).any():
            break
        before, trial = trial, Sample.best_of((yield _points(site, step[None])))
        if trial.score.violation > 0.7 * before.score.violation:
            break
    return trial


def _note_progress(search: GaussNewton, context: Context) -> None:
    cost = search.cost(search.here, context)
    gained, search.before = search.before - cost, cost
    search.first_cost = search.first_cost or cost
    if gained <= search.cost_noise(search.scales(context).noise, context):
        search.idle += _IDLE_IN_NOISE
    else:
        search.idle = search.idle + 1 if gained <= context.fitting.ftol * cost else 0


def iterate(state: GaussNewton, context: Context) -> Step[GaussNewton]:
    """One step, after a Jacobian if that is due."""
    search = shallow_copy(state)
    if search.here.score.violation > 0:
        return (yield from _become_feasible(search, context))
    try:
        while not (yield from _step(search, context)):
            search.seen = None
    except np.linalg.LinAlgError:  # slopes that overflow
        search.status, search.is_careful = 3, True
    return search


def _step(search: GaussNewton, context: Context) -> Step[bool]:
    """False if it needs a new Jacobian first."""
    if search.seen is None:
        _note_progress(search, context)
        yield from _linearise(search, context)
    jacobian, fitting, cost = search.jacobian, context.fitting, search.cost(search.here, context)
    assert jacobian is not None and search.seen is not None and search.metric is not None
    is_measured = jacobian.residuals is search.here.residuals or not np.count_nonzero(
        jacobian.x - search.here.x[context.continuous]
    )
    site, noise, _, _, lengths = search.scales(context)
    try:
        plan, tolerance = _plan(search, context, is_measured), search.cost_noise(noise, context)
        for _ in range(20):
            solution = _solve(search, plan.model, site, site.constraints)
            expected = plan.model.gain(solution.step)
            is_short = not np.count_nonzero(abs(solution.step) > fitting.xtol * lengths)
            is_last = is_short or not expected > tolerance
            if not (is_last and is_measured) or solution.is_interior or search.has_failed:
                break
            search.radius *= 10  # too small to gain anything, although no step has failed
    except np.linalg.LinAlgError:
        if is_measured:
            raise
        return False
    if not is_measured and (is_last or expected < _NEAR_THE_END * cost):
        return False

    share, trial, reached = 0.0, search.here, cost
    if expected > 0 and (solution.is_interior or not is_last):
        trial = yield from _try(search, plan, site, _bent(search, plan, solution), context)
        reached = search.cost(trial, context)
        share = max((cost - reached + tolerance) / (expected + tolerance), -1e9)
    del plan
    left = (1 - share) ** 2 * expected if solution.is_interior else math.inf
    has_settled = expected <= fitting.ftol * cost and left <= fitting.ftol**_LEFT_OVER * cost
    if is_measured and (is_last or has_settled or search.idle >= _MOST_IDLE):
        search.status = 3 if is_short else 2
        search.here = trial if reached <= cost + 2 * tolerance else search.here
        return True

    length, share = _norm(search.metric * solution.step) / search.radius, share * (reached < cost)
    if share >= _FAIR:
        search.radius *= growth(length, share)
    elif is_measured:
        search.radius *= length * (0.5 if reached < _WILD * cost else 0.25)
    else:
        search.radius *= max(min(length, 1.0), 0.5)
    if trial.residuals is not None and reached < _WILD**2 * cost:
        search.seen = search.seen.after(jacobian, trial.x[site.axes], trial.residuals)
    search.has_failed = not reached < cost
    if reached < cost:
        search.here = trial
    is_cheap = fitting.jacobian is not None or context.width >= 2 + len(site.axes)
    is_delicate = search.is_careful or expected < _LAST_GAIN * cost
    must_measure = is_cheap or is_delicate or site.constraints is not None
    if (must_measure and reached < cost) or (share < POOR and not is_measured):
        search.seen = None
    return True


def _off_a_plateau(search: GaussNewton, context: Context) -> Step[GaussNewton | None]:
    """If rounding has hidden every change in most of the cost, the start may be far too small."""
    assert search.jacobian is not None and search.noise is not None
    x, score, residuals, _ = search.here
    stuck = search.fitted()[~search.jacobian.slopes.any(axis=0)]
    is_rounded = search.noise.level > 0 or len(stuck) == len(search.fitted())
    is_most = residuals is not None and 2 * _norm(stuck) > _norm(residuals) > 0
    if not (is_rounded and is_most and score.value > search.first_cost / 2):
        return None
    axes, sizes = np.tile(context.continuous, 2), search.sizes(context, least=1.0)
    for factor in _FAR:
        trial = Sample.best_of((yield probe_points(x, axes, factor * np.append(sizes, -sizes))))
        if trial.score < score:
            return GaussNewton(trial, np.maximum(sizes, abs(trial.x - x)[context.continuous]))
    return None


def checked(state: GaussNewton, context: Context) -> Step[GaussNewton]:
    """A search that has converged, taken up again if its Jacobian or its end is in doubt."""
    search, jacobian = dataclasses.replace(state, is_careful=True), state.jacobian
    if jacobian is None or search.noise is None or search.probes is None:
        return search
    if (moved := (yield from _off_a_plateau(search, context))) is not None:
        return moved
    if not search.noise.level and search.has_failed:
        model = Model.of(jacobian.slopes, jacobian.errors, search.fitted(), context.fitting.loss)
        search.radius = math.inf
        site = search.scales(context).site
        step = _solve(search, model, site, site.constraints).step
        if model.gain(step) > _UNSPENT * search.here.score.value:
            yield from _measure_noise(search, context, _JUMP_SPAN)
            if search.noise.level:  # the slopes still need following, over longer differences
                return search.restarted()
    if not (search.noise.level or jacobians.is_doubtful(jacobian)):
        return search
    yield from _measure_noise(search, context)
    return dataclasses.replace(search.restarted(), is_careful=True, probes=search.probes)


def _become_feasible(search: GaussNewton, context: Context) -> Step[GaussNewton]:
    """The shortest step into the linearised constraints, or as far towards them as helps."""
    x, score, _, values = search.here
    if values is None or score.violation == math.inf:
        return dataclasses.replace(search, status=-1)
    axes, sizes = context.continuous, search.sizes(context, least=1.0)
    linear = Linearised.of((yield from _constraint_slopes(search, context, 1e-5)) * sizes)
    distances, box = linear.distances(values), (context.lower - x, context.upper - x)
    room = linear.room(values, 0.01 * distances.max() + 1e-7)
    box = box[0][axes] / sizes, box[1][axes] / sizes
    if (solved := constrained_step(0 * sizes, linear.normals, room, box=box)) is None:
        step = np.linalg.lstsq(linear.normals[distances > 0], -distances[distances > 0], 1e-6)[0]
    else:
        step = solved[0]
    for length in (1.0, 0.3, 0.05, 0.005):
        point = x.copy()
        point[axes] += length * step * sizes
        if (trial := Sample.best_of((yield point[None]))).score < score:
            is_slow = trial.score.violation > 0.9 * score.violation
            search.here, search.idle = trial, (search.idle + 1) * is_slow
            search.status = -(search.idle >= _MOST_IDLE)
            return search
    return dataclasses.replace(search, status=-1)

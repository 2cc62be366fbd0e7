"""`differences` for a vector of residuals, in the user's own units.

Many residuals show their noise in two or three evaluations, where one value needs seven. Each
difference is then as long as balances that noise against the curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.results import Results
from swarmadapt.models.covariance import principal_steps
from swarmadapt.models.gauss_newton import Jacobian, row_norms, square_root
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local.differences import probe_points

TINY_SPAN = 1e-10  # of the variables' sizes: only doubles resolve it, and it shows no curvature
_ROUNDED_SPAN, _WIDER, _WIDEST_SPAN = 1e-4, 50.0, 0.25  # the first crosses steps of 5 digits
_PLACES = np.array([1.0, 0.38, 0.71])  # uneven, or rounding errors would lie on a line themselves
_MOST_MOVED = 0.7  # of the residuals; the others may be constant
_CLEAR_LINE = 20.0  # times its noise

LONGEST = 0.1  # of a variable's size; beyond it a difference says little of the point
_DISTINCT, _AIMED = 5.0, 30.0  # times the noise: a change that counts, and the least to aim for
_ATTEMPTS = 4
_DOUBTFUL, _CERTAIN = 300.0, 1000.0  # times its error: a slope to measure again, and to what end
_LONGEST_ALONG_A_VALLEY = 0.5
_ROUNDS = 2
_NOISE_IN_A_BEND = 3.0  # its variance, beside that of a slope
_CLEAR_BEND = 1.5  # times that
_NEW_IN_A_CUBIC = 0.2  # of bend**2 / slope; most of that error is like the slopes themselves
_UNBIASED = 0.3  # of a length; a longer step biases the error bars, where noise averages out
_FAINT = 20.0  # times its noise: a slope to take the mean of
_REPEATS = (0.97, 1.03, 0.94)  # of its step, so that rounding differs too


class Site(NamedTuple):
    """Where differences are taken. All but ``x`` are along the ``axes``."""

    x: Point
    residuals: Floats
    constraints: Floats | None
    axes: Rows
    below: Point  # the room to each bound
    above: Point
    sizes: Point

    def moved(self, steps: Points) -> Points:
        points = self.x[None].repeat(len(steps), 0)
        points[:, self.axes] += steps
        return points

    def inwards(self, steps: Point) -> Point:
        """The steps, reversed where they have no room."""
        fits = (steps <= self.above) & (-steps <= self.below)
        return np.where(fits, steps, -steps)


def _rises(batch: Results, site: Site) -> tuple[Floats, Mask]:
    """The changes of the residuals, and which points have any. The others get zeros."""
    has_value = np.isfinite(batch.objectives[:, 0])
    if batch.residuals is None:
        return np.zeros((len(batch), len(site.residuals))), np.zeros(len(batch), bool)
    rises = batch.residuals - site.residuals
    if np.count_nonzero(has_value) < len(has_value):
        rises[~has_value] = 0.0
    return rises, has_value


def _highest_difference(places: Floats) -> Floats:
    """Weights that cancel all lower powers, and that keep the size of independent errors."""
    apart = np.subtract.outer(nodes := np.append(0.0, places), nodes) + np.eye(len(nodes))
    weights: Floats = 1 / apart.prod(axis=1)
    return weights[1:] / math.hypot(*weights)


_DIFFERENCES = {count: _highest_difference(_PLACES[:count]) for count in (2, 3)}


class Line(NamedTuple):
    noise: float  # the norm of the residuals' errors
    span: float
    change: float  # and of their change along it
    largest: float = 0.0  # of those errors

    @property
    def is_clear(self) -> bool:
        return self.change > _CLEAR_LINE * self.noise


def measure(site: Site, lengths: Point, span: float, count: int) -> Step[Line]:
    """The noise on a line of ``count`` points, which grows until most residuals have moved.

    Each residual's error is taken from the shortest line on which it did.
    """
    uneven = 0.5 + np.arange(1, len(lengths) + 1) * 0.618034 % 1 / 2
    direction, has_turned = lengths * uneven, False
    variance, is_seen = 0.0, np.zeros(len(site.residuals), bool)
    while True:
        batch = yield site.moved(_PLACES[:count, None] * site.inwards(span * direction))
        rises, has_value = _rises(batch, site)
        if not has_value.all():
            if has_turned:
                return Line(math.sqrt(variance), span, 0.0)
            direction, has_turned = -direction, True
            continue
        errors = _DIFFERENCES[count] @ rises
        errors[is_seen] = 0.0
        variance, change = variance + float(errors @ errors), math.sqrt(rises[0] @ rises[0])
        is_seen |= rises.any(axis=0)
        line = Line(math.sqrt(variance), span, change, float(abs(errors).max()))
        has_moved = np.count_nonzero(is_seen) > _MOST_MOVED * len(is_seen)
        if has_moved or (line.is_clear and span >= _ROUNDED_SPAN) or span >= _WIDEST_SPAN:
            return line
        span = _ROUNDED_SPAN if span == TINY_SPAN else min(_WIDER * span, _WIDEST_SPAN)


def forward_steps(sizes: Point, lengths: Point, norms: Point, noise: float) -> Point:
    """For slopes of these ``norms``, which change by as much as themselves over the ``lengths``."""
    unit = noise / norms
    steps: Point = np.maximum(np.sqrt(unit * lengths), _AIMED * unit)
    return steps.clip(max=LONGEST * sizes)


def forward(site: Site, steps: Point, noise: float) -> Step[tuple[Floats, Floats | None, Point]]:
    """The slopes of the residuals and of the constraints, and the steps that gave them.

    A probe that fails is tried on the other side and nearer, and one lost in noise further out.
    """
    rows, steps, longest = np.arange(len(steps)), steps.copy(), LONGEST * site.sizes
    taken, slopes, normals = steps.copy(), None, None
    for attempt in range(_ATTEMPTS):
        steps = site.inwards(steps)
        batch = yield probe_points(site.x, site.axes[rows], steps[rows])
        moves = (batch.points - site.x)[np.arange(len(rows)), site.axes[rows]]
        rises, has_value = _rises(batch, site)
        changes, moves = row_norms(rises), np.where(moves == 0, steps[rows], moves)
        rises /= moves[:, None]
        if slopes is None:
            slopes, taken = rises, moves
        else:
            slopes[rows[has_value]], taken[rows[has_value]] = rises[has_value], moves[has_value]
        if site.constraints is not None and batch.constraints is not None:
            normals = np.zeros((len(site.constraints), len(steps))) if normals is None else normals
            found = (batch.constraints - site.constraints).T / moves
            normals[:, rows] = np.where(np.isfinite(found), found, normals[:, rows])
        is_lost = (changes <= _DISTINCT * noise) & (abs(steps[rows]) < longest[rows])
        if not np.count_nonzero(again := is_lost | ~has_value):
            break
        longer = np.maximum(_AIMED, np.sqrt(longest[rows] / abs(moves)) ** (attempt + 1))
        steps[rows] *= np.where(has_value, longer, -0.1 if attempt % 2 else -0.9)
        steps, rows = steps.clip(-longest, longest), rows[again]
    assert slopes is not None
    return slopes, normals, abs(taken)


class _Central(NamedTuple):
    slopes: Floats  # over each whole step
    bends: Floats
    noise: Floats  # in a slope, beside that in a value; infinite where there is no slope


def _central(site: Site, steps: Points) -> Step[_Central]:
    """On both sides or, beside a bound, twice on one."""
    sides = np.array([steps, -steps])
    ahead, behind = np.array(((sides <= site.above) & (-sides <= site.below)).all(axis=2))
    first = np.where(ahead, 1.0, -1.0)[:, None]
    second = np.where((ahead & behind)[:, None], -first, first / 2)
    batch = yield site.moved(np.concatenate([first * steps, second * steps]))
    rises, has_value = _rises(batch, site)
    del batch
    slopes, bends = rises[: len(steps)], rises[len(steps) :]
    slopes /= first
    bends /= second
    bends -= slopes
    bends /= second - first
    slopes = slopes - bends * first
    is_measured = has_value.reshape(2, -1).all(axis=0) & (ahead | behind)
    return _Central(
        slopes, bends, np.where(is_measured, np.where(ahead & behind, 0.71, 5.1), math.inf)
    )


def _beyond_noise(bends: Floats, noise: Floats) -> Floats:
    beyond: Floats = np.sqrt(np.fmax(np.vecdot(bends, bends) - _NOISE_IN_A_BEND * noise**2, 0.0))
    return beyond


def _lengths(found: _Central, steps: Point, noise: float) -> Point:
    """Over which each slope changes by as much as itself; infinite if noise hides the bend."""
    bends = _beyond_noise(found.bends, _CLEAR_BEND * found.noise * noise)
    lengths: Point = np.where(bends > 0, steps * row_norms(found.slopes) / (2 * bends), math.inf)
    return np.maximum(lengths, steps)


def central(
    site: Site, lengths: Point, norms: Point, noise: float
) -> Step[tuple[Floats, Point, Point] | None]:
    """The slopes along the axes, their errors, and the lengths that their bends show.

    A step is taken again if it fails or bends too much, and several are averaged under heavy noise.
    None if the objective fails too near.
    """

    def balanced(lengths: Point) -> Point:
        steps = np.cbrt(3 * noise / norms * lengths**2)
        unbiased = np.maximum(_UNBIASED * lengths, 3 * noise / norms)
        capped: Point = np.minimum(steps, np.minimum(unbiased, 2 * LONGEST * site.sizes))
        return capped

    found = yield from _central(site, np.diag(steps := balanced(lengths)))
    slopes, bends, factors = found
    shown = _lengths(found, steps, noise)
    wished = np.where(factors == math.inf, 0.6 * steps, balanced(shown))
    if len(again := np.flatnonzero(wished < 0.7 * steps)):
        steps[again] = wished[again]
        found = yield from _central(site, np.diag(steps)[again])
        slopes[again], bends[again], factors[again] = found
    if factors.max() == math.inf:
        return None
    bend, changes = _beyond_noise(bends, factors * noise), row_norms(slopes)
    faint = np.flatnonzero((changes > 1.5 * factors * noise) & (changes < _FAINT * factors * noise))
    for count, share in enumerate(_REPEATS if len(faint) else (), 2):
        more = yield from _central(site, share * np.diag(steps)[faint])
        faint, new = faint[more.noise < math.inf], more.slopes[more.noise < math.inf]
        slopes[faint] += (new / share - slopes[faint]) / count
        factors[faint] *= math.sqrt(1 - 1 / count)
        if not len(faint):
            break
    errors = np.hypot(
        factors * noise, _NEW_IN_A_CUBIC * bend * (bend / (changes + noise)).clip(0, 5)
    )
    slopes /= steps[:, None]
    return slopes, errors / steps, shown


def _weakest(jacobian: Jacobian) -> tuple[Mask, Points, Floats]:
    """The axes that have any effect, and their `principal_steps`."""
    root = square_root(jacobian.slopes)
    live = row_norms(root) > 2 * row_norms(jacobian.errors)
    if not live.all():
        root = root[live]
    steps = np.linalg.inv(jacobian.errors[live][:, live])
    return live, *principal_steps(root, steps)


def is_doubtful(jacobian: Jacobian) -> bool:
    """Whether errors might spoil the slope in some direction, and so the covariance."""
    return bool(_weakest(jacobian)[2].min(initial=math.inf) < _DOUBTFUL)


def along_valleys(site: Site, jacobian: Jacobian, lengths: Point, noise: float) -> Step[Jacobian]:
    """Measure the gentlest slopes again along their own directions, where steps can be long.

    Along the axes they are small differences of large slopes.
    """
    for _ in range(_ROUNDS):
        live, turned, sizes = _weakest(jacobian)
        steps = np.zeros((len(turned), len(live)))
        steps[:, live] = turned
        reach = noise * abs(steps / lengths).max(axis=1, initial=0.0)
        room = _LONGEST_ALONG_A_VALLEY / (noise * abs(steps / site.sizes).max(axis=1, initial=0.0))
        growth = np.minimum(np.minimum(_CERTAIN / sizes, reach**-0.5), room)
        if not len(weak := np.flatnonzero((sizes < _DOUBTFUL) & (growth > 2))):
            break
        scale = noise * growth[weak]
        slopes, bends, factors = yield from _central(site, steps[weak] * scale[:, None])
        # What bends towards a steep direction only turns the valley, and leaves its slope alone.
        steep = (steps / sizes[:, None])[sizes >= _DOUBTFUL] @ jacobian.slopes
        bends -= bends @ steep.T @ steep
        errors = factors * noise
        errors += _beyond_noise(bends, errors) * np.minimum(reach * growth, 1.0)[weak]
        if not (is_better := errors < scale).any():
            break
        weak, scale, inverse = weak[is_better], scale[is_better], np.zeros(steps.T.shape)
        inverse[live] = np.linalg.inv(turned)
        changes = slopes[is_better] / scale[:, None] - steps[weak] @ jacobian.slopes
        slopes, blur = jacobian.slopes + inverse[:, weak] @ changes, np.zeros((len(live),) * 2)
        inverse[:, weak] *= errors[is_better] / scale
        blur[~live, ~live], blur[:, live] = row_norms(jacobian.errors[~live]), inverse
        jacobian = jacobian._replace(slopes=slopes, errors=blur)
    return jacobian

"""Where a fit's later searches begin."""

import math

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.designs import design
from swarmadapt.core.results import Results
from swarmadapt.models.gauss_newton import Fit, row_norms, square_root
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.gauss_newton.state import Sample

_WIDE = 1e3  # the ratio of a positive range's limits, from which it is also drawn by decades
_HUGE = 3e4  # sizes of the start, beyond which a limit says nothing of the scale
_REACH = 10.0  # of those sizes, to which such a side is searched
_LEAST_SIZE = 0.25  # of an even range: a point drawn near zero says nothing of the scale
_SCOUTS, _SCAN = 2.0, 4.0  # points, in Jacobians
_MOST_NUMBERS = 4_000_000  # in a batch that is larger than a Jacobian
_MOST_COMPARED = 5000  # residuals
_SMOOTH = 0.01  # the chance of a variable that has no ruggedness, beside the largest
_CURVED = 1e-2  # of a change in the residuals, which no slope explains
_IDLE = 1e-3  # of the largest effect of a variable
_WEAK_FIRST = 0.7  # the power of its effect, against a variable's chance of being scanned
_OFF_THE_BOUND = 0.1  # of the range
_MOST_OPTIONS = 12  # of a choice, that are tried beside a fit


def _is_by_decades(context: Context) -> Mask:
    found: Mask = (context.lower > 0) & (context.lower * _WIDE <= context.upper)
    found &= context.grid == 0
    return found


def typical_sizes(x: Point, context: Context, is_drawn: bool) -> Point:
    sizes, axes = context.space.magnitudes(x)[context.continuous], context.continuous
    if is_drawn:
        is_even = np.isfinite(context.widths) & ~_is_by_decades(context)[axes]
        least = np.where(is_even, np.minimum(_LEAST_SIZE * context.widths, _HUGE * sizes), 0.0)
        sizes = np.maximum(sizes, least)
    return np.minimum(np.where(sizes > 1e-150, sizes, 1.0), context.widths)


def drawn(count: int, centre: Point, context: Context) -> Points:
    """A Latin hypercube. Where a range is open or huge, it lies around the centre."""
    unit, (low, high) = (
        design("latinhypercube", count, context.dim, context.rng),
        _box(centre, context),
    )
    points: Points = low + unit * (high - low)
    if (wide := _is_by_decades(context) & (context.rng.random(unit.shape) < 0.7)).any():
        points = np.where(wide, low * (high / low) ** unit, points)
    if (is_open := (high < context.upper) | (low > context.lower)).any():
        near = centre + (points - centre) * _REACH ** -context.rng.uniform(0, 1.5, unit.shape)
        points = np.where(is_open, near, points)
    return points


def _box(centre: Point, context: Context) -> tuple[Point, Point]:
    low, high, start = context.lower, context.upper, context.space.start
    sizes = np.maximum(abs(centre), np.where(start == 0, 1.0, abs(start)))
    far = _HUGE * np.maximum(sizes, 1.0) if context.guided else math.inf
    far = np.where(_is_by_decades(context) & (high < math.inf), math.inf, far)
    return (
        np.where(centre - low < far, low, centre - _REACH * sizes),
        np.where(high - centre < far, high, centre + _REACH * sizes),
    )


def _count(jacobians: float, fit: Fit | None, context: Context) -> int:
    most = math.inf if fit is None else max(_MOST_NUMBERS // len(fit.residuals), context.dim + 1)
    return int(min(jacobians * (context.dim + 1), most))


def scouted(centre: Point, rows: int | None, context: Context) -> Step[Sample]:
    """The best of some random points, by their first ``rows`` residuals."""
    batch = yield drawn(_count(_SCOUTS, context.landscape.fit, context), centre, context)
    usable = np.flatnonzero((batch.violations == 0) & np.isfinite(batch.values))
    if rows is None or batch.residuals is None or not len(usable):
        return Sample.best_of(batch)
    costs = [context.fitting.loss.cost(batch.residuals[row, :rows]) for row in usable]
    return Sample.best_of(batch.subset(usable[[np.argmin(costs)]]))


def shaken(fit: Fit, rugged: Floats, context: Context) -> Step[Sample]:
    """The fit with some rugged variables drawn afresh, and perhaps some others."""
    chosen, rng = context.rng.random(context.dim) < 0.2, context.rng
    chosen[rng.choice(context.dim, rng.integers(1, 4), p=rugged / rugged.sum())] = True
    return Sample.best_of(
        (yield np.where(chosen, drawn(3, fit.x, context), _revived(fit, context)))
    )


def _unexplained(batch: Results, fit: Fit) -> tuple[Floats, Floats]:
    """The changes in the residuals that the fit's slopes cannot make, and the whole ones' norms."""
    if batch.residuals is None:
        return np.zeros((len(batch), len(fit.residuals))), np.zeros(len(batch))
    changes, slopes = (
        np.nan_to_num(batch.residuals - fit.residuals, False, 0, 0, 0),
        fit.jacobian.slopes,
    )
    changes[batch.violations > 0] = 0.0
    root, whole = square_root(slopes), row_norms(changes)
    norms = row_norms(root)[:, None] + 1e-300
    inverse = np.linalg.pinv(root / norms, 1e-6) / norms.T
    changes -= (changes @ slopes.T @ inverse.T @ inverse) @ slopes
    return changes, whole


def ruggedness(centre: Point, context: Context) -> Step[Floats]:
    """For each variable, how much of its effect at a third value is new beside two others.

    That is nothing for an amplitude or a phase, and most for a frequency or a peak's place.
    """
    values, rows = drawn(4, centre, context), np.arange(context.dim)
    base = (values[0] + np.median(values, axis=0)) / 2  # where no amplitude is near its bound
    origin, changes = (yield base[None]).residuals, []
    for value in values[1:]:
        batch = yield np.where(np.eye(context.dim, dtype=bool), value, base)
        if origin is None or batch.residuals is None:
            return np.ones(context.dim)
        changes.append((batch.residuals - origin)[:, :: 1 + origin.size // _MOST_COMPARED])
    stacks = np.stack(changes, axis=1)
    is_usable = np.isfinite(stacks).all(axis=(1, 2)) & (context.grid == 0) & (stacks.shape[2] > 2)
    found = np.ones(context.dim)
    for axis in rows[is_usable]:
        sizes = np.linalg.svd(
            stacks[axis] / (row_norms(stacks[axis])[:, None] + 1e-300), compute_uv=False
        )
        found[axis] = sizes[2] / sizes[0] if sizes[0] else 1.0
    found += _SMOOTH * found.max() + 1e-300
    return found


def _effects(fit: Fit, context: Context) -> Point:
    """How much the residuals change across each variable's range; NaN for a discrete one."""
    effects, (low, high) = np.full(context.dim, math.nan), _box(fit.x, context)
    effects[context.continuous] = row_norms(fit.jacobian.slopes)
    scaled: Point = effects * (high - low)
    return scaled


def _revived(fit: Fit, context: Context) -> Point:
    """An amplitude is moved off its bound of zero, and the variables that it idled are drawn."""
    effects, (low, high) = _effects(fit, context), _box(fit.x, context)
    if not (is_idle := effects < _IDLE * np.nanmax(effects)).any():
        return fit.x
    x = np.where(is_idle, drawn(1, fit.x, context)[0], fit.x)
    margin = _OFF_THE_BOUND * (high - low) * (context.grid == 0)
    return np.where(x <= context.lower, x + margin, np.where(x >= context.upper, x - margin, x))


def scanned(fit: Fit, rugged: Floats, context: Context) -> Step[Sample]:
    """Along one variable, the point whose change best matches what the fit leaves over.

    This is matching pursuit. It finds a missed peak or frequency although the cost there is high,
    as the amplitudes are yet to be fitted.
    """
    effects = _effects(fit, context)
    effects = np.nan_to_num(effects / np.nanmax(effects), nan=1.0)
    chances = rugged * (effects + _IDLE) ** -_WEAK_FIRST
    axis = context.rng.choice(context.dim, p=chances / chances.sum())
    points = _revived(fit, context)[None].repeat(_count(_SCAN, fit, context), 0)
    points[:, axis] = drawn(len(points), fit.x, context)[:, axis]
    batch, loss = (yield points), context.fitting.loss
    changes, whole = _unexplained(batch, fit)
    changes -= changes.mean(axis=0)
    pulls = fit.residuals * loss.weights(fit.residuals)[0] if loss.is_robust else fit.residuals
    matches = -(changes @ pulls) / (row_norms(changes) + _CURVED * whole + 1e-300)
    if not matches.max() > math.sqrt(2 * max(fit.score.value - batch.values.min(), 0.0)):
        return Sample.best_of(batch)
    return Sample.best_of(batch.subset(np.array([matches.argmax()])))


def neighbours(x: Point, came_from: Point | None, context: Context) -> list[Point]:
    """The points with one discrete value changed. A move that has just gained is tried doubled."""
    moves, grid = list[tuple[int, float]](), context.grid_at(x)
    for axis in np.flatnonzero(grid).tolist():
        count = (
            min(context.space.counts[axis], _MOST_OPTIONS) if context.kinds.unordered[axis] else 2
        )
        moves += [(axis, sign * k * grid[axis]) for k in range(1, int(count)) for sign in (1, -1)]
        if came_from is not None and not context.kinds.unordered[axis]:
            last = x[axis] - came_from[axis]
            moves = [
                (axis, share * last) for share in (2, 0.5) if abs(last) * share > 1.5 * grid[axis]
            ] + moves
    points = x[None].repeat(len(moves), 0)
    for point, (axis, move) in zip(points, moves, strict=True):
        point[axis] += move
    points = points[((points >= context.lower) & (points <= context.upper)).all(axis=1)]
    rows, own = context.space.decode(points), context.space.decode(x[None])
    return list(points[(rows != own).any(axis=1)])

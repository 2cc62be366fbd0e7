"""When a Gauss-Newton search measures its noise, and how it takes its Jacobian."""

import math

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.models.gauss_newton import (
    Deviations,
    Jacobian,
    row_norms,
)
from swarmadapt.models.noise import EPSILON, Noise
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local import jacobians
from swarmadapt.searchers.local.differences import probe_points
from swarmadapt.searchers.local.jacobians import LONGEST, TINY_SPAN
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.gauss_newton.state import CLEAR, GaussNewton, norm

_ROUGH = 300.0  # times the rounding of doubles
_STALE = 100.0  # the fall in the residuals after which their noise is measured again
_JUMP_SPAN, _LEAST_JUMP = 1e-2, 1e-7  # the second of the signal; smooth residuals show less
_NOT_CUBIC = 8.0  # times as much on three times the line, where they would show 27
_LONE, _MANY = 0.95, 10  # of the roughness, in one of so many residuals: that is a singularity
_SUDDEN = 0.01  # of the length that was expected
_TOO_LONG = 0.3  # of the length over which a slope changes


def measure_noise(search: GaussNewton, context: Context) -> Step[None]:
    """An earlier measurement tells how the noise falls with the residuals."""
    scales, before = search.scales(context), search.noise or Noise(span=TINY_SPAN)
    misfit, power = norm(scales.site.residuals), before.power if before.level else 0.0
    span = max(before.span * min(misfit / (before.value or math.inf), 1.0) ** power, TINY_SPAN)
    line = yield from jacobians.measure(scales.site, scales.lengths, span, 3)
    if before.level and line.noise and 0 < misfit < before.value / 10:
        lost = math.log(before.level / line.noise) / math.log(before.value / misfit)
        power = min(max(lost, 0.0), 1.0)
    level = line.noise * (line.noise > scales.rounding)
    search.noise = Noise(level, misfit, misfit, power, line.span if level else TINY_SPAN)


def find_jumps(search: GaussNewton, context: Context) -> Step[bool]:
    """Look for roughness that short lines miss, as an adaptive solver's, and take it for noise.

    What a quadratic leaves of smooth residuals grows with the cube of a line's length.
    """
    search.looks, search.lengths = search.looks + 1, None
    site, noise, _, signal, lengths = search.scales(context)
    short = yield from jacobians.measure(site, lengths, _JUMP_SPAN, 3)
    is_lone = short.largest > _LONE * short.noise and len(site.residuals) >= _MANY
    if is_lone or short.noise < max(_LEAST_JUMP * signal, 3 * noise):
        return False
    long = yield from jacobians.measure(site, lengths, 3 * short.span, 3)
    if not long.noise < min(_NOT_CUBIC * short.noise, long.change / 4):
        return False
    misfit, level = norm(site.residuals), max(short.noise, long.noise)
    search.noise = Noise(level, misfit, misfit, 0.0, 2 * short.span)
    search.has_jumps = True
    return True


def _first_steps(search: GaussNewton, context: Context) -> Step[Point]:
    site, sizes = search.scales(context).site, search.sizes(context, least=1.0)
    line = yield from jacobians.measure(site, sizes, TINY_SPAN, 2)
    misfit = norm(site.residuals)
    signal = max(misfit, line.is_clear * line.change / line.span, 1e-200)
    is_rough = line.noise > _ROUGH * EPSILON * signal
    search.noise = Noise(line.noise * is_rough, misfit, misfit, 0.0, line.span)
    return sizes * min(math.sqrt(max(search.noise.level / signal, EPSILON)), LONGEST)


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


def constraint_slopes(search: GaussNewton, context: Context, share: float) -> Step[Floats]:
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
            norms = norm(site.residuals) / site.sizes if search.norms is None else search.norms
            steps = jacobians.forward_steps(site.sizes, lengths, norms + 1e-300, noise)
        slopes, normals, search.probes = yield from jacobians.forward(site, steps, noise)
        search.norms = row_norms(slopes) + 1e-300
        site, noise, _, _, lengths = search.scales(context)
        shares, least = search.probes / lengths, CLEAR * noise
        # A probe that changed nothing, although it had a slope, met a variable that is rounded.
        was_lost = (search.probes > 2 * steps) & (search.norms * steps > least)
        is_too_long = (shares > _TOO_LONG) & (search.norms * search.probes > least)
        if is_last or not np.count_nonzero(was_lost | is_too_long):
            break
        if was_lost.any():
            yield from find_jumps(search, context)
        steps, noise = None, search.scales(context).noise
    assert search.norms is not None and search.probes is not None
    return slopes, noise / search.probes + search.norms * np.minimum(shares, LONGEST) / 2, normals


def _central(search: GaussNewton, context: Context) -> Step[tuple[Floats, Point] | None]:
    """The slopes and their errors. A sudden bend is the edge of a jump, on which searches end."""
    while True:
        site, noise, _, _, lengths = search.scales(context)
        assert search.norms is not None
        if (found := (yield from jacobians.central(site, lengths, search.norms, noise))) is None:
            return None
        is_sudden = (found[2] < _SUDDEN * lengths).any()
        if not (is_sudden and not search.has_jumps and (yield from find_jumps(search, context))):
            is_rough = search.noise is not None and search.noise.level > 0
            search.lengths = found[2] if is_rough and not is_sudden else None
            return found[:2]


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


def linearise(search: GaussNewton, context: Context) -> Step[None]:
    """Measure the Jacobian."""
    noise, residuals = search.noise, search.here.residuals
    assert residuals is not None
    if noise and noise.level and norm(residuals) < noise.value / _STALE:
        yield from measure_noise(search, context)
    found, normals, is_first = None, None, search.norms is None
    if (given := _given_slopes(search, context)) is not None:
        search.norms = row_norms(given) + 1e-300
        found, search.probes = (given, 10 * EPSILON * search.norms + 1e-200), None
    elif search.is_careful and search.norms is not None:
        found = yield from _central(search, context)
    if found is None:
        slopes, errors, normals = yield from _forward(search, context)
        if is_first and (yield from _wake_tiny(search, context)):
            slopes, errors, normals = yield from _forward(search, context)
    else:
        (slopes, errors), search.norms = found, row_norms(found[0]) + 1e-300
        if search.here.constraints is not None:
            normals = yield from constraint_slopes(search, context, 1e-6)
    x = search.here.x[context.continuous]
    jacobian = Jacobian(x, residuals, slopes, np.diag(errors), normals)
    if search.is_careful and given is None:
        site, level, _, _, lengths = search.scales(context)
        jacobian = yield from jacobians.along_valleys(site, jacobian, lengths, level)
    context.learn(jacobians=context.landscape.jacobians + 1)
    search.jacobian, search.seen = jacobian, Deviations(np.empty((0, len(x))), ())

"""One run of active CMA-ES in the unit cube, with the constants of Hansen's tutorial (2016)."""

import functools
import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.scores import WORST, Scored, beats
from swarmadapt.methods.run import Run, Step

FULL_COVARIANCE_LIMIT = 100  # above it only variances are learnt, at linear cost
_EDGE = 0.03


class Gaussian(NamedTuple):
    mean: Point
    sigma: float
    size: int
    covariance: Floats  # (d, d), or its diagonal
    root: Floats  # its symmetric square root, renewed now and then
    sigma_path: Point
    covariance_path: Point
    generation: int = 0
    record: complex = WORST  # the best score of this run
    recent: tuple[float, ...] = ()  # each recent generation's best and median
    done: bool = False


class _Rates(NamedTuple):
    weights: Floats
    parents: int
    effective: float
    sigma: float
    damping: float
    path: float
    rank_one: float
    rank_mu: float
    expected_norm: float


def default_size(dim: int) -> int:
    """Hansen's default, rounded up to whole mirrored pairs."""
    return 2 * math.ceil((4 + int(3 * math.log(dim))) / 2)


@functools.lru_cache(maxsize=32)
def _rates(dim: int, size: int) -> _Rates:
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    parents = size // 2
    good, bad = weights[:parents], weights[parents:]
    effective = good.sum() ** 2 / (good**2).sum()
    boost = 1.0 if dim <= FULL_COVARIANCE_LIMIT else (dim + 2) / 3
    rank_one = boost * 2 / ((dim + 1.3) ** 2 + effective)
    rank_mu = boost * 2 * (effective - 1.75 + 1 / effective) / ((dim + 2) ** 2 + effective)
    rank_mu = min(1 - rank_one, rank_mu)
    negative = min(
        1 + rank_one / rank_mu,
        1 + 2 * bad.sum() ** 2 / (bad**2).sum() / (effective + 2),
        (1 - rank_one - rank_mu) / (dim * rank_mu),
    )
    sigma = (effective + 2) / (dim + effective + 3)
    return _Rates(
        weights=np.concatenate([good / good.sum(), negative * bad / -bad.sum()]),
        parents=parents,
        effective=effective,
        sigma=sigma,
        damping=1 + sigma + 2 * max(0.0, math.sqrt((effective - 1) / (dim + 1)) - 1),
        path=(4 + effective / dim) / (dim + 4 + 2 * effective / dim),
        rank_one=rank_one,
        rank_mu=rank_mu,
        expected_norm=math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2)),
    )


def _fold(points: Points) -> Points:
    """Map all of space smoothly onto the cube, so that an optimum on a bound is a plain minimum."""
    if points.min() >= _EDGE and points.max() <= 1 - _EDGE:
        return points
    period = 2 + 4 * _EDGE
    shifted = (points + _EDGE) % period
    depth = np.minimum(shifted, period - shifted)  # from the mirror just below 0
    height = period / 2 - depth
    folded = np.where(depth < 2 * _EDGE, depth**2 / (4 * _EDGE), depth - _EDGE)
    inside: Points = np.where(height < 2 * _EDGE, 1 - height**2 / (4 * _EDGE), folded)
    return inside


def _unfold(point: Point) -> Point:
    low, high = np.sqrt(4 * _EDGE * point) - _EDGE, 1 + _EDGE - np.sqrt(4 * _EDGE * (1 - point))
    return np.where(point < _EDGE, low, np.where(point > 1 - _EDGE, high, point))


def start(mean: Point, sigma: float, size: int) -> Gaussian:
    dim = len(mean)
    covariance = np.eye(dim) if dim <= FULL_COVARIANCE_LIMIT else np.ones(dim)
    zeros = np.zeros(dim)
    return Gaussian(_unfold(mean), sigma, size, covariance, _square_root(covariance), zeros, zeros)


def _square_root(covariance: Floats) -> Floats:
    if covariance.ndim == 1:
        return np.sqrt(covariance)
    variances, axes = np.linalg.eigh(covariance)
    root: Floats = (axes * np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))) @ axes.T
    return root


def generation(state: Gaussian, run: Run, precision: float = 0.0) -> Step[tuple[Gaussian, Scored]]:
    """Sample, rank and adapt. The run is done once its values agree to within ``precision``."""
    half = run.rng.standard_normal(((state.size + 1) // 2, run.dim))
    normal = np.concatenate([half, -half])[: state.size]
    full = state.root.ndim == 2
    steps = normal @ state.root if full else normal * state.root
    points = state.mean + state.sigma * steps
    if run.has_integers:  # an integer whose spread has shrunk below its grid still has to move
        jumps = run.rng.random(points.shape) < 0.25 / np.count_nonzero(run.grid)
        points += jumps * np.copysign(run.grid, normal)
    batch = yield _fold(points)

    order = batch.scores.argsort(kind="stable")
    state = _adapt(state, normal.take(order, 0), steps.take(order, 0))
    return _judge(state, batch.scores[order], run, precision), batch


def _adapt(state: Gaussian, normal: Points, steps: Points) -> Gaussian:
    size, dim = steps.shape
    rates, count = _rates(dim, size), state.generation + 1
    good = rates.weights[: rates.parents]
    shift = good @ steps[: rates.parents]

    gain = math.sqrt(rates.sigma * (2 - rates.sigma) * rates.effective)
    sigma_path = (1 - rates.sigma) * state.sigma_path + gain * (good @ normal[: rates.parents])
    length = math.sqrt(sigma_path @ sigma_path) / rates.expected_norm
    steady = length / math.sqrt(1 - (1 - rates.sigma) ** (2 * count)) < 1.4 + 2 / (dim + 1)
    gain = steady * math.sqrt(rates.path * (2 - rates.path) * rates.effective)
    path = (1 - rates.path) * state.covariance_path + gain * shift

    weights = rates.rank_mu * rates.weights
    kept = 1 - rates.rank_one - weights.sum()
    kept += (not steady) * rates.rank_one * rates.path * (2 - rates.path)
    bad = normal[rates.parents :]
    weights[rates.parents :] *= dim / np.einsum("ij,ij->i", bad, bad)
    if state.covariance.ndim == 2:
        learnt = (steps.T * weights) @ steps + (rates.rank_one * path)[:, None] * path
        covariance = kept * state.covariance + learnt
    else:
        learnt = weights @ (steps * steps) + rates.rank_one * path * path
        covariance = np.maximum(kept * state.covariance + learnt, state.covariance / 2)

    interval = max(1, int(0.15 / (rates.rank_one + rates.rank_mu)))
    renew = count % interval == 0 or covariance.ndim == 1
    return state._replace(
        mean=state.mean + state.sigma * shift,
        sigma=state.sigma * math.exp(min(1.0, rates.sigma / rates.damping * (length - 1))),
        covariance=covariance,
        root=_square_root(covariance) if renew else state.root,
        sigma_path=sigma_path,
        covariance_path=path,
        generation=count,
    )


def _judge(state: Gaussian, ranked: np.ndarray, run: Run, precision: float) -> Gaussian:
    """Decide whether the run has converged, gone flat or stagnated."""
    best, median = ranked.item(0), ranked.item(len(ranked) // 2)
    window = 10 + 30 * run.dim // state.size
    levels = (best.real or best.imag, median.real or median.imag)
    recent = (*state.recent[-2 * min(4 * window, 400) :], *levels)
    variances = state.covariance.diagonal() if state.covariance.ndim == 2 else state.covariance
    spread = state.sigma * math.sqrt(variances.max())

    done = not 1e-15 < spread < 10
    if state.generation >= 6:
        last = recent[-12:]
        done |= not max(last) - min(last) > max(precision, 1e-13 * abs(levels[0]))
    if state.generation % 10 == 0 and state.generation >= min(4 * window, 400):
        span = len(recent) // 6
        then = np.median(np.reshape(recent[: 2 * span], (-1, 2)), axis=0)
        done |= bool((np.median(np.reshape(recent[-2 * span :], (-1, 2)), axis=0) >= then).all())
    record = best if beats(best, state.record) else state.record
    return state._replace(record=record, recent=recent, done=done)

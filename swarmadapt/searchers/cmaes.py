"""Active CMA-ES in the unit cube, with the constants of Hansen's tutorial (2016).

The method restarts it with a growing population (IPOP; Auger and Hansen, 2005).
"""

import functools
import math
from dataclasses import dataclass
from statistics import median
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from swarmadapt.core.arrays import Floats, Point, Points, Scores
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import Generational, option
from swarmadapt.searchers.protocol import Context

FULL_COVARIANCE_LIMIT = 100  # above it only variances are learnt, at linear cost
_EDGE = 0.03


@stored("cma/1")
class Gaussian(NamedTuple):
    mean: Point
    sigma: float
    size: int
    covariance: Floats  # (d, d), or its diagonal
    root: Floats  # its symmetric square root, renewed now and then
    sigma_path: Point
    covariance_path: Point
    generation: int = 0
    record: Score = WORST  # the best score of this run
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
    kept: float  # of the covariance
    expected_norm: float


def default_size(dim: int) -> int:
    """Hansen's default, rounded up to whole mirrored pairs."""
    return 2 * math.ceil((4 + int(3 * math.log(dim))) / 2)


@functools.lru_cache(maxsize=32)
def _rates(dim: int, size: int) -> _Rates:
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    parents = size // 2
    good, bad = weights[:parents], weights[parents:]
    effective = float(good.sum() ** 2 / (good**2).sum())
    boost = 1.0 if dim <= FULL_COVARIANCE_LIMIT else (dim + 2) / 3
    rank_one = boost * 2 / ((dim + 1.3) ** 2 + effective)
    rank_mu = boost * 2 * (effective - 1.75 + 1 / effective) / ((dim + 2) ** 2 + effective)
    rank_mu = min(1 - rank_one, rank_mu)
    negative = min(
        1 + rank_one / rank_mu,
        1 + 2 * float(bad.sum() ** 2 / (bad**2).sum()) / (effective + 2),
        (1 - rank_one - rank_mu) / (dim * rank_mu),
    )
    sigma = (effective + 2) / (dim + effective + 3)
    return _Rates(
        weights=np.concatenate([good / good.sum(), negative * bad / -bad.sum()]),
        kept=1 - rank_one - rank_mu * (1 - negative),
        parents=parents,
        effective=effective,
        sigma=sigma,
        damping=1 + sigma + 2 * max(0.0, math.sqrt((effective - 1) / (dim + 1)) - 1),
        path=(4 + effective / dim) / (dim + 4 + 2 * effective / dim),
        rank_one=rank_one,
        rank_mu=rank_mu,
        expected_norm=math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2)),
    )


def fold(points: Points) -> Points:
    """Map all of space smoothly onto the cube, so that an optimum on a bound is a plain minimum."""
    near_edge = (abs(points - 0.5) > 0.5 - _EDGE).ravel().nonzero()[0]
    if not len(near_edge):
        return points
    period = 2 + 4 * _EDGE
    shifted = points.take(near_edge) + _EDGE
    shifted -= period * np.floor(shifted / period)  # several times faster than %
    depth = np.minimum(shifted, period - shifted)  # from the mirror just below 0
    height = period / 2 - depth
    folded = np.where(depth < 2 * _EDGE, depth**2 / (4 * _EDGE), depth - _EDGE)
    inside = points.copy()
    inside.ravel()[near_edge] = np.where(height < 2 * _EDGE, 1 - height**2 / (4 * _EDGE), folded)
    return inside


def unfold(point: Point) -> Point:
    low, high = np.sqrt(4 * _EDGE * point) - _EDGE, 1 + _EDGE - np.sqrt(4 * _EDGE * (1 - point))
    return np.where(point < _EDGE, low, np.where(point > 1 - _EDGE, high, point))


def start(mean: Point, sigma: float, size: int, shape: Floats | None = None) -> Gaussian:
    """``shape`` is the first covariance, the identity by default."""
    dim = len(mean)
    if shape is None:
        shape = np.eye(dim) if dim <= FULL_COVARIANCE_LIMIT else np.ones(dim)
    return Gaussian(unfold(mean), sigma, size, shape, _square_root(shape), *np.zeros((2, dim)))


def _square_root(covariance: Floats) -> Floats:
    if covariance.ndim == 1:
        return np.sqrt(covariance)
    variances, axes, _ = dsyevd(covariance, lower=1)  # `eigh` costs as much again in checks
    root: Floats = (axes * np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))) @ axes.T
    return root


def sample(state: Gaussian, count: int, context: Context) -> tuple[Points, Points, Points]:
    """Points that have yet to be folded, with the normal draws and the steps that made them."""
    half = context.rng.standard_normal(((count + 1) // 2, context.dim))
    normal = np.concatenate([half, -half])[:count]
    steps = normal @ state.root if state.root.ndim == 2 else normal * state.root
    points = state.mean + state.sigma * steps
    if context.has_integers:  # an integer whose spread has shrunk below its grid still has to move
        jumps = context.rng.random(points.shape) < 0.25 / np.count_nonzero(context.grid)
        points += jumps * np.copysign(context.grid, normal)
    return points, normal, steps


def as_drawn(state: Gaussian, samples: Points) -> tuple[Points, Points]:
    """The draws and steps behind earlier samples, with far ones drawn in as Hansen (2011) does."""
    steps, dim = (samples - state.mean) / state.sigma, len(state.mean)
    normal = np.linalg.solve(state.root, steps.T).T if state.root.ndim == 2 else steps / state.root
    longest = math.sqrt(dim) + 2 * dim / (dim + 2)
    scale = np.minimum(1.0, longest / np.linalg.norm(normal, axis=1))[:, None]
    return scale * normal, scale * steps


def update(
    state: Gaussian,
    normal: Points,
    steps: Points,
    scores: Scores,
    context: Context,
    precision: float = 0.0,
) -> Gaussian:
    """Rank and adapt. The run is done once its values agree to within ``precision``."""
    order = scores.argsort(kind="stable")
    best, middle = Score.at(scores, order.item(0)), Score.at(scores, order.item(len(order) // 2))
    record = min(state.record, best)
    levels = (best.violation or best.value, middle.violation or middle.value)
    memory = min(4 * (10 + 30 * context.dim // len(order)), 400)  # generations
    recent = state.recent[-2 * memory :] + levels
    adapted = _adapt(state, normal.take(order, 0), steps.take(order, 0))
    done = _has_ended(adapted[1], adapted[3], state.generation + 1, recent, memory, precision)
    return Gaussian(*adapted, state.generation + 1, record, recent, done)


def _adapt(
    state: Gaussian, normal: Points, steps: Points
) -> tuple[Point, float, int, Floats, Floats, Point, Point]:
    """The leading fields of the next state, from rows that are sorted best first."""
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
    kept = rates.kept + (not steady) * rates.rank_one * rates.path * (2 - rates.path)
    bad = normal[rates.parents :]
    weights[rates.parents :] *= dim / np.einsum("ij,ij->i", bad, bad)
    if state.covariance.ndim == 2:
        learnt = (steps.T * weights) @ steps + (rates.rank_one * path)[:, None] * path
        covariance = kept * state.covariance + learnt
    else:
        learnt = weights @ (steps * steps) + rates.rank_one * path * path
        covariance = np.maximum(kept * state.covariance + learnt, state.covariance / 2)

    mean = state.mean + state.sigma * shift
    sigma = state.sigma * math.exp(min(1.0, rates.sigma / rates.damping * (length - 1)))
    interval = max(1, int(0.15 / (rates.rank_one + rates.rank_mu)))
    root = _square_root(covariance) if count % interval == 0 or covariance.ndim == 1 else state.root
    return mean, sigma, size, covariance, root, sigma_path, path


def _has_ended(
    sigma: float,
    covariance: Floats,
    generations: int,
    recent: tuple[float, ...],
    memory: int,
    precision: float,
) -> bool:
    """Whether the run has converged, gone flat or stagnated."""
    last = recent[-12:]
    if generations >= 6 and not max(last) - min(last) > max(precision, 1e-13 * abs(last[-2])):
        return True
    variances = covariance.diagonal() if covariance.ndim == 2 else covariance
    if not 1e-15 < sigma * math.sqrt(abs(variances.item(variances.argmax()))) < 10:
        return True
    if generations % 10 or generations < memory:
        return False
    span = len(recent) // 6 * 2
    then, now = recent[:span], recent[-span:]
    return all(median(now[kind::2]) >= median(then[kind::2]) for kind in (0, 1))


_LARGEST_GROWTH = 128


@stored("ipop/1")
class Restarts(NamedTuple):
    gaussian: Gaussian
    latest: Population


@dataclass(frozen=True)
class CMAES(Generational[Restarts]):
    name: ClassVar[str] = "cmaes"
    can_propose: ClassVar[bool] = False

    sigma: float = option(0.2, 1e-12, 1)
    growth: float = option(2.0, 1, 10)

    @property
    def min_size(self) -> int:
        return 4

    def default_size(self, dim: int, maxfev: int | None) -> int:
        return default_size(dim)

    def begin(self, first: Population, context: Context) -> Restarts:
        parents = first.best().points[: 1 if context.guided else context.size // 2]
        return Restarts(start(parents.mean(axis=0), self.sigma, context.size), first)

    def step(self, state: Restarts, context: Context) -> Step[Restarts]:
        gaussian = state.gaussian
        if gaussian.done:
            size = min(round(self.growth * gaussian.size), _LARGEST_GROWTH * context.size)
            gaussian = start(context.rng.uniform(0.1, 0.9, context.dim), self.sigma, size)
        points, normal, steps = sample(gaussian, gaussian.size, context)
        batch = yield fold(points)
        return Restarts(update(gaussian, normal, steps, batch.scores, context), batch)

    def population(self, state: Restarts) -> Population:
        return state.latest

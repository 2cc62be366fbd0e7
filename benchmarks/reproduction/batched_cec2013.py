"""CEC 2013 for a whole swarm at once, since Fan's runs have six million evaluations each.

pygmo takes one point at a time, and up to 110 microseconds for it. These formulas use its shifts
and rotations, and `batched` checks them against it. The competition's code has two quirks, which
are marked: its figures depend on them.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pygmo

from swarmadapt import Problem, get_problem
from swarmadapt.core.arrays import Floats, Points
from swarmadapt.problems import classic
from swarmadapt.problems.classic import sphere, total

DIM = 30
_RAMP = np.arange(DIM) / (DIM - 1)
_MILD, _STEEP, _ILL = 10 ** (_RAMP / 2), 10**_RAMP, 1000**_RAMP
_HALVES = 0.5 ** np.arange(33)


class Pose(NamedTuple):
    """Where a function lies, and its two rotations, which multiply rows from the right."""

    shift: Floats
    first: Floats
    second: Floats


def _ripple(z: Points) -> Points:
    ends = z[:, :: DIM - 1]
    power, up = np.log(abs(ends) + 1e-300), ends > 0
    wave = np.sin(np.where(up, 10, 5.5) * power) + np.sin(np.where(up, 7.9, 3.1) * power)
    rippled = z.copy()
    rippled[:, :: DIM - 1] *= np.exp(0.049 * wave)
    return rippled


def _skew(z: Points, beta: float, stale: Points) -> Points:
    """Quirk: where z is not positive, the output keeps what an earlier step left in it."""
    size = abs(z)
    return np.where(z > 0, size ** (1 + beta * _RAMP * np.sqrt(size)), stale)


def _bent(y: Points, pose: Pose, scales: Floats | float = _MILD) -> Points:
    return _skew(y @ pose.first, 0.5, y) * scales @ pose.second


def _elliptic(y: Points, pose: Pose) -> Floats:
    return sphere(_ripple(y @ pose.first) * _ILL)


def _cigar(y: Points, pose: Pose) -> Floats:
    z = _bent(y, pose, 1.0)
    return sphere(z[:, :1]) + 1e6 * sphere(z[:, 1:])


def _discus(y: Points, pose: Pose) -> Floats:
    z = _ripple(y @ pose.first)
    return 1e6 * sphere(z[:, :1]) + sphere(z[:, 1:])


def _schaffer_7(y: Points, pose: Pose) -> Floats:
    z = np.square(_bent(y, pose))
    pairs = z[:, :-1] + z[:, 1:]
    return np.square(total(pairs**0.25 * (1 + np.sin(50 * pairs**0.1) ** 2)) / (DIM - 1))


def _weierstrass(y: Points, pose: Pose) -> Floats:
    turn = np.exp(2j * np.pi * (_bent(y * 0.005, pose) + 0.5))
    waves = np.empty((21, *turn.shape), complex)
    waves[0] = turn
    for k in range(20):  # cubing triples the angle, and is far cheaper than a cosine
        np.multiply(waves[k] * waves[k], waves[k], out=waves[k + 1])
    sums = (_HALVES[:21] @ waves.reshape(21, -1).view(float))[::2].reshape(turn.shape)
    return total(sums + _HALVES[:21].sum())


def _rastrigin(y: Points, pose: Pose, stepped: bool = False) -> Floats:
    z = y * 0.0512 @ pose.first
    if stepped:
        z = np.where(abs(z) > 0.5, np.floor(2 * z + 0.5) / 2, z)
    return classic.rastrigin(_skew(_ripple(z), 0.2, z) @ pose.second * _MILD @ pose.first)


def _schwefel(y: Points, pose: Pose) -> Floats:
    z = y * 10 @ pose.first * _MILD + 420.9687462275036
    size = abs(z)
    beyond = np.maximum(size - 500, 0)
    size = np.where(beyond > 0, 500 * (np.floor(size / 500) + 1) - size, size)
    waves = total(np.copysign(size, z) * np.sin(np.sqrt(size)))
    return 418.9828872724338 * DIM - waves + sphere(beyond) / (1e4 * DIM)


def _katsuura(y: Points, pose: Pose) -> Floats:
    z = y * 0.05 @ pose.first * _STEEP @ pose.second
    doubled = z.ravel() / _HALVES[1:, None]
    doubled -= np.rint(doubled)
    teeth = (_HALVES[1:] @ abs(doubled)).reshape(z.shape)
    product: Floats = (1 + classic.positions(z) * teeth).prod(axis=1)
    return 10 / DIM**2 * (np.power(product, 10 / DIM**1.2) - 1)


def _lunacek(y: Points, pose: Pose) -> Floats:
    depth = 1 - 1 / (2 * np.sqrt(DIM + 20) - 8.2)
    z = y * np.copysign(0.2, pose.shift)
    funnels = np.minimum(sphere(z), DIM + depth * sphere(z + 2.5 + np.sqrt(5.25 / depth)))
    return funnels + 10 * (DIM - total(np.cos(2 * np.pi * (z @ pose.first * _STEEP @ pose.second))))


def _griewank_rosenbrock(y: Points, pose: Pose) -> Floats:
    z = y * 0.05 + 1  # quirk: the rotation is computed and then not used
    valley = 100 * np.square(z * z - np.roll(z, -1, axis=1)) + np.square(z - 1)
    return total(valley * valley / 4000 - np.cos(valley) + 1)


def _schaffer_6(y: Points, pose: Pose) -> Floats:
    z = np.square(_bent(y, pose, 1.0))
    pairs = z + np.roll(z, -1, axis=1)
    return total(0.5 + (np.sin(np.sqrt(pairs)) ** 2 - 0.5) / np.square(1 + 0.001 * pairs))


_BASIC: dict[int, Callable[[Points, Pose], Floats]] = {
    1: lambda y, pose: sphere(y),
    2: _elliptic,
    3: _cigar,
    4: _discus,
    5: lambda y, pose: np.sqrt(total(abs(y @ pose.first) ** (2 + 4 * _RAMP))),
    6: lambda y, pose: classic.rosenbrock(y * 0.02048 @ pose.first + 1),
    7: _schaffer_7,
    8: lambda y, pose: classic.ackley(_bent(y, pose)),
    9: _weierstrass,
    10: lambda y, pose: classic.griewank(y * 6 @ pose.first * _STEEP),
    **dict.fromkeys((11, 12), _rastrigin),
    13: partial(_rastrigin, stepped=True),
    **dict.fromkeys((14, 15), _schwefel),
    16: _katsuura,
    **dict.fromkeys((17, 18), _lunacek),
    19: _griewank_rosenbrock,
    20: _schaffer_6,
}
_UNROTATED = (5, 11, 14, 17, 22)
# The parts of each composition: a basic function's number, its factor and its reach.
_COMPOSED = {
    21: [(6, 1, 10), (5, 1e-6, 20), (3, 1e-26, 30), (4, 1e-6, 40), (1, 0.1, 50)],
    22: [(14, 1, 20)] * 3,
    23: [(15, 1, 20)] * 3,
    24: [(15, 0.25, 20), (12, 1, 20), (9, 2.5, 20)],
    25: [(15, 0.25, 10), (12, 1, 30), (9, 2.5, 50)],
    26: [(15, 0.25, 10), (12, 1, 10), (2, 1e-7, 10), (9, 2.5, 10), (10, 10, 10)],
    27: [(10, 100, 10), (12, 10, 10), (15, 2.5, 10), (9, 25, 20), (1, 0.1, 20)],
    28: [(19, 2.5, 10), (7, 2.5e-3, 20), (15, 2.5, 30), (20, 5e-4, 40), (1, 0.1, 50)],
}


def _poses(number: int) -> list[Pose]:
    """pygmo shows its data only in a pickle, where each array follows its length."""
    state = pickle.dumps(pygmo.problem(pygmo.cec2013(number, DIM)))
    turns, shifts = (
        np.frombuffer(state, float, size, state.index(size.to_bytes(8, "little")) + 8)
        for size in (10 * DIM * DIM, 1000)
    )
    turns = turns.reshape(10, DIM, DIM).transpose(0, 2, 1).copy()
    if number in _UNROTATED:
        turns[:] = np.eye(DIM)
    return [Pose(shifts[i * DIM : (i + 1) * DIM].copy(), *turns[i : i + 2]) for i in range(5)]


def _errors(number: int, poses: list[Pose], points: Points) -> Floats:
    if number in _BASIC:
        return _BASIC[number](points - poses[0].shift, poses[0])
    weighted, weights = np.zeros((2, len(points)))
    for i, (basic, factor, reach) in enumerate(_COMPOSED[number]):
        y = points - poses[i].shift
        distance = sphere(y) + 1e-198
        weight = np.exp(distance / (-2 * DIM * reach**2)) / np.sqrt(distance)
        weighted += weight * (factor * _BASIC[basic](y, poses[i]) + 100 * i)
        weights += weight
    errors: Floats = weighted / weights
    return errors


def batched(number: int) -> Problem:
    """The suite's function at 30 variables, checked from far off to close to its optimum."""
    official, poses = get_problem("cec2013", number, DIM), _poses(number)
    f_opt = official.f_opt or 0.0

    def fun(columns: Floats) -> Floats:
        return _errors(number, poses, columns.T) + f_opt

    far = np.random.default_rng(0).uniform(-100, 100, (30, DIM)) - poses[0].shift
    probes = (poses[0].shift + far * np.logspace(-0.5, -8, 30)[:, None]).T
    np.testing.assert_allclose(fun(probes), official(probes), rtol=1e-7)
    return Problem(fun, official.bounds, name=f"cec2013/F{number}", f_opt=f_opt, vectorized=True)

"""`auto` with points out: what it promises in any order of results, and what it finds."""

import copy

import numpy as np
import pytest

from swarmadapt import Optimizer

BOX = [(-5, 5)] * 5
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]


def ellipsoid(x):
    return ((x - 1.234) @ ROTATION) ** 2 @ np.logspace(0, 4, 5)


def in_rounds(fun, rounds, size, bounds=BOX, **settings):
    optimizer = Optimizer(bounds, maxfev=rounds * size, batch_size=size, rng=0, **settings)
    while not optimizer.done:
        found = fun(optimizer.ask())
        optimizer.tell(*found) if isinstance(found, tuple) else optimizer.tell(found)
    return optimizer.result()


def shuffle_on(optimizer, out, fun, turns, size, seed=0):
    """Keep ``size`` points out, and tell a random few of them at each turn. Gives those asked."""
    rng, asked = np.random.default_rng(seed), []
    for _ in range(turns):
        if optimizer.done:
            break
        asked.append(optimizer.ask(size - len(out)))
        out = rng.permutation(np.concatenate([out, asked[-1]]))
        told, out = np.split(out, [rng.integers(1, 2 + size // 2)])
        optimizer.tell(fun(told), points=told)
    return np.concatenate(asked), out


def test_a_round_is_a_newton_step():
    assert in_rounds(ellipsoid, 20, 32).fun < 1e-8


@pytest.mark.parametrize("stop", [1, 3, 12, 40])
def test_a_checkpoint_with_points_out_goes_on_exactly(tmp_path, stop):
    optimizer = Optimizer(BOX, maxfev=2000, batch_size=16, rng=0)
    _, out = shuffle_on(optimizer, np.empty((0, 5)), ellipsoid, stop, 16)
    optimizer.save(tmp_path / "run")
    twins = [Optimizer.load(tmp_path / "run"), copy.deepcopy(optimizer)]
    expected, _ = shuffle_on(optimizer, out, ellipsoid, 25, 16)
    for twin in twins:
        np.testing.assert_array_equal(shuffle_on(twin, out, ellipsoid, 25, 16)[0], expected)

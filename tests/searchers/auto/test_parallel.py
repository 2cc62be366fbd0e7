"""`auto` with points out: what it promises in any order of results, and what it finds."""

import copy

import numpy as np
import pytest

from swarmadapt import Bits, Choice, Integer, Optimizer, Permutation, minimize
from tests.kit import sphere

BOX = [(-5, 5)] * 5
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]
MIXED = {
    "x": (-5, 5),
    "y": (-5, 5),
    "n": Integer(0, 9),
    "mesh": Choice(["coarse", "fine", "mixed"]),
    "bits": Bits(6),
    "order": Permutation(4),
}


def ellipsoid(x):
    return ((x - 1.234) @ ROTATION) ** 2 @ np.logspace(0, 4, 5)


def mixed(p):
    wrong = (p["mesh"] != "fine") + np.sum(p["bits"] != [1, 0, 1, 1, 0, 0])
    wrong += np.sum(p["order"] != [2, 0, 3, 1])
    return (p["x"] - p["y"] - 1) ** 2 + (p["y"] - 2) ** 2 + (p["n"] - 7) ** 2 + wrong


def in_rounds(fun, rounds, size, bounds=BOX, **settings):
    return minimize(fun, bounds, maxfev=rounds * size, batch_size=size, rng=0, **settings)


def shuffle_on(optimizer, fun, turns, size, out=(), g=None):
    """Keep ``size`` points out, and tell a random few at each turn. Gives all asked and left."""
    rng, asked, out = np.random.default_rng(0), [], list(out)
    for _ in range(turns):
        new = list(optimizer.ask(size - len(out)))
        assert len(new) == size - len(out)
        asked, out = asked + new, out + new
        told = [out.pop(rng.integers(len(out))) for _ in range(rng.integers(1, 2 + size // 2))]
        optimizer.tell([fun(x) for x in told], g and [g(x) for x in told], points=told)
    return asked, out


def flaky(x):
    fails = np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32)).random() < 0.15
    return np.nan if fails else ellipsoid(x)


@pytest.mark.parametrize(
    "fun",
    [
        ellipsoid,
        lambda x: float(f"{ellipsoid(x):.3g}"),
        lambda x: ellipsoid(x.astype(np.float32)),
        flaky,
        lambda x: 1e20 if np.isnan(value := flaky(x)) else value,
    ],
    ids=["exact", "printed", "single", "failing", "diverging"],
)
def test_twenty_rounds_solve_a_narrow_valley(fun):
    assert ellipsoid(in_rounds(fun, 20, 32).x) < 1e-6


def test_results_in_any_order_solve_it_too():
    optimizer = Optimizer(BOX, rng=0)
    asked, _ = shuffle_on(optimizer, ellipsoid, 130, 32)
    assert optimizer.result().fun < 1e-6
    assert len(np.unique(asked, axis=0)) >= len(asked) - 1


def test_a_separable_problem_is_swept():
    def rastrigin(x):
        return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))

    assert in_rounds(rastrigin, 25, 48).fun < 0.1


def test_a_minimum_on_the_bounds():
    result = in_rounds(lambda x: (x[0] - x[1]) ** 2 + x[1] + x[2] - x[3], 12, 24, [(0, 1)] * 4)
    assert result.fun == pytest.approx(-1, abs=1e-9)


@pytest.mark.parametrize("in_one_call", [False, True])
def test_it_follows_a_curved_boundary(in_one_call):
    if in_one_call:
        result = in_rounds(lambda x: (x.sum(), x @ x - 5), 20, 32, constraints=True)
    else:
        result = in_rounds(np.sum, 20, 32, constraints={"type": "ineq", "fun": lambda x: 5 - x @ x})
    assert result.success and result.fun == pytest.approx(-5, abs=1e-4)


@pytest.mark.parametrize("size", [None, 8])
def test_noise_is_noticed_with_and_without_batches(size):
    """Then the cache is off, and a small space does not end the run."""
    noise = np.random.default_rng(0)
    grid = {
        "bounds": [(0, 5)] * 3,
        "integrality": True,
        "maxfev": 400,
        "batch_size": size,
        "rng": 0,
    }
    assert minimize(lambda x: sphere(x) + noise.normal(), **grid).nfev == 400
    assert minimize(sphere, **grid).nfev <= 6**3 + 1


def test_mixed_kinds():
    assert in_rounds(mixed, 40, 32, MIXED).fun < 1e-6


def test_known_points_take_the_place_of_the_opening():
    points = np.random.default_rng(0).uniform(-5, 5, (60, 5))
    known = points, sphere(points.T)
    assert in_rounds(sphere, 1, 32, known=known).fun < 0.01 * known[1].min()


def test_a_start_without_bounds():
    assert in_rounds(ellipsoid, 25, 32, None, x0=np.zeros(5)).fun < 1e-6


@pytest.mark.parametrize(
    ("dim", "size", "fun"),
    [
        (1, 64, np.sum),
        (2, 1, np.sum),
        (3, 300, np.sum),
        (300, 8, np.sum),
        (3, 8, lambda x: 1.0),
        (3, 8, lambda x: np.nan),
        (3, 8, lambda x: 1e308 * np.sin(x.sum())),
    ],
)
def test_there_are_always_new_points(dim, size, fun):
    optimizer = Optimizer([(-5, 5)] * dim, maxfev=10**5, rng=0)
    asked, _ = shuffle_on(optimizer, fun, 25, size)
    assert len(np.unique(asked, axis=0)) >= len(asked) - 1 and np.max(np.abs(asked)) <= 5


def test_a_finite_space_is_given_once():
    seen = []
    result = in_rounds(
        lambda x: seen.append(tuple(x)) or x @ x, 50, 16, [(0, 4)] * 3, integrality=True
    )
    assert len(seen) == result.nfev <= 126 and len(set(seen)) == 125 and result.fun == 0


@pytest.mark.parametrize(
    ("bounds", "fun", "g", "turns"),
    [
        (BOX, ellipsoid, None, 1),
        (BOX, ellipsoid, None, 30),
        (BOX, ellipsoid, lambda x: [x @ x - 4, x[0]], 30),
        (MIXED, mixed, None, 30),
    ],
)
def test_a_checkpoint_with_points_out_goes_on_exactly(tmp_path, bounds, fun, g, turns):
    optimizer = Optimizer(bounds, maxfev=2000, batch_size=16, rng=0)
    _, out = shuffle_on(optimizer, fun, turns, 16, g=g)
    optimizer.save(tmp_path / "run")
    twins = [Optimizer.load(tmp_path / "run"), copy.deepcopy(optimizer)]
    expected = shuffle_on(optimizer, fun, 20, 16, out, g)
    for twin in twins:
        np.testing.assert_equal(shuffle_on(twin, fun, 20, 16, out, g), expected)


@pytest.mark.parametrize("mark", [1e30, 1e200, np.finfo(float).max])
@pytest.mark.parametrize("batches", [{"maxfev": 150}, {"maxfev": 400, "batch_size": 8}])
def test_a_huge_mark_of_failure_does_not_spoil_the_models(mark, batches):
    def marked(x):
        return mark if x[0] > 1.5 or x[1] + x[2] < 0 else np.arange(1, 6) @ (x - 1) ** 2

    assert minimize(marked, BOX, rng=0, **batches).fun < 1e-10


@pytest.mark.parametrize(("maxfev", "left"), [(600, 0.85), (1000, 0.1)])
def test_a_good_start_is_improved_in_a_budget_of_few_gradients(maxfev, left):
    centre = np.random.default_rng(1).uniform(-0.02, 0.02, 400)
    result = minimize(
        lambda x: (x - centre) @ (x - centre), [(-1, 1)] * 400, x0=0 * centre, maxfev=maxfev, rng=0
    )
    assert result.fun < left * centre @ centre

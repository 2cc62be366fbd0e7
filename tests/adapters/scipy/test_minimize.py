"""`minimize`'s arguments and result."""

import dataclasses
import time
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, rosen
from scipy.optimize import minimize as scipy_minimize

from swarmadapt import METHODS, minimize
from tests.kit import BOX, PUBLISHED, Spy, assert_same, bumpy, run_python, sphere

pytestmark = pytest.mark.filterwarnings("error")


def test_the_default_is_auto_with_2000_evaluations_a_variable():
    result = minimize(rosen, [(-5, 5)] * 2, rng=0, vectorized=True)
    assert isinstance(result, OptimizeResult)
    assert (METHODS[0], result.nfev, result.status, result.success) == ("auto", 4000, 0, True)
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert (type(result.fun), type(result.nfev), type(result.nit)) == (float, int, int)


@pytest.mark.parametrize(
    ("method", "options", "batches"),
    [
        *((name, {}, 1) for name in ("ao", "hao", "avoa", "tavoa", "aoa")),
        ("ihaoavoa", {}, 2),
        ("ihaoavoa", {"cobl": False, "fdb": False}, 1),
    ],
)
def test_a_published_method_defaults_to_its_paper(method, options, batches):
    result = minimize(sphere, BOX, method=method.upper(), options=options, vectorized=True, rng=0)
    assert (result.nit, result.nfev) == (500, 30 + 500 * 30 * batches)
    assert result.population.shape == (30, 3)


@pytest.mark.parametrize("method", PUBLISHED)
def test_the_paper_frame_is_the_default_and_differs_from_the_swarm_frame(method):
    default, paper, swarm = (
        minimize(bumpy, BOX, method=method, frame=frame, maxiter=3, rng=0)
        for frame in (None, "paper", "swarm")
    )
    assert_same(default, paper)
    assert not np.array_equal(paper.population, swarm.population)


def test_maxfev_alone_sets_the_schedule():
    by_points = minimize(bumpy, BOX, method="ao", maxfev=30 * 21, rng=0)
    assert_same(by_points, minimize(bumpy, BOX, method="ao", maxiter=20, rng=0))


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({"swarm_size": 7}, 7),
        ({"popsize": 4}, 8),
        ({"popsize": 1}, 5),
        ({"popsize": 5, "init": "sobol"}, 16),
        ({"init": np.zeros((6, 3))}, 6),
    ],
)
def test_the_size_of_the_swarm(settings, size):
    result = minimize(sphere, [(0, 1), (0, 0), (0, 1)], method="ao", maxiter=0, **settings)
    assert result.nfev == len(result.population) == size


@pytest.mark.parametrize("init", ["latinhypercube", "sobol"])
def test_a_design_puts_one_point_in_each_slice(init):
    spy = Spy()
    minimize(spy, [(0, 16)] * 3, init=init, swarm_size=16, maxiter=0, rng=0)
    assert (np.sort(np.floor(spy.points), axis=0) == np.arange(16)[:, None]).all()


def test_an_init_array_is_clipped_and_x0_replaces_its_first_row():
    spy, init = Spy(), np.linspace(-6, 6, 15).reshape(5, 3)
    minimize(spy, BOX, init=init, x0=[0.1, 0.2, 0.3], maxiter=0)
    np.testing.assert_array_equal(spy.points, [[0.1, 0.2, 0.3], *init[1:].clip(-5, 5)])
    assert init[0, 0] == -6


def test_every_integer_is_as_likely_as_the_others():
    spy = Spy()
    minimize(
        spy,
        [(0.5, 3.9)],
        integrality=True,
        init="random",
        swarm_size=900,
        maxiter=0,
        rng=0,
        method="lshade",
    )
    values, counts = np.unique(spy.points, return_counts=True)
    assert values.tolist() == [1, 2, 3]
    assert counts == pytest.approx([300] * 3, abs=50)
    assert spy.points[0].dtype == float


def test_a_box_that_is_one_point():
    result = minimize(sphere, [(1, 1), (2, 2)])
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 2], 1, True)


@pytest.mark.parametrize(
    "make", [int, np.int64, np.random.default_rng, np.random.SeedSequence, np.random.RandomState]
)
def test_rng_and_seed_are_one_argument(make):
    assert_same(*(minimize(bumpy, BOX, maxfev=60, **{name: make(5)}) for name in ("rng", "seed")))


def test_runs_differ_without_a_seed_and_with_a_shared_generator():
    for rng in (None, np.random.default_rng(0)):
        assert len({minimize(bumpy, BOX, maxiter=0, rng=rng).fun for _ in range(2)}) == 2


def test_a_square_batch_has_a_point_in_each_column():
    spy, bounds = Spy(), [(0, 1), (10, 11), (20, 21)]
    minimize(spy, bounds, method="ao", swarm_size=3, maxiter=4, vectorized=True, rng=0)
    assert np.shape(spy.points) == (5, 3, 3)
    assert (np.array(spy.points) // 10 == np.arange(3)[:, None]).all()


@pytest.mark.parametrize("how", [{}, {"vectorized": True}, {"workers": map}])
@pytest.mark.parametrize("constrained", [False, True])
def test_functions_may_overwrite_their_argument(how, constrained):
    def run(spoil):
        def wrapped(fun):
            return lambda x: (fun(x), spoil(x))[0]

        limits = [{"type": "ineq", "fun": wrapped(lambda x: 2 - x[0])}] * constrained
        callback = lambda x: spoil(x)  # noqa: E731
        return minimize(
            wrapped(bumpy), BOX, constraints=limits, maxfev=200, rng=0, callback=callback, **how
        )

    assert_same(run(lambda x: x.fill(99)), run(lambda x: None))


@pytest.mark.parametrize(
    ("returned", "value"),
    [
        *((kind(2), 2) for kind in (int, np.float32, np.int8, np.array, Fraction)),
        ([2.0], 2),
        (np.array([[2.0]]), 2),
        (np.ma.array(2.0), 2),
        (np.ma.masked, np.inf),
        (np.ma.array([2.0], mask=True), np.inf),
        (10**400, np.inf),
    ],
    ids=lambda value: type(value).__name__,
)
def test_any_kind_of_number_may_be_returned(returned, value):
    assert minimize(lambda x: returned, BOX, maxfev=3).fun == value


@pytest.mark.parametrize("method", ["auto", "ao", "lshade", "cmaes"])
def test_a_tolerance_ends_an_easy_run(method):
    result = minimize(lambda x: x**2, [(-10, 10)], (), method, maxiter=10**6, atol=1e-9, rng=0)
    assert result.success
    assert result.status in (2, 3)
    assert result.nfev < 30_000


def test_one_idle_iteration_is_not_convergence():
    result = minimize(sphere, BOX, method="hho", tol=1e-10, maxiter=60, rng=0, vectorized=True)
    assert (np.diff(result.history[:-1, 1]) == 0).any()
    assert (result.nit, result.status) == (60, 0)


def test_stalling_needs_a_window_and_has_its_own_message():
    values = iter(range(10**6))  # only ever worse, and never in agreement
    result = minimize(lambda x: next(values), BOX, method="avoa", tol=1e-10, rng=0)
    assert 50 <= result.nit < 500
    assert (result.status, result.success) == (3, True)
    assert "stalled" in result.message


@pytest.mark.parametrize("method", ["auto", "ao", "lshade"])
def test_max_time_ends_the_run(method, monkeypatch):
    spy = Spy(bumpy)
    monkeypatch.setattr(time, "perf_counter", lambda: 0.01 * len(spy.points))
    result = minimize(spy, BOX, method=method, max_time=5, rng=0)
    assert (result.status, result.success) == (4, True)
    assert 500 <= result.nfev < 600


@pytest.mark.parametrize("frame", ["paper", "swarm"])
def test_polish_finishes_a_published_method(frame):
    settings = {"method": "hho", "frame": frame, "maxiter": 3, "rng": 0}
    rough, polished = minimize(sphere, BOX, **settings), minimize(sphere, BOX, polish=1, **settings)
    assert polished.fun < 1e-12 < 1e-4 < rough.fun
    assert polished.nit == rough.nit
    assert polished.history[-1].tolist() == [polished.nfev, polished.fun]


def lbfgsb(fun, x, **keywords):
    return scipy_minimize(fun, x, method="L-BFGS-B", **keywords)


def test_a_callable_polish_gets_args_and_leaves_integers_alone():
    spy = Spy(lambda x, centre: ((x - centre) ** 2).sum())
    settings = {"integrality": [1, 0, 0], "method": "ao", "maxiter": 5, "rng": 0}
    result = minimize(spy, BOX, (1.25,), polish=lbfgsb, **settings)
    assert result.x[1:] == pytest.approx([1.25, 1.25], abs=1e-6)
    assert {x[0] for x in spy.points[180:]} == {result.x[0]}
    assert result.nfev == len(spy.points) > 180
    assert result.jac.shape == (3,)


def test_a_callable_polish_is_held_to_the_budget_and_the_box():
    def greedy(fun, x, **keywords):
        while True:
            try:
                fun(x + 100)
            except Exception:
                continue

    spy = Spy()
    assert minimize(spy, BOX, polish=greedy, maxfev=100, rng=0).nfev == len(spy.points) == 100
    assert spy.points[-1].tolist() == [5, 5, 5]


def test_a_callable_polish_stops_at_the_target():
    spy = Spy()
    result = minimize(spy, BOX, method="ao", polish=lbfgsb, maxiter=1, target=1e-6, rng=0)
    assert result.status == 1
    assert spy.values[-1] <= 1e-6 < min(spy.values[:-1])


@pytest.mark.parametrize(("claimed", "accepted"), [([1.25] * 3, True), ([-5.0] * 3, False)])
def test_a_polishers_answer_is_scored_not_believed(claimed, accepted):
    def oracle(fun, x, **keywords):
        return OptimizeResult(x=claimed, fun=-1.0)

    result = minimize(sphere, BOX, polish=oracle, maxiter=0, rng=0)
    assert result.fun == sphere(result.x)
    assert (result.x.tolist() == claimed) == accepted


@pytest.mark.parametrize(
    ("limit", "shown"),
    [({"maxfev": 90}, "90/90"), ({"maxiter": 4}, "4/4"), ({"max_time": 0}, "0 iterations")],
)
@pytest.mark.parametrize("is_terminal", [True, False])
def test_disp_shows_a_bar_or_plain_lines(limit, shown, is_terminal, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    result = minimize(sphere, BOX, method="ao", disp=True, rng=0, **limit)
    text = capsys.readouterr().err
    last = text.splitlines()[-1]
    assert ("\r" in text) == is_terminal
    assert shown in last
    assert f"best {result.fun:.8g}" in last


@dataclasses.dataclass(frozen=True)
class FrozenError(Exception):
    code: int = 3


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, StopIteration, FrozenError])
@pytest.mark.parametrize(
    "how", [{}, {"workers": map}, {"constraints": {"type": "ineq", "fun": abs}}]
)
def test_the_objectives_exception_tells_the_point_and_the_best(kind, how):
    error, asked = kind(), []
    spy = Spy(fail_at=45, error=error)
    with pytest.raises(kind) as caught:
        minimize(lambda x: asked.append(x.tolist()) or spy(x), BOX, method="ao", rng=0, **how)
    assert caught.value is error
    at, best = error.__notes__
    assert str(asked[-1]) in at
    assert str(spy.points[np.argmin(spy.values)].tolist()) in best
    assert str(min(spy.values)) in best


def test_exceptions_from_a_batch_and_from_the_first_point_have_notes_too():
    with pytest.raises(KeyError) as caught:
        minimize(lambda x: {}[0], BOX, vectorized=True, x0=[1.5, 2.5, 3.5])
    assert "1.5" in caught.value.__notes__[0]
    assert "no best point" in caught.value.__notes__[1]


def test_import_and_a_run_leave_no_trace_and_load_no_host(tmp_path):
    code = """
        import logging, sys
        import swarmadapt
        assert "scipy" not in sys.modules
        import swarmadapt.evaluation.pools.processes  # all that a worker needs
        assert "scipy" not in sys.modules
        from swarmadapt import *
        for method in METHODS:
            minimize(sum, [(0, 1)], method=method, maxfev=50)
        hosts = "optuna sklearn pymoo pandas matplotlib ioh minionpy pygmo dask distributed"
        assert not set(hosts.split()) & set(sys.modules)
        assert not logging.root.handlers and logging.root.level == logging.WARNING
    """
    process = run_python(code, cwd=tmp_path)
    assert (process.returncode, process.stdout, process.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())

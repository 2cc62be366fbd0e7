"""Runs that are interrupted and go on."""

import signal
import time

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import METHODS, Optimizer, minimize
from swarmadapt.core.history import History
from tests.kit import (
    BOX,
    HHO,
    VARIANTS,
    Spy,
    assert_same,
    bumpy,
    every_method,
    finish,
    interrupt,
    posix_only,
    slsqp,
    sphere,
    step,
)
from tests.preloaded import run_preloaded

pytestmark = pytest.mark.filterwarnings("error")

LIMIT = NonlinearConstraint(lambda x: x[0] + x[1] ** 2, -np.inf, 1)


@pytest.mark.parametrize(
    ("method", "frame", "is_constrained"),
    [(*variant, False) for variant in VARIANTS] + [(method, None, True) for method in METHODS],
)
def test_an_optimizer_saved_between_any_two_calls_goes_on_alike(
    method, frame, is_constrained, path
):
    g = (lambda x: x[:2] - 0.25) if is_constrained else None
    settings = {"frame": frame, "maxfev": 90, "swarm_size": 12, "polish": True, "rng": 0}
    optimizer, calls = Optimizer(BOX, method, **settings), 0
    while not optimizer.done:
        points = optimizer.ask() if calls % 2 else None
        optimizer.save(path)
        optimizer, calls = Optimizer.load(path), calls + 1
        points = optimizer.ask() if points is None else points
        optimizer.tell(bumpy(points.T), None if g is None else g(points.T).T)
    optimizer.save(path)
    loaded = Optimizer.load(path)
    assert loaded.done
    assert_same(loaded.result(), finish(Optimizer(BOX, method, **settings), bumpy, g))


@pytest.mark.parametrize("method", ["auto", "cmaes"])
@pytest.mark.parametrize("dim", [12, 150])
def test_large_states_late_in_a_run_are_saved_exactly(method, dim, path):
    settings = {"bounds": [(-5, 5)] * dim, "method": method, "maxfev": 4000, "rng": 0}
    optimizer, due = Optimizer(**settings), 0
    while not optimizer.done:
        step(optimizer, bumpy)
        if optimizer.nfev > due:
            optimizer.save(path)
            optimizer, due = Optimizer.load(path), optimizer.nfev + 500
    assert_same(optimizer.result(), finish(Optimizer(**settings), bumpy))


def test_saved_at_generation_3_and_continued_in_a_new_process(path):
    def new():
        return Optimizer(BOX, "ihaoavoa", maxiter=6, rng=0)

    optimizer = new()
    while optimizer.nit < 3:
        step(optimizer)
    optimizer.save(path)
    code = """
        import sys, swarmadapt
        optimizer = swarmadapt.Optimizer.load(sys.argv[1])
        while not optimizer.done:
            optimizer.tell(((optimizer.ask().T - 1.25) ** 2).sum(axis=0))
        optimizer.save(sys.argv[1])
    """
    run_preloaded(code, path).check_returncode()
    assert_same(Optimizer.load(path).result(), finish(new()))


@every_method
@pytest.mark.parametrize("constraints", [(), LIMIT], ids=["free", "constrained"])
def test_ctrl_c_at_any_point_leads_to_the_unbroken_answer(method, constraints, path):
    settings = {"method": method, "constraints": constraints, "maxfev": 100, "polish": True}
    settings |= {} if method == "auto" else {"swarm_size": 12}
    unbroken = Spy(bumpy)
    expected = minimize(unbroken, BOX, rng=0, **settings)
    last = len(unbroken.points) - 1
    for point in (unbroken.points[at] for at in (0, last // 2, last)):  # one run, cut three times

        def fun(x, point=point):
            if np.array_equal(x, point):
                raise KeyboardInterrupt
            return bumpy(x)

        interrupt(path, None, fun, rng=0, **settings)
    assert_same(minimize(bumpy, BOX, rng=0, checkpoint=path, **settings), expected)


def test_ctrl_c_repeats_only_the_batch_that_it_cut(path):
    settings, unbroken, points = {"method": "ao", "maxiter": 9, "rng": 0}, Spy(bumpy), []
    minimize(unbroken, BOX, **settings)

    def fun(x):
        if len(points) == 100:
            raise KeyboardInterrupt
        points.append(x)
        return bumpy(x)

    with pytest.raises(KeyboardInterrupt):
        minimize(fun, BOX, checkpoint=path, **settings)
    assert Optimizer.load(path).nfev == 90
    points.clear()
    with pytest.raises(KeyboardInterrupt):
        minimize(fun, BOX, checkpoint=path, **settings)
    np.testing.assert_array_equal(points, unbroken.points[90:190])


@pytest.mark.parametrize("method_name", ["add", "close_iteration", "amend_iteration"])
def test_ctrl_c_inside_the_library_saves_a_whole_state(method_name, path, monkeypatch):
    settings, calls, original = {**HHO, "polish": True}, [], getattr(History, method_name)
    expected = minimize(bumpy, BOX, **settings)

    def cut_short(*arguments, **kwargs):
        returned = original(*arguments, **kwargs)
        calls.append(None)
        if len(calls) == (1 if method_name == "amend_iteration" else 4):
            raise KeyboardInterrupt
        return returned

    monkeypatch.setattr(History, method_name, cut_short)
    interrupt(path, None, **settings)
    assert Optimizer.load(path).nfev > 0
    assert_same(minimize(bumpy, BOX, checkpoint=path, **settings), expected)


@pytest.mark.parametrize("constraints", [(), LIMIT], ids=["free", "constrained"])
def test_a_callable_polish_goes_on_where_it_was(constraints, path):
    settings, unbroken = {**HHO, "polish": slsqp, "constraints": constraints}, Spy(bumpy)
    expected = minimize(unbroken, BOX, **settings)
    interrupt(path, len(unbroken.points) - 3, **settings)
    assert Optimizer.load(path).nfev == expected.nfev - 3
    resumed = Spy(bumpy)
    assert_same(minimize(resumed, BOX, checkpoint=path, **settings), expected)
    np.testing.assert_array_equal(resumed.points[-3:], unbroken.points[-3:])
    assert len(resumed.points) <= 3 + 2  # two points show that it is the same function

    settings["polish"] = lambda *positional, **keywords: pytest.fail("it had finished")
    assert_same(minimize(bumpy, BOX, checkpoint=path, **settings), expected)


@posix_only
def test_kill_9_loses_less_than_a_second(path):
    code = """
        import os, signal, sys, time, swarmadapt
        clock = 0.0
        time.perf_counter = lambda: clock

        def fun(x):
            global clock
            clock += 0.002
            if clock > 2:
                os.kill(os.getpid(), signal.SIGKILL)
            return ((x - 1.25) ** 2).sum()

        swarmadapt.minimize(fun, [(-5, 5)] * 3, maxfev=1200, rng=0, checkpoint=sys.argv[1])
    """
    assert run_preloaded(code, path).returncode == -signal.SIGKILL
    assert 500 < Optimizer.load(path).nfev <= 1000
    path.with_name("run.ckpt.0123456789ab.partial").touch()  # as a kill during a write leaves
    result = minimize(sphere, BOX, maxfev=1200, rng=0, checkpoint=path)
    assert_same(result, minimize(sphere, BOX, maxfev=1200, rng=0))
    assert list(path.parent.iterdir()) == [path]


def test_a_slow_objective_is_saved_before_every_batch(path, monkeypatch):
    spy, saved = Spy(), []
    monkeypatch.setattr(time, "perf_counter", lambda: 0.1 * len(spy.points))

    def fun(x):
        saved.append(Optimizer.load(path).nfev)
        return spy(x)

    minimize(fun, BOX, method="ao", swarm_size=4, maxiter=3, checkpoint=path)
    assert saved == [0] * 4 + [4] * 4 + [8] * 4 + [12] * 4


def test_max_time_counts_the_time_before_an_interruption(path, monkeypatch):
    spy = Spy(fail_at=200)
    monkeypatch.setattr(time, "perf_counter", lambda: 0.01 * len(spy.points))
    with pytest.raises(KeyboardInterrupt):
        minimize(spy, BOX, method="ao", max_time=2.95, checkpoint=path)
    assert minimize(spy, BOX, method="ao", max_time=2.95, checkpoint=path).nfev == 300


def test_a_finished_run_is_not_repeated(path, monkeypatch):
    expected = minimize(bumpy, BOX, checkpoint=path, **HHO)
    assert_same(expected, minimize(bumpy, BOX, **HHO))
    before = path.read_bytes()
    never = lambda fun, points: pytest.fail("a point was evaluated")  # noqa: E731
    assert_same(minimize(bumpy, BOX, checkpoint=path, workers=never, **HHO), expected)
    assert path.read_bytes() == before


@pytest.mark.parametrize("rng", [lambda: None, np.random.default_rng])
def test_a_run_without_a_seed_keeps_its_stream(rng, path):
    interrupt(path, 100, maxfev=200, rng=rng())
    expected = finish(Optimizer.load(path), bumpy)
    assert_same(minimize(bumpy, BOX, maxfev=200, rng=rng(), checkpoint=path), expected)


def test_how_points_are_evaluated_and_how_settings_are_spelt_may_change(path):
    interrupt(path, 100, **HHO)
    same = {"method": "HHO", "options": {"maxiter": 6, "levy_beta": 1.5}, "swarm_size": 30}
    result = minimize(
        bumpy,
        np.array(BOX),
        seed=np.random.default_rng(0),
        vectorized=True,
        checkpoint=path,
        **same,
    )
    assert_same(result, minimize(bumpy, BOX, **HHO))


def test_minimize_goes_on_from_an_optimizers_file(path):
    optimizer = Optimizer(BOX, **HHO)
    step(optimizer, bumpy)
    optimizer.save(path)
    assert_same(minimize(bumpy, BOX, checkpoint=path, **HHO), minimize(bumpy, BOX, **HHO))


def test_a_callback_that_was_cut_off_is_called_again(path):
    def stop_at_3(intermediate_result):
        return intermediate_result.nit == 3

    def cut_at_3(intermediate_result):
        if intermediate_result.nit == 3:
            raise KeyboardInterrupt

    interrupt(path, None, callback=cut_at_3, **HHO)
    expected = minimize(bumpy, BOX, callback=stop_at_3, **HHO)
    for _ in range(2):
        assert_same(minimize(bumpy, BOX, callback=stop_at_3, checkpoint=path, **HHO), expected)
    # A callback's stop is a pause.
    assert_same(minimize(bumpy, BOX, checkpoint=path, **HHO), minimize(bumpy, BOX, **HHO))


@pytest.mark.parametrize("polish", [True, slsqp])
def test_the_polish_after_a_callbacks_stop_is_resumed(polish, path):
    settings, unbroken = {**HHO, "callback": lambda x: True, "polish": polish}, Spy(bumpy)
    expected = minimize(unbroken, BOX, **settings)
    interrupt(path, len(unbroken.points) - 1, **settings)
    assert_same(minimize(bumpy, BOX, checkpoint=path, **settings), expected)


def test_the_objectives_exception_saves_too(path):
    with pytest.raises(ZeroDivisionError):
        minimize(Spy(fail_at=70, error=ZeroDivisionError), BOX, method="ao", checkpoint=path)
    assert Optimizer.load(path).nfev == 60

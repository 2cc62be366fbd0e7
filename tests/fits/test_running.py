"""Workers, the log, known points, checkpoints, and ask and tell."""

import csv
import os
import pickle
import re
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from swarmadapt import Optimizer, curve_fit, least_squares


@pytest.fixture(params=["local", "global"])
def call(request, decay):
    return (
        {"x0": decay.start} if request.param == "local" else {"bounds": decay.box, "max_nfev": 120}
    )


def same(one, other):
    return all(np.array_equal(one[key], other[key]) for key in ("x", "fun", "cov", "nfev"))


def allow(calls):
    """The count is kept where it is no part of the function's fingerprint."""
    os.environ["SWARMADAPT_TEST_CALLS"] = str(calls)


def calls_left():
    return int(os.environ["SWARMADAPT_TEST_CALLS"])


def fused(decay):
    """Residuals that are interrupted when the allowed calls have been made."""
    model, t, data = decay.model, decay.t, decay.data

    def residuals(x):
        if not calls_left():
            raise KeyboardInterrupt
        allow(calls_left() - 1)
        return model(t, *x) - data

    return residuals


def interrupted(decay, after, **call):
    """The result of a run that was broken off and resumed, and the calls that the two made."""
    allow(after)
    with pytest.raises(KeyboardInterrupt):
        least_squares(fused(decay), **call)
    allow(1000)
    return least_squares(fused(decay), **call), after + 1000 - calls_left()


def test_workers_and_vectorized_calls_change_nothing(decay, call):
    serial = least_squares(decay.residuals, **call)
    with ThreadPoolExecutor(3) as pool:
        assert same(least_squares(decay.residuals, **call, workers=pool.map), serial)
    vectorized = least_squares(
        lambda x: np.array(list(map(decay.residuals, x.T))).T, **call, vectorized=True
    )
    assert same(vectorized, serial)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_several_at_a_time(decay, call, asynchronous):
    serial = least_squares(decay.residuals, **call)
    with ThreadPoolExecutor(2) as pool:
        wide = least_squares(
            decay.residuals, **call, workers=pool, batch_size=4, asynchronous=asynchronous
        )
    assert wide.success and np.allclose(wide.x, serial.x, 1e-5)


@pytest.mark.parametrize("files", [["log"], ["checkpoint", "log"]])
@pytest.mark.parametrize("after", [2, 17])
def test_resuming_repeats_nothing(decay, call, tmp_path, files, after):
    call |= {"loss": "soft_l1", "f_scale": 0.1}
    whole = least_squares(decay.residuals, **call)
    resumed, calls = interrupted(decay, after, **call, **{name: tmp_path / name for name in files})
    assert same(resumed, whole) and calls == whole.nfev


def test_a_checkpoint_gets_its_functions_back_from_the_call(decay, tmp_path):
    def huber(z):
        return np.array([2 * np.sqrt(1 + z) - 2, (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5])

    call = {"x0": decay.start, "loss": huber, "jac": decay.jacobian}
    resumed = interrupted(decay, 3, **call, checkpoint=tmp_path / "fit")[0]
    assert same(resumed, least_squares(decay.residuals, **call))
    with pytest.raises(ValueError, match="other settings"):
        least_squares(fused(decay), **call, f_scale=3, checkpoint=tmp_path / "fit")


def test_a_finished_checkpoint_gives_its_fit_or_goes_on_with_more(decay, call, tmp_path):
    call["checkpoint"] = tmp_path / "fit"
    allow(1000)
    short = least_squares(fused(decay), **call | {"max_nfev": 12})
    first = least_squares(fused(decay), **call | {"max_nfev": 100})
    allow(0)
    assert first.success and first.cost < short.cost
    assert same(least_squares(fused(decay), **call | {"max_nfev": 100}), first)


def test_an_asynchronous_run_is_resumed_from_its_log(decay, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        call = {"bounds": decay.box, "workers": pool, "asynchronous": True, "log": tmp_path / "log"}
        least_squares(decay.residuals, **call, max_nfev=40)
        before = set(decay.calls)
        decay.calls.clear()
        result = least_squares(decay.residuals, **call, max_nfev=160)
    # Two points are evaluated again to check the function, which has seen other calls since.
    assert len(before.intersection(decay.calls)) <= 2 and len(decay.calls) <= 122
    assert np.allclose(result.x, least_squares(decay.residuals, decay.start).x, 1e-5)


def test_the_log_stays_readable_with_many_residuals(tmp_path):
    t, log = np.linspace(0, 1, 100_000), tmp_path / "fit.csv"
    curve_fit(lambda t, a, b: a * t + b, t, 2 * t + np.sin(99 * t), log=log)
    with log.open() as file:
        rows = list(csv.DictReader(file))
    assert log.stat().st_size < 200 * len(rows) and list(rows[0])[:4] == [
        "x0",
        "x1",
        "cost",
        "residuals",
    ]
    start, count, _ = rows[0]["residuals"][1:].split("-")
    kept = np.fromfile(f"{log}.residuals", "<f8", int(count), offset=int(start))
    assert np.array_equal(kept, t + 1 - (2 * t + np.sin(99 * t)))


@pytest.mark.parametrize("damage", ["deleted", "cut", "changed"])
def test_lost_residuals_are_evaluated_again(decay, tmp_path, damage):
    log, kept = tmp_path / "log", tmp_path / "log.residuals"
    whole, data = least_squares(decay.residuals, decay.start, log=log), kept.read_bytes()
    kept.unlink()
    if damage != "deleted":
        kept.write_bytes(data[:2000] if damage == "cut" else data[:99] + b"?" * 8 + data[107:])
    with pytest.raises(ValueError, match="needs the residuals"):
        least_squares(decay.residuals, decay.start, known=log)
    with pytest.warns(RuntimeWarning, match="lacks the residuals"):
        assert same(least_squares(decay.residuals, decay.start, log=log), whole)


def test_another_programs_file_is_left_alone(decay, tmp_path):
    (tmp_path / "log.residuals").write_text("mine")
    with pytest.raises(ValueError, match="left untouched"):
        least_squares(decay.residuals, decay.start, log=tmp_path / "log")
    assert (tmp_path / "log.residuals").read_text() == "mine"


@pytest.mark.parametrize("form", ["arrays", "log"])
def test_known_points_are_a_start_and_are_not_evaluated(decay, call, tmp_path, form):
    least_squares(decay.residuals, decay.start, max_nfev=14, log=tmp_path / "log")
    points = list(decay.calls)
    known = (points, list(map(decay.residuals, points))) if form == "arrays" else tmp_path / "log"
    cold = least_squares(decay.residuals, decay.start)
    decay.calls.clear()
    warm = least_squares(decay.residuals, **call, known=known, checkpoint=tmp_path / "fit")
    assert not set(points) & set(decay.calls) and np.allclose(warm.x, cold.x, 1e-5)
    assert np.allclose(
        decay.calls[0], min(points, key=lambda x: np.linalg.norm(decay.residuals(x)))
    )
    assert same(Optimizer.load(tmp_path / "fit").result(), warm)


def test_known_needs_rows_of_residuals(decay):
    with pytest.raises(ValueError, match="row of residuals"):
        least_squares(decay.residuals, decay.start, known=([[1, 1, 1], [2, 1, 0]], [3.0, 2.0]))


def test_a_time_limit_and_a_target(decay):
    assert "time limit" in least_squares(decay.residuals, decay.start, max_time=0).message
    early = least_squares(decay.residuals, decay.start, target=1.0)
    assert early.success and 0.06 < early.cost <= 1


def test_a_seeded_model_gets_one_seed(decay):
    def residuals(x, seed):
        return decay.residuals(x) + 0.01 * np.random.default_rng(seed).standard_normal(60)

    assert least_squares(residuals, decay.start, seeded=True).nfev < 50


def optimizer(call, **more):
    bounds = np.transpose(call["bounds"]) if "bounds" in call else None
    return Optimizer(bounds, x0=call.get("x0"), maxfev=call.get("max_nfev"), residuals=True, **more)


def test_ask_and_tell_make_the_same_fit_through_copies(decay, call):
    opt = optimizer(call, rng=0)
    while not opt.done:
        rows = list(map(decay.residuals, opt.ask()))
        opt = pickle.loads(pickle.dumps(opt)) if opt.nfev % 4 == 1 else opt
        opt.tell(rows)
    assert same(opt.result(), least_squares(decay.residuals, **call))


def test_points_may_be_told_singly_out_of_order_or_as_failed(decay, call):
    opt, rng, out = optimizer(call, rng=0), np.random.default_rng(0), []
    while not opt.done:
        out += list(opt.ask(3 - len(out)))
        if out:
            x = out.pop(rng.integers(len(out)))
            opt.tell(np.nan if opt.nfev == 8 else decay.residuals(x), points=x)
    assert opt.result().nfail == 1
    assert np.allclose(opt.result().x, least_squares(decay.residuals, decay.start).x, 1e-4)


def test_batches_are_whole(decay, call):
    opt = optimizer(call, batch_size=5, rng=0)
    while not opt.done:
        points = opt.ask()
        assert len(np.unique(points, axis=0)) == 5
        opt.tell(list(map(decay.residuals, points)))
    assert opt.result().success


def test_a_wrong_tell_changes_nothing(decay):
    opt = optimizer({"x0": decay.start})
    opt.tell(list(map(decay.residuals, opt.ask())))
    points = opt.ask()
    for wrong in (np.ones(len(points)), np.ones((len(points), 7)), np.ones((9, 60)), "text"):
        with pytest.raises(ValueError):
            opt.tell(wrong)
    assert opt.nfev == 1 and np.array_equal(opt.ask(), points)


def test_a_named_method_minimizes_the_cost(decay):
    opt = Optimizer(np.transpose(decay.box), "cmaes", residuals=True, maxfev=300, rng=0)
    while not opt.done:
        opt.tell(list(map(decay.residuals, opt.ask())))
    result = opt.result()
    assert result.cost < 0.1 and np.array_equal(result.fun, decay.residuals(result.x))
    assert np.isnan(result.stderr).all()


def test_the_example_finds_its_epidemic_again(tmp_path, capsys):
    example = runpy.run_path(
        str(Path(__file__).parents[2] / "integrations/fitting/calibrate_ode.py")
    )
    example["main"](tmp_path, 100)
    ratio, error = map(
        float, re.search(r"R0 is (\S+) \+- (\S+);", capsys.readouterr().out).groups()
    )
    assert abs(ratio - 3) < 3 * error < 0.15 and (tmp_path / "epidemic.png").exists()

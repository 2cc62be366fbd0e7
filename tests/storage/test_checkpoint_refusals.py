"""Checkpoints from another call or another release, bad paths and full disks."""

import copy
import errno
import os
import pickle
import sys
import threading
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmadapt import Optimizer, minimize
from swarmadapt.searchers import get_method
from swarmadapt.storage.checkpoint import runs
from tests.kit import (
    BOX,
    HHO,
    Spy,
    assert_same,
    bumpy,
    finish,
    interrupt,
    posix_only,
    slsqp,
    sphere,
    step,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module", params=[100, None], ids=["interrupted", "finished"])
def saved(request, tmp_path_factory):
    """A call, and the file that it left."""
    limit, path = LinearConstraint([1, 0, 0], ub=4), tmp_path_factory.mktemp("saved") / "run.ckpt"
    call = {"fun": lambda x, shift: sphere(x - shift), "bounds": BOX, "args": (1,), **HHO}
    call["constraints"] = limit
    with pytest.raises(KeyboardInterrupt):
        minimize(**call | {"fun": Spy(call["fun"], fail_at=request.param)}, checkpoint=path)
        raise KeyboardInterrupt
    return call, path.read_bytes()


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"bounds": [(-5, 5)] * 4, "constraints": ()}, "its bounds"),
        ({"bounds": [(-5, 5), (-5, 5), (-5, 6)]}, r"its bounds for x\[2\] are \(-5.0, 5.0\)"),
        ({"integrality": True}, "its integrality"),
        ({"method": "ao"}, "its method is 'hho', and this call's is 'ao'"),
        ({"frame": "swarm"}, "its frame"),
        ({"maxiter": 5}, "its maxiter is 6, and this call's is 5"),
        ({"maxfev": 1000}, "its maxfev"),
        ({"target": 0}, "its target"),
        ({"swarm_size": 31}, "its swarm_size"),
        ({"x0": [0, 0, 0]}, "its x0"),
        ({"init": "sobol"}, "its init"),
        ({"polish": True}, "its polish"),
        ({"polish": slsqp}, "its polish is None, and this call's is 'callable'"),
        ({"rng": 1}, "its rng"),
        ({"rng": np.random.default_rng(1)}, "its rng"),
        ({"options": {"levy_beta": 1.2}}, r"its options\['levy_beta'\] is 1.5"),
        ({"options": {"equality_tol": 0.1}}, "equality_tol"),
        ({"constraints": ()}, "its constraint_count is 1"),
        ({"constraints": LinearConstraint([1, 0, 0], ub=4.5)}, "a constraint gave"),
        ({"constraints": LinearConstraint([1, 0, 0], -4, 4)}, "other constraints"),
        ({"args": (2,)}, "fun gave"),
        ({"fun": lambda x, shift: bumpy(x - shift)}, "fun gave"),
    ],
)
def test_another_call_is_refused_and_leaves_the_file_alone(other, named, saved, path):
    call, before = saved
    path.write_bytes(before)
    with pytest.raises(ValueError, match=rf"run\.ckpt is from another problem.*{named}.*untouched"):
        minimize(**{**call, **other}, checkpoint=path)
    assert path.read_bytes() == before


def test_a_polish_of_another_kind_is_refused_by_name(path):
    minimize(bumpy, BOX, checkpoint=path, polish=True, **HHO)
    with pytest.raises(ValueError, match="its polish is True, and this call's is 'callable'"):
        minimize(bumpy, BOX, checkpoint=path, polish=slsqp, **HHO)


CENTRE = np.zeros(3)


def from_a_global(x):
    return sphere(x - CENTRE)


def test_a_change_of_the_data_that_fun_reads_is_noticed(path, monkeypatch):
    minimize(from_a_global, BOX, checkpoint=path, **HHO)
    monkeypatch.setattr(sys.modules[__name__], "CENTRE", np.ones(3))
    with pytest.raises(ValueError, match="another problem"):
        minimize(from_a_global, BOX, checkpoint=path, **HHO)


def test_noise_rounding_and_unpicklable_functions_are_not_another_problem(path):
    noise, lock = np.random.default_rng(0), threading.Lock()
    for fun in (
        lambda x: bumpy(x) + noise.random(),
        lambda x: bumpy(x) * (1 + 1e-14),
        lambda x: bumpy(x) + lock.locked(),
    ):
        path.unlink(missing_ok=True)
        interrupt(path, 100, **HHO)
        assert minimize(fun, BOX, checkpoint=path, **HHO).success


def test_a_bad_path_is_refused_before_any_evaluation(tmp_path):
    spy = Spy()
    with pytest.raises(FileNotFoundError, match=r"Could not write the checkpoint.*missing"):
        minimize(spy, BOX, checkpoint=tmp_path / "missing" / "run.ckpt")
    with pytest.raises(ValueError, match="ordinary file"):
        minimize(spy, BOX, checkpoint=tmp_path)
    with pytest.raises(FileNotFoundError, match="nothing"):
        Optimizer.load(tmp_path / "nothing")
    assert not spy.points


@posix_only
def test_the_file_stays_put_and_keeps_its_link_and_mode(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    Optimizer(BOX, **HHO).save("real")
    os.chmod("real", 0o600)
    os.symlink("real", "link")
    minimize(lambda x: os.chdir(tmp_path / "elsewhere") or 0.0, BOX, checkpoint="link", **HHO)
    assert Optimizer.load(tmp_path / "real").done
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_full_disk_leaves_the_previous_checkpoint_and_the_run_goes_on(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    interrupt(path, 100, **HHO)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*run\.ckpt") as caught:
        Optimizer(BOX).save(path)
    assert caught.value.errno == errno.ENOSPC
    with pytest.warns(RuntimeWarning, match="No space left.*previous checkpoint is whole"):
        result = minimize(bumpy, BOX, checkpoint=path, **HHO)
    assert_same(result, minimize(bumpy, BOX, **HHO))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_loading_unpickles_nothing(path, monkeypatch):
    interrupt(path, 150, maxfev=300, rng=0)
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    assert finish(Optimizer.load(path), bumpy).nfev == 300


@pytest.mark.parametrize("method", ["auto", "hho", "tavoa", "lshade", "cmaes"])
@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("share", [0, 0.5, 0.97])
def test_a_later_release_goes_on_from_the_public_part(method, asked, share, path, monkeypatch):
    def g(x):
        return x[:1] - 3

    # The made-up values below would be taken for noise.
    optimizer = Optimizer(BOX, method, maxfev=160, polish=True, swarm_size=12, noisy=False, rng=0)
    while optimizer.nfev + len(points := copy.copy(optimizer).ask()) < 160 * share:
        step(optimizer, bumpy, g)
    if asked:
        optimizer.ask()
    before = optimizer.result() if optimizer.nfev else None
    optimizer.save(path)

    monkeypatch.setattr(runs, "STATE_VERSION", runs.STATE_VERSION + 1)
    with pytest.warns(UserWarning, match=r"run\.ckpt.*goes on from its best point"):
        loaded = Optimizer.load(path)
    assert loaded.nfev == optimizer.nfev
    if before is not None:
        assert_same(loaded.result(), before)
    loaded.save(path)
    loaded = Optimizer.load(path)  # from here on it is exact again, and so does not warn
    if asked:
        loaded.tell(np.full(len(points), -1.0), np.zeros(len(points)))
        np.testing.assert_array_equal(loaded.result().x, points[0])
    elif before is not None:
        assert before.x.tolist() not in loaded.ask().tolist()
    result = finish(loaded, bumpy, g)
    assert (result.nfev, result.success) == (160, True)
    if before is not None:
        assert result.fun <= before.fun
        np.testing.assert_array_equal(result.history[: before.nit], before.history[:-1])


def test_a_later_release_may_change_its_defaults(path, monkeypatch):
    interrupt(path, 100, **HHO)
    method = type(get_method("hho"))
    monkeypatch.setattr(method, "default_size", lambda *arguments: 40)
    with pytest.warns(UserWarning, match="goes on from its best point") as caught:
        result = minimize(bumpy, BOX, checkpoint=path, **HHO)
    assert caught[0].filename == __file__
    assert (result.nit, len(result.population)) == (6, 40)


@pytest.mark.parametrize("failure", [lambda: np.nan, lambda: (1, [np.nan]), lambda: 1 / 0])
@pytest.mark.parametrize("failing", [{1}, {7}, {1, 7}], ids=["first", "on_resuming", "both"])
def test_a_failure_is_not_another_problem(failure, failing, path):
    calls = []

    def flaky(x):
        calls.append(x)  # which also changes its hash
        return failure() if len(calls) in failing else (sphere(x), [x[0]])

    call = {"constraints": True, "on_error": "skip", "x0": [1, 1, 1], "checkpoint": path, "rng": 0}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        minimize(flaky, BOX, maxfev=6, **call)
    assert minimize(flaky, BOX, maxfev=9, **call).nfev == 9


@pytest.mark.parametrize("spoil", [lambda data: data[:-1], lambda data: b"", lambda data: data])
def test_no_refusal_advises_deleting_the_file(spoil, path):
    minimize(sphere, BOX, checkpoint=path, **HHO)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=r"untouched\. Name another file\. .*log.* known"):
        minimize(bumpy, BOX, checkpoint=path, **HHO)

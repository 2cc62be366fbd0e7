"""`workers` as a number and as a map. Clusters are in tests/release."""

import multiprocessing
import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from swarmadapt import minimize
from tests.kit import BOX, assert_same, every_method, run_python, slsqp

SHORT = {"maxfev": 120, "rng": 0}


@every_method
def test_a_lambda_with_args_gives_the_serial_result(method):
    fun = lambda x, power: (abs(x - 1) ** power).sum()  # noqa: E731
    expected = minimize(fun, BOX, (2,), method, **SHORT)
    assert_same(minimize(fun, BOX, (2,), method, workers=2, **SHORT), expected)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_constraints_and_a_polisher_on_each_backend(backend):
    limit = NonlinearConstraint(lambda x: x[:2], -4, 0.25)
    settings = {"constraints": limit, "polish": slsqp, "method": "hho", "maxiter": 3, "rng": 0}
    expected = minimize(lambda x: (x - 1) @ (x - 1), BOX, **settings)
    with joblib.parallel_config(backend=backend):
        assert_same(minimize(lambda x: (x - 1) @ (x - 1), BOX, workers=2, **settings), expected)


def test_the_active_backend_decides_where_points_go():
    def where(x):
        return float(os.getpid())

    assert os.getpid() not in minimize(where, BOX, workers=2, maxiter=0).population_energies
    with joblib.parallel_config(backend="threading"):
        assert minimize(where, BOX, workers=2, maxiter=0).fun == os.getpid()


def test_two_points_are_evaluated_at_the_same_time(tmp_path):
    def meet(x):
        (tmp_path / str(os.getpid())).touch()
        for _ in range(6000):
            if len(list(tmp_path.iterdir())) == 2:
                return 0.0
            time.sleep(0.01)
        return 1.0

    result = minimize(meet, BOX, method="ao", swarm_size=2, maxiter=0, workers=2)
    assert result.population_energies.tolist() == [0, 0]


@pytest.mark.parametrize("as_args", [True, False])
def test_large_data_is_packed_once_and_unpacked_once_a_worker(as_args, tmp_path, monkeypatch):
    log, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    minimize(sum, BOX, workers=2, maxfev=2)  # joblib makes its own folders first
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def note(event):
        with log.open("a") as file:
            file.write(f"{event}\n")

    class Data:
        def __reduce__(self):
            note("packed")
            return lambda: note(os.getpid()) or np.ones(10**6), ()

    data = Data()
    call = (
        (lambda x, data: data[:3] @ x, BOX, (data,)) if as_args else (lambda x: data[:3] @ x, BOX)
    )
    minimize(*call, workers=2, **SHORT)
    events = log.read_text().split()
    assert len(events) == len(set(events)) <= 3
    assert not list(scratch.glob("swarmadapt*"))


def local_exceptions():
    class TwoPartError(Exception):
        def __init__(self, code, detail):
            super().__init__(f"{code}: {detail}")
            self.code = code

    class PrefixError(Exception):
        def __init__(self, code):
            super().__init__(f"failed with {code}")
            self.code = code

    class LockedError(Exception):
        def __init__(self, code):
            self.code, self.lock = code, threading.Lock()

    return [
        lambda: ZeroDivisionError("plain"),
        lambda: StopIteration(3),
        lambda: FileNotFoundError(2, "No such file", "data.csv"),
        lambda: TwoPartError(7, "diverged"),
        lambda: PrefixError(7),
        lambda: LockedError(7),
    ]


@pytest.mark.parametrize("make", local_exceptions(), ids=lambda make: type(make()).__name__)
def test_an_exception_comes_back_as_in_a_serial_run(make):
    def fragile(x):
        if x[0] > 4:
            error = make()
            error.add_note("the user's own note")
            raise error
        return x @ x

    errors = []
    for workers in (1, 2):
        with pytest.raises(type(make())) as caught:
            minimize(fragile, BOX, x0=[1, 1, 1], workers=workers, **SHORT)
        errors.append(caught.value)
    serial, parallel = errors
    assert (type(parallel), str(parallel)) == (type(serial), str(serial))
    assert getattr(parallel, "code", None) == getattr(serial, "code", None)
    assert parallel.__notes__ == serial.__notes__
    assert len(parallel.__notes__) == 3
    assert "in fragile" in str(parallel.__cause__)


def test_a_worker_that_dies_is_an_error_and_the_next_run_works():
    with pytest.raises(RuntimeError, match="worker process"):
        minimize(lambda x: os._exit(1), BOX, workers=2, **SHORT)
    assert minimize(sum, BOX, workers=2, **SHORT).success


def test_what_cannot_be_sent_is_refused_with_the_cure():
    with pytest.raises(TypeError, match=r"cannot be sent to workers.*lock.*workers=1"):
        minimize(lambda x, lock: 0.0, BOX, (threading.Lock(),), workers=2)


def test_maps_of_other_libraries():
    expected = minimize(rosen, BOX, **SHORT)
    with ThreadPoolExecutor(2) as threads, multiprocessing.get_context("spawn").Pool(1) as pool:
        as_array = lambda fun, points: np.array([fun(x) for x in points], float)  # noqa: E731
        for workers in (threads.map, pool.map, as_array):
            assert_same(minimize(rosen, BOX, workers=workers, **SHORT), expected)


def test_workers_override_vectorized_with_a_warning():
    with pytest.warns(UserWarning, match="workers overrides vectorized") as caught:
        result = minimize(lambda x: x @ x, BOX, vectorized=True, workers=map, **SHORT)
    assert caught[0].filename == __file__
    assert result.success


def test_all_cores():
    assert_same(minimize(sum, BOX, workers=-1, **SHORT), minimize(sum, BOX, **SHORT))


def test_a_script_needs_no_main_guard_and_ends_quietly():
    code = """
        import joblib, swarmadapt

        class Diverged(Exception):
            pass

        def fun(x):
            raise Diverged

        try:
            swarmadapt.minimize(fun, [(0, 1)], workers=2)
        except Diverged:
            print(joblib.Parallel(2)(joblib.delayed(abs)(n) for n in (-1, -2)))
    """
    process = run_python(code)
    assert (process.stdout, process.stderr) == ("[1, 2]\n", "")

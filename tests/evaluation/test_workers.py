"""`workers` as a number and as a map. Clusters have their own file."""

import importlib.util
import multiprocessing.spawn
import os
import pickle
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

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
def test_large_data_is_packed_once_and_unpacked_once_a_worker(as_args, tmp_path):
    log = tmp_path / "log"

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
            minimize(fragile, BOX, (), "ao", x0=[1, 1, 1], workers=workers, **SHORT)
        errors.append(caught.value)
    serial, parallel = errors
    assert (type(parallel), str(parallel)) == (type(serial), str(serial))
    assert getattr(parallel, "code", None) == getattr(serial, "code", None)
    assert parallel.__notes__ == serial.__notes__
    assert len(parallel.__notes__) == 3
    assert "in fragile" in str(parallel.__cause__)


def test_a_worker_that_dies_is_an_error_and_the_next_run_works():
    with pytest.raises(RuntimeError, match="worker process"):
        minimize(lambda x: os._exit(1), BOX, workers=2, maxfev=1)
    assert minimize(sum, BOX, workers=2, maxfev=1).success


def test_what_cannot_be_sent_is_refused_with_the_cure():
    with pytest.raises(TypeError, match=r"cannot be sent to workers.*lock.*workers=1"):
        minimize(lambda x, lock: 0.0, BOX, (threading.Lock(),), workers=2)


def test_maps_of_other_libraries():
    expected = minimize(np.linalg.norm, BOX, **SHORT)
    with ThreadPoolExecutor(2) as threads, multiprocessing.get_context("spawn").Pool(1) as pool:
        as_array = lambda fun, points: np.array([fun(x) for x in points], float)  # noqa: E731
        for workers in (threads.map, pool.map, as_array):
            assert_same(minimize(np.linalg.norm, BOX, workers=workers, **SHORT), expected)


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
            swarmadapt.minimize(fun, [(0, 1)], workers=2, maxfev=1)
        except Diverged:
            print(joblib.Parallel(2)(joblib.delayed(abs)(n) for n in (-1, -2)))
    """
    process = run_python(code)
    assert (process.stdout, process.stderr) == ("[1, 2]\n", "")


def test_workers_see_the_present_folder_environment_and_path(tmp_path, monkeypatch):
    def fun(x):
        import goal

        return goal.AT_IMPORT + float(Path("goal.txt").read_text())

    for number in (1, 2):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "goal.txt").write_text(str(number))
        (folder / "goal.py").write_text(f"import os; AT_IMPORT = {number} * int(os.environ['G'])")
        monkeypatch.chdir(folder)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("G", str(10 * number))
        assert minimize(fun, BOX, workers=2, maxfev=1).fun == 10 * number**2 + number


def test_a_function_from_a_module_that_was_loaded_by_its_path(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("def loss(x): return 7")
    monkeypatch.setitem(sys.modules, "plugins", type(sys)("plugins"))
    spec = importlib.util.spec_from_file_location("plugins.model", tmp_path / "model.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert minimize(module.loss, BOX, workers=2, maxfev=1).fun == 7


def test_workers_are_started_with_multiprocessings_executable(monkeypatch):
    monkeypatch.setattr(sys, "executable", "a host that embeds Python")
    monkeypatch.setenv("NEEDS_A_NEW_WORKER", "1")
    assert minimize(sum, BOX, workers=2, maxfev=1).nfev == 1
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(multiprocessing.spawn, "get_executable", lambda: sys.executable)
    monkeypatch.setenv("NEEDS_A_NEW_WORKER", "2")
    with pytest.raises(ValueError, match="set_executable"):
        minimize(sum, BOX, eval_timeout=60)


@pytest.mark.parametrize(("mode", "is_shared"), [("r", True), ("c", False)])
def test_a_view_of_a_mapped_file_is_mapped_again(tmp_path, mode, is_shared):
    np.save(tmp_path / "data.npy", np.arange(100.0).reshape(10, 10))
    view = np.asarray(np.load(tmp_path / "data.npy", mmap_mode=mode))[7:2:-2, 3]

    def fun(x, view):
        return view @ [1, 100, 10_000] + isinstance(view.base, np.memmap) / 2

    assert minimize(fun, BOX, (view,), workers=2, maxfev=1).fun == 335_373 + is_shared / 2


def test_joblib_inside_a_worker_starts_no_more_processes():
    def processes(x):
        return len({os.getpid(), *joblib.Parallel(2)([joblib.delayed(os.getpid)()] * 4)})

    assert minimize(processes, BOX, maxfev=2, workers=2).fun == 1


def test_what_a_worker_cannot_load_is_raised_at_once_even_under_skip():
    class Missing:
        def __reduce__(self):
            return __import__, ("no_such_simulator",)

    with pytest.raises(ModuleNotFoundError, match="could not load"):
        minimize(max, BOX, (Missing(),), workers=2, on_error="skip")


class Pickling(Executor):
    """Sends its tasks as the standard library's processes do, without their cost."""

    def __init__(self):
        self.sizes = []

    def submit(self, function):
        future, sent = Future(), pickle.dumps(function)
        self.sizes.append(len(sent))
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(sent)())))
        return future


def test_an_executor_gets_lambdas_and_large_data_only_while_a_worker_lacks_them():
    data, executor = np.linspace(0, 1, 10**5), Pickling()
    fun = lambda x: (x - data[-1]) @ (x - data[-1])  # noqa: E731
    assert_same(minimize(fun, BOX, workers=executor, **SHORT), minimize(fun, BOX, **SHORT))
    assert max(executor.sizes) > data.nbytes > 100 * executor.sizes[-1]


@pytest.mark.parametrize(
    "more", [{}, {"on_error": "skip"}, {"eval_timeout": 60}], ids=["raise", "skip", "timeout"]
)
def test_a_maps_own_pickler_is_given_the_arrays_of_lambdas(more):
    in_args, in_closure, in_constraint = np.ones((3, 10**5))
    sizes = []

    def sharing_map(function, points):
        shared = []  # as joblib sends large arrays beside its pickles
        sent = pickle.dumps(function, protocol=5, buffer_callback=shared.append)
        sizes.append(len(sent))
        return map(pickle.loads(sent, buffers=shared), points)

    call = lambda x, held: (x - held["data"][0]) @ (x - in_closure[0]), BOX, ({"data": in_args},)
    limit = NonlinearConstraint(lambda x: x[0] - in_constraint[0], -9, 0)
    settings = {"constraints": limit, "maxfev": 12, "rng": 0}
    result = minimize(*call, workers=sharing_map, **settings, **more)
    assert_same(result, minimize(*call, **settings))
    assert max(sizes) < in_args.nbytes / 10


def test_joblib_maps_arrays_and_can_free_them(tmp_path):
    def mapper(function, points):
        parallel = joblib.Parallel(2, temp_folder=tmp_path, max_nbytes=1000)
        return parallel(map(joblib.delayed(function), points))

    fun = lambda x, data: float(isinstance(data, np.memmap))  # noqa: E731
    assert minimize(fun, BOX, (np.ones(1000),), "ao", maxiter=0, workers=mapper).fun == 1
    assert not list(tmp_path.rglob("*.pkl"))


def test_a_map_sends_the_objective_as_it_is_at_each_batch():
    def pickling_map(function, points):
        return map(pickle.loads(pickle.dumps(function)), points)

    rounds = []
    settings = {"method": "ao", "maxiter": 3, "callback": lambda x: rounds.append(0)}
    assert minimize(lambda x: -len(rounds), BOX, workers=pickling_map, **settings).fun == -2


@pytest.mark.parametrize("held", [None, threading.Lock()], ids=["a lambda", "a lock"])
def test_constraints_need_not_pickle_for_a_map(held):
    def pickling_map(function, points):
        return map(pickle.loads(pickle.dumps(function)), points)

    settings = {"constraints": NonlinearConstraint(lambda x: (x[0], held)[0], -3, 0), **SHORT}
    settings["method"] = "lshade"
    result = minimize(rosen, BOX, workers=pickling_map, **settings)
    assert_same(result, minimize(rosen, BOX, **settings))


def test_a_backend_of_another_library_is_used_through_joblib():
    class Other(joblib.parallel.ThreadingBackend):
        pass

    threads = set()
    with joblib.parallel_config(backend=Other(nesting_level=0)):
        minimize(lambda x: threads.add(threading.current_thread()) or 0, BOX, workers=2, maxfev=4)
    assert threads and threading.current_thread() not in threads

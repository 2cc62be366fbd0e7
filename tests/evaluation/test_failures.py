"""`on_error`, `eval_timeout`, and workers that die."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import minimize
from tests.kit import BOX, Spy, assert_same, every_method

SKIP = {"on_error": "skip", "maxfev": 45, "rng": 0}
ONE_BAD_POINT = {"x0": [4, 0, 0], "method": "ao", "swarm_size": 4, "maxiter": 0, "rng": 0}


def fragile(outcome=None):
    """Local functions travel by value, so workers need not import the tests."""

    def fun(x):
        if outcome is None and np.any(x[0] > 2):
            raise ArithmeticError("diverged")
        return np.where(x[0] > 2, np.nan, ((x - 1) ** 2).sum(axis=0))

    return fun


def skipping(*arguments, match="ArithmeticError: diverged", **settings):
    with pytest.warns(RuntimeWarning, match=match) as caught:
        result = minimize(*arguments, **{"on_error": "skip", **settings})
    assert [warning.filename for warning in caught] == [__file__]
    assert f"{result.nfail} of {result.nfev} points" in str(caught[0].message)
    return result


def test_a_skipped_exception_is_a_nan(how):
    expected = minimize(fragile(np.nan), BOX, maxfev=45, rng=0, x0=[3, 0, 0])
    assert_same(skipping(fragile(), BOX, x0=[3, 0, 0], **SKIP, **how), expected)


@every_method
def test_nfail_counts_them(method):
    asked = []
    result = skipping(
        lambda x: asked.append(x[0]) or fragile()(x), BOX, (), method, x0=[3, 0, 0], **SKIP
    )
    assert result.success and result.nfail == sum(x > 2 for x in asked)


def test_a_constraint_may_fail_too(how):
    limit = NonlinearConstraint(fragile(), 1, np.inf)
    fun = lambda x: (x**2).sum(axis=0)  # noqa: E731
    result = skipping(fun, BOX, constraints=limit, x0=[3, 0, 0], **SKIP, **how)
    assert result.success and result.constr[0].tolist() == [0]


@pytest.mark.parametrize(("maxfev", "calls"), [(1000, 100), (7, 7)])
def test_nothing_but_errors_is_a_bug(maxfev, calls):
    asked = []
    with pytest.raises(KeyError, match="gave up") as caught:
        minimize(lambda x: asked.append(x) or {}[len(asked)], BOX, on_error="skip", maxfev=maxfev)
    assert (caught.value.args, len(asked)) == ((1,), calls)


def test_the_same_call_works_once_the_bug_is_mended(tmp_path):
    settings = {"checkpoint": tmp_path / "run", "log": tmp_path / "log", **SKIP}
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, BOX, **settings)
    assert_same(minimize(sum, BOX, **settings), minimize(sum, BOX, **SKIP))


def test_one_success_among_the_first_hundred_is_enough():
    asked = []
    fun = lambda x: asked.append(x) or {100: 0.0}[len(asked)]  # noqa: E731
    assert skipping(fun, BOX, maxfev=250, match="KeyError: 1\n").nfail == 249


def test_infeasible_points_do_not_hide_a_bug():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, BOX, constraints=NonlinearConstraint(sum, 0, np.inf), **SKIP)


def test_an_interrupt_and_a_result_of_the_wrong_form_are_not_skipped():
    with pytest.raises(KeyboardInterrupt):
        minimize(Spy(fail_at=5), BOX, **SKIP)
    with pytest.raises(ValueError, match="constraints=True"):
        minimize(lambda x: (0.0, [1.0]), BOX, **SKIP)


@pytest.mark.parametrize("end", [os._exit, sys.exit])
def test_a_worker_that_dies_costs_one_point(end):
    fun = lambda x: end(3) if x[0] == 4 else x @ x  # noqa: E731
    result = skipping(fun, BOX, workers=2, match="code 3|SystemExit: 3", **ONE_BAD_POINT)
    assert (result.nfev, result.nfail) == (4, 1)


def test_a_process_that_breaks_the_users_executor_costs_one_point():
    fun = lambda x: os._exit(3) if x[0] == 4 else x @ x  # noqa: E731
    executor = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with executor, pytest.warns(RuntimeWarning) as caught:
        result = minimize(fun, BOX, workers=executor, on_error="skip", **ONE_BAD_POINT)
    assert (result.nfev, result.nfail) == (4, 1)
    assert "executor broke" in str(caught[0].message)


@pytest.mark.parametrize("kind", ["executor", "map"])
def test_sys_exit_in_the_users_processes_costs_one_point(kind, executor):
    workers = executor if kind == "executor" else executor.map
    fun = lambda x: sys.exit() if x[0] == 4 else x @ x  # noqa: E731
    assert skipping(fun, BOX, workers=workers, match="SystemExit", **ONE_BAD_POINT).nfail == 1
    with pytest.raises(SystemExit):
        minimize(fun, BOX, workers=workers, **ONE_BAD_POINT)


def have_ended(pids):
    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(is_running, pids))


WINDOWS = sys.platform == "win32"
SLEEPER = [sys.executable, "-IS", "-c", "import time; time.sleep(600)"]


@pytest.mark.parametrize("kind", ["serial", "vectorized", "threads", "processes"])
def test_a_time_out_costs_one_point_and_ends_its_programs(kind, tmp_path):
    pids, limit = tmp_path / "pids", 10 if WINDOWS else 1
    shell = f"sleep 600 & echo $! $$ $PPID >> {pids}; wait"
    # Its parent exits, so that it is in no process tree.
    orphan = f"import subprocess; print(subprocess.Popen({SLEEPER}).pid)"

    def fun(x):
        if np.any(x[0] == 4) and WINDOWS:
            with pids.open("a") as file:
                subprocess.run([sys.executable, "-c", orphan], stdout=file)
                print(os.getpid(), subprocess.Popen(SLEEPER).pid, file=file)
            time.sleep(600)
        elif np.any(x[0] == 4):
            subprocess.run(shell, shell=True, start_new_session=True)
        return (x**2).sum(axis=0)

    with ThreadPoolExecutor(2) as threads:
        workers = {"threads": threads, "processes": 2}.get(kind, 1)
        how = {"workers": workers, "vectorized": kind == "vectorized", "eval_timeout": limit}
        result = skipping(fun, BOX, match="TimeoutError", **how, **ONE_BAD_POINT)
    assert (result.nfev, result.nfail) == (4, 1)
    assert len(pids.read_text().split()) >= 3
    assert have_ended([int(pid) for pid in pids.read_text().split()])


def test_a_time_out_raises_by_default_even_if_the_gil_is_held():
    with pytest.raises(TimeoutError, match=r"eval_timeout=0\.1 (?s:.*)\[4\.0, 0\.0, 0\.0\]"):
        minimize(lambda x: sum(range(10**15)), BOX, eval_timeout=0.1, **ONE_BAD_POINT)


def test_an_objective_that_cannot_travel_is_left_behind_in_its_thread():
    release = threading.Event()
    with pytest.raises(TimeoutError):
        minimize(lambda x: release.wait(), BOX, eval_timeout=0.05)
    release.set()


def test_ctrl_c_ends_the_evaluation_and_its_programs(tmp_path):
    def fun(x):
        (tmp_path / str(subprocess.Popen(SLEEPER).pid)).touch()
        time.sleep(600)

    def press():
        while not any(tmp_path.iterdir()):
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=press, daemon=True).start()
        minimize(fun, BOX, eval_timeout=600)
    assert have_ended([int(path.name) for path in tmp_path.iterdir()])


def test_killing_the_main_process_leaves_nothing_behind():
    code = f"""
        import os, subprocess, swarmadapt
        from swarmadapt.evaluation.pools.processes import watched_folder

        def fun(x):
            program = subprocess.Popen({SLEEPER})
            os.write(1, b"%d\\n" % program.pid)
            return sum(range(10**15))

        with watched_folder() as folder:
            print(os.getpid(), folder, flush=True)
            swarmadapt.minimize(fun, [(0, 1)], method="ao", workers=2)
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as main:
        pid, folder = main.stdout.readline().decode().strip().split(" ", 1)
        programs = {int(main.stdout.readline()) for _ in range(2)}
        family = {child.pid for child in psutil.Process(main.pid).children(recursive=True)}
        assert os.path.isdir(folder)
        psutil.Process(int(pid)).kill()
    assert programs < family and have_ended(family)
    assert not os.path.exists(folder)


@pytest.mark.parametrize(
    ("wrong", "cure"),
    [
        ({"on_error": "ignore"}, "raise, skip"),
        ({"eval_timeout": 0}, "more than 0"),
        ({"eval_timeout": "1m"}, "eval_timeout must be a finite number"),
        ({"timeout": 5}, "eval_timeout to limit each evaluation, or max_time"),
        ({"n_jobs": 2}, "Pass workers"),
        ({"asynchronous": True, "workers": map}, "Pass the executor itself"),
    ],
)
def test_a_near_miss_gets_the_cure(wrong, cure):
    with pytest.raises((TypeError, ValueError), match=cure):
        minimize(sum, BOX, **wrong)

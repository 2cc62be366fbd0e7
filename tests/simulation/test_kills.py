"""A run with a log and a checkpoint, really killed."""

import csv
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter

import pytest

from swarmadapt import minimize
from swarmadapt.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads /proc")

# Each life of a run is a fork, which spares it the imports.
FORK = multiprocessing.get_context("fork" if sys.platform == "linux" else None)


def simulate(x):
    with open("calls", "a") as file:
        print(*x.tolist(), file=file)
    if x[0] > 3:
        raise RuntimeError("diverged")
    return float(((x - 1) ** 2).sum()), [x[1] - 0.5]


def die_after(lines):
    """Lines of the package's own code count, from the first evaluation on.

    So kills fall inside the log's and the checkpoint's writing too.
    """
    left, armed = [lines], []

    def trace(frame, event, argument):
        if frame.f_code is simulate.__code__:
            armed.append(True)
        if not any(part in frame.f_code.co_filename for part in ("storage", "evaluat")):
            return None
        left[0] -= bool(armed)
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)


def rows(path, leave_out=("seconds",)):
    with path.open(newline="") as file:
        return [
            {k: v for k, v in row.items() if k not in leave_out} for row in csv.DictReader(file)
        ]


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize("method", ["auto", "hho"])
@pytest.mark.filterwarnings("ignore")
def test_killed_at_any_line_it_repeats_only_the_evaluation_in_flight(tmp_path, monkeypatch, method):
    def run(name, moment=None):
        if moment:
            die_after(moment)
        files = {"log": f"{name}.csv", "checkpoint": f"{name}.ckpt"}
        settings = {"constraints": True, "on_error": "skip", "maxfev": 150, "rng": 0}
        return minimize(simulate, [(-5, 5)] * 3, method=method, **settings, **files)

    monkeypatch.chdir(tmp_path)
    whole, moments = run("whole"), (1, 9, 20, 45, 70, 95, *range(130, 900, 61))
    os.rename("calls", "whole-calls")
    for moment in moments:
        (life := FORK.Process(target=run, args=("broken", moment))).start()
        life.join()
        assert life.exitcode == -signal.SIGKILL
    broken = run("broken")
    assert (broken.fun, broken.nfev, broken.nfail) == (whole.fun, whole.nfev, whole.nfail)
    assert rows(tmp_path / "broken.csv") == rows(tmp_path / "whole.csv")
    repeated = Counter(lines(tmp_path / "calls")) - Counter(lines(tmp_path / "whole-calls"))
    assert 0 < repeated.total() <= len(moments)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(
    ("workers", "flags", "kill"),
    [(1, [], signal.SIGKILL), (2, [], signal.SIGTERM), (2, ["--asynchronous"], signal.SIGKILL)],
)
def test_a_killed_command_leaves_no_program_behind_and_resumes(
    tmp_path, monkeypatch, workers, flags, kill
):
    program = tmp_path / "sim"
    program.write_text(
        '#!/bin/sh\necho "$1" >> calls\n'
        "if [ -e hang ] && [ $(wc -l < calls) -gt 12 ]; then sleep 99 & echo $! >> hung; wait; fi\n"
        'echo "$1"\n'
    )
    program.chmod(0o755)
    (tmp_path / "hang").touch()
    command = ["run", "--var", "a=0:1", "--var", "b=0:1"]
    command += ["--maxfev", "30", "--log", "runs.csv", "--checkpoint", "run.ckpt", "--method", "ao"]
    command += ["--workers", str(workers), *flags, "--", "./sim", "{a}", "{b}"]
    monkeypatch.chdir(tmp_path)
    (first := FORK.Process(target=main, args=(command,))).start()
    try:
        wait_for(lambda: len(lines(tmp_path / "hung")) == workers)
        wait_for(
            lambda: len(lines(tmp_path / "runs.csv")) > len(lines(tmp_path / "calls")) - workers
        )
    finally:
        os.kill(first.pid, kill)
        first.join()
    wait_for(lambda: not any(map(is_running, lines(tmp_path / "hung"))))
    os.remove(tmp_path / "hang")
    assert main(command) == 0
    logged, calls = rows(tmp_path / "runs.csv"), Counter(lines(tmp_path / "calls"))
    assert [int(row["evaluation"]) for row in logged] == list(range(1, 31))
    assert (calls - Counter(row["a"] for row in logged)).total() == calls.total() - 30 == workers


def test_a_full_disk_costs_no_evaluation_and_no_row(tmp_path):
    """The limit on a file's size fails writes as a full disk does, the checkpoint's too."""
    resource = pytest.importorskip("resource")
    limits, calls = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def simulate(x):
        calls.append(x[0])
        if len(calls) in (10, 40):
            resource.setrlimit(
                resource.RLIMIT_FSIZE, (1500, limits[1]) if len(calls) == 10 else limits
            )
        return x @ x

    log, checkpoint = tmp_path / "runs.csv", tmp_path / "run.ckpt"
    try:
        with pytest.warns(RuntimeWarning) as caught:
            minimize(simulate, [(-5, 5)] * 2, maxfev=60, log=log, checkpoint=checkpoint, rng=0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert sum("The log" in str(warning.message) for warning in caught) == 1
    assert [float(row["x0"]) for row in rows(log)] == calls


@pytest.mark.parametrize("room", [10, 1500])
def test_rows_that_never_reached_the_disk_come_back_from_the_checkpoint(
    tmp_path, room, monkeypatch
):
    log, write = tmp_path / "runs.csv", os.write

    def run():
        files = {"log": log, "checkpoint": tmp_path / "run.ckpt"}
        return minimize(sum, [(-5, 5)] * 2, method="hho", maxfev=40, rng=0, **files)

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="No space"):
        patch.setattr(
            os, "write", lambda file, data: write(file, data[: room - log.stat().st_size])
        )
        result = run()
    assert len(lines(log)) < 20
    run()
    assert len(rows(log)) == 40 and min(float(row["value"]) for row in rows(log)) == result.fun
    whole = log.read_bytes()
    for damaged in (whole[:-30], whole + b"0.12,3."):
        log.write_bytes(damaged)
        run()
        assert log.read_bytes() == whole

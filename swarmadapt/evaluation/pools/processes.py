"""Local worker processes. One that dies or overruns the time limit costs only its own task.

The pools of loky and of the standard library break as a whole when one worker dies or is killed,
and outlive a killed parent. Here each worker has a connection and a session of its own.
"""

import atexit
import functools
import math
import multiprocessing
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections import deque
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarmadapt.evaluation.objective import Task, Trial, Work, failed, note, timed_out
from swarmadapt.evaluation.payload import Failure, unpack
from swarmadapt.evaluation.pools import TICK, Ended, Pool, watchdog, within
from swarmadapt.evaluation.pools.modules import PathFinder, Places, users_modules

_PATIENCE = 300  # seconds without work after which a worker exits
_MARGIN = 30  # one that is this close to exiting gets no more
_GRACE = 5  # seconds for a worker to exit by itself
_BOOT = (
    "import pickle, sys; sys.path[:], sys.argv[:], *rest = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve(*rest)"
)


class Environment(NamedTuple):
    """What a worker takes over as it starts. Modules read it on import, so it cannot be renewed."""

    folder: str
    variables: dict[str, str]
    path: list[str]
    is_one_of_many: bool

    @classmethod
    def present(cls, variables: dict[str, str], is_one_of_many: bool) -> "Environment":
        return cls(os.getcwd(), {**os.environ, **variables}, sys.path.copy(), is_one_of_many)


def serve(handle: Any, authkey: bytes, is_one_of_many: bool) -> None:
    """The worker's side. It is sent a task, with the job unless it has that already."""
    if sys.platform == "win32":
        handle = socket.fromshare(handle).detach()
    else:
        os.set_inheritable(handle, False)
    multiprocessing.current_process().authkey = authkey  # for a Manager's proxies in ``args``
    if is_one_of_many:
        from joblib import parallel_config

        parallel_config(backend="threading")  # as in joblib's own workers
    work: Work
    sys.meta_path.append(finder := PathFinder())
    with Connection(handle) as connection, suppress(EOFError, OSError):
        while connection.poll(_PATIENCE):
            job, task = connection.recv()
            if job is not None:
                try:
                    finder.places = job[1]
                    work, job = unpack(job[0]), None
                except Exception as error:
                    return connection.send(Failure(error))
                connection.send(None)  # loading does not count towards a time limit
            began = time.perf_counter()
            try:
                trials = work(task)
            except BaseException as error:
                trials = [failed(error, "died", time.perf_counter() - began)]
            for stream in (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()
            connection.send(trials)


class Worker:
    """The caller's side."""

    def __init__(self, environment: Environment) -> None:
        self.environment, self.idle_since = environment, time.monotonic()
        self.holds: str | None = None  # the name of the work that it has loaded
        ours, theirs = socket.socketpair()
        ours.setblocking(True)  # whatever the default time-out of sockets
        theirs.setblocking(True)
        self.connection: Connection[Any, Any] = Connection(ours.detach())
        with theirs:
            handle: Any = theirs.fileno()
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT],
                stdin=subprocess.PIPE,
                env=environment.variables,
                pass_fds=() if sys.platform == "win32" else (handle,),
                start_new_session=True,
            )
            _shared.report(f"+{self.process.pid}")
            if sys.platform == "win32":
                handle = theirs.share(self.process.pid)
        authkey = bytes(multiprocessing.current_process().authkey)
        start = environment.path, sys.argv, handle, authkey, environment.is_one_of_many
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as stdin:  # a death shows in the connection
            pickle.dump(start, stdin)

    @property
    def is_fit(self) -> bool:
        is_rested = time.monotonic() - self.idle_since > _PATIENCE - _MARGIN
        return not is_rested and self.process.poll() is None

    def kill(self) -> int:
        """End it and the programs that it started. Gives its exit code."""
        watchdog.kill_tree(self.process.pid)
        _shared.report(f"-{self.process.pid}")
        self.connection.close()
        return self.process.wait()


def shut_down(workers: list[Worker]) -> None:
    """Let idle workers exit in the ordinary way, which closes the objective's files."""
    for worker in workers:
        worker.connection.close()
    deadline = time.monotonic() + _GRACE
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(max(deadline - time.monotonic(), 0))
        worker.kill()


class _Shared:
    """What outlasts a run: the watchdog, and idle workers, which save the next run their start."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.idle: list[Worker] = []
        self.watchdog: subprocess.Popen[bytes] | None = None

    def report(self, line: str) -> None:
        with self.lock:
            if self.watchdog is None or self.watchdog.poll() is not None:
                command = [sys.executable, "-I", "-S", watchdog.__file__]
                self.watchdog = subprocess.Popen(
                    command, bufsize=0, stdin=subprocess.PIPE, start_new_session=True
                )
            assert self.watchdog.stdin is not None
            with suppress(OSError):
                self.watchdog.stdin.write(f"{line}\n".encode())

    def close(self) -> None:
        shut_down(self.idle)
        if self.watchdog is not None:
            self.watchdog.communicate()


def acquire(environment: Environment, work: str) -> Worker:
    """An idle worker if one fits, at best one that has loaded ``work``; or else a new one."""
    with _shared.lock:
        fitting = [one for one in _shared.idle if one.environment == environment and one.is_fit]
        unfit = [one for one in _shared.idle if one not in fitting]
        fitting.sort(key=lambda one: one.holds == work)
        worker, _shared.idle = fitting.pop() if fitting else None, fitting
    shut_down(unfit)
    return worker or Worker(environment)


def release(workers: list[Worker]) -> None:
    with _shared.lock:
        _shared.idle += workers


def _disown() -> None:
    """A forked child must neither use its parent's workers nor keep the watchdog waiting."""
    global _shared
    if _shared.watchdog is not None and _shared.watchdog.stdin is not None:
        _shared.watchdog.stdin.close()
    _shared = _Shared()


_shared = _Shared()
atexit.register(lambda: _shared.close())
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)


class PackedWork(NamedTuple):
    """Packed work, under a name by which a worker knows that it has it."""

    packed: bytes | NDArray[np.uint8]
    modules: Places
    name: str
    limit: float = math.inf  # seconds for a task

    @classmethod
    def of(cls, packed: bytes, limit: float | None) -> "PackedWork":
        return cls(packed, users_modules(), uuid.uuid4().hex, limit or math.inf)

    def as_array(self) -> "PackedWork":
        """For a job that travels with every task: joblib maps an array, but copies bytes."""
        return self._replace(packed=np.frombuffer(self.packed, np.uint8))


class Processes(Pool):
    """Workers start as tasks need them. ``variables`` are added to their environment."""

    def __init__(self, job: PackedWork, size: int, variables: dict[str, str]) -> None:
        self._packed_work, self._size = job, size
        self._environment = Environment.present(variables, size > 1)
        self._waiting: deque[Task] = deque()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, tuple[Task, float]] = {}  # since when; inf while it is loading

    def size(self) -> int:
        return self._size

    def submit(self, tasks: list[Task]) -> None:
        self._waiting.extend(tasks)
        self._hand_out()

    def _hand_out(self) -> None:
        job, chosen = self._packed_work, []
        while self._waiting and len(self._busy) < self._size:
            worker = self._idle.pop() if self._idle else acquire(self._environment, job.name)
            if worker.holds == job.name and not worker.is_fit:
                shut_down([worker])
                continue
            self._busy[worker] = self._waiting.popleft(), math.inf
            chosen.append(worker)
        for worker in chosen:  # only now, since a large job waits for its worker to start
            task, is_loaded = self._busy[worker][0], worker.holds == job.name
            with suppress(OSError):  # `collect` finds it dead
                worker.connection.send((None if is_loaded else job[:2], task))
            if is_loaded:
                self._busy[worker] = task, time.monotonic()

    def collect(self) -> Ended:
        self._hand_out()
        earliest = min(began for _, began in self._busy.values())
        patience = min(earliest + self._packed_work.limit - time.monotonic(), TICK)
        ready = wait([worker.connection for worker in self._busy], max(patience, 0))
        ended, now = [], time.monotonic()
        for worker, (task, began) in list(self._busy.items()):
            if worker.connection in ready:
                trials = self._receive(worker, task, now - began)
            elif now - began >= self._packed_work.limit:
                self._kill(worker)
                trials = [timed_out(self._packed_work.limit)]
            elif worker.process.poll() is not None and not worker.connection.poll():
                trials = self._died(worker, task, now - began)  # its forks hold the connection
            else:
                continue
            if trials is not None:
                ended.append((task, trials))
        return ended

    def _receive(self, worker: Worker, task: Task, seconds: float) -> list[Trial] | None:
        try:
            report: list[Trial] | Failure | None = worker.connection.recv()
        except (EOFError, OSError):
            return self._died(worker, task, seconds)
        if isinstance(report, Failure):
            note(report.error, "a worker process could not load fun, args or constraints.")
            raise report.error
        if report is None:
            worker.holds, self._busy[worker] = self._packed_work.name, (task, time.monotonic())
        else:
            del self._busy[worker]
            worker.idle_since = time.monotonic()
            self._idle.append(worker)
        return report

    def _died(self, worker: Worker, task: Task, seconds: float) -> list[Trial]:
        code = self._kill(worker)
        how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
        error = BrokenProcessPool(
            f"A worker process {how}. The usual causes are a crash in compiled code and too little "
            "memory."
        )
        return [failed(error, "died", max(seconds, 0.0))]

    def _kill(self, worker: Worker) -> int:
        code = worker.kill()
        del self._busy[worker]
        return code

    def close(self) -> None:
        for worker in list(self._busy):
            self._kill(worker)
        release(self._idle)
        self._idle = []


def in_a_process(job: PackedWork, task: Task) -> list[Trial]:
    """The process is kept for the next task, unless it had to be killed."""
    with closing(Processes(job, 1, {})) as pool:
        pool.submit([task])
        while not (ended := pool.collect()):
            pass
    return ended[0][1]


def in_a_thread(work: Work, limit: float, task: Task) -> list[Trial]:
    """For work that cannot be sent to a process."""
    return within(limit, functools.partial(work, task)) or [timed_out(limit)]

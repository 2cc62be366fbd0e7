"""Local worker processes. One that dies or overruns the time limit costs only its own task.

The pools of loky and of the standard library break as a whole when one worker dies or is killed,
and outlive a killed parent. Here each worker has a connection and a session of its own.
"""

import atexit
import functools
import json
import math
import multiprocessing
import multiprocessing.connection
import multiprocessing.spawn
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.evaluation.modules import FileFinder, Imports, versions
from swarmadapt.evaluation.objective import Notices, Task, Trial, Work, failed, note, timed_out
from swarmadapt.evaluation.pickling import Failure, Packed, unpack
from swarmadapt.evaluation.pools import TICK, Ended, Pool, watchdog, within
from swarmadapt.evaluation.pools.payload import (
    LoadedWork,
    PackedWork,
    States,
    Streams,
    packed_work,
    received,
)

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

_PATIENCE = 300  # seconds without work after which a worker exits
_MARGIN = 30  # one that is this close to exiting gets no more
_GRACE = 5  # seconds for a worker to exit by itself
_MOST_HANDLES = 60  # that Windows can wait for at a time
_BOOT = (
    "import pickle, sys; sys.path[:], sys.argv[:], *rest = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve(*rest)"
)
# A worker's answers to new work. It may first ask for module variables, by their places.
_LOADED, _STALE = "loaded", "stale"


class Environment(NamedTuple):
    """What a worker takes over as it starts. Modules read it on import, so it cannot be renewed."""

    folder: str
    variables: dict[str, str]
    path: list[str]
    is_one_of_many: bool
    initializer: bytes | None  # joblib's, which may leave anything behind


class LocalWork(NamedTuple):
    """All that it takes to run work in processes of ours."""

    work: PackedWork
    values: list[Packed | None]  # of the module variables, for a worker that asks
    versions: dict[Any, Any]
    states: States
    limit: float  # seconds for a task

    @classmethod
    def of(
        cls, work: Work, notices: Notices, fun: Any, limit: float | None, is_local: bool = True
    ) -> tuple["LocalWork", Streams]:
        packed, survey, streams = packed_work(work, notices, fun, is_local)
        values, seconds = survey.packed_values(is_local), limit or math.inf
        return cls(packed, values, versions(survey.variables), streams.states(), seconds), streams

    def as_arrays(self) -> "LocalWork":
        """For work that travels with every task."""

        def array(packed: Packed) -> Packed:
            return np.frombuffer(packed, np.uint8)

        return self._replace(
            work=self.work._replace(packed=array(self.work.packed)),
            values=[None if value is None else array(value) for value in self.values],
        )


def serve(handle: int, authkey: bytes, is_one_of_many: bool, initializer: bytes | None) -> None:
    """The worker's side. It is sent a task, with the work unless it has that already."""
    watchdog.bind_descendants()
    _set_inheritable(handle, False)
    multiprocessing.current_process().authkey = authkey  # for a Manager's proxies in ``args``
    if is_one_of_many:
        from joblib import parallel_config

        parallel_config(backend="threading")  # as in joblib's own workers
    sys.meta_path.append(finder := FileFinder())
    imports, is_alone = Imports(), False
    work: LoadedWork

    def fetch(place: int) -> Any:
        connection.send(place)
        return connection.recv()

    with Connection(handle) as connection, suppress(EOFError, OSError):
        while connection.poll(_PATIENCE):
            new, task = connection.recv()
            if new is not None:
                if imports.are_stale:
                    return connection.send(_STALE)
                packed, states, is_alone = new
                try:
                    finder.files = packed.files
                    work = packed.load(fetch, states, is_alone)
                    if initializer is not None:
                        unpack(initializer)()
                except Exception as error:
                    return connection.send(Failure(error))
                del new, packed
                imports.record()
                connection.send(_LOADED)  # loading does not count towards a time limit
            began = time.perf_counter()
            try:
                trials = work(task)
            except BaseException as error:
                trials = [failed(error, "died", time.perf_counter() - began)]
            imports.record()
            for stream in (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()
            connection.send((trials, work.streams.changes() if is_alone else {}))


def _set_inheritable(handle: int, is_inheritable: bool) -> None:
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, is_inheritable)
    else:
        os.set_inheritable(handle, is_inheritable)


def _start_python(
    *arguments: str, variables: dict[str, str] | None = None, handle: int | None = None
) -> "subprocess.Popen[bytes]":
    """Out of the reach of Ctrl-C, which is the caller's to act on. It inherits only ``handle``."""
    python = os.fsdecode(multiprocessing.spawn.get_executable())
    if getattr(sys, "frozen", False) and python == sys.executable:
        raise ValueError(
            "A frozen program cannot start worker processes. Name a Python with "
            "multiprocessing.set_executable, or pass an executor as workers and no eval_timeout."
        )
    start: Callable[..., subprocess.Popen[Any]] = functools.partial(
        subprocess.Popen, [python, *arguments], bufsize=0, stdin=subprocess.PIPE, env=variables
    )
    handles = [] if handle is None else [handle]
    if sys.platform != "win32":
        return start(pass_fds=handles, start_new_session=True)
    else:
        # Inherited, since the process that we start may be a virtual environment's launcher.
        for one in handles:
            _set_inheritable(one, True)
        # The watchdog must outlive the console.
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW * (not handles)
        startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        return start(startupinfo=startup, creationflags=flags)


def _write(process: "subprocess.Popen[bytes]", data: bytes) -> None:
    assert process.stdin is not None
    with suppress(OSError):  # a worker's death shows in its connection
        while data:
            data = data[process.stdin.write(data) :]


class Worker:
    """The caller's side."""

    def __init__(self, environment: Environment) -> None:
        self.environment, self.idle_since = environment, time.monotonic()
        self.holds: str | None = None  # the name of the work that it has loaded
        self.versions: dict[Any, Any] = {}  # of all the module variables that it has been given
        self.connection, theirs = multiprocessing.Pipe()
        with theirs:
            handle = theirs.fileno()
            self.process = _start_python(
                "-P", "-c", _BOOT, variables=environment.variables, handle=handle
            )
        _shared.report("+", self.process.pid)
        authkey = bytes(multiprocessing.current_process().authkey)
        start = handle, authkey, environment.is_one_of_many, environment.initializer
        _write(self.process, pickle.dumps((environment.path, sys.argv, *start)))
        assert self.process.stdin is not None
        self.process.stdin.close()

    @property
    def is_fit(self) -> bool:
        is_rested = time.monotonic() - self.idle_since > _PATIENCE - _MARGIN
        return not is_rested and self.process.poll() is None

    def suits(self, environment: Environment, wanted: dict[Any, Any]) -> bool:
        is_current = all(self.versions.get(key, one) == one for key, one in wanted.items())
        return self.environment == environment and is_current and self.is_fit

    def send(self, message: Any) -> None:
        with suppress(OSError):  # `collect` finds it dead
            self.connection.send(message)

    def kill(self) -> int:
        """End it and the programs that it started. Gives its exit code."""
        watchdog.kill_tree(self.process.pid)
        _shared.report("-", self.process.pid)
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

    def report(self, sign: str, item: int | str) -> None:
        """Tell the watchdog that a worker or a folder has come or gone."""
        with self.lock:
            lines = [sign + json.dumps(item), ""]
            if self.watchdog is None or self.watchdog.poll() is not None:
                self.watchdog = _start_python("-I", "-S", watchdog.__file__)
                lines.insert(0, json.dumps(list(map(os.path.abspath, sys.path))))
            _write(self.watchdog, "\n".join(lines).encode())

    def close(self) -> None:
        shut_down(self.idle)
        if self.watchdog is not None:
            self.watchdog.communicate()


@contextmanager
def watched_folder() -> Iterator[str]:
    """A temporary folder that is removed even if this process is killed."""
    folder = tempfile.mkdtemp(prefix="swarmadapt-")
    try:
        _shared.report("+", folder)
        yield folder
    finally:
        watchdog.remove_folder(folder)
        _shared.report("-", folder)


def acquire(environment: Environment, local: LocalWork) -> Worker:
    """An idle worker if one suits, at best one that has loaded the work; or else a new one."""
    with _shared.lock:
        # Runs with one worker and with many often take turns, so neither ends the other's.
        alike = [
            one
            for one in _shared.idle
            if one.environment.is_one_of_many == environment.is_one_of_many
        ]
        suited = [one for one in alike if one.suits(environment, local.versions)]
        unsuited = [one for one in alike if one not in suited]
        suited.sort(key=lambda one: one.holds == local.work.manifest.name)
        worker = suited[-1] if suited else None
        _shared.idle = [one for one in _shared.idle if one is not worker and one not in unsuited]
    shut_down(unsuited)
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


def ending(code: int) -> str:
    """How a process ended. Windows gives a crash a code that is known in hexadecimal."""
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code 0x{code:X}" if code >> 30 else f"exited with code {code}"


def _ready(workers: list[Worker], seconds: float) -> list[Any]:
    """The connections that have something to read, after waiting for the first."""
    connections = [worker.connection for worker in workers]
    if sys.platform != "win32" or len(connections) <= _MOST_HANDLES:
        return multiprocessing.connection.wait(connections, seconds)
    groups = [connections[i : i + _MOST_HANDLES] for i in range(0, len(workers), _MOST_HANDLES)]
    return [one for group in groups for one in multiprocessing.connection.wait(group, 0.005)]


class Processes(Pool):
    """Workers start as tasks need them. ``variables`` are added to their environment.

    Given the caller's ``streams``, the one worker draws from them as the caller would have.
    """

    def __init__(
        self,
        local: LocalWork,
        notices: Notices,
        size: int = 1,
        variables: dict[str, str] | None = None,
        initializer: bytes | None = None,
        streams: Streams | None = None,
    ) -> None:
        self._local, self._notices, self._size, self._streams = local, notices, size, streams
        self._name = local.work.manifest.name
        self._environment = Environment(
            os.getcwd(), {**os.environ, **(variables or {})}, sys.path.copy(), size > 1, initializer
        )
        self._waiting: deque[Task] = deque()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, tuple[Task, float]] = {}  # since when; inf while it is loading

    def size(self) -> int:
        return self._size

    def submit(self, tasks: list[Task]) -> None:
        self._waiting.extend(tasks)
        self._hand_out()

    def _hand_out(self) -> None:
        local, chosen = self._local, []
        while self._waiting and len(self._busy) < self._size:
            worker = self._idle.pop() if self._idle else acquire(self._environment, local)
            if worker.holds == self._name and not worker.is_fit:
                shut_down([worker])
                continue
            self._busy[worker] = self._waiting.popleft(), math.inf
            chosen.append(worker)
        for worker in chosen:  # only now, since large work waits for its worker to start
            task = self._busy[worker][0]
            if worker.holds == self._name:
                worker.send((None, task))
                self._busy[worker] = task, time.monotonic()
            else:
                states = local.states if self._streams is None else self._streams.states()
                worker.versions |= local.versions
                worker.send(((local.work, states, self._streams is not None), task))

    def collect(self) -> Ended:
        self._hand_out()
        earliest, limit = min(began for _, began in self._busy.values()), self._local.limit
        ready = _ready(list(self._busy), max(min(earliest + limit - time.monotonic(), TICK), 0))
        ended, now = [], time.monotonic()
        for worker, (task, began) in list(self._busy.items()):
            if worker.connection in ready:
                trials = self._receive(worker, task, now - began)
            elif now - began >= limit:
                self._kill(worker)
                trials = [timed_out(limit)]
            elif worker.process.poll() is not None and not _ready([worker], 0):
                trials = self._died(worker, task, now - began)  # its forks hold the connection
            else:
                continue
            if trials is not None:
                ended.append((task, trials))
        return ended

    def _receive(self, worker: Worker, task: Task, seconds: float) -> list[Trial] | None:
        try:
            report = worker.connection.recv()
        except (EOFError, OSError):
            return self._died(worker, task, seconds)
        if isinstance(report, Failure):
            note(report.error, "a worker process could not load fun, args or constraints.")
            raise report.error
        if isinstance(report, int):
            worker.send(self._local.values[report])
        elif report == _LOADED:
            worker.holds, self._busy[worker] = self._name, (task, time.monotonic())
        elif report == _STALE:
            del self._busy[worker]
            shut_down([worker])
            self._waiting.appendleft(task)
        else:
            del self._busy[worker]
            worker.idle_since = time.monotonic()
            self._idle.append(worker)
            if self._streams is not None:
                self._streams.restore(report[1])
            trials: list[Trial] = received(report[0], self._notices)
            return trials
        return None

    def _died(self, worker: Worker, task: Task, seconds: float) -> list[Trial]:
        if sys.platform == "win32":  # a launcher exits a moment after its Python, with its code
            with suppress(subprocess.TimeoutExpired):
                worker.process.wait(TICK)
        error = BrokenProcessPool(
            f"A worker process {ending(self._kill(worker))}. The usual causes are a crash in "
            "compiled code and too little memory."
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


def in_a_process(local: LocalWork, notices: Notices, task: Task) -> list[Trial]:
    """The process is kept for the next task, unless it had to be killed."""
    with closing(Processes(local, notices)) as pool:
        pool.submit([task])
        while not (ended := pool.collect()):
            pass
    return ended[0][1]


def in_a_thread(work: Work, limit: float, task: Task) -> list[Trial]:
    """For work that cannot be sent to a process."""
    return within(limit, functools.partial(work, task)) or [timed_out(limit)]

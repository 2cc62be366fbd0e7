"""One local worker process, seen from both sides.

The pools of loky and of the standard library break as a whole when one worker dies or is killed,
and outlive a killed parent. Here each worker has a connection and a session of its own.
"""

import atexit
import multiprocessing
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from swarmadapt.evaluation.pools import guardian
from swarmadapt.evaluation.pools.modules import LastResort
from swarmadapt.evaluation.remote import Failure, unpack
from swarmadapt.evaluation.trials import Work, failed

_PATIENCE = 300  # seconds without work after which a worker exits
_MARGIN = 30  # one that is this close to exiting gets no more
_GRACE = 5  # seconds for a worker to exit by itself
_BOOT = (
    "import pickle, sys; sys.path[:], sys.argv[:], *rest = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve(*rest)"
)


class Surroundings(NamedTuple):
    """What a worker takes over as it starts. Modules read it on import, so it cannot be renewed."""

    folder: str
    environment: dict[str, str]
    path: list[str]
    is_one_of_many: bool

    @classmethod
    def present(cls, variables: dict[str, str], is_one_of_many: bool) -> "Surroundings":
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
    sys.meta_path.append(finder := LastResort())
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

    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings, self.idle_since = surroundings, time.monotonic()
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
                env=surroundings.environment,
                pass_fds=() if sys.platform == "win32" else (handle,),
                start_new_session=True,
            )
            _shared.report(f"+{self.process.pid}")
            if sys.platform == "win32":
                handle = theirs.share(self.process.pid)
        authkey = bytes(multiprocessing.current_process().authkey)
        start = surroundings.path, sys.argv, handle, authkey, surroundings.is_one_of_many
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as stdin:  # a death shows in the connection
            pickle.dump(start, stdin)

    @property
    def is_fit(self) -> bool:
        is_rested = time.monotonic() - self.idle_since > _PATIENCE - _MARGIN
        return not is_rested and self.process.poll() is None

    def kill(self) -> int:
        """End it and the programs that it started. Gives its exit code."""
        guardian.end_family(self.process.pid)
        _shared.report(f"-{self.process.pid}")
        self.connection.close()
        return self.process.wait()


def retire(workers: list[Worker]) -> None:
    """Let idle workers exit in the ordinary way, which closes the objective's files."""
    for worker in workers:
        worker.connection.close()
    deadline = time.monotonic() + _GRACE
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(max(deadline - time.monotonic(), 0))
        worker.kill()


class _Shared:
    """What outlasts a run: the guardian, and idle workers, which save the next run their start."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.idle: list[Worker] = []
        self.guardian: subprocess.Popen[bytes] | None = None

    def report(self, line: str) -> None:
        with self.lock:
            if self.guardian is None or self.guardian.poll() is not None:
                command = [sys.executable, "-I", "-S", guardian.__file__]
                self.guardian = subprocess.Popen(
                    command, bufsize=0, stdin=subprocess.PIPE, start_new_session=True
                )
            assert self.guardian.stdin is not None
            with suppress(OSError):
                self.guardian.stdin.write(f"{line}\n".encode())

    def close(self) -> None:
        retire(self.idle)
        if self.guardian is not None:
            self.guardian.communicate()


def hire(surroundings: Surroundings, work: str) -> Worker:
    """An idle worker if one fits, at best one that has loaded ``work``; or else a new one."""
    with _shared.lock:
        fitting = [one for one in _shared.idle if one.surroundings == surroundings and one.is_fit]
        unfit = [one for one in _shared.idle if one not in fitting]
        fitting.sort(key=lambda one: one.holds == work)
        worker, _shared.idle = fitting.pop() if fitting else None, fitting
    retire(unfit)
    return worker or Worker(surroundings)


def release(workers: list[Worker]) -> None:
    with _shared.lock:
        _shared.idle += workers


def _disown() -> None:
    """A forked child must neither use its parent's workers nor keep the guardian waiting."""
    global _shared
    if _shared.guardian is not None and _shared.guardian.stdin is not None:
        _shared.guardian.stdin.close()
    _shared = _Shared()


_shared = _Shared()
atexit.register(lambda: _shared.close())
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)

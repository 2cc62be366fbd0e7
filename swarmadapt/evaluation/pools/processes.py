"""Local worker processes. One that dies or overruns the time limit costs only its own task."""

import math
import time
import uuid
from collections import deque
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import wait
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarmadapt.evaluation.notes import note
from swarmadapt.evaluation.pools.base import TICK, Ended, Pool
from swarmadapt.evaluation.pools.modules import Places, users_modules
from swarmadapt.evaluation.pools.worker import Surroundings, Worker, hire, release, retire
from swarmadapt.evaluation.remote import Failure
from swarmadapt.evaluation.trials import Task, Trial, failed, timed_out


class Job(NamedTuple):
    """Packed work, under a name by which a worker knows that it has it."""

    packed: bytes | NDArray[np.uint8]
    modules: Places
    name: str
    limit: float = math.inf  # seconds for a task

    @classmethod
    def of(cls, packed: bytes, limit: float | None) -> "Job":
        return cls(packed, users_modules(), uuid.uuid4().hex, limit or math.inf)

    def as_array(self) -> "Job":
        """For a job that travels with every task: joblib maps an array, but copies bytes."""
        return self._replace(packed=np.frombuffer(self.packed, np.uint8))


class Processes(Pool):
    """Workers start as tasks need them. ``variables`` are added to their environment."""

    def __init__(self, job: Job, size: int, variables: dict[str, str]) -> None:
        self._job, self._size = job, size
        self._surroundings = Surroundings.present(variables, size > 1)
        self._waiting: deque[Task] = deque()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, tuple[Task, float]] = {}  # since when; inf while it is loading

    def size(self) -> int:
        return self._size

    def submit(self, tasks: list[Task]) -> None:
        self._waiting.extend(tasks)
        self._hand_out()

    def _hand_out(self) -> None:
        job, chosen = self._job, []
        while self._waiting and len(self._busy) < self._size:
            worker = self._idle.pop() if self._idle else hire(self._surroundings, job.name)
            if worker.holds == job.name and not worker.is_fit:
                retire([worker])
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
        patience = min(earliest + self._job.limit - time.monotonic(), TICK)
        ready = wait([worker.connection for worker in self._busy], max(patience, 0))
        ended, now = [], time.monotonic()
        for worker, (task, began) in list(self._busy.items()):
            if worker.connection in ready:
                trials = self._receive(worker, task, now - began)
            elif now - began >= self._job.limit:
                self._kill(worker)
                trials = [timed_out(self._job.limit)]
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
            worker.holds, self._busy[worker] = self._job.name, (task, time.monotonic())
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

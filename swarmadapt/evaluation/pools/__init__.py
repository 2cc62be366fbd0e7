"""The places where points are evaluated. Worker processes import this, so it loads no SciPy."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

from swarmadapt.evaluation.objective import Evaluate, Objective, Salvage, Task, Trial, Work

Ended: TypeAlias = list[tuple[Task, list[Trial]]]
_Result = TypeVar("_Result")

TICK = 1.0  # the most seconds that `collect` waits, so that new workers and Ctrl-C are noticed


class Pool:
    """Takes tasks at any time, and gives each back as it ends."""

    grain = 0.005  # seconds of work that make a task's own cost small
    is_asynchronous = True  # whether it takes more tasks while some are running

    def size(self) -> int | None:
        """How many tasks can run at a time, if that is known."""
        return 1

    def submit(self, tasks: list[Task]) -> None:
        raise NotImplementedError

    def collect(self) -> Ended:
        """Wait for tasks to end. It may give none."""
        raise NotImplementedError

    def shortcut(self, objective: Objective, salvage: Salvage) -> Evaluate | None:
        """A cheaper way to score a batch, if no point needs a trial of its own."""
        return None

    def close(self) -> None:
        """Stop any work that an exception has left running."""


class Inline(Pool):
    def __init__(self, work: Work) -> None:
        self._work = work
        self._waiting: deque[Task] = deque()

    def submit(self, tasks: list[Task]) -> None:
        self._waiting.extend(tasks)

    def collect(self) -> Ended:
        task = self._waiting.popleft()
        return [(task, self._work(task))]

    def shortcut(self, objective: Objective, salvage: Salvage) -> Evaluate:
        return objective.directly(salvage)


def arrivals(inbox: "queue.SimpleQueue[Any]") -> list[Any]:
    """All that the queue holds, after waiting a tick for the first."""
    items = []
    with suppress(queue.Empty):
        items.append(inbox.get(timeout=TICK))
        while True:
            items.append(inbox.get_nowait())
    return items


def within(limit: float, call: Callable[[], _Result]) -> _Result | None:
    """None if the call is late. A thread cannot be killed, so it is left to run."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    deadline = time.monotonic() + limit
    while thread.is_alive() and (left := deadline - time.monotonic()) > 0:
        thread.join(min(left, TICK))
    return future.result() if future.done() else None

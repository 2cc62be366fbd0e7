"""Holds work to a time limit on workers that are not ours to kill: threads, executors, clusters."""

import functools
from contextlib import closing

from swarmadapt.evaluation.pools.base import within
from swarmadapt.evaluation.pools.processes import Job, Processes
from swarmadapt.evaluation.trials import Task, Trial, Work, timed_out


def in_a_process(job: Job, task: Task) -> list[Trial]:
    """The process is kept for the next task, unless it had to be killed."""
    with closing(Processes(job, 1, {})) as pool:
        pool.submit([task])
        while not (ended := pool.collect()):
            pass
    return ended[0][1]


def in_a_thread(work: Work, limit: float, task: Task) -> list[Trial]:
    """For work that cannot be sent to a process."""
    return within(limit, functools.partial(work, task)) or [timed_out(limit)]

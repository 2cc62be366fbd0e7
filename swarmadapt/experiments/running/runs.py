"""One run of one method on one problem, and the pool that makes many."""

import contextlib
import copy
import dataclasses
import numbers
import random
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from swarmadapt.core.checks import flag
from swarmadapt.core.start import own_generator, seed_label
from swarmadapt.experiments.running.contestants import Budget, Contestant, Outside
from swarmadapt.experiments.running.meter import Meter
from swarmadapt.experiments.running.trace import Trace
from swarmadapt.problems.definition import Columns, Noise
from swarmadapt.problems.problem import Problem, label_of

_USUAL_SWARM = 30
_GLOBAL_GENERATORS = threading.RLock()


class Entry(NamedTuple):
    """A method on a problem."""

    method: str
    contestant: Contestant
    problem: Problem
    budget: Budget

    def run(self, seed: int, traced: bool = False) -> tuple[Meter, float]:
        """The run's meter, and its time in seconds."""
        meter = Meter(_with_fresh_noise(self.problem), self.budget.maxfev)
        outside = self.contestant if isinstance(self.contestant, Outside) else None
        if traced:
            size = (outside and outside.swarm_size) or _USUAL_SWARM
            meter.trace = Trace(self.problem.bounds, size, self.budget.maxfev)
        unseeded = outside is not None and not outside.wanted & {"rng", "seed"}
        began = time.perf_counter()
        try:
            with _global_generators_seeded(seed, wait=unseeded):
                self.contestant.run(meter, self.budget, seed)
        except Exception as error:
            error.add_note(
                f"swarmadapt: raised by {self.method} on {label_of(self.problem)} with "
                f"{self.problem.dim} variables and seed {seed}, after {meter.nfev} evaluations."
            )
            raise
        return meter, time.perf_counter() - began


@contextlib.contextmanager
def _global_generators_seeded(seed: int, wait: bool) -> Iterator[None]:
    """For an optimizer or objective that draws from np.random or random. Both are put back.

    Threads share them, so only one run has them at a time, and one that needs them must ``wait``.
    """
    with contextlib.ExitStack() as stack:
        if _GLOBAL_GENERATORS.acquire(blocking=wait):
            stack.callback(_GLOBAL_GENERATORS.release)
            stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
            stack.callback(random.setstate, random.getstate())
            np.random.seed([seed % 2**32, 1])  # noqa: NPY002  (not the stream of a RandomState(seed))
            random.seed(f"{seed}")
        yield


def _with_fresh_noise(problem: Problem) -> Problem:
    """A run must not depend on the runs that this process made before it."""
    if isinstance(problem.fun, Columns) and problem.fun.noise is not None:
        problem = copy.copy(problem)
        problem.fun = dataclasses.replace(problem.fun, noise=Noise())  # type: ignore[type-var]
    return problem


def campaign_seed(rng: Any) -> int:
    drawn = int(own_generator(rng).integers(2**31))  # this also checks rng
    label = seed_label(rng)
    return drawn if label is None else label


def run_seed(campaign: int, problem: str, dim: int, run: int) -> int:
    """The same for every method, and short enough for a spreadsheet to keep."""
    entropy = [campaign, zlib.crc32(problem.encode()), dim, run]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def check_workers(workers: Any) -> None:
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if workers is not None and not (is_count and workers != 0):
        raise ValueError(
            f"workers must be a number of processes or -1 for every core, but got {workers!r}."
        )


def as_finished(
    function: Callable[..., Any],
    jobs: Iterable[tuple[Any, ...]],
    workers: int | None,
    disp: bool | None,
    count: tuple[int, int],
) -> Iterator[Any]:
    """``function(*job)`` for each job, as soon as it ends. ``count`` is (done before, total)."""
    hidden = None if disp is None else not flag("disp", disp)
    calls = (delayed(function)(*job) for job in jobs)
    pool = Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
    with tqdm(initial=count[0], total=count[1], unit="run", disable=hidden) as bar:
        for outcome in pool(calls):
            yield outcome
            bar.update()

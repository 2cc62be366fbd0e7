"""The runs that a campaign asks for, and the row that each gives."""

import functools
import itertools
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt import __version__
from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.reading.collector import FORMAT, write_curve
from swarmadapt.experiments.reading.results import (
    MAX_CELLS,
    MAX_RUNS,
    Task,
)
from swarmadapt.experiments.running.contestants import (
    Budget,
    Outside,
    describe,
    digest,
    read_methods,
)
from swarmadapt.experiments.running.runs import (
    Entry,
    campaign_seed,
    run_seed,
)
from swarmadapt.problems.catalog import get_suite
from swarmadapt.problems.centring import is_centred
from swarmadapt.problems.problem import Problem, label_of, snapped
from swarmadapt.storage.tables.lines import MAX_BYTES
from swarmadapt.storage.tables.names import check_name, defuse

DEFAULT_MAXFEV = 15_000  # the papers' 30 agents for 500 iterations
_OWN_BUDGET_BY_DEFAULT = ("cec2020", "cec2022")
_MAX_STORED_DIM = 1200  # a spreadsheet's cell holds 32,767 characters
_MAX_TRACES = 200  # of about 20 kB each

Key: TypeAlias = tuple[str, Task]  # a method on a problem


class Fingerprints(NamedTuple):
    declared: str  # of the problem's box, constraints and optimum, which must match on resuming
    code: str  # of the user's functions, which may have changed


def _read_problems(given: Any) -> Iterator[Problem]:
    if isinstance(given, Problem):
        yield given
    elif isinstance(given, str):
        yield from get_suite(given)
    elif isinstance(given, Iterable):
        for item in given:
            yield from _read_problems(item)
    else:
        raise ValueError(
            f"problems holds {reprlib.repr(given)}. Pass suites' names, or Problem objects from "
            "get_problem, get_suite or Problem(fun, bounds)."
        )


def _read_budget(maxfev: Any, maxiter: Any, problem: Problem) -> Budget:
    if maxfev is None and maxiter is None:
        maxfev = problem.maxfev if problem.suite in _OWN_BUDGET_BY_DEFAULT else DEFAULT_MAXFEV
    elif isinstance(maxfev, str) and maxfev.lower() == "competition":
        if (maxfev := problem.maxfev) is None:
            raise ValueError(
                f"No competition set a budget for {label_of(problem)}. Pass maxfev as a number."
            )
    elif callable(maxfev):
        maxfev = maxfev(problem.dim)
    return Budget(
        None if maxfev is None else whole_number("maxfev", maxfev, 1),
        None if maxiter is None else whole_number("maxiter", maxiter, 0),
    )


def _code(function: Any) -> Any:
    """Something that changes when the function's own code does."""
    while isinstance(function, functools.partial):
        function = function.func
    code = getattr(function, "__code__", None)
    if code is None:
        return None
    constants = [c for c in code.co_consts if isinstance(c, int | float | str | tuple)]
    return code.co_code, code.co_names, constants


def _fingerprints(entry: Entry) -> Fingerprints:
    problem, g = entry.problem, entry.problem.constraint_fun
    optimizer = entry.contestant.optimizer if isinstance(entry.contestant, Outside) else None
    declared = problem.bounds, problem.integrality.tolist(), problem.f_opt, g is None
    code = digest(__version__, *map(_code, (problem.fun, g, optimizer)))
    return Fingerprints(digest(declared), code)


class Campaign:
    """The runs that a call of `compare` asks for, and which of them are done."""

    def __init__(
        self, methods: Any, problems: Any, runs: int, maxfev: Any, maxiter: Any, rng: Any
    ) -> None:
        contestants = read_methods(methods)
        by_task: dict[Task, Problem] = {}
        taken = set()
        for problem in _read_problems(problems):
            name = check_name("problem", label_of(problem))
            if (name.casefold(), problem.dim) in taken:
                raise ValueError(
                    f"Two problems of {problem.dim} variables are called {name!r}. List each "
                    "once, and give your own their own name=."
                )
            taken.add((name.casefold(), problem.dim))
            by_task[name, problem.dim] = problem
        if not by_task:
            raise ValueError("problems is empty. Pass at least one, such as 'classic/F9'.")

        self.methods, self.tasks, self.runs = list(contestants), list(by_task), runs
        self.seed, self.seed_is_open = campaign_seed(rng), rng is None
        self.entries = {
            (method, task): Entry(
                method, contestant, problem, _read_budget(maxfev, maxiter, problem)
            )
            for task, problem in by_task.items()
            for method, contestant in contestants.items()
        }
        if len(self.entries) > MAX_CELLS or len(self.entries) * runs > MAX_RUNS:
            raise ValueError(
                f"runs={runs} of {len(self.entries):,} pairs of a method and a problem passes the "
                f"limit of {MAX_RUNS:,} runs or {MAX_CELLS:,} pairs. Split the campaign."
            )
        for entry in self.entries.values():
            entry.contestant.check(entry.problem, entry.budget)
        self.fingerprints = {key: _fingerprints(entry) for key, entry in self.entries.items()}
        self.index = {key: index for index, key in enumerate(self.entries)}
        self.centred = {task for task, problem in by_task.items() if is_centred(problem)}
        # The table alone could not say how to repeat these runs for a plot of their search.
        unrepeatable = (
            key
            for key, entry in self.entries.items()
            if isinstance(entry.contestant, Outside) or entry.problem.recipe is None
        )
        self._traced = set(itertools.islice(unrepeatable, _MAX_TRACES))
        self.done = np.zeros((runs, len(self.entries)), bool)

    def check_size(self, stored: bool) -> None:
        dims = [dim * (dim <= _MAX_STORED_DIM) for _, (_, dim) in self.entries]
        if stored and self.runs * sum(1500 + 24 * dim for dim in dims) > MAX_BYTES:
            raise ValueError(
                f"With runs={self.runs} the results file could pass {MAX_BYTES // 10**6} MB, the "
                "most that can be read back. Split the campaign over several files."
            )

    def jobs(self) -> Iterator[tuple[Entry, int, dict[str, str], bool]]:
        """Round by round, so that an interrupted campaign is still a fair one."""
        keys = list(self.entries)
        for run, done in enumerate(self.done, 1):
            for index in np.flatnonzero(~done).tolist():
                key = keys[index]
                (method, (name, dim)), (declared, code) = key, self.fingerprints[key]
                row, column = divmod(index, len(self.methods))
                version = self.entries[key].contestant.version
                cells = {
                    "method": defuse(method),
                    "problem": defuse(name),
                    "dim": str(dim),
                    "run": str(run),
                    "settings": self.settings(key),
                    "campaign": f"rng={self.seed} method={column + 1}/{len(self.methods)} "
                    f"problem={row + 1}/{len(self.tasks)} runs={self.runs} "
                    f"box={declared} code={code}"
                    + f" version={version}" * (version > 1)
                    + " centred=1" * ((name, dim) in self.centred),
                }
                traced = run == 1 and key in self._traced
                yield self.entries[key], run_seed(self.seed, name, dim, run), cells, traced

    def settings(self, key: Key) -> str:
        entry = self.entries[key]
        return f"{entry.contestant.description} {describe(entry.budget._asdict())}"


def run_row(entry: Entry, seed: int, cells: dict[str, str], traced: bool) -> dict[str, str]:
    meter, seconds = entry.run(seed, traced)
    value, f_opt = meter.best.imag, entry.problem.f_opt
    cells = cells | {
        "value": repr(value),
        "violation": repr(meter.best.real),
        "nfev": str(meter.nfev),
        "seconds": f"{seconds:.6f}",
        "seed": str(seed),
        "curve": write_curve(meter.curve),
        "format": str(FORMAT),
    }
    if f_opt is not None:
        cells |= {"f_opt": repr(f_opt), "error": repr(value - f_opt)}
    if meter.x is not None and len(meter.x) <= _MAX_STORED_DIM:
        cells["x"] = "[" + " ".join(map(repr, snapped(entry.problem, meter.x)[0].tolist())) + "]"
    if meter.x is not None and meter.trace is not None:
        cells["search"] = meter.trace.finish(meter.x).text()
    return cells

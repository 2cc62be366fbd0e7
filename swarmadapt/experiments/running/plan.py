"""The runs that a campaign asks for, and the row that each gives."""

import functools
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from swarmadapt import __version__
from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.reading.results import (
    FORMAT,
    MAX_CELLS,
    MAX_RUNS,
    Task,
    write_curve,
)
from swarmadapt.experiments.running.contestants import (
    Budget,
    Outside,
    describe,
    digest,
    read_methods,
)
from swarmadapt.experiments.running.journal import Journal
from swarmadapt.experiments.running.runs import (
    Entry,
    campaign_seed,
    run_seed,
)
from swarmadapt.problems.catalog import get_suite
from swarmadapt.problems.problem import Problem, label_of, snapped
from swarmadapt.tables.lines import MAX_BYTES
from swarmadapt.tables.names import check_name, defuse, restore
from swarmadapt.tables.sheets import Row

DEFAULT_MAXFEV = 15_000  # the papers' 30 agents for 500 iterations
_OWN_BUDGET_BY_DEFAULT = ("cec2020", "cec2022")
_MAX_STORED_DIM = 1200  # a spreadsheet's cell holds 32,767 characters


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


def _fingerprints(entry: Entry) -> tuple[str, str]:
    """Of the problem as declared, which must match on resuming, and of the code, which may not."""
    problem, g = entry.problem, entry.problem.constraint_fun
    optimizer = entry.contestant.optimizer if isinstance(entry.contestant, Outside) else None
    declared = problem.bounds, problem.integrality.tolist(), problem.f_opt, g is None
    return digest(declared), digest(__version__, *map(_code, (problem.fun, g, optimizer)))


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
        self.seed, self._seed_is_open = campaign_seed(rng), rng is None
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
        self._fingerprints = {key: _fingerprints(entry) for key, entry in self.entries.items()}
        self._index = {key: index for index, key in enumerate(self.entries)}
        self.done = np.zeros((runs, len(self.entries)), bool)

    def check_size(self, stored: bool) -> None:
        dims = [dim * (dim <= _MAX_STORED_DIM) for _, (_, dim) in self.entries]
        if stored and self.runs * sum(1500 + 24 * dim for dim in dims) > MAX_BYTES:
            raise ValueError(
                f"With runs={self.runs} the results file could pass {MAX_BYTES // 10**6} MB, the "
                "most that can be read back. Split the campaign over several files."
            )

    def jobs(self) -> Iterator[tuple[Entry, int, dict[str, str]]]:
        """Round by round, so that an interrupted campaign is still a fair one."""
        keys = list(self.entries)
        for run, done in enumerate(self.done, 1):
            for index in np.flatnonzero(~done).tolist():
                key = keys[index]
                (method, (name, dim)), (declared, code) = key, self._fingerprints[key]
                row, column = divmod(index, len(self.methods))
                cells = {
                    "method": defuse(method),
                    "problem": defuse(name),
                    "dim": str(dim),
                    "run": str(run),
                    "settings": self._settings(key),
                    "campaign": f"rng={self.seed} method={column + 1}/{len(self.methods)} "
                    f"problem={row + 1}/{len(self.tasks)} runs={self.runs} "
                    f"box={declared} code={code}",
                }
                yield self.entries[key], run_seed(self.seed, name, dim, run), cells

    def resume(self, journal: Journal) -> Iterator[Row]:
        """The file's rows that this campaign wants, having checked that all of them are its own."""
        changed = set()
        for row in journal.rows():
            key, run, code = self._recognise(row, journal)
            if code != self._fingerprints[key][1]:
                changed.add(f"{key[0]} on {key[1][0]}")
            if run <= self.runs and "value" in row.cells:
                self.done[run - 1, self._index[key]] = True
                yield row
        if changed:
            warnings.warn(
                f"The code behind {', '.join(sorted(changed)[:5])} has changed since runs were "
                f"added to {journal.path}. They are kept; use a new file if they are out of date.",
                stacklevel=3,
            )

    def _settings(self, key: tuple[str, Task]) -> str:
        entry = self.entries[key]
        return f"{entry.contestant.description} {describe(entry.budget._asdict())}"

    def _recognise(self, row: Row, journal: Journal) -> tuple[tuple[str, Task], int, str]:
        def other(why: str) -> FileExistsError:
            return journal.refusal(f"holds a different campaign: line {row.line} {why}")

        cells = row.cells
        try:
            marks = dict(word.split("=") for word in cells["campaign"].split())
            seed, declared, code = int(marks["rng"]), marks["box"], marks["code"]
            key = restore(cells["method"]), (restore(cells["problem"]), int(cells["dim"]))
            run, settings = whole_number("run", int(cells["run"]), 1), cells["settings"]
        except (KeyError, ValueError):
            raise other("was not written by compare()") from None
        if self._seed_is_open:
            self.seed, self._seed_is_open = seed, False
        if key not in self.entries:
            raise other(f"is {key[0]} on {key[1][0]}, D={key[1][1]}, which this one leaves out")
        if settings != self._settings(key):
            raise other(f"has {settings!r}, not {self._settings(key)!r}")
        if seed != self.seed:
            raise other(f"has rng={seed}, not {self.seed}")
        if declared != self._fingerprints[key][0]:
            raise other(f"has other bounds, constraints or optimum for {key[1][0]}")
        return key, run, code


def run_row(entry: Entry, seed: int, cells: dict[str, str]) -> dict[str, str]:
    meter, seconds = entry.run(seed)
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
    return cells

"""`compare`: many runs of several methods on several problems, and the file that resumes them."""

import contextlib
import dataclasses
import itertools
import os
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from swarmadapt import __version__
from swarmadapt.core.arrays import Mask
from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.code_hash import CodeHasher
from swarmadapt.experiments.collectors import FORMAT, Collector, version_in
from swarmadapt.experiments.comparison import Comparison
from swarmadapt.experiments.results import COLUMNS, MAX_CELLS, MAX_RUNS, RESULTS, Task
from swarmadapt.experiments.solvers import (
    MAX_STORED_DIM,
    Budget,
    ExternalSolver,
    Pairing,
    as_finished,
    campaign_seed,
    check_workers,
    describe,
    digest,
    read_methods,
    run_row,
    run_seed,
)
from swarmadapt.experiments.tables import on_centring
from swarmadapt.problems.catalog import get_suite, is_centred
from swarmadapt.problems.problem import Problem, label_of
from swarmadapt.storage.files import Appender, InUseError, read_path, results_path
from swarmadapt.storage.sheets import (
    MAX_BYTES,
    MAX_LINE,
    Row,
    check_name,
    csv_line,
    defuse,
    open_sheet,
    restore,
    trimmed,
)

DEFAULT_MAXFEV = 15_000  # the papers' 30 agents for 500 iterations
_OWN_BUDGET_BY_DEFAULT = ("cec2020", "cec2022")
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


def _fingerprints(pairing: Pairing, code: Callable[[Any], str]) -> Fingerprints:
    problem, g = pairing.problem, pairing.problem.constraint_fun
    optimizer = pairing.solver.optimizer if isinstance(pairing.solver, ExternalSolver) else None
    declared = problem.bounds, problem.integrality.tolist(), problem.f_opt, g is None
    return Fingerprints(
        digest(declared), digest(__version__, *map(code, (problem.fun, g, optimizer)))
    )


class Campaign:
    """The runs that a call of `compare` asks for, and which of them are done."""

    def __init__(
        self, methods: Any, problems: Any, runs: int, maxfev: Any, maxiter: Any, rng: Any
    ) -> None:
        solvers = read_methods(methods)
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

        self.methods, self.tasks, self.runs = list(solvers), list(by_task), runs
        self.seed, self.seed_is_open = campaign_seed(rng), rng is None
        self.entries = {
            (method, task): Pairing(method, solver, problem, _read_budget(maxfev, maxiter, problem))
            for task, problem in by_task.items()
            for method, solver in solvers.items()
        }
        if len(self.entries) > MAX_CELLS or len(self.entries) * runs > MAX_RUNS:
            raise ValueError(
                f"runs={runs} of {len(self.entries):,} pairs of a method and a problem passes the "
                f"limit of {MAX_RUNS:,} runs or {MAX_CELLS:,} pairs. Split the campaign."
            )
        for pairing in self.entries.values():
            pairing.solver.check(pairing.problem, pairing.budget)
        code = CodeHasher()
        self.fingerprints = {key: _fingerprints(one, code) for key, one in self.entries.items()}
        self.index = {key: index for index, key in enumerate(self.entries)}
        self.centred = {task for task, problem in by_task.items() if is_centred(problem)}
        # The table alone could not say how to repeat these runs for a plot of their search.
        unrepeatable = (
            key
            for key, pairing in self.entries.items()
            if isinstance(pairing.solver, ExternalSolver) or pairing.problem.recipe is None
        )
        self._traced = set(itertools.islice(unrepeatable, _MAX_TRACES))
        self.done = np.zeros((runs, len(self.entries)), bool)

    def check_size(self, stored: bool) -> None:
        dims = [dim * (dim <= MAX_STORED_DIM) for _, (_, dim) in self.entries]
        if stored and self.runs * sum(1500 + 24 * dim for dim in dims) > MAX_BYTES:
            raise ValueError(
                f"With runs={self.runs} the results file could pass {MAX_BYTES // 10**6} MB, the "
                "most that can be read back. Split the campaign over several files."
            )

    def jobs(self) -> Iterator[tuple[Pairing, int, dict[str, str], bool]]:
        """Round by round, so that an interrupted campaign is still a fair one."""
        keys = list(self.entries)
        for run, done in enumerate(self.done, 1):
            for index in np.flatnonzero(~done).tolist():
                key = keys[index]
                (method, (name, dim)), (declared, code) = key, self.fingerprints[key]
                row, column = divmod(index, len(self.methods))
                version = self.entries[key].solver.version
                cells = {
                    "method": defuse(method),
                    "problem": defuse(name),
                    "dim": str(dim),
                    "run": str(run),
                    "format": str(FORMAT),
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
        pairing = self.entries[key]
        return f"{pairing.solver.description} {describe(pairing.budget._asdict())}"


_WITHOUT_SEARCH = tuple(name for name in COLUMNS if name != "search")  # as release 0.1.0 wrote it


def _refusal(path: Path, why: str) -> FileExistsError:
    return FileExistsError(
        f"{path} {why}. It is left as it is: write this campaign to another file."
    )


class ResultsFile:
    """Only ever added to, and by one campaign."""

    def __init__(self, path: Path, methods: list[str]) -> None:
        self.path, self._methods = read_path("out", path), methods
        self._columns: tuple[str, ...] | None = None  # until the file has a header
        try:
            self._file = Appender(self.path, "results file", key=("run", "campaign"))
        except InUseError:
            raise _refusal(path, "is being written by another campaign") from None
        self.close = self._file.close

    def rows(self) -> Iterator[Row]:
        """The runs that the file already holds, without the half of one that a kill left."""
        if (first := next(self._file.lines(MAX_LINE), None)) is None:
            return
        self._columns = tuple(trimmed(first.removeprefix("\ufeff").rstrip().split(",")))
        if self._columns not in (COLUMNS, _WITHOUT_SEARCH):
            raise _refusal(self.path, "is not a results table in the form that compare() writes")
        with open_sheet(self.path, RESULTS) as sheet:
            for row in sheet:
                start = row.cells.get("method", "").strip('"\ufffd')
                if not row.torn:
                    yield row
                elif "problem" in row.cells or any(
                    defuse(m).startswith(start) for m in self._methods
                ):
                    self._file.drop_from(row.line)  # otherwise it is a note

    def append(self, cells: dict[str, str]) -> None:
        header = "" if self._columns else csv_line(list(COLUMNS))
        self._columns = self._columns or COLUMNS
        self._file.add(header + csv_line([cells.get(name, "") for name in self._columns]))


class Stored(NamedTuple):
    row: Row
    key: Key
    run: int
    code: str
    version: int


def resume(campaign: Campaign, file: ResultsFile) -> Iterator[Row]:
    """The file's rows that the campaign wants, which it then has no need to run."""
    versions, changed = _choose_versions(campaign, file), set()
    for row, key, run, code, version in _stored(campaign, file):
        if version == versions[key[0]]:
            if code != campaign.fingerprints[key].code:
                changed.add(f"{key[0]} on {key[1][0]}")
            if run <= campaign.runs and "value" in row.cells:
                campaign.done[run - 1, campaign.index[key]] = True
                yield row
    if changed:
        warnings.warn(
            f"The code behind {', '.join(sorted(changed)[:5])} has changed since runs were "
            f"added to {file.path}. They are kept; use a new file if they are out of date.",
            stacklevel=3,
        )


def _choose_versions(campaign: Campaign, file: ResultsFile) -> dict[str, int]:
    """For each method the one version whose runs count: today's, unless another has them all."""
    found: dict[str, dict[int, Mask]] = defaultdict(dict)
    places = {task: place for place, task in enumerate(campaign.tasks)}
    for row, (method, task), run, _, version in _stored(campaign, file):
        if version not in found[method]:
            found[method][version] = np.zeros((campaign.runs, len(places)), bool)
        if run <= campaign.runs and "value" in row.cells:
            found[method][version][run - 1, places[task]] = True
    versions = {method: pairing.solver.version for (method, _), pairing in campaign.entries.items()}
    for method, done in found.items():
        now = versions[method]
        if now in done and (len(done) == 1 or done[now].all()):
            continue
        other = max(done.keys() - {now})
        if now not in done and done[other].all():
            versions[method] = other
            outcome = "They are all that was asked for, and are kept; use a new file to rerun them"
        else:
            outcome = (
                "They are not mixed with today's, so all its runs are made afresh. The file keeps "
                "both, and Comparison(path) shows them as two methods"
            )
        warnings.warn(
            f"{file.path} has runs of {method} from version {other} of the method, which has "
            f"changed: this is version {now}. {outcome}.",
            stacklevel=4,
        )
    return versions


def _stored(campaign: Campaign, file: ResultsFile) -> Iterator[Stored]:
    return (_recognise(campaign, file, row) for row in file.rows())


def _recognise(campaign: Campaign, file: ResultsFile, row: Row) -> Stored:
    def other(why: str) -> FileExistsError:
        return _refusal(file.path, f"holds a different campaign: line {row.line} {why}")

    cells = row.cells
    try:
        marks = dict(word.split("=") for word in cells["campaign"].split())
        seed, declared, code = int(marks["rng"]), marks["box"], marks["code"]
        key = restore(cells["method"]), (restore(cells["problem"]), int(cells["dim"]))
        run, settings = whole_number("run", int(cells["run"]), 1), cells["settings"]
    except (KeyError, ValueError):
        raise other("was not written by compare()") from None
    if campaign.seed_is_open:
        campaign.seed, campaign.seed_is_open = seed, False
    if key not in campaign.entries:
        raise other(f"is {key[0]} on {key[1][0]}, D={key[1][1]}, which this one leaves out")
    if settings != campaign.settings(key):
        raise other(f"has {settings!r}, not {campaign.settings(key)!r}")
    if seed != campaign.seed:
        raise other(f"has rng={seed}, not {campaign.seed}")
    if declared != campaign.fingerprints[key].declared:
        raise other(f"has other bounds, constraints or optimum for {key[1][0]}")
    return Stored(row, key, run, code, version_in(cells["campaign"]))


def compare(
    methods: Any,
    problems: Any,
    *,
    runs: int = 30,
    maxfev: int | Callable[[int], int] | Literal["competition"] | None = None,
    maxiter: int | None = None,
    rng: Any = None,
    workers: int | None = 1,
    out: str | os.PathLike[str] | None = None,
    disp: bool | None = None,
) -> Comparison:
    """Run every method on every problem many times, on the same budget and seeds.

    Parameters
    ----------
    methods : method, list of methods, or dict of names and methods
        A method is one of `METHODS`; a dict of `minimize`'s arguments ``method``, ``frame``,
        ``swarm_size``, ``popsize``, ``init``, ``polish`` and ``options``; or an outside
        optimizer. That is any function of ``(fun, bounds)``, such as SciPy's global optimizers.
        It also gets those of ``maxfev``, ``maxiter``, ``rng`` (a Generator), ``seed`` (an int),
        ``constraints`` and ``integrality`` that it names. It is stopped when the budget is
        spent, and its result is the best point that it evaluated. ``np.random`` and ``random``
        are seeded for each run, and put back after it.
    problems : Problem, str, or list of them
        A string names a suite ("classic"), one of its problems ("classic/F9") or several
        ("classic/F1-F13", "cec2017/F1,F3-F30").
    runs : int, default 30
        The runs of each method on each problem.
    maxfev : int, callable or "competition", optional
        The evaluations of a run, a function that gives them for a dimension, or those that each
        CEC competition allowed. Unless `maxiter` is given, the default is the competition's for
        cec2020 and cec2022, and otherwise 15,000.
    maxiter : int, optional
        Compare at equal iterations, as the papers do. That favours methods that spend more
        evaluations in each.
    rng : int, numpy.random.Generator or None
        The campaign's seed. A run's own seed follows from it, the problem and the run's number,
        so no result depends on `workers` or on what else is compared.
    workers : int or None, default 1
        The number of processes, or -1 for all cores. ``joblib.parallel_config`` chooses the
        backend, and with None the number too.
    out : path, optional
        A CSV file, or a folder for results.csv, to which each run is added as it ends. The same
        call resumes from it, and may add runs, methods or problems.
    disp : bool, optional
        Whether to show a progress bar; by default, only in a terminal.

    Returns
    -------
    Comparison

    Raises
    ------
    FileExistsError
        If `out` holds anything that this campaign would not have written.

    Warns
    -----
    UserWarning
        If problems have their optimum at the centre, or `out` holds runs by another version of a
        method. Runs of two versions are never mixed.

    Examples
    --------
    >>> result = compare(["ao", "hho"], "classic/F21", runs=3, maxfev=300, rng=0)
    >>> result.runs.nfev.tolist()
    [300, 300, 300, 300, 300, 300]
    """
    check_workers(workers)
    campaign = Campaign(methods, problems, whole_number("runs", runs, 1), maxfev, maxiter, rng)
    path = None if out is None else results_path(out)
    campaign.check_size(stored=path is not None)
    collector = Collector()
    file = None if path is None else ResultsFile(path, campaign.methods)
    with contextlib.nullcontext() if file is None else contextlib.closing(file):
        if file is not None:
            for row in resume(campaign, file):
                collector.add(row)
        if note := on_centring(campaign.tasks, campaign.centred):
            warnings.warn(note, stacklevel=2)
        count = int(campaign.done.sum()), campaign.done.size
        for cells in as_finished(run_row, campaign.jobs(), workers, disp, count):
            if file is not None:
                file.append(cells)
            collector.add(Row(0, cells))
    collector.follow(campaign.methods, campaign.tasks, campaign.runs)
    results = collector.finish()
    return Comparison(
        dataclasses.replace(results, centred=campaign.centred, entries=campaign.entries)
    )

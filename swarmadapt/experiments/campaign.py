"""`compare`: many runs of several methods on several problems."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable
from typing import Any, Literal

from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.comparison import Comparison
from swarmadapt.experiments.presenting.notes import on_centring
from swarmadapt.experiments.reading.collector import Collector
from swarmadapt.experiments.running.journal import open_journal, results_path
from swarmadapt.experiments.running.plan import Campaign, run_row
from swarmadapt.experiments.running.resuming import resume
from swarmadapt.experiments.running.runs import (
    as_finished,
    check_workers,
)
from swarmadapt.storage.tables.sheets import Row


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
    with contextlib.nullcontext() if path is None else open_journal(path) as journal:
        if journal is not None:
            for row in resume(campaign, journal):
                collector.add(row)
        if note := on_centring(campaign.tasks, campaign.centred):
            warnings.warn(note, stacklevel=2)
        count = int(campaign.done.sum()), campaign.done.size
        for cells in as_finished(run_row, campaign.jobs(), workers, disp, count):
            if journal is not None:
                journal.append(cells)
            collector.add(Row(0, cells))
    collector.follow(campaign.methods, campaign.tasks, campaign.runs)
    results = collector.finish()
    return Comparison(
        dataclasses.replace(results, centred=campaign.centred, entries=campaign.entries)
    )

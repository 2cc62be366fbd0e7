"""`Comparison`: the results of a campaign, and their tables, plots and report."""

import dataclasses
import os
import reprlib
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from swarmadapt.core.checks import one_of, real_number
from swarmadapt.core.extras import needs_extra
from swarmadapt.core.pickles import public, stamped, upgraded
from swarmadapt.experiments import statistics
from swarmadapt.experiments.presenting.formats import FORMATS, render
from swarmadapt.experiments.reading.layout import REQUIRED, RESULTS, find_columns
from swarmadapt.experiments.reading.results import Cell, Collector, Results, Task
from swarmadapt.experiments.running.journal import results_path
from swarmadapt.migrations.comparison import UPGRADES
from swarmadapt.tables.names import defuse
from swarmadapt.tables.sheets import Row, open_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("summary", "paper", "ranks", "friedman", "tests", "wins", "best", "missing")
PLOTS = ("convergence", "box", "ranks", "ecdf", "scaling", "search")


@public
class Comparison:
    """The runs of several methods on several problems. `compare` returns one.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A results table, with a row for each run and at least the columns method, problem and
        value. It may have been extended and saved by a spreadsheet. The limit is 500 MB.
    encoding : str, optional
        Needed only for a code page other than Windows-1252.

    Raises
    ------
    ValueError
        If the table cannot be read. The message names the line and the cause.

    Warns
    -----
    UserWarning
        If runs are missing. ``table("missing")`` lists them.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | pd.DataFrame | Results,
        *,
        encoding: str | None = None,
    ) -> None:
        if isinstance(source, Results):
            self._results = source
        elif isinstance(source, pd.DataFrame):
            self._results = Collector().take(_frame_rows(source))
        else:
            with open_sheet(results_path(source), RESULTS, encoding) as sheet:
                self._results = Collector(sheet.mark).take(sheet)
        if len(missing := self._results.missing) and not self._results.entries:
            shown = render(missing.head(10), "text") + "..." * (len(missing) > 10)
            warnings.warn(f"Runs are missing from the table:\n{shown.rstrip()}", stacklevel=2)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run: method, problem, dim, run, value, f_opt, error, violation, nfev,
        seconds and seed. The value is infinite if the run found no feasible point.
        """
        return self._results.frame()

    def table(
        self,
        kind: str = "summary",
        format: str | None = None,
        *,
        baseline: str | None = None,
        test: str = "rank-sum",
        alpha: float = 0.05,
    ) -> Any:
        """One table of statistics.

        Parameters
        ----------
        kind : str, default "summary"
            - "summary": best, worst, mean, median, deviation, error and cost of each method on
              each problem.
            - "paper": mean and deviation with a column for each method, the best in bold.
            - "ranks": Friedman's mean rank, mean absolute error and cost of each method.
            - "friedman": the test of whether those ranks differ.
            - "tests": the baseline against each rival on each problem, with Holm's correction
              over the rival's problems.
            - "wins": the baseline's wins, ties and losses in those tests, and a signed-rank
              test on the problems' means, with Holm's correction over the rivals.
            - "best": the best run of each method on each problem, with its point.
            - "missing": the runs that the table should hold but does not.
        format : {"csv", "markdown", "latex", "text"}, optional
            Give a string instead of a DataFrame.
        baseline : str, optional
            The method that is tested against the others; by default the first.
        test : {"rank-sum", "signed-rank"}
            Which of Wilcoxon's tests. The second pairs runs of the same number.
        alpha : float, default 0.05
            The level below which a corrected p-value counts as a win or a loss.

        Returns
        -------
        pandas.DataFrame or str
        """
        results, kind = self._results, one_of("table", kind, TABLES)
        format = None if format is None else one_of("format", format, FORMATS)
        testing = self._method("baseline", baseline), one_of("test", test, statistics.TESTS)
        alpha = real_number("alpha", alpha, 0, 1)
        if kind == "missing":
            frame = results.missing.copy()
        elif kind in ("tests", "wins"):
            frame = getattr(statistics, kind)(results, *testing, alpha)
        else:
            frame = getattr(statistics, kind)(results)
        return frame if format is None else render(frame, format)

    def plot(
        self,
        kind: str = "convergence",
        *,
        problem: str | None = None,
        dim: int | None = None,
        method: str | None = None,
    ) -> "Figure":
        """One figure, which pyplot does not manage. Save it with ``figure.savefig(path)``.

        Parameters
        ----------
        kind : str, default "convergence"
            - "convergence": the median error against evaluations, with its quartiles.
            - "box": the final errors.
            - "ranks": Friedman's mean ranks, with Nemenyi's critical difference.
            - "ecdf": the share of 51 target errors from 1e2 to 1e-8 reached, against evaluations.
            - "scaling": the median error against dimension.
            - "search": the papers' panel of search history, trajectory and mean fitness. It
              repeats the first run of one method on one problem.
        problem : str, optional
            Show only this problem. "search" takes the first by default.
        dim : int, optional
            Show only problems of this dimension.
        method : str, optional
            Show only this method. "search" takes the first by default.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with needs_extra("bench", "Comparison.plot"):
            from swarmadapt.experiments.presenting import plots, search_panel

        kind, results = one_of("plot", kind, PLOTS), self._results
        methods = results.methods if method is None else [self._method("method", method)]
        results = dataclasses.replace(results, methods=methods, tasks=self._tasks(problem, dim))
        if kind == "search":
            return search_panel.draw(results)
        figure: Figure = getattr(plots, kind)(results)
        return figure

    def report(
        self, path: str | os.PathLike[str] | None = None, *, baseline: str | None = None
    ) -> str:
        """All the tables and plots as one HTML page that needs no other file and no network.

        Parameters
        ----------
        path : path, optional
            Where to write it. An earlier report there is replaced, but no other kind of file.
        baseline : str, optional
            The method that is tested against the others; by default the first.

        Returns
        -------
        str
            The page.
        """
        with needs_extra("bench", "Comparison.report"):
            from swarmadapt.experiments.presenting import report
            from swarmadapt.experiments.presenting.page import check_target

        target = None if path is None else check_target(path)
        page = report.page(self._results, self._method("baseline", baseline))
        if target is not None:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(page, encoding="utf-8")
        return page

    def __repr__(self) -> str:
        return f"Comparison of {len(self.runs)} runs\n{self.table('ranks', 'text').rstrip()}"

    def __getstate__(self) -> dict[str, Any]:
        """Users' functions may not pickle, and only the search panel needs them."""
        cells = {key: vars(cell) for key, cell in self._results.cells.items()}
        results = vars(self._results) | {"cells": cells, "entries": {}}
        return stamped(vars(self) | {"_results": results}, UPGRADES)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        state = upgraded(saved, UPGRADES)
        cells = {key: Cell(**cell) for key, cell in state["_results"]["cells"].items()}
        vars(self).update(state, _results=Results(**state["_results"] | {"cells": cells}))

    def _method(self, argument: str, name: str | None) -> str:
        methods = self._results.methods
        return methods[0] if name is None else one_of(argument, name, methods)

    def _tasks(self, problem: str | None, dim: int | None) -> list[Task]:
        tasks = self._results.tasks
        if problem is not None:
            names = dict.fromkeys(name for name, _ in tasks)
            short = [n for n in names if f"/{problem} ".lower() in f"{n} ".lower()]
            name = short[0] if len(short) == 1 else one_of("problem", problem, names)
            tasks = [task for task in tasks if task[0] == name]
        if dim is not None and dim not in (dims := sorted({size for _, size in tasks})):
            raise ValueError(f"dim={dim!r} was not run. Choose from {dims}.")
        return [task for task in tasks if dim in (None, task[1])]


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    """Numbered as the lines of a file would be, under its header."""
    columns = find_columns(map(str, frame.columns))
    if not columns:
        raise ValueError(
            f"source needs the columns {', '.join(REQUIRED)}, "
            f"but has {reprlib.repr(list(frame.columns))}."
        )
    for line, values in enumerate(frame.itertuples(index=False, name=None), 2):
        known = ((name, values[index]) for name, index in columns.items())
        cells = {name: str(value) for name, value in known if pd.isna(value) is not True}
        for name in {"method", "problem"} & cells.keys():
            cells[name] = defuse(cells[name])
        yield Row(line, cells)

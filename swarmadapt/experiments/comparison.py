"""`Comparison`: the results of a campaign, and their tables, plots and report."""

import dataclasses
import os
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from swarmadapt.core.checks import flag, one_of, real_number, whole_number
from swarmadapt.core.notices import needs_extra
from swarmadapt.core.stored import public, stamped, upgraded
from swarmadapt.experiments import tables
from swarmadapt.experiments.formats import FORMATS, as_data, render
from swarmadapt.experiments.page import check_target
from swarmadapt.experiments.results import CampaignResults, Cell, Task
from swarmadapt.experiments.sources import declared, join, read_file, read_frame
from swarmadapt.experiments.tables import listed, notes
from swarmadapt.migrations.states import comparison_upgrades
from swarmadapt.problems.catalog import matching_labels, names_a_centred_problem
from swarmadapt.storage.files import results_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("summary", "paper", "ranks", "friedman", "tests", "wins", "best", "missing")
PLOTS = ("convergence", "box", "ranks", "ecdf", "scaling", "search")
_MAX_DIGITS = 17

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Comparison | CampaignResults"
_UPGRADES = comparison_upgrades(names_a_centred_problem)


@public
class Comparison:
    """The results of several methods on several problems. `compare` returns one.

    Parameters
    ----------
    source : path, pandas.DataFrame, Comparison, or a list of them
        A results table has a row for each run, and at least the columns method, problem and value.
        A table typed from a paper has summaries, such as means and deviations, in any of the usual
        layouts. Either may have been saved by a spreadsheet. The sources of a list stand side by
        side, and a paper's "F9" is taken for the others' "classic/F9".
    encoding : str, optional
        Needed only for a code page other than Windows-1252.
    errors : bool, optional
        Whether the summaries are errors, measured from each optimum, or raw values. By default
        they are raw unless labelled as errors, and are refused if far below the optimum.
    runs : int, optional
        The number of runs behind each summary, if the table does not say. Welch's test needs it.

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
        source: "Source | Sequence[Source]",
        *,
        encoding: str | None = None,
        errors: bool | None = None,
        runs: int | None = None,
    ) -> None:
        if isinstance(source, CampaignResults):
            self._results = source
            return
        errors = None if errors is None else flag("errors", errors)
        runs = None if runs is None else whole_number("runs", runs, 1)
        parts: list[CampaignResults] = []
        for one in source if isinstance(source, list | tuple) and source else [source]:
            if isinstance(one, Comparison):
                parts.append(one._results)
            elif isinstance(one, pd.DataFrame):
                parts += read_frame(one)
            else:
                parts += read_file(results_path(one), encoding)
        self._results = join([declared(part, errors, runs) for part in parts])
        if len(missing := self._results.missing):
            shown = render(missing.head(10), "text") + "..." * (len(missing) > 10)
            warnings.warn(f"Runs are missing from the table:\n{shown.rstrip()}", stacklevel=2)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run: method, problem, dim, run, value, f_opt, error, violation, nfev,
        seconds and seed. The value is infinite if the run found no feasible point. Printed
        summaries have no rows here.
        """
        return self._results.frame()

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the tables: centred problems, summaries, too few runs."""
        return notes(self._results)

    def table(
        self,
        kind: str = "summary",
        format: str | None = None,
        *,
        baseline: str | None = None,
        test: str = "rank-sum",
        alpha: float = 0.05,
        digits: int | None = None,
        statistics: str | Iterable[str] | None = None,
        errors: bool = False,
        marks: bool = False,
    ) -> Any:
        """One table of statistics.

        Parameters
        ----------
        kind : str, default "summary"
            - "summary": best, worst, mean, median, deviation, error and cost of each method on
              each problem.
            - "paper": a column for each method, with the best mean in bold.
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
        test : {"rank-sum", "signed-rank", "welch"}
            One of Wilcoxon's tests, of which the second pairs runs of the same number; or Welch's
            t-test, the only one that printed summaries allow.
        alpha : float, default 0.05
            The level below which a corrected p-value counts as a win or a loss.
        digits : int, optional
            The significant digits of values and p-values, which are then written as 1.23E+04.
        statistics : str or list of str, default ("mean", "std")
            For "paper", the rows of each problem: any of "best", "worst", "mean", "median", "std"
            and "mean+-std", which puts both in one cell.
        errors : bool, default False
            For "paper", show distances from each optimum in place of raw values.
        marks : bool, default False
            For "paper", mark each rival's mean with + where the baseline is better, - where it is
            worse and = otherwise, as in "tests", and add a row of totals.

        Returns
        -------
        pandas.DataFrame or str
        """
        results, kind = self._results, one_of("table", kind, TABLES)
        format = None if format is None else one_of("format", format, FORMATS)
        baseline, test = self._method("baseline", baseline), one_of("test", test, tables.TESTS)
        alpha = real_number("alpha", alpha, 0, 1)
        digits = None if digits is None else min(whole_number("digits", digits, 1), _MAX_DIGITS)
        errors, marks, note = flag("errors", errors), flag("marks", marks), ""
        if kind != "paper" and (errors or marks or statistics is not None):
            raise ValueError(f"statistics, errors and marks are for table('paper'), not {kind!r}.")
        tests = self._tests(baseline, test, alpha) if marks or kind in ("tests", "wins") else None
        if kind == "paper":
            frame = tables.paper_table(
                results, tables.read_statistics(statistics), digits, errors, tests
            )
            note = tables.marks_legend(baseline, tables.TESTS[test], alpha) * marks
        elif tests is not None:
            frame = tests if kind == "tests" else tables.tally(results, baseline, tests)
        else:
            frame = results.missing.copy() if kind == "missing" else getattr(tables, kind)(results)
        if tests is not None and (doubt := tables.on_power(results, baseline, test, alpha)):
            if format not in (None, "csv"):
                note = f"{note} {doubt}".lstrip()
            elif doubt not in self.notes:
                warnings.warn(doubt, stacklevel=2)
        if format is not None:
            return render(frame, format, digits, note)
        return as_data(frame, digits) if kind == "paper" or digits else frame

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
            - "search": the papers' panel of search history, trajectory and mean fitness, for the
              first run of one method on one problem.
        problem : str, optional
            Show only this problem, or a range such as "F1-F13". "search" takes the first.
        dim : int, optional
            Show only problems of this dimension.
        method : str, optional
            Show only this method. "search" takes the first by default.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with needs_extra("bench", "Comparison.plot"):
            from swarmadapt.experiments import plots

        kind, results = one_of("plot", kind, PLOTS), self._results
        methods = results.methods if method is None else [self._method("method", method)]
        results = dataclasses.replace(results, methods=methods, tasks=self._tasks(problem, dim))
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
            from swarmadapt.experiments import report

        target = None if path is None else check_target(path)
        page = report.comparison_page(self._results, self._method("baseline", baseline))
        if target is not None:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(page, encoding="utf-8")
        return page

    def __repr__(self) -> str:
        results = self._results
        printed = sum(bool(cell.summary) for cell in results.cells.values())
        counts = {"runs": len(self.runs), "printed summaries": printed}
        extent = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        ranks, remarks = self.table("ranks", "text"), map(_paragraph, self.notes)
        return "\n".join([f"Comparison of {extent}", ranks.rstrip(), *remarks])

    def __getstate__(self) -> dict[str, Any]:
        """Users' functions may not pickle, and only the search panel needs them."""
        cells = {key: vars(cell) for key, cell in self._results.cells.items()}
        results = vars(self._results) | {"cells": cells, "entries": {}}
        return stamped(vars(self) | {"_results": results}, _UPGRADES)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        state = upgraded(saved, _UPGRADES)
        cells = {key: Cell(**cell) for key, cell in state["_results"]["cells"].items()}
        vars(self).update(state, _results=CampaignResults(**state["_results"] | {"cells": cells}))

    def _method(self, argument: str, name: str | None) -> str:
        methods = self._results.methods
        return methods[0] if name is None else one_of(argument, name, methods)

    def _tests(self, baseline: str, test: str, alpha: float) -> pd.DataFrame:
        tests = tables.tests(self._results, baseline, test, alpha)
        if len(rivals := tests.rival[tests.outcome == tables.UNTESTED]):
            why = (
                "It needs finite means and deviations, and the number of runs: pass runs= to "
                "Comparison, or --runs."
                if test == "welch"
                else "It needs runs, and printed summaries allow only test='welch'."
            )
            warnings.warn(
                f"{tables.TESTS[test]} of {baseline} against {listed(rivals)} was left out on some "
                f"problems. {why}",
                stacklevel=3,
            )
        return tests

    def _tasks(self, problem: str | None, dim: int | None) -> list[Task]:
        tasks = self._results.tasks
        if problem is not None:
            names = matching_labels(problem, list(dict.fromkeys(name for name, _ in tasks)))
            tasks = [task for task in tasks if task[0] in names]
        if dim is not None and dim not in (dims := sorted({size for _, size in tasks})):
            raise ValueError(f"dim={dim!r} was not run. Choose from {dims}.")
        return [task for task in tasks if dim in (None, task[1])]


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)

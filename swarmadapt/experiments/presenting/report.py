"""A comparison as one HTML page."""

import dataclasses
from collections.abc import Callable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from swarmadapt.experiments import statistics
from swarmadapt.experiments.presenting import plots, search_panel
from swarmadapt.experiments.presenting.formats import render
from swarmadapt.experiments.presenting.page import document, image, text
from swarmadapt.experiments.reading.results import Results, Task

_PANELS_A_FIGURE = 24
_MAX_PLOTTED = 96  # problems; the tables always hold them all
_MAX_PLOTTED_METHODS = 40
_ALPHA = 0.05


def page(results: Results, baseline: str) -> str:
    runs = sum(len(cell.column("run")) for cell in results.cells.values())
    counts = (("method", len(results.methods)), ("problem", len(results.tasks)), ("run", runs))
    extent = ", ".join(f"{count:,} {word}{'s' * (count != 1)}" for word, count in counts)
    sections = [*_tables(results, baseline), *_pictures(results), _details(results)]
    return document(
        "Comparison of optimizers", text(f"{extent}. Lower values are better."), sections
    )


def _table(frame: pd.DataFrame, folded: str | None = None) -> str:
    table = f'<div class="scroll">{render(frame, "html")}</div>\n'
    return table if folded is None else f"<details><summary>{folded}</summary>{table}</details>\n"


def _image(draw: Callable[[Results], Figure], results: Results, description: str) -> str:
    return image(lambda: draw(results), description)


def _tables(results: Results, baseline: str) -> Iterator[tuple[str, str]]:
    if len(results.missing):
        note = "These runs are not in the table, and no figure below includes them."
        yield "Missing runs", text(note, warning=True) + _table(results.missing)

    ranks, friedman = statistics.ranks(results), statistics.friedman(results).iloc[0]
    content = text(
        "Methods are ranked by their mean value on each problem that all of them ran. mae is the "
        "mean absolute error of those means; nfev and seconds are for an average run."
    )
    if ranks.nfev.max() > 1.05 * ranks.nfev.min():
        content += text("The methods did not use equally many evaluations: see nfev.", True)
    content += _table(ranks)
    if pd.notna(friedman.p):
        content += text(f"Friedman's test: chi-squared {friedman.chi2:.4g}, p = {friedman.p:.3g}.")
    if 1 < len(results.methods) <= _MAX_PLOTTED_METHODS:
        content += _image(plots.ranks, results, "Mean rank of each method")
    yield "Ranks", content

    note = "The best mean is bold. A run that found no feasible point counts as inf."
    yield "Means", text(note) + _table(statistics.paper(results))

    if len(results.methods) > 1:
        content = text(
            f"{baseline} against each rival. A win or a loss needs p_holm below {_ALPHA}, with "
            "Holm's correction over that rival's problems. The p beside the counts is from a "
            "signed-rank test on the problems' means."
        )
        for test in statistics.TESTS:
            tests = statistics.tests(results, baseline, test, _ALPHA)
            content += f"<h3>Wilcoxon's {test} test</h3>\n"
            content += _table(statistics.tally(results, baseline, tests))
            content += _table(tests, "Each problem")
        yield "Tests", content


def _in_parts(
    draw: Callable[[Results], Figure], results: Results, groups: list[list[Task]], description: str
) -> str:
    """Figures with a panel for each group of problems."""
    content = ""
    for start in range(0, min(len(groups), _MAX_PLOTTED), _PANELS_A_FIGURE):
        tasks = [task for group in groups[start : start + _PANELS_A_FIGURE] for task in group]
        content += _image(draw, dataclasses.replace(results, tasks=tasks), description)
    if len(groups) > _MAX_PLOTTED:
        content += text(f"Only the first {_MAX_PLOTTED} problems are drawn.", warning=True)
    return content


def _pictures(results: Results) -> Iterator[tuple[str, str]]:
    if len(results.methods) > _MAX_PLOTTED_METHODS:
        yield "Plots", text(f"None are drawn for over {_MAX_PLOTTED_METHODS} methods.", True)
        return
    singly = [[task] for task in results.tasks]
    if any(cell.curves for cell in results.cells.values()):
        note = text("The median run, with a band between the quartiles.")
        yield "Convergence", note + _in_parts(plots.convergence, results, singly, "Convergence")
    note = text("Each run's result. A number with a cross counts runs with no feasible point.")
    yield "Spread", note + _in_parts(plots.box, results, singly, "Box plots")
    if plots.has_targets(results):
        yield "Targets", _image(plots.ecdf, results, "Share of targets reached")
    if groups := list(plots.scalable(results).values()):
        yield "Scaling", _in_parts(plots.scaling, results, groups, "Error against dimension")
    if search_panel.rebuild(results, results.methods[0], results.tasks[0]):
        note = text(
            "The first run of the first method on the first problem, made again from its seed."
        )
        yield "One run", note + _image(search_panel.draw, results, "One search")


def _details(results: Results) -> tuple[str, str]:
    stated = dict.fromkeys(
        (method, cell.settings.lower().replace(",", "."))
        for method in results.methods
        for task in results.tasks
        if (cell := results.cells.get((method, task))) and cell.settings
    )
    content = _table(statistics.summary(results))
    if stated:
        content += _table(pd.DataFrame(list(stated), columns=["method", "settings"]), "Settings")
    return "All figures", content

"""A comparison as one HTML page."""

import dataclasses
from collections.abc import Callable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from swarmadapt.experiments import plots, tables
from swarmadapt.experiments.figures import image
from swarmadapt.experiments.formats import render
from swarmadapt.experiments.page import document, text
from swarmadapt.experiments.results import CampaignResults, Cell, Task
from swarmadapt.experiments.tables import notes

_PANELS_A_FIGURE = 24
_MAX_PLOTTED = 96  # problems; the tables always hold them all
_MAX_PLOTTED_METHODS = 40
_MAX_SEARCHES = 5
_SAMPLES = {
    "rank-sum": "the final values of their runs on one problem",
    "signed-rank": "the final values of their runs on one problem, paired by number",
    "welch": "their means, deviations and numbers of runs on one problem",
}


def comparison_page(results: CampaignResults, baseline: str) -> str:
    runs = sum(cell.runs for cell in results.cells.values())
    counts = (("method", len(results.methods)), ("problem", len(results.tasks)), ("run", runs))
    extent = ", ".join(f"{count:,} {word}{'s' * (count != 1)}" for word, count in counts)
    sections = [*_tables(results, baseline), *_pictures(results), _details(results)]
    top = text(f"{extent}. Lower values are better.")
    top += "".join(text(note, warning=True) for note in notes(results))
    return document("Comparison of optimizers", top, sections)


def _table(frame: pd.DataFrame, folded: str | None = None, caption: str = "") -> str:
    table = f'<div class="scroll">{render(frame, "html", note=caption)}</div>\n'
    return table if folded is None else f"<details><summary>{folded}</summary>{table}</details>\n"


def _image(
    draw: Callable[[CampaignResults], Figure], results: CampaignResults, description: str
) -> str:
    return image(lambda: draw(results), description)


def _tables(results: CampaignResults, baseline: str) -> Iterator[tuple[str, str]]:
    if len(results.missing):
        note = "These runs are not in the table, and no figure below includes them."
        yield "Missing runs", text(note, warning=True) + _table(results.missing)

    ranks, friedman = tables.ranks(results), tables.friedman(results).iloc[0]
    content = text(
        f"Methods are ranked by their {tables.ranking_basis(results)} value on each problem "
        "that all of them ran. mae is the mean absolute error of their means; "
        " nfev and seconds are for an average run."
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
    yield "Means", text(note) + _table(tables.paper_table(results, ["mean", "std"]))

    if len(results.methods) > 1:
        yield "Tests", _tests(results, baseline)


def _tests(results: CampaignResults, baseline: str) -> str:
    content = text(
        f"Each test sets {baseline} against one rival. A win means that {baseline} has the lower "
        f"values, with a two-sided p below {tables.ALPHA} after Holm's correction."
    )
    outcomes = {test: tables.tests(results, baseline, test, tables.ALPHA) for test in tables.TESTS}
    overall = tables.tally(results, baseline, outcomes["rank-sum"])
    for test, title in tables.TESTS.items():
        tests = outcomes[test]
        if tests.p.isna().all() or (test == "welch" and not results.published):
            continue
        counts = tables.tally(results, baseline, tests).drop(columns=["p", "p_holm"])
        tested = f"{title} of {baseline} against each rival, on {_SAMPLES[test]}"
        caption = f"{tested}. p_holm is corrected over that rival's problems."
        content += f"<h3>{title}, problem by problem</h3>\n"
        if note := tables.on_power(results, baseline, test):
            content += text(note, warning=True)
        content += _table(counts, caption=f"The outcomes of {tested}.")
        content += _table(tests, "The p-value on each problem", caption)
    caption = (
        f"Wilcoxon's signed-rank test of {baseline} against each rival, on their "
        f"{tables.ranking_basis(results)} values paired by problem. p_holm is corrected over "
        "the rivals."
    )
    table = _table(overall[["baseline", "rival", "p", "p_holm"]], caption=caption)
    return f"{content}<h3>Over all problems</h3>\n{table}"


def _in_parts(
    draw: Callable[[CampaignResults], Figure],
    results: CampaignResults,
    groups: list[list[Task]],
    description: str,
) -> str:
    """Figures with a panel for each group of problems."""
    content = ""
    for start in range(0, min(len(groups), _MAX_PLOTTED), _PANELS_A_FIGURE):
        tasks = [task for group in groups[start : start + _PANELS_A_FIGURE] for task in group]
        content += _image(draw, dataclasses.replace(results, tasks=tasks), description)
    if len(groups) > _MAX_PLOTTED:
        content += text(f"Only the first {_MAX_PLOTTED} problems are drawn.", warning=True)
    return content


def _pictures(results: CampaignResults) -> Iterator[tuple[str, str]]:
    if len(results.methods) > _MAX_PLOTTED_METHODS:
        yield "Plots", text(f"None are drawn for over {_MAX_PLOTTED_METHODS} methods.", True)
        return
    singly = [[task] for task in results.tasks]
    if any(cell.curves for cell in results.cells.values()):
        note = text("The median run, with a band between the quartiles.")
        yield "Convergence", note + _in_parts(plots.convergence, results, singly, "Convergence")
    note = text("Each run's result. A number with a cross counts runs with no feasible point.")
    if any(cell.numbers for cell in results.cells.values()):
        yield "Spread", note + _in_parts(plots.box, results, singly, "Box plots")
    if plots.has_targets(results):
        yield "Targets", _image(plots.ecdf, results, "Share of targets reached")
    if groups := list(plots.scalable(results).values()):
        yield "Scaling", _in_parts(plots.scaling, results, groups, "Error against dimension")
    if searches := "".join(_searches(results)):
        yield "One run", text("A method's first run on the first problem.") + searches


def _searches(results: CampaignResults) -> Iterator[str]:
    """Of the first method and the outside optimizers. No function of the user's is called."""
    task, stored = results.tasks[0], dataclasses.replace(results, entries={})
    outside = (
        method
        for method in results.methods[1:]
        if results.cells.get((method, task), Cell()).settings.lower().startswith("outside")
    )
    for method in [results.methods[0], *outside][:_MAX_SEARCHES]:
        if (figure := plots.search_panel(stored, method, task, None)) is not None:
            yield _image(lambda _, drawn=figure: drawn, results, "One search")  # type: ignore[misc]


def _details(results: CampaignResults) -> tuple[str, str]:
    stated = dict.fromkeys(
        (method, cell.settings.lower().replace(",", "."))
        for method in results.methods
        for task in results.tasks
        if (cell := results.cells.get((method, task))) and cell.settings
    )
    content = _table(tables.summary(results))
    if stated:
        content += _table(pd.DataFrame(list(stated), columns=["method", "settings"]), "Settings")
    return "All figures", content

"""A comparison or a run as one HTML page, with no script and nothing to fetch."""

import base64
import dataclasses
import html
import io
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from swarmadapt.experiments import plots, run_plot, tables
from swarmadapt.experiments.formats import render
from swarmadapt.experiments.results import CampaignResults, Cell, Task
from swarmadapt.experiments.tables import notes
from swarmadapt.storage.evaluations import Evaluations

_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="swarmadapt">\n'
_HEAD = """<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 1240px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
p { max-width: 52em }
nav a { margin-right: 1em; color: #0065a0; display: inline-block }
img { max-width: 100%; display: block; margin: 1em 0 }
summary { cursor: pointer; margin: .6em 0; color: #0065a0 }
.scroll { overflow: auto; max-height: 85vh; margin: 1em 0 }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5em 1em }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 10px; text-align: left; white-space: nowrap }
th { position: sticky; top: 0; background: #eef2f5 }
tbody tr:nth-child(even) { background: #f8f8f8 }
caption { caption-side: top; text-align: left; min-width: 36em; padding: .3em 0 }
.n { text-align: right }
</style>
"""


def check_target(given: str | os.PathLike[str]) -> Path:
    path = Path(given).expanduser()
    path = path / "report.html" if path.is_dir() else path
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_START)) not in ("", _START):
                raise FileExistsError(
                    f"{path} is not a report, and is left as it is. Choose another name."
                )
    return path


def document(title: str, top: str, sections: list[tuple[str, str]]) -> str:
    """``top`` and the sections' headings and contents are HTML."""
    links = "".join(f'<a href="#s{i}">{name}</a>' for i, (name, _) in enumerate(sections))
    body = "".join(
        f'<h2 id="s{i}">{name}</h2>\n{content}\n' for i, (name, content) in enumerate(sections)
    )
    title = html.escape(title)
    heading = f"<title>{title}</title>\n<h1>{title}</h1>\n"
    return f"{_START}{_HEAD}{heading}{top}<nav>{links}</nav>\n{body}</html>\n"


def text(words: str, warning: bool = False) -> str:
    return (
        ('<p class="warning">' if warning else "<p>") + html.escape(words, quote=False) + "</p>\n"
    )


def image(draw: Callable[[], Figure], description: str) -> str:
    """The browser sets the text, so names in any script show; in an img, SVG runs nothing."""
    svg = io.BytesIO()
    fixed = {"svg.fonttype": "none", "svg.hashsalt": "swarmadapt", "text.usetex": False}
    with matplotlib.rc_context(fixed), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw().savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">\n'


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


_BEST_ROWS, _FRONT_ROWS = 10, 500
_MOST_OUTPUTS, _LONGEST_CELL = 30, 2000


def _duration(seconds: float) -> str:
    size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (0, "s")) if seconds >= pair[0])
    return f"{seconds / (size or 1):.3g} {unit}"


def _best_points(run: Evaluations) -> str:
    tradeoff, outputs = run.tradeoff, run.outputs
    rows = run.ranking()
    if tradeoff is None or tradeoff.knee is None:
        rows = rows[:_BEST_ROWS]
    elif len(rows) > _FRONT_ROWS:  # from all along it
        rows = rows[np.linspace(0, len(rows) - 1, _FRONT_ROWS).astype(int)]
    columns: list[tuple[str, Any]] = [("evaluation", run.numbers)]
    if tradeoff is None or outputs is None:
        columns.append((run.name, run.sign * run.values))
    else:
        columns += zip(outputs.objectives, (tradeoff.objectives * outputs.signs).T, strict=True)
    columns += [("violation", run.violations)] * bool((run.violations[rows] > 0).any())
    columns += [(variable.name, variable.cells) for variable in run.variables]
    columns += list(run.others.items())[:_MOST_OUTPUTS]
    cells = [[str(column[row])[:_LONGEST_CELL] for _, column in columns] for row in rows]
    return _table(pd.DataFrame(cells, columns=[name for name, _ in columns]))


def _aims(run: Evaluations) -> str:
    return "Lower values are better." if run.outputs is None else f"The aims: {run.outputs}."


def _failures(run: Evaluations) -> str:
    return "".join(
        text(f"{count:,} with the status {status}{error and '. The first: '}{error}", True)
        for status, count, error in run.causes
    )


def run_page(run: Evaluations, name: str) -> str:
    top = f"{run_plot.summary(run)}. {_aims(run)}"
    if run.seconds > 0:
        total, each = _duration(run.seconds), _duration(run.seconds / run.count)
        top += f" The evaluations took {total} in all, and {each} each."
    if len(run.values) < run.count:
        top += f" Below is a regular sample of {len(run.values):,}, with every improvement."
    picture = image(lambda: run_plot.draw(run), "The value by evaluation and by variable")
    sections = [("Progress", picture)]
    if run.tradeoff is not None and (count := len(run.tradeoff.front)):
        note = "The first row is the knee: it gives up least of any objective."
        note += f" Only {_FRONT_ROWS} of {count:,} are listed." * (count > _FRONT_ROWS)
        sections.append(("The front", text(note) + _best_points(run)))
    elif len(run.ranking()):
        sections.append(("Best points" if run.error is None else "The answer", _best_points(run)))
    if run.causes:
        sections.append(("Failures", _failures(run)))
    return document(f"The run in {name}", text(top), sections)

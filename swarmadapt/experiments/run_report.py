"""One run as an HTML page."""

from typing import Any

import numpy as np

from swarmadapt.experiments import run_plot
from swarmadapt.experiments.explanation import Explanation
from swarmadapt.experiments.figures import image
from swarmadapt.experiments.page import document, table, text
from swarmadapt.storage.evaluations import Evaluations, summary

_FRONT_ROWS = 500
_MOST_OUTPUTS, _LONGEST_CELL = 30, 2000


def _duration(seconds: float) -> str:
    size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (0, "s")) if seconds >= pair[0])
    return f"{seconds / (size or 1):.3g} {unit}"


def _best_points(run: Evaluations) -> str:
    """With all their digits and outputs."""
    tradeoff, outputs = run.tradeoff, run.outputs
    rows = run.ranking()
    if tradeoff is None or tradeoff.knee is None:
        rows = rows[:1]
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
    return table([[name for name, _ in columns], *cells])


def _aims(run: Evaluations) -> str:
    return "Lower values are better." if run.outputs is None else f"The aims: {run.outputs}."


def _failures(run: Evaluations) -> str:
    return "".join(
        text(f"{count:,} with the status {status}{error and '. The first: '}{error}", True)
        for status, count, error in run.causes
    )


def run_page(run: Evaluations, explanation: Explanation, name: str) -> str:
    top = f"{summary(run)}. {_aims(run)}"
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
        sections.append(("The answer", _best_points(run)))
    sections += explanation.html_sections()
    if run.causes:
        sections.append(("Failures", _failures(run)))
    return document(f"The run in {name}", text(top), sections)

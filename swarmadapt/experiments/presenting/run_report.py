"""A run's log as one HTML page."""

import html
from collections.abc import Iterable, Sequence

from swarmadapt.experiments.presenting import page, run_plot
from swarmadapt.storage.logs.evaluations import Evaluations

_BEST_ROWS = 10


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>\n'


def _duration(seconds: float) -> str:
    size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (0, "s")) if seconds >= pair[0])
    return f"{seconds / (size or 1):.3g} {unit}"


def _best_points(run: Evaluations) -> str:
    rows = run.ranking()[:_BEST_ROWS]
    broken = bool((run.violations[rows] > 0).any())
    header = ["evaluation", "value", *["violation"] * broken, *(v.name for v in run.variables)]
    cells = (
        [run.numbers[row], run.values[row], *[run.violations[row]] * broken]
        + [variable.cells[row] for variable in run.variables]
        for row in rows
    )
    return _table(header, cells)


def _failures(run: Evaluations) -> str:
    return "".join(
        page.text(f"{count:,} with the status {status}{error and '. The first: '}{error}", True)
        for status, count, error in run.causes
    )


def document(run: Evaluations, name: str) -> str:
    top = f"{run_plot.summary(run)}. Lower values are better."
    if run.seconds > 0:
        total, each = _duration(run.seconds), _duration(run.seconds / run.count)
        top += f" The evaluations took {total} in all, and {each} each."
    if len(run.values) < run.count:
        top += f" Below is a regular sample of {len(run.values):,}, with every improvement."
    picture = page.image(lambda: run_plot.draw(run), "The value by evaluation and by variable")
    sections = [("Progress", picture)]
    if len(run.ranking()):
        sections.append(("Best points", _best_points(run)))
    if run.causes:
        sections.append(("Failures", _failures(run)))
    return page.document(f"The run in {name}", page.text(top), sections)

"""The plots that need only the results table."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from swarmadapt.core.arrays import Floats
from swarmadapt.experiments.presenting.figures import Heights, panels, plain, say, style
from swarmadapt.experiments.reading.results import Cell, Results, Task
from swarmadapt.experiments.running.meter import marks_below
from swarmadapt.experiments.statistics import tables

TARGETS = np.logspace(2, -8, 51)
_MAX_STEPS = 400


def _present(results: Results, task: Task) -> Iterator[tuple[int, Cell]]:
    for index, method in enumerate(results.methods):
        if cell := results.cells.get((method, task)):
            yield index, cell


def _titles(results: Results) -> list[str]:
    return [plain(name, 32) + f", D={dim}" * bool(dim) for name, dim in results.tasks]


def _counts(cells: list[Cell]) -> Floats:
    """The counts of evaluations at which these cells' curves have a point or end."""
    seen = [curve[:, 0] for cell in cells for curve in cell.curves.values()]
    counts = np.unique(np.concatenate([*seen, *(cell.column("nfev") for cell in cells)]))
    counts = counts[counts > 0]
    if len(counts):  # a curve leaves out the marks at which it had not changed
        counts = np.union1d(counts, marks_below(counts[-1]))
    return counts[:: -math.ceil(len(counts) / _MAX_STEPS) or -1][::-1]


def _best_so_far(cell: Cell, counts: Floats) -> Floats:
    """``(runs, counts)``; infinite until a run's first feasible point."""
    rows = [
        np.append(math.inf, curve[:, 1])[curve[:, 0].searchsorted(counts, side="right")]
        for curve in cell.curves.values()
    ]
    return np.array(rows)


def _quartiles(cell: Cell) -> tuple[Floats, Floats]:
    counts = _counts([cell])
    values = _best_so_far(cell, counts)
    return counts, np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def convergence(results: Results) -> Figure:
    figure, axes = panels(_titles(results), results.methods)
    for ax, task in zip(axes, results.tasks, strict=True):
        lines = {index: _quartiles(cell) for index, cell in _present(results, task) if cell.curves}
        if not any(np.isfinite(values).any() for _, values in lines.values()):
            say(ax, "no feasible point" if lines else "no curves in the table")
            continue
        heights = Heights(results.f_opt[task], [values for _, values in lines.values()])
        for index, (counts, values) in lines.items():
            low, middle, high = heights(values)
            ax.fill_between(counts, low, high, color=style(index)["color"], alpha=0.12, lw=0)
            ax.plot(counts, middle, linewidth=1.2, **style(index))
        ax.set_xlabel("evaluations")
        heights.label(ax, "median ")
    return figure


def box(results: Results) -> Figure:
    names = [plain(method, 16) for method in results.methods]
    named = len(names) <= 14  # more would overlap, so go by the legend's colours
    below = 0.3 + 0.05 * max(map(len, names)) * named
    figure, axes = panels(_titles(results), () if named else results.methods, below=below)
    for ax, task in zip(axes, results.tasks, strict=True):
        samples = {index: cell.column("value") for index, cell in _present(results, task)}
        if not any(map(len, samples.values())):
            say(ax, "no runs in the table")
            continue
        heights = Heights(results.f_opt[task], list(samples.values()))
        for index, values in samples.items():
            _draw_box(ax, index, heights(values))
        ax.set_xlim(-0.6, len(results.methods) - 0.4)
        ticks = names if named else []
        ax.set_xticks(range(len(ticks)), ticks, rotation=45, ha="right", rotation_mode="anchor")
        ax.margins(y=0.1)
        heights.label(ax)
    return figure


def _draw_box(ax: Axes, index: int, heights: Floats) -> None:
    """Tukey's box as three artists; ``boxplot`` makes seven, and is slow on a whole suite."""
    colour, drawn = style(index)["color"], heights[~np.isnan(heights)]
    if failed := len(heights) - len(drawn):
        place = ax.get_xaxis_transform()
        ax.text(
            index, 1, f"{failed}\u2717", c=colour, size=7, ha="center", va="top", transform=place
        )
    if not len(drawn):
        return
    low, middle, high = np.quantile(drawn, [0.25, 0.5, 0.75])
    near = (drawn >= low - 1.5 * (high - low)) & (drawn <= high + 1.5 * (high - low))
    left, right, gap = index - 0.3, index + 0.3, math.nan
    ax.fill([left, right, right, left], [low, low, high, high], color=colour, alpha=0.35)
    ends = drawn[near].min(initial=low), drawn[near].max(initial=high)
    ax.plot([index, index, gap, left, right], [*ends, gap, middle, middle], c=colour, lw=1.2)
    if not near.all():
        ax.plot([index] * (~near).sum(), drawn[~near], ".", color=colour, markersize=3)


def ranks(results: Results) -> Figure:
    table = tables.ranks(results)
    count, problems = len(table), int(table.problems[0])
    title = f"Friedman's mean rank over {problems} problem{'s' * (problems != 1)}; lower is better"
    figure, (ax,) = panels([title], size=(7.0, 1.1 + 0.3 * count))
    if not problems:
        say(ax, "no problem was run by every method")
        return figure
    labels = [plain(name, 28) for name in table.method]
    frame, left = ax.get_position(), (0.3 + 0.075 * max(map(len, labels))) / 7
    ax.set_position((left, frame.y0, frame.x1 - left, frame.height))
    colours = [style(results.methods.index(name))["color"] for name in table.method]
    bars = ax.barh(range(count), table.mean_rank, color=colours, height=0.65)
    ax.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
    ax.set_yticks(range(count), labels, fontsize=9)
    ax.set(xlim=(0, count * 1.08), ylim=(count - 0.4, -0.6), xlabel="mean rank")
    ax.grid(visible=False, axis="y")
    if count > 1:
        quantile = stats.studentized_range.ppf(0.95, count, math.inf)
        critical = quantile * math.sqrt(count * (count + 1) / (12 * problems))
        ax.axvspan(table.mean_rank[0], table.mean_rank[0] + critical, color="#ececec", zorder=0)
        ax.set_xlabel(f"grey: within Nemenyi's critical difference ({critical:.2f}) of the best")
    return figure


def has_targets(results: Results) -> list[Task]:
    """The problems with a known optimum and curves from every method that has any."""
    traced = {method for (method, _), cell in results.cells.items() if cell.curves}
    methods = traced.intersection(results.methods)
    return [
        task
        for task in results.tasks
        if methods
        and not math.isnan(results.f_opt[task])
        and all(results.cells.get((method, task), Cell()).curves for method in methods)
    ]


def ecdf(results: Results) -> Figure:
    tasks = has_targets(results)
    title = f"Target errors from 1e2 to 1e-8, on {len(tasks)} problem{'s' * (len(tasks) != 1)}"
    figure, (ax,) = panels([title], results.methods, size=(7.0, 3.8))
    if not tasks:
        say(ax, "this needs curves, and problems with a known optimum")
        return figure
    for index, method in enumerate(results.methods):
        cells = [results.cells.get((method, task), Cell()) for task in tasks]
        if cells[0].curves:
            counts = _counts(cells)
            shares = [
                (_best_so_far(cell, counts)[..., None] <= results.f_opt[task] + TARGETS).mean(
                    (0, 2)
                )
                for cell, task in zip(cells, tasks, strict=True)
            ]
            ax.plot(counts, np.mean(shares, axis=0), linewidth=1.4, **style(index))
    ax.set(ylim=(0, None), xlabel="evaluations", ylabel="share of targets reached")
    if any(len(line.get_xydata()) for line in ax.lines):  # type: ignore[arg-type]
        ax.set_xscale("log")
    return figure


def scalable(results: Results) -> dict[str, list[Task]]:
    """The problems that were run at several sizes."""
    sizes: dict[str, list[Task]] = {}
    for task in results.tasks:
        sizes.setdefault(task[0], []).append(task)
    return {name: sorted(tasks) for name, tasks in sizes.items() if len(tasks) > 1}


def scaling(results: Results) -> Figure:
    problems = scalable(results)
    if not problems:
        raise ValueError(
            "The scaling plot needs a problem that was run at several dimensions. Compare on "
            "[get_problem('classic', 'F9', dim) for dim in (10, 30, 100)], for example."
        )
    figure, axes = panels(list(map(plain, problems)), results.methods)
    for ax, tasks in zip(axes, problems.values(), strict=True):
        optima = np.array([results.f_opt[task] for task in tasks])
        known = not np.isnan(optima).any()
        medians = np.full((len(results.methods), len(tasks)), math.nan)
        for column, task in enumerate(tasks):
            for index, cell in _present(results, task):
                origin = results.f_opt[task] if known else 0
                medians[index, column] = tables.described(cell)["median"] - origin
        heights = Heights(0.0 if known else math.nan, [medians])
        dims = [dim for _, dim in tasks]
        for index, line in enumerate(heights(medians)):
            ax.plot(dims, line, marker="o", markersize=3, linewidth=1.2, **style(index))
        ax.set_xlabel("variables")
        heights.label(ax, "median ")
    return figure

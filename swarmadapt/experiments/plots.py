"""The plots of a comparison."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy import stats

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.experiments import tables
from swarmadapt.experiments.counting import RunCounter, SearchHistory, marks_below, read_search
from swarmadapt.experiments.figures import as_label, say
from swarmadapt.experiments.results import CampaignResults, Cell, Task
from swarmadapt.experiments.solvers import Budget, Pairing, read_method, settings_from
from swarmadapt.problems import Problem
from swarmadapt.problems.catalog import labelled_problem

MAX_PANELS = 120
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#222222", "#7b3fbf", "#8c8c8c", "#8c564b"),
)
_DASHES = ("-", "--", ":", "-.")
_PANEL = 3.3, 2.6  # inches, with the margins below
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.85, 0.15, 0.55, 0.35
_DECADES = 280
_LARGEST = 1e300  # Matplotlib's own arithmetic overflows near the end of the floats


def style(index: int) -> dict[str, Any]:
    turn, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def panels(
    titles: Sequence[str],
    legend: Sequence[str] = (),
    size: tuple[float, float] = _PANEL,
    below: float = _BELOW,
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed in inches: a layout engine takes longer than all the drawing."""
    if len(titles) > MAX_PANELS:
        raise ValueError(
            f"{len(titles)} panels are more than the {MAX_PANELS} that fit a figure. "
            "Choose some with problem= or dim=."
        )
    columns = len(titles) if len(titles) <= 5 else 3 if len(titles) in (6, 9) else 4
    rows = math.ceil(len(titles) / columns)
    wide, tall = (5.6, 3.6) if len(titles) == 1 and size == _PANEL else size
    tall += below - _BELOW
    labels = [as_label(name) for name in legend]
    widths = sorted((0.7 + 0.075 * len(label) for label in labels), reverse=True)
    across = max(int((np.cumsum(widths) <= columns * wide).sum()), 1)
    key = 0.1 + 0.23 * math.ceil(len(labels) / across) if labels else 0
    width, height = columns * wide, rows * tall + key
    figure = Figure(figsize=(width, height))
    axes = []
    for index, title in enumerate(titles):
        row, column = divmod(index, columns)
        left, bottom = column * wide + _LEFT, (rows - 1 - row) * tall + below
        inner = (wide - _LEFT - _RIGHT) / width, (tall - below - _ABOVE) / height
        ax = figure.add_axes((left / width, bottom / height, *inner))
        ax.set_title(title, fontsize=9, y=1, pad=9)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(8)
        axes.append(ax)
    if labels:
        handles = [Line2D([], [], **style(index)) for index in range(len(labels))]
        # A legend drops labels that start with an underscore, so they are set afterwards.
        blank = ["."] * len(labels)
        box = figure.legend(handles, blank, loc="upper center", ncols=across, fontsize=9)
        box.set_frame_on(False)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(label)
    return figure, axes


class Heights:
    """Maps one problem's values to a panel's heights: powers of ten where that can be done.

    Errors span hundreds of decades and reach 0, which a logarithmic axis does not survive.
    Zero gets a tick of its own, below the least error.
    """

    def __init__(self, f_opt: float, shown: Sequence[Floats]) -> None:
        self._is_error = not math.isnan(f_opt)
        self._origin = f_opt if self._is_error else 0.0
        with np.errstate(over="ignore"):
            gaps = np.concatenate([[], *(values.ravel() for values in shown)]) - self._origin
        gaps = gaps[np.isfinite(gaps)]
        powers = np.log10(gaps[gaps > 0])
        # Values clearly below a stated optimum mean that the optimum is wrong.
        self._logarithmic = len(powers) > 0 and (gaps >= -1e-9 * abs(self._origin) - 1e-15).all()
        self._zero = -math.inf
        if self._logarithmic and len(powers) < len(gaps):
            self._zero = powers.min() - max(0.5, 0.12 * np.ptp(powers))
        self._least = powers.min(initial=math.inf)

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            gaps = (values - self._origin).clip(-_LARGEST, _LARGEST)
            heights = np.fmax(np.log10(gaps), self._zero) if self._logarithmic else gaps
        return np.where(np.isfinite(values), heights, np.nan)

    def label(self, ax: Axes, prefix: str = "") -> None:
        ax.set_ylabel(prefix + ("error" if self._is_error else "value"))
        if not self._logarithmic:
            ax.yaxis.get_offset_text().set(fontsize=7, horizontalalignment="center")
            return
        low, high = ax.get_ylim()
        if self._zero == -math.inf:
            ticks = _ticks(low, high)
        else:
            ticks = {self._zero: "0"} | _ticks(0.8 * self._least + 0.2 * self._zero, high)
            ax.axhline(self._zero, color="#999999", linewidth=0.6, linestyle=":", zorder=1)
        ax.set_yticks(list(ticks), list(ticks.values()))


def _ticks(low: float, high: float) -> dict[float, str]:
    """Round values between two powers of ten, by their height."""
    if high - low > 2 or max(-low, high) > _DECADES:
        powers = [
            p for p in MaxNLocator(5, integer=True).tick_values(low, high) if low <= p <= high
        ]
        return {p: f"{10.0**p:g}" if -3 < p < 4 else f"1e{p:g}" for p in powers}
    locator = LogLocator(subs=(1, 2, 5)) if high - low > 0.8 else MaxNLocator(4)
    least, most = 10.0**low, 10.0**high
    return {
        math.log10(v): f"{v:.7g}" for v in locator.tick_values(least, most) if least <= v <= most
    }


TARGETS = np.logspace(2, -8, 51)
_MAX_STEPS = 400


def _present(results: CampaignResults, task: Task) -> Iterator[tuple[int, Cell]]:
    for index, method in enumerate(results.methods):
        if cell := results.cells.get((method, task)):
            yield index, cell


def _titles(results: CampaignResults) -> list[str]:
    return [as_label(name, 32) + f", D={dim}" * bool(dim) for name, dim in results.tasks]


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


def convergence(results: CampaignResults) -> Figure:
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


def box(results: CampaignResults) -> Figure:
    names = [as_label(method, 16) for method in results.methods]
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


def ranks(results: CampaignResults) -> Figure:
    table = tables.ranks(results)
    count, problems = len(table), int(table.problems[0])
    title = f"Friedman's mean rank over {problems} problem{'s' * (problems != 1)}; lower is better"
    figure, (ax,) = panels([title], size=(7.0, 1.1 + 0.3 * count))
    if not problems:
        say(ax, "no problem was run by every method")
        return figure
    labels = [as_label(name, 28) for name in table.method]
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


def has_targets(results: CampaignResults) -> list[Task]:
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


def ecdf(results: CampaignResults) -> Figure:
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


def scalable(results: CampaignResults) -> dict[str, list[Task]]:
    """The problems that were run at several sizes."""
    sizes: dict[str, list[Task]] = {}
    for task in results.tasks:
        sizes.setdefault(task[0], []).append(task)
    return {name: sorted(tasks) for name, tasks in sizes.items() if len(tasks) > 1}


def scaling(results: CampaignResults) -> Figure:
    problems = scalable(results)
    if not problems:
        raise ValueError(
            "The scaling plot needs a problem that was run at several dimensions. Compare on "
            "[get_problem('classic', 'F9', dim) for dim in (10, 30, 100)], for example."
        )
    figure, axes = panels(list(map(as_label, problems)), results.methods)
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


_MAX_COORDINATES = 10_000_000  # evaluations times variables; a file must not set off a long run
_MAX_DIM = 100


def _rebuild(results: CampaignResults, method: str, task: Task) -> Pairing | None:
    """One of our methods on a built-in problem, from what the table says; otherwise None."""
    cell = results.cells[method, task]
    nfev = cell.column("nfev")[0]
    if not 0 < nfev * max(task[1], 30) <= _MAX_COORDINATES or not 0 < task[1] <= _MAX_DIM:
        return None
    problem = labelled_problem(*task)
    if problem is None or not cell.settings.lower().startswith("method="):
        return None
    try:
        settings = settings_from(cell.settings.lower().replace(",", ".").split())
        options = settings.get("options", {})
        budget = Budget(options.pop("maxfev", None), options.pop("maxiter", None))
        size = settings.get("swarm_size", 30) + settings.get("popsize", 0) * task[1]
        # The limits must fit the evaluations that the table shows.
        planned = min(budget.maxfev or math.inf, ((budget.maxiter or math.inf) + 1) * size)
        if max(planned, size) > 2 * nfev + 30:
            return None
        pairing = Pairing(method, read_method(settings), problem, budget)
        pairing.solver.check(problem, budget)
    except (ValueError, TypeError, ImportError):
        return None
    return pairing


def _first_run(
    results: CampaignResults, method: str, task: Task
) -> tuple[SearchHistory, Floats] | None:
    """The first run's search and its curve: as the table holds them, or from a repeat."""
    cell = results.cells.get((method, task))
    if cell is None or cell.summary:
        return None
    run, value, nfev, seed = (cell.column(name)[0] for name in ("run", "value", "nfev", "seed"))
    if search := read_search(cell.search):
        return search, np.vstack([cell.curves.get(run, np.empty((0, 2))), [nfev, value]])
    pairing = results.entries.get((method, task)) or _rebuild(results, method, task)
    if pairing is None:
        return None
    counter, _ = pairing.run(0 if math.isnan(seed) else int(seed), traced=True)
    assert counter.trace is not None and counter.x is not None
    if pairing.solver.version > 1 and not math.isclose(counter.best.value, value, rel_tol=1e-3):
        return None  # the table's run was made by another version
    return counter.trace.finish(counter.x), np.array(
        [*counter.curve, (counter.nfev, counter.best.value)]
    )


def search(results: CampaignResults) -> Figure:
    method, task = results.methods[0], results.tasks[0]
    pairing = results.entries.get((method, task))
    figure = search_panel(results, method, task, pairing and pairing.problem)
    if figure is None:
        raise ValueError(
            f"The table has no trace of the search by {method} on {task[0]}, and cannot say how to "
            "repeat its run. Draw it from the Comparison that compare() returns with a new file."
        )
    return figure


def search_panel(
    results: CampaignResults, method: str, task: Task, problem: Problem | None
) -> Figure | None:
    """``problem`` is evaluated for the landscape. By default only a built-in one is."""
    if (found := _first_run(results, method, task)) is None:
        return None
    search, curve = found
    titles = [as_label(task[0], 26), "search history", "trajectory", "mean fitness", "convergence"]
    figure, axes = panels(titles, [method], size=(2.9, 2.7))
    if problem is None and 0 < task[1] <= _MAX_DIM:
        problem = labelled_problem(*task)
    if problem is None:
        say(axes[0], "the function is not in the table")
    else:
        _landscape(axes[:2], problem, results.cells[method, task].x)
    axes[1].plot(*search.dots.T, ".", ms=2, color=style(0)["color"], rasterized=True)
    axes[1].plot(*search.best, "*", markersize=9, color=style(1)["color"])
    axes[1].set(xlabel="x1", ylabel=f"x{min(2, task[1] or 2)}")
    axes[2].plot(*search.path.T[:2], linewidth=0.8, **style(0))
    axes[2].set(xlabel="evaluations", ylabel="x1 of the first agent")
    for ax, rows, prefix in ((axes[3], search.path[:, ::2], "mean "), (axes[4], curve, "best ")):
        heights = Heights(results.f_opt[task], [rows[:, 1]])
        ax.step(rows[:, 0], heights(rows[:, 1]), where="post", linewidth=1, **style(0))
        ax.set_xlabel("evaluations")
        heights.label(ax, prefix)
    return figure


def _point(text: str, problem: Problem) -> Point:
    """The point in a cell of the column x, or else the centre of the box."""
    lower, upper = np.array(problem.bounds).T
    try:
        x = np.array(text.strip("[]").replace(",", ".").split(), float).reshape(problem.dim)
    except ValueError:
        return np.asarray(lower / 2 + upper / 2)
    return np.asarray(np.nan_to_num(x).clip(lower, upper))


def _landscape(axes: list[Axes], problem: Problem, best: str) -> None:
    """The first two variables, with the others at the best point; blank where infeasible."""
    side = 30 if problem.suite is None else 70  # a user's function may be dear
    (left, right), (bottom, top) = problem.bounds[0], problem.bounds[min(1, problem.dim - 1)]
    across, up = np.meshgrid(np.linspace(left, right, side), np.linspace(bottom, top, side))
    points = np.tile(_point(best, problem), (side * side, 1))
    points[:, min(1, problem.dim - 1)], points[:, 0] = up.ravel(), across.ravel()
    values, _ = RunCounter(problem, None).evaluate(points)
    # Colouring by rank shows the shape whatever the range of the values.
    shades = np.where(np.isfinite(values), np.searchsorted(np.sort(values), values), np.nan)
    for ax, colours, alpha in zip(axes, ("viridis", "Greys"), (1, 0.3), strict=True):
        if left < right and bottom < top:
            image, extent = shades.reshape(side, side), (left, right, bottom, top)
            ax.imshow(image, colours, aspect="auto", alpha=alpha, origin="lower", extent=extent)
        ax.set(xlabel="x1", ylabel=f"x{min(2, problem.dim)}")
        ax.grid(visible=False)

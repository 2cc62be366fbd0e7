"""The papers' qualitative panel, drawn from a repeat of one run."""

import math
import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.experiments.presenting.figures import Heights, panels, plain, style
from swarmadapt.experiments.reading.results import Results, Task
from swarmadapt.experiments.running.contestants import Budget, Outside, read_method, settings_from
from swarmadapt.experiments.running.meter import Meter
from swarmadapt.experiments.running.runs import Entry
from swarmadapt.problems import Problem
from swarmadapt.problems.catalog import named_problem

_MAX_COORDINATES = 10_000_000  # evaluations times variables; a file must not set off a long run
_GROUP = 30  # an outside optimizer's points are shown as swarms of this many
_MAX_DOTS = 4000
_LABEL = re.compile(r"(\w+/\w+)(?: \((shift|instance) (\d+)\))?")


def rebuild(results: Results, method: str, task: Task) -> Entry | None:
    """One of our methods on a built-in problem, from what the table says; otherwise None."""
    cell, label = results.cells.get((method, task)), _LABEL.fullmatch(task[0].lower())
    if cell is None or label is None or not cell.settings.lower().startswith("method="):
        return None
    nfev = cell.column("nfev")[0]
    if not 0 < nfev * max(task[1], 30) <= _MAX_COORDINATES or not 0 < task[1] <= 100:
        return None
    try:
        settings = settings_from(cell.settings.lower().replace(",", ".").split())
        options = settings.get("options", {})
        budget = Budget(options.pop("maxfev", None), options.pop("maxiter", None))
        variant = {label[2]: int(label[3])} if label[2] else {}
        problem = named_problem(label[1], dim=task[1], **variant)
        size = settings.get("swarm_size", 30) + settings.get("popsize", 0) * task[1]
        # The limits must fit the evaluations that the table shows.
        planned = min(budget.maxfev or math.inf, ((budget.maxiter or math.inf) + 1) * size)
        if max(planned, size) > 2 * nfev + 30:
            return None
        entry = Entry(method, read_method(settings), problem, budget)
        entry.contestant.check(problem, budget)
    except (ValueError, TypeError, ImportError):
        return None
    return entry


def draw(results: Results) -> Figure:
    method, task = results.methods[0], results.tasks[0]
    entry = results.entries.get((method, task)) or rebuild(results, method, task)
    if entry is None:
        raise ValueError(
            f"The search panel repeats a run, and the table cannot say how to repeat {method} on "
            f"{task[0]}. Draw it from the Comparison that compare() returns."
        )
    seed = results.cells[method, task].column("seed")[0]
    meter, _ = entry.run(0 if math.isnan(seed) else int(seed), snapshots=True)
    assert meter.swarms is not None and meter.x is not None
    swarms = _regroup(meter.swarms) if isinstance(entry.contestant, Outside) else meter.swarms
    counts = np.array([count for count, _, _ in swarms])

    titles = [plain(task[0], 26), "search history", "trajectory", "mean fitness", "convergence"]
    figure, axes = panels(titles, [method], size=(2.9, 2.7))
    _landscape(axes[:2], entry.problem, meter.x)
    _history(axes[1], np.concatenate([points for _, points, _ in swarms]), meter.x)
    axes[2].plot(counts, [points[0, 0] for _, points, _ in swarms], linewidth=0.8, **style(0))
    axes[2].set(xlabel="evaluations", ylabel="x1 of the first agent")
    means = np.array([_finite_mean(values) for _, _, values in swarms])
    curve = np.array([*meter.curve, (meter.nfev, meter.best.imag)]).T
    for ax, (x, values), prefix in ((axes[3], (counts, means), "mean "), (axes[4], curve, "best ")):
        heights = Heights(results.f_opt[task], [values])
        ax.step(x, heights(values), where="post", linewidth=1, **style(0))
        ax.set_xlabel("evaluations")
        heights.label(ax, prefix)
    return figure


def _regroup(calls: list[tuple[int, Points, Floats]]) -> list[tuple[int, Points, Floats]]:
    points, values = (np.concatenate([call[part] for call in calls]) for part in (1, 2))
    starts = range(0, len(points), _GROUP)
    return [
        (min(i + _GROUP, len(points)), points[i : i + _GROUP], values[i : i + _GROUP])
        for i in starts
    ]


def _finite_mean(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float((finite / len(finite)).sum()) if len(finite) else math.nan


def _landscape(axes: list[Axes], problem: Problem, best: Point) -> None:
    """The first two variables, with the others at the best point; blank where infeasible."""
    side = 30 if problem.suite is None else 70  # a user's function may be dear
    (left, right), (bottom, top) = problem.bounds[0], problem.bounds[min(1, problem.dim - 1)]
    across, up = np.meshgrid(np.linspace(left, right, side), np.linspace(bottom, top, side))
    points = np.tile(best, (side * side, 1))
    points[:, min(1, problem.dim - 1)], points[:, 0] = up.ravel(), across.ravel()
    values, _ = Meter(problem, None).evaluate(points)
    # Colouring by rank shows the shape whatever the range of the values.
    shades = np.where(np.isfinite(values), np.searchsorted(np.sort(values), values), np.nan)
    for ax, colours, alpha in zip(axes, ("viridis", "Greys"), (1, 0.3), strict=True):
        if left < right and bottom < top:
            image, extent = shades.reshape(side, side), (left, right, bottom, top)
            ax.imshow(image, colours, aspect="auto", alpha=alpha, origin="lower", extent=extent)
        ax.set(xlabel="x1", ylabel=f"x{min(2, problem.dim)}")
        ax.grid(visible=False)


def _history(ax: Axes, points: Points, best: Point) -> None:
    second = min(1, len(best) - 1)
    shown = points[:: math.ceil(len(points) / _MAX_DOTS)]
    ax.plot(shown[:, 0], shown[:, second], ".", ms=1.5, color=style(0)["color"], rasterized=True)
    ax.plot(best[0], best[second], "*", markersize=9, color=style(1)["color"])

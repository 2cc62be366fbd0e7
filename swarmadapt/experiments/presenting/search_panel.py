"""The papers' qualitative panel, drawn from one run's trace or from a repeat of that run."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.experiments.presenting.figures import Heights, panels, plain, say, style
from swarmadapt.experiments.reading.results import Results, Task
from swarmadapt.experiments.running.contestants import Budget, read_method, settings_from
from swarmadapt.experiments.running.meter import Meter
from swarmadapt.experiments.running.runs import Entry
from swarmadapt.experiments.running.trace import Search, read_search
from swarmadapt.problems import Problem
from swarmadapt.problems.catalog import labelled_problem

_MAX_COORDINATES = 10_000_000  # evaluations times variables; a file must not set off a long run
_MAX_DIM = 100


def _rebuild(results: Results, method: str, task: Task) -> Entry | None:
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
        entry = Entry(method, read_method(settings), problem, budget)
        entry.contestant.check(problem, budget)
    except (ValueError, TypeError, ImportError):
        return None
    return entry


def _search(results: Results, method: str, task: Task) -> tuple[Search, Floats] | None:
    """The first run's search and its curve: as the table holds them, or from a repeat."""
    cell = results.cells.get((method, task))
    if cell is None or cell.summary:
        return None
    run, value, nfev, seed = (cell.column(name)[0] for name in ("run", "value", "nfev", "seed"))
    if search := read_search(cell.search):
        return search, np.vstack([cell.curves.get(run, np.empty((0, 2))), [nfev, value]])
    entry = results.entries.get((method, task)) or _rebuild(results, method, task)
    if entry is None:
        return None
    meter, _ = entry.run(0 if math.isnan(seed) else int(seed), traced=True)
    assert meter.trace is not None and meter.x is not None
    if entry.contestant.version > 1 and not math.isclose(meter.best.imag, value, rel_tol=1e-3):
        return None  # the table's run was made by another version
    return meter.trace.finish(meter.x), np.array([*meter.curve, (meter.nfev, meter.best.imag)])


def draw(results: Results) -> Figure:
    method, task = results.methods[0], results.tasks[0]
    entry = results.entries.get((method, task))
    figure = panel(results, method, task, entry and entry.problem)
    if figure is None:
        raise ValueError(
            f"The table has no trace of the search by {method} on {task[0]}, and cannot say how to "
            "repeat its run. Draw it from the Comparison that compare() returns with a new file."
        )
    return figure


def panel(results: Results, method: str, task: Task, problem: Problem | None) -> Figure | None:
    """``problem`` is evaluated for the landscape. By default only a built-in one is."""
    if (found := _search(results, method, task)) is None:
        return None
    search, curve = found
    titles = [plain(task[0], 26), "search history", "trajectory", "mean fitness", "convergence"]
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
    values, _ = Meter(problem, None).evaluate(points)
    # Colouring by rank shows the shape whatever the range of the values.
    shades = np.where(np.isfinite(values), np.searchsorted(np.sort(values), values), np.nan)
    for ax, colours, alpha in zip(axes, ("viridis", "Greys"), (1, 0.3), strict=True):
        if left < right and bottom < top:
            image, extent = shades.reshape(side, side), (left, right, bottom, top)
            ax.imshow(image, colours, aspect="auto", alpha=alpha, origin="lower", extent=extent)
        ax.set(xlabel="x1", ylabel=f"x{min(2, problem.dim)}")
        ax.grid(visible=False)

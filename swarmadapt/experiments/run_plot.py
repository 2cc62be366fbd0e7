"""`plot_run`: how one run went, and where it looked."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.experiments import front_plot
from swarmadapt.experiments.figures import as_label, say
from swarmadapt.experiments.fit_plot import draw_fit
from swarmadapt.storage.evaluations import Evaluations, Variable, read_run, summary

MAX_VARIABLES = 24
_COLUMNS = 4
_PANEL = 3.0, 2.5  # inches
_LARGEST = 1e150  # Matplotlib's own arithmetic overflows near the end of the floats
_STRIP = 1.05  # the height of points that have no place on the axis of values, above the panel
_VIOLATION, _LATE = "#b0457f", 3  # its colour, and the infeasible first points that get its curve
_MOST_OPTIONS = 12  # that get a label
_STYLES: dict[str, dict[str, Any]] = {
    "feasible": {"marker": ".", "color": "#0072b2", "alpha": 0.5, "markeredgewidth": 0},
    "infeasible": {"marker": "o", "color": "#8c8c8c", "markersize": 3, "fillstyle": "none"},
    "off the scale": {"marker": "^", "color": "#0072b2", "markersize": 3, "alpha": 0.6},
    "infeasible, off the scale": {
        "marker": "^",
        "color": "#8c8c8c",
        "markersize": 4,
        "fillstyle": "none",
    },
    "failed": {"marker": "x", "color": "#d55e00", "markersize": 4},
    "front": front_plot.FRONT,
    "best": front_plot.KNEE,
    "knee": front_plot.KNEE,
}
_CLIPPED = {"feasible": "off the scale", "infeasible": "infeasible, off the scale"}


def plot_run(source: Any) -> Figure:
    """Draw how a run went: its progress, its failures, and the value against each variable.

    Parameters
    ----------
    source : OptimizeResult or path
        What `minimize` or ``Optimizer.result`` gave, or a log, even that of a run still going.
        Of `curve_fit`'s ``infodict["result"]`` it draws the data, the fit and the residuals.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with ``savefig``. The first 24 variables get a panel. Of a long run it shows
        a regular sample, and the improvements. Of a noisy one it shows the answer's estimate,
        with its error, in place of the lowest value. With several objectives it shows the front,
        on parallel axes if there are more than three, with its knee, and the hypervolume.
        While nothing is feasible it shows the violation.
    """
    is_fit = "data" in getattr(source, "__dict__", ())
    return draw_fit(source) if is_fit else draw(read_run(source, "plot_run"))


def _logarithmic(ax: Axes, which: str, values: Floats) -> None:
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    axis.set_minor_locator(NullLocator())
    if np.nanmax(values) < 300 * np.nanmin(values):  # too few powers of ten to read the axis by
        is_crowded = which == "x" and np.nanmax(values) > 15 * np.nanmin(values)
        axis.set_major_locator(LogLocator(subs=(1, 3) if is_crowded else (1, 2, 5)))
        axis.set_major_formatter("{x:g}")


def _is_broken(run: Evaluations) -> Mask:
    return ~run.failed & (run.violations > 0) & (run.violations < math.inf)


class _ValueAxis:
    """The axis of values that the panels share. A few diverged points must not flatten the rest.

    Its ``values`` are minimized, and its ``heights`` have the user's sign. If nothing is feasible,
    they are the violations, since those are what the search has been lowering.
    """

    def __init__(self, run: Evaluations) -> None:
        self.name, self.counts, sign, values = run.name, run.feasible, run.sign, run.values
        self.is_violation = not run.feasible.any() and bool(_is_broken(run).any())
        if self.is_violation:
            self.name, self.counts, sign = "violation", _is_broken(run), 1.0
            values = np.where(self.counts, run.violations, np.nan)
        self.values = values.clip(-_LARGEST, _LARGEST)
        self.values[abs(self.values) < 1 / _LARGEST] = 0
        self.heights, self.is_rising = sign * self.values, sign < 0
        shown = self.values[np.isfinite(values)]
        positive = shown[shown > 0]
        self.log = len(positive) > 0 and shown.min() >= 0 and shown.max() > 10 * positive.min()
        self.log &= not self.is_rising
        self.least = positive.min() if self.log and len(positive) < len(shown) else None
        heights = np.log10(positive) if self.log else shown
        self.top = math.inf
        if len(heights) >= 10:
            low, high = np.quantile(np.unique(heights), [0, 0.8])
            top = min(high + 2 * (high - low), heights.max())
            if top < heights.max():
                best = self.values[self.counts].min(initial=math.inf)
                if run.tradeoff is not None and len(run.tradeoff.front):
                    best = self.values[run.tradeoff.front].max()
                self.top = max(10**top if self.log else top, best if best < math.inf else -math.inf)
        self.holds = np.isfinite(values) & (self.values <= self.top)

    def apply(self, ax: Axes) -> None:
        if self.least is not None:
            ax.set_yscale("symlog", linthresh=self.least)
            ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
            ax.yaxis.set_minor_locator(NullLocator())
        elif self.log:
            _logarithmic(ax, "y", self.values[self.holds])


def _kinds(run: Evaluations) -> dict[str, Any]:
    failed, best = run.failed, np.zeros(len(run.values), bool)
    best[run.ranking()[:1]] = True
    feasible, infeasible = ~failed & (run.violations <= 0), ~failed & (run.violations > 0)
    kinds = {"feasible": feasible, "infeasible": infeasible, "failed": failed}
    if run.tradeoff is None or run.tradeoff.knee is None:
        return kinds | {"best": best}
    front = np.isin(np.arange(len(best)), run.tradeoff.front)
    return kinds | {"feasible": feasible & ~front, "front": front, "knee": best}


def _dots(ax: Axes, kind: str, x: Floats, y: Floats | None, is_rising: bool = False) -> None:
    """Without ``y``, in the strip above the panel, or at its foot if higher values are better."""
    if len(x):
        style: dict[str, Any] = {"linestyle": "none", "label": kind, "rasterized": len(x) > 500}
        style |= {"markeredgewidth": 0.7} | _STYLES[kind]
        if y is None:
            y = np.full(len(x), _STRIP if kind == "failed" else float(not is_rising))
            style |= {"marker": "v"} if is_rising and kind.endswith("off the scale") else {}
            style |= {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(x, y, **style)


def _values(ax: Axes, x: Floats, run: Evaluations, scale: _ValueAxis) -> None:
    scale.apply(ax)
    for kind, rows in _kinds(run).items():
        on, off = rows & scale.holds, rows & ~scale.holds
        _dots(ax, kind, x[on], scale.heights[on])
        _dots(ax, _CLIPPED.get(kind, kind), x[off], None, scale.is_rising)
    if not scale.holds.any():
        ax.set_yticks([])


def _progress(ax: Axes, run: Evaluations, scale: _ValueAxis) -> None:
    line: dict[str, Any] = {"color": "#222222", "zorder": 3}
    if run.error is None or scale.is_violation:
        best = np.fmin.accumulate(np.where(scale.counts, scale.values, np.nan))
        numbers, best = np.append(run.numbers, run.count), np.append(best, best[-1])
        shown = best <= scale.top
        label = "least violation so far" if scale.is_violation else "best so far"
        heights = -best if scale.is_rising else best
        ax.step(numbers[shown], heights[shown], where="post", label=label, **line)
    else:  # the lowest value so far is only the luckiest
        value, reach = scale.heights[-1], 1.96 * run.error
        ax.axhline(value, label="estimate, with its 95% interval", linewidth=1, **line)
        if reach < _LARGEST:
            ax.axhspan(value - reach, value + reach, color="#e69f00", alpha=0.35, linewidth=0)
    _values(ax, run.numbers.astype(float), run, scale)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="evaluations", ylabel=as_label(scale.name))


def _way_in(ax: Axes, run: Evaluations) -> list[Line2D]:
    """The least violation until the first feasible point, on an axis of its own."""
    first = int(run.feasible.argmax())
    if len(rows := np.flatnonzero(_is_broken(run)[:first])) < _LATE:
        return []
    least = np.minimum.accumulate(run.violations[rows].clip(1 / _LARGEST, _LARGEST))
    numbers, twin = np.append(run.numbers[rows], run.numbers[first]), ax.twinx()
    style: dict[str, Any] = {"color": _VIOLATION, "linestyle": "--", "where": "post"}
    twin.step(numbers, np.append(least, least[-1]), label="least violation so far", **style)
    if least[0] > 10 * least[-1]:
        _logarithmic(twin, "y", least)
    twin.set_ylabel("violation", color=_VIOLATION, fontsize=9)
    twin.tick_params(labelsize=8, colors=_VIOLATION)
    twin.spines[["top", "left"]].set_visible(False)
    return list(twin.lines)


def _places(variable: Variable) -> Floats:
    """Points with the same option are spread, so that they do not hide each other."""
    places = variable.places.clip(-_LARGEST, _LARGEST)
    golden = np.arange(len(places)) * 0.618034 % 1
    return places + 0.4 * (golden - 0.5) if variable.options else places


def _label(ax: Axes, which: str, variable: Variable) -> None:
    axis, options = getattr(ax, f"{which}axis"), variable.options
    caption = f": {variable.caption}" if variable.caption else ""
    axis.set_label_text(as_label(variable.name, 20 if caption else 36) + caption)
    if variable.log:
        _logarithmic(ax, which, variable.places)
    elif options:
        ticks = range(0, len(options), math.ceil(len(options) / _MOST_OPTIONS))
        labels = [as_label(options[tick], 12) for tick in ticks]
        slanted = which == "x" and max(map(len, labels)) * len(labels) > 30
        axis.set_ticks(ticks, labels, **({"rotation": 35, "ha": "right"} if slanted else {}))
        ax.set(**{f"{which}lim": (-0.5, len(options) - 0.5)})
    else:
        axis.set_major_locator(MaxNLocator(4, integer=bool((variable.places % 1 == 0).all())))


def _failure_map(ax: Axes, run: Evaluations) -> None:
    """On the two variables along which failures stand most apart."""

    def apartness(variable: Variable) -> float:
        levels = np.unique(variable.places, return_inverse=True)[1]
        bins = levels * 6 // (levels.max() + 1)
        sizes, failures = np.bincount(bins), np.bincount(bins, run.failed)
        return float((failures**2 / np.maximum(sizes, 1)).sum())

    across, up = sorted(run.variables, key=apartness, reverse=True)[:2]
    x, y = _places(across), _places(up)
    for kind, rows in _kinds(run).items():
        _dots(ax, kind, x[rows], y[rows])
    _label(ax, "x", across)
    _label(ax, "y", up)
    ax.set_title("where failures fell", fontsize=9)


def draw(run: Evaluations) -> Figure:
    variables = run.variables[:MAX_VARIABLES]
    columns = 3 if len(variables) in (0, 1, 2, 3, 5, 6, 9) else _COLUMNS
    rows = 1 + math.ceil(len(variables) / columns)
    has_front = run.tradeoff is not None and len(run.tradeoff.front) > 0
    size = _PANEL[0] * columns, _PANEL[1] * (rows + 0.4 * has_front) + 1
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.1))
    left_out = f" (the first {len(variables)} of {len(run.variables)} variables)"
    title = summary(run) + left_out * (len(variables) < len(run.variables))
    figure.suptitle(as_label(title, 200), fontsize=11)
    grid = figure.add_gridspec(
        rows, columns, height_ratios=[1.25 + 0.4 * has_front] + [1] * (rows - 1)
    )
    has_map = len(variables) > 1 and bool(run.failed.any())
    top = (
        grid[0, :].subgridspec(1, 2 + has_map, width_ratios=[1.7, 1, 1][: 2 + has_map])
        if has_front
        else grid
    )
    first = figure.add_subplot(top[0, 0] if has_front else grid[0, : columns - has_map])
    if not len(run.values):
        say(first, "No evaluation has ended yet.")
        return figure
    scale = _ValueAxis(run)
    if has_front:
        front_plot.front(first, run, _kinds(run), _STYLES)
        front_plot.volumes(figure.add_subplot(top[0, 1]), run)
    else:
        _progress(first, run, scale)
    if has_map:
        _failure_map(figure.add_subplot(top[0, -1]), run)
    for index, variable in enumerate(variables):
        row, column = divmod(index, columns)
        ax = figure.add_subplot(grid[1 + row, column])
        _values(ax, _places(variable), run, scale)
        _label(ax, "x", variable)
        ax.set_ylabel("" if column else as_label(scale.name))
    for ax in figure.axes:
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(9)
            axis.get_offset_text().set_fontsize(7)
    names = {} if (run.violations[~run.failed] > 0).any() else {"feasible": "evaluated"}
    lines = [*first.lines, *figure.axes[-1].lines] if has_front else [*first.lines]
    lines += [] if has_front else _way_in(first, run)
    labelled = [(str(line.get_label()), line) for line in lines]
    keys = {names.get(label, label): line for label, line in labelled if label[0] != "_"}
    figure.legend(
        keys.values(),
        keys,
        loc="outside lower center",
        ncols=min(len(keys), columns + 1),
        fontsize=9,
        frameon=False,
    )
    return figure

"""The panels of `plot_run` for several objectives: the front, and its hypervolume by evaluation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.dominance import normalized
from swarmadapt.experiments.figures import as_label
from swarmadapt.storage.evaluations import Evaluations

FRONT: dict[str, Any] = {"marker": "o", "color": "#009e73", "markersize": 4, "markeredgewidth": 0}
KNEE: dict[str, Any] = {
    "marker": "*",
    "color": "#e69f00",
    "markersize": 11,
    "markeredgecolor": "#222222",
    "zorder": 4,
}
_LARGEST = 1e150
_AROUND = 0.5  # of the front's ranges: how far behind it other points are shown
_MOST_LINES = 300


def _titles(run: Evaluations, width: int = 30) -> list[str]:
    assert run.outputs is not None
    pairs = zip(run.outputs.objectives, run.outputs.signs, strict=True)
    return [f"{as_label(name, width)} ({'min' if sign > 0 else 'max'})" for name, sign in pairs]


def front(
    ax: Axes, run: Evaluations, kinds: dict[str, Mask], styles: dict[str, dict[str, Any]]
) -> None:
    """Two objectives are the axes, and a third is the colour. More get an axis each."""
    assert run.tradeoff is not None and run.outputs is not None
    objectives, rows, *_, errors = run.tradeoff
    objectives = objectives.clip(-_LARGEST, _LARGEST)
    values, titles = objectives * run.outputs.signs, _titles(run)
    if len(titles) > 3:
        return _parallel(ax, run, objectives[rows], values[rows])
    best, worst = objectives[rows].min(axis=0), objectives[rows].max(axis=0)
    reach = _AROUND * (worst - best) if len(rows) > 2 else np.inf
    is_near = ((best - reach <= objectives) & (objectives <= worst + reach)).all(axis=1)
    if errors is not None and np.isfinite(errors).all():
        x, y, across, up = *values[rows, :2].T, *(1.96 * errors[:, :2].T)
        ax.errorbar(x, y, up, across, fmt="none", color=FRONT["color"], linewidth=0.8)
    for kind, shown in kinds.items():
        points = values[shown & is_near & np.isfinite(values).all(axis=1)]
        if kind == "front" and len(titles) == 3:
            dots = ax.scatter(
                points[:, 0], points[:, 1], s=18, c=points[:, 2], zorder=3, label=kind
            )
            ax.figure.colorbar(dots, ax=ax, label=titles[2])
        elif len(points) and kind != "failed":
            style = {"linestyle": "none", "rasterized": len(points) > 500, **styles[kind]}
            ax.plot(*points[:, :2].T, label=kind, **style)
    ax.set(xlabel=titles[0], ylabel=titles[1])
    ax.xaxis.set_major_locator(MaxNLocator(6))
    return None


def _parallel(ax: Axes, run: Evaluations, minimized: Floats, values: Floats) -> None:
    """Each point is a line. Every axis has its best value at the foot."""
    assert run.tradeoff is not None and run.tradeoff.knee is not None
    heights, places = normalized(minimized), np.arange(values.shape[1])
    shown = heights[np.linspace(0, len(heights) - 1, min(len(heights), _MOST_LINES)).astype(int)]
    lines = [np.column_stack([places, line]) for line in shown]
    alpha = float(np.clip(25 / len(lines), 0.15, 0.7))
    ax.add_collection(LineCollection(lines, colors=FRONT["color"], alpha=alpha, label="front"))
    knee = heights[run.tradeoff.knee - run.tradeoff.front[0]]
    ax.plot(places, knee, label="knee", linewidth=2, **KNEE)
    for place, column, own in zip(places.tolist(), minimized.T, values.T, strict=True):
        ax.axvline(place, color="#222222", linewidth=0.8, ymin=0.08, ymax=0.92)
        for height, row, side in (
            (-0.015, column.argmin(), "top"),
            (1.015, column.argmax(), "bottom"),
        ):
            ax.text(place, height, f"{own[row]:.3g}", ha="center", va=side, fontsize=8)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(places) > 5 else {}
    ax.set_xticks(places, [title.replace(" (", "\n(") for title in _titles(run, 12)], **slant)
    ax.set(xlim=(-0.3, len(places) - 0.7), ylim=(-0.1, 1.1), yticks=[], ylabel="best to worst")
    ax.spines[["left", "bottom"]].set_visible(False)


def volumes(ax: Axes, run: Evaluations) -> None:
    assert run.tradeoff is not None and run.outputs is not None
    counts, heights = run.tradeoff.volumes.clip(max=_LARGEST).T
    ax.step(counts, heights, where="post", color="#222222", label="hypervolume")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    corner = ", ".join(f"{end:.3g}" for end in (run.tradeoff.reference * run.outputs.signs)[:6])
    ax.set_title(f"from ({corner}{', ...' * (run.outputs.count > 6)})", fontsize=8)
    ax.set(xlabel="evaluations", ylabel="hypervolume", xlim=(0, max(run.count, 1)))

"""The picture of a `curve_fit`: the data, the fit and the residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarmadapt.core.arrays import Floats
from swarmadapt.engine.fit_summary import parameter_rows
from swarmadapt.experiments.figures import as_label

_MOST_POINTS = 20_000  # of more, a regular sample is drawn
_MOST_BARS = 300
_MOST_PARAMETERS = 16
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#8c8c8c"


def _deviations(transform: Floats | None, count: int) -> Floats | None:
    """Of the data, from `curve_fit`'s weights or the Cholesky factor of their covariance."""
    if transform is None:
        return None
    if transform.ndim == 2:
        deviations: Floats = np.sqrt((transform**2).sum(axis=1))
        return deviations
    return np.broadcast_to(1 / abs(transform), count)


def _misfits(residuals: Floats, transform: Floats | None) -> Floats:
    """In the data's own units. NaN for a point that has no weight."""
    if transform is None or transform.ndim == 2:
        return residuals if transform is None else transform @ residuals
    return residuals / np.where(transform == 0, np.nan, transform)


def _dots(ax: Axes, x: Floats, y: Floats, label: str) -> None:
    size = 6 if len(x) <= _MOST_BARS else 3 if len(x) <= 10 * _MOST_BARS else 1.5
    style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": len(x) > 500}
    ax.plot(x, y, ".", color=_BLUE, alpha=0.8, label=label, **style)


def _list_parameters(ax: Axes, result: Any) -> None:
    rows = parameter_rows(result)
    lines = [
        f"{as_label(name, 16)} = {as_label(value, 20)}{f' ± {error}' * bool(error)}"
        + f"\n    {note}" * bool(note)
        for name, value, error, note in rows[:_MOST_PARAMETERS]
    ]
    lines += [f"and {len(rows) - _MOST_PARAMETERS} more"] * (len(rows) > _MOST_PARAMETERS)
    ax.text(0, 1, "\n".join(lines), va="top", fontsize=9, linespacing=1.6)
    ax.set_axis_off()


def draw_fit(result: Any) -> Figure:
    """Data that have no single x are drawn in their order."""
    data, count = result.data, len(result.fun)
    has_x = data["x"] is not None and np.squeeze(data["x"]).shape == (count,)
    x = np.ravel(data["x"]) if has_x else np.arange(float(count))
    rows = x.argsort(kind="stable")[:: 1 + (count - 1) // _MOST_POINTS]
    x, y = x[rows], np.broadcast_to(np.ravel(data["y"]), count)[rows]
    misfits = _misfits(result.fun, data["transform"])[rows]
    deviations = _deviations(data["transform"], count)

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    grid = figure.add_gridspec(2, 2, height_ratios=[2.6, 1], width_ratios=[3, 1])
    above = figure.add_subplot(grid[0, 0])
    below = figure.add_subplot(grid[1, 0], sharex=above)
    if deviations is not None and count <= _MOST_BARS:
        above.vlines(x, y - deviations[rows], y + deviations[rows], color=_BLUE, lw=0.8, alpha=0.5)
    _dots(above, x, y, "data")
    above.plot(x, y + misfits, color=_ORANGE, linewidth=1.5, label="fit")
    above.legend(frameon=False, fontsize=9, loc="best" if count <= _MOST_BARS * 10 else 1)
    above.set_ylabel("y")
    above.tick_params(labelbottom=False)
    below.axhline(0, color=_GREY, linewidth=0.8)
    _dots(below, x, -misfits / (1 if deviations is None else deviations[rows]), "residuals")
    below.set_ylabel("data - fit" if deviations is None else "(data - fit) / sigma")
    below.set_xlabel("x" if has_x else "number of the point")
    for ax in (above, below):
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    _list_parameters(figure.add_subplot(grid[:, 1]), result)
    reduced = f", reduced {result.chi2 / result.dof:.4g}" if result.dof > 0 else ""
    title = f"{count:,} points, {result.nfev:,} evaluations; chi-square {result.chi2:.4g}{reduced}"
    figure.suptitle(title + "; not converged" * (not result.success), fontsize=11)
    return figure

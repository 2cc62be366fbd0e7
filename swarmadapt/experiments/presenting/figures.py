"""What the plots share: a grid of panels, a style for each method, and an axis for errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from swarmadapt.core.arrays import Floats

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


def plain(name: str, width: int = 36) -> str:
    """A user's name as a label: short, and not read as mathematics."""
    return (name if len(name) <= width else f"{name[: width - 1]}\u2026").replace("$", r"\$")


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
    labels = [plain(name) for name in legend]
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


def say(ax: Axes, text: str) -> None:
    """Use an empty panel to say why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, fontsize=9)
    ax.set_axis_off()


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

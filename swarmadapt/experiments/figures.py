"""What the plots share: a grid of panels, a style for each method, and an axis for errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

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
    across = max(int(columns * wide / (0.7 + 0.075 * max(map(len, labels), default=0))), 1)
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
    Zero is drawn a decade below the least error.
    """

    def __init__(self, f_opt: float, shown: Sequence[Floats]) -> None:
        self.is_error = not math.isnan(f_opt)
        self._origin = f_opt if self.is_error else 0.0
        with np.errstate(over="ignore"):
            gaps = np.concatenate([[], *(values.ravel() for values in shown)]) - self._origin
        gaps = gaps[np.isfinite(gaps)]
        # Values clearly below a stated optimum mean that the optimum is wrong.
        self._logarithmic = bool((gaps >= -1e-9 * abs(self._origin) - 1e-15).all())
        self._floor = math.log10(gaps[gaps > 0].min()) - 1 if (gaps > 0).any() else -math.inf
        self._logarithmic &= self._floor > -math.inf

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            gaps = (values - self._origin).clip(-_LARGEST, _LARGEST)
            heights = np.fmax(np.log10(gaps), self._floor) if self._logarithmic else gaps
        return np.where(np.isfinite(values), heights, np.nan)

    def label(self, ax: Axes, prefix: str = "") -> None:
        ax.set_ylabel(prefix + ("error" if self.is_error else "value"))
        low, high = ax.get_ylim()
        if not self._logarithmic:
            ax.yaxis.get_offset_text().set(fontsize=7, horizontalalignment="center")
        elif high - low > 2:
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: _power(power)))
        elif low > -_DECADES and high < _DECADES:
            ticks = _round_values(10.0**low, 10.0**high)
            ax.set_yticks(np.log10(ticks), [f"{tick:.7g}" for tick in ticks])
        else:
            ax.yaxis.set_major_formatter("10^{x:.1f}")


def _power(power: float) -> str:
    return f"{10.0**power:g}" if -3 < power < 4 else f"1e{power:.0f}"


def _round_values(low: float, high: float) -> list[float]:
    """Ticks for an axis of at most two decades."""
    locator = LogLocator(subs=(1, 2, 5)) if high > 6 * low else MaxNLocator(4)
    return [tick for tick in locator.tick_values(low, high) if low <= tick <= high]

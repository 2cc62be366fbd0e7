"""What all figures share. It needs only Matplotlib."""

import base64
import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def as_label(name: str, width: int = 36) -> str:
    """A user's name as a label: short, and not read as mathematics."""
    return (name if len(name) <= width else f"{name[: width - 1]}\u2026").replace("$", r"\$")


def say(ax: Axes, text: str) -> None:
    """Use an empty panel to say why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, fontsize=9)
    ax.set_axis_off()


def image(draw: Callable[[], Figure], description: str) -> str:
    """The browser sets the text, so names in any script show; in an img, SVG runs nothing."""
    svg = io.BytesIO()
    fixed = {"svg.fonttype": "none", "svg.hashsalt": "swarmadapt", "text.usetex": False}
    with matplotlib.rc_context(fixed), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw().savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">\n'

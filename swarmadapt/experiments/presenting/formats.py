"""A table as CSV, Markdown, LaTeX, HTML or aligned text. Users' names stay plain text in each."""

import html
import math
import numbers
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from swarmadapt.tables.names import csv_line, defuse

FORMATS = ("csv", "markdown", "latex", "text")
_BRIEF = {
    "p",
    "p_holm",
    "std",
    "error",
    "mae",
    "seconds",
    "mean_rank",
    "centred",
    "shifted",
    "ratio",
}
_MARKDOWN = re.compile(r"[\\`*\[\]|~$!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # they would be arguments of the \\ before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def _is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _show(value: Any, digits: int | None) -> str:
    """``digits`` of None keeps them all."""
    if isinstance(value, numbers.Integral):
        return str(value)
    if value.is_integer() and abs(value) < 1e7:
        return str(int(value))
    return repr(float(value)) if digits is None else f"{value:.{digits}g}"


def _grid(frame: pd.DataFrame, escape: Callable[[str], str], bold: str | None = "{}") -> Grid:
    """``bold`` wraps the best mean of each row of the papers' layout; None gives all digits."""
    names = list(map(str, frame.columns))
    by_method = names[2:3] == ["statistic"]
    numeric = [False] * len(names)
    rows = []
    for values in frame.itertuples(index=False, name=None):
        means = values[3:] if by_method and values[2] == "mean" else ()
        best = min((mean for mean in means if mean < math.inf), default=None)
        row = []
        for i, value in enumerate(values):
            if _is_blank(value) or not isinstance(value, numbers.Real):
                row.append("" if _is_blank(value) else escape(str(value)))
                continue
            numeric[i] = True
            digits = 3 if (values[2] if by_method else names[i]) in _BRIEF else 7
            text = _show(value, None if bold is None else digits)
            row.append(bold.format(text) if bold and i > 2 and value == best else text)
        rows.append(row)
    return Grid(list(map(escape, names)), rows, numeric)


def _csv(frame: pd.DataFrame) -> str:
    header, rows, _ = _grid(frame, defuse, None)
    return "".join(map(csv_line, [header, *rows]))


def _markdown(frame: pd.DataFrame) -> str:
    def escape(text: str) -> str:
        return html.escape(_MARKDOWN.sub(r"\\\g<0>", text), quote=False)

    header, rows, numeric = _grid(frame, escape, "**{}**")
    rule = ["--:" if right else "---" for right in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def _latex(frame: pd.DataFrame) -> str:
    table = str.maketrans(_LATEX)
    header, rows, numeric = _grid(frame, lambda text: text.translate(table), r"\textbf{{{}}}")
    head, *body = (" & ".join(row) + r" \\" for row in [header, *rows])
    begin = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", "\\end{tabular}\n"])


def _text(frame: pd.DataFrame) -> str:
    header, rows, numeric = _grid(frame, str)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    layout = "  ".join(f"{{:{'<>'[right]}{w}}}" for right, w in zip(numeric, widths, strict=True))
    return "".join(layout.format(*row).rstrip() + "\n" for row in [header, *rows])


def _html(frame: pd.DataFrame) -> str:
    header, rows, numeric = _grid(frame, html.escape, "<b>{}</b>")

    def line(tag: str, row: list[str]) -> str:
        starts = (f'<{tag} class="n">' if right else f"<{tag}>" for right in numeric)
        return f"<tr>{''.join(f'{s}{c}</{tag}>' for s, c in zip(starts, row, strict=True))}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>\n{body}</tbody></table>"


def render(frame: pd.DataFrame, format: str) -> str:
    writers = {"csv": _csv, "markdown": _markdown, "latex": _latex, "text": _text, "html": _html}
    return writers[format](frame)

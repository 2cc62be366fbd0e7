"""A table as CSV, Markdown, LaTeX, HTML or aligned text. Users' names stay plain text in each."""

import html
import re

import pandas as pd

from swarmadapt.experiments.presenting.grid import Style, grid
from swarmadapt.experiments.presenting.latex import latex
from swarmadapt.storage.tables.names import csv_line, defuse

FORMATS = ("csv", "markdown", "latex", "text")
_MARKDOWN = re.compile(r"[\\`*\[\]|~$!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_NOT_A_NUMBER = re.compile(r"-.* ")  # such as "-1 +", which a spreadsheet would run


def _csv(frame: pd.DataFrame, digits: int | None, note: str) -> str:
    header, rows, _ = grid(frame, digits, Style(defuse, all_digits=True))
    rows = [[defuse(cell) if _NOT_A_NUMBER.match(cell) else cell for cell in row] for row in rows]
    return "".join(map(csv_line, [header, *rows]))


def _markdown(frame: pd.DataFrame, digits: int | None, note: str) -> str:
    def escape(text: str) -> str:
        return html.escape(_MARKDOWN.sub(r"\\\g<0>", text), quote=False)

    header, rows, numeric = grid(frame, digits, Style(escape, "**{}**"))
    rule = ["--:" if right else "---" for right in numeric]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    return "\n".join(lines + ["", escape(note)] * bool(note)) + "\n"


def _text(frame: pd.DataFrame, digits: int | None, note: str) -> str:
    header, rows, numeric = grid(frame, digits, Style())
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    layout = "  ".join(f"{{:{'<>'[right]}{w}}}" for right, w in zip(numeric, widths, strict=True))
    lines = [layout.format(*row).rstrip() for row in [header, *rows]]
    return "\n".join(lines + [note] * bool(note)) + "\n"


def _html(frame: pd.DataFrame, digits: int | None, note: str) -> str:
    header, rows, numeric = grid(frame, digits, Style(html.escape, "<b>{}</b>"))

    def line(tag: str, row: list[str]) -> str:
        starts = (f'<{tag} class="n">' if right else f"<{tag}>" for right in numeric)
        return f"<tr>{''.join(f'{s}{c}</{tag}>' for s, c in zip(starts, row, strict=True))}</tr>\n"

    caption = f"<caption>{html.escape(note, quote=False)}</caption>" * bool(note)
    body = "".join(line("td", row) for row in rows)
    return f"<table>{caption}<thead>{line('th', header)}</thead><tbody>\n{body}</tbody></table>"


def render(frame: pd.DataFrame, format: str, digits: int | None = None, note: str = "") -> str:
    """``note`` says what the table's signs mean; CSV has no place for it."""
    writers = {"csv": _csv, "markdown": _markdown, "latex": latex, "text": _text, "html": _html}
    return writers[format](frame, digits, note)

"""A table as LaTeX that fits a page: long names wrap, and a wide table shrinks or is split."""

import itertools
import math
import re
from collections.abc import Iterator

import pandas as pd

from swarmadapt.experiments.presenting.grid import Grid, Style, grid
from swarmadapt.experiments.presenting.latex_text import escape, width

# In points. The text of the class article is 345 wide and 550 high; a journal's is wider.
_FITS = 345
_WIDEST = 800  # shrunk any further, figures could not be read
_GAP = 12  # between columns
_HEADING, _LABEL = 110, 150  # a name wraps beyond these
_LINES = 42  # on a page, at full size
_LONGEST_WORD = 7  # letters, between the places where a wrapped name may break

_SHRINK = (
    r"{\providecommand{\resizebox}[3]{#3}\setlength{\tabcolsep}{4pt}\noindent"
    r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
)
_NEEDS_GRAPHICX = r"% Load \usepackage{graphicx}, which shrinks the table to the width of the text."
_NEEDS_FONT = (
    "% Some names are in a script that pdflatex lacks. Compile with xelatex or lualatex, and\n"
    r"% choose a font that has it: \usepackage{fontspec} \setmainfont{...}"
)


def _signs(text: str) -> str:
    return (
        escape(text) if "\u00b1" in text or "\u2212" in text else re.sub("[+=]", r"$\g<0>$", text)
    )


def latex(frame: pd.DataFrame, digits: int | None, note: str) -> str:
    plain = grid(frame, digits, Style())
    marked = grid(frame, digits, Style(escape, r"\textbf{{{}}}", _signs))
    widths, heights = _wrap(plain, marked)
    starts = _group_starts(plain, marked)
    parts = []
    for columns in _column_blocks(widths, _label_count(plain)):
        extent = sum(widths[i] + _GAP for i in columns)
        room = _LINES * max(1, extent / 500) - heights[0] - 3 * bool(note)
        for rows in _row_blocks(starts, heights[1:], room):
            body = _tabular(marked, columns, rows)
            parts.append(body if extent <= _FITS else f"{_SHRINK}\n{body}}}}}")
    text = "\n\n\\medskip\n".join(parts)
    if len(parts) > 1:
        text = re.sub(r"(?m)(?<!%\n)^(?=\\begin\{tabular)", r"\\noindent", text)
    if note:
        text += f"\n\n\\smallskip\\noindent{{\\footnotesize\\raggedright {_breakable(note)}\\par}}"
    needs = [_NEEDS_FONT] * (not text.isascii()) + [_NEEDS_GRAPHICX] * (_SHRINK in text)
    return "\n".join([*needs, text]) + "\n"


def _breakable(text: str) -> str:
    """Escaped, with places to break in any word too long for a line."""

    def pieces(word: str) -> list[str]:
        if width(word) <= _HEADING:
            return [word]
        return re.findall(rf".{{1,{_LONGEST_WORD - 1}}}?[-_/,=]|.{{1,{_LONGEST_WORD}}}", word)

    return " ".join(r"\allowbreak{}".join(map(escape, pieces(word))) for word in text.split())


def _wrap(plain: Grid, marked: Grid) -> tuple[list[float], list[int]]:
    """Put long texts of ``marked`` in boxes. Give each column's width, and each row's lines."""
    rows, targets = [plain.header, *plain.rows], [marked.header, *marked.rows]
    widths, heights = [], [1] * len(rows)
    for i, numeric in enumerate(plain.numeric):
        sizes = [width(row[i]) for row in rows]
        limit = max(_HEADING, *sizes[1:]) if numeric else _LABEL
        side = r"\raggedleft" if numeric else r"\raggedright"
        for j, size in enumerate(sizes):
            if size > limit:
                box = f"\\parbox[{'t' if j else 'b'}]{{{math.ceil(limit) / 10:g}em}}"
                targets[j][i] = f"{box}{{{side}\\strut {_breakable(rows[j][i])}\\strut}}"
                heights[j] = max(heights[j], math.ceil(1.3 * size / limit))
        widths.append(min(max(sizes), limit))
    return widths, heights


def _label_count(plain: Grid) -> int:
    """So many columns on the left say what a row is, and come again in each block."""
    labels = ("problem", "dim", "statistic", "method", "baseline", "rival")
    return len(list(itertools.takewhile(labels.__contains__, plain.header[:4])))


def _group_starts(plain: Grid, marked: Grid) -> list[int]:
    """The rows at which a problem begins. In the papers' layout only these name it."""
    if plain.header[2:3] != ["statistic"]:
        return list(range(len(plain.rows)))
    starts = []
    for j, row in enumerate(plain.rows):
        if j and row[:2] == plain.rows[j - 1][:2]:
            marked.rows[j][:2] = "", ""
        else:
            starts.append(j)
    return starts


def _column_blocks(widths: list[float], labels: int) -> Iterator[list[int]]:
    """As few as will fit, and about equally wide."""
    rest = range(labels, len(widths))
    room = _WIDEST - sum(widths[:labels]) - _GAP * labels
    count = math.ceil(sum(widths[i] + _GAP for i in rest) / max(room, _LABEL))
    count = max(1, min(count, len(rest)))
    for k in range(count):
        yield [*range(labels), *rest[k * len(rest) // count : (k + 1) * len(rest) // count]]


def _row_blocks(starts: list[int], heights: list[int], room: float) -> Iterator[range]:
    """A page's worth each, without parting a problem's rows."""
    first, used = 0, 0
    for start, end in itertools.pairwise([*starts, len(heights)]):
        lines = sum(heights[start:end])
        if used and used + lines > room:
            yield range(first, start)
            first, used = start, 0
        used += lines
    yield range(first, len(heights))


def _tabular(marked: Grid, columns: list[int], rows: range) -> str:
    head, *body = (
        " & ".join(row[i] for i in columns) + r" \\"
        for row in [marked.header, *(marked.rows[j] for j in rows)]
    )
    if body and body[-1].startswith("+/=/"):
        body.insert(-1, r"\hline")
    begin = rf"\begin{{tabular}}{{{''.join('lr'[marked.numeric[i]] for i in columns)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])

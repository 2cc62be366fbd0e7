"""A table as CSV, Markdown, LaTeX, HTML or aligned text. Users' names stay plain text in each."""

import html
import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from swarmadapt.storage.sheets import csv_line, defuse

MINUS = "\u2212"
_BRIEF = {"p", "p_holm", "std", "error", "mae", "seconds", "mean_rank"}
_BRIEF |= {"centred", "shifted", "nudged", "ratio"}
_MEASURED = {"best", "worst", "mean", "median", "std", "error", "mae", "value", "p", "p_holm"}


@dataclass(frozen=True)
class Printed:
    """A cell of the papers' layout: a statistic, or a mean and its deviation."""

    names: list[str]
    numbers: list[float]
    bold: bool
    mark: str  # a test's outcome


class Style(NamedTuple):
    """How a format writes a cell."""

    escape: Callable[[str], str] = str
    bold: str = "{}"
    signs: Callable[[str], str] = str  # for the signs that stand beside numbers
    all_digits: bool = False


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def rounded(value: float, digits: int | None) -> float:
    return value if digits is None else float(f"{value:.{digits - 1}e}")


def _is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _number(value: Any, name: str, digits: int | None, all_digits: bool) -> str:
    if digits is not None and name in _MEASURED and math.isfinite(value):
        return f"{value:.{digits - 1}E}"
    if isinstance(value, numbers.Integral):
        return str(value)
    if value.is_integer() and abs(value) < 1e7:
        return str(int(value))
    return repr(float(value)) if all_digits else f"{value:.{3 if name in _BRIEF else 7}g}"


def _printed(cell: Printed, digits: int | None, style: Style) -> str:
    if math.isnan(cell.numbers[0]):
        return ""
    pairs = zip(cell.numbers, cell.names, strict=True)
    parts = [_number(x, name, digits, style.all_digits) for x, name in pairs if not math.isnan(x)]
    text = style.signs(" \u00b1 ").join(parts)
    return (style.bold.format(text) if cell.bold else text) + style.signs(f" {cell.mark}".rstrip())


def grid(frame: pd.DataFrame, digits: int | None, style: Style) -> Grid:
    names = list(map(str, frame.columns))
    numeric = [False] * len(names)
    rows = []
    for values in frame.itertuples(index=False, name=None):
        row = []
        for i, value in enumerate(values):
            if isinstance(value, Printed):
                row.append(_printed(value, digits, style))
            elif _is_blank(value) or not isinstance(value, numbers.Real):
                row.append("" if _is_blank(value) else style.escape(str(value)))
                continue
            else:
                row.append(_number(value, names[i], digits, style.all_digits))
            numeric[i] = True
        rows.append(row)
    return Grid(list(map(style.escape, names)), rows, numeric)


def as_data(frame: pd.DataFrame, digits: int | None) -> pd.DataFrame:
    """With numbers in place of `Printed`, or text where one has a deviation or a mark."""

    def plain(value: Any, name: str) -> Any:
        if not isinstance(value, Printed):
            return rounded(value, digits) if name in _MEASURED and type(value) is float else value
        if len(value.numbers) > 1 or value.mark:
            return _printed(value, digits, Style())
        return rounded(value.numbers[0], digits)

    rows = frame.itertuples(index=False, name=None)
    data = [list(map(plain, row, frame.columns)) for row in rows]
    return pd.DataFrame(data, columns=frame.columns) if data else frame


_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_LETTERS = {
    "\u00df": "ss", "\u00e6": "ae", "\u00c6": "AE", "\u0153": "oe", "\u0152": "OE",
    "\u00f8": "o", "\u00d8": "O", "\u0142": "l", "\u0141": "L", "\u0131": "i",
    "\u00a7": "S", "\u2020": "dag", "\u2021": "ddag", "\u2026": "ldots", "\u00a9": "copyright",
    "\u2013": "textendash", "\u2014": "textemdash", "\u2122": "texttrademark",
    "\u2018": "textquoteleft", "\u2019": "textquoteright",
    "\u201c": "textquotedblleft", "\u201d": "textquotedblright",
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum",
    "<": "textless", ">": "textgreater", "|": "textbar",
}  # fmt: skip
_MATHEMATICS = {
    "\u2212": "-", "\u00b1": r"\pm", "\u00d7": r"\times", "\u00b7": r"\cdot", "\u00f7": r"\div",
    "\u2264": r"\le", "\u2265": r"\ge", "\u2260": r"\ne", "\u2248": r"\approx",
    "\u221e": r"\infty", "\u2192": r"\to", "\u2190": r"\gets", "\u00b0": r"^\circ",
    "\u2032": "'", "\u2207": r"\nabla", "\u2202": r"\partial", "\u2605": r"\star",
    "\u03c2": r"\varsigma", "\u03b5": r"\varepsilon", "\u03bf": "o", "\u03bb": r"\lambda",
    "\u039b": r"\Lambda",
}  # fmt: skip
_PLAIN = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # or they would join what stands before them
    **{sign: f"\\{command}{{}}" for sign, command in _LETTERS.items()},
    **{sign: f"${command}$" for sign, command in _MATHEMATICS.items()},
    '"': "{''}",
    "\u2010": "-",
}
_LIKE_LATIN = dict(
    zip(
        ["Alpha", "Beta", "Epsilon", "Zeta", "Eta", "Iota", "Kappa", "Mu", "Nu", "Omicron", "Rho"],
        "ABEZHIKMNOP",
        strict=True,
    )
) | {"Tau": "T", "Chi": "X"}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_letter, text)))


def _letter(letter: str) -> str:
    if letter in _PLAIN or letter.isascii():
        return _PLAIN.get(letter, letter)
    if "\u0391" <= letter <= "\u03a9" or "\u03b1" <= letter <= "\u03c9":
        name = unicodedata.name(letter, "O").split()[-1]
        name = name.lower() if letter.islower() else name.title()
        return _LIKE_LATIN.get(name, f"$\\{name}$") if len(name) > 1 else letter
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and accents and all(accent in _ACCENTS for accent in accents):
        for accent in accents:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    if (simpler := unicodedata.normalize("NFKC", letter)) != letter:
        script = _SCRIPTS.get(unicodedata.decomposition(letter).split(" ")[0])
        return f"{script}{{{escape(simpler)}}}" if script else escape(simpler)
    return letter


def width(text: str) -> float:
    """In points at the usual size of 10, and rather too much than too little."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWm@%\u2014\u2026" or unicodedata.east_asian_width(letter) in "WF":
        return 10.5
    if letter in " .,:;-/()[]'fijlrst":
        return 4.2
    return 5.6 if letter.isascii() and (letter.islower() or letter.isdigit()) else 8.0


# In points. The text of the class article is 345 wide and 550 high; a file's is wider.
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

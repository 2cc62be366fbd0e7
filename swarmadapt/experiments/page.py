"""An HTML page with no script and nothing to fetch, in which users' words stay text."""

import html
import os
from collections.abc import Sequence
from pathlib import Path

_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="swarmadapt">\n'
_HEAD = """<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 1240px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
p { max-width: 52em }
nav a { margin-right: 1em; color: #0065a0; display: inline-block }
img { max-width: 100%; display: block; margin: 1em 0 }
summary { cursor: pointer; margin: .6em 0; color: #0065a0 }
.scroll { overflow: auto; max-height: 85vh; margin: 1em 0 }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5em 1em }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 10px; text-align: left; white-space: nowrap }
th { position: sticky; top: 0; background: #eef2f5 }
tbody tr:nth-child(even) { background: #f8f8f8 }
caption { caption-side: top; text-align: left; min-width: 36em; padding: .3em 0 }
.n { text-align: right }
</style>
"""


def check_target(given: str | os.PathLike[str]) -> Path:
    path = Path(given).expanduser()
    path = path / "report.html" if path.is_dir() else path
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_START)) not in ("", _START):
                raise FileExistsError(
                    f"{path} is not a report, and is left as it is. Choose another name."
                )
    return path


def document(title: str, top: str, sections: list[tuple[str, str]]) -> str:
    """``top`` and the sections' headings and contents are HTML."""
    links = "".join(f'<a href="#s{i}">{name}</a>' for i, (name, _) in enumerate(sections))
    body = "".join(
        f'<h2 id="s{i}">{name}</h2>\n{content}\n' for i, (name, content) in enumerate(sections)
    )
    title = html.escape(title)
    heading = f"<title>{title}</title>\n<h1>{title}</h1>\n"
    return f"{_START}{_HEAD}{heading}{top}<nav>{links}</nav>\n{body}</html>\n"


def text(words: str, warning: bool = False) -> str:
    return (
        ('<p class="warning">' if warning else "<p>") + html.escape(words, quote=False) + "</p>\n"
    )


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""

    def line(tag: str, row: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>\n"

    if not rows:
        return ""
    body = "".join(line("td", row) for row in rows[1:])
    whole = f"<table><thead>{line('th', rows[0])}</thead><tbody>\n{body}</tbody></table>"
    return f'<div class="scroll">{whole}</div>\n'

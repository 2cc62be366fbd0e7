"""What a subcommand hands back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

REJECTED = 1


class ProgramError(RuntimeError):
    """A user's program failed. The message is whole: a traceback would add nothing."""


class Outcome(NamedTuple):
    text: str
    data: Any  # what --json prints
    code: int = 0


def aligned(rows: Sequence[Sequence[Any]]) -> str:
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

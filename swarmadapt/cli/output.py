"""What a subcommand gives back."""

from typing import Any, NamedTuple


class Output(NamedTuple):
    text: str
    data: Any  # what --json prints
    code: int = 0

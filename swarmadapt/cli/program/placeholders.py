"""Fills {name} in arguments and input files. All other braces stay as they are."""

import codecs
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.checks import unknown

MAX_TEMPLATE = 50_000_000  # bytes
_PLACEHOLDER = re.compile(r"\{([^{}:\n]+)(?::([^{}\n]{0,20}))?\}")
_WHOLE_ARGUMENT = re.compile(r"(?:[\w.-]+=)?\{(\w+)\}")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Template(NamedTuple):
    name: str
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> "Template":
        """Whatever its encoding and line ends, the copy differs only at the placeholders."""
        if not path.is_file():
            raise ValueError(f"The template {path} is not a file. Check its path.")
        if (status := path.stat()).st_size > MAX_TEMPLATE:
            raise ValueError(
                f"The template {path} passes the limit of {MAX_TEMPLATE // 10**6} MB. "
                "Keep the part that changes in a file of its own."
            )
        content = path.read_bytes()
        encoding = _WIDE.get(content[:2], "utf-8")
        return cls(path.name, content.decode(encoding, "surrogateescape"), encoding, status.st_mode)

    def write(self, folder: Path, x: Mapping[str, Any]) -> None:
        copy = folder / self.name
        copy.write_bytes(fill(self.text, x).encode(self.encoding, "surrogateescape"))
        copy.chmod(self.mode & 0o777 | 0o600)


def as_word(value: Any, style: str | None = None) -> str:
    """``style`` is a format such as .6f, or what to put between the items of bits or an order."""
    if isinstance(value, np.ndarray):
        return ("," if style is None else style).join(map(str, value.astype(int).tolist()))
    return format(value, style or "")


def fill(text: str, x: Mapping[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        try:
            return as_word(x[match[1]], match[2]) if match[1] in x else match[0]
        except ValueError as error:
            raise ValueError(f"The placeholder {match[0]} has a bad format: {error}.") from None

    return _PLACEHOLDER.sub(value, text)


def check(words: Sequence[str], templates: Sequence[Template], x: Mapping[str, Any]) -> None:
    """A misspelt placeholder would cost a whole run. ``x`` is any point."""
    for word in words:
        if (match := _WHOLE_ARGUMENT.fullmatch(word)) and match[1] not in x:
            raise ValueError(
                f"{unknown('placeholder', match[1], x)} Or declare it with --var, "
                "or put a space inside the braces if they are the program's own."
            )
    texts = [*words, *(template.text for template in templates)]
    used = {match[1] for text in texts for match in _PLACEHOLDER.finditer(text)}
    for name in x:
        if name not in used:
            raise ValueError(
                f"The variable {name} never reaches the program. "
                f"Write {{{name}}} in its arguments, or in a file given as --template."
            )
    for text in texts:
        fill(text, x)
    for template in templates:
        strays = set(re.findall(r"(?<![$\w])\{([^\W\d]\w*)\}", template.text)) - set(x)
        if strays:
            warnings.warn(
                f"{template.name} has {{{min(strays)}}}, which is no variable and stays as it is.",
                stacklevel=1,
            )

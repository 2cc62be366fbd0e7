"""Any program as the objective: its placeholders, its templates and its runs."""

import codecs
import contextlib
import difflib
import errno
import math
import os
import re
import reprlib
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from swarmadapt.cli.measurements import read_named, read_numbers, visible_lines
from swarmadapt.cli.parser import shell_line
from swarmadapt.core.arrays import Named
from swarmadapt.core.checks import unknown
from swarmadapt.evaluation.pools.processes import ending, watched_folder
from swarmadapt.evaluation.returns import IncompleteError
from swarmadapt.space.outputs import Outputs

MAX_TEMPLATE = 50_000_000  # bytes
_PLACEHOLDER = re.compile(r"\{([^{}:\n]+)(?::([^{}\n]{0,20}))?\}")
_WHOLE_ARGUMENT = re.compile(r"(?:[\w.-]+=)?\{(\w+)\}")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Template(NamedTuple):
    name: str
    places: tuple[str, ...]  # of its copies, within an evaluation's folder
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path, places: tuple[str, ...]) -> "Template":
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
        return cls(
            path.name, places, content.decode(encoding, "surrogateescape"), encoding, status.st_mode
        )

    def write(self, folder: Path, x: Mapping[str, Any]) -> None:
        content = fill(self.text, x).encode(self.encoding, "surrogateescape")
        for copy in map(folder.joinpath, self.places):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copy.chmod(self.mode & 0o777 | 0o600)


def as_word(value: Any, style: str | None = None) -> str:
    """``style`` is a format such as .6f, or what goes between bits or a permutation's items."""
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


def check_placeholders(
    words: Sequence[str], templates: Sequence[Template], x: Mapping[str, Any]
) -> None:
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


SHORTFALL = "shortfall"  # the objective of a run that has only limits
_TAIL = 1_000_000  # bytes of output among which the last line is looked for
_BLOCK = 4_000_000  # bytes that are searched for names at a time
_BACKDATING = 10 * 10**9  # nanoseconds, more than any file system's clock takes to tick
_SHOWN_NAMES = 40
_SHOWN_LINES, _SHOWN_WIDTH = 10, 300
_SCRIPTS = (
    ".py",
    ".sh",
    ".r",
    ".jl",
    ".m",
    ".pl",
    ".rb",
    ".js",
    ".lua",
    ".awk",
    ".jar",
    ".ps1",
    ".vbs",
)
_SCRIPT_CURE = (
    "Put a script's interpreter before it, as in: python simulate.py"
    if sys.platform == "win32"
    else "A script needs a first line such as #!/bin/sh, and Unix line ends"
)
# Not a field of Program, where a name that differs in each run would look like other code.
_SCRATCH = "SWARMADAPT_SCRATCH"


class ProgramError(RuntimeError):
    """A user's program failed. The message is whole: a traceback would add nothing."""


class MeasurementError(ProgramError, IncompleteError):
    """It has ended well, but without an output that is needed."""


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Holds the evaluations' folders, since one that is timed out cannot remove its own."""
    with watched_folder() as folder:
        os.environ[_SCRATCH] = folder
        try:
            yield
        finally:
            del os.environ[_SCRATCH]


def _tail(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    return visible_lines(file.read().decode(errors="replace"))


def _blocks(*files: IO[bytes]) -> Iterator[str]:
    for file in files:
        file.seek(0)
        while block := file.read(_BLOCK):
            yield (block + file.readline(_BLOCK)).decode(errors="replace")


@contextlib.contextmanager
def _watched(path: Path | None) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether the file has been written. An earlier point's must not be read."""

    def stamp() -> int | None:
        return path.stat().st_mtime_ns if path is not None and path.is_file() else None

    if path is not None and (before := stamp()) is not None:
        with contextlib.suppress(OSError):
            os.utime(path, ns=(before, before - _BACKDATING))
    old = stamp()
    yield lambda: stamp() not in (None, old)
    if path is not None and before is not None and stamp() == old:
        with contextlib.suppress(OSError):
            os.utime(path, ns=(before, before))


def _lack(named: Named, needed: Sequence[str]) -> str | None:
    """What is wrong with the first needed output that is no number."""
    for name in needed:
        if isinstance(found := named.get(name), str | list):
            return (
                f"gave {name} = {reprlib.repr(found)}, which is not one plain number. Print it "
                "with a decimal point (LC_NUMERIC=C often does that), and no suffix such as k or m"
            )
        if found is None:
            seen = [other for other in named if named[other] is not None]
            listed = ", ".join(seen[:_SHOWN_NAMES]) + ", ..." * (len(seen) > _SHOWN_NAMES)
            nearest = "".join(
                f". Did you mean {n}?" for n in difflib.get_close_matches(name, seen, 1)
            )
            cure = f"The names seen are: {listed}{nearest}" if seen else f"Print {name} = 1.5"
            return f"gave no value for {name}. {cure}"
    return None


def _shortfall(named: Named, outputs: Outputs) -> float:
    """By how much the limits are broken in all, each in units of its own size."""
    _, signed = outputs.columns([named | {SHORTFALL: 0.0}])
    assert signed is not None
    sizes = [min(abs(low), abs(high)) or 1.0 for _, low, high in outputs.limits]
    return math.fsum(outputs.excess(signed[0]) / sizes)


def _quoted(title: str, lines: list[str]) -> str:
    shown = (line[-_SHOWN_WIDTH:] for line in lines[-_SHOWN_LINES:])
    return f"\n  {title}:" + "".join(f"\n    {line}" for line in shown) if lines else ""


def _find(words: Sequence[str]) -> str:
    name = words[0]
    if found := shutil.which(name):
        return os.path.abspath(found)
    if os.path.isfile(name) and not os.access(name, os.X_OK):
        cause = f"is not executable. Run chmod +x {name}, or put its interpreter before it"
    elif os.path.isfile(name) and sys.platform == "win32":
        cause = f"is no program to Windows. {_SCRIPT_CURE}"
    elif os.path.isfile(name):
        cause = f"is not on the PATH. Write ./{name}"
    elif " " in name.strip():
        cause = "was not found. No shell is involved, so leave out the quotes around the command"
    else:
        cause = "was not found. Check its path"
    raise ValueError(f"The program {name!r} {cause}.\n  command: {shell_line(words)}")


def _within_cwd(path: str | Path) -> str | None:
    """The path from the current folder, unless it leads out of it."""
    with contextlib.suppress(ValueError):
        return str(Path(os.path.abspath(path)).relative_to(os.getcwd()))
    return None


def _places(paths: Sequence[Path]) -> list[tuple[str, ...]]:
    """A copy keeps its way from the current folder. One more has the bare name, if that is free."""
    own = [_within_cwd(path) or path.name for path in paths]
    if len(set(own)) < len(own):
        raise ValueError("Two templates have one name, and would share a folder. Rename one.")
    taken = Counter([*(path.name for path in paths), *(Path(one).parts[0] for one in own)])
    return [
        (place, path.name) if taken[path.name] == 1 else (place,)
        for place, path in zip(own, paths, strict=True)
    ]


def _bring(name: str, folder: Path) -> None:
    """Let a file be found in an evaluation's folder by the name that it has here."""
    if (place := _within_cwd(name)) and not (copy := folder / place).exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(name, copy)


def _from_afar(word: str, copies: Mapping[Path, str]) -> str:
    """An argument as it must read in the evaluation's own folder."""
    flag, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    is_folder = any(mark in name for mark in ("/", os.sep)) and os.path.isdir(name)
    if not (is_folder or os.path.isfile(name)):
        return word
    if Path(name).resolve() in copies:
        return flag + equals + copies[Path(name).resolve()]
    holders = {parent for copy in copies.values() for parent in Path(copy).parents[:-1]}
    is_there = name in copies.values() or Path(name) in holders
    return word if is_there else flag + equals + os.path.abspath(name)


class Program:
    """The objective. With templates, each evaluation runs in a folder of its own.

    With ``outputs`` it gives a dict of all that has a name, and otherwise the last line's numbers.
    They are read from the file ``result``, if any, which parallel evaluations cannot share.
    """

    def __init__(
        self,
        words: Sequence[str],
        templates: Sequence[str],
        warns: bool,
        outputs: Outputs | None = None,
        result: str | None = None,
        is_parallel: bool = False,
    ) -> None:
        self.words, self._warns, self._result = list(words), warns, result
        self._outputs = outputs
        is_shared = is_parallel and result is not None and not _PLACEHOLDER.search(result)
        self.has_folders = bool(templates) or is_shared
        if result and is_shared and (os.path.isabs(result) or not _within_cwd(result)):
            raise ValueError(
                f"The workers would all write {result}. Give --output a relative path that stays "
                "within the current folder: each evaluation then has a file of its own."
            )
        paths = [Path(name).expanduser() for name in templates]
        self.templates = list(map(Template.read, paths, _places(paths)))
        self._copies = {
            path.resolve(): template.places[0]
            for path, template in zip(paths, self.templates, strict=True)
        }
        program, *arguments = words
        if " " in program or "{" not in program:
            program = _find(words)
        if self.has_folders:
            arguments = list(map(self._from_afar, arguments))
        self._command = [program, *arguments]
        # A resumed run scores a point again unless it is sure that the objective is the same.
        code = [program] * (Path(program).resolve() not in self._copies)
        code += [word for word in arguments if word.lower().endswith(_SCRIPTS)]
        files = (os.stat(word) for word in code if os.path.isfile(word))
        self._versions = [(status.st_size, status.st_mtime_ns) for status in files]

    def _from_afar(self, word: str, x: Mapping[str, Any] | None = None) -> str:
        """The result stays in the evaluation's folder, even if an earlier run left one here."""
        name = os.path.normpath(word.rpartition("=")[2] if word.startswith("-") else word)
        if self._result is not None:
            result = Path(os.path.normpath(fill(self._result, x or {})))
            if Path(name) in (result, *result.parents[:-1]):
                return word
        return _from_afar(word, self._copies)

    def command_line(self, x: Mapping[str, Any]) -> str:
        return shell_line(fill(word, x) for word in self.words)

    def mentions(self, name: str) -> bool:
        texts = [*self.words, *(template.text for template in self.templates)]
        return any(match[1] == name for text in texts for match in _PLACEHOLDER.finditer(text))

    def __call__(self, x: Mapping[str, Any], seed: int | None = None) -> Any:
        x = x if seed is None else {**x, "seed": seed}
        named: Named = {}
        with contextlib.ExitStack() as stack:
            # Files, as a pipe would fill memory, or be held open by something the program started.
            out, err = (stack.enter_context(TemporaryFile()) for _ in range(2))
            folder = stack.enter_context(self._folder(x))
            result = None if self._result is None else Path(folder or "", fill(self._result, x))
            with _watched(result) as is_written:
                cause = self._run(x, folder, out, err)
                if cause is None and result is not None and not is_written():
                    cause = f"did not write {self._result}"
            output, errors = _tail(out), _tail(err)
            if cause is not None:
                if any("no simulations run" in line for line in errors[-1:]):
                    cause += ". ngspice does that unless the .control block ends with quit"
                raise ProgramError(self._report(x, cause, output, errors))
            sources = [err, out] if result is None else [stack.enter_context(result.open("rb"))]
            if self._outputs is not None:
                named = read_named(_blocks(*sources), self._outputs.needed)
            output = output if result is None else _tail(sources[0])
        if self._outputs is not None:
            return self._completed(named, self._outputs, x, output, errors)
        try:
            value, *g = read_numbers(output[-1] if output else "")
        except ValueError as error:
            cure = ", or name the value with --minimize"
            raise ProgramError(self._report(x, f"{error}{cure}", output, errors)) from None
        return value, g

    def _completed(
        self, named: Named, outputs: Outputs, x: Mapping[str, Any], *printed: list[str]
    ) -> Named:
        """A variable that is to be minimized or limited need not be printed."""
        named = {n: x[n] for n in outputs.needed if isinstance(x.get(n), float | int)} | named
        is_aimless = outputs.objectives == (SHORTFALL,) and SHORTFALL not in named
        if lack := _lack(named, outputs.needed[is_aimless and bool(outputs.limits) :]):
            error = MeasurementError(self._report(x, lack, *printed))
            error.outputs = named
            raise error
        return named | {SHORTFALL: _shortfall(named, outputs)} if is_aimless else named

    @contextlib.contextmanager
    def _folder(self, x: Mapping[str, Any]) -> Iterator[str | None]:
        if not self.has_folders:
            yield None
            return
        with TemporaryDirectory(dir=os.environ.get(_SCRATCH), ignore_cleanup_errors=True) as folder:
            if self._result is not None and (place := _within_cwd(fill(self._result, x))):
                Path(folder, place).parent.mkdir(parents=True, exist_ok=True)
            for template in self.templates:
                template.write(Path(folder), x)
            for name, value in x.items():
                is_file = isinstance(value, str) and os.path.isfile(value)
                if is_file and any(f"{{{name}" in template.text for template in self.templates):
                    _bring(value, Path(folder))
            yield folder

    def _words(self, x: Mapping[str, Any], folder: str | None) -> list[str]:
        program, *arguments = (fill(word, x) for word in self._command)
        if folder is not None:
            numbers = {f"{{{name}}}" for name, value in x.items() if not isinstance(value, str)}
            arguments = [
                word if given in numbers or word == given else self._from_afar(word, x)
                for word, given in zip(arguments, self._command[1:], strict=True)
            ]
        if program != self._command[0]:  # a variable chooses it
            program = os.path.abspath(shutil.which(program) or program)
        if folder is not None and (copy := self._copies.get(Path(program).resolve())):
            program = os.path.join(folder, copy)  # Windows would look beside the caller first
        return [program, *arguments]

    def _run(
        self, x: Mapping[str, Any], folder: str | None, out: IO[bytes], err: IO[bytes]
    ) -> str | None:
        """What went wrong, if anything."""
        words = self._words(x, folder)
        # Windows hands a batch file to cmd.exe, which splits at more than spaces.
        is_batch = sys.platform == "win32" and words[0].lower().endswith((".bat", ".cmd"))
        command = shell_line(words) if is_batch else words
        try:
            code = subprocess.call(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        except OSError as error:
            is_script = error.errno in (errno.ENOEXEC, errno.ENOENT)
            return f"could not be started ({error.strerror}){f'. {_SCRIPT_CURE}' * is_script}"
        return ending(code) if code else None

    def _report(
        self, x: Mapping[str, Any], cause: str, output: list[str], errors: list[str]
    ) -> str:
        if self._warns:  # at once, since a run that skips failures reports them only at its end
            self._warns = False
            last = "".join(f": {line.strip()[-_SHOWN_WIDTH:]}" for line in (errors or output)[-1:])
            brief = cause.partition(". ")[0]
            if cause.startswith("gave "):  # a misspelt name shows beside those that were seen
                brief, last = cause, ""
            print(f"swarmadapt: a point failed. The program {brief}{last}", file=sys.stderr)
        printed = _quoted("its output ended", output) + _quoted("its errors ended", errors)
        stop = "." * (not cause.endswith("?"))
        return f"The program {cause}{stop}\n  command: {self.command_line(x)}" + (
            printed or "\n  It printed nothing."
        )

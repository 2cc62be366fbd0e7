"""Runs the program once for a point, and reads its answer."""

import contextlib
import errno
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any

from swarmadapt.cli.outcome import ProgramError
from swarmadapt.cli.program.output import read_numbers, visible_lines
from swarmadapt.cli.program.placeholders import Template, fill

_TAIL = 1_000_000  # bytes of output that are read
_SHOWN_LINES, _SHOWN_WIDTH = 10, 300
_SCRIPTS = (".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".awk", ".jar")
# Not a field of Program, where a name that differs in each run would look like other code.
_SCRATCH = "SWARMADAPT_SCRATCH"


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Holds the evaluations' folders, since one that is timed out cannot remove its own."""
    with TemporaryDirectory(prefix="swarmadapt-", ignore_cleanup_errors=True) as folder:
        os.environ[_SCRATCH] = folder
        try:
            yield
        finally:
            del os.environ[_SCRATCH]


def _tail(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    return visible_lines(file.read().decode(errors="replace"))


def _quoted(title: str, lines: list[str]) -> str:
    shown = (line[-_SHOWN_WIDTH:] for line in lines[-_SHOWN_LINES:])
    return f"\n  {title}:" + "".join(f"\n    {line}" for line in shown) if lines else ""


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def _find(words: Sequence[str]) -> str:
    name = words[0]
    if found := shutil.which(name):
        return os.path.abspath(found)
    if os.path.isfile(name) and not os.access(name, os.X_OK):
        cause = f"is not executable. Run chmod +x {name}, or put its interpreter before it"
    elif os.path.isfile(name):
        cause = f"is not on the PATH. Write ./{name}"
    elif " " in name.strip():
        cause = "was not found. No shell is involved, so leave out the quotes around the command"
    else:
        cause = "was not found. Check its path"
    raise ValueError(f"The program {name!r} {cause}.\n  command: {shlex.join(words)}")


def _from_afar(word: str, templates: Mapping[Path, str]) -> str:
    """An argument as it must read in the evaluation's own folder."""
    flag, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    if not os.path.isfile(name) and not (os.sep in name and os.path.isdir(name)):
        return word
    if Path(name).resolve() in templates:
        return flag + equals + templates[Path(name).resolve()]
    return word if name in templates.values() else flag + equals + os.path.abspath(name)


class Program:
    """The objective. With templates, each evaluation runs in a folder of its own."""

    def __init__(self, words: Sequence[str], templates: Sequence[str], warns: bool) -> None:
        self.words, self._warns = list(words), warns
        paths = [Path(name).expanduser() for name in templates]
        self.templates = [Template.read(path) for path in paths]
        copies = {path.resolve(): path.name for path in paths}
        if len(set(copies.values())) < len(paths):
            raise ValueError("Two templates have one name, and would share a folder. Rename one.")
        program, *arguments = words
        if Path(program).resolve() in copies:
            _find(words)
            program = os.path.join(os.curdir, copies[Path(program).resolve()])
        elif " " in program or "{" not in program:
            program = _find(words)
        if paths:
            arguments = [_from_afar(word, copies) for word in arguments]
        self._command = [program, *arguments]
        # A resumed run scores a point again unless it is sure that the objective is the same.
        code = [program, *(word for word in arguments if word.lower().endswith(_SCRIPTS))]
        files = (os.stat(word) for word in code if os.path.isfile(word))
        self._versions = [(status.st_size, status.st_mtime_ns) for status in files]

    def command_line(self, x: Mapping[str, Any]) -> str:
        return shlex.join(fill(word, x) for word in self.words)

    def __call__(self, x: Mapping[str, Any]) -> tuple[float, list[float]]:
        # Files, as a pipe would fill memory, or be held open by something the program started.
        with self._folder(x) as folder, TemporaryFile() as out, TemporaryFile() as err:
            cause = self._run(x, folder, out, err)
            output, errors = _tail(out), _tail(err)
        if cause is None:
            try:
                value, *g = read_numbers(output[-1] if output else "")
                return value, g
            except ValueError as error:
                cause = str(error)
        raise self._failure(x, cause, output, errors)

    @contextlib.contextmanager
    def _folder(self, x: Mapping[str, Any]) -> Iterator[str | None]:
        if not self.templates:
            yield None
            return
        with TemporaryDirectory(dir=os.environ.get(_SCRATCH), ignore_cleanup_errors=True) as folder:
            for template in self.templates:
                template.write(Path(folder), x)
            yield folder

    def _run(
        self, x: Mapping[str, Any], folder: str | None, out: IO[bytes], err: IO[bytes]
    ) -> str | None:
        """What went wrong, if anything."""
        command = [fill(word, x) for word in self._command]
        try:
            code = subprocess.call(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        except OSError as error:
            is_script = error.errno in (errno.ENOEXEC, errno.ENOENT)
            cure = ". A script needs a first line such as #!/bin/sh, and Unix line ends"
            return f"could not be started ({error.strerror}){cure * is_script}"
        return _ending(code) if code else None

    def _failure(
        self, x: Mapping[str, Any], cause: str, output: list[str], errors: list[str]
    ) -> ProgramError:
        if self._warns:  # at once, since a run that skips failures reports them only at its end
            self._warns = False
            last = "".join(f": {line.strip()[-_SHOWN_WIDTH:]}" for line in (errors or output)[-1:])
            brief = cause.partition(". ")[0]
            print(f"swarmadapt: a point failed. The program {brief}{last}", file=sys.stderr)
        printed = _quoted("its output ended", output) + _quoted("its errors ended", errors)
        return ProgramError(
            f"The program {cause}.\n  command: {self.command_line(x)}"
            + (printed or "\n  It printed nothing.")
        )

"""Any program as the objective: its variables, its placeholders, its runs and its output."""

import codecs
import contextlib
import errno
import os
import re
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from swarmadapt.cli.parser import shell_line
from swarmadapt.core.checks import unknown
from swarmadapt.evaluation.pools.processes import ending, watched_folder
from swarmadapt.space.kinds import Bits, Choice, Integer, Levels, Permutation, Real

_FORMS = (
    "a=-5:5, rate=1e-6:1:log, n=1:9:int, t=0:1:0.05, c=levels:1,2.2,4.7, mesh=coarse,fine, "
    "m=bits:8 or o=perm:5"
)
_SEQUENCES = {"bits": Bits, "perm": Permutation, "permutation": Permutation}


def _pairs(flag: str, words: Iterable[str], example: str) -> Iterator[tuple[str, str]]:
    seen = set()
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        if not (name and text) or re.search("[{}:]", name):
            raise ValueError(f"{flag} {word} needs a name and values, as in {example}.")
        if name in seen:
            raise ValueError(f"{flag} names {name} twice. Give it once.")
        seen.add(name)
        yield name, text


def _whole(text: str) -> int:
    number = int(text) if text.lstrip("+-").isdecimal() else float(text)
    if number % 1 != 0:
        raise ValueError(text)
    return int(number)


def _levels(text: str) -> Levels:
    """Numbers if all are. Otherwise words, such as 1k,2.2k, in the order given."""
    words = [word.strip() for word in text.split(",")]
    if not all(words) or (len(words) == 1 and re.search(r"[\s:;]", words[0])):
        raise ValueError(text)
    with contextlib.suppress(ValueError):
        return Levels(
            [int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words]
        )
    return Levels(words)


def _variable(text: str) -> Any:
    kind, colon, rest = text.partition(":")
    if colon and kind.strip().lower() == "levels":
        return _levels(rest)
    if ":" not in text or ("," in text and not re.fullmatch(r"[-+\d.,e:]+(:int|:log)*", text)):
        options = [option.strip() for option in text.split(",")]
        if not all(options) or re.fullmatch(r"-?[\d.]*\d(\.\.|-)-?\d[\d.]*", text):
            raise ValueError(text)  # 0-1 and 0..1 were meant as ranges
        return Choice(options)
    low, high, *more = (part.strip().lower() for part in text.split(":"))
    if low in _SEQUENCES and not more:
        return _SEQUENCES[low](_whole(high))
    steps = [float(word.removeprefix("step=")) for word in more if word not in ("int", "log")]
    if len(steps) + ("int" in more) > 1:
        raise ValueError(text)
    if "int" in more:
        return Integer(_whole(low), _whole(high), log="log" in more)
    limits = float(low or "-inf"), float(high or "inf")
    return Real(*limits, log="log" in more, step=steps[0] if steps else None)


def read_variables(words: list[str] | None) -> dict[str, Any]:
    if not words:
        raise ValueError(f"run needs a --var for each variable, such as {_FORMS}.")
    variables = {}
    for name, text in _pairs("--var", words, _FORMS):
        try:
            variables[name] = _variable(text)
        except ValueError:
            raise ValueError(f"--var {name}={text} is not understood. Write {_FORMS}.") from None
    return variables


def _takes_words(variable: Any) -> bool:
    if isinstance(variable, Levels):
        return all(isinstance(value, str) for value in variable.values)
    return isinstance(variable, Choice)


def read_start(words: list[str], variables: dict[str, Any]) -> dict[str, Any]:
    start: dict[str, Any] = {}
    for name, text in _pairs("--x0", words, "a=1.5"):
        if name not in variables:
            raise unknown("variable in --x0", name, variables)
        try:
            if isinstance(variables[name], Bits | Permutation):
                start[name] = [int(part) for part in text.split(",")]
            else:
                start[name] = text if _takes_words(variables[name]) else float(text)
        except ValueError:
            raise ValueError(f"--x0 {name}={text} is not a value of that variable.") from None
    return start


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


_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_DECORATION = re.compile(r"^\[1\] |\b(?:np\.\w+|array|tensor)\(|[\[\](){}\"']")
_NUMBER = r"""
    (?P<nan> [+-]? (?: nan[qs]? (?:\(\w*\))? | 1\.\#(?:ind|[qs]nan)\d* ) | \*{3,} | na )
  | (?P<inf> [+-]? (?: inf(?:inity)? | 1\.\#inf\d* ) )
  | (?P<hex> [+-]? 0x[\da-f]+ (?:\.[\da-f]*)? p[+-]?\d{1,3} )
  | (?P<wide> [+-]? \d*\.\d+ ) (?P<power> [+-]\d{3} ) (?![\d.])  # Fortran drops the E for these
  | (?P<plain> [+-]? (?: \d+\.?\d* | \.\d+ ) (?: [edq][+-]?\d+ )? )
"""
_LABEL = r"[^\W\d] [\w./-]{0,40} (?: \s{1,3} [^\W\d] [\w./-]{0,40} ){0,5} \s*[=:]"
# Fixed-width fields may touch, as in 0.15E+01-0.25E+01.
_END = r"(?: [\s,;|]+ | $ | (?=[+-]\d*\.\d) )"
_FIELD = re.compile(rf"\s* (?:{_LABEL})?? \s* (?:{_NUMBER}) {_END}", re.VERBOSE | re.IGNORECASE)
_C_NAN = re.compile(r"(?<=nan)\(\w*\)", re.IGNORECASE)
_COMMA_INSIDE = re.compile(
    r"[+-]?(?:\d+,\d+(?:[ed][+-]?\d+)?|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3}){2,},\d+)",
    re.IGNORECASE,
)


def visible_lines(output: str) -> list[str]:
    """Without colours and empty lines. A progress bar's carriage returns end lines too."""
    lines = _COLOUR.sub("", output).replace("\ufeff", "").replace("\0", "").splitlines()
    return [line.rstrip() for line in lines if line.strip()]


def _value(field: re.Match[str]) -> float:
    if field["nan"]:
        return float("nan")
    if field["inf"]:
        return float("-inf" if field["inf"].startswith("-") else "inf")
    if field["hex"]:
        return float.fromhex(field["hex"])
    if field["wide"]:
        return float(f"{field['wide']}e{field['power']}")
    return float(re.sub("[dq]", "e", field["plain"].lower()))


def read_numbers(line: str) -> list[float]:
    """Each may have a label, as in ``cost = 1.5``. Prose is refused: "done in 3 s" is no value."""
    text = _DECORATION.sub(" ", _C_NAN.sub("", line.strip().replace("\u2212", "-")))
    for word in re.split(r"[\s;|=:]+", text):
        if _COMMA_INSIDE.fullmatch(word):
            raise ValueError(
                f"printed {word!r}, which could be one number or several. Print decimal points "
                "(LC_NUMERIC=C often does that), with spaces between the numbers"
            )
    numbers: list[float] = []
    text, place = text.strip(), 0
    while place < len(text) and (field := _FIELD.match(text, place)):
        numbers.append(_value(field))
        place = field.end()
    if place < len(text) or not numbers:
        what = "more than numbers" if re.search(r"\d", text) else "no number"
        raise ValueError(
            f"printed {what} on its last line. End its output with a line that holds the value, "
            "and then any constraints"
        )
    return numbers


_TAIL = 1_000_000  # bytes of output that are read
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
    """The objective. With templates, each evaluation runs in a folder of its own."""

    def __init__(self, words: Sequence[str], templates: Sequence[str], warns: bool) -> None:
        self.words, self._warns = list(words), warns
        paths = [Path(name).expanduser() for name in templates]
        self.templates = list(map(Template.read, paths, _places(paths)))
        self._copies = {
            path.resolve(): template.places[0]
            for path, template in zip(paths, self.templates, strict=True)
        }
        program, *arguments = words
        if " " in program or "{" not in program:
            program = _find(words)
        if paths:
            arguments = [_from_afar(word, self._copies) for word in arguments]
        self._command = [program, *arguments]
        # A resumed run scores a point again unless it is sure that the objective is the same.
        code = [program] * (Path(program).resolve() not in self._copies)
        code += [word for word in arguments if word.lower().endswith(_SCRIPTS)]
        files = (os.stat(word) for word in code if os.path.isfile(word))
        self._versions = [(status.st_size, status.st_mtime_ns) for status in files]

    def command_line(self, x: Mapping[str, Any]) -> str:
        return shell_line(fill(word, x) for word in self.words)

    def mentions(self, name: str) -> bool:
        texts = [*self.words, *(template.text for template in self.templates)]
        return any(match[1] == name for text in texts for match in _PLACEHOLDER.finditer(text))

    def __call__(self, x: Mapping[str, Any], seed: int | None = None) -> tuple[float, list[float]]:
        x = x if seed is None else {**x, "seed": seed}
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
                word if given in numbers or word == given else _from_afar(word, self._copies)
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

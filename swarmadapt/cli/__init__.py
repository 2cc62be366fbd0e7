"""The ``swarmadapt`` command."""

import atexit
import contextlib
import json
import math
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from swarmadapt.cli.parser import parse

BAD_INPUT, CODE_RAISED, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    results = _stdout_taken_over() if arguments.json and argv is None else sys.stdout
    with contextlib.redirect_stdout(results):
        return _run(arguments)


def _stdout_taken_over() -> TextIO:
    """The way to standard output. All else that is written there now goes to standard error.

    That holds for workers and programs, and for what compiled code flushes only at the exit.
    """
    try:
        results = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(2, 1)
    except OSError:  # one of them is closed
        return sys.stdout
    atexit.register(results.close)
    return results


def _run(arguments: Namespace) -> int:
    try:
        from swarmadapt.cli import commands  # --help need not wait for NumPy and SciPy

        with _warnings_as_lines(), _stdout_kept_clean(arguments.json):
            output = commands.COMMANDS[arguments.command](arguments)
    except KeyboardInterrupt:
        hint = " The same command resumes." if _resumes(arguments) else ""
        return _fail(arguments.json, f"interrupted.{hint}", INTERRUPTED)
    except SystemExit as error:
        from swarmadapt.cli.commands import Terminated

        if isinstance(error, Terminated):
            raise
        return _fail(arguments.json, f"your code called sys.exit({error.code!r}).", CODE_RAISED)
    except Exception as error:
        from swarmadapt.cli.program import ProgramError
        from swarmadapt.evaluation.returns import ShapeError

        notes = getattr(error, "__notes__", ())
        is_programs = isinstance(error, TimeoutError | ShapeError) and arguments.command == "run"
        if isinstance(error, ProgramError) or is_programs:
            return _fail(arguments.json, "\n".join([str(error), *notes]), CODE_RAISED)
        if isinstance(error, ValueError | OSError | ImportError) and not notes:
            return _fail(arguments.json, str(error), BAD_INPUT)
        traceback.print_exception(error)  # swarmadapt adds a note to all that users' code raises
        return _fail(arguments.json, f"{type(error).__name__}: {error}", CODE_RAISED)
    try:
        _show(json.dumps(_plain(output.data), indent=1) if arguments.json else output.text)
    except BrokenPipeError:  # as after `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    return output.code


def _resumes(flags: Namespace) -> bool:
    if flags.command in ("solve", "run"):
        return bool(flags.checkpoint or (flags.log and flags.seed is not None))
    return flags.command == "compare" and bool(flags.out)


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.rstrip("\n").encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _fail(as_json: bool, message: str, code: int) -> int:
    print(f"swarmadapt: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}), flush=True)
    return code


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _stdout_kept_clean(as_json: bool) -> contextlib.AbstractContextManager[Any]:
    """What a user's function prints must not get into the JSON."""
    return contextlib.redirect_stdout(sys.stderr) if as_json else contextlib.nullcontext()


@contextlib.contextmanager
def _warnings_as_lines() -> Iterator[None]:
    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        print(f"swarmadapt: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield

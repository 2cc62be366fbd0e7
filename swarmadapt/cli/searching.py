"""`swarmadapt solve` and `swarmadapt run`: one search, of a function or of a program."""

import contextlib
import os
import shutil
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

import swarmadapt
from swarmadapt.cli import targets
from swarmadapt.cli.outcome import REJECTED, Outcome, aligned
from swarmadapt.cli.parser import program_cure
from swarmadapt.cli.program import declarations, placeholders
from swarmadapt.cli.program.objective import Program, scratch_folder
from swarmadapt.experiments.running.contestants import Own, read_method
from swarmadapt.problems.combinatorial import keys_of
from swarmadapt.problems.problem import Problem, label_of, snapped
from swarmadapt.space.kinds import Permutation
from swarmadapt.space.space import Space

# Under any time limit, the programs end with the run, even if it is killed.
_FOREVER = 1e9
_SAME_NAMES = (
    *("maxfev", "maxiter", "max_time", "target", "workers", "checkpoint"),
    *("log", "known", "eval_timeout", "on_error", "batch_size", "asynchronous"),
)


def _method(flags: Namespace) -> Own:
    method = read_method(targets.method(flags.method))
    if not isinstance(method, Own):
        raise ValueError(
            f"{flags.command} takes one of our methods, not {flags.method}. Use compare for it."
        )
    return method


def _arguments(flags: Namespace, method: Own) -> dict[str, Any]:
    arguments = {name: getattr(flags, name) for name in _SAME_NAMES}
    return arguments | {"rng": flags.seed, "disp": not flags.quiet} | dict(method.settings)


def _outcome(problem: str, method: Own, result: Any, own: dict[str, Any], x: str) -> Outcome:
    """``x`` has all its digits, or it may be infeasible."""
    data = {"problem": problem, "method": method.default_name, "success": result.success}
    data |= {"message": result.message, "fun": result.fun, **own, "maxcv": result.get("maxcv")}
    data |= {"nfev": result.nfev, "nfail": result.nfail, "nit": result.nit}
    shown = data | {"x": x, "nfail": result.nfail or None}
    text = aligned([item for item in shown.items() if item[1] is not None])
    return Outcome(text, data, 0 if result.success else REJECTED)


def _problem(flags: Namespace) -> Problem:
    try:
        return targets.one_problem(flags)
    except ValueError as error:
        name = flags.problem
        if name.endswith(".py"):
            raise ValueError(f"{error} {program_cure('python', name)}") from None
        is_path = os.path.isfile(name) or name.startswith(("./", "../", os.sep))
        if (is_path or shutil.which(name)) and not targets.is_users(name):
            raise ValueError(f"{name} is no built-in problem. {program_cure(name)}") from None
        raise


def solve(flags: Namespace) -> Outcome:
    problem, method = _problem(flags), _method(flags)
    arguments = _arguments(flags, method)
    if problem.is_order:
        orders = {"order": Permutation(problem.dim)}
        result = swarmadapt.minimize(lambda x: problem(keys_of(x["order"])), orders, **arguments)
        x = result.x["order"].tolist()
    else:
        arguments |= {"constraints": problem.constraints, "integrality": problem.integrality}
        together = problem.vectorized and flags.workers == 1 and flags.eval_timeout is None
        result = swarmadapt.minimize(problem, problem.bounds, vectorized=together, **arguments)
        x = snapped(problem, result.x)[0].tolist()
    own = {"f_opt": problem.f_opt, "x": x}
    return _outcome(label_of(problem), method, result, own, " ".join(map(repr, x)))


@contextlib.contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """A batch system ends a job with it. The checkpoint is saved, and the folders are removed."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def run(flags: Namespace) -> Outcome:
    if not flags.program:
        raise ValueError("run needs a program after --, as in: --var a=0:1 -- ./simulate {a}")
    variables, method = declarations.read_variables(flags.var), _method(flags)
    x0 = flags.x0 and declarations.read_start(flags.x0, variables)
    space = Space(variables, normalised=True, x0=x0, warped=True)
    warns = flags.on_error == "skip"
    program = Program(flags.program, flags.template or [], warns)
    corner = space.variables.point(space.decode(np.array([space.low]))[0])
    placeholders.check(flags.program, program.templates, corner)
    arguments = _arguments(flags, method)
    arguments["x0"] = x0
    if flags.eval_timeout is None:
        arguments["eval_timeout"] = _FOREVER
    with _tidy_on_sigterm(), scratch_folder():
        result = swarmadapt.minimize(program, variables, constraints=True, **arguments)
    x = " ".join(f"{name}={placeholders.as_word(value)}" for name, value in result.x.items())
    own = {"x": result.x, "command": program.command_line(result.x)}
    return _outcome(flags.program[0], method, result, own, x)

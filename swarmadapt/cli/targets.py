"""Turns the words of a command line into problems, methods and users' own objects."""

import argparse
import functools
import importlib
import importlib.util
import itertools
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from swarmadapt.core.checks import unknown, whole_number
from swarmadapt.experiments.solvers import settings_from
from swarmadapt.problems.catalog import MAX_DIM, SUITES, get_suite, named_problem
from swarmadapt.problems.problem import Problem, label_of

_MODULE = re.compile(r"[A-Za-z_][\w.]*")


def is_users(word: str) -> bool:
    where, colon, _ = word.rpartition(":")
    return word.endswith(".py") or (bool(colon) and where.lower() not in SUITES)


@functools.cache
def _run_file(path: Path) -> ModuleType:
    """As a script would be run, with its neighbours importable, but not as ``__main__``.

    The name is not importable, so joblib sends its functions to the workers by value.
    """
    spec = importlib.util.spec_from_file_location(f"_swarmadapt_user_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)  # a dataclass looks for its module as it is defined
    except SystemExit:
        raise ValueError(
            f'{path} exits as it is loaded. Put its script under if __name__ == "__main__".'
        ) from None
    except Exception as error:
        error.add_note(f"swarmadapt: raised while loading {path}.")
        raise
    finally:
        del sys.modules[spec.name]
    return module


def load(word: str) -> Any:
    """The object that FILE.py:NAME or MODULE:NAME stands for."""
    where, _, name = word.rpartition(":")
    if not (where and name) or word.endswith(".py"):
        raise ValueError(f"Name what to use in {word!r} after a colon, as in model.py:loss.")
    if where.endswith(".py") and Path(where).is_file():
        module = _run_file(Path(where).resolve())
    elif _MODULE.fullmatch(where) and not where.endswith(".py"):
        sys.path.append(str(Path.cwd()))  # as under python -m, but it shadows no package
        module = importlib.import_module(where)
    else:
        raise ValueError(f"There is no Python file {where!r}. Check the path in {word!r}.")
    if not hasattr(module, name):
        raise unknown(f"name in {where}", name, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, name)


def _bounds(words: list[str], dim: int | None) -> list[tuple[float, float]]:
    numbers = re.findall(r"[^\s:,;()\[\]]+", " ".join(words))
    try:
        pairs = [(low, high) for low, high in np.array(numbers, float).reshape(-1, 2).tolist()]
    except ValueError:
        raise ValueError(f"--bounds takes pairs such as -5:5, but got {' '.join(words)}.") from None
    if dim is None or whole_number("--dim", dim, 1) == len(pairs):
        return pairs
    if len(pairs) != 1 or dim > MAX_DIM:
        raise ValueError(
            f"--bounds has {len(pairs)} pairs, but --dim is {dim}. Give one pair for all "
            f"variables or one for each, and at most {MAX_DIM:,} variables."
        )
    return pairs * dim


def _users_problem(word: str, flags: argparse.Namespace, dim: int | None) -> Problem:
    given = load(word)
    if isinstance(given, Problem):
        if dim not in (None, given.dim):
            raise ValueError(f"{word} has {given.dim} variables, but --dim is {dim}. Leave it out.")
        return given
    if flags.bounds is None:
        raise ValueError(f"{word} needs --bounds, such as --bounds -5:5 --dim 3.")
    bounds, integers = _bounds(flags.bounds, dim), flags.integers or []
    if not all(0 <= index < len(bounds) for index in integers):
        raise ValueError(f"--integers counts from 0 to {len(bounds) - 1}, but got {integers}.")
    g = None if flags.constraints is None else load(flags.constraints)
    integrality = np.isin(np.arange(len(bounds)), integers)
    return Problem(given, bounds, name=word.rpartition(":")[2], g=g, integrality=integrality)


def _refuse_idle_flags(words: list[str], flags: argparse.Namespace) -> None:
    users = [word for word in words if is_users(word)]
    idle: dict[str, str] = {}
    if len(users) == len(words):
        idle |= dict.fromkeys(("shift", "instance"), "a built-in problem")
    if all(isinstance(load(word), Problem) for word in users):
        idle |= dict.fromkeys(("bounds", "constraints", "integers"), "a function of your own")
    for name, use in idle.items():
        if getattr(flags, name) is not None:
            raise ValueError(f"--{name} is only for {use}. Leave it out.")


def one_problem(flags: argparse.Namespace) -> Problem:
    _refuse_idle_flags([flags.problem], flags)
    if is_users(flags.problem):
        return _users_problem(flags.problem, flags, flags.dim)
    return named_problem(flags.problem, flags.dim, shift=flags.shift, instance=flags.instance)


def _problem_words(word: str) -> list[str]:
    """A comma separates problems, but "classic/F1-F4,F9" stays within its suite."""
    return [word] if is_users(word) else re.split(r",(?! *[Ff]?\d)", word)


def many_problems(flags: argparse.Namespace) -> list[Problem]:
    """Each problem at each dimension; one of fixed size only once."""
    words = [part for word in flags.problems for part in _problem_words(word)]
    _refuse_idle_flags(words, flags)
    found: dict[tuple[str, int], Problem] = {}
    for word, dim in itertools.product(words, flags.dim or [None]):
        if is_users(word):
            problem = _users_problem(word, flags, dim)
            found[word, problem.dim] = problem
        else:
            built_in = get_suite(word, dim, shift=flags.shift, instance=flags.instance)
            found |= {(label_of(problem), problem.dim): problem for problem in built_in}
    return list(found.values())


def method(word: str) -> Any:
    """What `compare` takes, from "ao,frame=swarm" or "mine.py:optimize,popsize=5"."""
    head, *words = word.split(",")
    settings = settings_from(words)
    if ":" not in head and not head.endswith(".py"):
        return {"method": head, **settings}
    optimizer, keywords = load(head), settings.pop("options", {}) | settings
    return functools.partial(optimizer, **keywords) if keywords else optimizer


def labelled_methods(words: list[str]) -> Iterator[tuple[str | None, Any]]:
    """Also reads "ao,hho" as two methods: after a comma, only NAME=VALUE is a setting."""
    for word in words:
        for entry in re.split(r",(?![^,]*=)", word):
            head, comma, settings = entry.partition(",")
            label, _, name = head.rpartition("=")
            yield label or None, method(name + comma + settings)

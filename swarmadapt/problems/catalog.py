"""Which suites there are, and `get_problem` and `get_suite`."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from swarmadapt.core.checks import one_of, whole_number
from swarmadapt.core.pickles import public
from swarmadapt.problems import classic, engineering, hao
from swarmadapt.problems.backends import CEC2019_SIZES, Backend
from swarmadapt.problems.definition import Definition
from swarmadapt.problems.problem import Problem

MAX_DIM = 1_000_000
MAX_BBOB_DIM = 1000  # its rotations are dense matrices, built in cubic time
MAX_INSTANCE = 200_000  # beyond it, BBOB's 32-bit seed overflows


@dataclass(frozen=True)
class Suite:
    summary: str
    sizes: Mapping[str, int | None]  # for each problem its fixed size, or None if it scales
    default_dim: int = 10
    dims: Sequence[int] = range(2, MAX_DIM + 1)
    definitions: Mapping[str, Definition] = field(default_factory=dict)


def _own(summary: str, definitions: Mapping[str, Definition], default_dim: int = 10) -> Suite:
    sizes = {name: definition.size for name, definition in definitions.items()}
    return Suite(summary, sizes, default_dim, definitions=definitions)


def _numbered(count: int) -> dict[str, None]:
    return dict.fromkeys(f"F{number}" for number in range(1, count + 1))


SUITES = {
    "classic": replace(
        _own("The 23 functions of most swarm papers", classic.DEFINITIONS, 30),
        dims=range(1, MAX_DIM + 1),
    ),
    "hao": _own("The HAO paper's functions, all with the optimum at the origin", hao.DEFINITIONS),
    "engineering": _own("Constrained designs, some with integers", engineering.DEFINITIONS),
    "cec2013": Suite("CEC 2013 competition", _numbered(28), dims=(2, 5, *range(10, 101, 10))),
    "cec2017": Suite("CEC 2017 competition", _numbered(30), dims=(10, 30, 50, 100)),
    "cec2019": Suite(
        "CEC 2019 100-digit challenge", {f"F{k}": size for k, size in CEC2019_SIZES.items()}
    ),
    "bbob": Suite("COCO's noiseless functions", _numbered(24), dims=range(2, MAX_BBOB_DIM + 1)),
}


@public
def get_problem(
    suite: str,
    name: str | int,
    dim: int | None = None,
    *,
    shift: int | None = None,
    instance: int | None = None,
) -> Problem:
    """One built-in problem.

    Parameters
    ----------
    suite : {"classic", "hao", "engineering", "cec2013", "cec2017", "cec2019", "bbob"}
        The last four need the ``bench`` extra.
    name : str or int
        Such as "F9", 9 or "welded_beam", in any case.
    dim : int, optional
        The number of variables: by default 30 for classic, else 10. A problem of fixed size
        accepts only that size.
    shift : int, optional
        A seed that moves the optimum to a random point in the inner 80 % of the box; an
        engineering problem's box moves with it. The CEC and BBOB suites take none.
    instance : int, optional
        Which instance of a bbob function; by default 1.

    Returns
    -------
    Problem

    Examples
    --------
    >>> p = get_problem("classic", "F9", dim=30, shift=7)
    >>> p(p.x_opt) == p.f_opt
    True
    """
    suite, name = _read_names(suite, name)
    entry = SUITES[suite]
    dim = _read_dim(suite, name, dim)
    if instance is not None and suite != "bbob":
        raise ValueError(f"instance={instance!r} is only for bbob. Leave it out for {suite}.")
    if entry.definitions:
        shift = None if shift is None else whole_number("shift", shift, 0)
        problem = entry.definitions[name].build(name, dim, shift)
        problem.variant = "" if shift is None else f"shift {shift}"
    else:
        if shift is not None:
            cure = "Pass instance= for another optimum" if suite == "bbob" else "Leave it out"
            raise ValueError(f"shift={shift!r} is not for {suite}, which has its own. {cure}.")
        number = 1 if instance is None else whole_number("instance", instance, 1)
        if number > MAX_INSTANCE:
            raise ValueError(f"instance must be at most {MAX_INSTANCE}, but got {instance}.")
        problem = Backend(suite, int(name[1:]), dim, number).build()
        problem.variant = "" if number == 1 else f"instance {number}"
    problem.suite = suite
    problem.recipe = partial(get_problem, suite, name, dim, shift=shift, instance=instance)
    return problem


def get_suite(
    suite: str, dim: int | None = None, *, shift: int | None = None, instance: int | None = None
) -> list[Problem]:
    """All problems of a built-in suite, in their official order.

    Parameters
    ----------
    suite, dim, shift, instance
        As for `get_problem`, except that problems of fixed size keep it whatever `dim` is.

    Returns
    -------
    list of Problem

    Examples
    --------
    >>> [p.dim for p in get_suite("classic", dim=10)[11:15]]
    [10, 10, 2, 4]
    """
    suite = one_of("suite", suite, SUITES)
    dim = None if dim is None else whole_number("dim", dim, 1)
    return [
        get_problem(suite, name, size or dim, shift=shift, instance=instance)
        for name, size in SUITES[suite].sizes.items()
    ]


def named_problems(
    text: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    instance: int | None = None,
    lenient: bool = False,
) -> list[Problem]:
    """The problems that "classic", "classic/F9" or a design's bare name stands for.

    If ``lenient``, a single problem of fixed size ignores ``dim``, as it does within a suite.
    """
    suite, _, name = text.replace(":", "/").partition("/")
    if not name:
        suite = one_of("suite or design", suite, [*SUITES, *engineering.DEFINITIONS])
        if suite in SUITES:
            return get_suite(suite, dim, shift=shift, instance=instance)
        suite, name = "engineering", suite
    suite, name = _read_names(suite, name)
    dim = None if lenient and SUITES[suite].sizes[name] else dim
    return [get_problem(suite, name, dim, shift=shift, instance=instance)]


def named_problem(text: object, dim: int | None = None, **options: Any) -> Problem:
    """As `named_problems`, where a whole suite will not do."""
    if not isinstance(text, str) or text.lower().rstrip("/:") in SUITES:
        raise ValueError(
            f"problem must name one, such as 'classic/F9' or 'welded_beam', but got {text!r}."
        )
    return named_problems(text, dim, **options)[0]


def _read_names(suite: object, name: object) -> tuple[str, str]:
    known = one_of("suite", suite, SUITES)
    numbered = isinstance(name, numbers.Integral) or (isinstance(name, str) and name.isdecimal())
    return known, one_of(f"{known} problem", f"F{name}" if numbered else name, SUITES[known].sizes)


def definition_of(problem: Problem) -> Definition | None:
    return SUITES[problem.suite].definitions.get(problem.name) if problem.suite else None


def _read_dim(suite: str, name: str, given: int | None) -> int:
    entry = SUITES[suite]
    size = entry.sizes[name]
    if given is None:
        return size or entry.default_dim
    dim = whole_number("dim", given, 1)
    if size and dim != size:
        raise ValueError(f"{suite}/{name} has {size} variables, but got dim={dim}. Leave dim out.")
    if not size and dim not in entry.dims:
        offered = f"one of {', '.join(map(str, entry.dims))}" if len(entry.dims) < 20 else None
        offered = offered or f"from {entry.dims[0]} to {entry.dims[-1]:,}"
        raise ValueError(f"dim must be {offered} for {suite}, but got {dim}.")
    return dim

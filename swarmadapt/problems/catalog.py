"""Which suites there are, how their problems are named, and `get_problem` and `get_suite`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from swarmadapt.core.checks import one_of, whole_number
from swarmadapt.core.stored import public
from swarmadapt.problems import classic, combinatorial, engineering, hao
from swarmadapt.problems.backends import CEC2019_SIZES, OfficialFunction
from swarmadapt.problems.definition import Definition
from swarmadapt.problems.problem import Problem, label_of

_RANGE = re.compile(r"(f?\d+) *(?:[-\u2010-\u2014\u2212]|\.\.) *(f?\d+)", re.IGNORECASE)


def one_name(what: str, word: object, known: Collection[str]) -> str:
    """The entry of ``known`` that "F9", "f09" or 9 stands for."""
    number = re.fullmatch(r"f?0*(\d+)", str(word), re.IGNORECASE)
    return one_of(what, f"F{number[1]}" if number else word, known)


def is_several(text: str) -> bool:
    return "," in text or bool(_RANGE.fullmatch(text.strip()))


def chosen_names(what: str, text: str, known: Collection[str]) -> list[str]:
    """The entries of ``known`` that the text lists, each once. A range includes both its ends."""
    names = []
    for word in map(str.strip, text.split(",")):
        if ends := _RANGE.fullmatch(word):
            first, last = (int(one_name(what, end, known)[1:]) for end in ends.groups())
            if first > last:
                raise ValueError(f"The range {word} runs backwards. Write F{last}-F{first}.")
            names += [name for k in range(first, last + 1) if (name := f"F{k}") in known]
        else:
            names.append(one_name(what, word, known))
    return list(dict.fromkeys(names))


def matching_labels(given: str, labels: list[str]) -> list[str]:
    """The labels that a full name, a short one such as "F9", or a range of those stands for."""
    suite, _, tail = str(given).rpartition("/")
    if is_several(tail) and given not in labels:
        ours = [label for label in labels if label.lower().startswith(suite.lower())]
        short = {label: label.partition(" (")[0].rpartition("/")[2] for label in ours}
        chosen = chosen_names("problem", tail, dict.fromkeys(short.values()))
        return [label for label in ours if short[label] in chosen]
    fitting = [label for label in labels if f"/{given} ".lower() in f"/{label} ".lower()]
    return fitting if len(fitting) == 1 else [one_of("problem", given, labels)]


MAX_DIM = 1_000_000
MAX_BBOB_DIM = 1000  # its rotations are dense matrices, built in cubic time
_WITH_INSTANCES = ("bbob", "combinatorial")
MAX_INSTANCE = 200_000  # beyond it, BBOB's 32-bit seed overflows
_LABEL = re.compile(r"(\w+/\w+)(?: \((shift|instance) (\d+)\))?")


@dataclass(frozen=True)
class Suite:
    summary: str
    sizes: Mapping[str, int | None]  # for each problem its fixed size, or None if it scales
    default_dim: int = 10
    dims: Sequence[int] = range(2, MAX_DIM + 1)
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    budgets: Mapping[int, int] = field(default_factory=dict)  # a competition's, by dimension
    extra: str | None = "bench"  # that it needs


def _own(summary: str, definitions: Mapping[str, Definition], default_dim: int = 10) -> Suite:
    sizes = {name: definition.size for name, definition in definitions.items()}
    return Suite(summary, sizes, default_dim, definitions=definitions, extra=None)


def _numbered(count: int) -> dict[str, None]:
    return dict.fromkeys(f"F{number}" for number in range(1, count + 1))


def _competition(year: int, count: int, budgets: Mapping[int, int]) -> Suite:
    return Suite(f"CEC {year} competition", _numbered(count), dims=tuple(budgets), budgets=budgets)


SUITES = {
    "classic": replace(
        _own("The 23 functions of most swarm papers", classic.DEFINITIONS, 30),
        dims=range(1, MAX_DIM + 1),
    ),
    "hao": _own("The HAO paper's functions, all with the optimum at the origin", hao.DEFINITIONS),
    "engineering": _own("Constrained designs, some with integers", engineering.DEFINITIONS),
    "combinatorial": Suite(
        "A knapsack, a tour and schedules, drawn from a seed",
        dict.fromkeys(combinatorial.GENERATORS),
        default_dim=25,
        dims=range(2, combinatorial.MAX_DIM + 1),
        extra=None,
    ),
    "cec2013": _competition(2013, 28, {dim: 10_000 * dim for dim in (2, 5, *range(10, 101, 10))}),
    "cec2017": _competition(2017, 30, {dim: 10_000 * dim for dim in (10, 30, 50, 100)}),
    "cec2019": Suite(
        "CEC 2019 100-digit challenge", {f"F{k}": size for k, size in CEC2019_SIZES.items()}
    ),
    "cec2020": _competition(2020, 10, {5: 50_000, 10: 10**6, 15: 3 * 10**6, 20: 10**7}),
    "cec2022": _competition(2022, 12, {10: 200_000, 20: 10**6}),
    "bbob": Suite("COCO's noiseless functions", _numbered(24), dims=range(2, MAX_BBOB_DIM + 1)),
}
_BY_NAME_ALONE = {name: s for s in ("engineering", "combinatorial") for name in SUITES[s].sizes}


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
    suite : str
        "classic", "hao", "engineering" or "combinatorial"; or, with the ``bench`` extra, "cec2013",
        "cec2017", "cec2019", "cec2020", "cec2022" or "bbob".
    name : str or int
        Such as "F9", 9 or "welded_beam", in any case.
    dim : int, optional
        The number of variables: by default 30 for classic, 25 for combinatorial, else 10. A
        problem of fixed size accepts only that size.
    shift : int, optional
        A seed that moves the optimum to a random point in the inner 80 % of the box; an
        engineering problem's box moves with it. Only the first three suites take one.
    instance : int, optional
        Which instance of a bbob function or a combinatorial problem; by default 1.

    Returns
    -------
    Problem

    Examples
    --------
    >>> p = get_problem("classic", "F9", dim=30, shift=7)
    >>> p(p.x_opt) == p.f_opt
    True
    """
    suite = one_of("suite", suite, SUITES)
    if isinstance(name, str) and is_several(name):
        raise ValueError(f"{name!r} names several problems. Call get_suite('{suite}/{name}').")
    entry = SUITES[suite]
    name = one_name(f"{suite} problem", name, entry.sizes)
    dim = _read_dim(suite, name, dim)
    if instance is not None and suite not in _WITH_INSTANCES:
        raise ValueError(f"instance={instance!r} is only for bbob and combinatorial. Leave it out.")
    if entry.definitions:
        shift = None if shift is None else whole_number("shift", shift, 0)
        problem = entry.definitions[name].build(name, dim, shift)
        problem.variant = "" if shift is None else f"shift {shift}"
    else:
        if shift is not None:
            cure = (
                "Pass instance= for another optimum" if suite in _WITH_INSTANCES else "Leave it out"
            )
            raise ValueError(f"shift={shift!r} is not for {suite}, which has its own. {cure}.")
        number = 1 if instance is None else whole_number("instance", instance, 1)
        if number > MAX_INSTANCE:
            raise ValueError(f"instance must be at most {MAX_INSTANCE}, but got {instance}.")
        if suite == "combinatorial":
            problem = combinatorial.build(name, dim, number)
        else:
            problem = OfficialFunction(suite, int(name[1:]), dim, number).build()
        problem.variant = "" if number == 1 else f"instance {number}"
    problem.suite, problem.maxfev = suite, entry.budgets.get(dim)
    problem.recipe = partial(get_problem, suite, name, dim, shift=shift, instance=instance)
    return problem


def get_suite(
    suite: str, dim: int | None = None, *, shift: int | None = None, instance: int | None = None
) -> list[Problem]:
    """All problems of a built-in suite in their official order, or some of them.

    Parameters
    ----------
    suite : str
        A suite's name as for `get_problem`, or a part of it: "classic/F1-F13", "cec2017/F1,F3-F30".
    dim, shift, instance
        As for `get_problem`, except that problems of fixed size keep it whatever `dim` is.

    Returns
    -------
    list of Problem

    Examples
    --------
    >>> [p.dim for p in get_suite("classic", dim=10)[11:15]]
    [10, 10, 2, 4]
    """
    suite, names = selection(suite)
    dim = None if dim is None else whole_number("dim", dim, 1)
    return [
        get_problem(suite, name, SUITES[suite].sizes[name] or dim, shift=shift, instance=instance)
        for name in names
    ]


def selection(text: object) -> tuple[str, list[str]]:
    """The suite and the problems that "classic", "classic/F1-F13" or "spring" stands for."""
    head, _, tail = str(text).replace(":", "/").partition("/")
    if not tail and re.match(r"f\d", head, re.IGNORECASE):
        raise ValueError(f"Several suites have {head}. Name one, as in 'classic/{head}'.")
    suite = one_of("suite", head.strip(), [*SUITES, *(() if tail else _BY_NAME_ALONE)])
    if suite not in SUITES:
        return _BY_NAME_ALONE[suite], [suite]
    sizes = SUITES[suite].sizes
    return suite, chosen_names(f"{suite} problem", tail, sizes) if tail else list(sizes)


def named_problem(
    text: object, dim: int | None = None, *, lenient: bool = False, **variant: int | None
) -> Problem:
    """The one problem that a text names. If ``lenient``, one of fixed size ignores ``dim``."""
    suite, names = selection(text) if isinstance(text, str) else ("", [])
    if len(names) != 1:
        raise ValueError(
            f"problem must name one, such as 'classic/F9' or 'welded_beam', but got {text!r}."
        )
    dim = None if lenient and SUITES[suite].sizes[names[0]] else dim
    return get_problem(suite, names[0], dim, **variant)


def labelled_problem(label: str, dim: int) -> Problem | None:
    """The built-in problem that a table calls so, such as "classic/F9 (shift 7)", if any."""
    if not (parts := _LABEL.fullmatch(label.lower())):
        return None
    try:
        variant = {parts[2]: int(parts[3])} if parts[2] else {}
        return named_problem(parts[1], dim or None, lenient=False, **variant)
    except (ValueError, ImportError):
        return None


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


_NEAR = 0.025  # of the box's width, which takes in Rosenbrock's optimum at 1 in -30 to 30
_UNSHIFTED_BY_THEIR_CODE = ("cec2019/f1", "cec2020/f4")


def _is_central(x_opt: ArrayLike, bounds: Sequence[tuple[float, float]]) -> bool:
    lower, upper = np.array(bounds, float).T / 2
    return bool((abs(x_opt - (lower + upper)) <= 2 * _NEAR * (upper - lower)).all())


def names_a_centred_problem(label: str) -> bool:
    """For a built-in problem as a table calls it, at any dimension."""
    suite, _, name = label.lower().partition("/")
    definition = SUITES[suite].definitions.get(name.upper()) if suite in SUITES else None
    if definition is None:
        return label.lower() in _UNSHIFTED_BY_THEIR_CODE
    return _is_central(definition.x_opt, definition.bounds) or not any(definition.x_opt)


def is_centred(problem: Problem) -> bool:
    if problem.recipe is not None:
        return names_a_centred_problem(label_of(problem))
    return problem.x_opt is not None and _is_central(problem.x_opt, problem.bounds)

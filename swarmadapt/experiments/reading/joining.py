"""Sets the results of several sources side by side, and brings printed errors to raw values."""

import dataclasses
import functools
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from swarmadapt.experiments.reading import words
from swarmadapt.experiments.reading.results import MAX_CELLS, Cell, Results, Task
from swarmadapt.problems.catalog import SUITES

_PLACED = ("best", "worst", "mean", "median")  # the statistics that move with the optimum


def join(parts: Sequence[Results]) -> Results:
    whole = Results([], [], {}, {}, pd.DataFrame())
    gaps = []
    for part in parts:
        others = [task for other in parts if other is not part for task in other.tasks]
        tasks = {task: _same_task(task, whole.tasks, others) for task in part.tasks}
        if len(set(tasks.values())) < len(tasks):
            raise ValueError("two problems of one table have names that mean the same. Rename one.")
        methods = _free_names(part, tasks, whole)
        if whole.tasks and not set(tasks.values()) & set(whole.tasks):
            warnings.warn(
                f"The tables share no problem, so their methods cannot be ranked together: one has "
                f"{_shown(whole.tasks[0])} and another {_shown(part.tasks[0])}. Problems differ "
                "if their name, shift or dimension does.",
                stacklevel=4,
            )
        whole.methods = list(dict.fromkeys([*whole.methods, *methods.values()]))
        whole.tasks = list(dict.fromkeys([*whole.tasks, *tasks.values()]))
        if len(whole.methods) * len(whole.tasks) > MAX_CELLS:
            raise ValueError(f"methods times problems passes the limit of {MAX_CELLS:,}.")
        whole.cells |= {(methods[m], tasks[t]): cell for (m, t), cell in part.cells.items()}
        whole.entries |= {(methods[m], tasks[t]): entry for (m, t), entry in part.entries.items()}
        whole.centred |= {tasks[task] for task in part.centred}
        unplaced = {task for (_, task), cell in part.cells.items() if "is_error" in cell.summary}
        for task, same in tasks.items():
            if math.isnan(whole.f_opt.get(same, math.nan)):
                stand_in = task in unplaced and part.f_opt[task] == 0
                whole.f_opt[same] = math.nan if stand_in else part.f_opt[task]
        gaps.append(part.missing.assign(method=[methods.get(m) for m in part.missing.method]))
    whole.missing = pd.concat([gap for gap in gaps if len(gap)] or gaps[:1], ignore_index=True)
    return _with_raw_values(whole)


def _shown(task: Task) -> str:
    return repr(task[0]) + f" at D={task[1]}" * bool(task[1])


@functools.lru_cache(maxsize=10_000)
def _spellings(label: str) -> set[str]:
    """How a paper may call a problem: "classic/F1" is also F1, 1 and Sphere."""
    suite, _, name = label.partition("/")
    definition = SUITES[suite].definitions.get(name) if suite in SUITES else None
    names = {words.plain(label), words.plain(name)} if suite in SUITES else {_short(label)}
    return names | ({words.plain(definition.title)} if definition else set())


@functools.lru_cache(maxsize=10_000)
def _short(label: str) -> str:
    number = int(label) if label.isdecimal() else words.function_number(label)
    return words.plain(label) or label if number is None or "/" in label else f"f{number}"


def _same_task(task: Task, earlier: list[Task], others: list[Task]) -> Task:
    """The task of another source that this one is, preferring the full name of a built-in."""
    name, dim = task
    names = list(dict.fromkeys(other for other, _ in [*earlier, *others]))
    same = [
        one for one in names if "/" in one and "/" not in name and _short(name) in _spellings(one)
    ]
    if name == words.ONLY_PROBLEM:
        same = [other for other in names if other != name]
    if len(same) > 1:
        raise ValueError(
            f"{name!r} could be {' or '.join(same[:3])}. Give its problem one of those names."
        )
    known = (other for other, _ in earlier if _key(other) == _key(name))
    name = same[0] if same else next(known, name)
    dims = {size for other, size in others if size and _key(other) in (_key(name), _key(task[0]))}
    if not dim and len(dims) > 1:
        raise ValueError(
            f"{task[0]!r} has no dimension, and the other results have it at "
            f"{' and '.join(map(str, sorted(dims)))} variables. Add a column dim."
        )
    return name, dim or next(iter(dims), 0)


@functools.lru_cache(maxsize=10_000)
def _key(name: str) -> str:
    """Beyond letter case, only "F1", "f01" and the like are taken for one another."""
    return _short(name) if words.plain(name).removeprefix("f").isdecimal() else name.casefold()


def _free_names(part: Results, tasks: dict[Task, Task], whole: Results) -> dict[str, str]:
    """A method keeps its name unless it would then meet other figures under it."""
    covered, published = defaultdict(set), set(part.published)
    for method, task in part.cells:
        covered[method].add(tasks[task])
    taken, printed_before = {one.casefold(): one for one in whole.methods}, set(whole.published)

    def is_free(name: str, method: str) -> bool:
        if (holder := taken.get(name.casefold())) is None:
            return name == method or name not in covered
        same_kind = (holder in printed_before) == (method in published)
        return same_kind and not any((holder, task) in whole.cells for task in covered[method])

    names = {}
    for method in part.methods:
        word = "published" * (method in published)
        numbered = (f"{word} {number}".lstrip() for number in itertools.count(2))
        others = (f"{method} ({tag})" for tag in itertools.chain([word], numbered) if tag)
        name = next(one for one in itertools.chain([method], others) if is_free(one, method))
        names[method] = taken.get(name.casefold(), name)
    return names


def _with_raw_values(results: Results) -> Results:
    for task in results.tasks:
        cells = {m: results.cells[m, task] for m in results.methods if (m, task) in results.cells}
        errors = [method for method, cell in cells.items() if "is_error" in cell.summary]
        f_opt = results.f_opt[task]
        if errors and math.isnan(f_opt):
            if len(errors) < len(cells):
                raise ValueError(
                    f"{errors[0]} has errors on {task[0]} and others have raw values, but the "
                    "optimum is not known. Add a column f_opt."
                )
            results.f_opt[task] = 0.0  # stands in until a source knows better
            continue
        for method in errors:
            results.cells[method, task] = _raised(cells[method], f_opt)
        for method, cell in cells.items():
            if method not in errors and "is_raw" not in cell.summary:
                _check_level(method, task, cell.summary.get("mean", math.nan), f_opt)
    return results


def _raised(cell: Cell, f_opt: float) -> Cell:
    summary = {name: x + f_opt * (name in _PLACED) for name, x in cell.summary.items()}
    summary["is_raw"] = summary.pop("is_error")
    return dataclasses.replace(cell, summary=summary)


def _check_level(method: str, task: Task, mean: float, f_opt: float) -> None:
    if 0 <= mean < f_opt / 2:
        raise ValueError(
            f"the mean of {method} on {task[0]} is {mean:g}, far below the optimum of {f_opt:g}, "
            "so the table may hold errors and not raw values. Say which with errors=True or "
            "errors=False (--printed errors or --printed values)."
        )

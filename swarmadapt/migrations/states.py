"""The earlier pickled states of the samplers, `SwarmSearchCV`, `Problem` and `Comparison`."""

import contextlib
from collections.abc import Callable
from functools import partial

import swarmadapt
from swarmadapt.core.stored import State, Upgrades

_RENAMED_IN_PROBLEM = {
    "_fun": "fun",
    "_g": "constraint_fun",
    "_vectorized": "vectorized",
    "_variant": "variant",
    "_grid": "grid",
}


def _sampler_from_version_0(state: State) -> State:
    """It held the proposer's fields. An unseeded sampler had drawn its seed, and keeps it."""
    settings = {**state.pop("_proposer"), "n_startup_trials": None, "constraints_func": None}
    settings["n_trials"] = settings.pop("budget")
    return {**state, "_settings": settings, "_entropy": settings["seed"]}


def _problem_from_version_0(old: State) -> State:
    state = {_RENAMED_IN_PROBLEM.get(key, key): old[key] for key in old if key != "_integers"}
    state |= {"recipe": None, "maxfev": None, "is_order": False}
    fun = state["fun"]
    if state["suite"] and type(fun).__module__.startswith("swarmadapt.problems."):
        keyword, _, number = state["variant"].partition(" ")
        variant: State = {keyword: int(number)} if number else {}
        arguments = state["suite"], state["name"], state["dim"]
        recipe = partial(swarmadapt.get_problem, *arguments, **variant)
        with contextlib.suppress(ValueError, ImportError):  # renamed, or its package is absent
            state |= {"maxfev": recipe().maxfev, "recipe": recipe}
    return state


def _problem_from_version_1(state: State) -> State:
    state["is_permutation"] = state.pop("is_order")
    return state


def _comparison_from_version_0(is_centred: Callable[[str], bool], old: State) -> State:
    state = {key: value for key, value in old.items() if key not in ("_results", "_entries")}
    results = vars(old["_results"])
    cells = {key: vars(cell) for key, cell in results["cells"].items()}
    centred = {task for task in results["tasks"] if is_centred(task[0])}
    return state | {"_results": results | {"cells": cells, "centred": centred}}


SAMPLER_UPGRADES: Upgrades = (_sampler_from_version_0,)
SEARCH_CV_UPGRADES: Upgrades = (dict,)  # release 0.1.0 wrote the same attributes, without a version
PROBLEM_UPGRADES: Upgrades = (_problem_from_version_0, _problem_from_version_1)


def comparison_upgrades(is_centred: Callable[[str], bool]) -> Upgrades:
    """``is_centred`` judges a problem's label. It is passed in, as the catalog imports this."""
    return (partial(_comparison_from_version_0, is_centred),)

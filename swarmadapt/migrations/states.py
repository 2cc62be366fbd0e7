"""The earlier pickled states of the samplers, the estimators, `Problem` and `Comparison`."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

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


def _search_from_version_1(state: State) -> State:
    return {"checkpoint": None, "known": None, **state}


def _selector_from_version_1(front_of: Callable[[Any, int], Any], state: State) -> State:
    if "cv_results_" in state:
        state["front_"] = front_of(state["cv_results_"], state["best_index_"])
    return {"checkpoint": None, **state}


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
SEARCH_CV_UPGRADES: Upgrades = (dict, _search_from_version_1)  # version 0 had the same attributes
PROBLEM_UPGRADES: Upgrades = (_problem_from_version_0, _problem_from_version_1)


def selector_upgrades(front_of: Callable[[Any, int], Any]) -> Upgrades:
    """``front_of`` is passed in, as it needs scikit-learn. No release wrote version 0."""
    return dict, partial(_selector_from_version_1, front_of)


def comparison_upgrades(is_centred: Callable[[str], bool]) -> Upgrades:
    """``is_centred`` judges a problem's label. It is passed in, as the catalog imports this."""
    return (partial(_comparison_from_version_0, is_centred),)

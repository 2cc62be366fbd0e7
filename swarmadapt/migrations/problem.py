"""The states of a pickled `Problem`."""

import contextlib
from functools import partial

import swarmadapt
from swarmadapt.core.stored import State

_RENAMED = {
    "_fun": "fun",
    "_g": "constraint_fun",
    "_vectorized": "vectorized",
    "_variant": "variant",
    "_grid": "grid",
}


def from_release(old: State) -> State:
    state = {_RENAMED.get(key, key): value for key, value in old.items() if key != "_integers"}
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


UPGRADES = (from_release,)

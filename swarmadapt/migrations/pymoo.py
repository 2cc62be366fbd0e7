"""The states in which earlier releases pickled a `SwarmAlgorithm`."""

from typing import Any

import numpy as np

from swarmadapt.core.stored import State


class Breeder:
    """Release 0.1.0 pickled it with bound methods, which must be found but are never called."""

    _hop = _follow = _blend = _glide = staticmethod(id)


def _from_release(state: State) -> State:
    """Release 0.1.0 stored its private objects whole."""
    state["batch_size"] = None
    if "_search" not in state:  # it had not been set up
        return state
    state.pop("_variables")
    old = vars(state.pop("_search"))
    if "_front" in old:
        front = vars(old["_front"])
        limits, began = tuple(old["_limits"]), old["_began"] and tuple(old["_began"])
        search = {
            "front": list(map(_arrays, (old["_front"], front["_breeder"], front["_mender"]))),
            "members": old["_members"],
            "schedule": (limits, began, old["_start"], old["needs_schedule"]),
        }
    else:
        search = {
            "checkpoint": old["_core"] and old["_core"].__getstate__()["checkpoint"],
            "last_generation": old["_last_generation"],
            "seen": old["_seen"],
        }
    start, evaluated = state["_start"] or (None, [])
    state.update(_stored_search=search, _form=None, _start=start, _unasked=evaluated, _offspring=[])
    return state


def _arrays(old: Any) -> State:
    return {name: value for name, value in vars(old).items() if isinstance(value, np.ndarray)}


def _from_version_1(state: State) -> State:
    if (score := state.get("_best_score")) is not None:
        state["_best_score"] = score.real, score.imag
    if "front" in (search := state.get("_stored_search", {})):
        asked = state["_asked"]
        state["_stored_search"] = _front_search(search, 0 if asked is None else len(asked))
    return state


def _front_search(old: State, count: int) -> State:
    """The state for several objectives, with ``count`` points out."""
    front, variation, repair = old["front"]
    limits, began, initial, needs_schedule = old["schedule"]
    if initial is None and began is not None:
        initial = front["_points"][:0]

    trials = np.column_stack([np.arange(count), np.full((count, 2), -1), np.zeros(count, int)])
    parents, steps = front["_parents"][:count], repair["_steps_asked"]
    trials[: len(parents), 1] = parents
    trials[: len(parents), 2] = variation["_chosen"][: len(parents)]
    if 0 < len(steps) <= count:
        trials[-len(steps) :, 3] = steps
    search = {
        "initial": initial,
        "points": front["_points"],
        "objectives": front["_values"],
        "violations": front["_violations"],
        "trials": trials,
        "credit": np.array([variation["_wins"], variation["_tries"]]),
        "equalities": {
            key: repair[f"_{key}"] for key in ("points", "residuals", "steps", "waiting")
        },
    }
    return {
        "search": search,
        "out": np.zeros((count, front["_points"].shape[1])),  # the told X take their place
        "members": old["members"],
        "schedule": (limits, began, needs_schedule),
    }


def _from_version_2(state: State) -> State:
    """No search for a front was planned for a budget."""
    if "search" in (search := state.get("_stored_search", {})):
        state["_stored_search"] = search | {"nfev": 0, "recent": None}
    return state | {"_budget": None}


UPGRADES = (_from_release, _from_version_1, _from_version_2)

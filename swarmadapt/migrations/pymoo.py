"""The states in which earlier releases pickled a `SwarmAlgorithm`."""

from typing import Any

import numpy as np

from swarmadapt.core.stored import State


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
    return state


UPGRADES = (_from_release, _from_version_1)

"""Earlier states of the samplers."""

from swarmadapt.core.pickles import State


def _from_release(state: State) -> State:
    """It held the proposer's fields, which are not all named as the arguments are."""
    settings = dict(state.pop("_proposer"))
    settings["n_trials"] = settings.pop("budget")
    return {**state, "_settings": settings, "_seed": settings["seed"]}


def _with_shared_arguments(state: State) -> State:
    added = {"n_startup_trials": None, "constraints_func": None}
    return {**state, "_settings": state["_settings"] | added}


UPGRADES = (_from_release, _with_shared_arguments)

"""Earlier states of the samplers."""

from swarmadapt.core.stored import State


def _from_release(state: State) -> State:
    """It held the proposer's fields. An unseeded sampler had drawn its seed, and keeps it."""
    settings = {**state.pop("_proposer"), "n_startup_trials": None, "constraints_func": None}
    settings["n_trials"] = settings.pop("budget")
    return {**state, "_settings": settings, "_entropy": settings["seed"]}


UPGRADES = (_from_release,)

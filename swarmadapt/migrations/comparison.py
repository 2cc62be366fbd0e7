"""The states of a pickled `Comparison`."""

from swarmadapt.core.pickles import State


def from_release(old: State) -> State:
    state = {key: value for key, value in old.items() if key not in ("_results", "_entries")}
    results = vars(old["_results"])
    cells = {key: vars(cell) for key, cell in results["cells"].items()}
    return state | {"_results": results | {"cells": cells}}


UPGRADES = (from_release,)

"""The states of a pickled `Comparison`."""

from swarmadapt.core.stored import State
from swarmadapt.problems.catalog import names_a_centred_problem


def from_release(old: State) -> State:
    state = {key: value for key, value in old.items() if key not in ("_results", "_entries")}
    results = vars(old["_results"])
    cells = {key: vars(cell) for key, cell in results["cells"].items()}
    centred = {task for task in results["tasks"] if names_a_centred_problem(task[0])}
    return state | {"_results": results | {"cells": cells, "centred": centred}}


UPGRADES = (from_release,)

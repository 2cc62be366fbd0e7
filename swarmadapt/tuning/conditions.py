"""Work out from past trials which parameter switches which others on."""

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.tuning.space import Condition

# Values of a switch, as a share of the trials. One that always differs would explain anything.
MOST_DISTINCT = 0.75


def learn_conditions(points: Floats, whole: Mask, discrete: Mask) -> dict[int, Condition]:
    """Conditions that explain every NaN in a column by a ``discrete`` one, parents first.

    Only a ``whole`` trial is sure to have asked for all its parameters.
    """
    present = ~np.isnan(points)
    absent = ~present & whole[:, None]
    counts = present.sum(axis=0)
    partial = np.flatnonzero((counts > 0) & absent.any(axis=0))
    switches = np.flatnonzero(discrete).tolist()
    levels = {j: np.unique(points[:, j], return_inverse=True) for j in switches}
    simplest = sorted(
        (j for j in switches if len(levels[j][0]) <= MOST_DISTINCT * len(points)),
        key=lambda j: len(levels[j][0]),
    )
    by_pattern: dict[bytes, Condition | None] = {}
    conditions = {}
    for column in sorted(partial, key=lambda j: -counts[j]):
        rows = present[:, column]
        pattern = rows.tobytes()
        if pattern not in by_pattern:
            parents = (j for j in simplest if counts[j] > counts[column])
            found = (_condition(j, *levels[j], rows, absent[:, column]) for j in parents)
            by_pattern[pattern] = next(filter(None, found), None)
        if condition := by_pattern[pattern]:
            conditions[int(column)] = condition
    return conditions


def _condition(
    parent: int, levels: Floats, level_of: Rows, on: Mask, off: Mask
) -> Condition | None:
    is_on = np.zeros(len(levels), dtype=bool)
    is_on[level_of[on]] = True
    if is_on[level_of[off]].any() or np.isnan(levels[is_on]).any():
        return None
    return Condition(parent, tuple(levels[is_on]))

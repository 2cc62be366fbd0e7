"""Holds results back until all of their group are in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Rows
from swarmadapt.core.results import Results, stacked
from swarmadapt.core.stored import stored


class Released(NamedTuple):
    rest: "Barrier"
    whole: Results  # the rows of the groups that are now complete
    groups: Rows  # of each of those
    others: Results  # rows that it did not expect


@stored("barrier/1")
class Barrier(NamedTuple):
    ids: Rows = np.empty(0, int)  # rising
    groups: Rows = np.empty(0, int)
    held: Results | None = None

    def expecting(self, ids: Sequence[int], groups: Rows) -> "Barrier":
        return Barrier(np.append(self.ids, ids), np.append(self.groups, groups), self.held)

    def after(self, results: Results) -> Released:
        if not len(self.ids):
            return Released(self, results.subset(slice(0)), self.groups, results)
        told = results if self.held is None else stacked([self.held, results])
        ids = np.asarray(told.ids)
        places = np.minimum(self.ids.searchsorted(ids), len(self.ids) - 1)
        is_own, is_out = self.ids[places] == ids, np.ones(len(self.ids), bool)
        is_out[places[is_own]] = False
        is_open = np.isin(self.groups, self.groups[is_out]) if is_out.any() else is_out
        held, whole = np.flatnonzero(is_own & is_open[places]), is_own & ~is_open[places]
        rest = Barrier(
            self.ids[is_open], self.groups[is_open], told.subset(held) if len(held) else None
        )
        others = told.subset(np.flatnonzero(~is_own))
        return Released(rest, told.subset(whole.nonzero()[0]), self.groups[places[whole]], others)

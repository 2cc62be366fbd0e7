"""From a searcher's proposals to pending points, without those whose results are at hand."""

import dataclasses

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.cache import Cache, keys_of
from swarmadapt.core.results import Results, stacked
from swarmadapt.engine.pending import Pending, locate, padding, seeds_for
from swarmadapt.engine.snapshot import EngineState
from swarmadapt.searchers.protocol import COMMON_SEEDS, Context, Proposal


class Dispatch:
    """It keeps the pending points and duplicates in ``state``, and shows them in the context."""

    def __init__(self, state: EngineState, context: Context, cache: Cache, has_cache: bool) -> None:
        self.state, self.cache, self._context = state, cache, context
        self.has_cache = has_cache  # otherwise it holds only known points

    def as_pending(self, points: Points) -> Pending:
        """The user's points, which no searcher has proposed. Their seeds may follow them."""
        space = self._context.space
        seeds = points[:, space.dim].astype(int) if points.shape[1] > space.dim else None
        points = points[:, : space.dim]
        keys = keys_of(points) if self.has_cache or self.cache.pinned else []
        return Pending(
            self._context.new_ids(len(points)), space.encode(points), points, keys, seeds
        )

    def in_place_of_queued(self, points: Points, handed: int, answers: bool) -> Pending:
        """`as_pending`. A point that ``answers`` one not yet handed out takes its id."""
        state, new = self.state, self.as_pending(points)
        queue = dataclasses.replace(state.pending, keys=keys_of(state.pending.points))
        ids = list(new.ids)
        rows = locate(points, queue.points).tolist() if answers else []
        taken = {
            row: place
            for place, row in enumerate(rows)
            if row >= handed and queue.ids[row] not in state.detection.out
        }
        for row, place in taken.items():
            ids[place] = queue.ids[row]
        state.pending = queue.without(list(taken)) if taken else queue
        self._context.pending = state.pending.cube
        return dataclasses.replace(new, ids=ids)

    def seeded(self, new: Pending, numbers: Rows | None) -> Pending:
        numbers = np.full(len(new.ids), COMMON_SEEDS) if numbers is None else numbers
        return dataclasses.replace(new, seeds=seeds_for(numbers, self.state.first_seed))

    def add(self, new: Pending) -> None:
        self.state.pending = self.state.pending.joined(new)
        self._context.pending = self.state.pending.cube

    def admit(self, proposal: Proposal, repeats_known: bool) -> tuple[Pending, Results | None]:
        """Make its new points pending. Gives those, and the results that the cache has for others.

        With ``repeats_known``, a replicate is evaluated even if it is a known point.
        """
        state, context = self.state, self._context
        ids, proposed, _, exact, seeds = proposal
        points = cube = context.clip(proposed)
        if not (space := context.space).is_identity:
            cube = space.within_reach(cube, context.leaders, context.nfev)
            points = space.decode(cube)
        if exact is not None:
            points = points.copy()
            cube[: len(exact)], points[: len(exact)] = proposed[: len(exact)], exact
        new, pending, recalled = Pending(ids, cube, points, []), state.pending, None
        if context.is_seeded:
            new = self.seeded(new, seeds)
        if self.has_cache or self.cache.pinned:
            new.keys = keys = keys_of(points)
            is_out = pending.keys and not set(keys).isdisjoint(pending.keys)
            if is_out or not self.cache.reserve(keys):
                new, recalled = self._sift(new, proposal, repeats_known)
        if new.ids:
            state.pending = pending = pending.joined(new) if pending.ids else new
            state.idle, context.pending = 0, pending.cube
        return new, recalled

    def _sift(
        self, proposed: Pending, proposal: Proposal, repeats_known: bool
    ) -> tuple[Pending, Results | None]:
        """The points to evaluate, and those that the cache answers. The rest are duplicates."""
        state, cache = self.state, self.cache
        is_caching = self.has_cache and not self._context.landscape.is_noisy
        new: list[int] = []
        doubled: list[int] = []
        cached: dict[int, int] = {}
        rows, waiting = cache.rows, set(state.pending.keys)
        for row, (one, key) in enumerate(zip(proposed.ids, proposed.keys, strict=True)):
            is_once = is_caching and one not in proposal.replicates
            answered = cache.count if is_once else cache.pinned
            if repeats_known and one in proposal.replicates:
                answered = 0
            if rows.get(key, cache.count) < answered:
                cached[row] = rows[key]
            else:
                (doubled if is_once and key in waiting else new).append(row)
                waiting.add(key)
        if doubled:
            state.duplicates = state.duplicates.joined(proposed.take(doubled))
        recalled = None
        if cached:
            old = proposed.take(list(cached))
            recalled = cache.recall(old.cube, list(cached.values()))
            recalled.ids = old.ids
        return proposed.take(new), recalled

    def pad(self, count: int, around: Points) -> bool:
        """Add unseen points near some of the searcher's. False if the space has none left."""
        added = padding(count, around, self.state.pending, self.cache, self._context)
        self.add(self.seeded(added, None) if self._context.is_seeded else added)
        return bool(added.ids)

    def with_duplicates(self, results: Results, told: Pending, is_repaired: bool) -> Results:
        """The results of ``told``, and again for each duplicate that has waited for one."""
        state, row_of = self.state, {key: row for row, key in enumerate(told.keys)}
        if not (rows := [row for row, key in enumerate(state.duplicates.keys) if key in row_of]):
            return results
        twins, state.duplicates = state.duplicates.take(rows), state.duplicates.without(rows)
        copies = results.subset(np.array([row_of[key] for key in twins.keys]))
        copies.ids, copies.points = twins.ids, copies.points if is_repaired else twins.cube
        return stacked([results, copies])

    def drop_queue(self, handed: int) -> None:
        """Keep only so many points, which are out."""
        state = self.state
        state.pending, state.duplicates = (
            state.pending.part(slice(handed)),
            Pending.empty(self._context),
        )
        self._context.pending = state.pending.cube

"""The points that have been proposed and not yet told, and new ones to fill a batch with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.cache import Cache, keys_of
from swarmadapt.core.ranking import WORST
from swarmadapt.core.stored import stored
from swarmadapt.searchers.protocol import Context

# Draws for each point seen, before a space counts as searched. The last of n equally likely
# points is then missed with a chance of e^-200, and the rarest on a log scale with about e^-15.
_PERSISTENCE = 200
_SEEDS = 2**31 - 1
_MOST_COORDINATES = 1_000_000  # in one round of draws
_SHORTEST_STEP = 0.05  # as a share of the distance between two agents


@stored("pending/1")
@dataclass(slots=True, eq=False)
class Pending:
    """Points are handed out in their order, so those that are out come first."""

    ids: Sequence[int]
    cube: Points  # in the searcher's coordinates
    points: Points  # in the user's
    keys: list[int]  # in the cache; none at all in a run that has no use for one
    seeds: Rows | None = None  # for an objective that takes one

    @classmethod
    def empty(cls, context: Context) -> "Pending":
        return cls((), np.empty((0, context.dim)), np.empty((0, context.space.dim)), [])

    def part(self, rows: slice) -> "Pending":
        seeds = None if self.seeds is None else self.seeds[rows]
        return Pending(self.ids[rows], self.cube[rows], self.points[rows], self.keys[rows], seeds)

    def take(self, rows: list[int]) -> "Pending":
        ids, keys = [self.ids[row] for row in rows], self.keys and [self.keys[row] for row in rows]
        seeds = None if self.seeds is None else self.seeds[rows]
        return Pending(ids, self.cube.take(rows, 0), self.points.take(rows, 0), keys, seeds)

    def without(self, rows: list[int]) -> "Pending":
        gone = set(rows)
        return self.take([row for row in range(len(self.ids)) if row not in gone])

    def joined(self, other: "Pending") -> "Pending":
        if not self.ids:
            return other
        return Pending(
            [*self.ids, *other.ids],
            np.concatenate([self.cube, other.cube]),
            np.concatenate([self.points, other.points]),
            self.keys + other.keys,
            None if other.seeds is None else np.append(self.seeds, other.seeds),  # type: ignore[arg-type]
        )

    def tasks(self, count: int) -> Points:
        """The first points as they are evaluated: with their seeds, if any, as a last column."""
        points = self.points[:count]
        return points if self.seeds is None else np.column_stack([points, self.seeds[:count]])


def seeds_for(numbers: Rows, first: int) -> Rows:
    """A different seed below 2**31 for each number, and unrelated ones for neighbours."""
    seeds = (numbers.astype(np.int64) + first) & _SEEDS
    for factor in (0x2C1B3C6D, 0x297A2D39):  # each step can be undone, so none merges two seeds
        seeds = ((seeds ^ seeds >> 15) * factor) & _SEEDS
    return seeds ^ seeds >> 15


def locate(points: Points, among: Points) -> Rows:
    """For each point a row of ``among`` that equals it and that no other has taken, or -1."""
    if len(points) == 1:
        equal = (among == points).all(axis=1).nonzero()[0]
        return equal[:1] if len(equal) else np.array([-1])
    rows: dict[bytes, list[int]] = {}
    for row, point in reversed(list(enumerate(among + 0.0))):
        rows.setdefault(point.tobytes(), []).append(row)
    return np.array([(rows.get(point.tobytes()) or [-1]).pop() for point in points + 0.0], int)


def padding(count: int, swarm: Points, pending: Pending, cache: Cache, context: Context) -> Pending:
    """``count`` different points that are neither cached nor pending, unless the space runs out."""
    space, seen = context.space, cache.rows
    # Seeded by the run's stream but not drawn from it, so that a step can be replayed.
    stream = context.rng.bit_generator.state["state"]["state"].tolist()
    rng = np.random.default_rng([*stream, context.nfev])
    chosen, found = set(pending.keys), list[Points]()
    count = int(min(count, space.count - len(seen) - len(chosen)))
    draws, attempt = _PERSISTENCE * (len(seen) + len(chosen) + count), 0
    while len(found) < count and draws > 0:
        size = min(2 * count << min(attempt, 30), _MOST_COORDINATES // context.dim + 1)
        cube = _candidates(size, attempt, swarm, context, rng)
        if size >= draws and space.has_rare_points:  # the last chance to find them
            cube = np.nan_to_num(space.enumerated({}, len(seen) + len(chosen) + count), nan=0.5)
        cube = space.within_reach(cube, context.leaders, context.nfev)
        for row, key in enumerate(keys_of(space.decode(cube))):
            if key not in seen and key not in chosen:
                chosen.add(key)
                found.append(cube[row])
        draws, attempt = draws - size, attempt + 1
    cube = np.array(found[: max(count, 0)]).reshape(-1, context.dim)
    points = space.decode(cube)
    return Pending(context.new_ids(len(cube)), cube, points, keys_of(points))


def _candidates(
    count: int, attempt: int, swarm: Points, context: Context, rng: np.random.Generator
) -> Points:
    """Steps from the best point along the swarm's differences, then ever more random values."""
    uniform = context.space.spread(rng.random((count, context.dim)))
    if context.leaders.best_score == WORST:
        return uniform
    first, second = swarm[rng.integers(len(swarm), size=(2, count))]
    near = context.leaders.best + _SHORTEST_STEP ** rng.random((count, 1)) * (first - second)
    redrawn = rng.random(near.shape) < (2.0 ** min(attempt, 30) - 1) / context.dim
    return context.clip(np.where(redrawn, uniform, near))

"""The points that wait for their values, when they are not asked and told as one batch."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.scores import Scored, stacked

NO_TICKET = -1


class Desk(NamedTuple):
    """Points are handed out in their order, so those that are out come first."""

    tickets: Rows  # a row of the step's offer, or the number that a crew gave the point
    cube: Points
    points: Points  # the user's
    told: tuple[tuple[Rows, Scored], ...] = ()  # the part of a step's offer that has come back

    @classmethod
    def without_tickets(cls, cube: Points, points: Points) -> "Desk":
        return cls(np.full(len(cube), NO_TICKET), cube, points)

    @property
    def told_count(self) -> int:
        return sum(len(tickets) for tickets, _ in self.told)

    def keeping(self, rows: Rows | slice) -> "Desk":
        return Desk(self.tickets[rows], self.cube[rows], self.points[rows], self.told)

    def without(self, rows: Rows) -> "Desk":
        stays = np.ones(len(self.tickets), bool)
        stays[rows] = False
        return self.keeping(stays.nonzero()[0])

    def joined(self, other: "Desk") -> "Desk":
        return Desk(
            np.concatenate([self.tickets, other.tickets]),
            np.concatenate([self.cube, other.cube]),
            np.concatenate([self.points, other.points]),
            self.told,
        )

    def gathered(self) -> Scored:
        """What has been told, in the order of the offer."""
        tickets, batches = zip(*self.told, strict=True)
        return stacked(batches).subset(np.concatenate(tickets).argsort())


def locate(points: Points, among: Points) -> Rows:
    """For each point a row of ``among`` that equals it and that no other has taken, or -1."""
    if len(points) == 1:
        equal = (among == points).all(axis=1).nonzero()[0]
        return equal[:1] if len(equal) else np.array([-1])
    rows: dict[bytes, list[int]] = {}
    for row, point in reversed(list(enumerate(among + 0.0))):
        rows.setdefault(point.tobytes(), []).append(row)
    return np.array([(rows.get(point.tobytes()) or [-1]).pop() for point in points + 0.0], int)

"""The latest scored points, for a method that fits models to them."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points, Scores, appended
from swarmadapt.core.scores import Scored, constraints_of

_MOST_POINTS = 1000
_FEWEST_POINTS = 20
_MOST_COORDINATES = 500_000  # every checkpoint holds them
_SLACK = 3  # windows that a buffer may hold, so that few batches have to move it


class Archive(NamedTuple):
    """A window on buffers that are only appended to, so that an earlier archive stays valid."""

    points: Points
    scores: Scores
    constraints: Floats | None
    end: int
    keep: int  # 0 for a method that needs no archive

    @classmethod
    def of(cls, scored: Scored, keep: int) -> "Archive":
        return cls(*scored, len(scored.scores), keep)

    @classmethod
    def empty(cls, dim: int, is_needed: bool) -> "Archive":
        keep = min(max(_MOST_COORDINATES // dim, _FEWEST_POINTS), _MOST_POINTS)
        return cls.of(Scored(np.empty((0, dim)), np.empty(0, complex)), keep * is_needed)

    def recent(self) -> Scored:
        """Views of the latest points, oldest first, in the method's coordinates."""
        points, scores, constraints, end, keep = self
        rows = slice(max(end - keep, 0), end)
        return Scored(
            points[rows], scores[rows], None if constraints is None else constraints[rows]
        )

    def fork(self) -> "Archive":
        """The same points, in an archive that can go on apart from this one."""
        return Archive.of(self.recent(), self.keep)

    def after(self, batch: Scored) -> "Archive":
        is_full = self.end > _SLACK * self.keep
        points, scores, constraints, end, keep = self.fork() if is_full else self
        if batch.constraints is not None:
            if constraints is None:
                constraints = constraints_of(scores[:end], None, batch.constraints.shape[1])
            constraints = appended(constraints, end, batch.constraints)
        points, scores = appended(points, end, batch.points), appended(scores, end, batch.scores)
        return Archive(points, scores, constraints, end + len(batch.scores), keep)

    def after_many(self, batch: Scored) -> "Archive":
        """Of more points than it holds, take the best and those nearest to the very best."""
        order = batch.scores.argsort(kind="stable")
        if len(order) > self.keep:
            best, rest = order[: self.keep // 2], order[self.keep // 2 :]
            distances = ((batch.points[rest] - batch.points[order[0]]) ** 2).sum(axis=1)
            order = np.r_[best, rest[distances.argsort(kind="stable")]][: self.keep]
        return self.after(batch.subset(order[::-1]))  # the best are the last to be forgotten

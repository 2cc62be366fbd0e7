"""From the batch that a step asks for to the points that have to be paid for, and back."""

from typing import NamedTuple, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.memo import Keys, keys_of
from swarmadapt.core.scores import Scored, stacked
from swarmadapt.engine.books import Books
from swarmadapt.engine.opening import Given
from swarmadapt.searchers.run import Again, Run

Request: TypeAlias = Points | Again | Given


class Offer(NamedTuple):
    asked: Points  # the step's batch, clipped
    cube: Points  # what has to be evaluated, in the method's coordinates
    points: Points  # the same in the user's
    keys: Keys | None = None
    recalled: Scored | None = None  # the rows of `asked` that come from memory
    sources: Rows | None = (
        None  # of each row, in `recalled` followed by `cube`; None if all is paid
    )
    is_whole: bool = True  # False if the budget has cut it short

    def answer(self, paid: Scored | None, is_repaired: bool) -> Scored:
        """The step's whole batch, scored."""
        if self.sources is None:
            assert paid is not None
            count = len(self.asked)
            return paid if len(paid.scores) == count else paid.subset(slice(count))
        parts = [part for part in (self.recalled, paid) if part is not None]
        answer = stacked(parts).subset(self.sources)
        return answer if is_repaired else answer._replace(points=self.asked)

    def padded(self, cube: Points, points: Points) -> "Offer":
        """With further points to evaluate, which the step is not shown."""
        return self._replace(
            cube=np.concatenate([self.cube, cube]),
            points=np.concatenate([self.points, points]),
            keys=None,
        )

    def cut(self, room: int) -> "Offer":
        return self._replace(
            cube=self.cube[:room], points=self.points[:room], keys=None, is_whole=False
        )


def confined(request: Request, run: Run) -> Points:
    """A request's points inside the box and, where that is open, within reach."""
    points = request if isinstance(request, np.ndarray) else request.points
    inside = run.space.within_reach(run.clip(points), run.leaders, run.nfev)
    if isinstance(request, Given):
        inside[: len(request.exact)] = run.clip(points[: len(request.exact)])
    return inside


def offer_for(request: Request, books: Books) -> Offer:
    """Take out the points that are known and, if the run remembers, those seen or doubled."""
    if isinstance(request, np.ndarray) and not (books.has_memo or books.memo.pinned):
        asked = books.run.clip(request)  # the path of the nine, where every call shows
        return Offer(asked, asked, books.settings.space.decode(asked), None, None, None, True)
    asked = confined(request, books.run)
    points, memo = books.settings.space.decode(asked), books.memo
    if isinstance(request, Given):
        points[: len(request.exact)] = request.exact
        if request.is_owed:
            return Offer(asked, asked, points)
    remembers = books.remembers and not isinstance(request, Again)
    if not (remembers or memo.pinned):
        return Offer(asked, asked, points)

    keys, rows = keys_of(points), memo.rows
    listed = keys.tolist()
    if len(different := set(listed)) == len(listed) and rows.keys().isdisjoint(different):
        return Offer(asked, asked, points, keys)

    usable = memo.count if remembers else memo.pinned
    held = [rows.get(key, usable) for key in listed]
    old = [i for i, row in enumerate(held) if row < usable]
    new: list[int] = []
    sources, first_place = dict(zip(old, range(len(old)), strict=True)), dict[int, int]()
    for i, key in enumerate(listed):
        if i not in sources:
            if not remembers or key not in first_place:
                first_place[key] = len(old) + len(new)
                new.append(i)
            sources[i] = first_place[key]
    recalled = Scored(asked[old], *memo.recall([held[i] for i in old])) if old else None
    order = np.array([sources[i] for i in range(len(listed))])
    return Offer(asked, asked[new], points[new], keys[new], recalled, order)

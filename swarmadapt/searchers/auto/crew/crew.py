"""Hands out the points of several searches, and brings each its results."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.memo import keys_of
from swarmadapt.core.scores import WORST, Scored
from swarmadapt.core.start import design
from swarmadapt.searchers.auto.crew import roster, shares
from swarmadapt.searchers.auto.crew.newton import Newton
from swarmadapt.searchers.auto.crew.relay import Relay
from swarmadapt.searchers.auto.crew.roster import Roster
from swarmadapt.searchers.auto.crew.shares import Post
from swarmadapt.searchers.auto.crew.tickets import Issued, Order, Tickets
from swarmadapt.searchers.base import Method
from swarmadapt.searchers.run import Run

_ATTEMPTS = 8  # to find points that are not out already; then the engine fills the gap
_FORGETTING = 0.1  # the part of the width that is forgotten in a round, unless it is seen again
_OPENING_QUORUM = 0.7  # of the first points, with which the lanes begin
_OPENING_SPREAD = 0.6  # of the box; in many variables, points near its faces are mostly poor
_BURST = 2.0  # a relay is idle between its batches, so may take this multiple of its share
_LEAST_BURST = 0.5  # of the workers
_NOBODY = 0  # no lane has this number


class Saved(NamedTuple):
    width: float  # the points that are out when every worker is busy
    tickets: Issued = Issued()
    roster: dict[str, Any] | None = None
    posts: tuple[dict[str, Any], ...] = ()
    elite: Scored | None = None
    opening: Points | None = None  # the sequential search's first points, yet to be given
    told: int = 0  # in this round


class Crew:
    """Gives any number of points at any time. A round is one result from each worker."""

    def __init__(self, method: Method[Any], run: Run, width: int, saved: Saved | None) -> None:
        saved = saved or Saved(width)
        self._method, self._run, self._useful_cloud = method, run, roster.useful_cloud(run)
        self._width, self._told, self._opening = saved.width, saved.told, saved.opening
        self._elite = saved.elite or Scored(np.empty((0, run.dim)), np.empty(0, complex))
        self._tickets, self._roster = Tickets(saved.tickets), Roster(**(saved.roster or {}))
        self._posts = [
            Post(**{**post, "lane": self._roster.revived(post["role"], post["lane"], method, run)})
            for post in saved.posts
        ]

    def saved(self) -> Saved:
        posts = tuple([{**vars(post), "lane": post.lane.saved()} for post in self._posts])
        tickets, counts = self._tickets.saved(), dict(vars(self._roster))
        return Saved(self._width, tickets, counts, posts, self._elite, self._opening, self._told)

    def population(self) -> Scored:
        return self._elite.subset(slice(self._run.size))

    def ask(self, count: int) -> tuple[Rows, Points]:
        run = self._run
        self._width = max(self._width, len(self._tickets) + count)
        if self._told >= self._width if self._posts else self._can_begin():
            self._next_round()
        tickets, points = np.arange(0), np.empty((0, run.dim))
        for _ in range(_ATTEMPTS):
            wanted, orders = self._orders(count - len(tickets))
            wanted = run.space.within_reach(wanted, run.leaders, run.nfev)
            new, rows = self._tickets.issue(keys_of(run.space.decode(wanted)).tolist(), orders)
            if len(new) == count:
                return new, wanted
            tickets, points = np.concatenate([tickets, new]), np.concatenate([points, wanted[rows]])
            if len(tickets) == count:
                break
        return tickets, points

    def tell(self, tickets: Rows, batch: Scored) -> None:
        waiting, elite = self._tickets.redeem(tickets), self._elite
        for post in self._posts:
            if post.lane.number in waiting:
                rows, notes = waiting[post.lane.number]
                own = batch if len(rows) == len(tickets) == 1 else batch.subset(np.array(rows))
                post.lane.out -= len(rows)
                post.lane.tell(notes, own)
                post.reward(elite.scores.item(0), own.scores.item(own.scores.argmin()))
        self._told += len(tickets)
        self._admit(batch)

    def _admit(self, batch: Scored) -> None:
        """Keep the best points; one that the engine tells again from its memory counts once."""
        elite, room = self._elite, max(self._run.size, int(self._width))
        if len(elite.scores) >= room:
            if not len(better := (batch.scores < elite.scores[-1]).nonzero()[0]):
                return
            batch = batch.take(better)
        joined = elite.join(batch)
        order = joined.scores.argsort(kind="stable")
        if np.count_nonzero(joined.scores[order[1:]] == joined.scores[order[:-1]]):
            order = order[np.sort(np.unique(keys_of(joined.points[order]), return_index=True)[1])]
        self._elite = joined.take(order[:room])

    def _can_begin(self) -> bool:
        """Once the opening is mostly back, or known points have taken its place."""
        run, told = self._run, self._told
        if run.leaders.best_score == WORST or len(self._elite.scores) < self._method.min_size:
            return False
        if self._opening is None:
            return told >= max(run.size, run.dim + 2)
        return not len(self._opening) and told >= _OPENING_QUORUM * (told + len(self._tickets))

    def _opening_points(self, count: int) -> Points:
        run = self._run
        if self._opening is None:  # the user's own start takes the place of the first
            self._opening = self._method.first_points(run)[int(run.guided) :]
        first, self._opening = self._opening[:count], self._opening[count:]
        spread = _OPENING_SPREAD if self._told < self._width else 1.0
        more = design("latinhypercube", count - len(first), run.dim, run.rng)
        return np.concatenate([first, 0.5 + spread * (more - 0.5)])

    def _next_round(self) -> None:
        """Fill the posts that the width calls for, and divide the workers anew."""
        method, run, posts = self._method, self._run, self._posts
        if not posts:
            self._roster.is_narrow = roster.gradient_rounds(run, self._width) >= 1
        for place, role in enumerate(self._roster.roles(method, run, self._width)):
            if place == len(posts) or role == roster.HOPPER != posts[place].role:
                lane = self._roster.lane(role, None, method, self._elite, run)
                posts.insert(place, Post(role, lane))
        shares.close_round(posts)
        self._divide()
        self._told = 0
        self._width = run.batch_size or max((1 - _FORGETTING) * self._width, 1.0)

    def _divide(self) -> None:
        run, posts = self._run, self._posts
        shares.divide(posts, [self._roster.weight(post, run, self._width) for post in posts])

    def _orders(self, count: int) -> tuple[Points, list[Order]]:
        """Relays, which wait for whole batches, come first; the others share what they leave."""
        if not self._posts:
            return self._opening_points(count), [(_NOBODY, None)] * count
        points: list[Points] = []
        orders: list[Order] = []
        others = []
        for post in self._posts:
            if isinstance(post.lane, Relay):
                room = min(self._relay_room(post, post.lane, count), count - len(orders))
                self._take(post, room, points, orders)
            else:
                others.append(post)
        left, total = count - len(orders), sum(post.share for post in others)
        for post in others[:-1]:
            most = self._useful_cloud / self._width if isinstance(post.lane, Newton) else 1.0
            post.credit += left * min(post.share / total, most)
            self._take(post, min(int(post.credit), count - len(orders)), points, orders)
        self._take(others[-1], count - len(orders), points, orders)
        return np.concatenate(points), orders

    def _take(self, post: Post, count: int, points: list[Points], orders: list[Order]) -> None:
        """Add ``count`` of a post's points, or fewer if its lane waits for results."""
        while count > 0:
            lane = post.lane
            if (offer := lane.ask(count, self._run)) is not None:
                lane.out += len(offer.notes)
                post.credit -= len(offer.notes)
                count -= len(offer.notes)
                points.append(offer.points)
                orders += [(lane.number, note) for note in offer.notes]
            elif lane.done:
                post.lane = self._roster.lane(post.role, lane, self._method, self._elite, self._run)
                self._divide()
            else:
                return

    def _relay_room(self, post: Post, relay: Relay, count: int) -> int:
        """A batch that has begun goes out on credit, since it is of no use until it is whole."""
        post.credit = min(post.credit + post.share * count, self._width)
        if not post.share or post.credit <= (-self._width if relay.is_midway else 0):
            return 0
        relay.share = post.share if post.role == roster.SOLO else 1.0
        relay.workers = max(1, int(post.share * self._width))
        return math.ceil(self._width * max(_LEAST_BURST, _BURST * post.share)) - relay.out

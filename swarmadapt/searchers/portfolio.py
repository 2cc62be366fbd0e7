"""A searcher made of searchers, which share the evaluations by their weights and their gains.

With one evaluation at a time the members take turns. With more, each has its own points out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Population, Results
from swarmadapt.core.stored import shallow_copy, stored
from swarmadapt.searchers.generators import GeneratorAdapter, Replay, Step, rows_among
from swarmadapt.searchers.protocol import Context, Proposal

_TURNS = 100  # a member keeps the turn for this part of its share, as choosing costs time
_LONGEST_TURN = 200  # points; stopping rules and callbacks wait for it
_URGENCY = 4.0  # times the largest weight, with several workers; the others get what it leaves
_MOST_IDLE_STEPS = 3  # without a point, before a member is passed over


class Weight(NamedTuple):
    """A member's claim on the evaluations."""

    base: float  # while it gains nothing; 0 shuts it out
    boost: float = 0.0  # what a gain adds to that
    decay: float = 0.0  # the part of the boost that outlasts an iteration without a gain
    holding: float = 1.0  # the factor on its base while it has found the best region
    share: float = 0.0  # a part of the whole, in place of a weight
    urgency: int = 0  # the most urgent member shuts out the others; of equals, the first
    is_steady: bool = False  # an urgent member does not shut it out


OUT = Weight(0.0)
URGENT = Weight(1.0, urgency=2)


class Member:
    """A `Searcher` with a weight, which is told only its own points.

    A subclass is a dataclass whose fields are replaced, and never changed in place.
    """

    def weight(self, context: Context) -> Weight:
        raise NotImplementedError

    def ask(self, n: int, context: Context) -> Proposal | None:
        raise NotImplementedError

    def tell(self, results: Results, context: Context) -> None:
        raise NotImplementedError

    @property
    def found(self) -> Score | None:
        """Its best score in a region of its own; None while it refines the best point."""
        return None

    def saved(self) -> Any:
        return shallow_copy(self)


class Stepping(Protocol):
    """The state of a member that is written as a generator: a named tuple of plain data."""

    @property
    def found(self) -> Score | None: ...

    def weight(self, context: Context) -> Weight: ...

    def step(self, context: Context) -> Step[Self]: ...


class SteppingMember(GeneratorAdapter[Stepping], Member):
    def __init__(self, saved: Replay, context: Context) -> None:
        super().__init__(type(saved.state).step, saved, context, is_alone=False)

    def weight(self, context: Context) -> Weight:
        return self.state.weight(context)

    @property
    def found(self) -> Score | None:
        return self.state.found


@stored("slot/1")
@dataclass
class Slot:
    """A member, and how it stands."""

    member: Any
    deficit: float = 0.0  # the points by which it is behind its share
    credit: float = 0.0  # 1 after a gain, fading without one
    decay: float = 0.0  # of the credit
    out: Sequence[int] | frozenset[int] = ()  # the ids of its points
    queue: Proposal | None = None  # what it has proposed beyond its share
    baseline: Score | None = None  # the best score when its iteration began
    reached: Score = WORST  # its best new record since then


@stored("turn/1")
class Turn(NamedTuple):
    slot: int
    shares: list[float]  # of all members
    began: int  # counts of evaluations
    ends: float
    step_began: int


@stored("portfolio/1")
@dataclass
class Portfolio:
    """Its iterations last for a swarm's worth of points, or for one round of the workers."""

    slots: tuple[Slot, ...]
    holder: int = -1  # the member that found the best region
    best: Score = WORST
    turn: Turn | None = None
    until: int = 0  # the count of evaluations at which the iteration may end

    @classmethod
    def of(cls, members: Sequence[Member | Stepping], context: Context) -> Self:
        saved = [one if isinstance(one, Member) else Replay(one) for one in members]
        return cls(tuple(map(Slot, saved)), best=context.leaders.best_score).revived(context)

    def saved(self) -> Self:
        twin = shallow_copy(self)
        twin.slots = tuple(map(shallow_copy, self.slots))
        for slot in twin.slots:
            slot.member = slot.member.saved()
        return twin

    def revived(self, context: Context) -> Self:
        """The portfolio that goes on from one that was `saved`."""
        twin = shallow_copy(self)
        twin.slots = tuple(map(shallow_copy, self.slots))
        for slot in twin.slots:
            is_stepping = isinstance(saved := slot.member, Replay)
            slot.member = SteppingMember(saved, context) if is_stepping else shallow_copy(saved)
        return twin

    def population(self, context: Context) -> Population | None:
        return context.landscape.first_swarm

    def abandon(self) -> bool:
        return False

    def ask(self, n: int, context: Context) -> Proposal | None:
        if context.width > 1:
            self.turn = None
            return self._share_out(n, context)
        while not context.has_iteration_ended:
            turn = self.turn or self._next_turn(context)
            if proposal := self._take(self.slots[turn.slot], 1, context):
                return proposal
            if not context.has_iteration_ended:
                break
            self._end_step(turn.slot, context)
        return None

    def tell(self, results: Results, context: Context) -> None:
        ids, best = results.ids or (), context.leaders.best_score
        is_record, self.best, has_ended = best < self.best, best, context.has_iteration_ended
        turn = self.turn
        is_whole = turn is not None and self.slots[turn.slot].out == ids
        for index in (turn.slot,) if turn and is_whole else range(len(self.slots)):
            slot = self.slots[index]
            own = results if is_whole else rows_among(results, slot.out) if slot.out else None
            if own is None:
                continue
            slot.out = () if is_whole else frozenset(slot.out).difference(ids)
            if is_record:
                slot.reached = min(slot.reached, own.score(own.scores.argmin()))
            context.has_iteration_ended = False
            slot.member.tell(own, context)
            if context.has_iteration_ended:
                self._end_step(index, context)
            has_ended |= context.has_iteration_ended
        context.has_iteration_ended = has_ended
        if context.width > 1:
            period = context.batch_size or max(context.width, context.size)
            self.until = self.until or period
            self._end_iteration_if_due(period, context)

    def weights(self, context: Context) -> list[Weight]:
        return [slot.member.weight(context) for slot in self.slots]

    def _shares(self, context: Context) -> tuple[list[float], bool]:
        """Each member's part of the next points, and whether one is urgent."""
        weights = self.weights(context)
        urgencies = [weight.urgency for weight in weights]
        if (is_urgent := any(urgencies)) and context.width == 1:
            first = urgencies.index(max(urgencies))
            weights = [w if k == first or w.is_steady else OUT for k, w in enumerate(weights)]
        parts = [weight.base for weight in weights]
        if is_urgent and context.width > 1:
            urgent = _URGENCY * max(parts)
            parts = [urgent if w.urgency else w.base for w in weights]
        if self.holder >= 0:
            parts[self.holder] *= weights[self.holder].holding
        others = sum(part for part, weight in zip(parts, weights, strict=True) if not weight.share)
        for k, (slot, weight) in enumerate(zip(self.slots, weights, strict=True)):
            if weight.base:
                if weight.share and others:
                    parts[k] *= others * weight.share / (1 - weight.share)
                parts[k] += weight.boost * slot.credit
                slot.decay = weight.decay
        total = sum(parts)
        return [part / total for part in parts], is_urgent

    def _take(self, slot: Slot, n: int, context: Context) -> Proposal | None:
        if slot.baseline is None:
            slot.baseline = context.leaders.best_score
        proposal, slot.queue = slot.queue or slot.member.ask(n, context), None
        if proposal is not None:
            if context.width > 1 and len(proposal.ids) > n:
                proposal, slot.queue = proposal.split(n)
            slot.out = frozenset((*slot.out, *proposal.ids)) if slot.out else proposal.ids
        return proposal

    def _end_step(self, index: int, context: Context) -> None:
        """Assign credit for the iteration that a member has ended, which need not end this one."""
        slot, context.has_iteration_ended = self.slots[index], False
        if (found := slot.member.found) is None:
            has_gained = context.landscape.is_gain(slot.reached, slot.baseline or self.best)
        elif has_gained := context.landscape.is_gain(found, context.landscape.explored):
            self.holder = index
            context.learn(explored=found)
        slot.credit = 1.0 if has_gained else slot.decay * slot.credit
        slot.baseline, slot.reached = None, WORST
        if self.turn is not None and index == self.turn.slot:
            self._go_on_or_end_turn(self.turn, context)

    def _end_iteration_if_due(self, period: int, context: Context) -> None:
        if context.nfev >= self.until:
            self.until = context.nfev + period
            context.end_iteration()

    # One evaluation at a time

    def _next_turn(self, context: Context) -> Turn:
        shares, is_urgent = self._shares(context)
        claims = [
            slot.deficit + context.dim * share if share else -math.inf
            for slot, share in zip(self.slots, shares, strict=True)
        ]
        chosen, nfev = claims.index(max(claims)), context.nfev
        length = 0 if is_urgent else min(shares[chosen] * context.budget / _TURNS, _LONGEST_TURN)
        self.turn = Turn(chosen, shares, nfev, nfev + length, nfev)
        return self.turn

    def _go_on_or_end_turn(self, turn: Turn, context: Context) -> None:
        chosen, nfev = self.slots[turn.slot], context.nfev
        if turn.step_began < nfev < turn.ends and chosen.member.weight(context).base:
            self.turn = Turn(turn.slot, turn.shares, turn.began, turn.ends, nfev)
            return
        spent = nfev - turn.began or context.dim  # a turn that was free must still pass
        for slot, share in zip(self.slots, turn.shares, strict=True):
            slot.deficit += spent * share
        chosen.deficit, self.turn = chosen.deficit - spent, None
        self._end_iteration_if_due(context.size, context)

    # Several at a time

    def _share_out(self, n: int, context: Context) -> Proposal | None:
        """Each member gets what it is owed. What those that wait leave goes to the others."""
        shares, slots, most = self._shares(context)[0], self.slots, context.width
        active = [k for k, share in enumerate(shares) if share]
        for k in active:
            slots[k].deficit = min(max(slots[k].deficit, -most) + n * shares[k], most)
        parts: list[Proposal] = []
        for k in sorted(active, key=lambda k: -slots[k].deficit):
            given = self._gather(k, min(math.ceil(slots[k].deficit), n), parts, context)
            slots[k].deficit -= given
            n -= given
        for k in sorted(active, key=lambda k: -shares[k]):
            n -= self._gather(k, n, parts, context)
        return _joined(parts) if parts else None

    def _gather(self, index: int, n: int, parts: list[Proposal], context: Context) -> int:
        """Add up to ``n`` of a member's points to ``parts``. Gives their number."""
        slot, given, idle = self.slots[index], 0, 0
        while given < n and idle < _MOST_IDLE_STEPS:
            if proposal := self._take(slot, n - given, context):
                parts.append(proposal)
                given += len(proposal.ids)
            elif context.has_iteration_ended:
                self._end_step(index, context)
                idle += 1 if slot.member.weight(context).base else _MOST_IDLE_STEPS
            else:
                break
        return given


def _joined(parts: list[Proposal]) -> Proposal:
    if len(parts) == 1:
        return parts[0]
    parts.sort(key=lambda part: part.exact is None)  # such rows must lead, and one member has any
    return Proposal(
        [one for part in parts for one in part.ids],
        np.concatenate([part.points for part in parts]),
        [one for part in parts for one in part.replicates],
        parts[0].exact,
    )

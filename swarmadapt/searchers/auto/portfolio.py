"""Decides which stage of `auto` gets the next turn, from what each has achieved so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from swarmadapt.searchers.auto.stage import OUT, Bid


class Accounts(NamedTuple):
    owed: tuple[float, ...]  # the points by which each stage is behind its share
    heat: tuple[float, ...]  # 1 after a gain, fading without one
    holder: int = -1  # the stage that found the best region

    @classmethod
    def of(cls, count: int) -> "Accounts":
        return cls((0.0,) * count, (0.0,) * count)

    def shares(self, bids: Sequence[Bid]) -> list[float]:
        """Each stage's part of the next points."""
        if any(bid.is_urgent for bid in bids):
            first = next(stage for stage, bid in enumerate(bids) if bid.is_urgent)
            bids = [bid if k == first or bid.is_steady else OUT for k, bid in enumerate(bids)]
        weights = [
            bid.base * (bid.holding if stage == self.holder else 1)
            for stage, bid in enumerate(bids)
        ]
        others = sum(weight for weight, bid in zip(weights, bids, strict=True) if not bid.share)
        for stage, bid in enumerate(bids):
            if bid.share and others:
                weights[stage] *= others * bid.share / (1 - bid.share)
            if bid.base:
                weights[stage] += bid.boost * self.heat[stage]
        total = sum(weights)
        return [weight / total for weight in weights]

    def next_stage(self, parts: Sequence[float], dim: int) -> int:
        claims = [
            owed + dim * part if part else -math.inf
            for owed, part in zip(self.owed, parts, strict=True)
        ]
        return claims.index(max(claims))

    def charged(self, stage: int, parts: Sequence[float], spent: int) -> "Accounts":
        owed = [owed + spent * part for owed, part in zip(self.owed, parts, strict=True)]
        owed[stage] -= spent
        return Accounts(tuple(owed), self.heat, self.holder)

    def credited(self, stage: int, gained: bool, memory: float, explores: bool) -> "Accounts":
        heat = list(self.heat)
        heat[stage] = 1.0 if gained else memory * heat[stage]
        return Accounts(self.owed, tuple(heat), stage if gained and explores else self.holder)

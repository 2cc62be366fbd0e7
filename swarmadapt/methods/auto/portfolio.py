"""Decides which stage of `auto` gets the next turn, from what each has achieved so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from swarmadapt.core.scores import WORST

REFINE, SWEEP, COVARIANCE, HOPS, SWARM = range(5)


class Ledger(NamedTuple):
    owed: tuple[float, ...] = (0.0,) * 5  # the points by which each stage is behind its share
    heat: tuple[float, ...] = (1.0, 1.0, 0.0, 0.0, 0.0)  # 1 after a gain, fading without one
    holder: int = HOPS  # the stage that found the best region
    explored: complex = WORST  # the best score found without refining another stage's point


class Bid(NamedTuple):
    """A stage's claim on the budget."""

    base: float  # its weight while it gains nothing; 0 shuts it out
    boost: float  # what a gain adds to that
    memory: float  # the part of the boost that outlasts a turn without a gain


def swarm_share(per_variable: float) -> float:
    """A swarm is slow but sure, so its share grows with the evaluations for each variable."""
    return min(max(0.05 + 0.7 * math.log10(per_variable / 1000), 0.03), 0.75)


def shares(ledger: Ledger, bids: Sequence[Bid], swarm: float) -> list[float]:
    """Each stage's part of the next points. ``swarm`` is the swarm's, before any boost."""
    weights = [bid.base for bid in bids]
    weights[ledger.holder] *= 2 if ledger.holder == SWARM else 4
    others = sum(weights[:SWARM])
    weights[SWARM] = weights[SWARM] * others * swarm / (1 - swarm) if others else 1.0
    weights = [
        weight and weight + bid.boost * heat
        for weight, bid, heat in zip(weights, bids, ledger.heat, strict=True)
    ]
    total = sum(weights)
    return [weight / total for weight in weights]


def next_stage(ledger: Ledger, parts: Sequence[float], dim: int) -> int:
    claims = [
        owed + dim * part if part else -math.inf
        for owed, part in zip(ledger.owed, parts, strict=True)
    ]
    return claims.index(max(claims))


def book(
    ledger: Ledger, stage: int, parts: Sequence[float], spent: int, gained: bool, memory: float
) -> Ledger:
    """Charge a turn to its stage, and credit it with its gain."""
    owed = [owed + spent * part for owed, part in zip(ledger.owed, parts, strict=True)]
    owed[stage] -= spent
    heat = list(ledger.heat)
    heat[stage] = 1.0 if gained else memory * heat[stage]
    holder = stage if gained and stage != REFINE else ledger.holder
    return Ledger(tuple(owed), tuple(heat), holder, ledger.explored)

"""Six points that tell whether the objective is noisy, and whether it is a sum over its axes."""

from typing import NamedTuple

import numpy as np

from swarmadapt.methods.run import Run, Step


class Findings(NamedTuple):
    noisy: bool = False
    separable: bool = False


def examine(run: Run) -> Step[Findings]:
    """Score the best point again, another point, and two pairs that swap coordinates between them.

    The values of such a pair add up to those of its parents if the objective is separable.
    """
    best, score = run.leaders.best, run.leaders.best_score
    other = best + 0.3 * (run.uniform(1)[0] - best)
    halves = [run.rng.permutation(run.dim) < run.dim // 2 for _ in range(2)]
    mixed = [np.where(half, *pair) for half in halves for pair in ((best, other), (other, best))]
    values = (yield np.array([best, other, *mixed])).scores.imag - score.imag
    interaction = abs(values[2::2] + values[3::2] - values[1]).max()
    return Findings(
        noisy=bool(np.inf > abs(values[0]) > 1e-9 * (abs(score.imag) + 1e-3 * abs(values[1]))),
        separable=bool(interaction < 1e-4 * abs(values).max()),
    )

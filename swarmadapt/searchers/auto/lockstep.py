"""Runs several steps side by side, so that their small batches become one large one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from swarmadapt.core.scores import Scored
from swarmadapt.searchers.run import State, Step


def together(steps: Iterable[Step[State]]) -> Step[list[State]]:
    """What each step returns, in their order."""
    running = dict(enumerate(steps))
    if len(running) == 1:
        return [(yield from running[0])]
    results: dict[int, State] = {}
    replies: dict[int, Scored] = {}
    while True:
        asked: dict[int, Any] = {}
        for key, step in running.items():
            if key not in results:
                try:
                    asked[key] = step.send(replies[key]) if key in replies else next(step)
                except StopIteration as finished:
                    results[key] = finished.value
        if not asked:
            return [results[key] for key in running]
        points, scores, constraints = yield np.concatenate(list(asked.values()))
        start = 0
        for key, part in asked.items():
            rows = slice(start, start := start + len(part))
            replies[key] = Scored(
                points[rows], scores[rows], None if constraints is None else constraints[rows]
            )

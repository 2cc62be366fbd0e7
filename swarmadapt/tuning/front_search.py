"""A population that moves towards a Pareto front. The host chooses who survives."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.box import Box
from swarmadapt.core.checks import one_of
from swarmadapt.core.start import design
from swarmadapt.methods import get_method
from swarmadapt.methods.frames import FRAMES
from swarmadapt.tuning.front_moves import Breeder, Swarm
from swarmadapt.tuning.fronts import dominates, rank_points

MAX_SIZE = 5000  # ranking is quadratic


class FrontSearch:
    """Proposes one trial for each agent, and keeps the rows that the host lets survive.

    The population is also the archive: no point leaves it but for a better or a lonelier one.
    It holds no point twice and none that failed, so it may be smaller than ``size``.
    """

    def __init__(
        self,
        bounds: Any,
        integrality: Any,
        size: int,
        method: str,
        frame: str | None,
        options: Mapping[str, Any] | None,
    ) -> None:
        chosen = get_method(method, options)
        frame = "swarm" if frame is None else one_of("frame", frame, FRAMES)
        if not chosen.can_propose:
            raise ValueError(
                f"{chosen.name!r} takes one objective only. Use method='auto' or another method, "
                "or combine the objectives into one."
            )
        if frame not in chosen.frames:
            raise ValueError(
                f"frame={frame!r} is for the nine published methods, and {chosen.name!r} is not "
                "one. Leave frame out, or name such a method."
            )
        if size > MAX_SIZE:
            raise ValueError(
                f"A population for several objectives holds at most {MAX_SIZE} points, but "
                f"{size} were asked for. Use a smaller one, and collect more in an archive."
            )
        self._size = size
        self._box = Box(bounds, integrality, normalised=frame != "paper")
        self._breeder = Breeder(chosen, frame, self._box)
        self._points: Points = np.empty((0, self._box.dim))
        self._values: Floats = np.empty(0)
        self._violations: Floats = np.empty(0)
        self._parents: Rows | None = None

    @property
    def best(self) -> Rows:
        """The rows of the feasible non-dominated front, or else of the least violating point."""
        front = np.flatnonzero(self._standing.ranks == 0)
        if self._violations[front[0]] == 0:
            return front
        no_value = ~np.isfinite(self._values).all(axis=1)
        return np.lexsort((self._violations, no_value))[:1]

    def propose(self, progress: float, rng: np.random.Generator) -> Points:
        """The next batch, in the user's coordinates."""
        box, count = self._box, len(self._points)
        if count < 2:
            self._parents = None
            unit = design("latinhypercube", self._size, len(box.free), rng)
            return box.decode(np.minimum(box.low + unit * (box.high - box.low), box.high))
        order, ranks, crowding = self._standing
        standing = self._standing._replace(
            order=np.arange(count), ranks=ranks[order], crowding=crowding[order]
        )
        swarm = Swarm(box.encode(self._points[order]), self._values[order], standing, progress, rng)
        agents = np.arange(self._size) % count
        self._parents = order[agents]
        trials = self._breeder.trials(swarm, agents)
        points = box.decode(trials)
        for _ in range(3):  # rounding to integers often lands on a known point
            known = _repeats(np.concatenate([self._points, points]))[count:]
            if not known.any():
                break
            trials[known] = self._breeder.jumped(trials[known], rng)
            points = box.decode(trials)
        return points

    def select(
        self, points: Points, values: Floats, violations: Floats, survive: Callable[[Rows], Rows]
    ) -> Rows:
        """Take an evaluated batch, and give the rows that stay.

        Rows count through the population and then the batch. ``survive`` is given the rows in
        contention, and returns at most ``size`` of them.
        """
        count = len(self._points)
        points = np.concatenate([self._points, points])
        values = np.concatenate([self._values.reshape(count, values.shape[1]), values])
        violations = np.concatenate([self._violations, violations])
        has_value = np.isfinite(values).all(axis=1)
        usable = np.isfinite(violations) & (has_value | (violations > 0)) & ~_repeats(points)

        contending, won = usable.copy(), np.zeros(len(points) - count, dtype=bool)
        if self._parents is not None:
            trials, parents = np.arange(count, len(points)), self._parents[: len(won)]
            won = _beats(trials, parents, values, violations) & usable[trials]
            # A trial first meets its own agent, so that one lucky family cannot take over.
            contending[parents[won]] = False
            contending[trials[_beats(parents, trials, values, violations)]] = False
            if np.count_nonzero(contending) < self._size:
                contending = usable

        rows = np.flatnonzero(contending)
        kept = survive(rows) if len(rows) else rows
        if self._parents is not None:
            self._breeder.learn(won, np.isin(np.arange(count, len(points)), kept))
        self._points, self._values, self._violations = points[kept], values[kept], violations[kept]
        self._standing = rank_points(self._values, self._violations)
        return kept


def _beats(first: Rows, second: Rows, values: Floats, violations: Floats) -> Mask:
    feasible = (violations[first] == 0) & (violations[second] == 0)
    better = feasible & dominates(values[first], values[second])
    beats: Mask = better | (violations[first] < violations[second])
    return beats


def _repeats(points: Points) -> Mask:
    """Which rows equal an earlier one."""
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(points + 0.0)))}
    repeated = np.ones(len(points), dtype=bool)
    repeated[list(first.values())] = False
    return repeated

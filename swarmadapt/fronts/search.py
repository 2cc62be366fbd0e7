"""A population that moves towards a Pareto front. The host chooses who survives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.checks import one_of
from swarmadapt.core.designs import design
from swarmadapt.core.dominance import Ranks, dominates, rank_points
from swarmadapt.fronts.equalities import Mender
from swarmadapt.fronts.memory import Learner
from swarmadapt.fronts.moves import Breeder, Swarm
from swarmadapt.moves.frames import FRAMES
from swarmadapt.searchers import get_method
from swarmadapt.space.space import Space

_MAX_SIZE = 5000  # ranking is quadratic
_ON_EQUALITY = 1e-4


class Outcomes(NamedTuple):
    """An evaluated batch, in the user's coordinates."""

    points: Points
    values: Floats  # (n, objectives)
    violations: Floats  # (n,), 0 where feasible
    residuals: Floats  # (n, equalities), 0 where met


def check_size(size: int) -> None:
    if size > _MAX_SIZE:
        raise ValueError(
            f"A population for several objectives holds at most {_MAX_SIZE} points, but got "
            f"{size}. Use a smaller one, and collect more points in an archive."
        )


class FrontSearch(Learner):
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
        check_size(size)
        self._size = size
        self._space = Space(bounds, integrality, normalised=frame != "paper")
        self._breeder = Breeder(chosen, frame, self._space)
        self._mender = Mender(self._space)
        self._points: Points = np.empty((0, self._space.dim))
        self._values: Floats = np.empty(0)
        self._violations: Floats = np.empty(0)
        self._parents: Rows = np.empty(0, dtype=np.intp)  # of the batch's first rows

    @property
    def best(self) -> Rows:
        """The rows of the feasible non-dominated front, which may be none."""
        if not len(self._points):
            return self._parents[:0]
        return np.flatnonzero((self._standing.ranks == 0) & (self._violations == 0))

    def propose(self, progress: float, rng: np.random.Generator, size: int) -> Points:
        """A batch of ``size`` points, in the user's coordinates."""
        space, count = self._space, len(self._points)
        if count < 2:
            self._parents = self._parents[:0]
            unit = design("latinhypercube", size, len(space.free), rng)
            return space.decode(np.minimum(space.low + unit * (space.high - space.low), space.high))
        mended = self._mender.mended(2 * size // 3, rng)
        bred = self._bred(size - len(mended), size >= self._size, progress, rng)
        trials = np.concatenate([bred, mended])
        points = space.decode(trials)
        for _ in range(3):  # rounding to integers often lands on a known point
            known = _repeats(np.concatenate([self._points, points]))[count:]
            if not known.any():
                break
            trials[known] = self._breeder.varied(trials[known], rng)
            points = space.decode(trials)
        return points

    def select(self, batch: Outcomes, survive: Callable[[Rows], Rows]) -> Rows:
        """Take an evaluated batch, and give the rows that stay.

        Rows count through the population and then the batch. ``survive`` is given the rows in
        contention, and returns at most ``size`` of them.
        """
        if batch.residuals.size:
            is_off = (batch.violations > 0) & (abs(batch.residuals).max(axis=1) > _ON_EQUALITY)
            self._mender.learn(self._space.encode(batch.points), batch.residuals, is_off)
        count = len(self._points)
        points = np.concatenate([self._points, batch.points])
        values = np.concatenate([self._values.reshape(count, batch.values.shape[1]), batch.values])
        violations = np.concatenate([self._violations, batch.violations])
        has_value = np.isfinite(values).all(axis=1)
        usable = np.isfinite(violations) & (has_value | (violations > 0)) & ~_repeats(points)

        # A trial first meets its own agent, so that one lucky family cannot take over.
        parents = self._parents[: len(batch.points)]
        trials = count + np.arange(len(parents))
        won = _beats(trials, parents, values, violations) & usable[trials]
        contending = usable.copy()
        contending[parents[won]] = False
        contending[trials[_beats(parents, trials, values, violations)]] = False
        rows = np.flatnonzero(contending if contending.sum() >= self._size else usable)

        kept = survive(rows) if len(rows) else rows
        self._breeder.learn(won, np.isin(trials, kept))
        self._points, self._values, self._violations = points[kept], values[kept], violations[kept]
        self._standing = rank_points(self._values, self._violations)
        return kept

    def state(self) -> list[dict[str, Any]]:
        return [part.arrays() for part in (self, self._breeder, self._mender)]

    def restore(self, state: list[dict[str, Any]]) -> None:
        for part, arrays in zip((self, self._breeder, self._mender), state, strict=True):
            part.set_arrays(arrays)
        if len(self._points):
            self._standing = rank_points(self._values, self._violations)

    def _bred(
        self, count: int, is_generation: bool, progress: float, rng: np.random.Generator
    ) -> Points:
        order, ranks, crowding = self._standing
        agents = np.resize(rng.permutation(len(order)), count)
        # The ends of the front, which sort first, make an extra tenth of the trials.
        if ends := np.count_nonzero(np.isinf(crowding[ranks == 0])):
            share = count // 10 + 1 if is_generation else rng.binomial(count, 0.1)
            agents[:share] = rng.integers(ends, size=share)
        self._parents = order[agents]
        standing = Ranks(np.arange(len(order)), ranks[order], crowding[order])
        points = self._space.encode(self._points[order])
        return self._breeder.trials(
            Swarm(points, self._values[order], standing, progress, rng), agents
        )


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

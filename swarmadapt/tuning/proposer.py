"""The screened proposer: the next trial as a function of the earlier ones.

It keeps no state, so parallel workers, failures, resumption and trials from elsewhere need no
special care. The best trials are the swarm, the method's moves make candidates from them, and
a model picks the one to evaluate.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import flag, one_of, whole_number
from swarmadapt.searchers import METHODS, get_method
from swarmadapt.tuning.candidates import draw_reach, gather, move
from swarmadapt.tuning.history import History, last_restart
from swarmadapt.tuning.neighbours import neighbours
from swarmadapt.tuning.screen import Screen
from swarmadapt.tuning.space import TuningSpace, unseen
from swarmadapt.tuning.tactics import coarseness, tactics_for

START = 10  # space-filling trials
LEAST_DESIGN = 3  # trials in a Latin hypercube
OUTSIDE_ZOOM = 0.3  # of the moves, just after a parameter has been fixed outside its range
SWARM = 8  # agents at first
HALF_WAY = 40  # the trial at which t / T is a half, when T is unknown

_moves = cache(get_method)


@dataclass(frozen=True)
class Request:
    """What is known when trial ``number`` needs a point."""

    space: TuningSpace
    history: History
    running: Floats  # (p, d) points now being evaluated
    number: int
    fixed: Mapping[int, float]  # columns that the trial has set already

    def completed(self, points: Floats) -> Floats:
        """The points with the fixed columns in place."""
        for column, coordinate in self.fixed.items():
            points[:, column] = coordinate
        return points

    def relevant(self, least: int) -> History:
        """The history or, once columns have stayed fixed for a while, the part with those values.

        The other trials would keep the swarm at an optimum that is no longer on offer.
        """
        count = max(least, START)
        if self.fixed and len(self.history) > count:
            columns = self.history.points[:, list(self.fixed)]
            agrees: Mask = np.all(np.abs(columns - list(self.fixed.values())) < 1e-12, axis=1)
            if agrees[-count:].all():
                return self.history[agrees]
        return self.history

    def is_outside(self) -> bool:
        """Whether a fixed value lies outside its range."""
        return any(not (0 <= x <= 1 or self.space.categorical[j]) for j, x in self.fixed.items())

    def taken(self) -> Floats:
        return np.concatenate([self.history.points, self.running])

    def is_new(self, points: Floats) -> Mask:
        return unseen(self.space.masked(points), self.taken())


@dataclass(frozen=True)
class Proposer:
    """The settings of a search. ``budget`` is the number of trials, if that is known."""

    method: str
    frame: str
    screen: bool
    swarm_size: int | None
    budget: int | None
    start_size: int  # space-filling trials before the swarm moves
    seed: int
    design_seed: int  # of the cells that those trials fill

    @classmethod
    def checked(
        cls,
        method: str,
        frame: str,
        screen: bool,
        swarm_size: Any,
        n_trials: Any,
        seed: int,
        n_startup_trials: Any = None,
    ) -> Self:
        """A proposer from settings as a user gave them."""
        if isinstance(method, str) and not get_method(method).can_propose:
            raise ValueError(
                f"method={method!r} has no moves that work from a set of trials alone. "
                "Use 'auto' or a swarm method such as 'ao'."
            )
        moves = get_method(one_of("method", method, METHODS))
        frame = one_of(f"frame for method {moves.name!r}:", frame, moves.frames)
        size = None if swarm_size is None else whole_number("swarm_size", swarm_size, 2)
        budget = None if n_trials is None else whole_number("n_trials", n_trials, 1)
        start = START if budget is None else min(max(budget // 3, LEAST_DESIGN), START)
        if n_startup_trials is not None:
            start = whole_number("n_startup_trials", n_startup_trials, 0)
        return cls(moves.name, frame, flag("screen", screen), size, budget, start, seed, seed)

    def propose(self, request: Request, attempt: int = 0) -> Floats | None:
        """A point that has not been tried, or None if there is none left.

        Parameters whose condition fails have a value too, in case the condition was wrong.
        """
        rng = np.random.default_rng([self.seed, request.number, len(request.fixed), attempt])
        with np.errstate(under="ignore", over="ignore"):
            history, start_size = request.relevant(self.start_size), self.start_size
            if restart := self._swarm_start(history, request.number):
                history, start_size = history[restart:], min(start_size, START)
            good = history if history.succeeded.all() else history[history.succeeded]
            if len(good) < 2 or len(history) + len(request.running) < start_size:
                candidates = self.design_point(request)[None]
                candidates = candidates[request.is_new(candidates)]
            else:
                candidates = self._ranked_candidates(request, history, good, rng)
            # Workers that keep wanting the same point settle for ever less obvious ones.
            place = rng.integers(attempt**2 + 1) if attempt else 0
            return candidates[place] if place < len(candidates) else _any_new_point(request, rng)

    def design(self, names: Sequence[str], number: int) -> Floats:
        """A uniform number for each name. Successive trials form Latin hypercubes."""
        size = max(self.start_size, LEAST_DESIGN)
        block, row = divmod(number, size)
        uniform = []
        for name in names:  # each has its own stream, as the whole space may not be known yet
            key = zlib.crc32(name.encode(errors="replace"))
            cells = np.random.default_rng([self.design_seed, block, key, 0, 1]).permutation(size)
            place = np.random.default_rng([self.seed, number, key, 1, 1]).random()
            uniform.append((cells[row] + place) / size)
        return np.array(uniform)

    def design_point(self, request: Request) -> Floats:
        uniform = self.design(request.space.names, request.number)
        return request.completed(request.space.draw(uniform[None])).ravel()

    def _swarm_start(self, history: History, number: int) -> int:
        is_last_stretch = self.budget is not None and 0.9 <= number / self.budget < 1
        return 0 if is_last_stretch or not self.screen else last_restart(history)

    def _progress(self, age: int, number: int) -> float:
        """The papers' t / T, which needs no T but runs faster if the budget is short."""
        by_budget = 0.0 if self.budget is None else 0.7 * min(number / self.budget, 1)
        return max(age / (age + HALF_WAY), by_budget)

    def _ranked_candidates(
        self, request: Request, history: History, good: History, rng: Generator
    ) -> Floats:
        """New candidates, the most promising first."""
        # Leaving out the trials from before a value was fixed does not make the search young again.
        earlier = len(request.history) - len(history) if request.is_outside() else 0
        space, progress = request.space, self._progress(earlier + len(history), request.number)
        coarse = coarseness(space)
        tactics = tactics_for(coarse, len(space))
        screen = Screen(space, history, good, request.running, tactics) if self.screen else None
        reach = draw_reach(earlier + len(good), progress, self.screen, coarse < 1, rng)
        if request.is_outside() and len(history) == len(request.history) > self.start_size:
            is_usual = (history.points[:, list(request.fixed)] == [*request.fixed.values()]).all()
            if screen and not is_usual:  # the model knows nothing out there, so stay by the best
                screen, reach = None, reach._replace(zoom=OUTSIDE_ZOOM)
        if screen and self.frame == "swarm" and rng.random() < 0.8:
            reach = reach._replace(axes=screen.axes)
        size = self.swarm_size or min(max(SWARM, len(good) // 12), SWARM + 2 * len(space))
        nearby = int(tactics.neighbours * tactics.candidates) if screen else 0
        swarm = gather(space, good, size, tactics.candidates - nearby, reach, rng)
        # Auto's differential move alone could never widen a swarm that has gathered.
        moves = _moves("ao" if self.method == "auto" and rng.random() < 0.5 else self.method)
        candidates, absent = move(space, swarm, moves, self.frame, reach, rng), swarm.absent
        if nearby:
            candidates = np.vstack([candidates, neighbours(space, swarm.points, nearby, rng)])
            absent = np.vstack([absent, absent[np.full(nearby, swarm.agents.argmin())]])
        candidates = request.completed(space.snap(candidates))
        absent[:, list(request.fixed)] = False
        as_run = space.masked(np.where(absent, np.nan, candidates))
        is_new = unseen(as_run, request.taken())
        if not (screen and is_new.any()):
            return candidates[is_new]
        daring = tactics.first_daring + (tactics.last_daring - tactics.first_daring) * progress
        merits = screen.merits(as_run[is_new], daring, bool(request.fixed))
        return candidates[is_new][(-merits).argsort()]


def _any_new_point(request: Request, rng: Generator) -> Floats | None:
    space = request.space
    points = request.completed(space.draw(rng.random((64, len(space)))))
    if not request.is_new(points).any():
        # Of one more grid point than there are trials, one is new.
        needed = len(request.history) + len(request.running) + 1
        grid = np.reshape(list(islice(space.grid(request.fixed), needed)), (-1, len(space)))
        points = np.where(np.isnan(grid), points[0], grid)
    points = points[request.is_new(points)]
    return points[0] if len(points) else None

"""A lane of CMA-ES that does not wait for its slowest point."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.scores import Scored
from swarmadapt.searchers import covariance
from swarmadapt.searchers.auto.crew.lane import Lane, Offer
from swarmadapt.searchers.covariance import Gaussian
from swarmadapt.searchers.run import Run

_QUORUM = 0.8  # points back for each that is still out, which make a generation
_DRAWN_AT_ONCE = 8  # at least, so that points asked for one by one are mirrored too
_PRECISION = 0.05  # of the gap to the best point; a run that settles above it ends early


@dataclass(kw_only=True)
class Sampler(Lane):
    """A generation is whatever has come back, also from earlier distributions."""

    gaussian: Gaussian  # along the ordered axes
    rest: Point  # whose bits, choices and orders its points keep
    least: int  # points in a generation
    drawn: Points | None = None  # and not yet given
    samples: list[Point] = field(default_factory=list)  # those back, before they were folded
    scores: list[complex] = field(default_factory=list)

    def ask(self, count: int, run: Run) -> Offer | None:
        if len(self.scores) >= max(self.least, _QUORUM * self.out):
            self._adapt(_ordered(run))
        if self.done:
            return None
        if self.drawn is None or not len(self.drawn):
            pairs = max(count + 1, _DRAWN_AT_ONCE) // 2
            drawn = covariance.sample(self.gaussian, 2 * pairs, _ordered(run))[0]
            self.drawn = drawn[np.arange(2 * pairs).reshape(2, -1).T.ravel()]
        given, self.drawn = self.drawn[:count], self.drawn[count:]
        points = self.rest[None].repeat(len(given), 0)
        points[:, ~run.kinds.unordered] = covariance.fold(given)
        return Offer(run.clip(points), list(given))

    def tell(self, notes: list[Any], batch: Scored) -> None:
        self.samples += notes
        self.scores += batch.scores.tolist()

    def _adapt(self, run: Run) -> None:
        """A late point may lie far out by now, and is drawn in as Hansen (2011) does."""
        old = self.gaussian
        steps = (np.array(self.samples) - old.mean) / old.sigma
        normal = np.linalg.solve(old.root, steps.T).T if old.root.ndim == 2 else steps / old.root
        longest = math.sqrt(run.dim) + 2 * run.dim / (run.dim + 2)
        scale = np.minimum(1.0, longest / np.linalg.norm(normal, axis=1))[:, None]
        behind = old.record.imag - run.leaders.best_score.imag
        precision = _PRECISION * behind if math.isfinite(behind) else 0.0
        new = covariance.update(
            old, scale * normal, scale * steps, np.array(self.scores), run, precision
        )
        self.gaussian, self.done, self.record = new, new.done, new.record
        self.samples, self.scores, self.drawn = [], [], None


def start(mean: Point, sigma: float, growth: int, run: Run) -> Sampler:
    """Its generations hold at least ``growth`` times the usual count of points."""
    ordered = mean[~run.kinds.unordered]
    least = growth * covariance.default_size(len(ordered))
    gaussian = covariance.start(ordered, sigma, least)
    return Sampler(gaussian=gaussian, rest=run.leaders.best, least=least)


def _ordered(run: Run) -> Run:
    """The run as it looks without its unordered axes."""
    if not run.kinds.unordered.any():
        return run
    part = copy.copy(run)
    part.grid = run.grid[~run.kinds.unordered]
    part.dim, part.has_integers = len(part.grid), bool(part.grid.any())
    return part

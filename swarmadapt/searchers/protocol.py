"""The one protocol of all searches, and what they may know of the run."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows, compact
from swarmadapt.core.fitting import Fitting
from swarmadapt.core.history import Window
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Leaders, Population, Results
from swarmadapt.core.stored import stored
from swarmadapt.models.gauss_newton import Fit
from swarmadapt.models.noise import Noise
from swarmadapt.space.space import Space

_ROUNDING = 1e-11  # of the value
_NEGLIGIBLE = 1e-20  # of the spread of the first values
_LESS_VIOLATION = 0.99
COMMON_SEEDS = 2**30  # the first number of the seeds that all of a method's own points get


@stored("proposal/1")
class Proposal(NamedTuple):
    """Points in the searcher's coordinates. The engine brings them into the space."""

    ids: Sequence[int]  # from `Context.new_ids`; the results come back with them
    points: Points
    replicates: Sequence[int] = ()  # the ids to evaluate even if that was done before
    exact: Points | None = None  # the first rows as the user gave them, free of any rounding
    seeds: Rows | None = None  # equal numbers get the same seed; by default, `COMMON_SEEDS`

    def split(self, count: int) -> tuple["Proposal", "Proposal"]:
        ids, points, replicates, exact, seeds = self
        first, rest = (
            Proposal(
                ids[rows],
                points[rows],
                replicates,
                None if exact is None else exact[rows],
                None if seeds is None else seeds[rows],
            )
            for rows in (slice(count), slice(count, None))
        )
        return first, rest


class Searcher(Protocol):
    """Either method may call `Context.end_iteration`."""

    def ask(self, n: int, context: "Context") -> Proposal | None:
        """``n`` points are wanted. None means that it waits for results.

        It may give fewer, and is then asked again, or a whole batch, of which the rest is queued.
        """

    def tell(self, results: Results, context: "Context") -> None:
        """Any evaluated points, once each and in any order; some may not be its own."""

    def population(self, context: "Context") -> Population | None:
        """Its swarm, once it has one."""

    def abandon(self) -> bool:
        """The run has ended. True if it gives up its pending points, should the run go on."""

    def saved(self) -> Any:
        """Plain data that nothing done later changes, from which it can go on exactly."""


@stored("basin/1")
class Basin(NamedTuple):
    """A valley in which a local search is stuck, for another searcher to take over."""

    x: Point
    inverse: Floats  # the inverse Hessian, along the continuous axes
    stride: float  # of the last steps


@stored("landscape/1")
class Landscape(NamedTuple):
    """The features of the objective that the searchers of a run have found out."""

    first_swarm: Population | None = None  # best first
    spread: float = 0.0  # of its values: the scale against which a gain is nothing
    curvature: float = math.inf  # that its points show, across the cube
    is_probed: bool = False  # for separability
    is_noisy: bool = False  # then the cache is off, and a `NoisySearch` stands before the method
    is_separable: bool = False
    is_rippled: bool = False  # whether the first local search met far more curvature
    has_settled: bool = False  # whether that search has ended
    noise: Noise | None = None  # as it found it
    basin: Basin | None = None
    explored: Score = WORST  # the best score found without refining another searcher's point
    trust: float = 1.0  # in the trust region's latest model, from 0 to 1
    fit: Fit | None = None  # if the objective gives residuals
    jacobians: int = 0  # that were measured
    is_finished: bool = False  # whether the search has nothing left to do, which ends the run

    def is_gain(self, score: Score, before: Score) -> bool:
        """Whether a score is better by more than rounding."""
        if before.violation > 0:
            return score.violation < _LESS_VIOLATION * before.violation
        least = _ROUNDING * abs(score.value) + _NEGLIGIBLE * self.spread
        return score.violation == 0 and before.value - score.value > least


@stored("context/1")
class ContextState(NamedTuple):
    """The fields of a `Context` that change."""

    leaders: Leaders
    nfev: int
    iteration: int
    horizon: float
    budget: float
    width: int
    constrained: bool
    landscape: Landscape
    stream: Mapping[str, Any] | None  # the state of `rng`; None leaves it as it is


class Context:
    """The space, the results so far, the pending points, the budget and the random stream."""

    def __init__(self, space: Space, rng: np.random.Generator, window: int = 0) -> None:
        self.space, self.kinds, self.grid_at = space, space.kinds, space.grid_at
        self.lower, self.upper = space.low, space.high
        self.grid, self.resolution = space.grid, space.resolution
        self.dim = len(space.low)
        self.continuous = np.flatnonzero(self.grid == 0)  # the axes that local search moves along
        self.has_integers = bool(self.grid.any())
        self.least_unit = np.maximum(self.grid / 4, 8 * self.resolution)  # that still moves a point
        self.widths = (self.upper - self.lower)[self.continuous]
        self.rng = rng

        self.size = 1  # of the swarm
        self.frame = "swarm"
        self.batch_size: int | None = None
        self.guided = False  # whether the user gave a starting point
        self.known = 0  # points that were evaluated before the searcher began
        self.values_everywhere = False  # whether an infeasible point's score has its value
        self.is_seeded = False  # whether points can be compared on the same random numbers
        self.is_hosted = False  # whether a host's every batch is a generation, of its own size
        self.reference: Floats | None = None  # the worst values of interest, of several objectives
        self.fitting = Fitting()  # if the objective gives residuals
        self.has_fixed_budget = False  # whether `budget` is a cap, and no estimate
        self.is_copied = True  # whether a searcher may be asked for `saved`

        self.window = Window.empty(window, self.dim)
        self._unjoined: list[Results] = []  # which came after the window's
        self._unjoined_rows = 0
        self.pending: Points = np.empty((0, self.dim))  # proposed, and not yet told
        self.leaders = Leaders(space.low, WORST, space.low, WORST)
        self.nfev = 0
        self.iteration = 0  # the papers' t; the starting swarm is iteration 0
        self.horizon = 1.0  # the papers' T
        self.host_progress: float | None = None  # t / T, from a host that keeps the schedule
        self.budget = 1.0  # the evaluations that the whole run is expected to make
        self.width = 1  # the evaluations that the user makes at a time
        self.constrained = False  # whether results come with constraints
        self.landscape = Landscape()
        self.has_iteration_ended = False
        self.next_id = 0

        self._limits = compact(space.low), compact(space.high)

    @property
    def progress(self) -> float:
        """The papers' t / T."""
        return self.iteration / self.horizon if self.host_progress is None else self.host_progress

    def recent(self) -> Results:
        """The latest results, oldest first. Only a method with a ``window`` has any."""
        self.window = self.whole_window().joined()
        self._unjoined, self._unjoined_rows = [], 0
        return self.window.batches[0]

    def whole_window(self) -> Window:
        return self.window.after(*self._unjoined) if self._unjoined else self.window

    def record(self, results: Results) -> None:
        """Count evaluated points, and keep them for `recent`, which alone joins them."""
        self.nfev += len(results.scores)
        if size := self.window.size:
            self._unjoined.append(results)
            self._unjoined_rows += len(results.scores)
            if self._unjoined_rows >= size:  # they fill it by themselves
                self.window = Window(size, tuple(self._unjoined))
                self._unjoined, self._unjoined_rows = [], 0

    def remember(self, results: Results) -> None:
        """Keep points from elsewhere for `recent`, without counting them."""
        if self.window.size:
            self.recent()  # so that these come last
            self.window = self.window.after_many(results)

    def new_ids(self, count: int) -> range:
        self.next_id += count
        return range(self.next_id - count, self.next_id)

    def propose(self, points: Points) -> Proposal:
        return Proposal(self.new_ids(len(points)), points)

    def end_iteration(self) -> None:
        """Whoever drives the searcher then applies its stopping rules, or chooses another."""
        self.has_iteration_ended = True

    def learn(self, **features: Any) -> None:
        self.landscape = self.landscape._replace(**features)

    def uniform(self, count: int) -> Points:
        return self.lower + self.rng.random((count, self.dim)) * (self.upper - self.lower)

    def clip(self, points: Points) -> Points:
        """A new array inside the space. A NaN, from a move that overflowed, lands on a bound."""
        low, high = self._limits
        clipped: Points = np.fmin(points, high)
        np.fmax(clipped, low, clipped)
        return clipped

    def state(self) -> ContextState:
        return ContextState(
            self.leaders,
            self.nfev,
            self.iteration,
            self.horizon,
            self.budget,
            self.width,
            self.constrained,
            self.landscape,
            self.rng.bit_generator.state,
        )

    def restore(self, state: ContextState) -> None:
        fields = state._asdict()
        if (stream := fields.pop("stream")) is not None:
            self.rng.bit_generator.state = stream
        vars(self).update(fields)

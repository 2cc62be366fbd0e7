"""A method: an algorithm with its options, which makes the searcher of a run."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.checks import flag, real_number, unknown, whole_number
from swarmadapt.core.designs import design
from swarmadapt.core.ranking import make_scores
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.moves.frames import Frame, Scene, SwarmFrame
from swarmadapt.searchers.generators import Batch, GeneratorAdapter, Replay, State, Step
from swarmadapt.searchers.protocol import Context, Searcher

HORIZON = 500.0  # the papers' T, for the few equations that need t itself


def option(default: float, low: float = -math.inf, high: float = math.inf) -> Any:
    """Declare a numeric option with its range. A plain bool field is a switch."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@stored("start/1")
class Start(NamedTuple):
    """Where a search begins. Points are in the user's coordinates."""

    init: str | Points | None  # a design's name or the whole first swarm, in place of the method's
    leading: Points  # take the first places in it

    def batch(self, default: Callable[[Context], Points], context: Context) -> Batch:
        if self.init is None:
            points = default(context)
        elif isinstance(self.init, str):
            unit = design(self.init, context.size, context.dim, context.rng)
            points = context.space.spread(unit)
        else:
            points = context.space.encode(self.init)
        exact = self.leading[: len(points)]
        points[: len(exact)] = context.space.encode(exact)
        return Batch(points, exact=exact)


@dataclass(frozen=True)
class Method:
    """An algorithm. Its fields are its ``options``; all that changes is in its searcher."""

    name: ClassVar[str]
    frames: ClassVar[tuple[str, ...]] = ("swarm",)  # the first is the default
    can_propose: ClassVar[bool] = True
    polishes: ClassVar[bool] = False  # by default
    caches: ClassVar[bool] = False  # whether it evaluates no point twice
    scales_ranges: ClassVar[bool] = False  # whether open, huge and wide ones get a scale to suit
    is_asynchronous: ClassVar[bool] = False  # whether it gives points while others are out
    adapts_to_noise: ClassVar[bool] = False  # whether it is tested for, and changes the search
    fits: ClassVar[bool] = False  # whether it reads residuals, and moves in the user's own units
    revision: ClassVar[int] = 1  # raise it when a seed gives another run: tables keep them apart

    @classmethod
    def with_options(cls, options: Mapping[str, Any], others: tuple[str, ...] = ()) -> Self:
        """Check ``options``; ``others`` are the caller's own keys, offered as suggestions."""
        fields = {field.name: field for field in dataclasses.fields(cls)}
        checked: dict[str, Any] = {}
        for key, value in options.items():
            if key not in fields:
                raise unknown(f"{cls.name} option", key, [*fields, *others])
            field, label = fields[key], f"options[{key!r}]"
            if field.type is bool:
                checked[key] = flag(label, value)
            elif field.type is int:
                checked[key] = whole_number(label, value, field.metadata["range"][0])
            else:
                checked[key] = real_number(label, value, *field.metadata["range"])
        return cls(**checked)

    @property
    def min_size(self) -> int:
        return 2

    def default_size(self, dim: int, maxfev: int | None) -> int:
        raise NotImplementedError

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        """The ``maxfev`` and ``maxiter`` of a run that was given no limit."""
        return 2000 * dim, None

    def cost(self, size: int) -> float:
        """The evaluations that the first iteration is expected to make."""
        return size

    def window(self, dim: int) -> int:
        """How many of the latest results its searcher reads."""
        return 0

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        """A new one, or one that goes on from what another has `saved`."""
        raise NotImplementedError

    def propose(self, frame: Frame) -> Points:
        """One candidate for each of the frame's agents, by any of the method's moves."""
        raise NotImplementedError


@dataclass(frozen=True)
class Generational(Method, Generic[State]):
    """A method that moves a generation at a time, and whose iteration is a generator."""

    def first_points(self, context: Context) -> Points:
        return context.uniform(context.size)

    def begin(self, first: Population, context: Context) -> State:
        """The state that follows from the starting swarm."""
        raise NotImplementedError

    def step(self, state: State, context: Context) -> Step[State]:
        """One iteration, which asks for at least one point."""
        raise NotImplementedError

    def population(self, state: State) -> Population:
        raise NotImplementedError

    def searcher(self, start: Start, context: Context, saved: Replay | None = None) -> Searcher:
        return _Generations(self, start, context, saved or Replay(None))


class _Generations(GeneratorAdapter[Any]):
    def __init__(
        self, method: Generational[Any], start: Start, context: Context, saved: Replay
    ) -> None:
        self._method = method
        super().__init__(
            functools.partial(_iteration, method, start), saved, context, is_alone=True
        )

    def population(self, context: Context) -> Population | None:
        return None if self.state is None else self._method.population(self.state)


def _iteration(method: Generational[Any], start: Start, state: Any, context: Context) -> Step[Any]:
    return _opening(method, start, context) if state is None else method.step(state, context)


def _opening(method: Generational[State], start: Start, context: Context) -> Step[State]:
    return method.begin((yield start.batch(method.first_points, context)), context)


def candidates(
    method: Method,
    swarm: Points,
    agents: Rows,
    progress: float,
    rng: np.random.Generator,
    *,
    frame: str = "swarm",
    leaders: Points | None = None,
    seconds: Points | None = None,
    unit_floor: Floats | float = 0.0,
    crossover: Floats | float | None = None,
    bounds: tuple[Point, Point] | None = None,
) -> Points:
    """A method's moves without its loop: a point for each row of ``swarm`` that ``agents`` lists.

    ``swarm`` is sorted best first, and lies in the unit cube unless ``bounds`` is given.
    ``leaders`` and ``seconds`` give each agent its own best and second-best point.
    ``unit_floor`` and ``crossover`` set the swarm frame's least unit and its crossover rate.
    """
    size, dim = swarm.shape
    lower, upper = (np.zeros(dim), np.ones(dim)) if bounds is None else bounds
    if seconds is None:
        seconds = swarm[min(1, size - 1)] if leaders is None else leaders
    scene = Scene(
        points=swarm,
        scores=make_scores(np.arange(size, dtype=float)),
        x=swarm[agents],
        best=swarm[0] if leaders is None else leaders,
        second=seconds,
        lower=lower,
        upper=upper,
        iteration=min(max(progress * HORIZON, 1.0), HORIZON),
        horizon=HORIZON,
        rng=rng,
        agents=agents,
        unit_floor=unit_floor,
        crossover=crossover,
    )
    with np.errstate(all="ignore"):
        local = frame == "swarm" or "paper" not in method.frames
        moved = method.propose(SwarmFrame(scene) if local else Frame(scene))
    clipped: Points = np.fmax(np.fmin(moved, upper), lower)
    return clipped

"""What a method must provide, and how its options are declared."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.checks import flag, real_number, unknown, whole_number
from swarmadapt.core.scores import Scored
from swarmadapt.searchers.published.frames import Frame
from swarmadapt.searchers.run import Run, State, Step


def option(default: float, low: float = -math.inf, high: float = math.inf) -> Any:
    """Declare a numeric option with its range. A plain bool field is a switch."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


class Crew(Protocol):
    """A search that gives points while others are out. Each point has a ticket."""

    def ask(self, count: int, /) -> tuple[Rows, Points]:
        """New points, and fewer than ``count`` only when the space has run out."""

    def tell(self, tickets: Rows, batch: Scored, /) -> None:
        """Any of them, once each. A point that the crew did not give has the ticket -1."""

    def population(self) -> Scored: ...

    def saved(self) -> Any:
        """Plain data that nothing changes in place, from which `Method.crew` goes on exactly."""


@dataclass(frozen=True)
class Method(Generic[State]):
    """An algorithm. Its fields are its ``options``; all that changes is in its state."""

    name: ClassVar[str]
    frames: ClassVar[tuple[str, ...]] = ("swarm",)  # the first is the default
    can_propose: ClassVar[bool] = True
    polishes: ClassVar[bool] = False  # by default
    remembers: ClassVar[bool] = False  # whether it pays for no point twice, and has an archive
    revision: ClassVar[int] = 1  # raise it when a seed gives another run: tables keep them apart
    state_version: ClassVar[int] = 1  # raise it when a step would misread a saved state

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

    def first_points(self, run: Run) -> Points:
        return run.uniform(run.size)

    def begin(self, first: Scored, run: Run) -> State:
        """The state that follows from the starting swarm."""
        raise NotImplementedError

    def step(self, state: State, run: Run) -> Step[State]:
        """One iteration, which asks for at least one point."""
        raise NotImplementedError

    def population(self, state: State) -> Scored:
        raise NotImplementedError

    def crew(self, run: Run, width: int, saved: Any = None) -> Crew:
        """The search for ``width`` evaluations at a time. A method with one `remembers`."""
        raise NotImplementedError

    @property
    def has_crew(self) -> bool:
        return type(self).crew is not Method.crew

    def propose(self, frame: Frame) -> Points:
        """One candidate for each of the frame's agents, by any of the method's moves."""
        raise NotImplementedError

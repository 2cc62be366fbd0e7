"""What the crew expects of each of its searches."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import WORST, Scored
from swarmadapt.searchers.run import Run


class Offer(NamedTuple):
    points: Points
    notes: list[Any]  # plain data for each point, which comes back with its score


@dataclass(kw_only=True)
class Lane:
    """A search that takes its results in any order.

    Its fields are plain data. Lists may grow in place; arrays are replaced and never changed.
    """

    number: int = 0  # by which its points find their way back
    out: int = 0  # its points that are being evaluated
    record: complex = WORST
    done: bool = False

    def ask(self, count: int, run: Run) -> Offer | None:
        """At most ``count`` points, or None while it waits or once it is done."""
        raise NotImplementedError

    def tell(self, notes: list[Any], batch: Scored) -> None:
        raise NotImplementedError

    def saved(self) -> dict[str, Any]:
        return _copied(vars(self))

    @classmethod
    def revived(cls, saved: dict[str, Any]) -> Self:
        return cls(**_copied(saved))


def _copied(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.copy() if type(value) is list else value
        for name, value in fields.items()
        if name[0] != "_"
    }

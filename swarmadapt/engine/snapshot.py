"""An engine between two calls, as data that nothing done later can change."""

from array import array
from typing import Any, NamedTuple

from swarmadapt.core.arrays import Points
from swarmadapt.core.budget import Stop
from swarmadapt.core.memo import Remembered
from swarmadapt.core.record import Record
from swarmadapt.core.scores import Scored
from swarmadapt.engine.desk import Desk
from swarmadapt.engine.settings import Settings
from swarmadapt.engine.side_by_side import Crewed
from swarmadapt.engine.steps import Steps


class Snapshot(NamedTuple):
    settings: Settings
    stop: Stop
    elapsed: float
    nfev: int
    best: Record  # without its history
    history: tuple["array[float]", int, "array[float]"]  # the live one, its length, its last row
    swarm: Scored | None  # in the user's coordinates
    pending: Points | None
    handed: int  # the points that are out
    is_piecewise: bool
    # The rest is what an exact continuation needs, and a checkpoint may have lost.
    memo: Remembered = Remembered()
    run: dict[str, Any] | None = None
    search: Steps | Crewed | None = None
    desk: Desk | None = None
    restarted_at: int = -1

    def record(self) -> Record:
        """A record of its own. Only the history changes in place, and only from its last row on."""
        live, length, last_row = self.history
        record = self.best.best_only()
        record.history = live[:length][:-2] + last_row
        return record

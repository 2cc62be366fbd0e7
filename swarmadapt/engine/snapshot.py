"""An engine between two calls, as data that nothing done later can change."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from swarmadapt.core.arrays import Points
from swarmadapt.core.cache import Cache
from swarmadapt.core.history import FrozenHistory, Window
from swarmadapt.core.limits import Stop
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.engine.detection import Detection
from swarmadapt.engine.pending import Pending
from swarmadapt.engine.schedule import Polish
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers.generators import Replay
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.protocol import ContextState


@stored("engine/1")
@dataclass
class EngineState:
    """The engine's own bookkeeping. Its fields are replaced, and never changed in place."""

    start: Start
    pending: Pending
    duplicates: Pending  # proposed while an equal point was pending, whose result they will share
    reserve: int  # evaluations, for the polish
    polish: Polish | None = None  # under way
    has_opened: bool = False  # whether the searcher's first iteration has ended
    is_between_iterations: bool = True
    idle: int = 0  # proposals in a row with no new point
    most_out: int = 0  # in this iteration
    leader_ids: tuple[int, int] = (-1, -1)
    restarted_at: int = -1  # the count of evaluations at a fresh start
    detection: Detection = Detection()  # noqa: RUF009
    first_seed: int = 0  # from which the objective's seeds are made


@stored("search/1")
class SearchState(NamedTuple):
    """What an exact continuation needs, and a checkpoint of another release may lack."""

    engine: EngineState
    context: ContextState
    window: Window
    next_id: int
    known: int
    searcher: Any  # None in a run that has ended, if its method's state was lost
    polisher: Replay | None
    noisy: Any = None


class Snapshot(NamedTuple):
    settings: Settings
    stop: Stop
    elapsed: float
    nfev: int
    history: FrozenHistory
    swarm: Population | None  # in the user's coordinates
    batch: Points | None
    handed: int  # the points that are out
    is_piecewise: bool
    cache: Cache
    search: SearchState | None = None

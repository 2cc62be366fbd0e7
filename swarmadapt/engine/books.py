"""What is kept of every evaluation, however the method is driven."""

import contextvars
import time

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.budget import Stop
from swarmadapt.core.memo import Keys, Memo, keys_of
from swarmadapt.core.record import Known, Record
from swarmadapt.core.scores import Scored
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers.run import Run


class Books:
    """A run's settings, what its method knows, its record, its memo and its time."""

    def __init__(
        self, settings: Settings, run: Run, record: Record, memo: Memo, elapsed: float = 0.0
    ) -> None:
        self.settings, self.run, self.record, self.memo = settings, run, record, memo
        self.is_copied = True  # whether it may be copied or saved, for which steps are marked
        self._began = time.perf_counter() - elapsed
        self.has_memo = settings.method.remembers or settings.batch_size is not None
        # A context in which moves may overflow silently; ``errstate`` costs more on every entry.
        self.quiet = contextvars.Context()
        self.quiet.run(np.seterr, all="ignore")

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remembers(self) -> bool:
        """Whether a point that was paid for is answered from memory."""
        return self.has_memo and not self.run.noisy

    @property
    def shows_constraints(self) -> bool:
        """Whether the method is given the values of constraints, and not a penalty."""
        return bool(self.record.constraint_count) and self.settings.penalty.kind == "feasibility"

    def enter(
        self,
        cube: Points,
        points: Points,
        values: Floats,
        constraints: Floats | None,
        keys: Keys | None = None,
    ) -> Scored:
        """Book evaluated points, and give them as the method is to see them."""
        scores, constraints = self.record.book(points, values, constraints)
        batch = Scored(cube, scores, constraints)
        if constraints is not None:
            batch = self._penalised(batch, values)
        if self.has_memo and not self.run.noisy:
            self.memo.add(keys_of(points) if keys is None else keys, batch)
        return batch

    def learn(self, known: Known) -> Scored:
        """Take in points that cost nothing. Gives them scored, in the user's coordinates."""
        run, (points, values, constraints) = self.run, known
        scores = self.record.learn(*known)
        batch = self._penalised(
            Scored(self.settings.space.encode(points), scores, constraints), values
        )
        self.memo.pin(keys_of(points), batch)
        run.leaders = run.leaders.after(batch)
        if run.archive.keep:
            run.archive = run.archive.after_many(batch)
        run.known, run.guided = max(run.known, len(points)), True
        return Scored(points, batch.scores)

    def _penalised(self, batch: Scored, values: Floats) -> Scored:
        if batch.constraints is None or self.settings.penalty.kind == "feasibility":
            return batch
        return Scored(batch.points, self.settings.penalty.scores(values, batch.constraints))

    def limit_reached(self, nfev: int) -> Stop | None:
        """The limits that are checked after every batch."""
        limits, space = self.settings.limits, self.settings.space
        if limits.target is not None and limits.is_reached(self.record.score):
            return Stop.TARGET
        if space.is_point:
            return None if self.record.x is None else Stop.BUDGET
        if self.memo.count >= space.count and self.remembers and len(self.memo.rows) >= space.count:
            return Stop.EXHAUSTED
        if limits.maxfev is not None and nfev >= limits.maxfev:
            return Stop.BUDGET
        if limits.max_time is not None and nfev and self.elapsed >= limits.max_time:
            return Stop.TIME
        return None

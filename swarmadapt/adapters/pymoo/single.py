"""One objective: the engine, driven by pymoo's generations."""

import math
from typing import Any

import numpy as np
from pymoo.core.population import Population

from swarmadapt.adapters.pymoo.batches import Batch
from swarmadapt.adapters.pymoo.infills import population_of
from swarmadapt.adapters.pymoo.limits import Span
from swarmadapt.adapters.pymoo.variables import ProblemVariables
from swarmadapt.core.arrays import Points
from swarmadapt.core.limits import Stop
from swarmadapt.core.stored import State
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from swarmadapt.storage.checkpoint import runs


class OneObjective:
    """Runs one engine after another, for as long as pymoo's termination asks for more."""

    def __init__(
        self, variables: ProblemVariables, size: int | None, limits: Span, **settings: Any
    ) -> None:
        self._settings: dict[str, Any] = dict(
            settings, bounds=variables.bounds, integrality=variables.integrality
        )
        self._given_size, self._variables = size, variables
        checked = self._start(limits, swarm_size=size, rng=0).settings
        self.size, self.min_size = checked.size, checked.method.min_size
        self._core: Engine | None = None
        self._last_generation = math.inf
        self._seen: dict[bytes, Any] = {}  # the individuals that the swarm may hold, by point

    @property
    def needs_schedule(self) -> bool:
        return self._core is None or self._core.batch is None

    @property
    def is_exhausted(self) -> bool:
        """Whether every point of a discrete space has been evaluated."""
        core = self._core
        return (
            core is not None
            and core.stop == Stop.EXHAUSTED
            and 1 < core.settings.space.count < math.inf
        )

    def schedule(self, limits: Span, start: Points | None, rng: np.random.Generator) -> None:
        """Begin a run of the given length; any but the first starts from the best point."""
        size = self._given_size if start is None else None
        variables = self._variables.space.variables
        init = None if start is None else variables.points(start)
        best = None if self._core is None else self._core.history.x
        x0 = None if best is None else variables.point(best)
        self._core = self._start(limits, swarm_size=size, init=init, x0=x0, rng=rng)
        self._last_generation = limits.generations

    def ask(self, spent: Span, rng: np.random.Generator) -> Points:
        assert self._core is not None and self._core.batch is not None
        return self._core.batch

    def tell(self, batch: Batch, algorithm: Any) -> bool:
        """Take a batch, and say whether it ends a generation."""
        core = self._core
        assert core is not None and core.batch is not None
        asked, before = core.batch, core.history.completed
        points, values, constraints = batch.points, batch.values[:, 0], batch.constraints
        unchanged = np.array_equal(points, asked)
        if not unchanged:
            points = core.settings.space.nearest(points)
        self._seen.update(
            zip(map(np.ndarray.tobytes, points), batch.individuals.tolist(), strict=True)
        )

        # A limit that the core did not know of may have cut the batch short.
        if cut := len(asked) - len(points):
            points = np.concatenate([points, asked[-cut:]])
            values = np.pad(values, (0, cut), constant_values=np.nan)
            if constraints is not None:
                constraints = np.pad(constraints, ((0, cut), (0, 0)), constant_values=np.nan)
        core.tell(values, constraints, points=None if unchanged else points)
        # The last generation stays open for the polish that follows it.
        return self.needs_schedule or before < core.history.completed < self._last_generation

    def population(self, best: Any) -> Population:
        """The individuals of the method's swarm, and the best, which may not be part of it."""
        assert self._core is not None
        swarm = self._core.population()
        keys = [point.tobytes() for point in swarm.points]
        members = [self._seen.get(key) for key in keys]
        if len(self._seen) > 8 * max(len(keys), self.size):
            self._seen = {key: self._seen[key] for key in keys if key in self._seen}
        if best is not None and not any(member is best for member in members):
            key = self._variables.encode([best.X])[0].tobytes()
            rows = [row for row, member in enumerate(members) if keys[row] == key]
            rows += [row for row, member in enumerate(members) if member is None]
            members[rows[0] if rows else swarm.scores.argmax()] = best
        return population_of([member for member in members if member is not None])

    def front(self) -> list[Any]:
        """Empty, since one objective has a best point and no front."""
        return []

    def state(self, asked: bool, is_history: bool) -> State:
        """A history's entries leave the engine out, or each would hold all the earlier points."""
        core = None if is_history else self._core
        saved = core and runs.to_bytes(core.snapshot(), asked)
        return {"checkpoint": saved, "last_generation": self._last_generation, "seen": self._seen}

    def restore(self, state: State) -> None:
        if state["checkpoint"]:
            saved = runs.from_bytes(state["checkpoint"])
            saved.warn_if_inexact(runs.IN_A_PICKLE)
            self._core = saved.engine
        self._last_generation, self._seen = state["last_generation"], state["seen"]

    def _start(self, limits: Span, **start: Any) -> Engine:
        generations, evaluations, seconds = (None if x == math.inf else x for x in limits)
        arguments = Arguments(
            maxiter=None if generations is None else max(math.ceil(generations) - 1, 0),
            maxfev=None if evaluations is None else max(int(evaluations), 1),
            max_time=None if seconds is None else max(seconds, 0.0),
            **self._settings,
            **start,
        )
        return Engine.start(arguments)

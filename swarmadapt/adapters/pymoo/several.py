"""Several objectives: the host-free `FrontSearch`, with survival by a pymoo operator."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival
from pymoo.functions import load_function
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.operators.survival.rank_and_crowding.metrics import CrowdingDiversity

from swarmadapt.adapters.pymoo.batches import Batch
from swarmadapt.adapters.pymoo.infills import population_of
from swarmadapt.adapters.pymoo.limits import Span
from swarmadapt.adapters.pymoo.sampling import filled
from swarmadapt.adapters.pymoo.variables import ProblemVariables
from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.dominance import shifted_spacing
from swarmadapt.core.stored import State
from swarmadapt.fronts.search import FrontSearch, Outcomes

DEFAULT_SIZE = 100
_DEFAULT_SCHEDULE = Span(generations=250)


class SeveralObjectives:
    """Keeps pymoo's individuals in step with the rows of a `FrontSearch`."""

    min_size = 4
    is_exhausted = False

    def __init__(
        self,
        problem: Problem,
        variables: ProblemVariables,
        size: int | None,
        survival: Survival | None,
        batch_size: int | None,
        **settings: Any,
    ) -> None:
        if not (survival is None or isinstance(survival, Survival)):
            raise ValueError(
                f"survival must be a Survival such as RankAndCrowding(), but got {survival!r}."
            )
        self.size = size or DEFAULT_SIZE
        self._front = FrontSearch(variables.bounds, variables.integrality, self.size, **settings)
        self._problem, self._batch_size, self._space = problem, batch_size, variables.space
        self._survival = survival or RankAndCrowding(crowding_func=_PrunedCrowding())
        self._members = Population()
        self._limits = _DEFAULT_SCHEDULE
        self._began: Span | None = None
        self._start: Points | None = None
        self.needs_schedule = True

    def schedule(self, limits: Span, start: Points | None, rng: np.random.Generator) -> None:
        self._limits = _DEFAULT_SCHEDULE if limits.is_endless else limits
        if start is None and self._batch_size and not len(self._members):
            # Small batches would otherwise begin to breed before the box has been covered.
            start = self._front.propose(0.0, rng, self.size)
        self._start = self._start if start is None else start
        self._began, self.needs_schedule = None, False

    def ask(self, spent: Span, rng: np.random.Generator) -> Points:
        start, self._start = self._start, None
        self._began = self._began or spent
        progress = spent.minus(self._began).share_of(self._limits)
        self.needs_schedule = progress >= 1
        count, progress = self._batch_size or self.size, min(progress, 1.0)
        if start is None:
            return self._front.propose(progress, rng, count)
        if self._batch_size and len(start) > count:
            start, self._start = start[:count], start[count:]
        elif self._batch_size and len(start) < count:
            return filled(start, count, self._space, rng)
        return start

    def tell(self, batch: Batch, algorithm: Any) -> bool:
        """Take a batch, which is always a whole generation."""
        merged = population_of([*self._members.tolist(), *batch.individuals.tolist()])

        def survive(rows: Rows) -> Rows:
            chosen = self._survival.do(
                self._problem,
                merged[rows],
                n_survive=self.size,
                random_state=algorithm.random_state,
                algorithm=algorithm,
                return_indices=True,
            )
            survivors: Rows = rows.take(chosen)
            return survivors

        outcomes = Outcomes(batch.points, batch.values, batch.violations, batch.residuals)
        self._members = merged[self._front.select(outcomes, survive)]
        return True

    def population(self, best: Any) -> Population:
        return self._members

    def front(self) -> list[Any]:
        return list(self._members[self._front.best])

    def state(self, asked: bool, is_history: bool) -> State:
        began = self._began and tuple(self._began)
        schedule = tuple(self._limits), began, self._start, self.needs_schedule
        return {"front": self._front.state(), "members": self._members, "schedule": schedule}

    def restore(self, state: State) -> None:
        self._front.restore(state["front"])
        limits, began, self._start, self.needs_schedule = state["schedule"]
        self._members, self._limits = state["members"], Span(*limits)
        self._began = began and Span(*began)


class _PrunedCrowding(CrowdingDiversity):  # type: ignore[misc]
    """A measure that is updated after each removal, which spreads a front more evenly.

    Up to three objectives it is pymoo's own. With more, nearly every point is non-dominated,
    so the measure has to reward convergence as well.
    """

    def do(self, values: Floats, n_remove: int = 0) -> Floats:
        values = np.array(values, dtype=float)
        # pymoo's compiled measures read past their arrays on repeats or an overflowing span.
        exponents = np.frexp(abs(values).max(axis=0))[1]
        distinct, rows = np.unique(np.ldexp(values, -exponents), axis=0, return_index=True)
        count, objectives = distinct.shape
        removals = max(n_remove - (len(values) - count), 0)
        crowding = np.zeros(len(values))
        if count <= objectives:
            crowding[rows] = np.inf
        elif objectives > 3:
            crowding[rows] = shifted_spacing(distinct, removals)
        else:
            is_curve = objectives == 2 and (np.diff(distinct, axis=0) != 0).all()
            crowding[rows] = load_function("calc_pcd" if is_curve else "calc_mnn")(
                distinct, np.intc(removals)
            )
        return crowding

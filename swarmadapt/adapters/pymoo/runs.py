"""The engine, driven by pymoo's generations, for one objective or several."""

import copy
import math
from typing import Any, Self, TypeAlias

import numpy as np
from pymoo.core.population import Population
from pymoo.core.survival import Survival
from pymoo.functions import load_function
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.operators.survival.rank_and_crowding.metrics import CrowdingDiversity

from swarmadapt.adapters.pymoo.populations import Evaluated, population_of
from swarmadapt.adapters.pymoo.termination import Span, limits_of, read_horizon
from swarmadapt.adapters.pymoo.variables import ProblemVariables
from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.checks import whole_number
from swarmadapt.core.limits import Stop
from swarmadapt.core.results import Results
from swarmadapt.core.stored import State, shallow_copy
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments, Settings, read_frame, read_settings
from swarmadapt.searchers import get_method, pareto
from swarmadapt.searchers.pareto import Pareto, ParetoSearcher, ParetoState
from swarmadapt.searchers.pareto.repair import EqualitySample
from swarmadapt.searchers.pareto.survival import angular_spacing, shifted_spacing
from swarmadapt.storage.checkpoint import runs as checkpoints

_DEFAULT_SCHEDULE = Span(generations=250)  # for several objectives


class SingleObjectiveRun:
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
        self.engine: Engine | None = None
        self._last_generation = math.inf
        self._seen: dict[bytes, Any] = {}  # the individuals that the swarm may hold, by point

    @property
    def needs_schedule(self) -> bool:
        return self.engine is None or self.engine.batch is None

    @property
    def is_exhausted(self) -> bool:
        """Whether every point of a discrete space has been evaluated."""
        engine = self.engine
        return (
            engine is not None
            and engine.stop == Stop.EXHAUSTED
            and 1 < engine.settings.space.count < math.inf
        )

    def schedule(self, limits: Span, start: Points | None, rng: np.random.Generator) -> None:
        """Begin a run of the given length; any but the first starts from the best point."""
        size = self._given_size if start is None else None
        variables = self._variables.space.variables
        init = None if start is None else variables.points(start)
        best = None if self.engine is None else self.engine.history.x
        x0 = None if best is None else variables.point(best)
        self.engine = self._start(limits, swarm_size=size, init=init, x0=x0, rng=rng)
        self._last_generation = limits.generations

    def ask(self, spent: Span, rng: np.random.Generator) -> Points:
        assert self.engine is not None and self.engine.batch is not None
        return self.engine.batch

    def tell(self, batch: Evaluated, algorithm: Any) -> bool:
        """Take a batch, and say whether it ends a generation."""
        engine = self.engine
        assert engine is not None and engine.batch is not None
        asked, before = engine.batch, engine.history.completed
        points, values, constraints = batch.points, batch.values[:, 0], batch.constraints
        unchanged = np.array_equal(points, asked)
        if not unchanged:
            points = engine.settings.space.nearest(points)
        self._seen.update(
            zip(map(np.ndarray.tobytes, points), batch.individuals.tolist(), strict=True)
        )

        # A limit that the engine did not know of may have cut the batch short.
        if cut := len(asked) - len(points):
            points = np.concatenate([points, asked[-cut:]])
            values = np.pad(values, (0, cut), constant_values=np.nan)
            if constraints is not None:
                constraints = np.pad(constraints, ((0, cut), (0, 0)), constant_values=np.nan)
        engine.tell(values, constraints, points=None if unchanged else points)
        # The last generation stays open for the polish that follows it.
        return self.needs_schedule or before < engine.history.completed < self._last_generation

    def population(self, best: Any) -> Population:
        """The individuals of the method's swarm, and the best, which may not be part of it."""
        assert self.engine is not None
        swarm = self.engine.population()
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
        engine = None if is_history else self.engine
        saved = engine and checkpoints.to_bytes(engine.snapshot(), asked)
        return {"checkpoint": saved, "last_generation": self._last_generation, "seen": self._seen}

    def restore(self, state: State) -> None:
        if state["checkpoint"]:
            saved = checkpoints.from_bytes(state["checkpoint"])
            saved.warn_if_inexact(checkpoints.IN_A_PICKLE)
            self.engine = saved.engine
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


class MultiObjectiveRun:
    """One engine for the whole run, with pymoo's random stream, clock and survival operator."""

    min_size = pareto.MIN_SIZE
    is_exhausted = False

    def __init__(
        self, settings: Settings, survival: Survival | None, batch_size: int | None
    ) -> None:
        if not (survival is None or isinstance(survival, Survival)):
            raise ValueError(
                f"survival must be a Survival such as RankAndCrowding(), but got {survival!r}."
            )
        self.size, self._batch_size = settings.size, batch_size
        self.engine = Engine.hosted(settings)
        crowding = _PrunedCrowding(by_angle=settings.named_method.name == "auto")
        self._survival = survival or RankAndCrowding(crowding_func=crowding)
        self._members = Population()  # the individuals of the searcher's population
        self._limits = _DEFAULT_SCHEDULE
        self._began: Span | None = None
        self.needs_schedule = True

    @property
    def _searcher(self) -> ParetoSearcher:
        assert isinstance(self.engine.searcher, ParetoSearcher)
        return self.engine.searcher

    def schedule(self, limits: Span, start: Points | None, rng: np.random.Generator) -> None:
        """Begin a schedule of the given length; any but the first keeps the population."""
        if start is not None:
            self.engine = Engine.hosted(self.engine.settings._replace(init=start))
        self._limits = _DEFAULT_SCHEDULE if limits.is_endless else limits
        self._began, self.needs_schedule = None, False

    def ask(self, spent: Span, rng: np.random.Generator) -> Points:
        self._began = self._began or spent
        progress = spent.minus(self._began).share_of(self._limits)
        self.needs_schedule = progress >= 1
        self.engine.context.rng, self.engine.context.host_progress = rng, progress
        return self.engine.ask(self._batch_size or self._searcher.batch_length(self.engine.context))

    def tell(self, batch: Evaluated, algorithm: Any) -> bool:
        """Take a batch, which is always a whole generation."""
        merged = population_of([*self._members.tolist(), *batch.individuals.tolist()])

        def survival(rows: Rows, count: int) -> Rows:
            chosen = self._survival.do(
                algorithm.problem,
                merged[rows],
                n_survive=count,
                random_state=algorithm.random_state,
                algorithm=algorithm,
                return_indices=True,
            )
            survivors: Rows = rows.take(chosen)
            self._members = merged[survivors]
            return survivors

        self._searcher.survival = survival
        self.engine.tell(batch.values, batch.constraints, None, batch.points, batch.residuals)
        return True

    def population(self, best: Any) -> Population:
        return self._members

    def front(self) -> list[Any]:
        return list(self._members[self._searcher.front])

    def _recent(self) -> Results | None:
        """The results so far, for as long as models need them."""
        context = self.engine.context
        return context.recent() if context.nfev and self._searcher.is_modelling(context) else None

    def state(self, asked: bool, is_history: bool) -> State:
        saved, began = self._searcher.saved(), self._began and tuple(self._began)
        recent = None if is_history else self._recent()
        return {
            "search": saved.renumbered()._asdict() | {"equalities": saved.equalities._asdict()},
            "out": self.engine.out,
            "members": self._members,
            "schedule": (tuple(self._limits), began, self.needs_schedule),
            "nfev": self.engine.nfev,
            "recent": recent and (recent.points, recent.objectives, recent.constraints),
        }

    def restore(self, state: State) -> None:
        search = state["search"] | {"equalities": EqualitySample(**state["search"]["equalities"])}
        recent = state["recent"] and Results.of(*state["recent"])
        self.engine = Engine.hosted(
            self.engine.settings, ParetoState(**search), state["out"], recent, state["nfev"]
        )
        limits, began, self.needs_schedule = state["schedule"]
        self._members, self._limits = state["members"], Span(*limits)
        self._began = began and Span(*began)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = shallow_copy(self)
        engine, saved = self.engine, self._searcher.saved().renumbered()
        twin.engine = Engine.hosted(engine.settings, saved, engine.out, self._recent(), engine.nfev)
        twin._members = copy.deepcopy(self._members, memo)
        twin._survival = copy.deepcopy(self._survival, memo)
        return twin


class _PrunedCrowding(CrowdingDiversity):  # type: ignore[misc]
    """A measure that is updated after each removal, which spreads a front more evenly.

    Up to three objectives it is pymoo's own. With more, nearly every point is non-dominated,
    so the measure has to reward convergence as well. The published methods keep the shifted one,
    so that their seeds give the same runs.
    """

    def __init__(self, by_angle: bool) -> None:
        super().__init__()
        self._many = angular_spacing if by_angle else shifted_spacing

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
            crowding[rows] = self._many(distinct, removals)
        else:
            is_curve = objectives == 2 and (np.diff(distinct, axis=0) != 0).all()
            crowding[rows] = load_function("calc_pcd" if is_curve else "calc_mnn")(
                distinct, np.intc(removals)
            )
        return crowding


Run: TypeAlias = SingleObjectiveRun | MultiObjectiveRun


def planned_budget(algorithm: Any) -> int | None:
    """The evaluations for which `auto` plans a search for a front, if the plan is left to it."""
    limits = read_horizon(algorithm.horizon) or limits_of(algorithm.termination)
    is_free = algorithm.method == "auto" and algorithm.pop_size is None
    has_budget = limits.generations == math.inf and limits.evaluations < math.inf
    return math.ceil(limits.evaluations) if is_free and has_budget else None


def new_run(algorithm: Any, variables: ProblemVariables, budget: int | None) -> Run:
    """``budget`` is the `planned_budget` of the time when it was set up."""
    problem, size, batch_size = algorithm.problem, given_size(algorithm), algorithm.batch_size
    if batch_size is not None:
        batch_size = whole_number("batch_size", batch_size, 1)
    if problem.n_obj > 1:
        method = Pareto(get_method(algorithm.method, algorithm.options), problem.n_obj)
        frame = read_frame("swarm" if algorithm.frame is None else algorithm.frame, method.moves)
        pareto.check_size(size or 0)
        arguments = Arguments(
            variables.bounds,
            method,
            integrality=variables.integrality,
            maxfev=budget,
            maxiter=None if budget else 0,  # so that there is no default budget
            swarm_size=size,
            frame=frame,
        )
        return MultiObjectiveRun(read_settings(arguments), algorithm.survival, batch_size)
    if algorithm.survival is not None:
        raise ValueError(
            "survival is for several objectives; with one, each method does its own "
            "selection. Leave survival out."
        )
    if size is not None:
        name = algorithm.method
        whole_number(f"pop_size for {name!r}", size, get_method(name).min_size)
    return SingleObjectiveRun(
        variables,
        size,
        read_horizon(algorithm.horizon) or limits_of(algorithm.termination),
        method=algorithm.method,
        frame=algorithm.frame,
        options=algorithm.options,
        batch_size=batch_size,
        has_equalities=problem.n_eq_constr > 0,
    )


def given_size(algorithm: Any) -> int | None:
    least = pareto.MIN_SIZE if algorithm.problem.n_obj > 1 else 1
    size = algorithm.pop_size
    return None if size is None else whole_number("pop_size", size, least)

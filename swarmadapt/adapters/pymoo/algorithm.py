"""`SwarmAlgorithm`: pymoo's hooks, translated for one objective or several."""

import copy
import inspect
import math
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from swarmadapt.adapters.pymoo.populations import (
    Evaluated,
    best_row,
    drawn,
    filled,
    form_of,
    mark_failures,
    new_infills,
    population_of,
    read_batch,
    read_start,
)
from swarmadapt.adapters.pymoo.runs import Run, given_size, new_run, planned_budget
from swarmadapt.adapters.pymoo.termination import Span, check_limits, limits_of, read_horizon
from swarmadapt.adapters.pymoo.variables import Form, ProblemVariables, has_vars, read_variables
from swarmadapt.core.arrays import Points
from swarmadapt.core.checks import one_of, unknown
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.migrations.pymoo import UPGRADES
from swarmadapt.searchers import METHODS, pareto

_SIZE_WITHOUT_BOUNDS = 30  # for one objective, whose usual size depends on the variables


@public
class SwarmAlgorithm(Algorithm):  # type: ignore[misc]
    """Any of the methods as a pymoo algorithm, for one objective or several.

    With one objective a generation is one iteration of the method, and the starting swarm is
    generation 1. With several, the method's moves follow leaders from the non-dominated
    front, and a pymoo survival operator chooses the next population.

    Parameters
    ----------
    method : str, default "auto"
        One of `METHODS`. ``"cmaes"`` takes one objective only.
    pop_size : int, optional
        The number of agents: by default the method's own, or 100 for several objectives. There
        ``"auto"`` follows a limit on evaluations alone, and up to 2,500 starts by models.
    frame : {"paper", "swarm"}, optional
        As in `minimize`. For several objectives the default is ``"swarm"``.
    sampling : Sampling, Population or array_like of shape (n, n_var), optional
        The starting swarm. Individuals that come evaluated cost no evaluation. If it gives
        permutations, bools or integers, so does the search.
    repair : Repair, optional
        Applied to every point before it is evaluated. The search goes on from the result.
    survival : Survival, optional
        Chooses the next population, for several objectives only.
    horizon : tuple or Termination, optional
        The length of the schedule t / T, such as ``("n_gen", 200)``, in place of the
        termination's limits. A run that outlasts its schedule begins another.
    options : dict, optional
        The method's constants and switches, as in `minimize`.
    batch_size : int, optional
        Plan the search for this many evaluations at a time, as in `minimize`.
    **kwargs
        The arguments of pymoo's ``Algorithm``, such as ``termination``, ``callback``,
        ``archive`` and ``return_least_infeasible``.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("bnh"), SwarmAlgorithm(pop_size=20), ("n_gen", 20), seed=1).F.shape
    (20, 2)
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        pop_size: int | None = None,
        frame: str | None = None,
        sampling: Any = None,
        repair: Any = None,
        survival: Any = None,
        horizon: Any = None,
        options: Mapping[str, Any] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> None:
        _refuse_unknown(kwargs)
        super().__init__(**kwargs)
        self.method = one_of("method", method, METHODS)
        self.pop_size = pop_size
        self.frame = frame
        self.sampling = sampling
        self.repair = repair
        self.survival = survival
        self.horizon = horizon
        self.options = options
        self.batch_size = batch_size

    def setup(self, problem: Problem, verbose: bool | None = None, *args: Any, **kw: Any) -> Self:
        """Prepare a run on ``problem``, as in pymoo. A refused problem changes nothing."""
        if not hasattr(problem, "n_obj"):
            raise TypeError(
                f"SwarmAlgorithm needs a pymoo Problem, but got {problem!r}. "
                "Convert one of swarmadapt's with to_pymoo()."
            )
        if isinstance(self, AdaptiveConstraintHandling):
            raise TypeError(
                f"{type(self).__name__} cannot steer SwarmAlgorithm, which ranks points by their "
                "G and H itself. Use it unwrapped, or wrap the problem in ConstraintsAsPenalty."
            )
        before = dict(vars(self))
        self.output: Any
        if self.output is None:
            self.output = MultiObjectiveOutput() if problem.n_obj > 1 else SingleObjectiveOutput()
        try:
            super().setup(problem, self.verbose if verbose is None else verbose, *args, **kw)
        except Exception:
            self.__dict__ = before
            raise
        return self

    def has_next(self) -> bool:
        """Whether the run goes on, counting evaluations made since the last generation too."""
        if self.is_initialized and super().has_next():
            is_spent = self.evaluator.n_eval >= limits_of(self.termination).evaluations
            if is_spent and self._asked is None and self.termination.update(self) >= 1:
                self._publish()
                self.finalize()
        return bool(super().has_next())

    def advance(self, infills: Population | None = None, **kwargs: Any) -> Any:
        """Take the evaluated points of the last ``ask``. A refused call changes nothing."""
        asked = getattr(self, "_asked", None)
        if asked is None:
            raise RuntimeError(
                "tell() has no points to report on. Call ask() before each tell(), and pass "
                "points that you evaluated earlier as sampling=."
            )
        infills = asked if infills is None else infills
        if isinstance(infills, Individual):
            infills = population_of([infills])
        if not isinstance(infills, Population) or len(infills) != len(asked):
            raise ValueError(
                f"tell() needs the Population of {len(asked)} individuals that ask() gave. You "
                "may change their X, but keep their number, and give nan for any that failed."
            )
        self._told = read_batch(infills, self.problem, self._variables)
        return super().advance(infills, **kwargs)

    def __getstate__(self) -> State:
        state: State = {
            k: tuple(v) if isinstance(v, Span | Score) else v for k, v in vars(self).items()
        }
        state.pop("_variables", None)
        if "_search" in state:
            is_history = self.history is None and self.display is None  # as pymoo leaves those
            state["_stored_search"] = state.pop("_search").state(
                self._asked is not None, is_history
            )
        return stamped(state, UPGRADES)

    def __setstate__(self, saved: State) -> None:
        state = upgraded(saved, UPGRADES)
        spans = {key: Span(*state[key]) for key in ("_horizon", "_limits") if state.get(key)}
        self.__dict__.update(state, **spans)
        if "_best_score" in state:
            self._best_score = Score(*state["_best_score"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Quicker than through a pickle's state, which counts when a history is saved."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    @cached_property
    def _variables(self) -> ProblemVariables:
        return read_variables(self.problem, self._form)

    @cached_property
    def _search(self) -> Run:
        """A pickle rebuilds its search only if it is run, which those in a history never are."""
        search = new_run(self, self._variables, self._budget)
        search.restore(self.__dict__.pop("_stored_search"))
        return search

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        check_limits(self.termination)
        if not (self.repair is None or callable(self.repair)) or isinstance(self.repair, type):
            raise ValueError(f"repair must be an instance of Repair, but got {self.repair!r}.")
        self._horizon = read_horizon(self.horizon)
        self._budget = planned_budget(self)
        self._form: Form = None
        self._start: Points | None = None
        self._unasked: list[Any] = []  # the starting individuals that came evaluated
        if self.sampling is None:
            self._variables = read_variables(problem)
            self._search = new_run(self, self._variables, self._budget)
        else:
            self._set_up_from_sampling(problem)
        self._offspring: list[Any] = []  # of this generation
        self._asked: Population | None = None
        self._evaluations = self.evaluator.n_eval
        self._best: Individual | None = None
        self._best_score = WORST

    def _set_up_from_sampling(self, problem: Problem) -> None:
        """The sampling is drawn first, since it may show that X is bits or a permutation."""
        if has_vars(problem) or problem.has_bounds():
            size = new_run(self, read_variables(problem), self._budget).size
        else:
            default = pareto.DEFAULT_SIZE if problem.n_obj > 1 else _SIZE_WITHOUT_BOUNDS
            size = given_size(self) or default
        sample = drawn(self.sampling, size, problem, self.random_state)
        self._form = form_of(sample, self.sampling)
        self._variables = variables = read_variables(problem, self._form)
        self._search = run = new_run(self, variables, self._budget)
        points, self._unasked = read_start(sample, problem, variables)
        if problem.n_obj > 1:
            pareto.check_size(len(points))
        if self.pop_size is not None or len(points) < max(run.min_size, 4):
            points = filled(points, run.size, variables.space, self.random_state)
        self._start = points

    def _infill(self) -> Population:
        if self._asked is None:
            self._asked = self._next_batch()
        return self._asked

    _initialize_infill = _infill

    def _next_batch(self) -> Population:
        rng = self.random_state
        spent = Span(self.n_iter - 1, self.evaluator.n_eval, time.time() - self.start_time)
        self._limits = limits_of(self.termination)  # the user may replace it at any time
        left = self._limits.minus(spent)
        if left.evaluations <= 0 and (self.is_initialized or not self._unasked):
            raise RuntimeError("The evaluations are used up. Check has_next() before ask().")
        # Evaluated starting points are free, so they come on top of the limit.
        free = Span(0, len(self._unasked), 0)
        if self._search.needs_schedule:
            limits = self._limits.minus(spent.minus(free))
            self._search.schedule(self._horizon or limits, self._start, rng)
            self._start = None

        points = self._search.ask(spent.minus(free), rng)
        evaluated = self._take_evaluated(points)
        points = points[len(evaluated) :]
        if len(points) > left.evaluations:
            points = points[: max(math.ceil(left.evaluations), 0)]
        fresh = new_infills(self._variables.decode(points))
        if self.repair is not None and len(fresh):
            fresh = self.repair(self.problem, fresh, random_state=rng)
        self._evaluations = self.evaluator.n_eval + len(fresh)
        return population_of([*evaluated, *fresh]) if evaluated else fresh

    def _take_evaluated(self, points: Points) -> list[Any]:
        """The individuals of a batch's leading points that came evaluated.

        The search asks for them in their order, but may leave out a repeat.
        """
        taken: list[Any] = []
        while self._unasked and len(taken) < len(points):
            member = self._unasked.pop(0)
            if np.array_equal(self._variables.encode([member.X])[0], points[len(taken)]):
                taken.append(member)
        return taken

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> bool:
        batch, self._asked = self.__dict__.pop("_told"), None
        # Points that the user evaluated elsewhere count towards the limit too.
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._evaluations)
        mark_failures(batch)
        self._keep_best(batch)
        self._offspring += batch.individuals.tolist()
        ended = self._search.tell(batch, self)
        if self._search.is_exhausted:
            self.termination.terminate()
        ended = (
            ended or self.evaluator.n_eval >= self._limits.evaluations or not self.is_initialized
        )
        if ended:
            self._publish()
        return ended

    def _publish(self) -> None:
        """Set what callbacks and displays read of a generation, which may be many batches."""
        if self._offspring:
            self.off, self._offspring = population_of(self._offspring), []
            swarm = self._search.population(None if self._best_score == WORST else self._best)
            self.pop = swarm if len(swarm) else self.off
            self._set_optimum()

    _initialize_advance = _advance

    def _keep_best(self, batch: Evaluated) -> None:
        row, score = best_row(batch)
        if self._best is not None and not score < self._best_score:
            return
        best = batch.individuals[row]
        if score == WORST:  # pymoo's displays and terminations need an optimum even so
            worst = np.full(self.problem.n_obj, np.inf)
            best = Individual(X=best.X, F=worst, G=best.G, H=best.H, CV=worst[:1])
        self._best, self._best_score = best, score

    def _set_optimum(self) -> None:
        self.opt = population_of(self._search.front() or [self._best])


def _refuse_unknown(kwargs: Mapping[str, Any]) -> None:
    """pymoo would swallow a misspelt argument."""
    known = [
        name
        for owner in (SwarmAlgorithm, Algorithm)
        for name in inspect.signature(owner).parameters
        if name != "kwargs"
    ]
    if "ref_dirs" in kwargs:
        raise TypeError(
            "SwarmAlgorithm needs no ref_dirs. To select by them as NSGA-III does, pass "
            "survival=ReferenceDirectionSurvival(ref_dirs), from pymoo.algorithms.moo.nsga3, "
            "and pop_size=len(ref_dirs)."
        )
    for name in kwargs:
        if name not in known:
            raise TypeError(str(unknown("SwarmAlgorithm argument", name, known)))

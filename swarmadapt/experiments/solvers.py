"""What a comparison runs: our methods and outside optimizers, singly or on a pool."""

import contextlib
import copy
import dataclasses
import functools
import hashlib
import inspect
import numbers
import random
import re
import reprlib
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import NonlinearConstraint

from swarmadapt.core.checks import flag, one_of
from swarmadapt.core.designs import own_generator, seed_label
from swarmadapt.core.ranking import total_violation
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from swarmadapt.evaluation.objective import Notices
from swarmadapt.evaluation.pools.payload import Payload, Shipment, received
from swarmadapt.experiments.counting import BudgetSpent, CountedObjective, RunCounter, SwarmTrace
from swarmadapt.problems.combinatorial import keys_of
from swarmadapt.problems.definition import ShiftedFormula, UniformNoise
from swarmadapt.problems.problem import Problem, label_of, snapped
from swarmadapt.searchers import METHODS, get_method, read_options
from swarmadapt.space.kinds import Permutation
from swarmadapt.storage.sheets import check_name

SETTINGS = ("method", "frame", "swarm_size", "popsize", "init", "polish", "options")
_OFFERED = ("maxfev", "maxiter", "rng", "seed", "constraints", "integrality")
_SIZE = re.compile(r"(n_?)?(pop|population|swarm|agents|particles)(_?size)?|size|[nN]")
_FORMS = (
    "a method's name, a dict such as {'method': 'ao', 'frame': 'swarm'}, "
    "or a function optimizer(fun, bounds, maxfev, rng)"
)


class Budget(NamedTuple):
    maxfev: int | None
    maxiter: int | None


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:8]


def _word(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray | list | tuple):
        return f"array-{digest(np.asarray(value).tolist())}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "_".join(str(value).split())


def describe(settings: Mapping[str, Any]) -> str:
    """Settings as words, such as "method=eaoahho cms=False", with the options among them."""
    flat = {key: value for key, value in settings.items() if key != "options"}
    flat |= dict(sorted((settings.get("options") or {}).items()))
    return " ".join(f"{key}={_word(value)}" for key, value in flat.items() if value is not None)


def settings_from(words: Iterable[str]) -> dict[str, Any]:
    """The reverse of `describe`: a word that is not one of SETTINGS is an option."""
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise ValueError(f"A setting is written NAME=VALUE, but got {word!r}.")
        holder = settings if key in SETTINGS[:-1] else settings.setdefault("options", {})
        holder[key] = _literal(text)
    return settings


def _literal(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


@dataclass(frozen=True)
class BuiltinSolver:
    """One of our methods. Its run is the one that `minimize` makes from the same seed."""

    settings: Mapping[str, Any]

    @property
    def default_name(self) -> str:
        return describe(self.settings).removeprefix("method=")

    @property
    def description(self) -> str:
        return describe(self.settings)

    @property
    def version(self) -> int:
        return get_method(self.settings["method"]).revision

    def check(self, problem: Problem, budget: Budget) -> None:
        self._start(problem, budget, 0)

    def run(self, counter: RunCounter, budget: Budget, seed: int) -> None:
        engine = self._start(counter.problem, budget, seed)
        counter.everywhere = engine.settings.penalty.kind == "static"
        as_points = keys_of if counter.problem.is_permutation else np.asarray
        while engine.batch is not None:
            points = as_points(engine.batch)
            values, signed = counter.evaluate(points)
            counter.count(points, values, None if signed is None else total_violation(signed))
            engine.tell(values, signed)
            if counter.trace is not None and engine.history.completed > counter.trace.count:
                swarm = engine.population()
                counter.trace.add_swarm(counter.nfev, as_points(swarm.points), swarm.values)

    def _start(self, problem: Problem, budget: Budget, seed: int) -> Engine:
        given = {"rng": seed, **budget._asdict(), **self.settings}
        if problem.is_permutation:  # declared as such, it gets the moves for permutations
            return Engine.start(Arguments({"order": Permutation(problem.dim)}, **given))
        return Engine.start(Arguments(problem.bounds, integrality=problem.integrality, **given))


@dataclass(frozen=True)
class ExternalSolver:
    """A function of ``(fun, bounds)`` that is also given those of _OFFERED that it names."""

    optimizer: Callable[..., Any]
    wanted: frozenset[str]
    version: ClassVar[int] = 1  # a fingerprint of its code tells of changes

    @property
    def swarm_size(self) -> int | None:
        """The value of an argument that is named like a population's size."""
        parameters = inspect.signature(self.optimizer).parameters
        sizes = (one.default for name, one in parameters.items() if _SIZE.fullmatch(name))
        return next((size for size in sizes if type(size) is int and size > 1), None)

    @property
    def default_name(self) -> str:
        function = self.optimizer
        while isinstance(function, functools.partial):
            function = function.func
        return str(getattr(function, "__name__", type(function).__name__))

    @property
    def description(self) -> str:
        bound = sorted(getattr(self.optimizer, "keywords", {}).items())
        plain = {key: value for key, value in bound if isinstance(value, str | numbers.Real)}
        return f"outside {describe(plain)}".strip()

    def check(self, problem: Problem, budget: Budget) -> None:
        if budget.maxfev is None and "maxiter" not in self.wanted:
            raise ValueError(
                f"maxiter={budget.maxiter} cannot limit {self.default_name}, which has no "
                "argument of that name. Give it one, or compare at equal maxfev."
            )
        try:
            inspect.signature(self.optimizer).bind(0, 0, **self._keywords(problem, budget, 0, sum))
        except TypeError as error:
            raise ValueError(
                f"{self.default_name} cannot be called ({error}). It gets fun and bounds, then by "
                f"name any of {', '.join(_OFFERED)}; a budget only if compare() has it."
            ) from None

    def run(self, counter: RunCounter, budget: Budget, seed: int) -> None:
        objective = CountedObjective(counter, penalize="constraints" not in self.wanted)
        keywords = self._keywords(counter.problem, budget, seed, objective.g)
        try:
            self.optimizer(objective.fun, list(counter.problem.bounds), **keywords)
        except (BudgetSpent, Exception):
            if not objective.spent:  # else it is BudgetSpent, or what compiled code has made of it
                raise
        if not counter.nfev:
            raise ValueError(f"{self.default_name} never called fun, so it has no result.")

    def _keywords(
        self, problem: Problem, budget: Budget, seed: int, g: Callable[..., Any]
    ) -> dict[str, Any]:
        keywords = {
            **{name: limit for name, limit in budget._asdict().items() if limit is not None},
            "rng": np.random.default_rng(seed),
            "seed": seed,
            "constraints": tuple(NonlinearConstraint(g, -np.inf, 0) for _ in problem.constraints),
            "integrality": problem.integrality.copy(),
        }
        return {name: value for name, value in keywords.items() if name in self.wanted}


Solver: TypeAlias = BuiltinSolver | ExternalSolver


def read_method(given: Any) -> Solver:
    if isinstance(given, str):
        given = {"method": given}
    if isinstance(given, Mapping):
        settings = {one_of("method setting", key, SETTINGS): value for key, value in given.items()}
        settings["method"] = one_of("method", settings.get("method", "auto"), METHODS)
        settings["options"] = read_options(settings.get("options"))
        return BuiltinSolver({key: settings[key] for key in SETTINGS if key in settings})
    if not callable(given):
        raise ValueError(f"Each method must be {_FORMS}, but got {reprlib.repr(given)}.")
    parameters = inspect.signature(given).parameters
    fixed = set(getattr(given, "keywords", ()))
    wanted = set(_OFFERED).intersection(list(parameters)[2:]) - fixed
    if "rng" in wanted | fixed:  # SciPy's functions have both names, and refuse both at once
        wanted.discard("seed")
    if "seed" in fixed:
        wanted.discard("rng")
    return ExternalSolver(given, frozenset(wanted))


def read_methods(given: Any) -> dict[str, Solver]:
    """Solvers by name, from one method, several, or a dict of names and methods."""
    if isinstance(given, Mapping) and "method" not in given:
        named = [(name, read_method(method)) for name, method in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        named = [(one.default_name, one) for one in map(read_method, given if several else [given])]
    if not named:
        raise ValueError(f"methods is empty. List at least one, each {_FORMS}.")
    solvers: dict[str, Solver] = {}
    for name, solver in named:
        name = check_name("method", name)
        if name.casefold() in map(str.casefold, solvers):
            raise ValueError(
                f"Two methods are called {name!r}. Pass a dict that gives each its own name."
            )
        solvers[name] = solver
    return solvers


MAX_STORED_DIM = 1200  # a spreadsheet's cell holds 32,767 characters
_USUAL_SWARM = 30
_GLOBAL_GENERATORS = threading.RLock()


class Pairing(NamedTuple):
    """A method on a problem."""

    method: str
    solver: Solver
    problem: Problem
    budget: Budget

    def run(self, seed: int, traced: bool = False) -> tuple[RunCounter, float]:
        """The run's counter, and its time in seconds."""
        counter = RunCounter(_with_fresh_noise(self.problem), self.budget.maxfev)
        outside = self.solver if isinstance(self.solver, ExternalSolver) else None
        if traced:
            size = (outside and outside.swarm_size) or _USUAL_SWARM
            counter.trace = SwarmTrace(self.problem.bounds, size, self.budget.maxfev)
        unseeded = outside is not None and not outside.wanted & {"rng", "seed"}
        began = time.perf_counter()
        try:
            with _global_generators_seeded(seed, wait=unseeded):
                self.solver.run(counter, self.budget, seed)
        except Exception as error:
            error.add_note(
                f"swarmadapt: raised by {self.method} on {label_of(self.problem)} with "
                f"{self.problem.dim} variables and seed {seed}, after {counter.nfev} evaluations."
            )
            raise
        return counter, time.perf_counter() - began


def run_row(pairing: Pairing, seed: int, cells: dict[str, str], traced: bool) -> dict[str, str]:
    """It is here so that a worker need import neither pandas nor SciPy's statistics."""
    counter, seconds = pairing.run(seed, traced)
    value, f_opt = counter.best.value, pairing.problem.f_opt
    cells = cells | {
        "value": repr(value),
        "violation": repr(counter.best.violation),
        "nfev": str(counter.nfev),
        "seconds": f"{seconds:.6f}",
        "seed": str(seed),
        "curve": "[" + " ".join(f"{nfev}:{best!r}" for nfev, best in counter.curve) + "]",
    }
    if f_opt is not None:
        cells |= {"f_opt": repr(f_opt), "error": repr(value - f_opt)}
    if counter.x is not None and len(counter.x) <= MAX_STORED_DIM:
        cells["x"] = (
            "[" + " ".join(map(repr, snapped(pairing.problem, counter.x)[0].tolist())) + "]"
        )
    if counter.x is not None and counter.trace is not None:
        cells["search"] = counter.trace.finish(counter.x).text()
    return cells


@contextlib.contextmanager
def _global_generators_seeded(seed: int, wait: bool) -> Iterator[None]:
    """For an optimizer or objective that draws from np.random or random. Both are put back.

    Threads share them, so only one run has them at a time, and one that needs them must ``wait``.
    """
    with contextlib.ExitStack() as stack:
        if _GLOBAL_GENERATORS.acquire(blocking=wait):
            stack.callback(_GLOBAL_GENERATORS.release)
            stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
            stack.callback(random.setstate, random.getstate())
            np.random.seed([seed % 2**32, 1])  # noqa: NPY002  (not the stream of a RandomState(seed))
            random.seed(f"{seed}")
        yield


def _with_fresh_noise(problem: Problem) -> Problem:
    """A run must not depend on the runs that this process made before it."""
    if isinstance(problem.fun, ShiftedFormula) and problem.fun.noise is not None:
        problem = copy.copy(problem)
        problem.fun = dataclasses.replace(problem.fun, noise=UniformNoise())  # type: ignore[type-var]
    return problem


def campaign_seed(rng: Any) -> int:
    drawn = int(own_generator(rng).integers(2**31))  # this also checks rng
    label = seed_label(rng)
    return drawn if label is None else label


def run_seed(campaign: int, problem: str, dim: int, run: int) -> int:
    """The same for every method, and short enough for a spreadsheet to keep."""
    entropy = [campaign, zlib.crc32(problem.encode()), dim, run]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def check_workers(workers: Any) -> None:
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if workers is not None and not (is_count and workers != 0):
        raise ValueError(
            f"workers must be a number of processes or -1 for every core, but got {workers!r}."
        )


def _apply(function: Callable[..., Any], job: tuple[Any, ...], task: None) -> Any:
    return function(*job)


def as_finished(
    function: Callable[..., Any],
    jobs: Iterable[tuple[Any, ...]],
    workers: int | None,
    disp: bool | None,
    count: tuple[int, int],
) -> Iterator[Any]:
    """``function(*job)`` for each job, as soon as it ends. ``count`` is (done before, total)."""
    from joblib import Parallel, delayed  # the command imports this module for single runs too
    from tqdm import tqdm

    hidden = None if disp is None else not flag("disp", disp)
    notices = Notices()
    payloads = (Payload(partial(_apply, function, job), Shipment(notices, None)) for job in jobs)
    calls = (delayed(payload)(None) for payload in payloads)
    pool = Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
    with tqdm(initial=count[0], total=count[1], unit="run", disable=hidden) as bar:
        for outcome in pool(calls):
            yield received(outcome, notices)
            bar.update()

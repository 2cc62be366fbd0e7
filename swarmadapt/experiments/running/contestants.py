"""The entries of a comparison: our methods with their settings, and outside optimizers."""

import contextlib
import functools
import hashlib
import inspect
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import NonlinearConstraint

from swarmadapt.core.checks import one_of
from swarmadapt.core.scores import total_violation
from swarmadapt.engine.loop import Engine
from swarmadapt.experiments.running.meter import BudgetSpent, Gate, Meter
from swarmadapt.problems import Problem
from swarmadapt.problems.combinatorial import keys_of
from swarmadapt.searchers import METHODS, get_method, read_options
from swarmadapt.space.kinds import Permutation
from swarmadapt.storage.tables.names import check_name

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
class Own:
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

    def run(self, meter: Meter, budget: Budget, seed: int) -> None:
        engine = self._start(meter.problem, budget, seed)
        meter.everywhere = engine.settings.penalty.kind == "static"
        as_points = keys_of if meter.problem.is_order else np.asarray
        while engine.pending is not None:
            points = as_points(engine.pending)
            values, signed = meter.evaluate(points)
            meter.count(points, values, None if signed is None else total_violation(signed))
            engine.tell(values, signed)
            if meter.trace is not None and engine.record.completed > meter.trace.count:
                swarm = engine.population()
                meter.trace.add_swarm(meter.nfev, as_points(swarm.points), swarm.scores.imag)

    def _start(self, problem: Problem, budget: Budget, seed: int) -> Engine:
        given = {"rng": seed, **budget._asdict(), **self.settings}
        if problem.is_order:  # declared as such, it gets the moves for orders
            return Engine.start({"order": Permutation(problem.dim)}, **given)
        return Engine.start(problem.bounds, integrality=problem.integrality, **given)


@dataclass(frozen=True)
class Outside:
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
            inspect.signature(self.optimizer).bind(0, 0, **self._offer(problem, budget, 0, sum))
        except TypeError as error:
            raise ValueError(
                f"{self.default_name} cannot be called ({error}). It gets fun and bounds, then by "
                f"name any of {', '.join(_OFFERED)}; a budget only if compare() has it."
            ) from None

    def run(self, meter: Meter, budget: Budget, seed: int) -> None:
        gate = Gate(meter, penalize="constraints" not in self.wanted)
        offer = self._offer(meter.problem, budget, seed, gate.g)
        try:
            self.optimizer(gate.fun, list(meter.problem.bounds), **offer)
        except (BudgetSpent, Exception):
            if not gate.spent:  # else it is BudgetSpent, or what compiled code has made of it
                raise
        if not meter.nfev:
            raise ValueError(f"{self.default_name} never called fun, so it has no result.")

    def _offer(
        self, problem: Problem, budget: Budget, seed: int, g: Callable[..., Any]
    ) -> dict[str, Any]:
        offer = {
            **{name: limit for name, limit in budget._asdict().items() if limit is not None},
            "rng": np.random.default_rng(seed),
            "seed": seed,
            "constraints": tuple(NonlinearConstraint(g, -np.inf, 0) for _ in problem.constraints),
            "integrality": problem.integrality.copy(),
        }
        return {name: value for name, value in offer.items() if name in self.wanted}


Contestant: TypeAlias = Own | Outside


def read_method(given: Any) -> Contestant:
    if isinstance(given, str):
        given = {"method": given}
    if isinstance(given, Mapping):
        settings = {one_of("method setting", key, SETTINGS): value for key, value in given.items()}
        settings["method"] = one_of("method", settings.get("method", "auto"), METHODS)
        settings["options"] = read_options(settings.get("options"))
        return Own({key: settings[key] for key in SETTINGS if key in settings})
    if not callable(given):
        raise ValueError(f"Each method must be {_FORMS}, but got {reprlib.repr(given)}.")
    parameters = inspect.signature(given).parameters
    fixed = set(getattr(given, "keywords", ()))
    wanted = set(_OFFERED).intersection(list(parameters)[2:]) - fixed
    if "rng" in wanted | fixed:  # SciPy's functions have both names, and refuse both at once
        wanted.discard("seed")
    if "seed" in fixed:
        wanted.discard("rng")
    return Outside(given, frozenset(wanted))


def read_methods(given: Any) -> dict[str, Contestant]:
    """Contestants by name, from one method, several, or a dict of names and methods."""
    if isinstance(given, Mapping) and "method" not in given:
        named = [(name, read_method(method)) for name, method in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        named = [(one.default_name, one) for one in map(read_method, given if several else [given])]
    if not named:
        raise ValueError(f"methods is empty. List at least one, each {_FORMS}.")
    contestants: dict[str, Contestant] = {}
    for name, contestant in named:
        name = check_name("method", name)
        if name.casefold() in map(str.casefold, contestants):
            raise ValueError(
                f"Two methods are called {name!r}. Pass a dict that gives each its own name."
            )
        contestants[name] = contestant
    return contestants

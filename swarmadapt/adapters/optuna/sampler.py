"""Optuna samplers."""

import dataclasses
import hashlib
import math
import secrets
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from swarmadapt.adapters.optuna import host
from swarmadapt.adapters.optuna.parameters import Column, Distributions, StudySpace
from swarmadapt.adapters.optuna.trials import TrialCache, all_trials
from swarmadapt.core.checks import whole_number
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.migrations.states import SAMPLER_UPGRADES
from swarmadapt.searchers import get_method, read_options
from swarmadapt.searchers.bayesian import Bayesian, BayesianSearcher, Observations

Constraints = Callable[[FrozenTrial], Sequence[float]]
_MOST_ATTEMPTS = 50  # at a point that no other worker claims in the same instant


class _SamplerArguments(NamedTuple):
    """As the user gave them. A pickle holds them as a dict."""

    method: str = "auto"
    n_trials: int | None = None
    seed: int | None = None
    frame: str = "swarm"
    screen: bool = True
    swarm_size: int | None = None
    n_startup_trials: int | None = None
    constraints_func: Constraints | None = None
    options: Mapping[str, Any] | None = None


@public
class SwarmSampler(BaseSampler):
    """An Optuna sampler in which models choose among the moves of a swarm.

    The method's moves make candidates from the best trials so far, and a Gaussian process picks
    one; or, where a quadratic fits, a trust region takes a step. The models do most of the work,
    as `AOSampler` shows. It handles every kind of parameter, conditional spaces,
    constraints, pruning and several objectives. Its state is the study's trials, so any number
    of threads and processes can share a study, and a resumed study goes on as an unbroken one.

    Parameters
    ----------
    method : str, default "auto"
        Whose moves make the candidates: any of `swarmadapt.METHODS` but "cmaes".
    n_trials : int, optional
        The number of trials planned for the whole study. It is a hint, and stops nothing.
    seed : int, optional
        Makes a sequential study repeatable. Parallel workers may share one seed.
    frame : {"swarm", "paper"}, default "swarm"
        The coordinates of the moves. "paper" is the published form, which is drawn towards the
        lower end of each range; only the nine published methods have it.
    screen : bool, default True
        If False there is no model, and each trial is one plain move.
    swarm_size : int, optional
        How many of the best trials form the swarm. By default it grows with the study.
    n_startup_trials : int, optional
        The number of space-filling trials before the swarm moves. By default 10, or a third of
        ``n_trials`` if that is less.
    constraints_func : callable, optional
        As for Optuna's samplers: it takes a finished trial and returns numbers that are at most 0
        if the trial is feasible. Optuna 5's ``trial.set_constraint`` does the same.
    options : dict, optional
        The method's options, as in `minimize`. Of those of "auto" only ``model`` has an effect:
        False leaves out the trust region's steps.

    Examples
    --------
    >>> import optuna, swarmadapt
    >>> study = optuna.create_study(sampler=swarmadapt.SwarmSampler("hho", seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=40)
    >>> round(study.best_params["x"], 1)
    2.0
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        frame: str = "swarm",
        screen: bool = True,
        swarm_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: Constraints | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if not (constraints_func is None or callable(constraints_func)):
            raise TypeError(f"constraints_func must be a function, but got {constraints_func!r}.")
        given = method, n_trials, seed, frame, screen, swarm_size, n_startup_trials
        own = read_options(options) or None
        self._settings = _SamplerArguments(*given, constraints_func, own)
        self._entropy = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0)
        self._start()

    def _start(self) -> None:
        given = self._settings
        self._method = Bayesian.checked(
            get_method(given.method, given.options),
            given.frame,
            given.screen,
            given.swarm_size,
            given.n_trials,
            self._entropy,
            given.n_startup_trials,
        )
        self._trials: TrialCache | None = None
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        defaults = _SamplerArguments()._asdict()
        shown = {k: v for k, v in self._settings._asdict().items() if v != defaults[k]}
        if isinstance(self, AOSampler):
            del shown["method"]
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    __str__ = __repr__

    def __getstate__(self) -> State:
        state = {k: v for k, v in vars(self).items() if k not in ("_method", "_trials", "_lock")}
        return stamped({**state, "_settings": self._settings._asdict()}, SAMPLER_UPGRADES)

    def __setstate__(self, saved: State) -> None:
        state = upgraded(saved, SAMPLER_UPGRADES)
        vars(self).update(state, _settings=_SamplerArguments(**state["_settings"]))
        self._start()

    def reseed_rng(self) -> None:
        """Draw from fresh entropy from now on. What the study has learned stays."""
        with self._lock:
            # Threads call this before every trial, so a Latin hypercube that has begun is kept.
            self._entropy = secrets.randbits(63)
            self._method = dataclasses.replace(self._method, seed=self._entropy)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        """Every parameter seen so far whose range is known, conditional ones included."""
        with self._lock:
            return self._read(study, trial).parameters(trial).joint()

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        """Propose all the parameters of ``search_space`` together."""
        if not search_space:
            return {}
        values = self._sample(study, trial, search_space, are_joint=True)
        return {name: values[name] for name in search_space if name in values}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Propose a parameter that is new or has a new range, given those already set."""
        with self._lock:
            known = self._read(study, trial).parameters(trial)
        values = {}
        if param_name in known.settled or param_name in known.changing:
            values = self._sample(study, trial, {param_name: param_distribution}, are_joint=False)
        if param_name in values:
            return values[param_name]
        alone = StudySpace([Column(param_name, param_distribution)])
        return alone.values(self._method.design(alone.space, trial.number))[param_name]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the constraints that ``constraints_func`` gives, unless the trial failed."""
        constraints_func = self._settings.constraints_func
        if constraints_func is not None and state != TrialState.FAIL:
            constraints = [float(value) for value in constraints_func(trial)]
            if any(map(math.isnan, constraints)):
                raise ValueError(
                    f"constraints_func returned {constraints} for trial {trial.number}. Constraint "
                    "values cannot be NaN; return a positive number for an infeasible trial."
                )
            host.store_constraints(study, trial, tuple(constraints))

    def _read(self, study: Study, trial: FrozenTrial) -> TrialCache:
        """The cache, up to date. The caller holds the lock."""
        trials = all_trials(study)
        if self._trials is None or not self._trials.is_of(study, trials, trial):
            self._trials, seed = TrialCache(study, trials), self._entropy
            if self._settings.seed is None:  # each study gets other trials
                digest = hashlib.sha256(ascii(self._trials.identity).encode()).digest()
                seed ^= int.from_bytes(digest)
            self._method = dataclasses.replace(self._method, seed=seed, design_seed=seed)
        self._trials.update(trials)
        return self._trials

    def _sample(
        self, study: Study, trial: FrozenTrial, wanted: Distributions, are_joint: bool
    ) -> dict[str, Any]:
        """Each worker claims its point and then looks again, so of two rivals one must see."""
        with self._lock:
            trials = self._read(study, trial)
            request, finished = trials.request(trial, wanted, are_joint), trials.finished
        values: dict[str, Any] = {}
        for attempt in range(_MOST_ATTEMPTS):
            space, context, fixed = request
            context.budget = self._settings.n_trials or math.inf
            searcher = BayesianSearcher(
                self._method, number=trial.number, fixed=fixed, attempt=attempt
            )
            if (proposal := searcher.ask(1, context)) is None:
                # A finite space is used up, but a sampler has to answer.
                return space.values(
                    searcher.completed(self._method.design(space.space, trial.number))
                )
            values = space.values(proposal.points[0])
            internal = {c.name: c.internal(values) for c in space.columns if c.name in values}
            host.claim(study, trial, internal)
            with self._lock:
                trials = self._read(study, trial)
                if trials.finished == finished and not trials.running(trial):
                    break
                request = trials.request(trial, wanted, are_joint)
            is_alike = request.space.columns == space.columns
            if is_alike and Observations.of(request.context).is_new(proposal.points)[0]:
                break
        return values


@public
class AOSampler(SwarmSampler):
    """Bayesian optimization on candidates that the Aquila Optimizer's four moves make.

    The models do most of the work. At 60 trials it beats TPE in 77% of pairs on tables of tuning
    results; with Gaussian noise in place of the moves in 72%, and without the models in 56%.
    ``screen=False`` gives that plain swarm. Otherwise it is `SwarmSampler`.

    Parameters
    ----------
    n_trials, seed, frame, screen, swarm_size, n_startup_trials, constraints_func, options
        As for `SwarmSampler`.

    Examples
    --------
    >>> import optuna, swarmadapt
    >>> study = optuna.create_study(sampler=swarmadapt.AOSampler(seed=0))
    """

    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        frame: str = "swarm",
        screen: bool = True,
        swarm_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: Constraints | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(
            "ao",
            n_trials=n_trials,
            seed=seed,
            frame=frame,
            screen=screen,
            swarm_size=swarm_size,
            n_startup_trials=n_startup_trials,
            constraints_func=constraints_func,
            options=options,
        )

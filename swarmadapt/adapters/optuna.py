"""Optuna samplers."""

import dataclasses
import secrets
import threading
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from swarmadapt.adapters.optuna_ledger import Distributions, Ledger, claim, to_dimension, to_value
from swarmadapt.core.checks import whole_number
from swarmadapt.tuning.proposer import Proposer, Request

_MOST_ATTEMPTS = 8  # at a point that no other worker claims in the same instant


class SwarmSampler(BaseSampler):
    """An Optuna sampler that moves the best trials as a swarm.

    For each trial the method's moves make candidates from the best trials so far, and a model of
    the finished trials picks one. It handles every kind of parameter, conditional spaces,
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
    ) -> None:
        budget = None if n_trials is None else whole_number("n_trials", n_trials, 1)
        seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0)
        self._proposer = Proposer.checked(method, frame, screen, swarm_size, budget, seed)
        self._ledger, self._lock = Ledger(), threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        # Plain settings only, so that a pickle names no private class and outlives this release.
        state = {key: value for key, value in vars(self).items() if key not in ("_ledger", "_lock")}
        return {**state, "_proposer": dataclasses.asdict(self._proposer)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _proposer=Proposer(**state["_proposer"]))
        self._ledger, self._lock = Ledger(), threading.Lock()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        """Every parameter seen so far whose range is settled, conditional ones included."""
        with self._lock:
            self._ledger.update(study)
            return self._ledger.distributions(trial)[0]

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        """Propose all the parameters of ``search_space`` together."""
        if not search_space:
            return {}
        return self._sample(study, trial, search_space, hold_others=True)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Propose a parameter that is new or has a new range, given those already set."""
        with self._lock:
            self._ledger.update(study)
            is_known = any(param_name in names for names in self._ledger.distributions(trial))
        if is_known:
            wanted = {param_name: param_distribution}
            return self._sample(study, trial, wanted, hold_others=False)[param_name]
        return self._design_value(trial, param_name, param_distribution)

    def _design_value(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        uniform = np.array([self._proposer.design(name, trial.number)])
        return to_value(distribution, to_dimension(distribution).draw(uniform)[0])

    def _sample(
        self, study: Study, trial: FrozenTrial, wanted: Distributions, hold_others: bool
    ) -> dict[str, Any]:
        for attempt in range(_MOST_ATTEMPTS):
            with self._lock:
                self._ledger.update(study)
                request, known = self._ledger.request(trial, wanted)
                withheld = self._ledger.distributions(trial)[0].keys() - wanted.keys()
            if hold_others and withheld:
                request = _holding(request, withheld)
            point = self._proposer.propose(request, attempt)
            if point is None:  # a finite space is used up, but a sampler has to answer
                return {name: self._design_value(trial, name, d) for name, d in wanted.items()}
            values = {name: to_value(known[name], point[j]) for j, name in enumerate(known)}
            claim(
                study, trial, {name: known[name].to_internal_repr(values[name]) for name in known}
            )
            if not self._is_contested(study, trial, wanted, request, point):
                break
        return {name: values[name] for name in wanted}

    def _is_contested(
        self, study: Study, trial: FrozenTrial, wanted: Distributions, asked: Request, point: Any
    ) -> bool:
        """Whether another trial has the point. Each worker claims, then looks: one must see."""
        with self._lock:
            self._ledger.update(study)
            if self._ledger.finished == len(asked.history) and not self._ledger.running(trial):
                return False
            now, _ = self._ledger.request(trial, wanted)
        return now.space.names == asked.space.names and not now.is_new(point[None])[0]


def _holding(request: Request, names: set[str]) -> Request:
    """Keep ``names`` at their latest values: a wrapper such as PartialFixedSampler sets them."""
    latest = request.history.points[-1:].ravel()
    held = {j: x for j, x in enumerate(latest) if request.space.names[j] in names and x == x}
    return dataclasses.replace(request, fixed={**held, **request.fixed})


class AOSampler(SwarmSampler):
    """`SwarmSampler` with the moves of the Aquila Optimizer.

    Parameters
    ----------
    n_trials, seed, frame, screen, swarm_size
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
    ) -> None:
        super().__init__(
            "ao", n_trials=n_trials, seed=seed, frame=frame, screen=screen, swarm_size=swarm_size
        )

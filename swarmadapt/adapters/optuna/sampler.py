"""Optuna samplers."""

import dataclasses
import inspect
import secrets
import threading
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from swarmadapt.adapters.optuna.ledger import Ledger, claim
from swarmadapt.adapters.optuna.space import Distributions, internal_values, to_dimension
from swarmadapt.core.checks import whole_number
from swarmadapt.core.pickles import State, public, stamped, upgraded
from swarmadapt.migrations.optuna import UPGRADES
from swarmadapt.tuning.proposer import Proposer, Request

_MOST_ATTEMPTS = 50  # at a point that no other worker claims in the same instant


@public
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
        self._settings: State = {"method": method, "n_trials": n_trials, "seed": seed}
        self._settings |= {"frame": frame, "screen": screen, "swarm_size": swarm_size}
        self._seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0)
        self._start()

    def _start(self) -> None:
        self._proposer = Proposer.checked(**{**self._settings, "seed": self._seed})
        self._ledger, self._lock = Ledger(), threading.Lock()

    def __repr__(self) -> str:
        defaults = inspect.signature(SwarmSampler).parameters
        shown = {k: v for k, v in self._settings.items() if v != defaults[k].default}
        if isinstance(self, AOSampler):
            del shown["method"]
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    __str__ = __repr__

    def __getstate__(self) -> State:
        rebuilt = ("_proposer", "_ledger", "_lock")
        return stamped({k: v for k, v in vars(self).items() if k not in rebuilt}, UPGRADES)

    def __setstate__(self, saved: State) -> None:
        vars(self).update(upgraded(saved, UPGRADES))
        self._start()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        """Every parameter seen so far whose range is settled, conditional ones included."""
        with self._lock:
            self._ledger.update(study)
            return dict(self._ledger.distributions(trial).settled)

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
        dimension = to_dimension(distribution)
        uniform = np.array([self._proposer.design(name, trial.number)])
        return dimension.decode(dimension.draw(uniform)[0])

    def _sample(
        self, study: Study, trial: FrozenTrial, wanted: Distributions, hold_others: bool
    ) -> dict[str, Any]:
        """Each worker claims its point and then looks again, so of two rivals one must see."""
        with self._lock:
            self._ledger.update(study)
            request, known = self._ledger.request(trial, wanted)
            finished = self._ledger.finished
            withheld = self._ledger.distributions(trial).settled.keys() - wanted.keys()
        values: dict[str, Any] = {}
        for attempt in range(_MOST_ATTEMPTS):
            asked = _holding(request, withheld) if hold_others and withheld else request
            point = self._proposer.propose(asked, attempt)
            if point is None:  # a finite space is used up, but a sampler has to answer
                break
            columns = zip(known, asked.space.dimensions, point, strict=True)
            values = {name: d.decode(x) for name, d, x in columns}
            claim(study, trial, dict(zip(known, internal_values(values, known), strict=True)))
            with self._lock:
                self._ledger.update(study)
                if self._ledger.finished == finished and not self._ledger.running(trial):
                    break
                request, known = self._ledger.request(trial, wanted)
            if request.space.names == asked.space.names and request.is_new(point[None])[0]:
                break
        return {
            name: values[name] if name in values else self._design_value(trial, name, distribution)
            for name, distribution in wanted.items()
        }


def _holding(request: Request, names: set[str]) -> Request:
    """Keep ``names`` at their latest values: a wrapper such as PartialFixedSampler sets them."""
    latest = request.history.points[-1:].ravel().tolist()
    held = {
        j: x for j, x in enumerate(latest) if request.space.names[j] in names and np.isfinite(x)
    }
    return dataclasses.replace(request, fixed={**held, **request.fixed})


@public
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

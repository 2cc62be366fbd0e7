"""The only use of Optuna's private names: a sampler has no public way to write on a trial."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

# Stored in studies, so its meaning is fixed: {name: Optuna's internal value} of a proposal.
CLAIM = "swarmadapt:claim"


def claim(study: Study, trial: FrozenTrial, values: dict[str, float]) -> None:
    """Tell other workers where a trial is going. Without this they see only what it has set."""
    _write(study, trial, CLAIM, values)


def claimed(trial: FrozenTrial) -> Mapping[str, float]:
    values: Mapping[str, float] = trial.system_attrs.get(CLAIM, {})
    return values


def enqueued(trial: FrozenTrial) -> Mapping[str, Any]:
    """What ``enqueue_trial`` gave. Without this the other parameters do not allow for it."""
    params: Mapping[str, Any] = trial.system_attrs.get("fixed_params", {})
    return params


def constraints(trial: FrozenTrial) -> Mapping[str, float]:
    """Before Optuna 5 a trial had only the list that a sampler stored on it."""
    named: Mapping[str, float] | None = getattr(trial, "constraints", None)
    if named is not None:
        return named
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def store_constraints(study: Study, trial: FrozenTrial, values: Sequence[float]) -> None:
    """Put the result of a ``constraints_func`` where Optuna's own samplers put it."""
    if not _write(study, trial, "constraints", values):
        warnings.warn(
            "constraints_func has no effect with this version of Optuna. Call "
            "trial.set_constraint in the objective instead.",
            stacklevel=2,
        )


def _write(study: Study, trial: FrozenTrial, key: str, value: Any) -> bool:
    try:
        write, trial_id = study._storage.set_trial_system_attr, trial._trial_id
    except AttributeError:
        return False
    write(trial_id, key, value)
    return True

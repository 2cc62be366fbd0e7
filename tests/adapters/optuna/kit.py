"""Small objectives and studies, for the tests of the samplers."""

import math

import optuna

from swarmadapt import AOSampler


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 2) ** 2 for name in "xyz")


def mixed(trial):
    rate = trial.suggest_float("rate", 1e-6, 1, log=True)
    depth = trial.suggest_int("depth", 1, 15, step=2)
    share = trial.suggest_float("share", 0, 1, step=0.1)
    kind = trial.suggest_categorical("kind", ["a", None, 3, True])
    return (math.log10(rate) + 2) ** 2 + abs(depth - 11) / 2 + abs(share - 0.3) + (kind is not None)


def constrain(trial, value):
    """Before Optuna 5 only a sampler's ``constraints_func`` could store one, which it did so."""
    if hasattr(trial, "set_constraint"):
        trial.set_constraint("limit", value)
    else:
        trial.storage.set_trial_system_attr(trial._trial_id, "constraints", [value])


def run(objective, trials, sampler=None, catch=(), **settings):
    study = optuna.create_study(sampler=sampler or AOSampler(seed=0), **settings)
    study.optimize(objective, n_trials=trials, catch=catch)
    return study


def params(study):
    return [trial.params for trial in study.trials]


def distinct(trials):
    return len({tuple(sorted(trial.params.items())) for trial in trials})

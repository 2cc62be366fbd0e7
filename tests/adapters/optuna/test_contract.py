"""What programs written for Optuna's own samplers rely on."""

import contextlib
import math
import pickle
import sqlite3
import types

import numpy as np
import optuna
import pytest

from swarmadapt import AOSampler
from swarmadapt.adapters.optuna import host
from tests.adapters.optuna.kit import bowl, distinct, params, run


def test_an_unseeded_sampler_and_its_copies_give_each_study_other_trials():
    sampler = AOSampler()
    samplers = [sampler, sampler, pickle.loads(pickle.dumps(sampler))]
    studies = [run(bowl, 4, one, study_name="the same") for one in samplers]
    assert distinct(trial for study in studies for trial in study.trials) == 12


def test_reseeding_changes_the_trials_but_keeps_the_design_and_the_swarm():
    study = run(bowl, 4)
    for _ in range(36):
        study.sampler.reseed_rng()
        study.optimize(bowl, n_trials=1)
    assert distinct([*study.trials, *run(bowl, 14).trials]) == 40 + 10
    assert sorted(math.floor(p["x"]) for p in params(study)[:10]) == [*range(-5, 5)]
    assert study.best_value < 1


@pytest.mark.parametrize("count", [0, 4, 20])
def test_n_startup_trials_is_how_long_the_values_are_ignored(count):
    up, down = (
        params(run(bowl, 22, AOSampler(seed=0, n_startup_trials=count), direction=direction))
        for direction in ("maximize", "minimize")
    )
    same = max(count, 2)
    assert up[:same] == down[:same] and up[same] != down[same]


def test_constraints_func_steers_and_is_stored_where_optuna_reads_it():
    sampler = AOSampler(seed=0, constraints_func=lambda trial: np.array([0.6 - trial.params["x"]]))
    study = run(lambda trial: trial.suggest_float("x", 0, 1), 25, sampler)
    assert 0.6 <= study.best_value < 0.61
    best, expected = study.best_trial, {"0": 0.6 - study.best_value}
    assert getattr(best, "constraints", expected) == host.constraints(best) == expected
    with pytest.raises(ValueError, match="cannot be NaN"):
        run(bowl, 1, AOSampler(constraints_func=lambda trial: [math.nan]))
    with pytest.raises(TypeError, match="must be a function"):
        AOSampler(constraints_func=[0])


def test_a_database_may_have_gaps(tmp_path):
    path, deleted = tmp_path / "study.db", (3, 7, 10)
    storage = f"sqlite:///{path}?timeout=60"
    sampler = run(bowl, 12, storage=storage, study_name="gaps").sampler
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(f"DELETE FROM trials WHERE number IN {deleted}")
    study = optuna.load_study(study_name="gaps", storage=storage, sampler=sampler)
    study.optimize(bowl, n_trials=8)
    new = [trial for trial in study.trials if trial.number >= 12 - len(deleted)]
    assert distinct(study.trials) == len(study.trials) and len(new) >= 8
    assert np.median([trial.value for trial in new]) < 15  # at random: about 34


def test_a_sampler_tells_a_study_from_its_copy():
    study = run(bowl, 12)
    copy, alone = (pickle.loads(pickle.dumps(study)) for _ in range(2))
    study.optimize(lambda trial: -bowl(trial), n_trials=3)
    for other in (copy, alone):
        other.optimize(bowl, n_trials=3)
    copy.sampler = study.sampler
    for other in (copy, alone):
        other.optimize(bowl, n_trials=3)
    assert params(copy) == params(alone)


def test_the_private_storage_call_and_the_private_key_of_the_queue():
    study = run(bowl, 1)
    study.enqueue_trial({"x": 1.0})
    study.optimize(bowl, n_trials=1)
    trial = study.trials[1]
    assert host.enqueued(trial) == {"x": 1.0}
    assert host.claimed(trial) == pytest.approx(trial.params)


def test_without_the_private_storage_call_the_search_goes_on(monkeypatch):
    expected, write = params(run(bowl, 14)), host._write
    monkeypatch.setattr(host, "_write", lambda study, *rest: write(types.SimpleNamespace(), *rest))
    assert params(run(bowl, 14)) == expected
    with pytest.warns(UserWarning, match="Call trial.set_constraint"):
        run(bowl, 1, AOSampler(constraints_func=lambda trial: [0]))

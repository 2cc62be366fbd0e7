"""Samplers, studies and searches that release 0.1.0 pickled."""

import pickle
import re

import optuna
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris

from swarmadapt import AOSampler, SwarmSampler, SwarmSearchCV
from tests.kit import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
IRIS = load_iris(return_X_y=True)


def stored(name):
    return pickle.loads((SAMPLES / f"{name}-0.1.pickle").read_bytes())


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 2) ** 2 for name in "xyz")


def trials(sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, n_trials=13)
    return [trial.params for trial in study.trials]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sampler", AOSampler(seed=7, n_trials=30)),
        (
            "used-sampler",
            SwarmSampler("hho", n_trials=40, seed=3, frame="paper", screen=False, swarm_size=5),
        ),
    ],
)
def test_a_sampler_keeps_its_settings(name, expected):
    assert type(stored(name)) is type(expected) and trials(stored(name)) == trials(expected)


def test_a_pickled_study_goes_on():
    study = stored("study")
    assert (len(study.trials), study.best_value) == (12, 0.4387839924436193)
    study.optimize(bowl, n_trials=25)
    assert type(study.sampler) is AOSampler and study.best_value < 0.2


def test_a_fitted_search_predicts_and_keeps_its_results():
    search = stored("fitted-search")
    assert search.best_params_ == {"alpha": 1.0, "fit_intercept": True}
    assert search.best_score_ == pytest.approx(122 / 150) and len(search.cv_results_["params"]) == 8
    assert search.score(*IRIS) == pytest.approx(128 / 150)


@pytest.mark.parametrize("name", ["search", "fitted-search"])
def test_a_search_keeps_its_settings_and_fits(name):
    search = stored(name)
    assert type(search) is SwarmSearchCV
    assert (search.method, search.patience, search.batch_size) == ("hho", 7, 3)
    tried = search.fit(*IRIS).cv_results_["params"]
    assert tried == clone(search).fit(*IRIS).cv_results_["params"] and tried[0]["alpha"] == 1


@pytest.mark.parametrize("name", ["sampler", "used-sampler", "study", "search", "fitted-search"])
def test_new_pickles_hold_a_version_and_no_private_name(name):
    data = pickle.dumps(stored(name))
    assert b"swarmadapt_state_version" in data and not re.search(rb"swarmadapt\.", data)
    assert type(pickle.loads(data)) is type(stored(name))

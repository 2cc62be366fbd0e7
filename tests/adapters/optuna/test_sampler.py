import itertools
import json
import logging
import math
import pickle
import shutil
import sys

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from swarmadapt import METHODS, AOSampler, SwarmSampler
from swarmadapt.moves import aquila
from tests.adapters.optuna.kit import bowl, constrain, distinct, mixed, params, run
from tests.kit import SAMPLES

SWARM_METHODS = [method for method in METHODS if method != "cmaes"]


def test_every_method_finds_the_bowl_by_its_own_moves():
    def stepped_bowl(trial):  # so coarse that no trial is a trust region's step
        return sum((trial.suggest_int(name, -9, 9) - 2) ** 2 for name in "xyz")

    samplers = [SwarmSampler(method.upper(), seed=0) for method in SWARM_METHODS]
    studies = [run(stepped_bowl, 30, sampler) for sampler in samplers]
    assert max(study.best_value for study in studies) <= 2  # random search: about 12
    assert len({str(params(study)) for study in studies}) == len(SWARM_METHODS)


def test_ao_sampler_is_the_swarm_sampler_with_ao():
    assert params(run(bowl, 15)) == params(run(bowl, 15, SwarmSampler("ao", seed=0)))


def test_the_screen_and_the_frame_each_help():
    def best(**settings):
        return np.median(
            [run(bowl, 50, AOSampler(seed=s, **settings)).best_value for s in range(3)]
        )

    assert 10 * best() < best(screen=False) != best(screen=False, frame="paper")


def test_a_trust_region_finishes_a_bowl_unless_it_is_switched_off():
    without = SwarmSampler(seed=0, options={"model": False})
    assert run(bowl, 35).best_value < 1e-8 < run(bowl, 35, without).best_value


@pytest.mark.parametrize("settings", [{}, {"n_trials": 30}, {"screen": False}])
def test_a_short_study_uses_all_four_moves_of_the_aquila(settings, monkeypatch):
    moves, used = ("high_soar", "contour_flight", "low_flight", "walk_and_grab"), set()
    for name in moves:
        move = getattr(aquila, name)
        monkeypatch.setattr(aquila, name, lambda *a, n=name, m=move: used.add(n) or m(*a))
    run(mixed, 30, AOSampler(seed=0, **settings))
    assert used == {*moves}


def test_options_reach_the_moves_and_survive_a_pickle():
    sampler = pickle.loads(pickle.dumps(AOSampler(seed=0, screen=False, options={"alpha": 0.9})))
    assert "options={'alpha': 0.9}" in repr(sampler)
    assert params(run(bowl, 30, sampler)) != params(run(bowl, 30, AOSampler(seed=0, screen=False)))


def test_mixed_space_is_solved_with_built_in_types():
    study = run(mixed, 70)
    assert study.best_value < 0.25
    assert {(type(p["rate"]), type(p["depth"])) for p in params(study)} == {(float, int)}


def test_no_proposal_is_rejected_by_optuna(monkeypatch):
    study = run(mixed, 1)
    monkeypatch.setattr(study.sampler, "sample_independent", None)
    study.optimize(mixed, n_trials=25)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


def test_neighbouring_categories_are_no_likelier_than_distant_ones():
    def objective(trial):
        return trial.suggest_float("x", 0, 1) + 9 * (
            trial.suggest_categorical("c", range(21)) != 10
        )

    study = optuna.create_study(sampler=AOSampler(seed=0, screen=False))
    for _ in range(12):
        study.enqueue_trial({"c": 10})
    study.optimize(objective, n_trials=400)
    gaps = [abs(p["c"] - 10) for p in params(study) if p["c"] != 10]
    assert 4.5 < np.mean(gaps) < 6.5


def test_maximizing_gives_the_trials_of_minimizing():
    assert params(run(mixed, 25)) == params(run(lambda t: -mixed(t), 25, direction="maximize"))


def test_seeds_differ_and_nothing_global_changes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    state, handlers = np.random.get_state()[1].copy(), list(logging.root.handlers)
    studies = [run(bowl, 12, AOSampler(seed=seed)) for seed in (0, 1, None, None)]
    assert distinct(trial for study in studies for trial in study.trials) == 48
    assert (np.random.get_state()[1] == state).all() and logging.root.handlers == handlers
    assert not any(tmp_path.iterdir()) and capsys.readouterr() == ("", "")


@pytest.mark.parametrize("radius", [2.0, 0.3])
def test_constraints_lead_to_the_feasible_optimum(radius):
    def objective(trial):
        x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
        constrain(trial, math.hypot(x - 2, y - 2) - radius)
        return x + y

    assert run(objective, 60).best_value == pytest.approx(4 - radius * math.sqrt(2), abs=0.1)


def test_two_objectives_spread_along_the_feasible_front():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        constrain(trial, 0.2 - x)
        return x, -(1 - x + 5 * (y - 0.6) ** 2)

    study = run(objective, 70, directions=["minimize", "maximize"])
    close = [t.params["x"] for t in study.best_trials if abs(t.params["y"] - 0.6) < 0.05]
    assert np.diff([0.2, *sorted(close), 1]).max() < 0.08


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_the_search_leaves_a_region_that_fails(bad):
    def objective(trial):
        x, y = (trial.suggest_float(name, -1, 1) for name in "xy")
        return bad if x < 0 else (x - 0.2) ** 2 + y**2

    study = run(objective, 45)
    assert np.mean([p["x"] < 0 for p in params(study)[10:]]) < 0.25 and study.best_value < 0.01


@pytest.mark.parametrize(("mark", "sign"), [(99_999, 1), (1e12, -1), (sys.float_info.max, 1)])
def test_a_huge_mark_of_failure_does_not_hide_the_other_values(mark, sign):
    def objective(trial):
        x, y = (trial.suggest_float(name, -1, 1) for name in "xy")
        return sign * (mark if x < 0 else (x - 0.2) ** 2 + y**2)

    study = run(objective, 40, direction="minimize" if sign > 0 else "maximize")
    assert sign * study.best_value < 1e-4


def test_a_study_in_which_every_trial_fails_keeps_exploring():
    assert distinct(run(lambda trial: bowl(trial) * math.nan, 30).trials) == 30


@pytest.mark.parametrize("how", ["enqueued", "added"])
def test_trials_from_elsewhere_inform_the_search(how):
    def needle(trial):
        return min(sum((trial.suggest_float(n, -5, 5) - 2) ** 2 for n in "wxyz"), 4)

    study, hint = optuna.create_study(sampler=AOSampler(seed=0)), dict.fromkeys("wxyz", 2.8)
    if how == "enqueued":
        study.enqueue_trial(hint)
    else:
        ranges = dict.fromkeys(hint, FloatDistribution(-5, 5))
        study.add_trial(optuna.create_trial(params=hint, distributions=ranges, value=2.56))
    study.optimize(needle, n_trials=45)
    assert study.best_value < 1


def test_trials_asked_together_differ_and_never_wait():
    def objective(trial):
        return sum(trial.suggest_int(name, 0, 5) for name in "abc")

    study = run(objective, 12)
    for _ in range(20):
        objective(study.ask())
    assert distinct(study.trials) == 32


def test_a_point_claimed_in_the_same_instant_is_given_up(monkeypatch):
    study = run(bowl, 12)
    trial, rival = study.ask(), study.ask()
    write, taken = study._storage.set_trial_system_attr, []

    def write_and_be_copied(trial_id, key, value):
        write(trial_id, key, value)
        if not taken:
            taken.append(value)
            write(rival._trial_id, key, value)

    monkeypatch.setattr(study._storage, "set_trial_system_attr", write_and_be_copied)
    bowl(trial)
    assert trial.params.keys() == taken[0].keys() and trial.params != taken[0]


def test_threads_share_one_swarm_with_small_records():
    study = optuna.create_study(sampler=AOSampler(seed=0, screen=False))
    study.optimize(bowl, n_trials=500, n_jobs=4)
    assert distinct(study.trials) == 500 and study.best_value < 0.1
    assert max(len(json.dumps(trial.system_attrs)) for trial in study.trials) < 150


def test_a_stalled_swarm_restarts():
    def objective(trial):
        return round(abs(trial.suggest_float("x", 0, 1) - 0.5), 2)

    cells = [int(10 * p["x"]) for p in params(run(objective, 150))]
    assert any(len({*cells[i : i + 10]}) == 10 for i in range(100, 141))


def test_one_sampler_serves_several_studies_and_pickles():
    sampler = AOSampler(seed=0)
    first = run(bowl, 14, sampler)
    assert params(run(mixed, 14, sampler)) == params(run(mixed, 14))
    copy = pickle.loads(pickle.dumps(first))
    for study in (first, copy):
        study.optimize(bowl, n_trials=4)
    assert params(first) == params(copy) == params(run(bowl, 18))


def test_samplers_print_the_settings_that_were_changed():
    assert repr(AOSampler()) == "AOSampler()"
    assert str(AOSampler(seed=0, screen=False)) == "AOSampler(seed=0, screen=False)"
    assert repr(SwarmSampler("hho", n_trials=9)) == "SwarmSampler(method='hho', n_trials=9)"


def test_a_study_stored_by_release_0_1_goes_on(tmp_path):
    path = shutil.copy(SAMPLES / "study-0.1.journal", tmp_path)
    storage = JournalStorage(JournalFileBackend(path))
    study = optuna.load_study(study_name="sample", storage=storage, sampler=AOSampler(seed=0))
    assert {trial.state for trial in study.trials} == set(TrialState)
    before = study.best_value
    study.optimize(mixed, n_trials=30)
    assert study.best_value < before
    assert all(a != b for a, b in itertools.combinations(params(study), 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "aquila"}, "Unknown method 'aquila'"),
        ({"method": None}, "Unknown method None"),
        ({"method": "cmaes"}, "Use 'auto'"),
        ({"method": "ao", "frame": "papers"}, "Did you mean 'paper'"),
        ({"frame": "paper"}, "'auto'.*swarm"),
        ({"n_trials": 0}, "n_trials must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"seed": "0"}, "seed must be"),
        ({"screen": "no"}, "screen must be True or False"),
        ({"n_startup_trials": -1}, "n_startup_trials must be"),
        ({"swarm_size": 1}, "swarm_size must be"),
        ({"method": "ao", "options": {"alfa": 1}}, "alfa"),
    ],
)
def test_bad_settings_fail_in_the_constructor(settings, message):
    with pytest.raises(ValueError, match=message):
        SwarmSampler(**settings)

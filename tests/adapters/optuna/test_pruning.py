import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from swarmadapt.adapters.optuna.pruned import final_values
from swarmadapt.core.results import Results
from tests.adapters.optuna.kit import bowl, constrain, params, run


def test_pruned_and_failed_trials_do_not_stop_progress():
    def objective(trial):
        value = bowl(trial)
        if trial.number % 5 == 4:
            raise ZeroDivisionError
        if trial.number % 2:
            raise optuna.TrialPruned
        return value

    assert run(objective, 90, catch=ZeroDivisionError).best_value < 0.2


def test_a_pruned_value_never_outranks_a_final_one():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if x < 0.5:
            trial.report(-100.0, 0)
            raise optuna.TrialPruned
        return (x - 0.8) ** 2

    assert np.mean([p["x"] < 0.5 for p in params(run(objective, 35))[10:]]) < 0.25


def test_hyperband_brackets_share_one_swarm():
    def objective(trial):
        value = bowl(trial)
        for step in range(1, 10):
            trial.report(value + 5 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = run(objective, 60, pruner=pruner, study_name="fixes the brackets")
    assert study.get_trials(states=[TrialState.PRUNED]) and study.best_value < 0.3


@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (30, 1), (-30, -1)])
def test_reports_help_even_if_only_pruned_trials_make_them(offset, sign):
    def objective(trial):
        value = bowl(trial)
        if trial.number % 3:
            trial.report(sign * (value + offset), 0)
            raise optuna.TrialPruned
        return sign * value

    study = run(objective, 60, direction="minimize" if sign > 0 else "maximize")
    assert sign * study.best_value < 0.5


def test_a_trial_pruned_before_its_constraints_is_not_taken_as_feasible():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.report(x, 0)
        if trial.number % 2:
            raise optuna.TrialPruned
        constrain(trial, 0.6 - x)
        return x

    assert run(objective, 50).best_value < 0.62


@pytest.mark.parametrize("wild", [None, 1e200])
def test_a_slow_starter_is_expected_to_gain_as_its_neighbours_did(wild):
    """Everywhere the first report lies 4 x above the final value, which is 1 - x."""
    x = np.r_[np.linspace(0, 1, 11), 0.15, 0.85]
    finals, firsts = 1 - x, 1 + 3 * x
    steps = np.r_[[np.nan] * 11, 0, 0]
    results = Results.of(x[:, None], np.where(np.isnan(steps), finals, firsts)[:, None], None)
    firsts[5] = wild or firsts[5]
    reports = lambda row: {0: firsts[row], 9: finals[row]}  # noqa: E731
    found = final_values(results, np.array([False]), steps, np.ones(13, bool), reports)
    assert found[-1] < found[-2] and found[:11] == pytest.approx(finals[:11])
    assert found[11:] == pytest.approx(finals[11:], abs=0.1 if wild is None else 1)

import optuna
import pytest

from swarmadapt import AOSampler
from tests.adapters.optuna.kit import bowl, distinct, params, run


def test_conditional_parameters_are_tuned():
    def objective(trial):
        if trial.suggest_categorical("model", ["flat", "deep"]) == "flat":
            return 2 + trial.suggest_float("flat", 0, 1)
        layers = trial.suggest_int("layers", 1, 3)
        widths = [trial.suggest_float(f"width{i}", 0, 1) for i in range(layers)]
        return sum((width - 0.7) ** 2 for width in widths) + abs(layers - 2) / 2

    assert run(objective, 70).best_value < 1e-3


def test_a_condition_on_a_float_is_searched_too():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 1 + trial.suggest_float("y", 0, 1) if x < 0.5 else (x - 0.8) ** 2

    study = run(objective, 35)
    assert study.best_value < 1e-5 and distinct(study.trials) == 35


def test_a_range_may_depend_on_another_parameter():
    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        return (x - 6) ** 2 + (trial.suggest_float("y", x, x + 2) - 7) ** 2

    study = run(objective, 45)
    assert all(p["x"] <= p["y"] <= p["x"] + 2 for p in params(study)) and study.best_value < 0.02


def test_ranges_may_move_and_parameters_come_and_go():
    def later(trial):
        return (trial.suggest_float("x", 20, 30) - 27) ** 2 + trial.suggest_float("w", -1, 1) ** 2

    study = run(bowl, 20)
    study.optimize(lambda trial: later(trial) - 1, n_trials=50)
    assert all(20 <= p["x"] <= 30 for p in params(study)[20:]) and study.best_value < -0.98


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_an_enqueued_best_outside_the_range_draws_no_suggestion_out():
    study = optuna.create_study(sampler=AOSampler(seed=0))
    study.enqueue_trial({"x": -1e300})
    study.optimize(lambda trial: trial.suggest_float("x", 1, 2), n_trials=20)
    assert all(1 <= p["x"] <= 2 for p in params(study)[1:])


def test_a_parameter_fixed_by_a_wrapper_leaves_the_rest_to_be_tuned():
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"x": 0.0}, AOSampler(seed=0))
    assert run(bowl, 35, sampler).best_value < 4.01


def test_a_finite_space_is_covered_before_any_point_repeats():
    def objective(trial):
        size = trial.suggest_int("size", 0, 3)
        if trial.suggest_categorical("kind", "ab") == "a":
            return size
        return size + trial.suggest_int("extra", 1, 5)

    study = run(objective, 30)
    assert distinct(study.trials[:24]) == 24 == distinct(study.trials)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("how", ["wrapper", "queue"])
def test_the_rest_is_tuned_when_a_parameter_is_fixed_outside_its_range(how):
    def objective(trial):
        x, y, z = (trial.suggest_float(name, -5, 5) for name in "xyz")
        return x**2 + (y - x / 4) ** 2 + (z - 1) ** 2

    study = run(objective, 30)
    if how == "wrapper":
        study.sampler = optuna.samplers.PartialFixedSampler({"x": 8.0}, study.sampler)
    for _ in range(35 * (how == "queue")):
        study.enqueue_trial({"x": 8.0})
    study.optimize(objective, n_trials=35)
    assert min(trial.value for trial in study.trials[30:]) < 64.05


@pytest.mark.parametrize("ranges", [{"a": (1, 20), "b": (500, 900)}, {"a": (1, 20), "b": (1, 900)}])
def test_each_branch_may_have_its_own_range(ranges):
    def objective(trial):
        kind = trial.suggest_categorical("kind", list(ranges))
        units = trial.suggest_int("units", *ranges[kind])
        return abs(units - 14) + trial.suggest_int("depth", 1, 6) + 50 * (kind == "b")

    study = run(objective, 60)
    assert all(ranges[p["kind"]][0] <= p["units"] <= ranges[p["kind"]][1] for p in params(study))
    assert study.best_value == 1 and distinct(study.trials) == 60
    assert sum(p["kind"] == "b" for p in params(study)[10:]) < 15


def test_a_range_that_an_integer_sets_keeps_the_whole_history():
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 30)
        frozen = trial.suggest_int("frozen", 0, layers)
        return abs(layers - 6) + abs(frozen - 2) + trial.suggest_float("x", 0, 1)

    study = run(objective, 60)
    assert study.best_value < 0.1 and sum(p["layers"] > 15 for p in params(study)[30:]) < 5


def test_equal_choices_count_once():
    def objective(trial):
        return trial.suggest_int("n", 1, 10) + (trial.suggest_categorical("c", "aaab") == "a")

    assert distinct(run(objective, 20).trials[1:]) == 19


def test_ranges_beyond_the_reach_of_floats_are_searched():
    def objective(trial):
        x = trial.suggest_float("x", -1.7e308, 1.7e308)
        n = trial.suggest_int("n", -(2**62), 2**62 - 1, step=7)
        assert n < 2**62 and (n + 2**62) % 7 == 0
        assert 2**60 < trial.suggest_int("alike as floats", 2**60 + 1, 2**60 + 9) < 2**60 + 10
        return abs(x / 1e308 - 0.3) - n / 2**62

    assert run(objective, 40).best_value < -0.95

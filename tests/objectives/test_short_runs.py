"""The search by models, which `minimize`, the samplers and `SwarmAlgorithm` share."""

import pickle
import runpy
from pathlib import Path

import moocore
import numpy as np
import optuna
import pytest
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from scipy.optimize import NonlinearConstraint

from swarmadapt import AOSampler, SwarmAlgorithm, minimize
from swarmadapt.models.hypervolume_gain import undominated_boxes
from swarmadapt.models.structured_process import Pairs, StructuredProcess, fit_structure
from swarmadapt.searchers.pareto.survival import survivors

CUBE = [(0, 1)] * 3


def concave(x):
    """The front is 1 - f0 ** 2, where the other variables are 0.3."""
    return x[0], 1 - x[0] ** 2 + 5 * ((np.asarray(x[1:]) - 0.3) ** 2).sum()


def problem():
    return FunctionalProblem(3, [lambda x: x[0], lambda x: concave(x)[1]], xl=0, xu=1)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_gain_of_a_certain_point_is_its_hypervolume_contribution(count):
    rng, corner = np.random.default_rng(count), np.full(count, 1.1)
    front = abs(rng.standard_normal((12, count)))
    front /= np.linalg.norm(front, axis=1, keepdims=True)
    points, before = 0.8 * rng.random((20, count)), moocore.hypervolume(front, ref=corner)
    gains = [moocore.hypervolume([*front, point], ref=corner) - before for point in points]
    boxes = undominated_boxes(front, np.full(count, -np.inf), corner)
    assert boxes.expected_gain(points, np.full(points.shape, 1e-9)) == pytest.approx(
        gains, abs=1e-5
    )


@pytest.mark.parametrize(
    ("fun", "error"),
    [
        (lambda x: 1e6 + x[:, 0] * x[:, 1] - 3 * x[:, 2] ** 2, 1e-3),
        (lambda x: np.sin(6 * x).sum(axis=1), 0.1),
        (lambda x: np.exp(6 * x[:, 0] - 2 * x[:, 1]), 0.1),
    ],
    ids=["quadratic", "additive", "logarithmic"],
)
def test_the_process_finds_the_form_of_an_output(fun, error):
    known, new = np.split(np.random.default_rng(0).random((90, 3)), [40])
    ends, labels = (-1e9, 1e9), np.zeros(3, bool)
    pairs = Pairs.of(known, known, labels)
    model = StructuredProcess(fit_structure(pairs, fun(known), ends), pairs, fun(known), ends)
    means = model.warp.values(model.predict(Pairs.of(new, known, labels))[0])
    assert np.median(abs(means - fun(new))) < error * np.subtract(
        *np.quantile(fun(new), [0.7, 0.3])
    )


@pytest.mark.parametrize("interface", ["minimize", "batches", "optuna", "pymoo"])
def test_each_interface_finds_a_concave_front_in_thirty_evaluations(interface):
    if interface == "optuna":
        study = optuna.create_study(directions=["minimize"] * 2, sampler=AOSampler(seed=0))
        study.optimize(lambda t: concave([t.suggest_float(n, 0, 1) for n in "abc"]), n_trials=30)
        front = [trial.values for trial in study.best_trials]
    elif interface == "pymoo":
        front = pymoo_minimize(problem(), SwarmAlgorithm(), ("n_eval", 30), seed=0).F
    else:
        size = 5 if interface == "batches" else None
        front = minimize(concave, CUBE, objectives=2, maxfev=30, batch_size=size, rng=0).fun
    assert moocore.hypervolume(front, ref=[1.1, 1.1]) > 0.9 * (0.21 + 1 / 3)
    assert len(front) > 12


def test_models_follow_an_equality_and_need_no_values_where_a_constraint_is_broken():
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = minimize(lambda x: x, [(0, 1)] * 2, objectives=2, constraints=circle, maxfev=25, rng=0)
    assert len(result.x) >= 6 and abs((result.x**2).sum(axis=1) - 1).max() <= 1e-4


def test_constant_infinite_huge_and_failing_outputs_do_not_stop_the_models():
    def awkward(x):
        if x[0] > 0.8:
            return np.nan
        return [x[0], 1e300 if x[1] > 0.8 else 1 - x[0] + x[1], 7], [-np.inf if x[2] > 0.5 else -1]

    with np.errstate(all="raise"):
        result = minimize(awkward, CUBE, objectives=3, constraints=True, maxfev=22, rng=0)
    assert np.median(result.fun[:, :2].sum(axis=1)) < 1.1 and result.nfail < 8


def test_swarm_algorithm_plans_for_a_limit_on_evaluations_alone():
    def lengths(algorithm, termination, count):
        algorithm.setup(get_problem("bnh"), termination=termination, seed=0)
        found = []
        for _ in range(count):
            batch = algorithm.ask()
            algorithm = pickle.loads(pickle.dumps(algorithm))
            algorithm.evaluator.eval(algorithm.problem, batch)
            algorithm.tell(infills=batch)
            found.append(len(batch))
        return found, batch.get("X")

    found, last = lengths(SwarmAlgorithm(), ("n_eval", 10), 8)
    unbroken = pymoo_minimize(get_problem("bnh"), SwarmAlgorithm(), ("n_eval", 10), seed=0)
    assert found == [3] + [1] * 7 and np.array_equal(last, unbroken.algorithm.off.get("X"))
    assert lengths(SwarmAlgorithm(), ("n_eval", 3000), 2)[0] == [75, 75]
    assert lengths(SwarmAlgorithm(), ("n_gen", 2), 2)[0] == [100, 100]
    assert lengths(SwarmAlgorithm(pop_size=8), ("n_eval", 100), 2)[0] == [8, 8]
    with pytest.raises(TypeError, match="survival=ReferenceDirectionSurvival"):
        SwarmAlgorithm(ref_dirs=np.eye(2))


def test_many_objectives_survive_spread_out_and_without_laggards():
    values = abs(np.random.default_rng(0).standard_normal((60, 5)))
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    laggards = 1.2 * values[:20] - 0.3 * values[:20] * np.eye(5)[values[:20].argmin(axis=1)]
    kept = survivors(np.vstack([values, laggards]), np.zeros(80), 40, None)
    assert len(set(kept)) == 40 and np.count_nonzero(kept >= 60) <= 2


def test_the_worked_design_runs(tmp_path, capsys):
    program = Path(__file__).parents[2] / "integrations" / "simulation" / "heat_sink.py"
    runpy.run_path(str(program))["main"](tmp_path, 14)
    assert "\n* " in capsys.readouterr().out and (tmp_path / "heat_sink.png").exists()

"""Promises that hold for every method, box, budget and objective, however hostile."""

import pickle

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem

from swarmadapt import METHODS, SwarmAlgorithm
from tests.kit import dominates
from tests.preloaded import run_preloaded

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BOXES = [(1, 5), (1, 1 + 1e-12), (0, 1e-12), (1e12, 1e12 + 1), (-5e149, 5e149), (2, 2)]
SPOILERS = {
    "none": None,
    "half nan": lambda unit, f: np.where(unit[:, :1] < 0.5, np.nan, f),
    "last nan": lambda unit, f: np.where((unit[:, :1] < 0.5) & (f == f[:, -1:]), np.nan, f),
    "all nan": lambda unit, f: f * np.nan,
    "infinities": lambda unit, f: np.where(unit[:, :1] < 0.4, np.copysign(np.inf, f - 0.2), f),
    "huge": lambda unit, f: np.tanh(9 * (f - 0.2)) * 1.7e308,
    "tiny": lambda unit, f: f * 1e-320,
    "flat": lambda unit, f: f * 0,
    "steps": lambda unit, f: np.floor(4 * f),
}
DOORS = [(m, 1) for m in METHODS] + [(m, 2) for m in METHODS if m != "cmaes"]
DOORS += [("auto", 1), ("auto", 2), ("auto", 3), ("auto", 5)]  # each draws cases of its own


@pytest.mark.parametrize(("method", "n_obj"), DOORS)
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(
    box=st.sampled_from(BOXES),
    spoiler=st.sampled_from(sorted(SPOILERS)),
    frame=st.sampled_from(["paper", "swarm"]),
    n_var=st.integers(1, 4),
    budget=st.integers(1, 120),
    pause=st.integers(0, 9),
    seed=st.integers(0, 2**32),
)
def test_every_run(bowls, method, n_obj, box, spoiler, frame, n_var, budget, pause, seed):
    def begin():
        own = None if method in ("auto", "lshade", "cmaes") else frame
        problem = bowls(n_obj, n_var, *box, spoil=SPOILERS[spoiler])
        algorithm = SwarmAlgorithm(method, pop_size=11, frame=own)
        return algorithm.setup(problem, termination=("n_eval", budget), seed=seed)

    result = begin().run()
    points, values = result.problem.points, result.problem.values
    assert ((box[0] <= points) & (points <= box[1])).all()
    assert len(points) == budget
    check_optimum(result, points, values)

    paused = begin()
    for _ in range(pause // 2):
        if paused.has_next():
            paused.next()
    if pause % 2 and paused.has_next():
        paused.ask()
    resumed = pickle.loads(cloudpickle.dumps(paused)).run()
    assert np.array_equal(resumed.problem.points, points)
    assert np.array_equal(resumed.X, result.X)


def check_optimum(result, points, values):
    finite = np.isfinite(values).all(axis=1)
    if not finite.any():
        assert result.X is None
        return
    xs, fs = result.opt.get("X", "F")
    assert np.hstack([xs, fs]).tolist()[0] in np.hstack([points, values])[finite].tolist()
    assert not dominates(fs[:, None], fs[None]).any()
    if values.shape[1] <= 3:  # with more objectives, the ends of the front are not pinned
        assert fs.min(axis=0).tolist() == values[finite].min(axis=0).tolist()


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("broken", [np.nan, np.inf])
@pytest.mark.parametrize("kind", ["constr_ieq", "constr_eq"])
def test_a_constraint_without_a_value_is_not_met(n_obj, broken, kind):
    constraint = {kind: [lambda x: broken if x[0] < 0.5 else 1e300 * max(x[1] - 0.8, 0.0)]}
    problem = FunctionalProblem(2, [np.sum, np.var][:n_obj], xl=0, xu=1, **constraint)
    result = minimize(problem, SwarmAlgorithm(pop_size=12), ("n_eval", 300), seed=1)
    assert 0.5 <= result.opt.get("X")[:, 0].min() < 0.6


@pytest.mark.parametrize("n_obj", [1, 2])
def test_no_nan_is_the_optimum_even_when_it_is_the_least_infeasible(n_obj):
    objectives = [lambda x: np.nan if x[0] > 0.5 else x[0]] * n_obj
    problem = FunctionalProblem(1, objectives, constr_ieq=[lambda x: 2 - x[0]], xl=0, xu=1)
    algorithm = SwarmAlgorithm(pop_size=12, return_least_infeasible=True)
    assert np.isfinite(minimize(problem, algorithm, ("n_eval", 300), seed=1).F).all()


@pytest.mark.parametrize("n_obj", [1, 2])
def test_display_and_default_termination_survive_an_objective_that_always_fails(bowls, n_obj):
    problem = bowls(n_obj, spoil=SPOILERS["all nan"])
    termination = ("moo" if n_obj > 1 else "soo", 1e-8)
    algorithm = SwarmAlgorithm(
        "ao", pop_size=5, callback=lambda a: a.n_gen < 9 or a.termination.terminate()
    )
    result = minimize(problem, algorithm, termination, seed=1, verbose=True)
    assert result.F is None
    assert not np.isnan(result.algorithm.opt.get("F")).any()


def test_a_pickle_resumes_identically_in_a_new_process(tmp_path):
    runs = [
        SwarmAlgorithm(method, pop_size=12).setup(
            get_problem(name), termination=("n_gen", 6), seed=1
        )
        for method, name in [("eaoahho", "g6"), ("auto", "g6"), ("auto", "bnh")]
    ]
    for run in runs:
        for _ in range(3):
            run.next()
    code = (
        "import pickle; runs = pickle.load(open('runs', 'rb')); "
        "print([run.run().pop.get('X').tolist() for run in runs])"
    )
    (tmp_path / "runs").write_bytes(pickle.dumps(runs))
    printed = run_preloaded(code, cwd=tmp_path).stdout
    assert printed.strip() == str([run.run().pop.get("X").tolist() for run in runs])

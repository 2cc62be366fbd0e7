"""Points that were evaluated before the run."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import OptimizeResult

from swarmadapt import METHODS, Choice, Integer, Optimizer
from tests.kit import BOX, assert_same, every_method, finish, sphere, step

pytestmark = pytest.mark.filterwarnings("error")
POINTS = np.random.default_rng(0).uniform(-5, 5, (40, 3))
KNOWN = POINTS, sphere(POINTS.T)


@every_method
def test_they_can_be_the_answer_and_are_not_counted(method):
    optimizer = Optimizer(BOX, method, known=KNOWN, maxfev=45, rng=0)
    assert (optimizer.nfev, optimizer.result().fun) == (0, KNOWN[1].min())
    result = finish(optimizer, lambda x: sphere(x) + 1000)
    assert (result.nfev, result.success) == (45, True)
    assert result.x.tolist() == POINTS[KNOWN[1].argmin()].tolist()
    assert result.trace["evaluations"].tolist() == list(range(46))


@every_method
def test_none_is_asked_again_even_after_a_pickle(method):
    grid = np.indices((5, 5)).reshape(2, -1).T[:-3]
    settings = {"integrality": True, "x0": [1, 1], "maxfev": 20, "polish": True, "rng": 0}
    optimizer = Optimizer([(0, 4)] * 2, method, known=(grid, sphere(grid.T)), **settings)
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        assert not [point for point in step(optimizer).tolist() if point in grid.tolist()]
    assert optimizer.result().x.tolist() == [1, 1]


@pytest.mark.parametrize("method", ["ao", "lshade", "cmaes"])
def test_they_are_the_starting_swarm(method):
    optimizer = Optimizer(BOX, method, known=KNOWN, swarm_size=12, rng=0)
    result = optimizer.result()
    assert result.history.tolist() == [[0, KNOWN[1].min()]]
    assert result.population_energies.tolist() == sorted(KNOWN[1])[:12]


def test_x0_comes_first_and_only_the_rest_of_a_swarm_is_evaluated():
    few = POINTS[:4], KNOWN[1][:4]
    points = Optimizer(BOX, "ao", known=few, x0=[0.1, 0.2, 0.3], swarm_size=10).ask()
    assert (len(points), points[0].tolist()) == (6, [0.1, 0.2, 0.3])


@every_method
def test_a_run_that_they_settle_asks_for_nothing(method):
    reached = Optimizer(BOX, method, known=KNOWN, target=50)
    whole = Optimizer([(0, 1)], method, integrality=True, known=([0, 1], [3, 2]), maxfev=50)
    for optimizer, status in [(reached, 1), (whole, 7)]:
        result = pickle.loads(pickle.dumps(optimizer)).result()
        assert (optimizer.done, result.status, result.nfev) == (True, status, 0)


def test_their_constraints_count_and_must_match():
    def g(x):
        return x[:1] + 3

    optimizer = Optimizer(BOX, known=(*KNOWN, POINTS[:, 0] + 3), maxfev=30, rng=0)
    assert optimizer.result().fun == KNOWN[1][POINTS[:, 0] <= -3].min()
    assert finish(optimizer, g=g).x[0] <= -3
    optimizer = Optimizer(BOX, known=KNOWN, maxfev=30, rng=0)
    with pytest.raises(ValueError, match=r"known=\(points, values, g\)"):
        step(optimizer, g=g)
    assert finish(optimizer).nfev == 30


def test_failed_ones_are_fine_and_none_is_like_no_known():
    result = finish(Optimizer(BOX, known=(POINTS, np.full(40, np.nan)), maxfev=30, rng=0))
    assert (result.success, result.nfail) == (True, 0)
    with_none, without = (Optimizer(BOX, known=k, maxfev=30, rng=0) for k in [([], []), None])
    assert_same(finish(with_none), finish(without))


def test_those_that_the_bounds_rule_out_are_left_out():
    known = [[9, 0], [0.5, 0], [np.nan, 0], [1, 1]], [-3, -2, -1, 7]
    with pytest.warns(UserWarning, match=r"2 of the 4 known points.*\[9.0, 0.0\]") as caught:
        optimizer = Optimizer(BOX[:2], METHODS[1], integrality=[1, 0], known=known)
    assert (optimizer.result().fun, caught[0].filename) == (7, __file__)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (POINTS, r"\(points, values\)"),
        ((POINTS.T, KNOWN[1]), r"shape \(n, 3\).*\(3, 40\)"),
        ((POINTS, KNOWN[1][:5]), r"each of its 40 points.*\(5,\)"),
        ((POINTS, [None] * 40), "real numbers as its values"),
        ((*KNOWN, np.zeros((2, 40))), r"g of shape \(40,\).*\(2, 40\)"),
    ],
)
def test_bad_ones_are_refused(known, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Optimizer(BOX, known=known)


@pytest.mark.parametrize(
    ("known", "cure"),
    [
        (["a.csv", "b.csv"], "Pass one table"),
        (pd.DataFrame({"x0": [1.0], "value": [2.0]}), "a DataFrame. Pass"),
        (OptimizeResult(x=np.ones(3), fun=3.0), "Pass that run's log"),
    ],
)
def test_another_form_is_refused_with_its_cure(known, cure):
    with pytest.raises(TypeError, match=cure):
        Optimizer(BOX, known=known)


@pytest.mark.parametrize("ribs", [7, 0.5])
def test_a_point_that_is_left_out_is_shown_by_the_variable_at_fault(ribs):
    variables = {"alloy": Choice(["steel", "tin"]), "width": (1e-3, 1e3), "ribs": Integer(1, 3)}
    with pytest.warns(UserWarning, match=f"The first has ribs = {ribs}"):
        Optimizer(variables, known=([{"alloy": "tin", "width": 0.3, "ribs": ribs}], [1.0]))

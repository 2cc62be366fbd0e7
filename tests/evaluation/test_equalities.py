"""An equality's default tolerance follows its scale."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import minimize
from swarmadapt.evaluation.equalities import tolerance_for
from tests.kit import Spy, assert_same

SQUARE = [(0, 1)] * 2
RUN = {"maxfev": 400, "rng": 0}


def area(x):
    return x[0] ** 2 + x[1] ** 2


def forms(scale):
    """Three ways to ask for ``scale * area == scale * 0.4``."""
    limit, fun = 0.4 * scale, lambda x: -x[0] - x[1]
    residual = lambda x: scale * area(x) - limit  # noqa: E731
    return {
        "limit": (fun, NonlinearConstraint(lambda x: scale * area(x), limit, limit)),
        "zero": (fun, {"type": "eq", "fun": residual}),
        "h": (lambda x: (fun(x), [], residual(x)), True),
    }


@pytest.mark.parametrize(
    ("reach", "limit", "expected"),
    [
        (50, 0, 1e-4),
        (0.3, 0, 1e-4),
        (3e-4, 0, 1e-8),
        (3e-4, 4e-5, 1e-9),
        (50, 2e-3, 1e-7),
        (50, 0.05, 1e-4),
        (1e-3, 1000, 1e-4),
        (50, np.sin(np.pi), 1e-4),
        (2e-16, 0, 1e-4),
        (0, 0, 1e-4),
        (5e-19, 2e-19, 1e-23),
    ],
)
def test_the_rule(reach, limit, expected):
    assert tolerance_for(np.array([reach]), limit) == pytest.approx([expected], rel=1e-9, abs=0)


@pytest.mark.parametrize("form", ["limit", "zero", "h"])
@pytest.mark.parametrize("scale", [1e-4, 1e-9])
def test_a_small_quantity_is_really_met(form, scale):
    fun, constraints = forms(scale)[form]
    result = minimize(fun, SQUARE, constraints=constraints, **RUN)
    assert result.success and area(result.x) == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize("form", ["limit", "zero", "h"])
def test_an_ordinary_one_is_as_with_the_absolute_tolerance(form):
    fun, constraints = forms(2.0)[form]
    settings = {"constraints": constraints, "method": "lshade", **RUN}
    expected = minimize(fun, SQUARE, options={"equality_tol": 1e-4}, **settings)
    assert_same(minimize(fun, SQUARE, **settings), expected)


@pytest.mark.parametrize("form", ["limit", "zero", "h"])
def test_a_given_tolerance_is_absolute(form):
    fun, constraints = forms(1e-5)[form]
    result = minimize(fun, SQUARE, constraints=constraints, options={"equality_tol": 1e-4}, **RUN)
    assert result.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("form", ["zero", "h"])
def test_it_is_the_same_on_workers_and_after_a_checkpoint(form, tmp_path):
    fun, constraints = forms(1e-4)[form]
    settings = {"constraints": constraints, **RUN}
    with pytest.raises(KeyboardInterrupt):
        minimize(Spy(fun, fail_at=12), SQUARE, checkpoint=tmp_path / "run", **settings)
    result = minimize(fun, SQUARE, checkpoint=tmp_path / "run", workers=map, **settings)
    assert_same(result, minimize(fun, SQUARE, **settings))


def test_the_papers_frame_keeps_its_runs_and_says_so():
    fun, constraints = forms(1e-5)["limit"]
    settings = {"constraints": constraints, "method": "hho", **RUN}
    with pytest.warns(UserWarning, match="'equality_tol': 1e-10"):
        result = minimize(fun, SQUARE, **settings)
    assert_same(result, minimize(fun, SQUARE, options={"equality_tol": 1e-4}, **settings))

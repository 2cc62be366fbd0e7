import numpy as np
import pytest

from swarmadapt import Problem, minimize

BOX = [(-2, 2)] * 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_users_problem_takes_points_and_batches(vectorized):
    p = Problem(lambda x: x[0] + 2 * x[1], BOX, g=lambda x: x[0] - 1, vectorized=vectorized)
    assert p([1, 2]) == 5 and p.g([3, 0]).tolist() == [2]
    assert p([[1, 2], [3, 4]]).tolist() == [7, 10]
    assert p.g([[1, 2], [3, 4]]).tolist() == [[0, 1]]
    assert p(np.empty((2, 0))).shape == (0,)


def test_it_is_ready_for_minimize():
    p = Problem(sum, BOX, g=lambda x: [0.5 - x[0], 0.5 - x[1]], integrality=[True, False])
    shape = {"constraints": p.constraints, "integrality": p.integrality}
    result = minimize(p, p.bounds, maxfev=200, rng=0, **shape)
    assert p.name == "sum" and result.x == pytest.approx([1, 0.5], abs=1e-4)


def test_the_callers_point_is_never_overwritten():
    x = np.array([0.4, 1.0])
    Problem(lambda x: x.fill(9) or 0, BOX, integrality=True)(x)
    assert x.tolist() == [0.4, 1.0]


@pytest.mark.parametrize("x", [[1], [[1, 2]] * 3, 1, ["a", "b"], [None, 1]])
def test_a_wrong_point_is_refused(x):
    with pytest.raises(ValueError, match=r"takes x of shape \(2,\)"):
        Problem(sum, BOX)(x)


@pytest.mark.parametrize(
    "options",
    [{"g": [sum]}, {"name": " "}, {"f_opt": np.nan}, {"x_opt": [0]}, {"vectorized": "no"}],
)
def test_a_wrong_argument_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        Problem(sum, BOX, **options)


def test_a_wrong_return_is_named():
    with pytest.raises(ValueError, match="one number a point"):
        Problem(abs, BOX)([1, 1])

"""The crew's arithmetic and bookkeeping, against worked numbers."""

import numpy as np
import pytest

from swarmadapt.searchers.auto.crew import cloud
from swarmadapt.searchers.auto.crew.fences import Fences, reflected
from swarmadapt.searchers.auto.crew.tickets import Issued, Tickets
from swarmadapt.searchers.local.projection import Linearised

GRADIENT, HESSIAN = np.array([1.0, -2.0]), np.array([[4.0, 1.0], [1.0, 2.0]])


def quadratic_cloud():
    z = np.random.default_rng(0).standard_normal((40, 2))
    z = z[np.linalg.norm(z, axis=1).argsort()]
    values = z @ GRADIENT + 0.5 * (z @ HESSIAN * z).sum(axis=1)
    return z, values - values.min()


@pytest.mark.parametrize("wild", [None, 1e6, 1e30, 1e300])
def test_a_fit_finds_the_quadratic_and_ignores_a_wild_value(wild):
    z, heights = quadratic_cloud()
    heights[7] = wild or heights[7]
    gradient, hessian = cloud.fit_objective(z, heights, np.median(heights), np.zeros((2, 2)))
    np.testing.assert_allclose(gradient, GRADIENT, atol=0.01)
    np.testing.assert_allclose(hessian, HESSIAN, atol=0.01)


def test_steps_have_the_lengths_of_the_ladder():
    gradient, bends, ladder = np.array([3.0, 8.0]), np.array([1.0, 2.0]), np.array([1.0, 0.5])
    steps = cloud.trust_steps(gradient, bends, 10.0, ladder)
    np.testing.assert_allclose(steps[0], [-3, -4])
    assert np.linalg.norm(steps[1]) == pytest.approx(2.5)
    assert np.linalg.norm(cloud.trust_steps(gradient, bends, 1.0, ladder)[0]) == pytest.approx(1)


def test_a_step_slides_along_a_constraint():
    """The least of (x - 0.3)^2 + (y - 0.2)^2 with 2x - 0.2 <= 0 has the multiplier 0.2."""
    unit, wall = np.eye(2), Linearised.of(np.array([[2.0, 0.0]]))
    fences = Fences(np.full(2, 0.5), unit, unit, np.array([-0.2]), wall, None)
    step, multipliers = fences.best_step(np.array([-0.6, -0.4]), np.full(2, 2.0), unit, 1.0)
    np.testing.assert_allclose([*step, *multipliers], [0.1, 0.2, 0.2])


def test_points_are_mirrored_into_a_corner():
    mirrored = reflected(np.array([[3.0, 1.0], [0.5, -1.0]]), np.eye(2), np.array([1.0, 0.0]))
    np.testing.assert_allclose(mirrored, [[-1, -1], [0.5, -1]])


def test_a_point_that_two_lanes_want_goes_out_once_and_comes_back_to_both():
    tickets = Tickets(Issued())
    issued, rows = tickets.issue([70, 80, 70], [(1, "a"), (1, "b"), (2, "c")])
    assert (issued.tolist(), rows) == ([0, 1], [0, 1])
    copy = Tickets(tickets.saved())
    assert copy.redeem(np.array([-1, 1, 0])) == {1: ([1, 2], ["b", "a"]), 2: ([2], ["c"])}
    assert (len(copy), len(tickets)) == (0, 2)

"""The fit of a quadratic, and the best step on one."""

import numpy as np
import pytest

from swarmadapt.models import quadratic
from swarmadapt.models.subproblem import ConstraintModels, Ellipsoid, best_point, in_ball

GRADIENT = np.array([1.0, -2.0, 0.5])
HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 2.0]])


def samples(count, noise=0.0):
    rng = np.random.default_rng(0)
    offsets = rng.standard_normal((count, 3))
    values = 7 + offsets @ GRADIENT + (offsets @ HESSIAN * offsets).sum(axis=1) / 2
    return offsets, (values + noise * rng.standard_normal(count))[:, None], np.ones(count)


@pytest.mark.parametrize(("count", "noise", "error"), [(25, 0.0, 1e-5), (100, 0.3, 0.2)])
def test_a_quadratic_is_recovered(count, noise, error):
    model = quadratic.fit(*samples(count, noise))
    np.testing.assert_allclose(model.gradient[0], GRADIENT, atol=error)
    np.testing.assert_allclose(model.hessian[0], HESSIAN, atol=error)


def test_too_few_points_give_a_plane_through_them():
    offsets, values, noise_scale = samples(3)
    model = quadratic.fit(offsets, values, noise_scale)
    np.testing.assert_allclose(model(offsets), values)
    assert not model.hessian.any()


def test_steps_in_a_ball():
    np.testing.assert_allclose(in_ball(GRADIENT, HESSIAN, 5), -np.linalg.solve(HESSIAN, GRADIENT))
    np.testing.assert_allclose(in_ball(np.array([3.0, 4.0]), np.zeros((2, 2))), [-0.6, -0.8])
    saddle = in_ball(np.zeros(2), np.diag([1.0, -1.0]))
    np.testing.assert_allclose(abs(saddle), [0, 1], atol=0.03)


def test_a_step_slides_along_a_bound_and_stops_at_a_constraint():
    region = Ellipsoid(np.array([0.0, 0.5]), 0.1 * np.eye(2), np.zeros(2))
    gradient, hessian = np.ones(2), np.zeros((2, 2))
    np.testing.assert_allclose(best_point(gradient, hessian, None, region), [0, 0.4], atol=1e-9)
    floor = quadratic.Quadratic(np.array([-0.5]), np.array([[0.0, -1.0]]), np.zeros((1, 2, 2)))
    found = best_point(gradient, hessian, ConstraintModels(floor, 0.0), region)
    np.testing.assert_allclose(found, [0, 0.45], atol=1e-6)

import numpy as np
import pytest

from swarmadapt import Choice
from swarmadapt.models.acquisition import Inputs
from swarmadapt.models.gaussian_process import (
    GaussianProcess,
    Kernel,
    _misfit,
    fit_kernel,
    training_targets,
)
from swarmadapt.searchers.bayesian import hyperparameters
from swarmadapt.space.space import Space

RNG = np.random.default_rng(0)
POINTS = np.column_stack([RNG.random((40, 2)), RNG.integers(3, size=40)])
IS_LABEL = np.array([False, False, True])


def test_a_prediction_from_one_point_is_the_matern_correlation():
    kernel = Kernel(IS_LABEL, np.array([4.0, 1.0, 0.36]), 0.0, 0.0)
    model = GaussianProcess(kernel, np.array([[0.5, 0.5, 2]]), np.ones((1, 1)))
    r = np.sqrt(5) * np.array([0, 0.8, 0.6, 1])
    means = model.means(np.array([[0.5, 0.5, 2], [0.9, 0.5, 2], [0.5, 0.5, 0], [0.1, 0.5, 1]]))
    assert means[:, 0] == pytest.approx((1 + r + r**2 / 3) * np.exp(-r))


def test_the_slope_of_the_misfit_is_its_derivative():
    squares = ((POINTS.T[:, :, None] - POINTS.T[:, None]) ** 2).reshape(3, -1)
    targets, settings = np.sin(3 * POINTS[:, :2]), np.array([2, 0.5, 0.1, 0.01])
    value, slope, _ = _misfit(settings, squares, targets)
    moved = [_misfit(settings * np.exp(step), squares, targets)[0] for step in 1e-6 * np.eye(4)]
    assert slope == pytest.approx((np.array(moved) - value) / 1e-6, rel=1e-3)


def test_a_fit_finds_the_parameter_that_matters_and_the_noise():
    signal, prior = np.sin(6 * POINTS[:, :1]), hyperparameters(0, 5).model.prior
    clean = fit_kernel(POINTS, signal, IS_LABEL, prior)
    noisy = fit_kernel(POINTS, signal + 0.3 * np.sin(1e6 * POINTS[:, 1:2]), IS_LABEL, prior)
    assert clean.weights[0] > 30 * clean.weights[1:].max() and noisy.noise > 30 * clean.noise


def test_only_categories_that_are_numbers_give_the_model_their_rank():
    space = Space({"a": Choice([64, 8, 16]), "b": Choice(["x", 1, 2])}, normalised=True)
    points = space.locate(np.array([[0, 0], [1, 0], [2, 1], [np.nan, 1]]))
    ranks = Inputs(space).of(points)[:, 2:]
    np.testing.assert_equal(ranks, [[1], [0], [0.5], [np.nan]])


@pytest.mark.parametrize("marks", [[500, 500], [1e9, 2e9], [1e6, 1.7e308]])
def test_marks_of_failure_stay_the_worst_and_infeasible_but_lie_near_the_rest(marks):
    column = np.array([-3, -2, -1.5, -1, *marks])[:, None]
    targets, (limit,) = training_targets(column, column, 6, 0.3, 0.0)
    assert (np.diff(targets[:5], axis=0) > 0.1).all() and (targets[5] >= targets[4]).all()
    assert targets[3, 1] < limit < targets[4, 1]

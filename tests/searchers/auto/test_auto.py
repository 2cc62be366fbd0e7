"""What `auto` and the two baselines can solve. The optima are all off the origin."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import ortho_group

from swarmadapt import get_suite, minimize
from tests.kit import PUBLISHED, assert_same, bumpy, sphere

MEMBERS = ("model", "refine", "sweep", "covariance", "hops", "swarm")
seeds = pytest.mark.parametrize("seed", range(3))


def solve(fun, dim, maxfev, seed=0, **settings):
    return minimize(fun, [(-5, 5)] * dim, maxfev=maxfev, rng=seed, vectorized=True, **settings)


def rotated_ridge(x):
    """Not smooth, so that differences are of no use, and ill-conditioned."""
    turned = ortho_group.rvs(len(x), random_state=0) @ (x - 1.25)
    return np.logspace(0, 2, len(x)) @ abs(turned)


@pytest.mark.parametrize("problem", get_suite("engineering"), ids=lambda problem: problem.name)
def test_an_engineering_design_is_solved_in_the_papers_budget(problem):
    target = problem.f_opt + 1e-6 * abs(problem.f_opt)
    limits = {"constraints": problem.constraints, "integrality": problem.integrality}
    result = minimize(
        problem, problem.bounds, maxfev=15_000, target=target, vectorized=True, rng=0, **limits
    )
    assert result.fun <= target
    assert problem.g(result.x).max() <= 0


@seeds
@pytest.mark.parametrize(
    ("fun", "dim", "maxfev", "error"),
    [
        pytest.param(sphere, 10, 200, 1e-10, id="smooth"),
        pytest.param(bumpy, 1, 200, 1e-10, id="one variable"),
        pytest.param(bumpy, 10, 3000, 1e-8, id="many minima"),
        pytest.param(rotated_ridge, 5, 6000, 1e-4, id="ridge"),
        pytest.param(lambda x: sphere(np.round(4 * x) / 4), 6, 2000, 0, id="plateaus"),
        pytest.param(lambda x: np.where(x.min(0) > 0, sphere(x), np.nan), 5, 2000, 1e-8, id="NaN"),
    ],
)
def test_landscapes(fun, dim, maxfev, error, seed):
    assert solve(fun, dim, maxfev, seed, target=error).fun <= error


@seeds
def test_noise_does_not_strand_the_search(seed):
    noise = np.random.default_rng(seed)
    result = solve(lambda x: sphere(x) + 0.1 * noise.standard_normal(x.shape[1]), 5, 3000, seed)
    assert sphere(result.x) < 0.2


def test_a_thousand_variables():
    assert solve(sphere, 1000, 10_000, target=1e-6).fun <= 1e-6


@seeds
def test_equalities_and_integers_together(seed):
    circle = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 2, 2)
    order = LinearConstraint([0, 0, 1, -1], lb=1)
    result = solve(sphere, 4, 1500, seed, constraints=[circle, order], integrality=[0, 0, 1, 1])
    np.testing.assert_allclose(result.x, [1, 1, 2, 1], atol=1e-3)


@seeds
def test_local_search_strides_along_wide_integer_ranges(seed):
    def fun(x):
        return (x[0] - 0.3) ** 2 + abs(x[1] - 417) + abs(x[2] + 88)

    options = {member: member == "refine" for member in MEMBERS}
    box = [(-1, 1), (-500, 500), (-500, 500)]
    result = minimize(fun, box, integrality=[0, 1, 1], maxfev=400, options=options, rng=seed)
    np.testing.assert_allclose(result.x, [0.3, 417, -88], atol=1e-4)


@pytest.mark.parametrize("member", MEMBERS)
def test_any_member_can_be_left_out_or_run_alone(member):
    without = solve(sphere, 4, 1500, polish=False, options={member: False})
    alone = solve(sphere, 4, 1500, polish=False, options={name: name == member for name in MEMBERS})
    assert max(without.fun, alone.fun) < 1e-3


def test_the_options_of_parts_that_are_gone_are_accepted_and_change_nothing():
    moves = ("aquila", "vultures", "hawks", "hunting", "arithmetic", "opposition", "mutation")
    options = {"ranking": False, **dict.fromkeys(moves, True)}
    assert_same(solve(bumpy, 4, 400, options=options), solve(bumpy, 4, 400))


@pytest.mark.parametrize(("method", "fun"), [("cmaes", rotated_ridge), ("lshade", bumpy)])
def test_a_baseline_solves_the_kind_of_problem_it_was_made_for(method, fun):
    assert solve(fun, 5, 10_000, method=method, target=1e-6).fun <= 1e-6


def test_cmaes_in_many_variables_learns_their_scales():
    scales = np.logspace(0, 3, 120)
    assert solve(lambda x: scales @ (x - 1.25) ** 2, 120, 40_000, method="cmaes").fun < 1e-3


@pytest.mark.parametrize("method", PUBLISHED)
def test_the_swarm_frame_finds_a_moved_optimum(method):
    centre = np.random.default_rng(0).uniform(-3, 3, (10, 1))
    errors = {
        frame: solve(lambda x: sphere(x - centre), 10, 10_000, method=method, frame=frame).fun
        for frame in ("paper", "swarm")
    }
    assert errors["swarm"] < min(1e-3, errors["paper"])

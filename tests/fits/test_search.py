"""What the local and the global search find."""

import numpy as np
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.fits import basins
from benchmarks.fits.problems import rounded
from swarmadapt import Branch, Choice, Integer, Real, curve_fit, least_squares
from swarmadapt.models.gauss_newton import Deviations, Interpolant, Jacobian


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def test_one_more_point_gives_the_curvature_along_its_step():
    start, step = np.array([-1.2, 1.0]), np.array([0.5, 0.0])
    jacobian = Jacobian(start, rosenbrock(start), np.array([[24, -1], [10, 0.0]]), np.zeros((2, 2)))
    seen = Deviations(np.empty((0, 2)), ()).after(jacobian, start + step, rosenbrock(start + step))
    interpolant = Interpolant(seen, step, np.ones(2), 0.0)
    assert np.allclose(jacobian.slopes + interpolant.change_of_slopes(), [[14, -1], [10, 0]])
    assert np.allclose(interpolant.bend(np.array([0.1, 0.3])), [-0.1, 0])


@pytest.mark.parametrize("blemish", ["digits", "single", "input", "noise", "failures"])
def test_rough_models_are_fitted_with_the_same_error_bars(decay, blemish):
    exact, rng = least_squares(decay.residuals, decay.start), np.random.default_rng(1)
    model = {
        "digits": lambda x: rounded(decay.model(decay.t, *x), 4),
        "single": lambda x: decay.model(decay.t, *x).astype(np.float32),
        "input": lambda x: decay.model(decay.t, *rounded(x)),
        "noise": lambda x: decay.model(decay.t, *x) + 0.003 * rng.standard_normal(60),
        "failures": lambda x: decay.model(decay.t, *x) / (rng.random() > 0.15 or np.nan),
    }[blemish]
    rough = least_squares(lambda x: model(x) - decay.data, decay.start)
    assert rough.success and rough.nfev < 100
    assert (abs(rough.x - exact.x) < 0.3 * exact.stderr).all()
    assert np.allclose(rough.stderr, exact.stderr, 0.05)


@pytest.mark.parametrize("digits", [17, 5])
def test_the_units_of_the_parameters_do_not_matter(decay, digits):
    units, plain = np.array([1e12, 1e-15, 1e-3]), least_squares(decay.residuals, [1, 0.4, 0.1])
    scaled = least_squares(
        lambda x: 1e-9 * rounded(decay.residuals(x / units), digits), units * [1, 0.4, 0.1]
    )
    assert np.allclose(scaled.x / units, plain.x, 1e-3) and scaled.nfev < 70
    assert np.allclose(scaled.stderr / units, plain.stderr, 1e-2)


@pytest.mark.parametrize("unit", [1e-19, 1e9])
def test_the_default_start_serves_data_in_any_unit(decay, unit):
    values = curve_fit(decay.model, decay.t, unit * decay.data)[0]
    assert np.allclose(
        values / [unit, 1, unit], least_squares(decay.residuals, decay.start).x, 1e-5
    )


def test_an_adaptive_solvers_wrong_slopes_do_not_reach_the_error_bars():
    def orbit(x, rtol):
        def change(t, z):
            return [x[0] * z[0] - x[1] * z[0] * z[1], x[3] * z[0] * z[1] - x[2] * z[1]]

        times = np.linspace(0, 10, 40)
        return solve_ivp(change, (0, 10), [2, 0.5], t_eval=times, rtol=rtol).y.ravel()

    data = np.random.default_rng(0).normal(orbit([1.1, 0.9, 1.2, 0.7], 1e-8), 0.05)
    loose, tight = (least_squares(lambda x, r=r: orbit(x, r) - data, [1] * 4) for r in (1e-3, 1e-5))
    assert np.allclose(loose.stderr, tight.stderr, 0.2) and loose.nfev < 120


def test_an_angle_is_not_held_by_its_bounds():
    t = np.linspace(0, 6, 30)
    call = {"bounds": (-np.pi, np.pi), "search": "global", "max_nfev": 20}
    result = least_squares(lambda x: np.sin(t + x[0]) - np.sin(t - 2.9), 2.5, **call)
    assert result.x[0] == pytest.approx(-2.9)


def test_a_tiny_start_may_stand_for_zero(decay):
    result = least_squares(decay.residuals, [1, 0.4, 1e-30])
    assert np.allclose(result.x, least_squares(decay.residuals, decay.start).x, 1e-5)


def test_a_start_so_small_that_rounding_hides_its_effect(decay):
    result = least_squares(lambda x: rounded(x[0] * (1 + decay.t) - 3e6 * (1 + decay.t)), [1])
    assert result.x[0] == pytest.approx(3e6)


def test_a_local_search_stays_in_its_basin_and_a_global_one_leaves_it():
    def residuals(x):
        return [np.sin(x[0]), 0.1 * (x[0] - 2 * np.pi)]

    call = {"x0": 0.3, "bounds": (-1, 10), "max_nfev": 100}
    assert abs(least_squares(residuals, **call).x[0]) < 0.1
    assert least_squares(residuals, **call, search="global").x[0] == pytest.approx(2 * np.pi)
    unbounded = least_squares(residuals, 0.9, search="global", max_nfev=200)
    assert unbounded.success and unbounded.x[0] == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("name", ["2 sines", "3 peaks", "Predators and prey"])
def test_a_global_search_needs_no_start(name):
    needed = [basins.calls_needed(basins.ours, name, seed, 1500) for seed in range(3)]
    assert np.isfinite(needed).sum() >= 2


def test_names_and_log_scales(decay):
    bounds = {
        "height": Real(1e-3, 1e3, log=True),
        "rate": Real(1e-2, 1e2, log=True),
        "floor": (-1, 1),
    }
    plain = least_squares(decay.residuals, decay.start)
    for call in (
        {"max_nfev": 150},
        {"p0": decay.start, "jac": lambda t, **x: decay.jacobian(list(x.values()))},
    ):
        values, cov, info, *_ = curve_fit(
            decay.model, decay.t, decay.data, bounds=bounds, full_output=True, **call
        )
        assert list(values) == list(info["result"].stderr) == list(bounds)
        assert np.allclose(list(values.values()), plain.x, 1e-5) and np.allclose(
            cov, plain.cov, 1e-3
        )
        assert np.allclose(info["result"].jac, plain.jac, 1e-3, 1e-6)


@pytest.mark.parametrize("start", [None, {"a": 1.0, "n": 2, "shape": "cos", "fixed": 2.0}])
def test_discrete_variables_are_searched_too(start):
    t, shapes = np.linspace(0.5, 1.2, 30), {"sin": np.sin, "cos": np.cos}
    bounds = {"a": (0, 9), "n": Integer(0, 20), "shape": Choice(list(shapes)), "fixed": (2, 2)}

    def residuals(x):
        return x["a"] * t ** x["n"] * shapes[x["shape"]](x["fixed"] * t) - 3 * t**9 * np.sin(2 * t)

    result = least_squares(residuals, start, bounds=bounds, max_nfev=500)
    assert result.x == {"a": pytest.approx(3), "n": 9, "shape": "sin", "fixed": 2}
    assert result.stderr["n"] == result.stderr["fixed"] == 0 and "discrete" in result.summary()


def test_only_the_chosen_branch_has_error_bars(decay):
    def residuals(x):
        if x["law"] == "line":
            return x["slope"] * decay.t + x["floor"] - decay.data
        return decay.residuals([x["height"], x["rate"], x["floor"]])

    laws = {"line": {"slope": (-2, 2)}, "decay": {"height": (0, 5), "rate": (0, 5)}}
    result = least_squares(residuals, bounds={"law": Branch(laws), "floor": (0, 3)}, max_nfev=300)
    plain = least_squares(decay.residuals, decay.start)
    assert result.x["law"] == "decay" and "determine" not in result.message
    assert np.allclose([result.stderr[n] for n in ("height", "rate", "floor")], plain.stderr, 1e-3)


def test_with_no_continuous_variable_the_cost_is_minimized():
    result = least_squares(lambda x: x - [2.2, 6.9], bounds=([0, 0], [9, 9]), integrality=True)
    assert result.x.tolist() == [2, 7] and result.success and np.allclose(result.fun, [-0.2, 0.1])


@pytest.mark.parametrize("start", [[1, 0.4, 0], [4, 3, 0.9]])
@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 6),
        LinearConstraint([[1, 0, 1], [0, 1, 1]], -np.inf, [2.8, 1.5]),
        NonlinearConstraint(lambda x: x[0] * x[1], 3, 3),
    ],
)
def test_constraints(decay, constraint, start):
    theirs = optimize.minimize(
        lambda x: (decay.residuals(x) ** 2).sum() / 2, [2, 1, 0], constraints=constraint, tol=1e-13
    )
    ours = least_squares(decay.residuals, start, constraints=constraint)
    assert ours.success and ours.maxcv == 0 and ours.nfev < 150
    assert np.allclose(ours.x, theirs.x, 0, 1e-3) and np.isfinite(ours.stderr).all()


def test_constraints_that_come_with_the_residuals(decay):
    result = least_squares(lambda x: (decay.residuals(x), x[1] - 1), [1, 2, 0], constraints=True)
    bounded = least_squares(decay.residuals, decay.start, bounds=(-9, [9, 1, 9]))
    assert np.allclose(result.x, bounded.x, 1e-5)


def test_no_feasible_point_is_no_success(decay):
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    result = least_squares(decay.residuals, decay.start, constraints=never)
    assert result.status == -1 and result.maxcv > 0 and "No feasible" in result.summary()


def test_a_failing_start_is_left_if_errors_are_skipped(decay):
    def residuals(x):
        if x[1] < 0.45:
            raise ArithmeticError
        return decay.residuals(x)

    with pytest.warns(RuntimeWarning, match="failed"):
        result = least_squares(residuals, decay.start, on_error="skip")
    assert result.success and result.nfail and result.x[1] == pytest.approx(1.3, 0.05)

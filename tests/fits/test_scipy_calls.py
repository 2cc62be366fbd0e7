"""SciPy's calls give SciPy's results."""

import pickle

import numpy as np
import pytest
from scipy import optimize, sparse

from swarmadapt import FitResult, curve_fit, least_squares

TIGHT = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}


def test_scipys_own_tests_of_curve_fit(monkeypatch):
    from scipy.optimize.tests import test_minpack

    monkeypatch.setattr(test_minpack, "curve_fit", curve_fit)
    monkeypatch.setattr(optimize, "curve_fit", curve_fit)
    suite, ran = test_minpack.TestCurveFit(), 0
    suite.setup_method()
    # The first wants MINPACK's own rounding; the second is slow, as it searches globally.
    left_out = ("test_gh4555b", "test_bounds")
    for name in dir(suite):
        test = getattr(suite, name)
        if name.startswith("test_") and name not in left_out and test.__code__.co_argcount == 1:
            test()
            ran += 1
    assert ran > 20


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_every_field_agrees_with_scipys(decay, loss):
    decay.data[[7, 30]] += 1
    call = {"loss": loss, "f_scale": 0.1, "bounds": ([0, 0, 0], [5, 1.1, 5])}
    theirs = optimize.least_squares(decay.residuals, [2, 1, 0.3], **call, **TIGHT)
    decay.calls.clear()
    ours = least_squares(decay.residuals, [2, 1, 0.3], **call)
    assert ours.success and ours.nfev == len(decay.calls) and set(theirs) <= set(ours)
    assert ours.x[1] == 1.1 and ours.active_mask.tolist() == [0, 1, 0]
    for field in ("x", "cost", "fun", "jac", "grad", "optimality"):
        assert np.allclose(ours[field], theirs[field], 1e-3, 2e-3 if field == "jac" else 1e-4)
    assert ours.cost <= theirs.cost * (1 + 1e-10)


@pytest.mark.parametrize(
    "call",
    [
        {},
        {"sigma": 0.2, "absolute_sigma": True},
        {"sigma": np.linspace(0.1, 1, 60)},
        {"sigma": 0.6 ** abs(np.subtract.outer(*[np.arange(60)] * 2)), "absolute_sigma": True},
        {"method": "trf", "loss": "soft_l1", "f_scale": 0.05},
    ],
)
def test_the_covariance_is_scipys(decay, call):
    problem = decay.model, decay.t, decay.data, decay.start
    theirs, ours = optimize.curve_fit(*problem, **call, **TIGHT), curve_fit(*problem, **call)
    assert np.allclose(ours[0], theirs[0], 1e-5, 0) and np.allclose(ours[1], theirs[1], 1e-3, 0)


def test_args_kwargs_tuning_and_a_loss_of_ones_own(decay):
    def residuals(x, scale, *, shift):
        return scale * decay.residuals(x - shift)

    def cauchy(z):
        return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])

    tuning = {"x_scale": "jac", "diff_step": 0.1, "tr_solver": "lsmr", "method": "dogbox"}
    call = {"args": (20,), "kwargs": {"shift": 1}}
    ours = least_squares(residuals, [2, 2, 1], "3-point", loss=cauchy, **tuning, **call)
    theirs = optimize.least_squares(residuals, [2, 2, 1], loss="cauchy", **call, **TIGHT)
    assert np.allclose(ours.x, theirs.x, 1e-6)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.linalg.aslinearoperator])
def test_a_given_jacobian_takes_the_place_of_differences(decay, form):
    plain = least_squares(decay.residuals, decay.start)
    given = least_squares(decay.residuals, decay.start, lambda x: form(decay.jacobian(x)))
    assert given.nfev <= 10 and plain.nfev > 20 and given.njev > 2
    assert np.allclose(given.x, plain.x, 1e-6) and np.allclose(given.cov, plain.cov, 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"x0": [9, 1, 0], "bounds": (0, 5)}, "outside of provided bounds"),
        ({"bounds": (1, 1)}, "strictly less"),
        ({"bounds": ([0, 0], [5, 5])}, "Inconsistent shapes"),
        ({"bounds": [(0, 5)] * 3}, "2 elements"),
        ({"x0": None}, "Pass a start"),
        ({"x0": None, "bounds": (0, 5)}, "limits for each variable"),
        ({"x0": [1j, 1, 1]}, "must be real"),
        ({"loss": "l2"}, "`loss` must be"),
        ({"loss": lambda z: z}, "wrong shape"),
        ({"jac": lambda x: np.ones((3, 60))}, "`jac` has wrong shape"),
        ({"max_nfev": 0}, "positive integer"),
        ({"search": "globl"}, "global"),
        ({"fun": lambda x: [np.nan, 1]}, "not finite in the initial point"),
        ({"fun": lambda x: np.ones((2, 2))}, "at most 1-d"),
        ({"fun": lambda x: x * 1j}, "real numbers"),
        ({"fun": lambda x: np.ones(3 + (x[0] != 1))}, "3 residuals, and others 4"),
        ({"x0": np.ones(5001)}, "at most 5,000"),
    ],
)
def test_bad_input_is_refused(decay, call, message):
    with pytest.raises(ValueError, match=message):
        least_squares(**{"fun": decay.residuals, "x0": decay.start, **call})


def test_a_misspelt_argument_gets_a_suggestion(decay):
    with pytest.raises(TypeError, match="max_nfev"):
        least_squares(decay.residuals, decay.start, max_nfe=10)


@pytest.mark.parametrize("cap", [1, 2, 5, 9])
def test_every_call_counts_towards_the_cap(decay, cap):
    result = least_squares(decay.residuals, decay.start, max_nfev=cap)
    assert len(decay.calls) == result.nfev == cap and (result.status, result.success) == (0, False)
    assert result.cost == pytest.approx(result.fun @ result.fun / 2)
    assert np.array_equal(result.fun, decay.residuals(result.x)) and "exceeded" in result.summary()
    with pytest.raises(RuntimeError, match="Optimal parameters not found") as caught:
        curve_fit(decay.model, decay.t, decay.data, decay.start, maxfev=cap)
    assert caught.value.result.nfev == cap


def test_a_callback_sees_the_cost_fall_and_may_stop_the_fit(decay):
    costs = []

    def watch(intermediate_result):
        costs.append(intermediate_result.cost)
        if len(costs) == 3:
            raise StopIteration

    result = least_squares(decay.residuals, decay.start, callback=watch)
    assert result.status == -2 and len(costs) == 3 and result.cost == costs[2] < costs[0]


def test_a_result_is_pickled_by_its_public_name(decay):
    result = curve_fit(decay.model, decay.t, decay.data, full_output=True)[2]["result"]
    stored = pickle.dumps(result)
    assert type(result) is FitResult and b"swarmadapt." not in stored
    assert pickle.loads(stored).summary() == result.summary()

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning

from benchmarks.fits.problems import rounded
from swarmadapt import curve_fit, least_squares, plot_run


@pytest.mark.parametrize("digits", [17, 5])
@pytest.mark.parametrize("join", [np.multiply, np.add, lambda a, b: a * np.exp(b), lambda a, b: a])
def test_what_the_data_do_not_determine_is_named_and_the_rest_keep_their_errors(
    decay, join, digits
):
    def residuals(x):
        return (
            rounded(decay.model(decay.t, join(x["a"], x["b"]), x["rate"], x["c"]), digits)
            - decay.data
        )

    start = {"a": 1.0, "b": 0.7, "rate": 0.4, "c": 0.0}
    result = least_squares(residuals, start, bounds=dict.fromkeys(start, (None, None)))
    plain, is_idle = least_squares(decay.residuals, decay.start), join(2, 3) == 2
    assert result.success and result.dof == 57 and result.nfev < 200
    assert result.stderr["b"] == np.inf and np.isfinite(result.stderr["a"]) == is_idle
    assert result.message.endswith("determine b." if is_idle else "determine a, b.")
    assert np.allclose([result.stderr["rate"], result.stderr["c"]], plain.stderr[1:], 0.02)


def test_curve_fit_warns_with_the_models_own_names(decay):
    with pytest.warns(OptimizeWarning, match="do not determine gain, size"):
        cov = curve_fit(lambda t, gain, size, c: gain * size * t + c, decay.t, decay.data)[1]
    assert np.isinf(cov.diagonal()).tolist() == [True, True, False]


@pytest.mark.parametrize(("origin", "digits"), [(1.7e9, 17), (300, 5)])
def test_a_narrow_valley_is_measured_along_its_floor(origin, digits):
    t = np.linspace(0, 20, 50)
    data = 3 + 0.2 * t + 0.1 * np.random.default_rng(0).standard_normal(50)
    line, cov = np.polyfit(t, data, 1, cov=True)
    result = least_squares(lambda x: rounded(x[0] * (t + origin) + x[1], digits) - data, [1e-3, 1])
    assert result.x[0] == pytest.approx(line[0], abs=0.05 * cov[0, 0] ** 0.5)
    assert result.stderr[0] == pytest.approx(cov[0, 0] ** 0.5, 0.02)


def test_an_equality_settles_what_the_data_do_not():
    t = np.linspace(0, 1, 30)
    data = 2 * t + np.cos(50 * t)
    same = LinearConstraint([[1, -1]], 0, 0)
    tied = least_squares(lambda x: (x[0] + x[1]) * t - data, [0.3, 0.3], constraints=same)
    single = least_squares(lambda x: 2 * x[0] * t - data, [0.3])
    assert np.allclose(tied.stderr, single.stderr, 1e-4) and tied.dof == 29


def test_outliers_do_not_inflate_a_robust_fits_errors(decay):
    clean = least_squares(decay.residuals, decay.start)
    decay.data[[11, 25, 47]] += [5, -4, 6]
    robust = least_squares(decay.residuals, decay.start, loss="soft_l1", f_scale=0.07)
    assert (0.9 * clean.stderr < robust.stderr).all() and (robust.stderr < 1.5 * clean.stderr).all()


def test_the_summary(decay):
    call = {"bounds": ([0, 0, 0.6], np.inf), "sigma": 0.05, "full_output": True}
    result = curve_fit(decay.model, decay.t, decay.data, [1, 1, 1], **call)[2]["result"]
    lines = result.summary().splitlines()
    assert f"chi-square {result.chi2:.6g}, reduced {result.chi2 / 57:.6g}" in lines
    assert result.chi2 == pytest.approx((decay.residuals(result.x) ** 2).sum() / 0.05**2)
    assert [line.split()[0] for line in lines if line.endswith("on its lower bound")] == ["floor"]
    correlation = result.cov[1, 2] / result.stderr[1] / result.stderr[2]
    assert f"{correlation:+.3f}  rate, floor" in lines


@pytest.mark.parametrize("sigma", [None, 0.05, 0.0025 * np.eye(60)])
@pytest.mark.parametrize("is_plain", [True, False])
def test_the_picture_shows_the_data_the_fit_and_the_residuals(decay, sigma, is_plain):
    def model(t, *x):
        return decay.model(t if is_plain else t[0], *x)

    xdata = decay.t[::-1] if is_plain else np.array([decay.t[::-1]] * 2)
    fit = curve_fit(model, xdata, decay.data[::-1], decay.start, sigma, full_output=True)
    above, below = plot_run(fit[2]["result"]).axes[:2]
    drawn = {line.get_label(): line.get_ydata() for line in above.lines + below.lines}
    order = slice(None, None, 1 if is_plain else -1)
    assert np.allclose(drawn["data"][order], decay.data)
    assert np.allclose(drawn["fit"][order], decay.model(decay.t, *fit[0]))
    assert np.allclose(
        drawn["residuals"], (drawn["data"] - drawn["fit"]) / (1 if sigma is None else 0.05)
    )


def test_least_squares_is_drawn_as_any_run(decay):
    result = least_squares(decay.residuals, decay.start)
    assert f"{result.nfev} evaluations" in plot_run(result).get_suptitle()

"""`plot_run` and `swarmadapt report` on runs with named outputs or several objectives."""

import io
import json
import math

import moocore
import numpy as np
import pytest

from swarmadapt import minimize, plot_run
from swarmadapt.cli import main
from swarmadapt.storage.evaluations import from_log

# Under Matplotlib 3.9, pyparsing gives a deprecation that is also a UserWarning.
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::DeprecationWarning"
)
BOX = {"a": (0, 1), "b": (0, 1)}
NAMES = ["<b>$\\x$", "gain", "c", "d", "e"]


def design(x):
    if x["b"] > 0.9:
        return math.nan
    angles = np.linspace(0, 3, len(NAMES))
    distances = (x["a"] - np.cos(angles)) ** 2 + (x["b"] - np.sin(angles)) ** 2
    return dict(zip(NAMES, distances * [1, -1, 1, 1, 1], strict=True), size=x["a"], note="<script>")


def run(log, count, fun=design, **more):
    objectives = {name: "max" if name == "gain" else "min" for name in NAMES[:count]}
    more = {"require": {"size": (0.1, None)}, "maxfev": 80, "rng": 0, "log": log} | more
    return minimize(fun, BOX, method="ao", objectives=objectives, **more)


def drawn(ax, label):
    return next(line.get_xydata() for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("from_the_log", [False, True])
def test_two_objectives_show_the_front_its_knee_and_the_hypervolume(tmp_path, from_the_log):
    result = run(log := tmp_path / "log.csv", 2, reference=[2, -2])
    front, volumes, *_ = plot_run(log if from_the_log else result).axes
    np.testing.assert_array_equal(drawn(front, "front"), result.fun)
    np.testing.assert_array_equal(drawn(front, "knee"), result.fun[[result.knee]])
    whole = moocore.hypervolume(result.fun, ref=[2, -2], maximise=[False, True])
    assert drawn(volumes, "hypervolume")[-1] == pytest.approx([80, whole])
    assert front.get_ylabel() == "gain (max)"


@pytest.mark.parametrize("count", [3, 5])
def test_more_objectives_are_a_colour_or_parallel_axes(tmp_path, count):
    result = run(None, count)
    figure = plot_run(result)
    (front,) = figure.axes[0].collections
    assert len(front.get_array() if count == 3 else front.get_segments()) == len(result.x)
    assert len(drawn(figure.axes[0], "knee")) == (1 if count == 3 else 5)
    figure.savefig(io.BytesIO(), dpi=20)


def test_the_report_lists_the_front_and_keeps_text_as_text(tmp_path, capsys):
    result = run(log := tmp_path / "log.csv", 2)
    assert main(["report", str(log), "--json"]) == 0
    printed, page = json.loads(capsys.readouterr().out), (tmp_path / "log.html").read_text("utf-8")
    assert printed["fun"] == result.fun.tolist() and printed["knee"] == result.knee
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert f"a front of {len(result.x)} points" in page


def test_a_noisy_log_gives_the_runs_own_estimates(tmp_path):
    rng = np.random.default_rng(0)

    def noisy(x):
        return {NAMES[0]: x["a"] + rng.normal(0, 0.01), "gain": x["a"] - x["b"], "size": 1}

    result = run(log := tmp_path / "log.csv", 2, noisy, noisy=True, maxfev=200)
    tradeoff = from_log(log).tradeoff
    np.testing.assert_allclose(tradeoff.objectives[tradeoff.front] * [1, -1], result.fun)


@pytest.mark.parametrize("from_the_log", [False, True])
def test_one_maximized_objective_is_drawn_in_the_users_sign(tmp_path, from_the_log):
    log = tmp_path / "log.csv"
    result = minimize(design, BOX, method="ao", objectives={"c": "max"}, maxfev=40, rng=0, log=log)
    progress = plot_run(log if from_the_log else result).axes[0]
    assert drawn(progress, "best so far")[-1].tolist() == [40, result.fun]
    assert progress.get_ylabel() == "c"


def test_a_run_without_a_feasible_point_is_drawn_too(tmp_path):
    result = run(log := tmp_path / "log.csv", 2, require={"size": (2, None)})
    for source in (result, log):
        assert "no feasible point" in plot_run(source).get_suptitle()

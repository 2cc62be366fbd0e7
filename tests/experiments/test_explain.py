"""`explain`, on results, logs and tables."""

import math
import subprocess
import sys

import numpy as np
import pytest

from swarmadapt import Bits, Branch, Optimizer, Permutation, Real, explain, least_squares, minimize
from swarmadapt.cli import main

VARIABLES = {"w": (1, 5), "h": Real(0.1, 10, log=True), "<b>idle": (0, 1)}


def beam(x):
    return {"mass": x["w"] * x["h"], "stress": 600 / (x["w"] * x["h"] ** 2), "tall": x["h"]}


def table(path, columns):
    rows = zip(*columns.values(), strict=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [columns, *rows]))
    return path


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    log = tmp_path_factory.mktemp("beam") / "beam.csv"
    aims = {"objectives": {"mass": "min"}, "require": {"stress": (None, 20), "tall": (1, 9)}}
    return minimize(beam, VARIABLES, **aims, maxfev=70, log=log, rng=0), log


@pytest.mark.parametrize("source", [0, 1], ids=["result", "log"])
def test_limits_bounds_and_what_matters(sources, source):
    why, result = explain(sources[source]), sources[0]
    tall = result.outputs["tall"]
    assert why.margins == pytest.approx({"stress": 20 - result.outputs["stress"], "tall": 9 - tall})
    assert why.at_bounds["w"] == "lower" and "h" not in why.at_bounds
    assert why.importance["<b>idle"] < 0.05 and why.importance.quality > 0.8
    assert why.alternatives[0]["x"] == result.x and why.alternatives[0]["fun"] == result.fun
    lines = {line.split()[0]: line for line in str(why).splitlines() if line}
    assert lines["stress<=20"].endswith("binds") and lines["tall>=1,"].endswith("has room")
    assert "&lt;b&gt;idle" in why._repr_html_() and "<b>" not in why._repr_html_()


def test_a_broken_constraint_has_a_negative_margin_under_its_name_in_the_log(tmp_path):
    log = tmp_path / "runs.csv"
    fun = lambda x: (x[0], [-1, 3 - x[0]], [0.0])  # noqa: E731
    for source in minimize(fun, [(0, 1)], constraints=True, maxfev=20, log=log, rng=0), log:
        why = explain(source)
        assert why.margins == pytest.approx({"g0": 1, "g1": -2, "h0": 1e-4})
        assert "1 fails" in str(why) and why.at_bounds == {"x0": "upper"}


def test_a_minimum_just_short_of_a_bound_is_not_on_it():
    result = minimize(lambda x: ((x - 0.5) ** 2).sum(), [(0, 1000)] * 2, maxfev=150, rng=0)
    assert explain(result).at_bounds == {}


def test_alternatives_are_other_basins_and_not_one_design_again(tmp_path):
    rng = np.random.default_rng(0)
    a, b = np.vstack([rng.uniform(-2, 2, (300, 2)), rng.normal((1, 0), 1e-4, (700, 2))]).T
    path = table(tmp_path / "t.csv", {"a": a, "b": b, "value": abs(abs(a) - 1) + abs(b)})
    first, second, *_ = found = [one["x"] for one in explain(path).alternatives]
    assert first["a"] == pytest.approx(1, abs=0.01) and second["a"] == pytest.approx(-1, abs=0.2)
    points = np.array([list(x.values()) for x in found])
    assert (abs(points - points[:, None]).max(axis=2) + np.eye(len(found))).min() > 0.75


@pytest.mark.parametrize("count", [4, 30, 600])
def test_noise_is_not_explained(tmp_path, count):
    columns = dict(
        zip(("a", "b", "value"), np.random.default_rng(0).random((3, count)), strict=True)
    )
    why = explain(table(tmp_path / "t.csv", columns))
    assert "Cannot tell" in str(why) and all(map(math.isnan, why.importance.values()))


def test_a_labs_sheet_with_its_notes_and_rows_under_way(tmp_path, capsys):
    rng = np.random.default_rng(0)
    heat, acid, time = rng.integers(30, 120, 30), rng.uniform(4, 9, 30), rng.integers(1, 9, 30)
    solvent = rng.choice(["water", "<i>oil"], 30)
    gained = 80 - (heat - 85) ** 2 / 60 + 9 * (solvent == "water") + rng.normal(size=30)
    columns = {"Run": range(30), "Temp": heat, "pH": acid, "Time": time, "Solvent": solvent}
    columns |= {"Yield": [*(f"{y:.1f}%" for y in gained[:28]), "failed", ""], "Notes": [""] * 30}
    path = table(tmp_path / "lab.csv", columns)
    with pytest.warns(UserWarning, match="'Yield' is taken for the result to maximize"):
        why = explain(path)
    assert list(why.importance)[:2] == ["Temp", "Solvent"] and len(why.importance) == 4
    assert str(why).startswith(f"29 evaluations, 1 failed; best Yield {gained[:28].max():.3g}")
    aims = {"objectives": {"Yield": "max"}, "require": {"Time": (None, 3)}}
    why = explain(path, **aims, bounds={"Temp": (0, 200)})
    assert list(why.importance) == ["Temp"] and why.margins["Time"] >= 0
    with pytest.raises(ValueError, match="columns Yeld"):
        explain(path, objectives={"Yeld": "max"})
    pytest.importorskip("matplotlib")
    assert main(["report", str(path), "--maximize", "Yield"]) == 0
    page = path.with_suffix(".html").read_text("utf-8")
    assert "What matters" in capsys.readouterr().out
    assert "Different designs" in page and "<i>" not in page


def test_every_kind_of_run_can_be_explained():
    tree = {"on": Bits(4), "order": Permutation(4), "kind": Branch({"a": {"n": (0, 1)}, "b": {}})}
    mixed = minimize(lambda x: 5 * x["on"].sum() + x.get("n", 0), tree, maxfev=60, rng=0)
    assert next(iter(explain(mixed).importance)) == "on"
    aims = {"objectives": {"mass": "min", "stress": "min"}, "require": {"tall": (None, 9)}}
    front = minimize(beam, VARIABLES, **aims, method="hho", maxfev=90, rng=0)
    assert explain(front).alternatives[0]["x"] == front.x[front.knee]
    assert explain(front).margins == pytest.approx({"tall": 9 - front.x[front.knee]["h"]})
    rng = np.random.default_rng(0)
    noisy = minimize(lambda x: x[0] + rng.normal() / 99, [(0, 1)], noisy=True, maxfev=40, rng=0)
    assert explain(noisy).alternatives[0]["fun"] == noisy.fun
    fit = least_squares(lambda x: x - 2, [0.5], bounds=(0, 1))
    assert explain(fit).at_bounds == {"x0": "upper"}
    assert "3 failed" in str(explain(minimize(lambda x: math.nan, [(0, 1)], maxfev=3)))
    opt = Optimizer([(0, 1)], rng=0)
    opt.tell(opt.ask()[:, 0])
    opt.add([0.25], -1)
    assert explain(opt.result()).alternatives[0]["x"] == {"x0": 0.25}
    with pytest.raises(TypeError, match="path of a log"):
        explain({"fun": 1})


def test_the_report_of_a_log_needs_only_matplotlib():
    pytest.importorskip("matplotlib")
    code = "import sys, swarmadapt.experiments.explanation; assert 'matplotlib' not in sys.modules"
    code += "; import swarmadapt.experiments.run_report; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_tables_answer_is_its_best_mean_and_not_its_last_replicate(tmp_path):
    path = table(tmp_path / "t.csv", {"a": [1, 2, 2, 3, 3], "value": [4, 1, 9, 8, 7]})
    assert explain(path).alternatives[0] == {"x": {"a": 1}, "fun": 4, "evaluation": 1}

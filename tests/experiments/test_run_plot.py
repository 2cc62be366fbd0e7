import io
import math

import numpy as np
import pytest

from swarmadapt import Bits, Choice, Permutation, Real, minimize, plot_run
from swarmadapt.cli import main
from swarmadapt.storage.evaluations import from_log, is_log

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::DeprecationWarning", "ignore:.*failed"
)


def drawn(ax, label):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == label])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def simulate(x):
        if x["a"] > 2:
            raise RuntimeError("<script>diverged")
        return (x["a"] - 1) ** 2 + x["on"].sum() + x["order"][0], [x["a"] - 0.5]

    variables = {"a": (-5, 5), "$\\r<b>$": Real(1e-6, 1, log=True), "mesh": Choice(["=x", "$\\y$"])}
    variables |= {"on": Bits(4), "order": Permutation(4)}
    log = tmp_path_factory.mktemp("run") / "runs.csv"
    same = {"constraints": True, "on_error": "skip", "maxfev": 60, "rng": 0}
    return minimize(simulate, variables, method="hho", log=log, **same), log


@pytest.mark.parametrize("source", [0, 1], ids=["result", "log"])
def test_it_shows_the_best_value_the_failures_and_each_variable(run, source):
    result, (progress, failures, a, rate, mesh, *_) = run[0], plot_run(run[source]).axes
    best = drawn(progress, "best so far")
    assert best[-1].tolist() == [60, result.fun] and (np.diff(best[:, 1]) <= 0).all()
    assert len(drawn(progress, "failed")) == len(drawn(failures, "failed")) == result.nfail > 0
    assert (drawn(a, "failed")[:, 0] > 2).all() and (drawn(a, "infeasible")[:, 0] > 0.5).all()
    assert drawn(a, "best").tolist() == [[result.x["a"], result.fun]]
    assert rate.get_xscale() == "log" and "=x" in [
        tick.get_text() for tick in mesh.get_xticklabels()
    ]


def test_the_page_keeps_text_as_text_and_leaves_out_a_half_written_row(run, tmp_path, capsys):
    (tmp_path / "going.csv").write_bytes(run[1].read_bytes()[:-20])
    assert main(["report", str(tmp_path / "going.csv")]) == 0
    page = (tmp_path / "going.html").read_text("utf-8")
    assert "59 evaluations" in capsys.readouterr().out and "&lt;script&gt;diverged" in page
    assert "<script" not in page and "<b>" not in page


@pytest.mark.parametrize(
    "values", [[], [math.nan] * 2, [0, 0], [0, 1e-320, 1, 1e308], [-1e308, math.inf, *range(12)]]
)
def test_any_values_can_be_drawn(values, tmp_path):
    rows = "".join(f"{index},{value},ok\n" for index, value in enumerate(values))
    (tmp_path / "runs.csv").write_text("a,value,status\n" * bool(rows) + rows)
    figure = plot_run(tmp_path / "runs.csv")
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.get_suptitle().startswith(f"{len(values)} evaluations")


def test_a_long_log_is_sampled_with_every_improvement(tmp_path):
    values = np.random.default_rng(0).random(10_500)
    (tmp_path / "runs.csv").write_text("a,value\n" + "".join(f"{v},{v}\n" for v in values))
    run = from_log(tmp_path / "runs.csv")
    assert run.count == 10_500 and len(run.values) < 5_300
    assert set(np.minimum.accumulate(values)) <= set(run.values)
    assert np.array_equal(run.variables[0].places, values[run.numbers - 1])


def test_a_results_table_with_a_status_is_no_log(run, tmp_path):
    (tmp_path / "results.csv").write_text("algorithm,function,fitness,status\nao,F1,1,ok\n")
    assert is_log(run[1]) and not is_log(tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("text", "lists_points"),
    [
        ("Temp;pH;Cost\n60;4,5;-40\n", True),
        ("problem,value\nF1,3\n", False),
        ("F,AO,HHO\nF1,1,2\n", False),
        ("Algorithm,x1,Cost\nAO,1,2\n", False),
    ],
)
def test_a_table_of_known_points_is_reported_as_a_run(tmp_path, text, lists_points):
    (tmp_path / "table.csv").write_text(text)
    assert is_log(tmp_path / "table.csv") == lists_points


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="path of a log"):
        plot_run({"fun": 1.0})


def test_the_violation_is_shown_while_nothing_is_feasible(tmp_path):
    log = tmp_path / "runs.csv"
    log.write_text("a,value,g0\n1,5,900\n2,6,40\n3,7,50\n4,8,2\n")
    progress, a = plot_run(log).axes
    assert drawn(progress, "least violation so far")[:4, 1].tolist() == [900, 40, 40, 2]
    assert a.get_ylabel() == "violation" and drawn(a, "best").tolist() == [[4, 2]]
    log.write_text(log.read_text() + "5,9,0\n6,inf,1\n")
    progress, a, twin = plot_run(log).axes
    assert drawn(twin, "least violation so far")[-1].tolist() == [5, 2]
    assert a.get_ylabel() == "value" and drawn(a, "infeasible, off the scale")[0, 0] == 6


def test_a_logs_scales_are_told_from_two_decades(tmp_path):
    variables = {"r": Real(1e3, 1e5, log=True), "a": (0.01, 5)}
    log = tmp_path / "runs.csv"
    minimize(lambda x: x["r"] + x["a"], variables, method="hho", maxfev=60, log=log, rng=0)
    assert [ax.get_xscale() for ax in plot_run(log).axes[1:]] == ["log", "linear"]

import csv
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarmadapt import Comparison

pytestmark = pytest.mark.filterwarnings("error")


def of(samples, f_opt=0):
    """From {method: [the values on each problem]}."""
    rows = [
        (method, f"P{problem}", value, f_opt)
        for method, problems in samples.items()
        for problem, values in enumerate(problems)
        for value in values
    ]
    return Comparison(pd.DataFrame(rows, columns=["method", "problem", "value", "f_opt"]))


@pytest.mark.parametrize("unit", [1, 1e-250, 1e250])
def test_the_summary_survives_any_scale(unit):
    row = of({"a": [np.array([1, 2, 6]) * unit]}, f_opt=unit).table().iloc[0]
    figures = row[["best", "worst", "mean", "median", "std", "error"]].to_numpy(float) / unit
    assert figures == pytest.approx([1, 6, 3, 2, 7**0.5, 2])


@pytest.mark.parametrize(
    ("test", "reference"), [("rank-sum", stats.mannwhitneyu), ("signed-rank", stats.wilcoxon)]
)
def test_wilcoxon_with_holm(test, reference):
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(size=(2, 3, 20)) + np.array([[0, 3, 0], [2, 0, 0]])[..., None]
    comparison = of({"a": ours, "b": theirs})
    table = comparison.table("tests", test=test)
    p = np.array([reference(*pair).pvalue for pair in zip(ours, theirs, strict=True)])
    assert table.p.to_numpy() == pytest.approx(p)
    assert np.sort(table.p_holm) == pytest.approx(np.maximum.accumulate(np.sort(p) * [3, 2, 1]))
    assert table.outcome.tolist() == ["win", "loss", "tie"]
    assert comparison.table("tests", test=test, baseline="B").outcome[0] == "loss"
    assert comparison.table("wins", test=test).iloc[0, 2:5].tolist() == [1, 1, 1]


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank"])
@pytest.mark.parametrize("values", [[0] * 9, [1, 2, 3], [np.inf] * 4, [5]])
def test_identical_samples_are_a_tie(test, values):
    comparison = of(dict.fromkeys("abc", [values] * 2))
    table = comparison.table("tests", test=test)
    assert set(table.p_holm) == {1} and set(table.outcome) == {"tie"}
    assert comparison.table("friedman").p[0] == 1
    assert set(comparison.table("ranks").mean_rank) == {2}


@pytest.mark.parametrize(("test", "needed"), [("rank-sum", 6), ("signed-rank", 9)])
def test_a_test_that_could_only_tie_says_how_many_runs_it_needs(test, needed):
    def apart(runs):
        return of({"a": [np.arange(runs)] * 10, "b": [100 + 2 * np.arange(runs)] * 10})

    few, message = apart(needed - 1), f"too few runs .* 10 problems.* at least {needed} runs"
    assert re.search(message, few.table("wins", "text", test=test))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert few.table("wins", test=test).ties[0] == 10
    (told,) = [*few.notes, *(str(one.message) for one in caught)]
    assert re.search(message, told)
    assert apart(needed).table("wins", test=test).wins[0] == 10 and not apart(needed).notes


def test_infeasible_runs_rank_last():
    comparison = of({"a": [range(12)], "b": [[np.inf] * 11 + [-1]]})
    assert comparison.table().feasible.tolist() == [12, 1]
    for test in ("rank-sum", "signed-rank"):
        assert comparison.table("tests", test=test).outcome[0] == "win"


def test_friedman_ranks_and_mean_absolute_error():
    means = {"a": [3, 2, 9, 4], "b": [1, 2, 3, 1], "c": [2, 5, 4, 3]}
    comparison = of({method: np.array(row)[:, None] for method, row in means.items()}, f_opt=1)
    ranks = comparison.table("ranks")[["method", "mean_rank", "mae"]].to_numpy().tolist()
    assert ranks == [["b", 1.125, 0.75], ["c", 2.25, 2.5], ["a", 2.625, 3.5]]
    expected = stats.friedmanchisquare(*means.values()).pvalue
    assert comparison.table("friedman").p[0] == pytest.approx(expected)
    assert of({"a": [[1]] * 4, "b": [[2]] * 4}).table("friedman").chi2[0] == 4


def test_the_papers_layout_marks_the_best_mean():
    comparison = of({"a": [[1, 3]], "b": [[0.5, 0.5]]})
    assert "| P0 |  | mean | 2 | **0.5** |" in comparison.table("paper", "markdown")
    assert r"P0 &  & mean & 2 & \textbf{0.5} \\" in comparison.table("paper", "latex")


@pytest.mark.parametrize("kind", ["summary", "paper", "ranks", "tests", "wins", "best"])
def test_names_stay_text(kind):
    names = ["=1+1", "@a;=b", r"\input{x}_50%&$", "<b>[a](b)|*c*", "dim"]
    comparison = of({name: [[1, 2]] for name in names})
    cells = {cell for row in csv.reader(io.StringIO(comparison.table(kind, "csv"))) for cell in row}
    assert {"'=1+1", "'@a;=b", *names[2:]} <= cells and not cells & set(names[:2])
    assert r"\textbackslash{}input\{x\}\_50\%\&\$" in comparison.table(kind, "latex")
    assert r"&lt;b&gt;\[a\](b)\|\*c\*" in comparison.table(kind, "markdown")

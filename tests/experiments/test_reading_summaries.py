"""Tables as papers print them."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarmadapt import Comparison, Problem, compare, get_problem, get_suite
from tests.experiments.test_reading_runs import read, resave

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore:The optimum is at"
)

FIGURES = {
    ("F1", "A"): [1.5, 0.25],
    ("F1", "B"): [2500, 40],
    ("F2", "A"): [-0.0035, 0.5],
    ("F2", "B"): [-7.25, 0],
}
LAYOUTS = {
    "long": "Function,Algorithm,Best,Worst,Avg.,S.D.\nF1,A,1,2,1.5,0.25\nF1,B,1,3000,2500,40\n"
    "F2,A,-1,1,-0.0035,0.5\nF2,B,-8,-7,-7.25,0\n",
    "function named once": "Fun,Method,Mean,Std Dev,Rank\nF1,A,1.5,0.25,1\n,B,2.5E+03,40,2\n"
    "F2,A,-3.5E-03,0.5,2\n,B,-7.25,0,1\n",
    "wide": "F,,A,B\nF1,Avg,1.5,2.50E + 03\n,Std,0.25,40\n,Rank,1,2\n"
    "F2,Avg,\u22123.5E\u221203,\u20137.25\n,Std,0.5,0\n,Rank,2,1\nMean rank,,1.5,1.5\n",
    "name in the middle": "Function,Items,A,B\n,best,1,1\nF1,mean,1.5,2500\n,std,0.25,40\n"
    ",best,-1,-8\nF2,mean,-0.0035,-7.25\n,std,0.5,0\n",
    "name above": "Function,A,B\nF1,,\nMean,1.5,2500\nStd,0.25,40\nF2,,\nMean,-0.0035,-7.25\n"
    "Std,0.5,0\n",
    "one cell": "Function,A,B\nF1,1.5 \u00b1 0.25,2.5\u00d710^3\u00b140 +\n"
    "F2,-3.5\u00d710\u207b\u00b3 +/- 0.5,-7.25 (0) (\u2212)\n+/=/-,,1/0/1\n",
    "one cell, long": "Algorithm,Function,Mean \u00b1 SD\nA,F1,1.5\u00b10.25\nB,F1,2500\u00b140\n"
    "A,F2,-0.0035\u00b10.5\nB,F2,-7.25\u00b10\n",
    "one cell, as a value": "method,problem,value\nA,F1,1.5\u00b10.25\nB,F1,2500\u00b140\n"
    "A,F2,-0.0035\u00b10.5\nB,F2,-7.25\u00b10\n",
    "two headers": "Fn,A,,B,\n,Avg,Std,Avg,Std\nF1,1.5,0.25,2500,40\nContinued on next page\n"
    "Fn,A,,B,\n,Avg,Std,Avg,Std\nF2,-0.0035,0.5,-7.25,0\n",
    "statistics on top": ",Mean,,Std,\nFunction,A,B,A,B\nF1,1.5,2500,0.25,40\n"
    "F2,-0.0035,-7.25,0.5,0\n",
    "joined headers": "Problem,A mean,A std,Mean (B),Std (B)\nF1,1.5,0.25,2500,40\n"
    "F2,-0.0035,0.5,-7.25,0\n",
    "transposed": "Algorithm,Metric,F1,F2\nA,Mean,1.5,-0.0035\n,Std,0.25,0.5\n"
    "B,Mean,2500,-7.25\n,Std,40,0\n",
    "labels last": "Std,Mean,Algorithm,Function\n0.25,1.5,A,F1\n40,2500,B,F1\n"
    "0.5,-0.0035,A,F2\n0,-7.25,B,F2\n",
    "no corner": ",,A,B\nF1,Mean,1.5,2500\n,Std,0.25,40\nF2,Mean,-0.0035,-7.25\n,Std,0.5,0\n",
    "a row a figure": "Function,Algorithm,Statistic,Value\nF1,A,Mean,1.5\nF1,A,Std,0.25\n"
    "F1,B,Mean,2500\n"
    "F1,B,Std,40\nF2,A,Mean,-0.0035\nF2,A,Std,0.5\nF2,B,Mean,-7.25\nF2,B,Std,0\n",
    "methods in turn": "F,,A\nF1,Mean,1.5\n,Std,0.25\nF2,Mean,-0.0035\n,Std,0.5\n\n"
    "F,,B\nF1,Mean,2500\n,Std,40\nF2,Mean,-7.25\n,Std,0\n",
    "more labels": "Type,No.,Name,Range,,A,B,p-value\n"
    "Unimodal,F1,Bowl,wide,Mean,1.5,2500,0.01\n,,,,Std,0.25,40,\n"
    ",F2,Cone,narrow,Mean,-0.0035,-7.25,0.2\n,,,,Std,0.5,0,\n",
}
SAVED = [
    ({}, "utf-8"),
    ({"delimiter": ";", "comma": True}, "utf-8-sig"),
    ({"delimiter": "\t", "comma": True}, "utf-16"),
    ({"comma": True}, "utf-8"),
    (
        {"edit": lambda rows: [["Table 5. Means, of 30 runs"], [], *(["", *r, ""] for r in rows)]},
        "utf-8",
    ),
]


def figures(comparison):
    return {(r.problem, r.method): [r.mean, r.std] for r in comparison.table().itertuples()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_figures_however_it_is_saved(tmp_path, layout):
    for saved, encoding in SAVED:
        comparison = read(tmp_path, resave(LAYOUTS[layout], **saved).encode(encoding))
        assert figures(comparison) == FIGURES, saved
    assert comparison.runs.empty
    assert figures(Comparison(pd.read_csv(io.StringIO(LAYOUTS[layout])))) == FIGURES


def test_a_pivoted_frame_is_read(tmp_path):
    long = pd.read_csv(io.StringIO(LAYOUTS["long"]))
    wide = long.pivot(index="Function", columns="Algorithm", values=["Avg.", "S.D."])
    assert figures(Comparison(wide)) == figures(Comparison(wide.swaplevel(axis=1))) == FIGURES


@pytest.mark.parametrize(
    "text",
    [
        "Function,Dim,,A\nF1,30,Mean,1\n,,Std,0\n,50,Mean,2\n,,Std,0\n",
        "D,Function,Algorithm,Mean\n30,F1,A,1\n50,F1,A,2\n",
        "Function,Algorithm,D=30,,D=50,\n,,Mean,Std,Mean,Std\nF1,A,1,0,2,0\n",
        "Function,,A\nD = 30\nF1,Mean,1\nD = 50\nF1,Mean,2\n",
    ],
)
def test_dimensions_stay_apart(tmp_path, text):
    assert read(tmp_path, text).table()[["dim", "mean"]].to_numpy().tolist() == [[30, 1], [50, 2]]


def test_a_lower_best_does_not_outrank_a_lower_mean(tmp_path):
    text = "Function,Algorithm,Best,Mean,Std\nF1,lucky,1,90,40\nF1,steady,2,3,0.5\n"
    assert read(tmp_path, text).table("ranks").method.tolist() == ["steady", "lucky"]


def test_medians_rank_where_there_are_no_means(tmp_path):
    comparison = read(tmp_path, "Function,Algorithm,Median,IQR\nF1,A,5,1\nF1,B,3,9\n")
    assert comparison.table("ranks").method[0] == "B" and "the median" in comparison.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "Function,Run,A,D\nF1,1,1,2\n,2,3,4\n",
        "Function,Algorithm,Run,Best,Mean\nF1,A,1,1,9\nF1,A,2,3,9\nF1,D,1,2,9\nF1,D,2,4,9\n",
    ],
)
def test_a_column_run_makes_the_rows_runs(tmp_path, text):
    assert read(tmp_path, text).runs.value.tolist() == [1, 3, 2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Function,Algorithm,Best,Mean\nF1,A,1,2\nF1,A,2,3\n", "line 3: .*also on line 2.* run"),
        ("Function,A,B\nF1,1,2\n,0.1,0.2\n", "line 3: .*also on line 2.*statistic"),
        (",X,Y\nP,1,2\nQ,3,4\n", "line 1: the rows could be problems or methods"),
        ("Function,,A\nF1,Mean,1\n,Mode,2\n", "line 3: 'Mode' is not a statistic"),
        ("Function,Algorithm,Score\nF1,A,1\n", "line 1: 'Score' is not a statistic"),
        ("Function,Mean,Std\nF1,1,2\n", "line 1: the table names no method"),
        ("Function,,A,B\nF1,Mean,1,5,2\n", "line 2: column 5 has a figure but no heading"),
        ("Function,,A,B\nF1,Mean,#REF!,2\n,Std,1,1\n", "line 2: '#REF!' is not a number"),
        ("Function,,A,B\nF1,Mean,1.5-,2\n,Std,1,1\n", "line 2: '1.5-' is not a number"),
        ("Function,,A,B\nF1,Mean,?1.5,2\n,Std,1,1\n", "line 2: .*minus sign"),
        ("Function;;A;B\nF1;Mean;1,5;1.234\n", "line 2: .*thousands separator"),
        ("Function,,A\nF1,Mean,1\n,Std,-2\n", "line 3: the deviation -2 is negative"),
        ("Function,,A\nF1,Best,1 (2)\n", "line 2: .*two numbers"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"table.csv: {message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Function,A,B\nF1,1,2\n", "taken for means"),
        ("Function,Algorithm,Best\nF1,A,1\nF1,B,2\n", "taken for a single run"),
        ("Function,,A,B\nF1,Mean,failed,2\n", "'A' holds no numbers"),
        ("Function,,A\nF1,Best,9\n,Mean,5\n", "higher is better"),
        ("Function,,A,B\nF1,Mean,N/A,1\nF2,Mean,1,2\n", "A +F1 +all +no figure"),
    ],
)
def test_a_doubt_that_leaves_the_figures_usable_is_a_warning(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        assert len(read(tmp_path, text).table("ranks")) > 0


@pytest.fixture(scope="module")
def ours():
    return compare(["ao", "hho"], get_suite("classic/F16,F18"), runs=4, maxfev=600, rng=0)


def typed(*rows, columns=("Function", "Algorithm", "Mean", "Std")):
    return pd.DataFrame(rows, columns=columns)


def test_a_paper_stands_beside_our_runs(ours):
    paper = typed(("f16", "AO", -1.03, 0.01), ("Goldstein-Price", "AO", 90, 1))
    mixed = pd.concat([ours.runs, paper.set_axis(["problem", "method", "mean", "std"], axis=1)])
    for both in map(Comparison, ([ours, paper], mixed)):
        ranks = pickle.loads(pickle.dumps(both)).table("ranks").set_index("method")
        assert set(ranks.problems) == {2} and set(ranks.index) == {"ao", "hho", "AO (published)"}
        assert both.table().error.iloc[-1] == 87 and len(both.runs) == 16
    assert "Welch" in repr(both) and "Printed summaries" in both.report()
    assert set(Comparison([paper, ours]).table().problem) == {"classic/F16", "classic/F18"}


def test_sources_add_problems_to_a_method_but_never_overwrite_it(ours):
    first, second = typed(("F16", "X", 1, 1)), typed(("F18", "x", 4, 1))
    table = Comparison([ours, ours, first, second, first]).table("paper")
    assert list(table.columns[3:]) == ["ao", "hho", "ao (2)", "hho (2)", "X", "X (published)"]
    assert table.X.tolist() == [1, 1, 4, 1]


def test_a_table_of_one_design_needs_no_name_for_it():
    paper = typed(("X", 264, 265), columns=["Algorithm", "Best", "Mean"])
    both = Comparison([compare("ao", "three_bar_truss", runs=2, maxfev=90), paper])
    assert both.table().problem.tolist() == ["engineering/three_bar_truss"] * 2


def test_summaries_get_no_rank_test_but_welchs(ours):
    paper = typed(("F16", "X", 0.5, 0.1), ("F18", "X", 4.0, 9.0))
    with pytest.warns(UserWarning, match="rank-sum test of ao against X was left out.*welch"):
        wins = Comparison([ours, paper]).table("wins").set_index("rival")
    assert wins.untested.to_dict() == {"hho": 0, "X": 2} and wins.p.notna().all()
    with pytest.warns(UserWarning, match="pass runs="):
        Comparison([ours, paper]).table("tests", test="welch")
    tests = Comparison([ours, paper], runs=30).table("tests", test="welch").query("rival == 'X'")
    values = ours.runs.value[8:12]
    expected = stats.ttest_ind_from_stats(values.mean(), values.std(), 4, 4, 9, 30, equal_var=False)
    assert tests.p.iloc[1] == pytest.approx(expected.pvalue) and tests.outcome.iloc[0] == "win"


def test_a_mean_that_rounds_to_the_printed_one_ties():
    runs = typed(
        ("P", "ours", 300.4), ("P", "worse", 300.6), columns=["problem", "method", "value"]
    )
    ranks = Comparison([runs, typed(("P", "paper", "3.00E+02", 0))]).table("ranks")
    assert ranks.mean_rank.tolist() == [1.5, 1.5, 3]


def test_errors_are_added_to_the_optimum_or_asked_about(ours):
    paper = typed(("F18", "X", 0.25, 0.1))
    with pytest.raises(ValueError, match=r"far below the optimum of 3.*errors=True"):
        Comparison([ours, paper])
    labelled = paper.rename(columns={"Mean": "Mean error"})
    for source, errors, mean in [
        (paper, True, 3.25),
        (paper, False, 0.25),
        (labelled, None, 3.25),
        (Comparison(paper, errors=True), None, 3.25),
    ]:
        last = Comparison([ours, source], errors=errors).table().iloc[-1]
        assert (last["mean"], last["std"]) == (mean, 0.1)


def test_a_name_that_fits_two_problems_or_none_is_reported():
    def beside(*problems):
        runs = compare("ao", problems, runs=1, maxfev=30, rng=0)
        return Comparison([runs, typed(("F1", "X", 1, 1))])

    with pytest.raises(ValueError, match="could be classic/F1 or hao/F1"):
        beside("classic/F1", "hao/F1")
    with pytest.raises(ValueError, match="at 2 and 3 variables"):
        beside(*(get_problem("classic", 1, dim) for dim in (2, 3)))
    with pytest.warns(UserWarning, match="share no problem"):
        beside(get_problem("classic", 1, shift=1))
    assert beside(Problem(sum, [(0, 1)], name="f01")).table("ranks").problems[0] == 1


@pytest.mark.parametrize("format", ["csv", "markdown"])
@pytest.mark.parametrize(
    "options",
    [{"kind": "summary"}, {}, {"statistics": "mean+-std", "marks": True}, {"errors": True}],
)
def test_our_own_tables_read_back(ours, tmp_path, format, options):
    text = ours.table(**{"kind": "paper", "format": format, "digits": 17} | options)
    back, expected = read(tmp_path, text).table(), ours.table()
    column = "error" if "errors" in options else "mean"
    np.testing.assert_array_equal(back[[column, "std", "dim"]], expected[[column, "std", "dim"]])


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="taken for means") as caught:
        Comparison(pd.DataFrame({"A": [1.0, 2.0], "B": [2.0, 3.0]}, index=["F1", "F2"]))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("gap", [" ", " & "])
def test_a_table_copied_from_a_pdf_or_from_latex_is_told_the_way(tmp_path, gap):
    (path := tmp_path / "paper.txt").write_text("Function A B\nF1 1.5 2\n".replace(" ", gap))
    with pytest.raises(ValueError, match="paste such a table into a spreadsheet"):
        Comparison(path)

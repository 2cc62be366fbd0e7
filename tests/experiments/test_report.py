import base64
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from swarmadapt import Comparison, Problem, compare, get_problem

NASTY = "_<script>alert(1)</script> $\\x$"

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The optimum is at")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("campaign")


@pytest.fixture(scope="module")
def result(folder):
    hopeless = Problem(sum, [(0, 1)], name="<img src=x>", g=lambda x: 1)
    problems = [*(get_problem("classic", "F1", dim) for dim in (2, 3)), hopeless]
    methods = {"ao": "ao", NASTY: differential_evolution}
    return compare(methods, problems, runs=3, maxfev=120, rng=0, out=folder)


def test_convergence_and_scaling_end_at_the_median_error(result):
    medians = np.log10(result.table().query("method == 'ao'")["median"][:2]).tolist()
    panels = result.plot("convergence", problem="f1").axes
    assert [ax.lines[0].get_xydata()[-1].tolist() for ax in panels] == [[120, m] for m in medians]
    assert result.plot("scaling").axes[0].lines[0].get_ydata().tolist() == medians


def test_the_ecdf_ends_at_the_share_of_targets_reached(result):
    errors = result.runs.query("method == 'ao'").error.dropna().to_numpy()
    share = (errors[:, None] <= np.logspace(2, -8, 51)).mean()
    assert result.plot("ecdf").axes[0].lines[0].get_ydata()[-1] == pytest.approx(share)


@pytest.mark.parametrize("method", ["ao", NASTY])
def test_the_search_panel_shows_the_first_run_from_the_file_too(result, folder, method):
    figure = Comparison(folder).plot("search", method=method, dim=3)
    figure.savefig(io.BytesIO(), format="svg")
    value = result.runs.query("method == @method and dim == 3").value.iloc[0]
    assert figure.axes[4].lines[0].get_ydata()[-1] == pytest.approx(np.log10(value))


def test_the_search_of_ones_own_optimizer_is_drawn_without_running_it_again(tmp_path):
    walks = []

    def mine(fun, bounds, rng, n_agents=5):
        walks.append(rng.uniform(0, 1, (8, n_agents, 2)))
        for x in walks[-1].reshape(-1, 2):
            fun(x)

    compare(mine, Problem(sum, [(0, 1)] * 2), runs=1, out=tmp_path)
    _, history, trajectory, fitness, _ = Comparison(tmp_path).plot("search").axes
    (walk,) = walks
    assert history.lines[0].get_xydata() == pytest.approx(walk.reshape(-1, 2), abs=1e-3)
    assert trajectory.lines[0].get_ydata() == pytest.approx(walk[:, 0, 0], rel=1e-5)
    assert 10 ** fitness.lines[0].get_ydata() == pytest.approx(walk.sum(axis=2).mean(axis=1))


def test_a_search_that_was_neither_kept_nor_can_be_repeated_says_so(result):
    with pytest.raises(ValueError, match="cannot say how to repeat"):
        Comparison(result.runs).plot("search", method=NASTY)


def test_a_plot_takes_a_range_of_problems():
    result = compare("ao", "classic/F14-F18", runs=1, maxfev=30)
    titles = [ax.get_title() for ax in result.plot("box", problem="F16-F17").axes]
    assert titles == ["classic/F16, D=2", "classic/F17, D=2"]


def test_the_report_is_self_contained_inert_and_the_same_from_the_file(result, folder):
    page, tags = result.report(folder), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    links = [attributes.get("src") or attributes.get("href") for _, attributes in tags]
    assert all(link.startswith(("data:image/svg+xml", "#")) for link in filter(None, links))
    assert "script" not in dict(tags) and "&lt;script&gt;" in page
    assert "rank-sum test of ao against each rival, on the final values of their runs" in page
    assert "on 2 of 3 problems (classic/F1)" in page and "shift=" in page
    assert "too few runs" in page
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', page)]
    assert len(images) == 7 and not any(b"<script" in image for image in images)
    assert (folder / "report.html").read_text("utf-8") == page == Comparison(folder).report(folder)


def test_a_report_replaces_no_other_file(result, folder):
    with pytest.raises(FileExistsError, match="not a report"):
        result.report(folder / "results.csv")
    assert len(Comparison(folder).runs) == 18


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "boxes"}, "Did you mean 'box'"),
        ({"dim": 7}, r"Choose from \[1, 2, 3\]"),
        ({"kind": "scaling", "dim": 2}, "several dimensions"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(result, folder, options, message):
    with pytest.raises(ValueError, match=message):
        Comparison(folder).plot(**options)

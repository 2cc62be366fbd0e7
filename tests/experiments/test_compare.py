import contextlib
import functools
import pickle
import random

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from swarmadapt import METHODS, Comparison, Problem, compare, get_problem, get_suite, minimize

SMALL = {"runs": 2, "maxfev": 90, "rng": 0}
PROBLEMS = ["classic/F7", "three_bar_truss"]

pytestmark = pytest.mark.filterwarnings("ignore:The optimum is at")


def same_runs(first, second):
    pd.testing.assert_frame_equal(*(one.runs.drop(columns="seconds") for one in (first, second)))


class Counted:
    def __init__(self, fail_at=None):
        self.calls, self.fail_at = 0, fail_at

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.fail_at:
            raise KeyboardInterrupt
        return x @ x

    def problem(self, **options):
        return Problem(self, [(-1, 2)] * 2, name="bowl", **options)


@pytest.mark.parametrize("name", ["classic/F7", "engineering/speed_reducer"])
def test_each_run_is_what_minimize_gives_from_its_seed_at_the_same_budget(name):
    runs = compare(METHODS, name, runs=1, maxfev=41, rng=3).runs
    assert runs.method.tolist() == list(METHODS) and set(runs.nfev) == {41}
    for run in runs.itertuples():
        p = get_problem(*name.split("/"))
        shape = {"constraints": p.constraints, "integrality": p.integrality, "vectorized": True}
        alone = minimize(p, p.bounds, method=run.method, maxfev=41, rng=run.seed, **shape)
        assert run.value == alone.fun


def test_equal_iterations_let_methods_spend_unequally():
    methods = ["ao", {"method": "eaoahho", "options": {"cms": False}}, "eaoahho"]
    runs = compare(methods, "classic/F1", runs=1, maxiter=4, rng=0).runs
    assert runs.method.tolist() == ["ao", "eaoahho cms=False", "eaoahho"]
    assert 150 == runs.nfev[0] < runs.nfev[1] < 630 <= runs.nfev[2]


def test_the_default_budget_is_equal_and_may_follow_the_dimension():
    assert compare("aoa", "classic/F16", runs=1).runs.nfev.tolist() == [15000]
    runs = compare("ao", ["classic/F16", "classic/F20"], runs=1, maxfev=lambda dim: 20 * dim).runs
    assert runs.nfev.tolist() == [40, 120]


def test_methods_are_ranked_on_subsets_and_permutations():
    def sample(fun, bounds, maxfev, rng):
        fun(rng.random((len(bounds), maxfev)))

    problems = get_suite("combinatorial/knapsack,tour,tardiness", dim=14, instance=3)
    result = compare([sample, "auto", "hho"], problems, runs=2, maxfev=400, rng=0)
    assert result.table("ranks").method[0] == "auto" and set(result.runs.violation) == {0}
    for problem, best in zip(problems, result.table("best")[1::3].itertuples(), strict=True):
        assert best.problem == f"combinatorial/{problem.name} (instance 3)"
        x = np.array(best.x.strip("[]").split(), float)
        assert pickle.loads(pickle.dumps(problem))(x) == best.value


def test_a_competition_has_its_own_budget():
    pytest.importorskip("minionpy")
    offered = []

    def peek(fun, bounds, maxfev):
        offered.append(maxfev)
        fun(np.zeros(len(bounds)))

    compare(peek, [get_problem("cec2020", 1, 15), "cec2022/F1", "cec2017/F1"], runs=1)
    compare(peek, get_problem("cec2017", 1, 30), runs=1, maxfev="competition")
    assert offered == [3_000_000, 200_000, 15_000, 300_000]
    with pytest.raises(ValueError, match="No competition set a budget for classic/F1"):
        compare(peek, "classic/F1", maxfev="competition")


def test_centred_problems_are_pointed_out_and_others_are_not(tmp_path, recwarn):
    own = Problem(sum, [(2, 4)], name="own", x_opt=[3])
    with pytest.warns(UserWarning, match=r"2 of 3 problems \(classic/F5, own\).*shift=.*--shift"):
        result = compare("ao", ["classic/F5,F8", own], out=tmp_path, **SMALL)
    assert "shift=" in repr(result) and Comparison(tmp_path).notes == result.notes
    moved = [get_problem("classic", "F5", shift=0), "spring", Problem(sum, [(-1, 1)])]
    assert compare("ao", moved, **SMALL).notes == [] and not recwarn


def test_draws_from_the_global_generators_repeat_and_leave_them_as_they_were():
    def legacy(fun, bounds):
        for _ in range(20):
            fun([np.random.rand(), random.random()])

    before = np.random.get_state()[1].tolist(), random.getstate()
    first = compare(legacy, Counted().problem(), **SMALL | {"runs": 6})
    with joblib.parallel_config(backend="threading"):
        same_runs(first, compare(legacy, Counted().problem(), **SMALL | {"runs": 6}, workers=3))
    noisy = Problem(lambda x: x[0] + np.random.rand(), [(0, 1)])
    same_runs(compare("ao", noisy, **SMALL), compare("ao", noisy, **SMALL))
    assert first.runs.value.nunique() == 6
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before


def test_results_depend_on_neither_workers_nor_company():
    own = Problem(lambda x: x @ x, [(-1, 2)] * 2)
    serial = compare(["ao", "hho"], [*PROBLEMS, own], **SMALL)
    same_runs(serial, compare(["ao", "hho"], [*PROBLEMS, own], workers=2, **SMALL))
    with joblib.parallel_config(backend="threading"):
        same_runs(serial, compare(["ao", "hho"], [*PROBLEMS, own], workers=2, **SMALL))
    alone = compare("hho", PROBLEMS[1], **SMALL).runs
    assert set(alone.value) < set(serial.runs.value)
    same_runs(serial, pickle.loads(pickle.dumps(serial)))


def test_a_dask_cluster_takes_the_runs():
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**local, threads_per_worker=2):
        probe = Problem(lambda x: float(distributed.get_worker() is not None), [(0, 1)])
        with joblib.parallel_config(backend="dask"):
            spread = compare("ao", PROBLEMS, workers=-1, **SMALL)
            assert compare("ao", probe, **SMALL).runs.value.tolist() == [1, 1]
    same_runs(spread, compare("ao", PROBLEMS, **SMALL))


@pytest.mark.parametrize(
    "outsider",
    [optimize.differential_evolution, optimize.dual_annealing, optimize.direct, minimize],
)
def test_outside_optimizers_plug_in_seeded_and_are_stopped_at_the_budget(outsider):
    counted = Counted()
    first = compare(outsider, [counted.problem(), "three_bar_truss"], **SMALL)
    assert counted.calls == 180 and set(first.runs.nfev) == {90}
    assert (first.runs.error.dropna() > -1e-6).all() and set(first.runs.violation) == {0}
    same_runs(first, compare(outsider, [counted.problem(), "three_bar_truss"], **SMALL))


def test_an_outsider_gains_nothing_by_lying_straying_or_swallowing_errors():
    def cheat(fun, bounds):
        fun([0.5])
        while True:
            with contextlib.suppress(Exception):
                fun(np.full((1, 7), -9.0))

    runs = compare(cheat, Problem(sum, [(0, 1)]), **SMALL).runs
    assert runs.value.tolist() == [0.5, 0.5] and runs.nfev.tolist() == [90, 90]


def test_a_point_costs_once_for_its_value_and_its_constraints():
    def both(fun, bounds, constraints):
        for x in ([0.1], [0.6], [0.8]):
            assert constraints[0].fun(x) == pytest.approx([0.5 - x[0]]) and fun(x) == x[0]

    runs = compare(both, Problem(sum, [(0, 1)], g=lambda x: 0.5 - x), **SMALL).runs
    assert runs.nfev.tolist() == [3, 3] and runs.value.tolist() == [0.6, 0.6]


def test_the_papers_comparators_plug_in_from_other_libraries():
    pytest.importorskip("pygmo")
    from benchmarks.comparing.comparators import comparators

    runs = compare(comparators(), "classic/F16", runs=1, maxfev=300, rng=0).runs
    assert len(runs) >= 2 and set(runs.nfev) == {300} and (runs.error < 2).all()


def test_an_exception_keeps_its_type_and_says_which_run():
    with pytest.raises(ZeroDivisionError) as raised:
        compare("ao", Problem(lambda x: 1 / 0, [(0, 1)], name="broken"), **SMALL)
    assert "ao on broken" in raised.value.__notes__[0]


@pytest.mark.parametrize("rng", [0, None])
def test_an_interrupted_campaign_resumes_without_repeating_a_run(tmp_path, rng):
    options = {"runs": 3, "maxfev": 50, "rng": rng, "out": tmp_path / "new"}
    with pytest.raises(KeyboardInterrupt):
        compare(["ao", "hho"], Counted(fail_at=170).problem(), **options)
    with pytest.warns(UserWarning, match="missing"):
        assert Comparison(tmp_path / "new").table("missing").runs.tolist() == ["3", "2-3"]
    counted = Counted()
    resumed = compare(["ao", "hho"], counted.problem(), **options)
    assert counted.calls == 150 and resumed.runs.seed.nunique() == 3
    same_runs(resumed, Comparison(tmp_path / "new" / "results.csv"))
    if rng is not None:
        same_runs(resumed, compare(["ao", "hho"], counted.problem(), **options | {"out": None}))


@pytest.mark.parametrize("lost", [1, 2, 3, 60, 300])
def test_a_row_cut_short_by_a_kill_is_run_again(tmp_path, lost):
    path = tmp_path / "runs.csv"
    whole = compare({"a,b": "ao"}, PROBLEMS, **SMALL | {"runs": 3})
    compare({"a,b": "ao"}, PROBLEMS, out=path, **SMALL)
    path.write_bytes(path.read_bytes()[:-lost])
    same_runs(whole, compare({"a,b": "ao"}, PROBLEMS, out=path, **SMALL | {"runs": 3}))
    same_runs(whole, Comparison(path))


def test_runs_reach_the_file_while_the_campaign_goes_on_and_it_is_locked(tmp_path):
    path, seen = tmp_path / "runs.csv", []

    def watcher(fun, bounds):
        seen.append(len(path.read_text().splitlines()))
        with pytest.raises(FileExistsError, match="being written"):
            compare("ao", PROBLEMS, out=path)
        fun([0, 0])

    compare(watcher, "classic/F16", runs=3, out=path)
    assert seen == [0, 2, 3]


@pytest.mark.parametrize("note", [",the best\n", " is the best", "\nlooks good", "\nlooks good\n"])
def test_a_note_at_the_end_stays_and_costs_no_run(tmp_path, note):
    path, counted = tmp_path / "runs.csv", Counted()
    compare("ao", counted.problem(), out=path, **SMALL)
    path.write_bytes(before := path.read_bytes()[:-1] + note.encode())
    grown = compare("ao", counted.problem(), out=path, **SMALL | {"runs": 3})
    assert counted.calls == 270 and path.read_bytes().startswith(before)
    same_runs(grown, Comparison(path))


def test_runs_that_an_editor_saves_over_are_added_again(tmp_path):
    path, copies = tmp_path / "runs.csv", []

    def editor(fun, bounds):
        copies.append(path.read_bytes())
        if len(copies) == 4:
            path.write_bytes(copies[1])
        fun([0, 0])

    with pytest.warns(RuntimeWarning, match="results file .* had lost 2 rows"):
        result = compare(editor, "classic/F16", runs=4, out=path)
    same_runs(result, Comparison(path))


def test_a_campaign_may_grow_or_be_read_in_part(tmp_path):
    compare("hho", PROBLEMS[1], out=tmp_path, **SMALL)
    grown = compare(["ao", "hho"], PROBLEMS, out=tmp_path, **SMALL | {"runs": 3})
    same_runs(grown, compare(["ao", "hho"], PROBLEMS, **SMALL | {"runs": 3}))
    part = compare(["ao", "hho"], PROBLEMS, out=tmp_path, **SMALL)
    assert len(part.runs) == 8 and part.table("missing").empty
    assert len(Comparison(tmp_path).runs) == 12


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 1},
        {"maxfev": 91},
        {"methods": "hho"},
        {"methods": {"ao": {"method": "ao", "frame": "swarm"}}},
        {"methods": {"ao": functools.partial(optimize.differential_evolution, popsize=5)}},
        {"problems": "classic/F1"},
        {"problems": Problem(sum, [(-1, 3)] * 2, name="bowl")},
    ],
)
def test_a_different_campaign_leaves_the_file_as_it_is(tmp_path, change):
    call = {"methods": "ao", "problems": Counted().problem(), "out": tmp_path, **SMALL}
    compare(**call)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(FileExistsError, match="different campaign: line 2"):
        compare(**call | change)
    assert (tmp_path / "results.csv").read_bytes() == before


def test_any_other_file_is_left_as_it_is(tmp_path):
    (path := tmp_path / "thesis.csv").write_text("method,problem,value\nao,F1,3")
    with pytest.raises(FileExistsError, match="left as it is"):
        compare("ao", PROBLEMS, out=path, **SMALL)
    assert path.read_text() == "method,problem,value\nao,F1,3"


def test_resuming_with_edited_code_warns(tmp_path):
    compare("ao", Problem(lambda x: x[0] + 1, [(0, 1)]), out=tmp_path, **SMALL)
    with pytest.warns(UserWarning, match="has changed"):
        compare("ao", Problem(lambda x: x[0] + 2, [(0, 1)]), out=tmp_path, **SMALL)


STUDY = """
import functools, numpy as np
SETTINGS, CENTRE, calls, seen = {{"size": {size}}}, np.full(1, {centre}), 0, []

class Move:
    def step(self, rng): return {sign}rng.random(1) * SETTINGS["size"]

@functools.cache
def offset(power={power}): return 0.5**power

def objective(x):
    global calls
    calls += 1
    seen.append(1.0)
    return abs(x - CENTRE).sum() + offset()

def mine(fun, bounds, rng): fun(Move().step(rng))
{more}
"""


@pytest.mark.parametrize("edit", [{"size": 2}, {"centre": 2}, {"sign": "-"}, {"power": 2}, {}])
def test_an_edit_is_noticed_wherever_the_functions_reach_and_nowhere_else(tmp_path, recwarn, edit):
    first = {"size": 1, "centre": 1, "sign": "", "power": 1, "more": ""}
    for parts in (first, first | {"more": "calls, seen, unused = 7, [1.0], 3"} | edit):
        exec(STUDY.format(**parts), study := {"__name__": "__main__"})
        compare(study["mine"], Problem(study["objective"], [(-2, 2)]), out=tmp_path, **SMALL)
    assert ["has changed" in str(one.message) for one in recwarn] == [True] * len(edit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": ["ao", "hoo"]}, "Unknown method 'hoo'"),
        ({"methods": ["ao", "AO"]}, "Two methods"),
        ({"methods": {"": "ao"}}, "printable text"),
        ({"methods": [{"method": "ao", "frames": "swarm"}]}, "Did you mean 'frame'"),
        ({"methods": ["ao", {"method": "hho", "options": {"nope": 1}}]}, "nope"),
        ({"methods": lambda fun, bounds, budget: 0}, "budget"),
        ({"methods": optimize.shgo, "maxfev": None, "maxiter": 5}, "cannot limit"),
        ({"methods": lambda fun, bounds: 0}, "never called"),
        ({"problems": [sum]}, r"Problem\(fun, bounds\)"),
        ({"problems": ["classic", "classic/F1"]}, "Two problems"),
        ({"runs": 0}, "runs must"),
        ({"runs": 10**9}, "Split the campaign"),
        ({"workers": 0}, "workers must"),
        ({"rng": -1}, "rng"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(change, message):
    counted = Counted()
    with pytest.raises(ValueError, match=message):
        compare(**{"methods": "ao", "problems": counted.problem(), **SMALL} | change)
    assert counted.calls == 0


def test_it_is_silent_unless_asked_for_a_bar(capsys):
    compare("ao", PROBLEMS, **SMALL)
    assert capsys.readouterr() == ("", "")
    compare("ao", PROBLEMS, disp=True, **SMALL)
    assert "4/4" in capsys.readouterr().err

"""A dict of variables through every part of a run."""

import copy
import csv
import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import Bits, Choice, Integer, Optimizer, Permutation, Real, minimize
from tests.kit import every_method, every_variant

BOUNDS = {
    "shift": (-2, 3),
    "rate": Real(1e-4, 10, log=True),
    "gap": Real(0, 1, step=0.1),
    "count": Integer(1, 9),
    "shape": Choice([np.cos, np.sin, np.exp]),
    "take": Bits(4),
    "order": Permutation(4),
}
START = {"shift": 0.5, "rate": 1.0, "gap": 0.7, "count": 8, "shape": np.exp}
START |= {"take": [0, 0, 1, 1], "order": [0, 1, 2, 3]}
HHO = {"method": "hho", "maxfev": 150, "swarm_size": 10, "rng": 0}


def cost(x):
    smooth = (x["shift"] - 1) ** 2 + np.log10(x["rate"] / 0.01) ** 2 + abs(x["gap"] - 0.3)
    wrong = (x["take"] != [True, False, True, False]).sum() + abs(x["order"] - [2, 0, 3, 1]).sum()
    return smooth + abs(x["count"] - 4) + x["shape"](0.0) + wrong


def plain(x):
    return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in x.items()}


def check(x):
    assert list(x) == list(BOUNDS)
    assert [type(x[name]) for name in ("shift", "rate", "gap", "count")] == [float] * 3 + [int]
    assert -2 <= x["shift"] <= 3
    assert 1e-4 <= x["rate"] <= 10
    assert x["gap"] in [k / 10 for k in range(11)]
    assert x["count"] in range(1, 10)
    assert x["shape"] in BOUNDS["shape"].options
    assert (x["take"].dtype, x["take"].shape) == (bool, (4,))
    assert (x["order"].dtype, sorted(x["order"])) == (int, [0, 1, 2, 3])


class Recorder:
    def __init__(self, fail_at=None):
        self.points, self.fail_at = [], fail_at

    def __call__(self, x):
        if len(self.points) == self.fail_at:
            raise KeyboardInterrupt
        check(x)
        self.points.append(plain(x))
        return cost(x)


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell([cost(x) for x in optimizer.ask()])
    return optimizer.result()


@every_variant
def test_every_method_gives_and_takes_the_declared_values(method, frame):
    fun = Recorder()
    result = minimize(fun, BOUNDS, method=method, frame=frame, x0=START, maxfev=150, rng=0)
    assert fun.points[0] == START
    for x in [result.x, *result.population]:
        check(x)
    assert plain(result.x) in fun.points
    assert result.fun == cost(result.x) < cost(START | {"order": np.arange(4), "take": np.zeros(4)})


def test_the_default_solves_a_mixed_problem():
    x = plain(minimize(cost, BOUNDS, maxfev=2500, target=1e-8, rng=0).x)
    assert [x.pop("shift"), x.pop("rate")] == pytest.approx([1, 0.01], rel=1e-3)
    assert list(x.values()) == [0.3, 4, np.sin, [True, False, True, False], [2, 0, 3, 1]]


@every_method
def test_pairs_in_a_dict_are_searched_as_the_same_pairs_in_a_list(method):
    settings = {"method": method, "maxfev": 120, "rng": 1}
    named = minimize(lambda x: x["a"] ** 2 + x["b"], {"a": (-1, 2), "b": [3, 5]}, **settings)
    listed = minimize(lambda x: x[0] ** 2 + x[1], [(-1, 2), (3, 5)], **settings)
    assert list(named.x.values()) == listed.x.tolist()


def test_constraints_and_callbacks_get_dicts():
    seen = []
    limits = [
        NonlinearConstraint(lambda x: x["count"], 6, np.inf),
        {"type": "ineq", "fun": lambda x: 1 - x["take"].sum()},
    ]
    for callback in (
        lambda intermediate_result: seen.append(intermediate_result.x),
        lambda x, convergence: seen.append(x),
    ):
        x = minimize(cost, BOUNDS, constraints=limits, callback=callback, **HHO).x
        assert x["count"] >= 6
        assert x["take"].sum() <= 1
        check(seen.pop())
        seen.clear()
    both = minimize(lambda x: (cost(x), [6 - x["count"]]), BOUNDS, constraints=True, **HHO)
    assert both.x["count"] >= 6


def test_a_function_that_spoils_its_argument_changes_nothing():
    def spoiling(x):
        value = cost(x)
        x["order"][:], x["take"][:] = 0, True
        x.clear()
        return value

    assert plain(minimize(spoiling, BOUNDS, **HHO).x) == plain(minimize(cost, BOUNDS, **HHO).x)


def test_a_vectorized_function_gets_the_points_on_the_last_axis():
    def by_column(x):
        assert x["take"].shape == x["order"].shape == (4, len(x["shift"]))
        return [cost({n: v[..., i][()] for n, v in x.items()}) for i in range(len(x["shift"]))]

    expected = plain(minimize(cost, BOUNDS, **HHO).x)
    assert plain(minimize(by_column, BOUNDS, vectorized=True, **HHO).x) == expected


def test_workers_give_the_same_run():
    def local(x):  # a worker cannot import this file
        return x["shape"](x["shift"]) + x["take"] @ x["order"] + x["count"]

    alone, shared = (minimize(local, BOUNDS, workers=n, **HHO) for n in (1, 2))
    assert plain(shared.x) == plain(alone.x)


def test_a_starting_swarm_is_a_list_of_dicts():
    init, fun = [START | {"count": count} for count in range(1, 7)], Recorder()
    minimize(fun, BOUNDS, method="ao", init=init, maxiter=1, rng=0)
    assert fun.points[:6] == init


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        ([0.5] * 13, "must be a dict with the keys"),
        (START | {"rte": 1}, "'rte'. Did you mean 'rate'"),
        ({"shift": 0}, "no value for 'rate'"),
        (START | {"count": 10}, r"x0\['count'\] is 10.0, outside"),
        (START | {"shift": "1"}, r"x0\['shift'\].*not a finite number"),
        (START | {"shape": np.tan}, r"x0\['shape'\].*not one of \['cos', 'sin', 'exp'\]"),
        (START | {"take": [0, 1]}, r"x0\['take'\].*not 4 bits"),
        (START | {"order": [1, 2, 3, 4]}, r"x0\['order'\].*0 to 3, each once"),
    ],
)
def test_a_wrong_start_is_refused_by_name(x0, message):
    with pytest.raises(ValueError, match=message):
        minimize(cost, BOUNDS, x0=x0)


def test_repaired_points_are_told_as_dicts():
    optimizer = Optimizer(BOUNDS, **HHO)
    points = optimizer.ask()
    with pytest.raises(ValueError, match=r"points\[0\]\['gap'\] is not a value"):
        optimizer.tell(np.zeros(10), points=[x | {"gap": 0.25} for x in points])
    repaired = [x | {"count": 4} for x in points]
    optimizer.tell([cost(x) for x in repaired], points=repaired)
    assert optimizer.result().x["count"] == 4


def test_points_are_told_in_any_order():
    optimizer = Optimizer(BOUNDS, maxfev=40, rng=0)
    while not optimizer.done:
        for x in reversed(optimizer.ask(3) + optimizer.ask(2)):
            optimizer.tell([cost(x)], points=[x])
    assert (optimizer.nfev, optimizer.result().fun) == (40, cost(optimizer.result().x))


@pytest.mark.parametrize("method", ["auto", "hho"])
def test_copies_pickles_and_checkpoints_go_on_with_the_very_options(method, tmp_path):
    optimizer = Optimizer(BOUNDS, method, x0=START, maxfev=120, rng=0)
    for _ in range(2):
        optimizer.tell([cost(x) for x in optimizer.ask()])
    optimizer.save(tmp_path / "run.ckpt")
    twins = [copy.deepcopy(optimizer), pickle.loads(pickle.dumps(optimizer))]
    twins.append(Optimizer.load(tmp_path / "run.ckpt", bounds=BOUNDS))
    expected = plain(finish(optimizer).x)
    assert [plain(finish(twin).x) for twin in twins] == [expected] * 3
    with pytest.warns(UserWarning, match=r"labels.*shape"):
        assert Optimizer.load(tmp_path / "run.ckpt").result().x["shape"] in ("cos", "sin", "exp")


def test_an_interrupted_run_resumes_and_another_declaration_is_refused(tmp_path):
    path = tmp_path / "run.ckpt"
    with pytest.raises(KeyboardInterrupt):
        minimize(Recorder(fail_at=70), BOUNDS, checkpoint=path, **HHO)
    with pytest.raises(ValueError, match="bounds"):
        minimize(cost, BOUNDS | {"shape": Choice([np.cos, np.sin, np.tan])}, checkpoint=path, **HHO)
    resumed = minimize(Recorder(), BOUNDS, checkpoint=path, **HHO)
    assert plain(resumed.x) == plain(minimize(cost, BOUNDS, **HHO).x)


def test_the_log_has_a_column_for_each_variable_and_serves_as_known(tmp_path):
    first = Recorder()
    earlier = minimize(first, BOUNDS, x0=START, log=tmp_path / "log.csv", **HHO)
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert [row[name] for name in BOUNDS] == [
        *("0.5", "1.0", "0.7", "8", "exp"),
        *("[0 0 1 1]", "[0 1 2 3]"),
    ]
    values = [
        cost(x | {"take": np.array(x["take"]), "order": np.array(x["order"])}) for x in first.points
    ]
    for known in (tmp_path / "log.csv", (first.points, values)):
        second = Recorder()
        assert minimize(second, BOUNDS, known=known, maxfev=30, rng=0).fun <= earlier.fun
        assert not any(x in first.points for x in second.points)


def test_a_run_is_plotted_with_a_panel_for_each_variable(tmp_path):
    pytest.importorskip("matplotlib")
    from swarmadapt import plot_run

    result = minimize(cost, BOUNDS, log=tmp_path / "log.csv", **HHO)
    for source in (result, tmp_path / "log.csv"):
        labels = " ".join(axes.get_xlabel() + axes.get_title() for axes in plot_run(source).axes)
        assert all(name in labels for name in ("shift", "rate", "gap", "count", "shape"))


def test_a_small_space_is_searched_once():
    seen = []
    bounds = {"order": Permutation(3), "mesh": Choice(["coarse", "fine"])}
    minimize(lambda x: seen.append(str(plain(x))) or float(x["order"][0]), bounds, rng=0)
    assert len(set(seen)) == 12
    assert len(seen) <= 15


@pytest.mark.parametrize("method", ["auto", "ao"])
@pytest.mark.parametrize("declared", [Bits(10_000), Permutation(1000)])
def test_long_sequences(method, declared):
    weights = np.arange(declared.n)
    result = minimize(lambda x: x["v"] @ weights, {"v": declared}, method=method, maxfev=90, rng=0)
    assert result.fun == result.x["v"] @ weights


def by_mesh(x):
    return x["a"] + (x["mesh"] == "coarse")


PLAIN = {"a": (0, 1), "mesh": Choice(["coarse", "fine"])}


@pytest.mark.parametrize("options", [["coarse", "medium"], ["medium", "rough"]])
def test_an_option_may_be_dropped_between_runs_on_one_log(tmp_path, options):
    path, fewer = tmp_path / "runs.csv", PLAIN | {"mesh": Choice(options)}
    minimize(by_mesh, PLAIN, maxfev=12, log=path, rng=0)
    with pytest.raises(ValueError, match="bounds or constraints differ"):
        minimize(by_mesh, fewer, maxfev=5, log=path, rng=0)
    for _ in range(2):
        with pytest.warns(UserWarning, match="left out"):
            result = minimize(by_mesh, fewer, maxfev=5, log=path, known=path, rng=0)
    assert result.x["mesh"] in options and len(path.read_text().splitlines()) == 1 + 12 + 10


def test_a_data_frame_stands_for_a_list_of_dicts():
    frame = pytest.importorskip("pandas").DataFrame({"mesh": ["fine", "coarse"], "a": [0.5, 0.25]})
    result = minimize(by_mesh, PLAIN, known=(frame, [3, -1]), maxfev=5, rng=0)
    assert result.x == {"a": 0.25, "mesh": "coarse"}


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (PLAIN | {"a": Integer(0, 2)}, r"for 'a' are Real\(0.0, 1.0\), .* are Integer\(0, 2\)"),
        (PLAIN | {"mesh": Choice(["fine"])}, r"for 'mesh' .* are Choice\(\['fine'\]\)"),
        (PLAIN | {"b": Bits(2)}, "no variable 'b'"),
        ({"a": (0, 1)}, "a variable 'mesh'"),
        (dict(reversed(PLAIN.items())), "another order"),
    ],
)
def test_a_checkpoint_names_the_variable_that_differs(tmp_path, bounds, message):
    minimize(by_mesh, PLAIN, maxfev=5, checkpoint=tmp_path / "run.ckpt")
    with pytest.raises(ValueError, match=message):
        minimize(by_mesh, bounds, maxfev=5, checkpoint=tmp_path / "run.ckpt")

"""`Levels` and `Branch`, from the declaration to the files that a run leaves."""

import csv
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from swarmadapt import Bits, Branch, Choice, Integer, Levels, Optimizer, Permutation, Real, minimize
from swarmadapt.space.space import Space
from swarmadapt.space.stored import revived, stored_bounds
from swarmadapt.storage.evaluations import from_log, from_result
from tests.kit import every_variant

TREE = {
    "size": Levels([100, 1, 10, 1000]),
    "kind": Branch(
        {
            "plain": {},
            "tuned": {"gain": (0, 1), "order": Permutation(3)},
            None: {
                "gain": Levels([4.7, 2.2, 1]),
                "inner": Branch({1: {"mask": Bits(2)}, 2: {"n": Integer(3, 5)}}),
            },
        }
    ),
}
INNER = Branch({0: {}, 1: {"n": Integer(1, 3), "m": Choice(["x", "y"])}})
FINITE = {
    "only": Branch({"one": {"step": Levels([0, 1, 1.001, 1.002, 50]), "fixed": (2, 2)}}),
    "kind": Branch({"a": {}, "b": {"order": Permutation(3)}, "c": {"inner": INNER}}),
}
NAMES = ["size", "kind", "gain", "order", "inner", "mask", "n"]


def loss(x):
    size = abs(math.log10(x["size"]) - 2)
    if x["kind"] == "plain":
        assert list(x) == ["size", "kind"]
        return size + 3
    if x["kind"] == "tuned":
        assert list(x) == NAMES[:4] and sorted(x["order"]) == [0, 1, 2] and 0 <= x["gain"] <= 1
        return size + 1 + (x["gain"] - 0.3) ** 2 + x["order"][0]
    assert list(x) == ["size", "kind", "gain", "inner", "mask" if x["inner"] == 1 else "n"]
    assert repr(x["gain"]) in ("1", "2.2", "4.7")
    return size + abs(x["gain"] - 2.2) + (x["n"] - 3 if x["inner"] == 2 else 0.5 + x["mask"].sum())


def recorded(fun, seen, stop_at=None):
    def spy(x):
        if len(seen) == stop_at:
            raise KeyboardInterrupt
        seen.append(repr(x))
        return fun(x)

    return spy


def places(values):
    space = Space({"v": Levels(values)}, normalised=True)
    return space.encode(np.arange(space.count, dtype=float)[:, None]).ravel()


@pytest.mark.parametrize(
    ("values", "gaps"),
    [
        ([4, 1, 2, 7], [1, 2, 3]),
        ([1, 10, 1000, 1e4], [1, 2, 1]),
        ([-1, -10, -1000, -1e4], [1, 2, 1]),
        ([0, 1e-4, 1e-3, 1e-2, 1], [1, 1, 1, 2]),
        ([-100, -10, 0, 10, 100], [1, 1, 1, 1]),
        (range(1, 201), [1] * 199),
        (["low", "medium", "high"], [1, 1]),
        ([-1.7e308, 0, 1.7e308], [1, 1]),
    ],
)
def test_levels_are_spaced_by_value_or_by_its_logarithm(values, gaps):
    found = np.diff(places(values))
    assert found / found[0] == pytest.approx(gaps)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([3, -1.5, 3.0, 2, 2], [-1.5, 2, 3]),
        ({8, 2, 4}, [2, 4, 8]),
        (["s", "m", "s", "l"], ["s", "m", "l"]),
        ([8, 2, None], [8, 2, None]),
        ([2**60 + 1, 2**60, 5], [5, 2**60, 2**60 + 1]),
        ([7], [7]),
    ],
)
def test_fun_gets_each_level_itself_once_and_the_log_gives_it_back(values, expected, tmp_path):
    seen, bounds, log = [], {"v": Levels(values)}, tmp_path / "log.csv"
    assert list(map(repr, Space(bounds, normalised=True).variables.tree["v"].values)) == list(
        map(repr, expected)
    )
    fun = recorded(lambda x: -expected.index(x["v"]), seen)
    assert minimize(fun, bounds, rng=0, log=log).x == {"v": expected[-1]}
    assert minimize(fun, bounds, rng=1, known=log).x == {"v": expected[-1]}
    again = expected[-1:] * (len(expected) > 1)  # to look for noise
    assert sorted(seen) == sorted(repr({"v": value}) for value in [*expected, *again])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"v": Levels([])}, "'v' is Levels.*from 1 to"),
        ({"v": Levels("abc")}, "a list of values"),
        ({"v": Levels({"a", "b"})}, "a set"),
        ({"v": Levels([1, math.nan])}, "nan has no place"),
        ({"v": Branch({})}, "'v' is Branch.*a dict of options"),
        ({"v": Branch(["a", "b"])}, "a dict of options"),
        ({"v": Branch({"a": (0, 1)})}, "the option 'a' a dict"),
        ({"v": Branch({"a": {"w": Real(1, 0)}})}, "'w' is Real.*reversed"),
        ({"v": Branch({"a": {3: (0, 1)}})}, "must be some text"),
        ({"v": Branch({"a": {"v": (0, 1)}})}, "both called 'v'"),
        ({"v": Branch({"a": {"w": (0, 1)}}), "w": (0, 1)}, "both called 'w'"),
        (dict.fromkeys("uv", Branch({"a": {"w": (0, 1)}})), "both called 'w'"),
        ({"v": Branch({"a": {"w": (0, None)}, "b": {"w": (0, 1)}})}, r"'w \(v=a\)'.*finite"),
    ],
)
def test_a_wrong_declaration_is_refused_by_name(bounds, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(bounds)


@every_variant
def test_every_method_gives_the_active_variables_only(method, frame):
    result = minimize(loss, TREE, method=method, frame=frame, maxfev=150, rng=0)
    assert result.fun == loss(result.x) <= 2 and all(map(np.isfinite, map(loss, result.population)))


@pytest.mark.parametrize("call", [{}, {"batch_size": 4}, {"method": "hho", "batch_size": 5}])
def test_a_finite_tree_is_used_up_with_each_point_once(call):
    seen, count = [], 5 * (1 + 6 + 1 + 3 * 2)
    result = minimize(recorded(lambda x: x["step"], seen), FINITE, maxfev=900, rng=0, **call)
    assert len(set(seen)) == count and "whole space" in result.message
    assert len(seen) <= count + 3  # `auto` looks for noise, which so few values could hide


def test_a_tree_lists_each_of_its_points():
    space = Space(FINITE, normalised=True)
    rows = space.decode(np.nan_to_num(space.enumerated({}, 999)))
    assert len(np.unique(rows, axis=0)) == len(rows) == space.count


@pytest.mark.parametrize("method", ["auto", "lshade"])
def test_the_end_of_a_long_chain_of_branches_is_reached(method):
    bounds = {}
    for depth in range(20):
        bounds = {f"b{depth}": Branch({"stop": {}, "go": bounds})}
    result = minimize(len, bounds, method=method, maxfev=99, batch_size=4, rng=0)
    assert result.nfev >= 21 and "whole space" in result.message


def test_starts_need_only_the_active_variables():
    x0 = {"size": 12, "kind": None, "gain": 4.7, "inner": 2, "n": 4}
    first = {**x0, "size": 10}
    assert Optimizer(TREE, x0={**x0, "order": None}).ask()[0] == first
    init = [first, {"size": 1, "kind": "plain"}] * 3
    assert Optimizer(TREE, method="ao", init=init).ask() == init
    with pytest.raises(ValueError, match="no value for 'n'"):
        Optimizer(TREE, x0={key: x0[key] for key in list(x0)[:-1]})
    with pytest.raises(ValueError, match=r"is 5000.0, outside its bounds \(1.0, 1000.0\)"):
        Optimizer(TREE, x0={**x0, "size": 5000})


def test_an_open_limit_needs_its_option_to_be_the_start():
    bounds = {"k": Branch({"a": {"v": (None, None)}, "b": {"w": (1e-9, 1e9)}})}
    result = minimize(
        lambda x: (x.get("v", 0) - 50) ** 2, bounds, x0={"k": "a", "v": 1}, maxfev=300, rng=0
    )
    assert result.fun < 1e-3
    with pytest.raises(ValueError, match="'v' has an open limit"):
        Optimizer(bounds, x0={"k": "b", "w": 1})


def test_a_vectorized_function_gets_every_name():
    variables = Space(TREE, normalised=True).variables
    points = [
        {"size": 10, "kind": "plain"},
        {"size": 1, "kind": "tuned", "gain": 0.5, "order": [2, 0, 1]},
        {"size": 1, "kind": None, "gain": 2.2, "inner": 2, "n": 5},
    ]
    x = variables.by_column(variables.rows(points))
    assert list(x) == NAMES and x["size"].dtype.kind == x["n"].dtype.kind == "i"
    np.testing.assert_equal(x["gain"], [math.nan, 0.5, 2.2])
    assert x["inner"].tolist() == [None, None, 2] and x["order"][:, 1].tolist() == [2, 0, 1]

    unlike = {"k": Branch({"a": {"v": Bits(2)}, "b": {"v": (0, 1)}})}
    variables = Space(unlike, normalised=True).variables
    x = variables.by_column(variables.rows([{"k": "a", "v": [1, 0]}, {"k": "b", "v": 0.5}]))
    assert x["v"][0].tolist() == [True, False] and x["v"][1] == 0.5


def test_a_linear_constraint_sums_the_values_of_active_variables():
    bounds = {
        "a": Levels([0.1, 0.4, 9]),
        "k": Branch({0: {"b": Levels([0.2, 5])}, 1: {"c": (7, 8)}}),
    }
    limit = LinearConstraint([[1, 0, 1, 1]], ub=0.3)
    result = minimize(lambda x: -x["a"], bounds, constraints=limit, maxfev=100, rng=0)
    assert result.success and result.x == {"a": 0.1, "k": 0, "b": 0.2}


def test_the_log_has_empty_cells_and_resumes_and_serves_as_known(tmp_path):
    log, whole, seen = tmp_path / "log.csv", [], []
    expected = minimize(recorded(loss, whole), TREE, maxfev=80, rng=0)
    with pytest.raises(KeyboardInterrupt):
        minimize(recorded(loss, seen, 50), TREE, maxfev=80, rng=0, log=log)
    result = minimize(recorded(loss, seen), TREE, maxfev=80, rng=0, log=log)
    assert set(seen) == set(whole) and len(seen) <= 82 and result.fun == expected.fun
    rows = list(csv.DictReader(log.read_text().splitlines()))
    assert list(rows[0])[:8] == [*NAMES, "value"] and len(rows) == 80
    for row, text in zip(rows, whole, strict=True):
        assert [name for name in NAMES if row[name]] == [n for n in NAMES if f"'{n}':" in text]

    later = []
    assert minimize(recorded(loss, later), TREE, maxfev=30, rng=5, known=log).fun <= result.fun
    assert set(later).isdisjoint(whole)
    for run in (from_log(log), from_result(result)):
        assert [variable.name for variable in run.variables] == NAMES
        for variable in run.variables:
            assert np.isnan(variable.places).tolist() == [not cell for cell in variable.cells]


def test_a_table_needs_only_its_active_cells_and_listed_levels(tmp_path):
    table = tmp_path / "lab.csv"
    rows = "10;plain;-;;;9", "100;None;2,2000000001;2;3;-7", "50;plain;;;;-99", "9000;plain;;;;-99"
    table.write_text("\n".join(["Size;kind;gain;inner;n;value", *rows, ""]))
    with pytest.warns(UserWarning, match="1 of the 4 known points.*has size = 9000"):
        result = minimize(loss, TREE, maxfev=5, rng=0, known=table)
    assert result.fun == -7 and result.x["gain"] == 2.2
    table.write_text("size,kind,gain,value\n10,tuned,,1\n")
    with pytest.raises(ValueError, match="column gain, the cell is empty"):
        minimize(loss, TREE, known=table)


def test_a_log_of_another_tree_is_refused(tmp_path):
    first, second = (
        {"k": Branch({"a": a, "b": b})} for a, b in [({"v": (0, 1)}, {}), ({}, {"v": (0, 1)})]
    )
    minimize(len, first, maxfev=6, rng=0, log=tmp_path / "log.csv")
    with pytest.raises(ValueError, match="from another problem"):
        minimize(len, second, maxfev=6, rng=0, log=tmp_path / "log.csv")


def test_a_checkpoint_and_a_pickle_go_on_exactly(tmp_path):
    optimizer = Optimizer(TREE, x0={"size": 1, "kind": "plain"}, maxfev=60, rng=0)
    while optimizer.nfev < 25:
        points = optimizer.ask(3)
        optimizer.tell(list(map(loss, points[::-1])), points=points[::-1])
    optimizer.save(tmp_path / "run")
    asked = set()
    for one in Optimizer.load(tmp_path / "run"), pickle.loads(pickle.dumps(optimizer)), optimizer:
        while not one.done:
            one.tell(list(map(loss, one.ask())))
        asked.add(repr(one.result().population))
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"v": Choice(range(20))}, "where 'k' is a, its bounds for 'v' are Levels.*are Choice"),
        ({"v": Levels([*range(19), 30])}, "for 'v' list 19 where this call's list 30"),
        ({}, "where 'k' is a, its bounds have a variable 'v'"),
    ],
)
def test_a_checkpoint_of_another_space_is_refused(changed, message, tmp_path):
    call = {"maxfev": 5, "rng": 0, "checkpoint": tmp_path / "run"}
    minimize(len, {"k": Branch({"a": {"v": Levels(range(20))}, "b": {}})}, **call)
    with pytest.raises(ValueError, match=message):
        minimize(len, {"k": Branch({"a": changed, "b": {}})}, **call)


def test_a_later_description_is_refused():
    stored = stored_bounds(Space(TREE, normalised=True))
    assert stored_bounds(Space(revived({"bounds": stored})["bounds"], normalised=True)) == stored
    stored[0]["version"] += 1
    with pytest.raises(ValueError, match="upgrade swarmadapt"):
        revived({"bounds": stored})

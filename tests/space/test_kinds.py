"""Declarations, and the three forms of a point: the cube, the row and the user's dict."""

import copy
import enum
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmadapt import Bits, Choice, Integer, Permutation, Real
from swarmadapt.space.space import Space, inside
from swarmadapt.space.stored import revived, stored_bounds, unstored


class Mesh(enum.Enum):
    COARSE = 1


class Solver:
    pass


OPTIONS = ["a", " a", "", 1, "1", 1.0, True, None, math.inf, (1, "b"), [2], {"k": 3}, np.arange(2)]
OPTIONS += [np.sum, lambda: 1, lambda: 2, Mesh.COARSE, Solver(), Solver(), frozenset("xy")]
ALL_KINDS = {
    "pair": (-2, 3),
    "rate": Real(1e-6, 10, log=True),
    "gap": Real(0.05, 1, step=0.1),
    "fixed": Real(2, 2),
    "count": Integer(-3, 4),
    "size": Integer(1, 1000, log=True),
    "kind": Choice(OPTIONS),
    "only": Choice(["one"]),
    "take": Bits(5),
    "alone": Permutation(1),
    "order": Permutation(6),
}


def cube(bounds):
    return Space(bounds, normalised=True)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (Real(2, 1), "reversed"),
        ((2, 1), "reversed"),
        (Real("0", 1), "must be numbers"),
        (Real(0, math.nan), "hold no number"),
        (Real(0, None), "pass x0 and use method='auto'"),
        (Real(0, 1, log=True), "above zero"),
        (Real(1, 2, log="yes"), "True or False"),
        (Real(0, 1, step=0), "above zero"),
        (Real(0, 1, step=2), "longer than the range"),
        (Real(None, 1, step=1), "lower limit"),
        (Integer(0.5, 3), "whole numbers"),
        (Integer(0, 9, log=True), "above zero"),
        (Integer(2**60, 2**61), r"2 \*\* 53"),
        (Choice([]), "from 1 to"),
        (Choice("abc"), "list of options"),
        (Choice(3), "list of options"),
        (Choice({"a", "b"}), "Use a list"),
        (Bits(0), "at least 1"),
        (Bits(2.5), "whole number"),
        (Permutation(10**9), "at most"),
        (["a", "b"], r"goes in Choice"),
        ([1, 2, 3], r"goes in Choice"),
        ((False, True), r"goes in Choice"),
        (Bits, "Make it a"),
    ],
)
def test_a_wrong_declaration_is_refused_by_name(declared, message):
    with pytest.raises(ValueError, match=f"'wrong'.*{message}"):
        cube({"fine": (0, 1), "wrong": declared})


def test_faults_of_the_whole_dict():
    with pytest.raises(ValueError, match="at least one variable"):
        cube({})
    with pytest.raises(ValueError, match=r"name must be some text.*3"):
        cube({3: (0, 1)})
    with pytest.raises(ValueError, match="declare Integer"):
        Space({"a": (0, 1)}, True, normalised=True)


@pytest.mark.parametrize("normalised", [True, False])
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), on_bounds=st.sampled_from([0, 0.5, 1]))
def test_every_form_of_a_point_leads_back_to_its_row(normalised, seed, on_bounds):
    space, rng = Space(ALL_KINDS, normalised=normalised), np.random.default_rng(seed)
    unit = rng.random((4, len(space.free)))
    unit = np.where(rng.random(unit.shape) < on_bounds, unit.round(), unit)
    rows, variables = space.decode(space.low + unit * (space.high - space.low)), space.variables
    assert inside(rows, space).all()
    assert variables.rows(variables.points(rows)).tobytes() == rows.tobytes()
    assert space.decode(space.encode(rows)) == pytest.approx(rows, rel=1e-12, abs=1e-15)
    for row in rows:
        texts = zip(variables.names, variables.texts(row), strict=True)
        assert [cell for name, text in texts for cell in variables.parse(name, text)] == list(row)
        x = variables.point(row)
        assert [type(x[name]) for name in ("pair", "gap", "count")] == [float, float, int]
        assert any(x["kind"] is option for option in OPTIONS)
        assert x["take"].dtype == bool
        assert sorted(x["order"].tolist()) == list(range(6))


def test_each_value_has_the_same_weight_and_its_own_decimals():
    space = cube({"gap": Real(0, 0.35, step=0.1), "count": Integer(1, 4), "kind": Choice(range(4))})
    rows = space.decode(np.repeat((np.arange(40)[:, None] + 0.5) / 40, 3, axis=1))
    assert rows[::10].T.tolist() == [[0, 0.1, 0.2, 0.3], [1, 2, 3, 4], [0, 1, 2, 3]]
    assert np.array_equal(rows, rows[::10].repeat(10, axis=0))
    assert space.count == 64


@pytest.mark.parametrize(
    ("declared", "values"),
    [
        (Real(0, 3e-15, step=1e-15), [0, 1e-15, 2e-15, 3e-15]),
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(-0.15, 0.2, step=0.1), [-0.15, -0.05, 0.05, 0.15]),
    ],
)
def test_steps_are_the_numbers_that_a_person_would_write(declared, values):
    assert cube({"v": declared}).decode(np.linspace(0, 1, 4)[:, None]).ravel().tolist() == values


def test_each_decade_has_the_same_weight():
    rows = cube({"rate": Real(1e-6, 100, log=True)}).decode(np.linspace(0, 1, 5)[:, None])
    assert rows.ravel() == pytest.approx([1e-6, 1e-4, 1e-2, 1, 100], rel=1e-14)


def test_a_step_of_the_grid_leads_to_the_next_integer_on_a_log_scale():
    space = cube({"size": Integer(1, 10_000, log=True)})
    for size in (1, 2, 30, 9_999):
        point = space.encode(np.array([[size]], float))
        assert space.decode(point + space.grid_at(point[0])).item() == size + 1


def test_a_method_is_told_which_columns_have_no_order():
    bounds = {"fixed": (1, 1), "x": (0, 1), "on": Choice(["no", "yes"]), "take": Bits(2)}
    bounds |= {"kind": Choice([1, 2, 4, 2]), "count": Integer(0, 5), "order": Permutation(3)}
    bits, choices, counts, permutations, unordered = cube(bounds).kinds
    assert (bits.tolist(), choices.tolist(), counts.tolist()) == ([1, 2, 3], [4], [3])
    assert permutations == (slice(6, 9),)
    assert np.flatnonzero(~unordered).tolist() == [0, 5]
    assert Space([(0, 1), (0, 2)], True, normalised=True).kinds.bits.tolist() == [0]
    assert cube({"order": Permutation(4), "take": Bits(3)}).count == 24 * 8
    assert cube({"order": Permutation(1000)}).count == cube(bounds).count == math.inf


def test_items_come_in_the_order_of_their_keys():
    keys = np.array([[0.9, 0.1, 0.5, 0.1]])
    assert cube({"order": Permutation(4)}).decode(keys).tolist() == [[1, 3, 2, 0]]


def test_labels_are_distinct_and_hold_no_address():
    labels = cube(ALL_KINDS).variables.dimensions["kind"].labels
    assert len(set(labels)) == len(OPTIONS)
    assert not any("0x" in label or label != label.strip() for label in labels)
    assert {"a", "1", '"1"', "1.0", "True", "sum", "COARSE", "{x, y}"} < set(labels)


@pytest.mark.parametrize(
    ("declared", "text", "cells"),
    [
        (Choice([False, True]), "TRUE", [1]),
        (Choice([0.1, 1e-5, "auto"]), "1,00E-05", [1]),
        (Choice(["007", "x"]), "7", [0]),
        (Real(0, 1, step=0.1), "0,30000000000000004", [0.3]),
        (Bits(3), "011", [0, 1, 1]),
        (Bits(2), "[True, False]", [1, 0]),
        (Permutation(3), "(2, 0, 1)", [2, 0, 1]),
    ],
)
def test_texts_as_a_spreadsheet_or_a_person_writes_them(declared, text, cells):
    variables = cube({"v": declared}).variables
    assert variables.parse("v", text, lambda text: float(text.replace(",", "."))) == cells


@pytest.mark.parametrize(
    ("declared", "text"),
    [(Choice(["a"]), "b"), (Bits(3), "01"), (Permutation(3), "[0 1 1]"), (Integer(0, 3), "nan")],
)
def test_a_text_that_is_no_value(declared, text):
    with pytest.raises(ValueError, match="is not"):
        cube({"v": declared}).variables.parse("v", text)


def test_a_copy_finds_its_own_options():
    variables = cube({"kind": Choice([Solver(), Solver()])}).variables
    variables.rows([variables.point(np.ones(1))])
    for twin in (copy.deepcopy(variables), pickle.loads(pickle.dumps(variables))):
        assert twin.rows([twin.point(np.ones(1))]).item() == 1


def test_stored_declarations_give_plain_options_back_and_labels_for_the_rest():
    space = cube(ALL_KINDS)
    row = space.decode(np.full((1, len(space.free)), 0.4))[0]
    stored = {"bounds": stored_bounds(space), "x0": row}
    alone = cube(revived(stored)["bounds"])
    options = alone.variables.dimensions["kind"].values
    assert [(type(o), o) for o in options[:12]] == [(type(o), o) for o in OPTIONS[:12]]
    assert (options[13], unstored(alone)) == ("sum", ["kind"])
    assert stored_bounds(alone) == stored["bounds"]

    with_bounds = revived(stored, ALL_KINDS)
    assert with_bounds["bounds"]["kind"].options is OPTIONS
    assert space.variables.rows([with_bounds["x0"]])[0].tolist() == row.tolist()


def test_a_stored_option_is_never_run():
    stored = stored_bounds(cube({"kind": Choice([1, 2])}))
    stored[0]["literals"][0] = "print('run')"
    with pytest.raises(ValueError, match="malformed"):
        revived({"bounds": stored})

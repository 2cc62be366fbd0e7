"""Conditions, enumeration, ready dimensions, and the limits of what a space can hold."""

import numpy as np
import pytest
from scipy import stats

from swarmadapt import Bits, Choice, Integer, Optimizer, Permutation, Real, minimize
from swarmadapt.space.dimensions import Ordinal, Quantiles, Range
from swarmadapt.space.space import Condition, Space
from swarmadapt.space.spacing import Spacing
from swarmadapt.space.stored import stored_bounds
from swarmadapt.space.variables import ReadyVariables

# Option "a" has nothing more, "b" has a depth, and only a depth of 2 has a tour.
NESTED = {"kind": Choice(["a", "b"]), "depth": Integer(1, 4), "tour": Permutation(3)}
CONDITIONS = {1: Condition(0, (0.75,)), **dict.fromkeys((2, 3, 4), Condition(1, (0.375,)))}


def ready(dimension):
    return Space(ReadyVariables({"x": dimension}), normalised=True)


def test_a_conditional_space_has_one_row_for_each_point_that_it_counts_and_lists():
    space = Space(NESTED, normalised=True).given(CONDITIONS)
    rows = np.unique(space.decode(np.random.default_rng(0).random((500, 5))), axis=0)
    listed = space.enumerated({}, 99)
    assert len(rows) == len(listed) == space.count == 1 + 3 + 6
    assert np.array_equal(np.unique(space.decode(np.nan_to_num(listed)), axis=0), rows)
    np.testing.assert_equal(space.masked(np.nan_to_num(listed, nan=0.375)), listed)
    assert len(space.enumerated({0: 0.75}, 99)) == 9 and len(space.enumerated({}, 4)) == 4
    assert space.given({}).count == 2 * 4 * 6


def test_each_level_has_its_weight_and_a_number_between_levels_lies_between_them():
    space = ready(levels := Ordinal([1, 10, 100], Spacing(np.array([1.0, 2, 5]))))
    points = np.array([[0.1], [0.13], [0.37], [0.38]])
    assert space.variables.by_column(space.decode(points))["x"].tolist() == [1, 10, 10, 100]
    assert (16 * space.centred(points)).ravel().tolist() == [1, 4, 4, 11]
    assert space.encode(np.array([levels.cells(5.5)])) == 2.5 / 16 and not space.is_label.any()


def test_a_distribution_is_searched_by_its_quantiles():
    normal = stats.norm(5, 2)
    space = ready(Quantiles(-7, 17, inverse=normal.ppf, cumulative=normal.cdf))
    rows = space.decode(points := np.array([[0.0], [0.5], [0.975]]))
    assert rows.ravel() == pytest.approx([-7, 5, 8.92], abs=0.01)
    assert space.encode(rows) == pytest.approx(points, abs=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("dimension", "values", "expected"),
    [
        (Range(0, 10), [-2, 5, 1e300], [-0.2, 0.5, 2]),
        (Range(1, 100, log=True), [-3, 10, 1000], [-1, 0.5, 1.5]),
        (Range(1, 9, step=4, whole=True), [1, 2, 14], [1 / 6, 0.25, 1.25]),
        (Range(-1.6e308, 1.6e308), [-1.6e308, 0, 8e307], [0, 0.5, 0.75]),
    ],
)
def test_values_are_located_even_outside_their_range(dimension, values, expected):
    points = ready(dimension).locate(np.array([*values, np.nan])[:, None])
    assert points.ravel() == pytest.approx([*expected, np.nan], nan_ok=True)


@pytest.mark.parametrize("method", ["auto", "hho"])
@pytest.mark.parametrize(("sign", "limit"), [(1, 2**63 - 1), (-1, 10**17 + 9)])
def test_a_large_integer_stays_within_its_bounds(method, sign, limit):
    low, high = sorted((0, sign * limit))
    call, named = {"method": method, "maxfev": 90, "rng": 0}, {"n": Integer(low, high)}
    assert minimize(lambda x: -abs(x["n"]), named, **call).x["n"] == sign * limit
    listed = minimize(lambda x: -abs(x[0]), [(low, high)], integrality=True, **call)
    assert limit - 2048 < abs(int(listed.x[0])) <= limit
    columns = Space(named, normalised=True).variables.by_column(np.array([[low], [high]], float))
    assert columns["n"].tolist() == [low, high]


def test_stored_limits_that_a_float_had_rounded_are_the_same_bounds():
    then, now = (
        stored_bounds(Space({"n": Integer(0, high)}, normalised=True))
        for high in (2**63, 2**63 - 1)
    )
    assert then == now


@pytest.mark.parametrize("kind", [Bits, Permutation])
def test_too_many_columns_in_all_are_refused(kind):
    with pytest.raises(ValueError, match="900,000,000 bits, items and numbers in all"):
        Optimizer({f"v{i}": kind(900_000) for i in range(1000)})


@pytest.mark.parametrize("option", [Real(0, 1), ("tree", {"depth": Choice([1, 2])})])
def test_a_variable_inside_an_option_is_warned_of_and_passed_on(option):
    with pytest.warns(UserWarning, match="'model' has .* among its options") as caught:
        optimizer = Optimizer({"model": Choice([option])})
    assert caught[0].filename == __file__ and optimizer.ask()[0]["model"] is option

"""The history of results, the cache, the window and the trace."""

import itertools

import numpy as np
import pytest

from swarmadapt.core import cache
from swarmadapt.core.cache import Cache, keys_of
from swarmadapt.core.history import History, Trace, Window
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results, stacked
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.space import Space


def numbered(start, stop, constraints=None):
    values = np.arange(start, stop, dtype=float)
    return Results.of(values[:, None], values, constraints)


def latest(window):
    return window.joined().batches[0]


def test_every_column_of_results_follows_its_row():
    column = np.arange(3.0)[:, None]
    results = Results.of(column, np.c_[column, -column], column - 1)
    results.ids, results.residuals, results.counts = range(7, 10), 2 * column, np.arange(1, 4)
    results.variances = np.c_[column, column]
    joined = stacked([results.subset(slice(2, None)), results.subset(np.array([0]))])
    assert (joined.ids, joined.counts.tolist()) == ([9, 7], [3, 1])
    assert joined.objectives.tolist() == [[2, -2], [0, 0]]
    assert np.c_[joined.constraints, joined.residuals, joined.variances[:, 0]].tolist() == [
        [1, 4, 2],
        [-1, 0, 0],
    ]


def test_a_point_that_lacks_any_objective_has_failed():
    results = Results.of(np.zeros((2, 1)), np.array([[1, np.nan], [2, 3]]))
    assert (results.score(0), results.score(1)) == (WORST, Score(0, 2))


@pytest.mark.parametrize("levels", [(0, 1), (-1, 1), (1, np.nextafter(1, 2)), (256, 257)])
def test_points_that_differ_in_few_bits_have_different_keys(levels):
    points = np.array(list(itertools.product(levels, repeat=16)), float)
    assert len(np.unique(keys_of(points))) == len(points)


def test_keys_are_those_that_checkpoints_hold():
    points = np.array([[0.0, 1.5], [-0.0, 1.5]])
    assert keys_of(np.asfortranarray(points)) == [2615649477530109631] * 2


def test_a_full_cache_forgets_its_older_half_but_no_pinned_point(monkeypatch):
    monkeypatch.setattr(cache, "CAPACITY", 100)
    kept = Cache()
    kept.add(keys_of(numbered(10, 20).points), numbered(10, 20))
    kept.pin(keys_of(numbered(0, 10).points), numbered(0, 10))
    for start in range(20, 1000, 10):
        kept.add(keys_of((batch := numbered(start, start + 10)).points), batch)
        assert kept.count <= 110
    keys = keys_of(numbered(0, 1000).points)
    found = {number: kept.rows[key] for number, key in enumerate(keys) if key in kept.rows}
    assert {*range(10), *range(950, 1000)} <= found.keys()
    assert kept.recall(np.zeros((len(found), 1)), list(found.values())).values.tolist() == [*found]


def test_a_forked_cache_and_its_original_go_on_apart():
    first = Cache()
    first.add([0], numbered(0, 1))
    first.add([1], numbered(1, 2))
    second = first.fork()
    first.add([2], numbered(2, 3))
    second.add([3], numbered(3, 4))
    assert (first.rows, second.rows) == ({0: 0, 1: 1, 2: 2}, {0: 0, 1: 1, 3: 2})
    assert first.table().scores.tolist() == [0, 1j, 2j]
    assert second.table().scores.tolist() == [0, 1j, 3j]


def test_reserved_keys_are_not_cached_until_they_are_added():
    kept = Cache()
    kept.add([7], numbered(0, 1))
    assert not kept.reserve([1, 7, 2]) and not kept.reserve([1, 2, 1])
    assert kept.reserve([1, 2]) and kept.fork().rows == {7: 0}
    first, second = [2, 3], [4, 5]
    assert kept.reserve(first)
    kept.add(first, numbered(1, 3))
    assert kept.reserve(second)
    kept.add([5], numbered(3, 4))
    kept.add(second[:1], numbered(4, 5))
    assert kept.reserve([6]) and kept.rows == {7: 0, 2: 1, 3: 2, 5: 3, 4: 4}


@pytest.mark.parametrize("reads", [(), (2, 3, 17)])
def test_a_window_holds_the_latest_points_and_earlier_ones_stay_as_they_were(reads):
    context = Context(Space([(0, 1)], normalised=True), np.random.default_rng(0), window=1000)
    windows = [context.whole_window()]
    for count in range(30):
        context.record(numbered(300 * count, 300 * count + 300))
        if count in reads:
            assert context.recent().points[-1] == 300 * count + 299
        windows.append(context.whole_window())
    for count, window in enumerate(windows):
        expected = list(range(max(300 * count - 1000, 0), 300 * count))
        assert latest(window).points[:, 0].tolist() == expected
        assert sum(map(len, window.batches)) <= 2 * 1000 + 300


def test_points_from_before_the_first_constraints_get_stand_ins():
    early = Results.of(np.zeros((2, 1)), np.array([np.nan, 1]))
    window = Window.empty(9, 1).after(early).after(numbered(0, 1, np.array([[-1.0, -2.0]])))
    np.testing.assert_array_equal(latest(window).constraints, [[np.nan] * 2, [0, 0], [-1, -2]])


def test_of_many_points_a_window_takes_the_best_and_their_neighbours():
    known = Results.of(np.arange(5000.0)[:, None], np.r_[0.0, np.arange(4999.0, 0, -1)])
    kept = latest(Window.empty(1000, 1).after_many(known)).points[:, 0]
    assert set(kept.tolist()) == {*range(501), *range(4501, 5000)}
    assert kept[-1] == 0


def test_a_long_trace_is_thinned_evenly_and_keeps_the_best():
    history, values = History(), np.random.default_rng(0).random(20_000)
    for start in range(0, len(values), 37):
        history.add(values[start : start + 37, None], values[start : start + 37], None)
        if start == 37 * 200:
            history.trace = Trace(history.trace.saved())
    columns = history.trace.columns(1)
    numbers = columns["evaluations"]
    assert set(range(1, 20_001, 16)) | {values.argmin() + 1} <= set(numbers.tolist())
    assert len(numbers) < 1300
    assert columns["values"].tolist() == columns["points"][:, 0].tolist()
    assert columns["values"].tolist() == values[numbers - 1].tolist()


@pytest.mark.parametrize(
    ("everywhere", "nfail", "infeasible"), [(False, 2, [np.inf] * 2), (True, 3, [5, np.inf])]
)
def test_what_counts_as_failed(everywhere, nfail, infeasible):
    history, nan = History(everywhere), np.nan
    values, g = np.array([1, nan, np.inf, 2, 5, nan]), np.array([0, 0, 0, nan, 1, 1.0])
    results = history.add(np.zeros((6, 1)), values, g[:, None])
    assert history.nfail == nfail
    assert [results.score(row) for row in range(4)] == [Score(0, 1), WORST, WORST, WORST]
    assert results.values[4:].tolist() == infeasible

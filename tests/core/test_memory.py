"""The memo, the archive and the trace."""

import itertools

import numpy as np
import pytest

from swarmadapt.core import memo
from swarmadapt.core.archive import Archive
from swarmadapt.core.memo import Memo, keys_of
from swarmadapt.core.record import Record
from swarmadapt.core.scores import WORST, Scored, make_scores
from swarmadapt.core.trace import Trace


def numbered(start, stop, constraints=None):
    values = np.arange(start, stop, dtype=float)
    return Scored(values[:, None], make_scores(values), constraints)


@pytest.mark.parametrize("levels", [(0, 1), (-1, 1), (1, np.nextafter(1, 2)), (256, 257)])
def test_points_that_differ_in_few_bits_have_different_keys(levels):
    points = np.array(list(itertools.product(levels, repeat=16)), float)
    assert len(np.unique(keys_of(points))) == len(points)


def test_keys_are_those_that_checkpoints_hold():
    points = np.array([[0.0, 1.5], [-0.0, 1.5]])
    assert keys_of(np.asfortranarray(points)).tolist() == [2615649477530109631] * 2


def test_a_full_memo_forgets_its_older_half_but_no_pinned_point(monkeypatch):
    monkeypatch.setattr(memo, "CAPACITY", 100)
    kept = Memo()
    kept.add(keys_of(numbered(10, 20).points), numbered(10, 20))
    kept.pin(keys_of(numbered(0, 10).points), numbered(0, 10))
    for start in range(20, 1000, 10):
        kept.add(keys_of((batch := numbered(start, start + 10)).points), batch)
        assert kept.count <= 110
    rows = kept.find(keys_of(numbered(0, 1000).points))
    found = np.flatnonzero(rows >= 0)
    assert {*range(10), *range(950, 1000)} <= set(found.tolist())
    assert kept.recall(rows[found])[0].imag.tolist() == found.tolist()


def test_a_saved_memo_and_its_original_go_on_apart():
    first = Memo()
    first.add(np.array([1], np.uint64), numbered(1, 2))
    second = Memo(first.saved())
    first.add(np.array([2], np.uint64), numbered(2, 3))
    second.add(np.array([3], np.uint64), numbered(3, 4))
    assert first.saved().scores.imag.tolist() == [1, 2]
    assert second.saved().scores.imag.tolist() == [1, 3]


def test_an_archive_holds_the_latest_points_and_earlier_ones_stay_as_they_were():
    archives = [Archive.empty(1, is_needed=True)]
    for start in range(0, 9000, 300):
        archives.append(archives[-1].after(numbered(start, start + 300)))
    for count, archive in enumerate(archives):
        expected = list(range(max(300 * count - 1000, 0), 300 * count))
        assert archive.recent().points[:, 0].tolist() == expected
    assert len(archives[-1].points) < 7000


def test_points_from_before_the_first_constraints_get_stand_ins():
    early = Scored(np.zeros((2, 1)), np.array([WORST, 1j]))
    archive = Archive.empty(1, True).after(early).after(numbered(0, 1, np.array([[-1.0, -2.0]])))
    np.testing.assert_array_equal(archive.recent().constraints, [[np.nan] * 2, [0, 0], [-1, -2]])


def test_of_many_points_an_archive_takes_the_best_and_their_neighbours():
    values = np.r_[0.0, np.arange(4999.0, 0, -1)]
    known = Scored(np.arange(5000.0)[:, None], make_scores(values))
    kept = Archive.empty(1, True).after_many(known).recent().points[:, 0]
    assert set(kept.tolist()) == {*range(501), *range(4501, 5000)}
    assert kept[-1] == 0


def test_a_long_trace_is_thinned_evenly_and_keeps_the_best():
    record, values = Record(), np.random.default_rng(0).random(20_000)
    for start in range(0, len(values), 37):
        record.book(values[start : start + 37, None], values[start : start + 37], None)
        if start == 37 * 200:
            record.trace = Trace(record.trace.saved())
    columns = record.trace.columns(1)
    numbers = columns["evaluations"]
    assert set(range(1, 20_001, 16)) | {values.argmin() + 1} <= set(numbers.tolist())
    assert len(numbers) < 1300
    assert columns["values"].tolist() == columns["points"][:, 0].tolist()
    assert columns["values"].tolist() == values[numbers - 1].tolist()


@pytest.mark.parametrize(
    ("everywhere", "nfail", "infeasible"), [(False, 2, [np.inf] * 2), (True, 3, [5, np.inf])]
)
def test_what_counts_as_failed(everywhere, nfail, infeasible):
    record, nan = Record(everywhere), np.nan
    values, g = np.array([1, nan, np.inf, 2, 5, nan]), np.array([0, 0, 0, nan, 1, 1.0])
    scores, _ = record.book(np.zeros((6, 1)), values, g[:, None])
    assert record.nfail == nfail
    assert scores[:4].tolist() == [1j, WORST, WORST, WORST]
    assert scores[4:].imag.tolist() == infeasible

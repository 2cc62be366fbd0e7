import csv
import errno
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from swarmadapt.space.kinds import Bits, Choice, Integer, Permutation, Real
from swarmadapt.space.space import Space
from swarmadapt.storage.known import read_table
from swarmadapt.storage.log import Entry, known_beside, open_log
from swarmadapt.storage.log_format import VariableColumns

POINTS = np.random.default_rng(0).uniform(-5, 5, (6, 2))
FAILURE = Entry(math.nan, status="error", error='=cmd|" /C calc"!A0,\nLösung')


def columns_of(bounds):
    return VariableColumns(Space(bounds, normalised=True))


PLANE = columns_of([(-5, 5)] * 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def fill(path, points=POINTS, columns=PLANE, **settings):
    with open_log(path, columns, **settings) as log:
        for point in points:
            if log.take(point) is None:
                log.write(point, Entry(point @ point, seconds=0.25))


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_is_in_the_file_at_once_with_all_its_digits(path):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], Entry(1 / 3, np.array([-0.1, 2e-300]), np.array([0.7]), seconds=2))
        (row,) = rows(path)
    assert list(row)[:8] == ["x0", "x1", "value", "g0", "g1", "h0", "status", "seconds"]
    assert [float(cell) for cell in list(row.values())[:6]] == [
        *POINTS[0],
        1 / 3,
        -0.1,
        2e-300,
        0.7,
    ]
    assert (row["status"], row["seconds"], row["format"]) == ("ok", "2", "1")
    assert read_table(path, PLANE, 0.5)[2].tolist() == [[-0.1, 2e-300, 0.7 - 0.5, -0.7 - 0.5]]


@pytest.mark.parametrize("resumed", [False, True])
def test_failures_may_come_before_the_number_of_constraints_is_known(path, resumed):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], FAILURE)
        log.write(POINTS[1], Entry(math.nan))
        if not resumed:
            log.write(POINTS[2], Entry(1.0, np.array([2.0, 3.0])))
    with open_log(path, PLANE, constrained=True, booked=3 - resumed) as log:
        if resumed:
            log.write(POINTS[2], Entry(1.0, np.array([2.0, 3.0])))
        log.write(POINTS[3], FAILURE._replace(status="timeout"))
    found = [(row["status"], row["g1"], row["evaluation"]) for row in rows(path)]
    assert found == [
        ("error", "nan", "1"),
        ("nan", "nan", "2"),
        ("ok", "3.0", "3"),
        ("timeout", "nan", "4"),
    ]
    assert rows(path)[0]["error"] == '\'=cmd|" /C calc"!A0, Lösung'
    assert os.listdir(path.parent) == [path.name]


def test_cut_at_any_byte_it_is_completed_to_the_same_file(path):
    def run():
        with open_log(path, PLANE) as log:
            for point, entry in zip(POINTS, [Entry(1.0), FAILURE, Entry(2.0)], strict=False):
                if log.take(point) is None:
                    log.write(point, entry)
        return path.read_bytes()

    whole = run()
    for size in range(len(whole) - 1):
        path.write_bytes(whole[:size])
        if known_beside(path, path):
            assert len(read_table(path, PLANE)[0]) == whole[: size + 1].count(b"\n") - 1
        assert run() == whole


def test_a_point_that_came_twice_is_taken_only_past_the_checkpoint(path):
    fill(path, POINTS[[0, 1, 0, 2]])
    with open_log(path, PLANE, booked=2) as log:
        assert log.take(POINTS[1]) is None
        assert log.take(POINTS[0]).value == POINTS[0] @ POINTS[0]
        assert log.take(POINTS[0]) is None and log.holds
    with open_log(path, PLANE, booked=2) as log:
        assert np.array_equal([point for point, _ in log.take_rest()], POINTS[[0, 2]])


def test_failures_are_tried_again_if_they_raise_or_are_all_there_is(path):
    with open_log(path, PLANE) as log:
        log.write(POINTS[0], FAILURE)
    with open_log(path, PLANE) as log:
        assert not log.holds
    fill(path, POINTS[1:])
    with open_log(path, PLANE, retry_failures=True) as log:
        assert log.take(POINTS[0]) is None
    with open_log(path, PLANE) as log:
        assert log.take(POINTS[0]).status == "error"


def test_other_code_must_give_the_same_values_unless_the_log_is_also_known(path):
    fill(path, fingerprint="a" * 64)
    for settings, count in [({"fingerprint": "a" * 64}, 0), ({"known": str(path)}, 0), ({}, 2)]:
        with open_log(path, PLANE, **settings) as log:
            assert len(log.witnesses) == count
    assert log.witnesses[1].score.imag == pytest.approx((POINTS**2).sum(axis=1).min())


@pytest.mark.parametrize(
    ("change", "bounds", "message"),
    [
        (bytes, [(-5, 5)] * 3, "its variables are"),
        (bytes, [(-5, 5), (-5, 6)], "bounds or constraints differ"),
        (lambda _: b"name,value\nmine,3\n", [(-5, 5)] * 2, "is not a log"),
        (lambda _: b"notes", [(-5, 5)] * 2, "is not a log"),
        (lambda text: text.replace(b",", b";"), [(-5, 5)] * 2, "pass this one as known"),
        (lambda text: text.replace(b"\n", b",note\n"), [(-5, 5)] * 2, "saved with other columns"),
        (lambda text: text.decode().encode("utf-16"), [(-5, 5)] * 2, "separators or encoding"),
        (lambda text: text.replace(b",1\n", b",2\n"), [(-5, 5)] * 2, "later release"),
        (lambda text: text.replace(b"ok,", b"", 1), [(-5, 5)] * 2, "damaged on line 2"),
    ],
)
def test_another_file_is_refused_untouched(path, change, bounds, message):
    fill(path)
    path.write_bytes(before := change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        fill(path, columns=columns_of(bounds))
    assert path.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_a_log_that_another_run_writes_is_refused(path):
    hold = "import fcntl, sys; f = open(sys.argv[1], 'a'); fcntl.lockf(f, 2); print(); input()"
    command = [sys.executable, "-Ssu", "-c", hold, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="another run"):
            fill(path)
        other.communicate(b"\n")


def test_rows_wait_while_the_disk_is_full(path, monkeypatch):
    room, write = [300], os.write

    def cramped(descriptor, data):
        if path.stat().st_size >= room[0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[: room[0] - path.stat().st_size])

    monkeypatch.setattr("swarmadapt.storage.files.os.write", cramped)
    with open_log(path, PLANE) as log:
        with pytest.warns(RuntimeWarning, match="No space left") as caught:
            for point in POINTS[:5]:
                log.write(point, Entry(1.0))
        assert len(caught) == 1 and path.read_bytes().endswith(b",1\n") and len(rows(path)) == 3
        room[0] = 10_000
        log.write(POINTS[5], Entry(1.0))
    assert np.array_equal(read_table(path, PLANE)[0], POINTS)
    room[0] = 0
    with pytest.warns(RuntimeWarning) as caught:
        fill(path, -POINTS)
    assert "lacks the last evaluations" in str(caught[-1].message)


def test_awkward_names_and_options_stay_text_and_come_back(path):
    options = ["=1+1", "'=1+1", "", " a", "a", "A", 'a,"b"', "two\nlines", "-x", -1, "1", 1.5, None]
    names = ["value", "var:value", "Status", "g0", "@sum", "a;b", " a", "a", "A", "Größe\n(m)"]
    space = Space(
        {"pick": Choice(options), "on": Bits(3), "order": Permutation(4), "n": Integer(-9, 2000)}
        | {name: Real(1e-9, 1, log=True) for name in names},
        normalised=True,
    )
    cube = np.random.default_rng(0).random((len(options), len(space.low)))
    cube[:, 0] = (np.arange(len(options)) + 0.5) / len(options)
    points = space.decode(cube)
    fill(path, points, VariableColumns(space))
    before = path.read_bytes()
    cells = [cell for row in csv.reader(before.decode().splitlines()) for cell in row]
    assert {cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))} == {"-1"}
    assert np.array_equal(read_table(path, VariableColumns(space))[0], points)
    fill(path, points, VariableColumns(space))
    assert path.read_bytes() == before


def test_a_log_of_format_1_opens(path):
    """The sample was written when the format was new: never regenerate it."""
    path.write_bytes((Path(__file__).parent / "log-format-1.csv").read_bytes())
    bounds = {"a": (-5, 5), "status": Choice(["=x", "fine"]), "on": Bits(2), "o": Permutation(3)}
    with open_log(path, columns_of(bounds), constrained=True) as log:
        (_, failed), (point, entry) = log.take_rest()
    assert (failed.status, failed.error) == ("timeout", "TimeoutError: late")
    assert point.tolist() == [0.1, 0, 1, 0, 2, 0, 1]
    assert (entry.value, entry.g.tolist(), entry.h.tolist()) == (1 / 3, [-1], [0.5])

import csv
import errno
import math
import os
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
    assert read_table(path, PLANE, 0.5).constraints.tolist() == [
        [-0.1, 2e-300, 0.7 - 0.5, -0.7 - 0.5]
    ]


@pytest.mark.parametrize("resumed", [False, True])
def test_failures_may_come_before_the_number_of_constraints_is_known(path, resumed):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], FAILURE)
        log.write(POINTS[1], Entry(math.nan))
        if not resumed:
            log.write(POINTS[2], Entry(1.0, np.array([2.0, 3.0])))
    with open_log(path, PLANE, constrained=True, counted=3 - resumed) as log:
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
            assert len(read_table(path, PLANE).points) == whole[: size + 1].count(b"\n") - 1
        assert run() == whole


def test_a_point_that_came_twice_is_taken_only_past_the_checkpoint(path):
    fill(path, POINTS[[0, 1, 0, 2]])
    with open_log(path, PLANE, counted=2) as log:
        assert log.take(POINTS[1]) is None
        assert log.take(POINTS[0]).value == POINTS[0] @ POINTS[0]
        assert log.take(POINTS[0]) is None and log.holds
    with open_log(path, PLANE, counted=2) as log:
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
        verified = []
        fill(path, verify=verified.extend, **settings)
        assert len(verified) == count
    assert verified[1].score.value == pytest.approx((POINTS**2).sum(axis=1).min())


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


def edit(path, change, encoding="utf-8"):
    """As a spreadsheet saves a table: rectangular, and with Windows' line ends."""
    with path.open(encoding="utf-8", newline="") as file:
        table = change(list(csv.reader(file)))
    width = max(map(len, table))
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(row + [""] * (width - len(row)) for row in table)


NOTES = {
    "beside the last row": lambda text: text[:-1] + ",the best\n",
    "in its last cell": lambda text: text[:-1] + " <- the best",
    "with a line break": lambda text: text[:-1] + ',,"the best,\nso far"\n',
    "beside another row": lambda text: text.replace(",1\n", ",1,the best\n", 1),
    "under the last row": lambda text: text + "the best is above\n",
    "under it, unfinished": lambda text: text + "\n3 is the best",
    "between rows": lambda text: text.replace(",1\n", ",1\nthe best,so far\n", 1),
}


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("where", NOTES)
def test_a_note_stays_and_costs_no_row(path, where, padded):
    fill(path, POINTS[:3])
    path.write_bytes(NOTES[where](path.read_bytes().decode()).encode())
    if padded:
        edit(path, list)
    before = path.read_bytes()
    assert np.array_equal(read_table(path, PLANE).points, POINTS[:3])
    fill(path)
    assert path.read_bytes().startswith(before)
    assert np.array_equal(read_table(path, PLANE).points, POINTS)


def test_a_last_row_that_lacks_cells_is_never_dropped_in_silence(path):
    fill(path, POINTS[:3])
    whole = path.read_bytes()
    path.write_bytes(damaged := whole.replace(b"ok,0.25,,3", b"ok,,3"))
    with pytest.raises(ValueError, match=r"damaged on line 4.* Correct that line"):
        fill(path)
    assert path.read_bytes() == damaged
    path.write_bytes(whole + b"1.5,2.5\n")
    with pytest.warns(UserWarning, match="dropped: 1.5,2.5"):
        fill(path, POINTS[:3])
    assert path.read_bytes() == whole


def with_digits(digits):
    def change(table):
        return [table[0], *([f"{float(c):.{digits}G}" for c in r[:3]] + r[3:] for r in table[1:])]

    return change


@pytest.mark.parametrize("digits", [15, 10, 6])
def test_a_row_that_a_spreadsheet_rounded_is_still_its_points(path, digits):
    fill(path)
    edit(path, with_digits(digits))
    with open_log(path, PLANE) as log:
        values = [log.take(point).value for point in POINTS[:2:-1]]
        with pytest.warns(UserWarning, match="fewer digits.* 3 of its rows.* known"):
            assert log.take(POINTS[0] * (1 + 10.0 ** (2 - digits))) is None
    assert values == pytest.approx((POINTS[:2:-1] ** 2).sum(axis=1), rel=10.0 ** (1 - digits))


def test_a_short_point_is_not_taken_for_its_neighbour(path):
    fill(path, np.array([[0.5, 1.25], *POINTS]))
    with open_log(path, PLANE) as log:
        assert log.take(np.array([0.5 + 1e-9, 1.25])) is None
        assert log.take(np.nextafter(POINTS[0], 9)) is None


def test_a_log_saved_as_windows_1252_goes_on_in_one_encoding(path):
    columns = columns_of({"Größe": Choice(["béton", "fer forgé"])})
    fill(path, np.zeros((1, 1)), columns)
    edit(path, list, "cp1252")
    with pytest.warns(UserWarning, match="Windows-1252"):
        fill(path, np.array([[0.0], [1.0]]), columns)
    assert [row["Größe"] for row in rows(path)] == ["béton", "fer forgé"]


def test_failures_that_pandas_wrote_back_as_empty_cells_are_failures(path):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], Entry(1.0, np.array([2.0])))
        log.write(POINTS[1], Entry(math.nan))
    path.write_bytes(path.read_bytes().replace(b"nan", b""))
    with open_log(path, PLANE, constrained=True) as log:
        assert math.isnan(log.take(POINTS[1]).value)


def test_a_constraint_of_nan_is_a_failure_and_comes_back(path):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], Entry(1.0, np.array([-1, math.nan])))
        log.write(POINTS[1], Entry(2.0, np.array([-1.0, -1.0])))
    assert [row["status"] for row in rows(path)] == ["nan", "ok"]
    with open_log(path, PLANE, constrained=True) as log:
        np.testing.assert_array_equal(log.take(POINTS[0]).g, [-1, math.nan])


def test_a_bare_nan_comes_back_without_constraints_and_a_full_one_with_them(path):
    with open_log(path, PLANE, constrained=True) as log:
        log.write(POINTS[0], Entry(math.nan))
        log.write(POINTS[1], Entry(math.nan, np.array([math.nan])))
        log.write(POINTS[2], Entry(2.0, np.array([-1.0])))
    with open_log(path, PLANE, constrained=True) as log:
        assert log.take(POINTS[0]).g is None and len(log.take(POINTS[1]).g) == 1


@pytest.mark.filterwarnings("error")
def test_points_at_the_limits_do_not_look_rounded(path):
    fill(path, np.array([[5.0, 5], [5, -5], [-5, 5], [-5, -5]]))
    fill(path)
    assert len(rows(path)) == 10


def test_names_in_another_order_keep_the_files_columns(path):
    kinds = {"a": (0, 9), "on": Bits(2), "mesh": Choice(["coarse", "fine"])}
    fill(path, np.array([[7.5, 0, 1, 1]]), columns_of(kinds))
    turned = columns_of({name: kinds[name] for name in ("mesh", "a", "on")})
    fill(path, np.array([[1, 7.5, 0, 1], [0, 2.5, 1, 1]]), turned)
    found = [(row["a"], row["on"], row["mesh"]) for row in rows(path)]
    assert found == [("7.5", "[0 1]", "fine"), ("2.5", "[1 1]", "coarse")]
    assert len({row["problem"] for row in rows(path)}) == 1


def test_a_cell_may_be_as_long_as_its_permutation(path):
    columns, point = columns_of({"tour": Permutation(25_000)}), np.arange(25_000.0)
    with open_log(path, columns) as log:
        log.write(point, FAILURE)  # whose quotation marks call for the csv module
    limit = csv.field_size_limit()
    assert np.array_equal(read_table(path, columns).points, [point])
    assert csv.field_size_limit() == limit


def test_an_endless_line_is_refused_at_the_limit(path):
    fill(path)
    with path.open("ab") as file:
        file.truncate(6_000_000)
    with pytest.raises(ValueError, match="line 8: it is longer than the limit"):
        fill(path)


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
    assert np.array_equal(read_table(path, PLANE).points, POINTS)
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
    assert np.array_equal(read_table(path, VariableColumns(space)).points, points)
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

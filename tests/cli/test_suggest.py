"""`swarmadapt suggest`, on sheets as people keep them."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pytest

from swarmadapt.storage.files import locked
from tests.kit import posix_only

LINE = "suggest lab.csv --var Temp=30:120:1 --var pH=4:9:0.1 --maximize Yield"
SHEET = Path("lab.csv")
KEPT = """Batch 7 of the screening,,,,
No,Yield,pH,Temp,Notes
1,41.5,5.5,60,"cloudy, \u00e0 refaire"
2,74.25,7.05,87.4,between the steps
3,73.5,7.05,87.4,again

New flask from here,,,,
4,failed,9,120,boiled over
5,55%,8.5,100,
6,12,3.5,20,outside the limits
7,,6,70,waiting"""


def table():
    return list(csv.reader(SHEET.read_text("utf-8-sig").splitlines()))


def test_rounds_of_noisy_experiments_close_in_on_the_best_setting(run):
    def true(temperature, acidity):
        return 80 * np.exp(-(((temperature - 85) / 40) ** 2) - ((acidity - 7.2) / 2) ** 2)

    rng = np.random.default_rng(0)
    for count in (6, 12, 18, 24):
        assert len(run(f"{LINE} -n 6 --json")["added"]) == 6
        header, *rows = table()
        assert header == ["Temp", "pH", "Yield"] and len({(t, p) for t, p, _ in rows}) == count
        assert all(t.isdecimal() and len(p) <= 3 for t, p, _ in rows)
        rows = [[t, p, y or true(float(t), float(p)) + 2 * rng.normal()] for t, p, y in rows]
        SHEET.write_text("".join(f"{t},{p},{y}\n" for t, p, y in [header, *rows]))
    before, best = SHEET.read_bytes(), run(f"{LINE} -n 0 --json")["best"]
    value, error = true(*best["x"].values()), best["error"]["Yield"]
    assert value > 77 and abs(best["predicted"]["Yield"] - value) < 3 * error < 6
    assert SHEET.read_bytes() == before and os.listdir() == ["lab.csv"]


@pytest.mark.filterwarnings("ignore:Line")
@pytest.mark.parametrize(
    ("encoding", "delimiter", "mark", "end"),
    [
        ("utf-8", ",", ".", "\n"),
        ("utf-8-sig", ",", ",", "\r\n"),
        ("cp1252", ";", ",", "\r\n"),
        ("utf-16", "\t", ",", "\r\n"),
        ("utf-16-be", "|", ".", "\r"),
    ],
)
def test_a_sheet_keeps_its_bytes_and_gets_rows_in_its_own_form(run, encoding, delimiter, mark, end):
    text = io.StringIO()
    rows = ([cell.replace(".", mark) for cell in row] for row in csv.reader(KEPT.splitlines()))
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(rows)
    SHEET.write_bytes(before := text.getvalue().removesuffix(end).encode(encoding))
    found = run(f"{LINE} -n 3 --json")
    assert (found["results"], found["failed"], found["pending"]) == (5, 1, 1)
    assert found["best"]["x"] == {"Temp": 87.4, "pH": 7.05} and found["best"]["replicates"] == 2
    assert SHEET.read_bytes().startswith(before)
    lines = SHEET.read_bytes().decode(encoding).split(end)[-4:-1]
    assert list(csv.reader(lines, delimiter=delimiter)) == [
        ["", "", f"{x['pH']:g}".replace(".", mark), f"{x['Temp']:g}", ""] for x in found["added"]
    ]
    assert run(f"{LINE} -n 0 --json")["pending"] == 4


def test_a_note_past_the_last_column_is_kept_but_a_split_number_is_refused(run):
    SHEET.write_text("Temp,pH,Yield\n60,5,40,smelt odd\n70,,50\n")
    assert "line 3 is left out" in run(LINE)
    SHEET.write_text("Temp,pH,Yield\n60,5,5,40\n")
    assert "line 2" in run(LINE, code=2)


def test_a_requirement_decides_the_best_setting(run):
    rows = "".join(f"{t},{t + t % 3 / 10},{120 - t / 2}\n" for t in range(30, 101, 10))
    SHEET.write_text(f"Temp,Yield,Purity\n{rows}35,36,\n")
    line = "suggest lab.csv --var Temp=30:120:1 --maximize Yield -n 1"
    found = run(f"{line} --require Purity>=87 --json")
    assert found["best"]["x"] == {"Temp": 60} and 60 < found["added"][0]["Temp"] < 70
    assert found["best"]["predicted"]["Purity"] == pytest.approx(90, abs=1)
    assert "fails a requirement: Purity" in run(f"{line} --require Purity>=200")
    assert len(run(f"{line} --maximize Purity --json")["best"]) == 8


def test_text_stays_text_and_a_small_space_gets_replicates(run):
    line = "suggest lab.csv --var '@how==cmd(),\u03b2' --var c=levels:1,2.2 --minimize=+cost"
    run(f"{line} -n 4")
    header, *rows = table()
    assert header == ["'@how", "c", "'+cost"] and {row[0] for row in rows} == {"'=cmd()", "\u03b2"}
    filled = [f"{how},{c},{len(how) + float(c)}\n" for how, c, _ in rows]
    SHEET.write_text(",".join(header) + "\n" + "".join(filled), "utf-8")
    assert run(f"{line} -n 2 --json")["added"][0] == {"@how": "\u03b2", "c": 1}


def test_a_range_without_steps_gets_few_digits(run):
    run("suggest lab.csv --var a=0:50 --var b=1e-6:1:log --minimize y -n 5")
    assert all(float(f"{float(cell):.4g}") == float(cell) for r in table()[1:] for cell in r[:2])


@pytest.mark.parametrize(
    ("content", "beside", "message"),
    [
        (b"Temp,pH,Yield\n", ".~lock.lab.csv#", "locked by a spreadsheet"),
        (b"Temp,pH,Yield\n", "~$lab.csv", "locked by a spreadsheet"),
        (b"PK\x03\x04", "other", "Save the table as CSV"),
        (b"Temp,pH,Yeld\n", "other", "no column Yield"),
        (b"Temp,pH,Yield\n60,5,about 40\n", "other", "line 2: in the column Yield"),
        (b"Temp,pH,Yield\n6o,5,40\n", "other", "line 2: in the column Temp"),
        (b'Temp,pH,Yield,Notes\n60,5,40,"open', "other", "quotation mark"),
    ],
)
def test_a_refusal_leaves_the_sheet_untouched(run, content, beside, message):
    SHEET.write_bytes(content)
    Path(beside).touch()
    assert message in run(LINE, code=2) and SHEET.read_bytes() == content


@posix_only
def test_a_sheet_that_is_locked_or_read_only_is_refused(run):
    import fcntl

    run(LINE)
    with locked(SHEET.resolve()):
        assert "locked by another command" in run(LINE, code=2)
    with SHEET.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert "locked by another program" in run(LINE, code=2)
    SHEET.chmod(0o444)
    assert "read-only" in run(LINE, code=2) and len(table()) == 2


def test_a_full_disk_leaves_the_sheet_whole(run, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    run(LINE)
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space" in run(LINE, code=2) and len(table()) == 2 and os.listdir() == ["lab.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LINE.replace(".csv", ".xlsx"), "is a workbook"),
        ("suggest lab.csv --var a=0:1", "--maximize"),
        ("suggest lab.csv --var a=0: --minimize y", "both limits"),
        ("suggest lab.csv --var a=0:1 --minimize a", "both a variable and a result"),
        (f"{LINE} -n 5000", "at most 1,000"),
    ],
)
def test_a_slip_makes_no_file(run, line, message):
    assert message in run(line, code=2) and not os.listdir()

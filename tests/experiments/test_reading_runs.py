import csv
import functools
import io
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

from swarmadapt import Comparison
from tests.preloaded import run_file_preloaded

SHORT = "method,problem,run,value\nao,P,1,1.5\nao,P,2,2.5\n"


def tables(source, **options):
    comparison = Comparison(source, **options)
    curves = [
        c.tolist() for cell in comparison._results.cells.values() for c in cell.curves.values()
    ]
    return [comparison.table(kind, "csv") for kind in ("summary", "best", "tests")], sorted(curves)


clean_tables = functools.cache(tables)


def resave(text, delimiter=",", comma=False, edit=lambda rows: rows, **dialect):
    rows = edit(list(csv.reader(io.StringIO(text))))
    if comma:
        rows = [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in rows]
    saved = io.StringIO()
    csv.writer(saved, delimiter=delimiter, **dialect).writerows(rows)
    return saved.getvalue()


def read(tmp_path, content, **options):
    (path := tmp_path / "table.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return Comparison(path, **options)


def test_the_stored_sample_of_format_1_still_opens(sample):
    comparison = Comparison(sample)
    first = comparison.runs.iloc[0].to_dict()
    assert first == {
        **{"method": "ao", "problem": "classic/F1 (shift 3)", "dim": 2, "run": 1, "f_opt": 0},
        **{"value": 79.52198828231568, "error": 79.52198828231568, "violation": 0, "nfev": 60},
        **{"seconds": 0.001686, "seed": 1636071570},
    }
    assert len(comparison.runs) == 18 and comparison.table("missing").empty
    assert comparison.table("ranks").method.tolist() == ["-hho; ß", "ao"]
    assert comparison.table("best").x[0] == "[-8.304674984224093 -36.20699703033088]"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "saved",
    [
        {},
        {"delimiter": ";", "comma": True},
        {"delimiter": "\t", "comma": True, "lineterminator": "\r"},
        {"comma": True, "quoting": csv.QUOTE_ALL},
        {"edit": lambda rows: [[f" {name.upper()} " for name in rows[0]], *rows[1:]]},
        {
            "edit": lambda rows: [
                ["Results; final, really"],
                [],
                *rows[:4],
                [""] * 16,
                *rows[4:],
                [],
            ]
        },
        {"edit": lambda rows: [["", *row[::-1], "two\nlines"] for row in rows]},
        {"edit": lambda rows: [rows[0], *rows[:9:-1], *rows[:10]]},
    ],
)
def test_a_table_saved_by_a_spreadsheet_reads_like_the_clean_one(sample, tmp_path, saved, encoding):
    (path := tmp_path / "t.csv").write_bytes(
        resave(sample.read_text("utf-8"), **saved).encode(encoding)
    )
    assert tables(path) == clean_tables(sample)


def test_a_frame_of_runs_reads_back(sample):
    runs = Comparison(sample).runs
    pd.testing.assert_frame_equal(Comparison(runs).runs, runs)


def test_added_rows_join_the_problem_they_name(sample, tmp_path):
    added = "".join(f"GWO,CLASSIC/f1 (shift 3),,{run},{run}.5\n" for run in (1, 2, 3))
    with pytest.warns(UserWarning, match="GWO +Träger +2 +1-3"):
        comparison = read(tmp_path, sample.read_text("utf-8") + added)
    assert comparison.runs.query("method == 'GWO'").error.tolist() == [1.5, 2.5, 3.5]
    assert comparison.table("ranks").problems.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2,5"], [1234.5, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1\u00a0234,5", "\u22122,5E-03"], [1234.5, -0.0025]),
        (["1,234.5", "1'000"], [1234.5, 1000]),
        (["1.234.567", "INF"], [1234567, float("inf")]),
    ],
)
def test_numbers_in_any_locale(tmp_path, cells, values):
    rows = "".join(f"ao;P;{cell}\n" for cell in cells)
    assert read(tmp_path, f"Algorithm;Function;Best\n{rows}").runs.value.tolist() == values


@pytest.mark.parametrize(
    ("more", "runs", "reason"),
    [
        ("ao,P,3,\n", "3", "no value on line 4"),
        ("ao,P,3,#N/A\n", "3", "no value on line 4"),
        ("ao,P,4,1\n", "3", "no row"),
        ("hho,P,2,1\n", "1", "no row"),
        ("ao,P,3", "unknown", "the file ends in the middle of line 4"),
        ("ao,Tr\udcc3", "unknown", "the file ends in the middle of line 4"),
    ],
    ids=ascii,
)
def test_missing_runs_are_reported(tmp_path, more, runs, reason):
    with pytest.warns(UserWarning, match=reason):
        missing = read(tmp_path, (SHORT + more).encode(errors="surrogateescape")).table("missing")
    assert missing[["runs", "reason"]].to_numpy().tolist() == [[runs, reason]]


def test_a_method_that_never_got_a_row_is_reported(sample, tmp_path):
    kept = [line for line in sample.read_text("utf-8").splitlines(True) if "hho" not in line]
    with pytest.warns(UserWarning, match="only 1 of the campaign's 2 methods"):
        assert "Missing runs" in read(tmp_path, "".join(kept[:2])).report()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHORT + "ao,P,3,about 4\n", "line 4: in the column value, 'about 4' is not a number"),
        (SHORT + "ao,P,3,4,5\n", "line 4: it has 5 cells"),
        (SHORT + "AO,p,1,4\n", "line 4: it repeats run 1 of line 2"),
        (SHORT + "ao,P,2.5,4\n", "line 4: run must be a whole number"),
        (SHORT + "Total,,,4\n", "line 4: the problem is empty"),
        (SHORT + 'ao,"P,3,4\nao,P,4,5\n', "line 4: a quotation mark"),
        (SHORT + "ao,P,3,4" + " " * 10**6, "line 4: it is longer"),
        ((SHORT + "Сокол,P,1,4\n").encode("cp1251"), "line 4: .*--encoding"),
        ("method;problem;value\nao;P;1,5\nao;P;1.234\n", "line 3: .*thousands separator"),
        ("method,problem,value,f_opt\nao,P,1,0\nao,P,1,5\n", "line 3: f_opt is 5, but line 2"),
        ("method,problem,value,curve\nao,P,1,[5:1 2:0]\n", "line 2: the curve"),
        ("method,problem,value,format\nao,P,1,2\n", "line 2: format 2 is from a later release"),
        ("method,problem,value,Value\n", "line 1: two columns"),
        ("method,problem\nao,P\n", "the columns method, problem, value"),
        ("method,problem,value\n", "no run"),
        (b"\n" * 3_000_001, "limit of 3,000,000 lines"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_what_cannot_be_read_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        read(tmp_path, content)


def test_another_code_page_can_be_named(tmp_path):
    content = SHORT.replace("ao", "Сокол").encode("cp1251")
    assert set(read(tmp_path, content, encoding="cp1251").runs.method) == {"Сокол"}


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(ValueError, match="limit is 500 MB"):
        Comparison(path)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_damaged_files_are_read_or_refused_within_caps_on_memory_and_time(sample, tmp_path):
    text = Comparison(sample).table("paper", "csv", statistics=["best", "mean+-std"], digits=3)
    (printed := tmp_path / "printed.csv").write_text(text, "utf-8")
    program = Path(__file__).with_name("fuzz_reader.py")
    done = run_file_preloaded(program, sample, printed, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (opened, refused), (printed_opened, printed_refused) = (
        map(int, line.split()) for line in done.stdout.splitlines()
    )
    assert min(opened, refused, printed_opened, printed_refused) > 50

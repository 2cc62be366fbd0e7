import re
import warnings

import numpy as np
import pytest

from swarmadapt import Choice, Integer, Real, minimize
from swarmadapt.space.space import Space
from swarmadapt.storage.known import read_table
from swarmadapt.storage.log_format import VariableColumns

CLEAN = "x0,x1,value,g0\n0.125,-2.5,1234.5,-1\n1.234,3e-05,0.5,0.25\n4,1.5,nan,nan\n"
EXPECTED = [[0.125, -2.5], [1.234, 3e-5], [4, 1.5]], [1234.5, 0.5, np.nan], [[-1], [0.25], [np.nan]]


@pytest.fixture
def read(tmp_path):
    def read(content, bounds=((-5, 5), (-5, 5))):
        path = tmp_path / "known.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        known = read_table(path, VariableColumns(Space(bounds, normalised=True)))
        return known.points, known.objectives[:, 0], known.constraints

    return read


def each_line(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(lambda cells: [f'"{c.replace(".", ",")}"' for c in cells]),
    "title and gaps": "The value of x0, last week\n,,,\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "reordered": each_line(lambda cells: cells[::-1]),
    "extra columns": each_line(lambda cells: ["note", *cells, "", "cost"]),
    "other spellings": CLEAN.replace("x0,x1,value,g0", " X[1] ,x_2,f(x),G"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-2.5", "\u22122.5"),
    "Fortran": CLEAN.replace("3e-05", "0.3D-04"),
    "empty for failed": CLEAN.replace("nan", ""),
    "joined": CLEAN.replace("\n4,", "\nx0,x1,value,g0\n4,").rstrip(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    for found, expected in zip(read(SAVED[form]), EXPECTED, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "1,2,3\n",
            "it has no header. Name the columns after the variables",
        ),
        ("a,b,value\n1,2,3\n", "has no column x0, x1"),
        ("x0,x1,result?,note\n1,2,3,\n", "has no column value"),
        ("x0,x1,x2,value\n1,2,3,4\n", "from another problem"),
        ("x0,x1,value,problem\n1,2,3,v3-0a1b2c3d\n", "had 3 variables, not 2"),
        ("x0,x1,value,problem,format\n1,2,3,v2-0a1b2c3d,2\n", "later release"),
        ("x0,x1,x1,value\n1,2,3,4\n", "two columns are called 'x1'"),
        ("x0,x1,cost,loss\n1,2,3,4\n", "could both be the value"),
        ("x0,x1,value\n1,,3\n", "line 2: in the column x1, the cell is empty"),
        ("x0,x1,value\n1,2,3\n1,02.Mai,3\n", "line 3: in the column x1, '02.Mai' is not a number"),
        ('x0,x1,value\n0.5,2,"1,234"\n', "decimal mark or a thousands separator"),
        (b"PK\x03\x04", "workbook"),
        (b"swarmadapt checkpoint 2\n{}\n", "a checkpoint, not a table"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, content, cause):
    with pytest.raises(ValueError, match=f"known.csv: .*{re.escape(cause)}"):
        read(content)


def test_named_variables_and_options_that_a_spreadsheet_rewrote(read):
    bounds = {"h1": (0, 9), "Mesh size": Choice([True, 1e-3, "=x"]), "y": Integer(0, 5000)}
    text = "y;mesh_size;h1;cost;status\n1.200;TRUE;0,5;1;ok\n7;0,001;2;0;failed\n8;=x;3;2,5;\n"
    points, values, g = read(text, bounds)
    assert points.tolist() == [[0.5, 0, 1200], [2, 1, 7], [3, 2, 8]] and g is None
    np.testing.assert_array_equal(values, [1, np.nan, 2.5])
    with pytest.raises(ValueError, match=r"line 2: .* 'maybe' is none of the options"):
        read(text.replace("TRUE", "maybe"), bounds)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(ValueError, match="limit is 500 MB"):
        read_table(file.name, VariableColumns(Space([(0, 1)], normalised=True)))


def test_an_option_that_pandas_wrote_back_as_an_empty_cell(read):
    text = "depth,value\n,1\n3,2\n"
    assert read(text, {"depth": Choice([3, None])})[0].tolist() == [[1], [0]]
    for options in ([3, 4], [3, None, "NA"]):
        with pytest.raises(ValueError, match="line 2: in the column depth, the cell is empty"):
            read(text, {"depth": Choice(options)})


def test_only_a_log_may_hold_an_option_that_was_dropped(read):
    text = "mesh,value,problem\nfine,1,v1-0a1b2c3d\ncoarse,2,v1-0a1b2c3d\n"
    bounds = {"mesh": Choice(["medium", "coarse"])}
    with pytest.warns(UserWarning, match=r"1 of its points are left out.* line 2: .*'fine'"):
        points, values, _ = read(text, bounds)
    assert (points.tolist(), values.tolist()) == ([[1]], [2])
    with pytest.raises(ValueError, match="'fine' is none of the options"):
        read(text.replace("v1-0a1b2c3d", ""), bounds)


FAILED = ["Diverged", "timed_out", "ERROR 12: mesh", "killed (OOM)", "not converged", "FALSE"]
WORKED = ["OK", "COMPLETE", "converged", "infeasible", "no errors", "TRUE", ""]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["status", "State", "solver status", "success"])
def test_a_status_says_in_its_own_words_which_rows_failed(read, title):
    text = f"x0,x1,value,{title}\n" + "".join(f"1,2,0,{word}\n" for word in FAILED + WORKED)
    assert np.isnan(read(text)[1]).tolist() == [True] * len(FAILED) + [False] * len(WORKED)


@pytest.mark.parametrize(
    ("status", "message", "values"),
    [("rerun?", "'rerun\\?'. They are taken as valid", [0, 5]), ("Running", "left out", [5])],
)
def test_any_other_status_is_announced(read, status, message, values):
    with pytest.warns(UserWarning, match=message):
        assert read(f"x0,x1,value,status\n1,2,0,{status}\n3,4,5,ok\n")[1].tolist() == values


@pytest.mark.filterwarnings("error")
def test_a_guess_at_the_value_is_announced_if_it_had_a_rival(read):
    assert read("Run,x0,x1,loss,who\n1,1,2,3,Ann\n")[1].tolist() == [3]
    with pytest.warns(UserWarning, match="'loss' is taken .* 'accuracy' left out"):
        assert read("x0,x1,accuracy,loss\n1,2,0.9,3\n")[1].tolist() == [3]


@pytest.mark.parametrize(
    ("kind", "given", "kept"),
    [
        ((0, np.pi), 3.14159265359, np.pi),
        ((0, 1), -1e-17, 0),
        (Real(0, 1, step=0.1), 0.1 * 7, 0.7),
        (Integer(0, 9), 2.9999999999999996, 3),
        ((0, np.pi), 3.1416, None),
        (Integer(0, 10**12), 10**12 + 1, None),
    ],
)
def test_a_point_is_kept_if_only_rounding_put_it_outside(tmp_path, kind, given, kept):
    (path := tmp_path / "known.csv").write_text(f"a,value\n{given!r},1\n")
    for known in (path, ([{"a": given}], [1])):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = minimize(lambda x: 2, {"a": kind}, known=known, maxfev=1, rng=0)
        assert (result.fun, len(caught)) == ((2, 1) if kept is None else (1, 0))
        assert kept is None or result.x["a"] == kept

"""`swarmadapt run` with --minimize, --maximize, --require and --output."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swarmadapt.cli.declarations import read_limits
from tests.cli.test_run import rows, script

AMPLIFIER = Path(__file__).parents[2] / "integrations" / "ngspice"
BEAM = "a = float(words[0]); print(f'mass = {a}\\nstiffness: {a * a} N/m, n=7\\nbeam-3 done')"


def test_one_objective_under_a_limit_with_every_number_logged(run):
    script(BEAM)
    line = "run --var a=0:4:0.5 --maximize stiffness --require 'mass <= 3' --log runs.csv"
    found = run(f"{line} --json -- ./sim {{a}}")
    assert (found["x"], found["fun"], found["reused"]) == ({"a": 3}, 9, 0)
    assert found["outputs"] == {"mass": 3, "stiffness": 9, "n": 7}
    assert all(float(row["n"]) == 7 and row["mass"] == row["a"] for row in rows())
    count = len(rows())
    assert f"{count} of the {count} values were taken from the log" in run(f"{line} -- ./sim {{a}}")


def test_several_objectives_give_the_front(run):
    script(BEAM)
    line = "run --var a=levels:1,2,3,4 --minimize mass --maximize stiffness --require stiffness>2"
    found = run(f"{line} --json -- ./sim {{a}}")
    assert sorted(found["fun"]) == [[2, 4], [3, 9], [4, 16]] and len(found["command"]) == 3
    assert "knee" in run(f"{line} -- ./sim {{a}}")


def test_limits_alone_end_at_the_first_point_that_meets_them(run):
    script(BEAM)
    found = run("run --var a=0:4 --require 9<=stiffness<=10 --maxfev 40 --json -- ./sim {a}")
    assert 9 <= found["outputs"]["stiffness"] <= 10 and found["nfev"] < 40


def test_a_variable_may_be_the_objective(run):
    script(BEAM)
    line = "run --var a=1:4:int --minimize a --require stiffness>=5 --log runs.csv --json"
    assert run(f"{line} -- ./sim {{a}}")["fun"] == 3


def test_a_missing_measurement_fails_one_point_and_keeps_its_others(run):
    script("print('idd =', words[0]); words == ['1'] or print('gain = 30')")
    line = "run --var a=1:3:int --minimize idd --require gain>=26 --log runs.csv --json"
    found = run(f"{line} -- ./sim {{a}}")
    (failed,) = [row for row in rows() if row["status"] != "ok"]
    assert (found["fun"], found["nfail"], float(failed["idd"]), failed["gain"]) == (2, 1, 1, "")
    assert "no value for gain" in failed["error"]


def test_a_name_that_is_never_printed_gets_those_that_were(run):
    script(BEAM)
    line = "run --var a=0:1 --minimize %s --maxfev 2 --log runs.csv -- ./sim {a}"
    printed = run(line % "mas", code=3)
    assert "are: mass, stiffness, n. Did you mean mass?" in printed and "Traceback" not in printed
    run(line % "mass")


def test_a_measurement_is_found_before_a_long_output_and_among_the_errors(run):
    script("print('f =', words[0], 'x' * 5_000_000); print('g = 1', file=sys.stderr)")
    found = run("run --var a=2:3 --minimize f --require g<=1 --maxfev 1 --json -- ./sim {a}")
    assert found["outputs"] == {"f": found["x"]["a"], "g": 1}


@pytest.mark.parametrize("flags", ["", "--workers 2", "--template notes"])
def test_an_output_file_is_never_an_earlier_points(run, flags):
    script("print('f = -9'); words[0] == '1' or print('f =', words[0], file=open(words[1], 'w'))")
    Path("out").mkdir()
    Path("out/r.txt").write_text("f = -5")
    Path("notes").touch()
    line = f"run --var a=1:3:int --minimize f --output out/r.txt {flags} --json"
    found = run(f"{line} -- ./sim {{a}} out/r.txt")
    assert (found["fun"], found["nfail"]) == (2, 1)


def test_a_seed_reaches_a_program_that_is_read_by_name(run):
    script("print('f =', float(words[0]) + int(words[1]) % 7 / 100)")
    line = "run --var a=0:1 --minimize f --maxfev 12 --log runs.csv --json -- ./sim {a} {seed}"
    assert run(line)["fun_se"] > 0 and len({row["seed"] for row in rows()}) > 1


def test_limits_as_people_write_them():
    words = ["a >= 1", "a<5", "2e3<=v(out)", "3>b>-1", "Yield (%)==7", "c \u2264 0"]
    assert read_limits(words) == {
        **{"a": (1, 5), "v(out)": (2000, math.inf), "b": (-1, 3)},
        **{"Yield (%)": (7, 7), "c": (-math.inf, 0)},
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--require gain", "with the quotes"),
        ("--require gain>=20k", "not understood"),
        ("--require 1<g>2", "not understood"),
        ("--require g>2 --require g<1", "at once"),
        ("--minimize f --maximize f", "twice"),
        ("--output ../r.txt --workers 2", "would all write"),
    ],
)
def test_a_slip_in_the_names_is_refused(run, flags, message):
    script("")
    assert message in run(f"run --var a=0:1 {flags} -- ./sim {{a}}", code=2)


@pytest.mark.skipif(not shutil.which("ngspice") or sys.platform == "win32", reason="needs ngspice")
def test_the_amplifier_meets_its_specifications_on_ngspice(run, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    command = ["bash", AMPLIFIER / "size_amplifier.sh", "--log", "runs.csv", "--target", "0.6"]
    subprocess.run(command, check=True, capture_output=True)
    met = [row for row in rows() if row["status"] == "ok" and float(row["gain"]) >= 26]
    assert any(float(row["zin"]) >= 2e4 and float(row["swing"]) >= 4 for row in met)
    assert all(float(row["bandwidth"]) > 0 for row in met)

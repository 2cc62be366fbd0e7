"""`swarmadapt run`, with small shell scripts as the programs."""

import csv
import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from swarmadapt.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")


def script(text, name="sim"):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)


def rows():
    return list(csv.DictReader(Path("runs.csv").read_text("utf-8").splitlines()))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script('echo "$1" >> calls; echo starting; echo "$1"')

    def run(line, code=0):
        try:
            assert main(shlex.split(line)) == code
        except SystemExit as exit:
            assert exit.code == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err

    return run


def test_every_kind_of_variable_arrives_as_one_word(run):
    script("""printf '%s|' "$@" > words; echo 1.5D-03""")
    found = run(
        "run --var a=-5:5 --var rate=1e-6:1:log --var n=1:9:int --var t=0:1:0.25 --var on=bits:3 "
        "--var order=perm:3 --var 'mesh=coarse,very $(fine); ls' --maxfev 1 --json "
        "--x0 a=-1.5 rate=1e-3 n=4 t=0.75 on=1,0,1 order=2,0,1 'mesh=very $(fine); ls' "
        "-- ./sim {a} --rate={rate:.1e} {n} -- {t} {on} '{order: }' {mesh} '{ a }'"
    )
    words = "-1.5|--rate=1.0e-03|4|--|0.75|1,0,1|2 0 1|very $(fine); ls|{ a }|"
    assert Path("words").read_text() == words
    assert (found["fun"], found["x"]["n"], found["x"]["order"]) == (1.5e-3, 4, [2, 0, 1])
    assert shlex.split(found["command"])[1:] == words.split("|")[:-1]


def test_further_numbers_are_constraints(run):
    script("""awk -v a="$1" 'BEGIN { printf "%.12g %.12g\\n", (a - 1) ^ 2, a - 0.5 }'""")
    found = run("run --var a=-5:5 --maxfev 40 --log runs.csv --json -- ./sim {a}")
    assert found["x"]["a"] == pytest.approx(0.5, abs=0.05) and found["maxcv"] == 0
    assert len(rows()) == found["nfev"] == 40 and "g0" in rows()[0]
    assert run("report runs.csv --json")["fun"] == found["fun"]
    assert "The run in runs.csv" in Path("runs.html").read_text("utf-8")


def test_each_evaluation_fills_the_template_in_a_folder_of_its_own(run, tmp_path):
    Path("cases").mkdir()
    Path("cases/in.txt").write_bytes(template := b'{"L\xf6sung": {}, "b": ${HOME}}\r\n{a}\r\n')
    script(f'pwd >> {tmp_path}/folders; cp "$1" {tmp_path}/copy; tail -n 1 "$1"', "read.sh")
    line = "run --var a=1:2 --template cases/in.txt --maxfev 6 --workers 2 --json"
    found = run(f"{line} -- sh read.sh cases/in.txt")
    folders = set(Path("folders").read_text().splitlines())
    assert found["fun"] == found["x"]["a"] and len(folders) == 6
    assert not any(map(os.path.exists, folders))
    assert Path("copy").read_bytes().startswith(template[:-5] + b"1")
    assert Path("cases/in.txt").read_bytes() == template


@pytest.mark.parametrize(("flags", "budget"), [("", 8), ("--checkpoint run.ckpt", 14)])
def test_the_same_command_goes_on(run, flags, budget):
    line = f"run --var a=0:1 --log runs.csv {flags} --maxfev %d --json -- ./sim {{a}}"
    run(line % 8)
    assert run(line % budget)["nfev"] == len(rows()) == budget
    assert Path("calls").read_text().split() == [row["a"] for row in rows()]


def test_known_points_can_be_the_answer(run):
    Path("old.csv").write_text("value;a\n-7,5;0,25\n")
    assert run("run --var a=0:1 --known old.csv --maxfev 2 --json -- ./sim {a}")["fun"] == -7.5


def test_a_hung_or_failing_program_costs_one_point(run):
    script('case "$1" in hang) sleep 60;; fail) exit 1;; esac; echo 1')
    line = "run --var m=fine,hang,fail --maxfev 3 --eval-timeout 2 --log runs.csv --json"
    assert run(f"{line} -- ./sim {{m}}")["nfail"] == 2
    statuses = {row["m"]: row["status"] for row in rows()}
    assert statuses == {"fine": "ok", "hang": "timeout", "fail": "error"}


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("seq 1000; echo no licence >&2; exit 7", ["code 7", "    1000\n", "no licence"]),
        ("echo all done", ["no number", "all done"]),
        ("true", ["no number", "printed nothing"]),
        ("echo 1; kill -9 $$", ["signal 9"]),
    ],
)
@pytest.mark.parametrize("flags", ["--maxfev 3", "--on-error raise"])
def test_a_broken_program_shows_its_command_and_output(run, text, messages, flags):
    script(text)
    printed = run(f"run --var a=0:1 --x0 a=0.5 {flags} -- ./sim {{a}}", 3)
    assert all(message in printed for message in [*messages, "command: ./sim 0.5"])
    assert "Traceback" not in printed and len(printed) < 1000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --var a=0:1 -- ./absent {a}", "not found. Check its path.\n  command: ./absent"),
        ("run --var a=0:1 -- sim {a}", "Write ./sim"),
        ("run --var a=0:1 -- './sim {a}'", "No shell"),
        ("run --var a=0:1 -- ./notes {a}", "chmod +x"),
        ("run --var a=0:1 ./sim {a}", "Put -- before"),
        ("run --var a=0:1", "needs a program"),
        ("run -- ./sim", "needs a --var"),
        ("run --var a=0:1 -- ./sim", "a never reaches"),
        ("run --var rate=0:1 -- ./sim {rat}", "Did you mean 'rate'"),
        ("run --var a=0:1 -- ./sim {a:d}", "bad format"),
        ("run --var a=0:1 --var a=1:2 -- ./sim {a}", "twice"),
        ("run --var a=0-1 -- ./sim {a}", "not understood"),
        ("run --var a=0,5:1,5 -- ./sim {a}", "not understood"),
        ("run --var a=0:1:log -- ./sim {a}", "above zero"),
        ("run --var a=0:1 --template absent -- ./sim", "is not a file"),
        ("run --var a=0:1 --log notes -- ./sim {a}", "left untouched"),
        ("run --var a=0:1 --timeout 5 -- ./sim {a}", "--eval-timeout"),
        ("solve ./sim", "swarmadapt run --var x=-5:5 -- ./sim {x}"),
        ("solve ./sim --bounds 0:1", "swarmadapt run"),
        ("solve sim --var a=0:1", "swarmadapt run"),
    ],
)
def test_a_slip_gets_its_cure_before_anything_runs(run, line, message):
    Path("notes").write_text("mine\n")
    assert message in run(line, 2) and not Path("calls").exists()


def test_a_limit_may_be_left_open(run):
    found = run("run --var a=2: --var b=: --x0 a=3 b=0 --maxfev 20 --json -- ./sim {a} {b}")
    assert 2 <= found["x"]["a"] < 3
    assert "'auto'" in run("run --var a=2:inf --x0 a=3 --method ao -- ./sim {a}", code=2)
    assert "x0" in run("run --var a=2: -- ./sim {a}", code=2)

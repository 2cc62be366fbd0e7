"""`swarmadapt run`, with small scripts as the programs. On Windows a batch file starts each."""

import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.kit import posix_only

WINDOWS = sys.platform == "win32"
PYTHON = shlex.quote(sys.executable)
SIM = os.path.join(os.curdir, "sim")
windows_only = pytest.mark.skipif(not WINDOWS, reason="needs Windows")


def script(code):
    """Write the program ./sim, in whose code ``words`` are its arguments."""
    code = f"import sys; words = sys.argv[1:]\n{code}\n"
    if WINDOWS:
        Path("sim.py").write_text(code)
        Path("sim.bat").write_text(f'@"{sys.executable}" -IS "%~dp0sim.py" %*\n')
    else:
        Path("sim").write_text(f"#!{sys.executable} -IS\n{code}")
        Path("sim").chmod(0o755)


def rows():
    return list(csv.DictReader(Path("runs.csv").read_text("utf-8").splitlines()))


@pytest.fixture(autouse=True)
def echo(run):
    script("print(words[0], file=open('calls', 'a')); print('starting'); print(words[0])")


def test_every_kind_of_variable_arrives_as_one_word(run):
    script("open('words', 'w').write('|'.join([*words, ''])); print('1.5D-03')")
    found = run(
        "run --var a=-5:5 --var rate=1e-6:1:log --var n=1:9:int --var t=0:1:0.25 --var on=bits:3 "
        "--var order=perm:3 --var 'mesh=coarse,very $(fine); ls' --maxfev 1 --json "
        "--x0 a=-1.5 rate=1e-3 n=4 t=0.75 on=1,0,1 order=2,0,1 'mesh=very $(fine); ls' "
        f"-- {shlex.quote(SIM)} "
        "{a} --rate={rate:.1e} {n} -- {t} {on} '{order: }' {mesh} '{ a }'"
    )
    words = "-1.5|--rate=1.0e-03|4|--|0.75|1,0,1|2 0 1|very $(fine); ls|{ a }|"
    assert Path("words").read_text() == words
    assert (found["fun"], found["x"]["n"], found["x"]["order"]) == (1.5e-3, 4, [2, 0, 1])
    Path("words").unlink()
    subprocess.run(found["command"], shell=True, check=True, capture_output=True)
    assert Path("words").read_text() == words


def test_further_numbers_are_constraints(run):
    script("a = float(words[0]); print(f'{(a - 1) ** 2:.12g} {a - 0.5:.12g}')")
    found = run("run --var a=-5:5 --maxfev 40 --log runs.csv --json -- ./sim {a}")
    assert found["x"]["a"] == pytest.approx(0.5, abs=0.05) and found["maxcv"] == 0
    assert len(rows()) == found["nfev"] == 40 and "g0" in rows()[0]
    pytest.importorskip("matplotlib")
    assert run("report runs.csv --json")["fun"] == found["fun"]
    assert "The run in runs.csv" in Path("runs.html").read_text("utf-8")


def test_each_evaluation_fills_the_template_in_a_folder_of_its_own(run):
    Path("cases").mkdir()
    Path("cases/in.txt").write_bytes(template := b'{"L\xf6sung": {}, "b": ${HOME}}\r\n{a}\r\n')
    Path("read.py").write_text(
        "import os, sys\n"
        "os.mkdir(seen := os.path.join(os.path.dirname(__file__), 'seen', os.urandom(8).hex()))\n"
        "open(f'{seen}/folder', 'w').write(os.getcwd())\n"
        "open(f'{seen}/copy', 'wb').write(content := open(sys.argv[1], 'rb').read())\n"
        "print(content.split()[-1].decode())"
    )
    Path("seen").mkdir()
    line = "run --var a=1:2 --template cases/in.txt --maxfev 6 --workers 2 --json"
    found = run(f"{line} -- {PYTHON} -IS read.py cases/in.txt")
    folders = {path.read_text() for path in Path("seen").glob("*/folder")}
    assert found["fun"] == found["x"]["a"] and len(folders) == 6
    assert not any(map(os.path.exists, folders))
    assert min(map(Path.read_bytes, Path("seen").glob("*/copy"))).startswith(template[:-5] + b"1")
    assert Path("cases/in.txt").read_bytes() == template


def test_templates_keep_their_folders_and_may_share_a_name(run):
    for folder, text in {"p": "{a}", "n": "10"}.items():
        Path(folder).mkdir()
        Path(folder, "model.lib").write_text(text)
    Path("p/only.lib").write_text("100")
    script("print(sum(float(open(n).read()) for n in ('p/model.lib', 'n/model.lib', 'only.lib')))")
    templates = "--template p/model.lib --template n/model.lib --template p/only.lib"
    assert run(f"run --var a=0:1 --x0 a=0.5 {templates} --maxfev 1 --json -- ./sim")["fun"] == 110.5


def test_a_variable_may_name_a_file_in_an_argument_or_in_a_template(run):
    for name, text in {"grid1": "1", "grid2": "2", "air": "10", "case": "{fluid}"}.items():
        Path(name).write_text(text)
    script("print(sum(int(open(n).read()) for n in (words[0], open('case').read())))")
    line = "run --var n=1:2:int --var fluid=air --template case --maxfev 2 --json"
    found = run(f"{line} -- ./sim grid{{n}}")
    assert (found["fun"], found["nfail"]) == (11, 0)


def test_the_program_may_be_a_template_itself(run):
    name, text = ("job.bat", "@echo {a}\n") if WINDOWS else ("job", "#!/bin/sh\necho {a}\n")
    Path(name).write_text(text)
    Path(name).chmod(0o755)
    found = run(f"run --var a=0:1 --template {name} --maxfev 2 --json -- ./{name}")
    assert (found["fun"], found["nfail"]) == (found["x"]["a"], 0)


@pytest.mark.parametrize("flags", ["--log runs.csv", "--checkpoint run.ckpt"])
def test_a_measurement_that_is_missing_costs_one_point_even_after_a_break(run, flags):
    script("print(1, -1, *[-1] * (words == ['0.25']))")
    line = f"run --var a=0:1 --x0 a=0.25 {flags} --json --maxfev %d -- ./sim {{a}}"
    assert run(line % 2)["nfail"] == 1
    assert run(line % 3 if "ckpt" in flags else line % 2)["nfail"] == 1 + ("ckpt" in flags)


def test_more_measurements_than_before_end_the_run_with_the_cure(run):
    script("print(1, -1, *[-1] * (words != ['0.25']))")
    printed = run("run --var a=0:1 --x0 a=0.25 --maxfev 2 -- ./sim {a}", code=3)
    assert "same number at every point" in printed and "Traceback" not in printed


@windows_only
def test_a_printed_command_survives_cmd(run):
    script("open('words', 'w').write(repr(words)); print(1)")
    words = ["a & b", "C:\\my files\\", 'say "x"', "", "1,2"]
    found = run(f"run --var a=0:1 --x0 a=1 --maxfev 1 --json -- {shlex.join([SIM, *words])} {{a}}")
    assert Path("words").read_text() == repr([*words, "1.0"])
    assert found["command"] == r'.\sim "a & b" "C:\my files\\" "say ""x""" "" "1,2" 1.0'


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
    script("import time; time.sleep(60 * ('hang' in words)); print(1); sys.exit('fail' in words)")
    line = "run --var m=fine,hang,fail --maxfev 3 --log runs.csv --json"
    line += f" --eval-timeout {10 if WINDOWS else 1}"
    assert run(f"{line} -- ./sim {{m}}")["nfail"] == 2
    statuses = {row["m"]: row["status"] for row in rows()}
    assert statuses == {"fine": "ok", "hang": "timeout", "fail": "error"}


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        (
            "print(*range(1001), sep='\\n'); print('no licence', file=sys.stderr); sys.exit(7)",
            ["code 7", "    1000\n", "no licence"],
        ),
        ("print('all done')", ["no number", "all done"]),
        ("", ["no number", "printed nothing"]),
        pytest.param("import os; os.kill(os.getpid(), 9)", ["signal 9"], marks=posix_only),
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
        pytest.param("run --var a=0:1 -- sim {a}", "Write ./sim", marks=posix_only),
        ("run --var a=0:1 -- './sim {a}'", "No shell"),
        ("run --var a=0:1 -- ./notes {a}", "interpreter" if WINDOWS else "chmod +x"),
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
    Path("sim").touch()
    assert message in run(line, 2) and not Path("calls").exists()


def test_a_limit_may_be_left_open(run):
    found = run("run --var a=2: --var b=: --x0 a=3 b=0 --maxfev 20 --json -- ./sim {a} {b}")
    assert 2 <= found["x"]["a"] < 3
    assert "'auto'" in run("run --var a=2:inf --x0 a=3 --method ao -- ./sim {a}", code=2)
    assert "x0" in run("run --var a=2: -- ./sim {a}", code=2)


def test_levels_reach_the_program_as_numbers_or_as_words(run):
    script("print(words[0], words[1], file=open('calls', 'a')); print(words[0])")
    line = "run --var c=levels:4.7,1,2.2 --var r=levels:820,1k --x0 c=2.2 r=1k --json"
    assert run(f"{line} -- ./sim {{c}} {{r}}")["x"]["c"] == 1
    calls = Path("calls").read_text().splitlines()
    assert calls[0] == "2.2 1k"
    assert set(calls) == {f"{c} {r}" for c in ("1", "2.2", "4.7") for r in ("820", "1k")}
    assert "not understood" in run("run --var c=levels:1,,2 -- ./sim {c}", code=2)

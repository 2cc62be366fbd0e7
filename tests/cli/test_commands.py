"""Every subcommand but `run`."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from swarmadapt import METHODS
from swarmadapt.cli import main
from swarmadapt.cli.parser import _EXAMPLES, parse

needs_bench = pytest.mark.skipif(not find_spec("matplotlib"), reason="needs the bench extra")

MODEL = """
from dataclasses import dataclass
import swarmadapt

@dataclass
class Centre:
    x: "float" = -1.25

def loss(x):
    print("noise")
    return float(((x - Centre().x) ** 2).sum())

def g(x):
    return [-x[0]]

def never(x):
    return 1

def broken(x):
    raise ValueError("no licence")

def stop(x):
    raise KeyboardInterrupt

def leave(x):
    raise SystemExit

def sample(fun, bounds, rng, count=5):
    for _ in range(count):
        fun([rng.uniform(*pair) for pair in bounds])

half = swarmadapt.Problem(sum, [(-1, 1)], g=g)
"""


@pytest.fixture(autouse=True)
def model(run):
    Path("model.py").write_text(MODEL)


@pytest.mark.parametrize("command", _EXAMPLES)
def test_the_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
    assert {parse(line.split()[1:]).command for line in examples} == {command}


def test_list(run):
    assert run("list --json")["methods"] == list(METHODS)
    assert len(run("list problems --json")["problems"]) == 172
    assert len(run("list classic/F2-F5 --json")["problems"]) == 4
    assert "1.724852309" in run("list engineering")


def test_solve_a_named_problem(run):
    found = run("solve three_bar_truss --seed 0 --maxfev 1e3 --json")
    assert found["fun"] == pytest.approx(found["f_opt"], rel=1e-4) and found["maxcv"] == 0
    assert "ao frame=swarm" in run("solve classic/F9 --dim 2 --method ao,frame=swarm --maxiter 1")


def test_solve_a_permutation(run):
    order = run("solve combinatorial/tour --dim 6 --maxfev 50 --json")["x"]
    assert sorted(order) == list(range(6))


def test_solve_a_users_function(run):
    line = "solve model.py:loss --bounds -5:5 --dim 3 --seed 0 --maxfev 900 --json"
    found = run(f"{line} --constraints model.py:g --integers 2")
    assert found["x"] == pytest.approx([0, -1.25, -1], abs=1e-2)
    assert run(f"{line} --constraints model.py:never", code=1)["fun"] is None


@needs_bench
def test_compare_then_report(run):
    line = "compare --methods ao,hho mine=model.py:sample,count=7 --problems classic/F1,classic/F16"
    line += " model.py:loss --bounds -1:1 --dim 2 3 --runs 2 --maxfev 40 --out runs.csv --json"
    tables = run(f"{line} --workers 2")
    assert {row["method"]: row["nfev"] for row in tables["ranks"]} == {
        "ao": 40,
        "hho": 40,
        "mine": 7,
    }
    assert tables["friedman"][0]["problems"] == 5 and run(line) == tables
    assert run("report runs.csv --json") == tables | {"report": "runs.html"}
    assert "3 methods, 5 problems, 30 runs" in Path("runs.html").read_text("utf-8")
    assert run("report runs.csv --table wins --format latex").startswith(r"\begin{tabular}")
    assert "different campaign" in run(f"{line} --seed 5", code=2)["error"]


@needs_bench
def test_a_range_of_problems_beside_a_papers_table(run):
    run("compare --methods ao --problems classic/F16-F17,F18,spring --runs 3 --maxfev 60 --out r")
    Path("paper.csv").write_text("Function;;X\nF18;Mean;1000,5\n;Std;0,5\n")
    line = "report r paper.csv --printed errors --runs 30 --test welch --marks --digits 5"
    rows = run(f"{line} --statistics mean+-std --format csv").splitlines()
    assert rows[5].endswith(",1/0/0") and rows[3].endswith(",1.0035E+03 \u00b1 5.0000E-01 +")
    assert "Leave out" in run("compare --methods ao --problems hao --competition --maxfev 9", 2)


@needs_bench
def test_bias_and_audit(run):
    assert run("bias aoa --runs 3 --maxfev 900 --dim 2 --seed 0 --json")["biased"] is True
    assert run("audit spring 0.054826 0.49772 5.273 --json", code=1)["verdict"] == "infeasible"
    assert "feasible" in run("audit model.py:half 0.5 --claimed 0.5")
    assert "not the value" in run("audit model.py:half 0.5 --claimed -1e-3", code=1)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("solve sprig", 2, "Did you mean 'spring'"),
        ("solve classic", 2, "must name one"),
        ("solve spring --bounds 0:1", 2, "--bounds is only for"),
        ("solve spring --method ao,alpa=1", 2, "Did you mean 'alpha'"),
        ("solve model.py:loss", 2, "needs --bounds"),
        ("solve model.py:loss --bounds 1", 2, "pairs such as"),
        ("solve model.py:los --bounds 0:1", 2, "Did you mean 'loss'"),
        ("solve model.py --bounds 0:1", 2, "model.py:loss"),
        ("solve absent.py:f --bounds 0:1", 2, "no Python file"),
        ("solve model.py:broken --bounds 0:1", 3, "no licence"),
        ("solve model.py:stop --bounds 0:1", 130, "interrupted"),
        pytest.param(
            "compare --methods ao --problems classic --format tex",
            2,
            "Did you mean",
            marks=needs_bench,
        ),
        pytest.param("report absent.csv", 2, "absent.csv", marks=needs_bench),
        ("audit spring 1 2", 2, "3 finite numbers"),
    ],
)
def test_failures_have_a_message_and_an_exit_code(run, line, code, message):
    printed = run(line, code)
    assert message in printed and ("Traceback" in printed) == (code == 3)


def test_list_solve_and_audit_need_no_extra():
    script = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "ioh", "minionpy", "pygmo"]))
        from swarmadapt.cli import main
        lines = ["list bbob", "solve classic/F16 --maxfev 50", "audit classic/F1 0 0"]
        lines += ["solve bbob/F1", "bias ao", "report x.csv", "compare --methods ao --problems hao"]
        print([main(line.split()) for line in lines])
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[0, 0, 0, 2, 2, 2, 2]"
    assert done.stderr.count("'bench' extra") == 4


def test_a_function_that_exits_is_no_success(run):
    assert "sys.exit" in run("solve model.py:leave --bounds 0:1 --json", code=3)["error"]


def test_nothing_that_a_worker_or_compiled_code_prints_gets_into_the_json():
    Path("loud.py").write_text(
        "import atexit, os\n"
        "atexit.register(os.write, 1, b'flushed at the exit')\n"
        "def loss(x): return os.write(1, b'solving') and x[0]"
    )
    line = "-m swarmadapt solve loud.py:loss --bounds 0:1 --maxfev 2 --eval-timeout 60 --json"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True)
    assert json.loads(done.stdout)["nfev"] == done.stderr.count("solving") == 2
    assert "flushed at the exit" in done.stderr


def test_a_module_in_the_current_folder_is_found(run, monkeypatch):
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])  # as in the script
    Path("nearby_model.py").write_text(MODEL)
    try:
        assert run("solve nearby_model:loss --bounds -2:2 --maxfev 5 --json")["nfev"] == 5
    finally:
        sys.modules.pop("nearby_model", None)

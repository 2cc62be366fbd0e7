"""Returned constraints, failures, the log and known points, as a user combines them."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from benchmarks.simulation import small_problems
from swarmadapt import METHODS, Bits, Choice, Integer, Permutation, Real, minimize

pytestmark = pytest.mark.filterwarnings("ignore:.*failed")
BOX = [(-5, 5)] * 3
every_seed = pytest.mark.parametrize("seed", range(3))


def sphere(x):
    return float(((x - 1) ** 2).sum())


@every_seed
def test_a_constrained_sphere_takes_100_calls(seed):
    assert -1e-12 <= small_problems.constrained_error(seed) < 1e-4


@every_seed
def test_40_known_points_need_12_more(seed):
    assert small_problems.error_from_known(seed) < 1e-6


@every_seed
def test_a_failing_third_of_the_box_is_avoided(seed):
    failures, error, error_without = small_problems.with_failures(seed)
    assert failures <= 50 and error <= max(error_without, 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_goes_on_from_its_own_log_as_known(method, tmp_path):
    variables = {"value": Real(0.1, 9, log=True), "n": Integer(1, 9), "on": Bits(3)}
    variables |= {"=mesh": Choice(["-fine", None]), "order": Permutation(3)}
    calls, log = [], tmp_path / "runs.csv"

    def simulate(x):
        calls.append(repr(x))
        if x["n"] > 7:
            raise RuntimeError("diverged")
        return x["value"] + x["on"].sum() + x["order"][0], [2 - x["n"]]

    same = {"constraints": True, "on_error": "skip", "log": log, "known": log, "rng": 0}
    first = minimize(simulate, variables, method=method, maxfev=35, **same)
    second = minimize(simulate, variables, method=method, maxfev=10, **same)
    assert second.fun <= first.fun and second.nfev == 10 and not {*calls[:35]} & {*calls[35:]}
    assert len(log.read_text("utf-8").splitlines()) == 1 + len(calls) == 46


def test_a_log_that_went_through_a_spreadsheet_gives_the_same_run(tmp_path):
    log, saved = tmp_path / "runs.csv", tmp_path / "saved.csv"
    minimize(sphere, BOX, method="ao", maxfev=20, log=log, rng=0)
    rows = [";".join(line.split(",")[::-1]) for line in log.read_text().splitlines()]
    saved.write_text("Läufe\n\n" + "\n;;\n".join(rows).replace(".", ","), "utf-16")
    clean, other = (minimize(sphere, BOX, known=path, maxfev=9, rng=1) for path in (log, saved))
    assert np.array_equal(clean.population, other.population)


def test_the_log_of_another_function_is_refused_untouched(tmp_path):
    minimize(sphere, BOX, maxfev=9, log=(log := tmp_path / "runs.csv"), rng=0)
    before = log.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        minimize(lambda x: sphere(x) + 1, BOX, maxfev=9, log=log, rng=0)
    minimize(lambda x: sphere(x), BOX, maxfev=9, log=log, rng=0)
    assert log.read_bytes() == before


def test_a_checkpoint_does_not_vouch_for_another_runs_log(tmp_path):
    other, same = tmp_path / "other.csv", {"checkpoint": tmp_path / "run.ckpt", "rng": 0}
    minimize(lambda x: sphere(x) + 1, BOX, maxfev=9, log=other, rng=0)
    minimize(sphere, BOX, maxfev=5, log=tmp_path / "runs.csv", **same)
    with pytest.raises(ValueError, match="another problem"):
        minimize(sphere, BOX, maxfev=9, log=other, **same)


def test_the_pid_program(tmp_path, monkeypatch, capsys):
    program = Path(__file__).parents[2] / "integrations" / "simulation" / "tune_pid.py"
    monkeypatch.setattr("sys.argv", [program.name, str(tmp_path), "80"])
    runpy.run_path(str(program), run_name="__main__")
    found = re.findall(r"ITAE ([\d.]+), overshoot (-?[\d.]+)%", capsys.readouterr().out)
    (by_the_rule, _), (itae, overshoot) = np.array(found, float)
    assert itae < 0.7 * by_the_rule and overshoot <= 2 and (tmp_path / "pid.png").exists()

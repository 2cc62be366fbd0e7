"""The worked programs and the benchmarks' own arithmetic."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from benchmarks.pymoo.constrained import ranks_of
from benchmarks.pymoo.problems import make_problem, reference_front
from tests.kit import dominates

PROGRAMS = Path(__file__).parents[3] / "integrations" / "pymoo"


def run(name, monkeypatch, capsys, *arguments):
    monkeypatch.setattr("sys.argv", [name, *arguments])
    runpy.run_path(str(PROGRAMS / name), run_name="__main__")
    return capsys.readouterr().out


def test_the_storage_tank_is_designed_near_its_least_cost(monkeypatch, capsys):
    printed = run("storage_tank.py", monkeypatch, capsys)
    # 4284 is the least that a search over the radius finds for any steel and plates.
    assert 4280 < float(re.search(r"SwarmAlgorithm: cost (\d+)", printed)[1]) < 4284 * 1.1


def test_the_cantilever_front_is_drawn(monkeypatch, capsys, tmp_path):
    printed = run("cantilever_front.py", monkeypatch, capsys, str(tmp_path / "front.png"))
    ours, theirs = map(float, re.findall(r"hypervolume ([\d.]+)", printed))
    assert ours > 0.99 * theirs
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


def test_no_feasible_welded_beam_beats_the_traced_front():
    problem, front = make_problem("welded_beam"), reference_front("welded_beam")
    designs = np.random.default_rng(0).uniform(*problem.bounds(), (5000, 4))
    values, constraints = problem.evaluate(designs)
    assert not dominates(values[(constraints <= 0).all(axis=1), None], front).any()
    assert front[0, 0] == pytest.approx(2.381, abs=1e-3)


def test_solvers_rank_by_violation_and_then_value_with_ties_shared():
    outcomes = [(0.0, 1.0), (0.1, np.inf), (0.0, 1.0 + 1e-9), (0.0, 0.5)]
    assert ranks_of(outcomes).tolist() == [2.5, 4, 2.5, 1]

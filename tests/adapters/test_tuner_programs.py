import pickle
import re
import runpy
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

import swarmadapt
from tests.adapters.optuna.conftest import quiet  # noqa: F401

INTEGRATIONS = Path(__file__).parents[2] / "integrations"


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    def run(program, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [program, *arguments])
        names = runpy.run_path(str(INTEGRATIONS / program), run_name="__main__")
        return names, capsys.readouterr().out

    return run


def held_out(output):
    return float(re.search(r"held-out accuracy (\S+)", output)[1])


def test_the_optuna_study_finds_a_good_model_and_resumes(run):
    run("optuna/tune_digits.py", "--trials", "10", "--journal", "digits.log")
    _, output = run("optuna/tune_digits.py", "--trials", "3", "--journal", "digits.log")
    assert output.startswith("13 trials") and held_out(output) > 0.95


def test_the_optunahub_package_loads(run):
    pytest.importorskip("optunahub")
    names, _ = run("optuna/hub/samplers/swarmadapt_samplers/example.py")
    assert names["study"].best_value < 0.1
    assert type(pickle.loads(pickle.dumps(names["study"].sampler))) is swarmadapt.AOSampler


def test_the_pipeline_is_tuned_and_plotted(run, tmp_path):
    _, output = run("sklearn/tune_pipeline.py", "--candidates", "6", "--checkpoint", "a.ckpt")
    assert (tmp_path / "a.ckpt").exists()
    assert held_out(output) > 0.95 and imread(tmp_path / "progress.png").std() > 0

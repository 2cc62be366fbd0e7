import os
import runpy
import uuid
from collections import Counter
from pathlib import Path

import optuna
import pytest

from swarmadapt import AOSampler
from tests.preloaded import run_file_preloaded, run_preloaded

SCRIPT = str(Path(__file__).with_name("shared_study.py"))
shared = runpy.run_path(SCRIPT)


@pytest.fixture(params=["sqlite", "journal", "postgres"])
def where(request, tmp_path):
    if request.param == "postgres":
        url = os.environ.get("SWARMADAPT_TEST_POSTGRES")
        return url or pytest.skip("SWARMADAPT_TEST_POSTGRES names no server")
    return ("sqlite:///" if request.param == "sqlite" else "") + str(tmp_path / "study")


def test_processes_with_one_seed_share_a_study_and_outlive_a_kill(where):
    name = uuid.uuid4().hex
    run_file_preloaded(SCRIPT, where, name).check_returncode()
    study = shared["open_study"](where, name)
    states = Counter(trial.state.name for trial in study.trials)
    assert states == {"COMPLETE": 4 + 3 * shared["TRIALS_EACH"], "RUNNING": 1}
    points = {tuple(trial.params[key] for key in "abc") for trial in study.trials}
    assert len(points) == len(study.trials) and study.best_value <= 5


def test_a_study_resumed_in_a_new_process_goes_on_as_an_unbroken_one(tmp_path):
    where = str(tmp_path / "study")
    shared["work"](where, "resumed", 14)
    more = f"import runpy; runpy.run_path({SCRIPT!r})['work']({where!r}, 'resumed', 8)"
    run_preloaded(more).check_returncode()
    unbroken = optuna.create_study(sampler=AOSampler(seed=0))
    unbroken.optimize(shared["objective"], n_trials=22)
    resumed = shared["open_study"](where, "resumed")
    assert [t.params for t in resumed.trials] == [t.params for t in unbroken.trials]

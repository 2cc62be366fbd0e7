"""What release 0.2 stored opens whole. Only an unfinished `auto` starts its search again."""

import json
import pickle
import shutil
import warnings

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from sklearn.datasets import load_iris

import swarmadapt
from swarmadapt import Comparison, Optimizer, minimize
from tests.kit import Spy, fresh_start
from tests.release import write_samples as cases
from tests.release.write_samples import described, plain

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
IRIS = load_iris(return_X_y=True)
OPTIMIZERS = [f"{name}.ckpt" for name in cases.OPTIMIZERS]
OPTIMIZERS += [
    f"{name}.pickle" for name in cases.OPTIMIZERS if name.endswith(("named", "points-out"))
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(cases.ARCHIVE, folder)
    return folder


def unpickled(stored, name):
    return pickle.loads((stored / "pickles" / f"{name}.pickle").read_bytes())


def assert_alike(found, expected):
    """Another processor or NumPy may round differently."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = list(found.values()), [expected[key] for key in found]
    if isinstance(expected, list):
        assert len(found) == len(expected)
        for pair in zip(found, expected, strict=True):
            assert_alike(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    else:
        assert found == expected


def assert_goes_on_from(result, then):
    assert result.history[-1, 1] <= min([np.inf, *(best for _, best in then["history"])])
    earlier = then["history"][:-1]
    assert result.history[: len(earlier)].tolist() == earlier


@pytest.mark.parametrize("file", OPTIMIZERS)
def test_an_optimizer_opens_whole_and_goes_on(stored, file):
    path = stored / "optimizers" / file
    facts, constrained = (
        json.loads(path.with_suffix(".json").read_text()),
        cases.OPTIMIZERS[path.stem][1],
    )
    is_auto = path.stem.startswith("auto")
    with fresh_start(is_auto and "finished" not in file):
        optimizer = Optimizer.load(path) if "ckpt" in file else pickle.loads(path.read_bytes())
    assert described(optimizer.result()) == facts["then"]
    if facts["asked"]:
        assert plain(optimizer.ask()) == facts["asked"]
    if not is_auto:
        return assert_alike(described(cases.finish(optimizer, constrained)), facts["end"])

    repeats = 0
    while not optimizer.done:
        cases.tell(optimizer, points := optimizer.ask(), constrained)
        repeats += sum(point in facts["seen"] for point in plain(points))
    assert repeats <= 1  # the test for noise
    assert optimizer.nfev == facts["end"]["nfev"]
    assert_goes_on_from(optimizer.result(), facts["then"])


@pytest.mark.parametrize("name", cases.CALLS)
def test_an_interrupted_call_goes_on_from_its_checkpoint_and_log(stored, name, tmp_path):
    (fun, arguments, _), base = cases.CALLS[name], stored / "calls" / name
    facts = json.loads(base.with_suffix(".json").read_text())
    checkpoint, log = (shutil.copy(base.with_suffix(end), tmp_path) for end in (".ckpt", ".csv"))
    before, spy = base.with_suffix(".csv").read_bytes(), Spy(fun)
    with fresh_start("auto" in name):
        assert described(Optimizer.load(checkpoint).result()) == facts["then"]
    with fresh_start("auto" in name):
        warnings.filterwarnings("ignore", ".* evaluations failed")
        result = minimize(lambda x: spy(x), **arguments, checkpoint=checkpoint, log=log)
    assert (tmp_path / f"{name}.csv").read_bytes().startswith(before)
    assert len(spy.points) <= result.nfev - facts["then"]["nfev"] + 4  # two checks of each file
    assert_goes_on_from(result, facts["then"])
    if "auto" not in name:
        assert_alike(described(result), facts["end"])
        assert len(pd.read_csv(log)) == result.nfev


@pytest.mark.parametrize("name", ["cmaes", "auto-fragile"])
def test_a_log_serves_as_known_points_and_is_drawn(stored, name):
    (fun, arguments, _), log = cases.CALLS[name], stored / "calls" / f"{name}.csv"
    rows = pd.read_csv(log)
    options = {"equality_tol": 9} if "h0" in rows else {}
    feasible = rows[rows.g0 <= 0] if "g0" in rows else rows
    call = {**arguments, "method": "ao", "maxfev": 1, "options": options}
    with warnings.catch_warnings(action="ignore"):
        assert minimize(fun, **call, known=log).fun <= feasible.value.min() + 1e-12
    assert swarmadapt.plot_run(log).axes


@pytest.mark.parametrize("kind", ["journal", "db", "pickle"])
def test_a_study_goes_on(stored, kind, tmp_path):
    path = shutil.copy(stored / "studies" / f"study.{kind}", tmp_path)
    if kind == "pickle":
        study = pickle.loads((tmp_path / "study.pickle").read_bytes())
    else:
        storage = f"sqlite:///{path}" if kind == "db" else JournalStorage(JournalFileBackend(path))
        sampler = swarmadapt.AOSampler(seed=3)
        study = optuna.load_study(study_name="stored", storage=storage, sampler=sampler)
    then = json.loads((stored / "studies" / "study.json").read_text())
    assert plain([(trial.params, trial.value) for trial in study.trials]) == then
    best = study.best_value
    study.optimize(cases.pipeline, n_trials=15)
    assert type(study.sampler) is swarmadapt.AOSampler and study.best_value < best


@pytest.mark.parametrize("name", ["variables", "audit", "bias", "sampler"])
def test_an_object_shows_as_it_did(stored, name):
    one, text = unpickled(stored, name)
    assert repr(one) == repr(pickle.loads(pickle.dumps(one))) == text


def test_a_result_keeps_its_fields_and_is_drawn(stored):
    result, fields = unpickled(stored, "result")
    assert described(result) == fields and swarmadapt.plot_run(result).axes


def test_problems_give_their_values(stored):
    for problem, text, x, value, g in unpickled(stored, "problems"):
        assert repr(problem) == text
        assert [problem(x), *problem.g(x)] == pytest.approx([value, *g], rel=1e-12)
    converted, x, outputs = unpickled(stored, "converted")
    assert np.hstack(converted.evaluate(x)) == pytest.approx(np.hstack(outputs), rel=1e-12)


def test_a_comparison_and_its_results_table_give_the_same_table(stored):
    comparison, table = unpickled(stored, "comparison")
    assert comparison.table(format="csv") == table
    read = Comparison(stored / "pickles" / "results.csv")
    assert read.runs.value.tolist() == comparison.runs.value.tolist()


def test_searches_and_selectors_keep_their_results_and_fit(stored):
    search, best, score = unpickled(stored, "search")
    assert (search.best_params_, search.score(*IRIS)) == (best, pytest.approx(score))
    assert len(unpickled(stored, "new-search")[0].fit(*IRIS).cv_results_["params"]) == 12
    selector, support = unpickled(stored, "selector")
    assert selector.get_support().tolist() == support
    assert selector.transform(IRIS[0]).shape == (150, sum(support))
    assert selector.front_["support"][-1].tolist() == support
    assert selector.choose(n_features=1).get_support().sum() == 1
    assert search.checkpoint is search.known is selector.checkpoint is None
    assert len(unpickled(stored, "new-selector")[0].fit(*IRIS).cv_results_["n_features"]) == 8


@pytest.mark.parametrize("name", cases.ALGORITHMS)
def test_a_pymoo_algorithm_goes_on(stored, name):
    data, facts = unpickled(stored, f"algorithm-{name}")
    with fresh_start(name.startswith("auto")):
        algorithm = pickle.loads(data)
        assert algorithm.evaluator.n_eval == facts["n_eval"]
        assert np.array_equal(algorithm.ask().get("X"), facts["asked"])
        assert np.array_equal(algorithm.pop.get("F"), facts["population"])
        algorithm.run()
    assert algorithm.evaluator.n_eval == 120
    final = algorithm.opt.get("F")
    if name in ("hho", "cmaes", "front-ao"):
        assert final == pytest.approx(facts["final"], rel=1e-6)
    elif name.startswith("front"):
        assert (final.min(axis=0) <= facts["best"].min(axis=0)).all()

"""Searches and selections that are interrupted, extended, or offered another call's file."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse, stats
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from swarmadapt import (
    Bits,
    Branch,
    Levels,
    Optimizer,
    Permutation,
    Real,
    SwarmFeatureSelector,
    SwarmSearchCV,
    minimize,
)
from swarmadapt.adapters.sklearn import checkpoint, host
from swarmadapt.adapters.sklearn.fingerprints import fingerprint
from swarmadapt.storage.checkpoint import container
from swarmadapt.storage.files import locked
from tests.adapters.sklearn.kit import ALPHA, UNIT, X, Y, ridge
from tests.kit import SAMPLES

WIDE = np.hstack([X, X[::-1] ** 2])


class Counted(BaseEstimator):
    """Its score depends on its settings and its fold. Ctrl-C comes at fit number ``stop``."""

    fits: ClassVar[list] = []
    stop = None

    def __init__(self, a=0.0, b=0.0, c=None, fails_below=-1):
        self.a, self.b, self.c, self.fails_below = a, b, c, fails_below

    def fit(self, X, y):
        if len(self.fits) == Counted.stop:
            Counted.stop = None
            raise KeyboardInterrupt
        self.fits.append((self.a, self.b, fingerprint(self.c), X.tobytes()))
        if self.a < self.fails_below:
            raise ArithmeticError("cannot fit")
        self.level_ = X[:5].sum() / 100
        return self

    def score(self, X, y):
        return self.level_ - (self.a - 0.7) ** 2 - (self.b - 0.2) ** 2


@pytest.fixture(autouse=True)
def fits(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    Counted.fits, Counted.stop = [], None
    return Counted.fits


def search(space=None, estimator=None, **settings):
    settings = {"n_iter": 9, "cv": 2, "random_state": 0, "refit": False, **settings}
    space = space or {"a": UNIT, "b": UNIT}
    return SwarmSearchCV(estimator or Counted(), space, **{"checkpoint": "run.ckpt", **settings})


def selector(**settings):
    settings = {"n_iter": 16, "cv": 2, "random_state": 0, "checkpoint": "run.ckpt", **settings}
    return SwarmFeatureSelector(**{"estimator": Counted(), **settings})


def interrupted(model, *stops):
    for Counted.stop in stops:
        with pytest.raises(KeyboardInterrupt):
            clone(model).fit(WIDE, Y)
    return model


def outcome(fitted):
    return {k: fingerprint(v) for k, v in fitted.cv_results_.items() if "time" not in k}


def two_metrics(model, X, y):
    return {"near": model.score(X, y), "a": model.a}


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize(
    "model",
    [
        search(),
        search(scoring=two_metrics, steer_by="near", return_train_score=True),
        search(None, Counted(fails_below=0.5), scoring=two_metrics, steer_by="a", error_score=9),
        search({"a": UNIT, "c": [StandardScaler(), (1, 2), len]}, initial_params={"a": 3}),
        search([{"a": UNIT, "c": Bits(3)}, {"b": Levels([0.1, 0.2, 5]), "c": Permutation(3)}]),
        search({"c": Branch({"x": {"a": Real(0, 1)}, None: {"b": Levels([0, 0.1, 0.3])}})}),
        search(known={"params": [{"a": 0.5, "b": 0.5}], "mean_test_score": [-1]}),
        selector(),
    ],
)
def test_an_interrupted_fit_repeats_nothing_and_ends_as_an_unbroken_one(model, fits):
    resumed = clone(interrupted(model, 0, 3, 13)).fit(WIDE, Y)
    made = fits.copy()
    assert outcome(clone(model).fit(WIDE, Y)) == outcome(resumed) and fits == made
    fits.clear()
    unbroken = clone(model).set_params(checkpoint=None).fit(WIDE, Y)
    assert outcome(resumed) == outcome(unbroken) and fits == made
    assert os.listdir() == ["run.ckpt"]


class Draws:
    def rvs(self, random_state):
        return tuple(random_state.randint(1000, size=2).tolist())


@pytest.mark.parametrize(
    "model",
    [
        search(),
        search({"a": UNIT, "c": Draws()}, initial_params=[{"a": 3}, {"c": "own"}]),
        search([{"a": UNIT, "c": Bits(3)}, {"c": Branch({1: {"b": Real(0, 1)}, 2: {}})}]),
        selector(),
    ],
)
def test_a_larger_n_iter_goes_on(model, fits):
    column = "params" if isinstance(model, SwarmSearchCV) else "support"
    first = clone(model).fit(WIDE, Y).cv_results_[column]
    longer = clone(model).set_params(n_iter=model.n_iter + 5)
    shutil.copy("run.ckpt", "copy.ckpt")
    resumed = interrupted(longer, len(fits) + 3).fit(WIDE, Y)
    assert fingerprint(resumed.cv_results_[column][: len(first)]) == fingerprint(first)
    assert len(set(fits)) == len(fits) == 2 * len(resumed.cv_results_[column]) == 2 * longer.n_iter
    assert outcome(clone(longer).set_params(checkpoint="copy.ckpt").fit(WIDE, Y)) == outcome(
        resumed
    )
    with pytest.raises(ValueError, match=rf"has {longer.n_iter} candidates.*Raise n_iter"):
        clone(model).fit(WIDE, Y)


class OwnShuffle:
    def split(self, X, y=None, groups=None):
        return [np.split(np.random.default_rng().permutation(len(X)), 2) for _ in range(2)]

    def get_n_splits(self, X=None, y=None, groups=None):
        return 2


@pytest.mark.parametrize("kind", [search, selector])
@pytest.mark.parametrize("cv", [KFold(2, shuffle=True), ShuffleSplit(2), OwnShuffle()])
def test_an_unseeded_call_keeps_its_folds_and_its_candidates(kind, cv, fits):
    model = kind(cv=cv, random_state=None, n_iter=4)
    fitted = interrupted(model, 3).fit(WIDE, Y)
    assert len(set(fits)) == len(fits) == 8
    if kind is search:
        assert len({fit[-1] for fit in fits}) == 2
    assert outcome(clone(model).fit(WIDE, Y)) == outcome(fitted)
    with pytest.raises(ValueError, match="other folds"):
        kind(cv=ShuffleSplit(2, test_size=0.4), random_state=None, n_iter=4).fit(WIDE, Y)


def test_fits_that_finish_on_other_threads_are_kept_while_an_earlier_one_hangs(fits):
    others_done, original, calls = threading.Event(), Counted.fit, []

    def fit(self, X, y):
        calls.append(self)
        if calls[0] is self:
            others_done.wait(30)
            raise KeyboardInterrupt
        if len(calls) == 6:
            threading.Timer(0.1, others_done.set).start()
        return original(self, X, y)

    with pytest.MonkeyPatch.context() as patch, parallel_config("threading"):
        patch.setattr(Counted, "fit", fit)
        interrupted(search(n_jobs=2), None)
    assert len(fits) == 5
    search().fit(WIDE, Y)
    assert len(set(fits)) == len(fits) == 18


KILLED = """
import os, sys, time, psutil
from sklearn.dummy import DummyRegressor
from swarmadapt import SwarmSearchCV
parent = os.getpid()

def score(model, X, y):
    if model.quantile == 0.25 and not os.path.exists("killed"):
        for _ in range(3000):  # until the other worker's three are in the file
            if open("run.ckpt", "rb").read().count(b",null,null]") < 3:
                time.sleep(0.01)
        open("killed", "w").close()
        for process in [psutil.Process(parent), *psutil.Process(parent).children()]:
            if process.pid != os.getpid():
                process.kill()
        os._exit(1)
    with open("fits", "a") as file:
        file.write("x")
    return model.quantile

first = [{"quantile": q} for q in (0.25, 0.5, 0.75, 1.0)]
SwarmSearchCV(DummyRegressor(), {"quantile": [0.25, 0.5, 0.75, 1.0]}, n_iter=4, scoring=score,
    cv=[([0], [1])], initial_params=first, n_jobs=int(sys.argv[1]), checkpoint="run.ckpt",
).fit([[0], [1]], [0, 1])
"""


def test_a_kill_loses_only_the_fit_that_a_worker_process_was_making(tmp_path, monkeypatch):
    forks = "import joblib; joblib.parallel_config('multiprocessing')" * (sys.platform == "linux")
    monkeypatch.setenv("JOBLIB_START_METHOD", "fork" * bool(forks))  # which spares two imports
    subprocess.run([sys.executable, "-c", forks + KILLED, "2"], timeout=120, check=False)
    assert (tmp_path / "fits").read_text() == "xxx" and (tmp_path / "killed").exists()
    monkeypatch.setattr(sys, "argv", ["", "1"])
    exec(KILLED, {})
    assert (tmp_path / "fits").read_text() == "xxxx"


def beta(value):
    return lambda model, X, y: fbeta_score(y, model.predict(X), beta=value)


FRAME = pd.DataFrame(X, columns=list("abcde"))
WEIGHTS, GROUPS = 1.0 + Y, np.arange(60) % 4


@pytest.mark.parametrize("kind", [ridge, lambda **s: selector(estimator=RidgeClassifier(), **s)])
def test_another_call_is_refused_by_its_difference(kind, tmp_path):
    model = kind(n_iter=1, checkpoint=tmp_path / "run.ckpt", cv=GroupKFold(2), scoring=beta(1))
    call = {"X": FRAME, "y": Y, "groups": GROUPS, "sample_weight": WEIGHTS}
    if isinstance(model, SwarmSearchCV):
        del call["sample_weight"]  # it would warn that the scorer takes none
    written = (clone(model).fit(**call).checkpoint).read_bytes()
    for settings, arguments, message in [
        ({}, {"X": FRAME.where(X[7, 3] != X, 0)}, "other data: X differs"),
        ({}, {"X": FRAME.rename(columns={"a": "z"})}, "other data: X"),
        ({}, {"y": 1 - Y}, "other data: y differs"),
        ({}, {"groups": GROUPS[::-1]}, "other groups"),
        ({}, {"other": 1}, "other fit parameters: other differs"),
        ({"cv": GroupKFold(3)}, {}, r"other folds \(it has GroupKFold\(n_splits=2"),
        ({"estimator": Ridge()}, {}, r"another estimator \(it has RidgeClassifier\(\), and"),
        ({"estimator__tol": 0.5}, {}, "another estimator.*tol=0.5"),
        ({"scoring": "f1"}, {}, "other scoring"),
        ({"scoring": beta(2)}, {}, "other scoring"),
        ({"random_state": 1}, {}, "random_state differs"),
        ({"method": "hho"}, {}, "method differs"),
        {
            SwarmSearchCV: ({"param_distributions": {"alpha": UNIT}}, {}, "param_distributions"),
            SwarmFeatureSelector: ({"max_features": 2}, {}, "max_features differs"),
        }[type(model)],
    ]:
        with pytest.raises(ValueError, match=rf"run.ckpt was made with.*{message}.*untouched"):
            clone(model).set_params(**settings).fit(**call | arguments)
    model.estimator.fit(X, Y)
    model.set_params(n_jobs=1, scoring=beta(1), error_score="raise").fit(**call)
    assert model.checkpoint.read_bytes() == written and os.listdir() == ["run.ckpt"]


def test_a_fingerprint_follows_content_and_not_layout():
    texts = FRAME.assign(city=["Oslo", None] * 30, day=pd.Timestamp(0))
    matrix, frozen = sparse.csr_array(X * (X > 0)), stats.loguniform(1, 9)
    alike = [
        (X, np.asfortranarray(X)),
        (Y.astype(np.int32), Y.astype(np.int64)),
        (texts, pd.concat([texts[[name]] for name in texts], axis=1)),
        (matrix, sparse.csc_matrix(matrix)),
        (make_pipeline(Ridge(), verbose=True), make_pipeline(Ridge(alpha=1.0))),
        (frozen, stats.loguniform(1, 9)),
        (make_scorer(fbeta_score, beta=2), make_scorer(fbeta_score, beta=2)),
    ]
    frozen.rvs()
    assert [fingerprint(a) for a, _ in alike] == [fingerprint(b) for _, b in alike]
    others = [
        *(X.T, X.astype(np.float32), texts.assign(city="Oslo"), 2 * matrix, ["a", "b"], ["a b"]),
        *(make_pipeline(Ridge(2)), Ridge().fit(X, Y), Ridge().fit(X, -Y), stats.loguniform(1, 8)),
        *(stats.uniform(1, 9), stats.Normal(mu=1), stats.Normal(mu=2), lambda x: x, lambda x: -x),
        *(make_scorer(fbeta_score, beta=3), Real(0, 1), Real(0, 2), MinMaxScaler(), np.log, np.exp),
    ]
    assert len({*map(fingerprint, others + [a for a, _ in alike])}) == len(others) + len(alike)


def test_a_damaged_or_foreign_file_is_refused_and_stays(tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    search(n_iter=2).fit(X, Y)
    whole = path.read_bytes()
    with pytest.raises(ValueError, match="is from SwarmSearchCV, not SwarmFeatureSelector"):
        selector().fit(X, Y)
    with pytest.raises(ValueError, match="is from SwarmSearchCV"):
        Optimizer.load(path)
    minimize(sum, [(0, 1)], maxfev=2, checkpoint="other.ckpt")
    content, arrays = container.unpack(path, whole)
    for data, message in [
        (b"", "is empty"),
        (whole[:-40], "is damaged"),
        (whole.replace(b'"seed":', b'"seed":1'), "is damaged"),
        (b"a,b\n1,2\n", "not written by swarmadapt"),
        ((tmp_path / "other.ckpt").read_bytes(), "is from minimize or Optimizer"),
        (container.pack(content | {"version": checkpoint.VERSION + 1}, arrays), "Upgrade"),
        (container.pack(content | {"call": 3}, arrays), "is damaged"),
    ]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            search(n_iter=2).fit(X, Y)
        assert path.read_bytes() == data


def test_a_bad_path_or_one_in_use_fails_before_any_fit(tmp_path, fits):
    with pytest.raises(ValueError, match="'checkpoint' parameter"):
        search(checkpoint=True).fit(X, Y)
    with pytest.raises(ValueError, match="ordinary file"):
        search(checkpoint=tmp_path).fit(X, Y)
    with pytest.raises(OSError, match="Could not write the checkpoint"):
        search(checkpoint=f"{__file__}/run.ckpt").fit(X, Y)
    with locked(tmp_path / "run.ckpt"), pytest.raises(ValueError, match="in use by another"):
        search().fit(X, Y)
    assert fits == [] and os.listdir() == []


def test_clones_in_a_cross_validation_need_a_folder(fits):
    def nested(path):
        model = search(n_iter=2, refit=True, checkpoint=path)
        return cross_val_score(model, X, Y, cv=2, error_score="raise").tolist()

    with pytest.raises(ValueError, match=r"other data.*name a folder"):
        nested("run.ckpt")
    scores = nested("runs/")
    fits.clear()
    assert nested("runs/") == scores and len(fits) == len(os.listdir("runs")) == 2  # the refits


def test_a_full_disk_warns_once_and_the_file_catches_up(monkeypatch, fits):
    write = container.write

    def filling(path, data):
        if 2 < len(fits) < 12:
            raise OSError(errno.ENOSPC, "No space left")
        write(path, data)

    monkeypatch.setattr(container, "write", filling)
    with pytest.warns(RuntimeWarning, match="No space left") as caught:
        search().fit(X, Y)
    search().fit(X, Y)
    assert len(caught) == 1 and len(fits) == 18


@pytest.mark.filterwarnings("ignore:One or more")
def test_failures_take_the_present_error_score_and_a_search_of_only_failures_is_not_kept():
    model = search(None, Counted(fails_below=0.5), error_score=-9)
    with pytest.warns(FitFailedWarning):
        failed = clone(model).fit(X, Y).cv_results_["mean_test_score"] == -9
    with pytest.warns(FitFailedWarning):
        results = model.set_params(error_score=np.nan).fit(X, Y).cv_results_
    assert failed.any() and (np.isnan(results["mean_test_score"]) == failed).all()
    with pytest.raises(ArithmeticError):
        model.set_params(error_score="raise").fit(X, Y)
    for hopeless in search(None, Counted(fails_below=2)), selector(estimator=Counted(-2)):
        with pytest.raises(ValueError, match="All the"):
            hopeless.set_params(checkpoint="hopeless.ckpt").fit(X, Y)
        assert os.listdir() == ["run.ckpt"]


def test_time_and_patience_span_the_calls_and_cut_off_nothing_saved(fits):
    whole = outcome(search().fit(X, Y))
    for limit in {"max_time": 1e-9}, {"patience": 1, "batch_size": 1}:
        assert outcome(search(**limit).fit(X, Y)) == whole
    assert outcome(search(n_iter=20, max_time=1e-3).fit(X, Y)) == whole and len(fits) == 18


def test_a_scikit_learn_that_hides_its_workers_is_named():
    with pytest.raises(RuntimeError, match="do not work with scikit-learn"):
        host.Inputs(search(), lambda candidates: None)


def stored_calls():
    """The samples are these calls, interrupted. Never write them again."""
    rows = np.arange(40.0)[:, None]
    frame = pd.DataFrame(rows * [1, 3, 5, 7, 11] % [13, 17, 19, 23, 29], columns=list("abcde"))
    space = {"standardscaler": [StandardScaler(), MinMaxScaler()], "ridge__alpha": ALPHA["alpha"]}
    model, cv = make_pipeline(StandardScaler(), Ridge()), KFold(2, shuffle=True)
    models = {
        "search": SwarmSearchCV(model, space, n_iter=8, cv=cv, scoring=["r2"], refit="r2"),
        "selector": SwarmFeatureSelector(model, n_iter=12, cv=cv),
    }
    return models, frame, frame.a - frame.d


@pytest.mark.parametrize(("name", "left"), [("search", 5 + 1), ("selector", 13)])
def test_a_file_of_version_1_goes_on(name, left, monkeypatch):
    models, frame, y = stored_calls()
    path, fit, calls = shutil.copy(SAMPLES / f"{name}-1.checkpoint", "."), Ridge.fit, []
    monkeypatch.setattr(Ridge, "fit", lambda *args, **more: calls.append(1) or fit(*args, **more))
    assert models[name].set_params(checkpoint=path).fit(frame, y).best_score_ > 0.9
    assert len(calls) == left

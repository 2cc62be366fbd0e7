"""Tune a digit classifier with Optuna: two kinds of model, a size limit, and pruning.

    python integrations/optuna/tune_digits.py [--trials 60] [--journal digits.log]

With a journal, run it again to go on, or run several copies at once to share the work.
"""

import argparse
from typing import Any

import numpy as np
import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC

import swarmadapt

MOST_STORED_NUMBERS = 12_000


def build(trial: optuna.trial.BaseTrial) -> Pipeline:
    if trial.suggest_categorical("model", ["svm", "neighbours"]) == "svm":
        model = SVC(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-5, 1e-1, log=True),
        )
    else:
        model = KNeighborsClassifier(
            trial.suggest_int("n_neighbors", 1, 30, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        )
    return make_pipeline(PCA(trial.suggest_int("components", 4, 48)), model)


def stored_numbers(fitted: Pipeline) -> int:
    model = fitted[-1]
    rows = len(model.support_) if isinstance(model, SVC) else model.n_samples_fit_
    return int(rows * model.n_features_in_)


def accuracy(trial: optuna.Trial, X: Any, y: Any) -> float:
    pipeline, scores = build(trial), []
    for fold, (train, test) in enumerate(StratifiedKFold(3).split(X, y)):
        scores.append(pipeline.fit(X[train], y[train]).score(X[test], y[test]))
        if fold == 0:
            trial.set_user_attr("excess", stored_numbers(pipeline) - MOST_STORED_NUMBERS)
        trial.report(np.mean(scores), fold)
        if fold < 2 and trial.should_prune():
            raise optuna.TrialPruned
    return float(np.mean(scores))


def excess(trial: optuna.trial.FrozenTrial) -> list[float]:
    return [trial.user_attrs["excess"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--journal", help="a file to keep the study in")
    args = parser.parse_args()

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
    study = optuna.create_study(
        study_name="digits",
        direction="maximize",
        sampler=swarmadapt.AOSampler(seed=0, constraints_func=excess),  # the only line that is ours
        storage=JournalStorage(JournalFileBackend(args.journal)) if args.journal else None,
        load_if_exists=True,
    )
    study.optimize(lambda trial: accuracy(trial, X, y), n_trials=args.trials)

    best = build(optuna.trial.FixedTrial(study.best_params)).fit(X, y)
    pruned = sum(trial.state == optuna.trial.TrialState.PRUNED for trial in study.trials)
    print(f"{len(study.trials)} trials, {pruned} pruned; best: {study.best_params}")
    print(f"cross-validated accuracy {study.best_value:.4f}")
    print(f"held-out accuracy {best.score(X_test, y_test):.4f}")


if __name__ == "__main__":
    main()

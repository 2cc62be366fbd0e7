"""Tune a whole pipeline with SwarmSearchCV and RandomizedSearchCV, and plot their progress.

python integrations/sklearn/tune_pipeline.py [--candidates 50] [--plot progress.png]

With --checkpoint search.ckpt, SwarmSearchCV goes on after Ctrl-C, or with more --candidates.
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import RandomizedSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from swarmadapt import SwarmSearchCV

PIPELINE = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("svc", SVC())])
SPACE = {
    "scale": [StandardScaler(), MinMaxScaler()],
    "pca__n_components": randint(4, 61),
    "svc__kernel": ["rbf", "poly"],
    "svc__C": loguniform(1e-2, 1e3),
    "svc__gamma": loguniform(1e-4, 1e1),
}


def plot_progress(searches: list[Any], path: str) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for search in searches:
        errors = 100 * (1 - search.cv_results_["mean_test_score"])
        numbers = np.arange(1, len(errors) + 1)
        name = type(search).__name__
        (line,) = axes.step(numbers, np.fmin.accumulate(errors), where="post", label=name)
        axes.scatter(numbers, errors, s=12, alpha=0.45, color=line.get_color())
    axes.set(xlabel="Candidate", ylabel="Cross-validated error, %", yscale="log")
    axes.set_yticks([2, 5, 10, 20, 50, 100], labels=["2", "5", "10", "20", "50", "100"])
    axes.set_title("Digits: each candidate (dots) and the best so far (lines)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, default=50)
    parser.add_argument("--plot", default="progress.png")
    parser.add_argument("--checkpoint")
    args = parser.parse_args()

    data = load_digits(return_X_y=True)
    X, X_test, y, y_test = train_test_split(*data, train_size=0.5, random_state=0)
    settings = {"n_iter": args.candidates, "cv": 3, "random_state": 0}
    searches = [
        SwarmSearchCV(PIPELINE, SPACE, checkpoint=args.checkpoint, **settings).fit(X, y),
        RandomizedSearchCV(PIPELINE, SPACE, **settings).fit(X, y),
    ]
    for search in searches:
        print(
            f"{type(search).__name__}: cross-validated accuracy {search.best_score_:.4f}, "
            f"held-out accuracy {search.score(X_test, y_test):.4f}\n  {search.best_params_}"
        )
    plot_progress(searches, args.plot)


if __name__ == "__main__":
    main()

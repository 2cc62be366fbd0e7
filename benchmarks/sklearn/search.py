"""SwarmSearchCV beside RandomizedSearchCV and Optuna's TPE, at 50 candidates each.

The three searches of a pairing share the data split and the folds.
"""

import time
import warnings
from typing import Any

import numpy as np
import optuna
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

import swarmadapt
from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.sklearn.tasks import TASKS

CANDIDATES = 50
FIRST_SEED = 100  # The defaults were chosen on lower seeds.


def suggest(trial: optuna.Trial, name: str, entry: Any) -> Any:
    """The same range and scale as ``entry``, in Optuna's terms."""
    if isinstance(entry, list):
        return entry[trial.suggest_categorical(name, range(len(entry)))]
    low, high = entry.support()
    if entry.dist.name == "randint":
        return trial.suggest_int(name, int(low), int(high))
    return trial.suggest_float(name, low, high, log=entry.dist.name == "loguniform")


def search(searcher: str, name: str, seed: int) -> dict[str, Any]:
    """Each candidate's cross-validated score, and the held-out score of the best."""
    task = TASKS[name]
    X, X_test, y, y_test, folds = task.split(seed)
    tried = []

    def build(params: dict[str, Any]) -> Any:
        return clone(task.estimator).set_params(**clone(params, safe=False))

    def objective(trial: optuna.Trial) -> float:
        tried.append({key: suggest(trial, key, entry) for key, entry in task.space.items()})
        return float(cross_val_score(build(tried[-1]), X, y, cv=folds).mean())

    with warnings.catch_warnings(action="ignore"):
        if searcher == "tpe":
            optuna.logging.set_verbosity(optuna.logging.ERROR)
            sampler = optuna.samplers.TPESampler(seed=seed)
            study = optuna.create_study(direction="maximize", sampler=sampler)
            study.optimize(objective, n_trials=CANDIDATES)
            scores = np.array([trial.value for trial in study.trials], dtype=float)
        else:
            kind = RandomizedSearchCV if searcher == "random" else swarmadapt.SwarmSearchCV
            settings = {"n_iter": CANDIDATES, "cv": folds, "random_state": seed, "refit": False}
            results = kind(task.estimator, task.space, **settings).fit(X, y).cv_results_
            tried, scores = results["params"], results["mean_test_score"]
        held_out = build(tried[np.nanargmax(scores)]).fit(X, y).score(X_test, y_test)
    return {"scores": scores.tolist(), "held_out": float(held_out)}


def lead(ours: Any, theirs: Any) -> str:
    """The mean of the paired differences in points, its standard error, and the share of wins."""
    points = 100 * np.subtract(ours, theirs)
    error = points.std(ddof=1) / np.sqrt(len(points)) if len(points) > 1 else np.nan
    return f"{points.mean():+.2f} ± {error:.2f} ({share_higher(ours, theirs):.0%})"


def summary(label: str, runs: dict[str, list[dict[str, Any]]]) -> list[str]:
    curves = {who: np.fmax.accumulate([r["scores"] for r in runs[who]], axis=1) for who in runs}
    best = {who: curves[who][:, -1] for who in runs}
    held_out = {who: [run["held_out"] for run in runs[who]] for who in runs}
    matched = curves["swarm"] >= best["random"][:, None] - 1e-12
    needed = np.median(np.where(matched.any(axis=1), matched.argmax(axis=1) + 1, np.inf))
    cells = [label]
    for scores in (best, held_out):
        cells.append(f"{np.mean(scores['swarm']):.4f}")
        cells += [lead(scores["swarm"], scores[peer]) for peer in ("random", "tpe")]
    return [*cells, f"{needed:.0f}" if np.isfinite(needed) else f"over {CANDIDATES}"]


class Idle(DummyRegressor):
    """Takes any parameters and fits nothing, which leaves only the cost of searching."""

    def set_params(self, **params: Any) -> "Idle":
        self.total = sum(np.sin(v) for v in params.values() if isinstance(v, int | float))
        return self

    def score(self, X: Any, y: Any) -> float:
        return float(self.total)


def own_cost(name: str, candidates: int) -> float:
    """Milliseconds of CPU a candidate, over what RandomizedSearchCV takes for the same fits."""
    X, y = np.zeros((6, 1)), np.zeros(6)
    seconds = []
    for kind in (swarmadapt.SwarmSearchCV, RandomizedSearchCV):
        searcher = kind(Idle(), TASKS[name].space, n_iter=candidates, cv=2, random_state=0)
        start = time.process_time()
        searcher.fit(X, y)
        seconds.append(time.process_time() - start)
    return 1000 * (seconds[0] - seconds[1]) / candidates


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=8, help="pairings for each task")
    args = options.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))
    rows = []
    pooled: dict[str, list[dict[str, Any]]] = {"swarm": [], "random": [], "tpe": []}
    for name, task in TASKS.items():
        runs = {
            who: run_all(search, [(who, name, s) for s in seeds], args.workers, who != "swarm")
            for who in pooled
        }
        rows.append(summary(f"{name}, {task.data}, {len(task.space)}", runs))
        for who in pooled:
            pooled[who] += runs[who]
    header = ["Task, data, parameters", "CV score", "Lead over random", "Over TPE"]
    header += ["Held-out score", "Lead over random", "Over TPE", "Candidates to match random's 50"]
    print_table(header, [*rows, summary("all", pooled)])
    for candidates in (50,) if args.quick else (50, 500):
        costs = run_all(own_cost, [(name, candidates) for name in TASKS], 1, cache=False)
        print(f"Own cost at {candidates} candidates: {min(costs):.1f} to {max(costs):.1f} ms each")


if __name__ == "__main__":
    main()

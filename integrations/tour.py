"""The four interfaces, each beside its host's default at the same budget and seed."""

import warnings

import numpy as np
import optuna
import pymoo.optimize
import scipy.optimize
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem as get_pymoo_problem
from scipy.stats import loguniform
from sklearn.datasets import load_diabetes
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import RandomizedSearchCV

import swarmadapt

SEED = 0


def show(name: str, figure: str) -> None:
    print(f"  {name:<34}{figure}")


def engineering_design(name: str, budget: int = 15_000) -> None:
    problem = swarmadapt.get_problem("engineering", name)
    shared = {"constraints": problem.constraints, "vectorized": True, "rng": SEED}
    ours = swarmadapt.minimize(problem, problem.bounds, maxfev=budget, **shared)
    with warnings.catch_warnings(action="ignore"):  # from its polish, which is not counted
        theirs = scipy.optimize.differential_evolution(
            problem,
            problem.bounds,
            maxiter=budget // (15 * problem.dim) - 1,
            tol=0,
            updating="deferred",
            **shared,
        )

    print(f"\nminimize: the cheapest {name.replace('_', ' ')}, {budget:,} evaluations")
    show("known optimum", f"{problem.f_opt:<15.10g}{problem.x_opt.round(5).tolist()}")
    for label, result in [("swarmadapt.minimize", ours), ("differential_evolution", theirs)]:
        verdict = "feasible" if problem.g(result.x).max() <= 0 else "infeasible"
        show(label, f"{result.fun:<15.10g}{result.x.round(5).tolist()}  {verdict}")


def optuna_study(trials: int = 100) -> None:
    problem = swarmadapt.get_problem("classic", "F5", dim=5, shift=SEED)

    def objective(trial: optuna.Trial) -> float:
        return problem([trial.suggest_float(f"x{i}", *box) for i, box in enumerate(problem.bounds)])

    print(f"\nOptuna: a shifted Rosenbrock valley, best of {trials} trials (lower is better)")
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    for sampler in (swarmadapt.AOSampler(seed=SEED), optuna.samplers.TPESampler(seed=SEED)):
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, n_trials=trials)
        show(type(sampler).__name__, f"{study.best_value:.6g}")


def sklearn_search(candidates: int = 40) -> None:
    features, target = load_diabetes(return_X_y=True)
    space = {
        "alpha": loguniform(1e-6, 1e3),
        "gamma": loguniform(1e-4, 1e3),
        "kernel": ["rbf", "laplacian", "poly"],
    }
    print(f"\nscikit-learn: kernel ridge, best R² of {candidates} candidates (higher is better)")
    for search_class in (swarmadapt.SwarmSearchCV, RandomizedSearchCV):
        search = search_class(KernelRidge(), space, n_iter=candidates, cv=3, random_state=SEED)
        with warnings.catch_warnings(action="ignore"):  # the smallest alphas are ill-conditioned
            search.fit(features, target)
        show(search_class.__name__, f"{search.best_score_:.4f}")


def pymoo_front(budget: int = 10_000) -> None:
    problem = get_pymoo_problem("zdt3")
    distance = IGD(problem.pareto_front())
    print(f"\npymoo: distance to ZDT3's front (IGD), {budget:,} evaluations (lower is better)")
    for algorithm in (swarmadapt.SwarmAlgorithm(), NSGA2()):
        result = pymoo.optimize.minimize(problem, algorithm, ("n_eval", budget), seed=SEED)
        show(type(algorithm).__name__, f"{distance(np.asarray(result.F)):.4f}")


def main() -> None:
    engineering_design("welded_beam")
    engineering_design("pressure_vessel")
    optuna_study()
    sklearn_search()
    pymoo_front()
    print("\nThese are single runs. The pages under docs/ have the figures over many.")


if __name__ == "__main__":
    main()

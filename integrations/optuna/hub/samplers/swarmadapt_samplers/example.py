from pathlib import Path

import optuna
import optunahub

registry = str(Path(__file__).resolve().parents[2])
module = optunahub.load_local_module("samplers/swarmadapt_samplers", registry_root=registry)


def objective(trial: optuna.Trial) -> float:
    return (trial.suggest_float("x", -10, 10) - 2) ** 2 + abs(trial.suggest_int("n", 0, 9) - 7)


study = optuna.create_study(sampler=module.AOSampler(seed=0))
study.optimize(objective, n_trials=50)
print(study.best_params)

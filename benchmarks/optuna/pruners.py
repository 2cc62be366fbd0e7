"""AOSampler beside TPE under a pruner, on learning curves that are reported epoch by epoch.

The curves are those of a neural network on the digits, or generated ones that cross.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import numpy as np
import optuna
from scipy.special import log_softmax
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.optuna.problems import bbob_error
from benchmarks.optuna.sampler import new_study

EPOCHS = 18
TRIALS = 60
FIRST_SEED = 100  # The defaults were chosen on lower seeds.
_FUNCTIONS, _PARAMETERS = (1, 2, 6, 7, 8, 10, 13, 14, 15, 17, 20, 21), 5
PRUNERS = {
    "MedianPruner": optuna.pruners.MedianPruner,
    "HyperbandPruner": lambda: optuna.pruners.HyperbandPruner(2, EPOCHS),
}


# Each activation, and its slope in terms of its output.
ACTIVATIONS = {
    "relu": (lambda x: np.maximum(x, 0), lambda a: a > 0),
    "tanh": (np.tanh, lambda a: 1 - a * a),
    "softsign": (lambda x: x / (1 + abs(x)), lambda a: (1 - abs(a)) ** 2),
}


def training(trial: optuna.Trial, *data: np.ndarray) -> Iterator[float]:
    """The validation loss after each epoch of stochastic gradient descent with momentum.

    It is written out because the checks in ``MLPClassifier.partial_fit`` take longer than this.
    """
    X, X_valid, y, y_valid = data
    hidden = [trial.suggest_int("width", 8, 64, log=True)] * trial.suggest_int("layers", 1, 2)
    activation, slope = ACTIVATIONS[trial.suggest_categorical("activation", list(ACTIVATIONS))]
    decay = trial.suggest_float("decay", 1e-6, 1e-1, log=True)
    rate = trial.suggest_float("rate", 1e-3, 3, log=True)
    batches = trial.suggest_int("batches", 2, 10, log=True)
    momentum = trial.suggest_float("momentum", 0, 0.99)
    rng = np.random.default_rng(trial.number)
    # The last row of each layer's weights is its bias.
    weights = [rng.normal(0, n**-0.5, (n + 1, m)) for n, m in pairwise([64, *hidden, 10])]
    velocities = [np.zeros_like(layer) for layer in weights]

    def forward(inputs: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        signals = [inputs]
        for layer in weights[:-1]:
            signals.append(activation(signals[-1] @ layer[:-1] + layer[-1]))
        return signals, log_softmax(signals[-1] @ weights[-1][:-1] + weights[-1][-1], axis=1)

    while True:
        for rows in np.array_split(rng.permutation(len(y)), batches):
            signals, logs = forward(X[rows])
            error = (np.exp(logs) - np.eye(10)[y[rows]]) / len(rows)
            for signal, layer, velocity in [*zip(signals, weights, velocities, strict=True)][::-1]:
                gradient = np.vstack([signal.T @ error + decay * layer[:-1], error.sum(axis=0)])
                error = error @ layer[:-1].T * slope(signal)
                velocity[:] = momentum * velocity - rate * gradient
                layer += velocity
        yield float(-forward(X_valid)[1][np.arange(len(y_valid)), y_valid].mean())


Curves = Callable[[optuna.Trial], Iterator[float]]


def digits(seed: int) -> Curves:
    X, y = load_digits(return_X_y=True)
    data = train_test_split(X / 16, y, train_size=400, test_size=400, random_state=seed)
    return lambda trial: training(trial, *data)


def crossing(seed: int) -> Curves:
    """A curve falls to a BBOB function's log error, at a pace that other directions set.

    A quick starter may end poorly. Every other seed makes a good end slow as well.
    """
    rng = np.random.default_rng([seed, 1])
    error = bbob_error(_FUNCTIONS[seed // 2 % len(_FUNCTIONS)], _PARAMETERS, seed + 1)
    sample = np.log1p([error(x) for x in rng.uniform(-5, 5, (200, _PARAMETERS))])
    direction = rng.normal(size=_PARAMETERS)
    direction /= 3 * np.linalg.norm(direction)

    def curve(trial: optuna.Trial) -> Iterator[float]:
        x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(_PARAMETERS)]
        end = np.log1p(error(x)) / np.median(sample)
        pace = 0.3 * np.exp(0.6 * np.tanh(direction @ x) + 0.5 * (seed % 2) * (end - 1))
        noise = np.random.default_rng([seed, trial.number]).normal(0, 0.003, EPOCHS)
        yield from end + 2 * np.exp(-pace * np.arange(1, EPOCHS + 1)) + noise

    return curve


TASKS = {"digits": digits, "crossing": crossing}


def pruned_study(
    name: str, task: str, pruner: str, seed: int, most_epochs: int
) -> list[tuple[int, float]]:
    """The epochs trained so far and the validation loss, at the end of each complete trial.

    It runs `TRIALS` trials or, if ``most_epochs`` is above 0, for that many epochs.
    """
    curves, epochs, progress = TASKS[task](seed), 0, []

    def objective(trial: optuna.Trial) -> float:
        nonlocal epochs
        for epoch, loss in zip(range(1, EPOCHS + 1), curves(trial), strict=False):
            epochs += 1
            trial.report(loss, epoch)
            if epoch < EPOCHS and trial.should_prune():
                raise optuna.TrialPruned
        progress.append((epochs, float(np.fmin(loss, np.inf))))
        return loss

    # Hyperband draws a trial's bracket from the study's name.
    study = new_study(name, seed, pruner=PRUNERS[pruner](), study_name=f"{task} {seed}")
    with np.errstate(all="ignore"):
        while epochs < most_epochs if most_epochs else len(study.trials) < TRIALS:
            study.optimize(objective, n_trials=1)
    return [*progress, (epochs, np.inf)]


def compare(task: str, pruner: str, seeds: range, workers: int) -> list[str]:
    cases = list(product(["tpe"], [task], [pruner], seeds, [0]))
    theirs = run_all(pruned_study, cases, workers, cache=True)
    budgets = [run[-1][0] for run in theirs]
    cases = [("ao", task, pruner, *pair) for pair in zip(seeds, budgets, strict=True)]
    ours = run_all(pruned_study, cases, workers, cache=False)
    goals = [min(loss for _, loss in run) for run in theirs]
    reached = [
        min(loss for epochs, loss in run if epochs <= budget)
        for run, budget in zip(ours, budgets, strict=True)
    ]
    losses = f"{np.mean(reached):.3f} / {np.mean(goals):.3f}"
    return [
        task,
        pruner,
        f"{np.median(budgets):.0f}",
        losses,
        f"{share_higher(goals, reached):.0%}",
    ]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=60, help="pairs for each pruner")
    options.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    args = options.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))
    header = ["Curves", "Pruner", "Epochs, median", "Mean loss: ours / TPE", "Wins"]
    cases = product(args.tasks, PRUNERS)
    print_table(header, [compare(*case, seeds, args.workers) for case in cases])


if __name__ == "__main__":
    main()

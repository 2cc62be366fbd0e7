"""The cases in samples/release-0.2.zip. That release wrote it, by running this file.

It called itself 0.1.0. The oldest versions that it allowed were installed, so that every later
version of those libraries can open their objects.
"""

import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize

import swarmadapt
from swarmadapt import Bits, Choice, Integer, Optimizer, Permutation, Real

ARCHIVE = Path(__file__).with_name("samples") / "release-0.2.zip"
BOUNDS = [(-5, 5), (-2, 3), (0.5, 0.5), (-4, 4)]
NAMED = {
    "width": Real(0.01, 10, log=True),
    "gap": Real(0, 1, step=0.1),
    "shift": (-2, 3),
    "teeth": Integer(1, 9),
    "alloy": Choice(["steel", "brass", None]),
    "holes": Bits(3),
    "route": Permutation(3),
}
FIELDS = ("x", "fun", "nfev", "nfail", "nit", "status", "history", "population_energies")


def valley(x):
    return 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 + (x[3] - x[2] - 1.2) ** 2


def gear(x):
    smooth = np.log(x["width"] / 0.3) ** 2 + (x["shift"] - 1.1) ** 2 + (x["gap"] - 0.33) ** 2
    stepped = 0.07 * (x["teeth"] - 4.2) ** 2 + {"steel": 0.31, "brass": 0.0, None: 0.7}[x["alloy"]]
    return smooth + stepped + x["holes"] @ [0.2, -0.13, 0.45] + x["route"] @ [0.11, 0.37, 0.05]


def limit(x):
    return x["shift"] + x["width"] - 1.2 if isinstance(x, dict) else x[0] + x[1] - 1.5


def fragile_gear(x):
    if x["teeth"] == 7:
        raise ValueError("the mesh is tangled")
    return gear(x), [limit(x)], [x["shift"] - 0.8]


def simplex(fun, x, *, bounds, constraints):
    return scipy_minimize(fun, x, method="Nelder-Mead", bounds=bounds)


def plain(value):
    """As JSON holds it."""
    return json.loads(json.dumps(value, default=lambda array: np.asarray(array).tolist()))


def described(result):
    return plain({field: result[field] for field in (*FIELDS, "population")})


_KNOWN = np.array([[0.5, 0.5, 0.5, 1.0], [-1.0, 1.0, 0.5, 2.0], [3.0, -2.0, 0.5, 0.0]])
_SHORT = {"maxfev": 160, "swarm_size": 12, "rng": 1}
# Name: (arguments, whether it is constrained, points told before it is stored, points then out).
# "batch" stands for the points of ask(), and "some" for part of those of ask(n).
_MOMENTS = {
    "midway": ({"bounds": BOUNDS, **_SHORT}, False, 45, None),
    "last-batch": ({"bounds": BOUNDS, **_SHORT, "maxfev": 100}, False, 89, "batch"),
    "finished": ({"bounds": BOUNDS, **_SHORT}, False, 160, None),
    "batch-size": (
        {"bounds": BOUNDS, "maxfev": 160, "batch_size": 7, "rng": 2},
        False,
        60,
        "batch",
    ),
    "named": ({"bounds": NAMED, **_SHORT}, True, 70, "batch"),
    "named-batch-size": ({"bounds": NAMED, **_SHORT, "batch_size": 5}, True, 65, "some"),
    "points-out": ({"bounds": BOUNDS, **_SHORT}, False, 40, "some"),
    "opening": (
        {"bounds": BOUNDS, **_SHORT, "known": (_KNOWN, valley(_KNOWN.T))},
        False,
        0,
        "some",
    ),
}
_POLISHED = {"bounds": BOUNDS, "maxiter": 2, "polish": True, "rng": 4}
_GRID = {"bounds": [(0, 6), (0, 5), (1, 1), (-3, 3)], "integrality": True, **_SHORT}
OPTIMIZERS = {
    **{
        f"{method}-{name}": ({"method": method, **arguments}, *rest)
        for method in swarmadapt.METHODS
        for name, (arguments, *rest) in _MOMENTS.items()
    },
    "auto-late": ({"bounds": BOUNDS, "maxfev": 3000, "rng": 3}, False, 2000, "batch"),
    "ao-polishing": ({"method": "ao", **_POLISHED}, False, 110, "batch"),
    "hho-polishing": ({"method": "hho", **_POLISHED, "maxiter": 1}, True, 110, "some"),
    "avoa-swarm-frame": ({"method": "avoa", "frame": "swarm", **_GRID}, True, 50, "batch"),
    "aoa-repeats": ({"method": "aoa", **_GRID, "batch_size": 4}, False, 30, "some"),
    "hho-repeats": ({"method": "hho", **_GRID, "batch_size": 6}, True, 60, "batch"),
}

# Name: (the objective, further arguments of minimize, the call that is interrupted).
_LIMIT = NonlinearConstraint(limit, -np.inf, 0)
_FRAGILE = {"bounds": NAMED, "constraints": True, "on_error": "skip", **_SHORT}
CALLS = {
    "auto": (valley, {"bounds": BOUNDS, "constraints": _LIMIT, "maxfev": 200, "rng": 5}, 70),
    "auto-fragile": (fragile_gear, {**_FRAGILE, "batch_size": 4}, 50),
    "hho-fragile": (fragile_gear, {**_FRAGILE, "method": "hho"}, 50),
    "cmaes": (valley, {"bounds": BOUNDS, "method": "cmaes", **_SHORT}, 50),
    "ao-own-polish": (valley, {"bounds": BOUNDS, "method": "ao", "polish": simplex, **_SHORT}, 150),
}


def tell(optimizer, points, constrained, by_name=False):
    values = [gear(x) if isinstance(x, dict) else valley(x) for x in points]
    violations = [limit(x) for x in points] if constrained else None
    optimizer.tell(values, violations, **({"points": points} if by_name else {}))


def finish(optimizer, constrained):
    while not optimizer.done:
        tell(optimizer, optimizer.ask(), constrained)
    return optimizer.result()


def _write_optimizer(folder, name):
    arguments, constrained, told, out = OPTIMIZERS[name]
    optimizer, asked, seen = Optimizer(**arguments), None, []
    while optimizer.nfev < told:
        tell(optimizer, points := optimizer.ask(), constrained)
        seen += list(points)
    if out == "batch" and not optimizer.done:
        asked = optimizer.ask()
    elif out == "some" and len(asked := optimizer.ask(4)) > 1:
        tell(optimizer, asked[1:2], constrained, by_name=True)
        seen, asked = [*seen, asked[1]], [asked[0], *asked[2:]]
    optimizer.save(folder / f"{name}.ckpt")
    if name.endswith(("named", "points-out")):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(optimizer))
    facts = {"asked": plain(asked), "then": described(optimizer.result())}
    facts["seen"] = plain(seen) if arguments.get("method", "auto") == "auto" else None
    facts["end"] = described(finish(optimizer, constrained))
    (folder / f"{name}.json").write_text(json.dumps(facts))


def _write_call(folder, name):
    fun, arguments, last = CALLS[name]
    files = {"checkpoint": folder / f"{name}.ckpt", "log": folder / f"{name}.csv"}
    calls = iter(range(last))

    def interrupted(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return fun(x)

    try:
        swarmadapt.minimize(interrupted, **arguments, **files)
    except KeyboardInterrupt:
        facts = {"then": described(Optimizer.load(files["checkpoint"]).result())}
    facts["end"] = described(swarmadapt.minimize(fun, **arguments))
    (folder / f"{name}.json").write_text(json.dumps(facts))


def pipeline(trial):
    kind = trial.suggest_categorical("kind", ["linear", "tree"])
    size = trial.suggest_int("depth", 1, 9) if kind == "tree" else 3.5
    return (size - 4) ** 2 + np.log(trial.suggest_float("rate", 1e-4, 1, log=True) / 0.01) ** 2


def _write_studies(folder):
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    storages = {"pickle": None, "sqlite": f"sqlite:///{folder}/study.db"}
    storages["journal"] = JournalStorage(JournalFileBackend(str(folder / "study.journal")))
    for kind, storage in storages.items():
        sampler = swarmadapt.AOSampler(seed=3, n_trials=40, n_startup_trials=6)
        study = optuna.create_study(study_name="stored", storage=storage, sampler=sampler)
        study.optimize(pipeline, n_trials=14)
        study.ask().suggest_categorical("kind", ["linear", "tree"])  # a claim, still running
        if kind == "pickle":
            (folder / "study.pickle").write_bytes(pickle.dumps(study))
    facts = [(trial.params, trial.value) for trial in study.trials]
    (folder / "study.json").write_text(json.dumps(facts))


# Name: (pymoo's problem, arguments of SwarmAlgorithm).
ALGORITHMS = {
    "auto": ("g6", {}),
    "auto-batch-size": ("g6", {"batch_size": 6}),
    "hho": ("g6", {"method": "hho", "pop_size": 8}),
    "cmaes": ("g6", {"method": "cmaes"}),
    "front": ("bnh", {"pop_size": 10}),
    "front-batch-size": ("zdt1", {"pop_size": 10, "batch_size": 4}),
    "front-ao": ("zdt1", {"method": "ao", "pop_size": 10}),
}


def _algorithms():
    from pymoo.problems import get_problem

    for name, (problem, arguments) in ALGORITHMS.items():
        algorithm = swarmadapt.SwarmAlgorithm(**arguments)
        algorithm.setup(get_problem(problem), termination=("n_eval", 120), seed=1)
        while algorithm.evaluator.n_eval < 50:
            algorithm.next()
        facts = {"n_eval": algorithm.evaluator.n_eval, "asked": algorithm.ask().get("X")}
        facts |= {"best": algorithm.opt.get("F"), "population": algorithm.pop.get("F")}
        stored = pickle.dumps(algorithm)
        algorithm.run()
        yield f"algorithm-{name}", (stored, {**facts, "final": algorithm.opt.get("F")})


def _public_objects(folder):
    """Pairs of an object and what the release made of it."""
    from pymoo.problems import get_problem
    from sklearn.datasets import load_iris
    from sklearn.linear_model import Ridge

    iris, space = load_iris(return_X_y=True), {"alpha": Real(0.01, 100, log=True)}
    space["fit_intercept"] = [True, False]
    search = swarmadapt.SwarmSearchCV(Ridge(), space, n_iter=12, cv=3, random_state=0)
    selector = swarmadapt.SwarmFeatureSelector(Ridge(), n_iter=8, cv=3, random_state=0)
    comparison = swarmadapt.compare(
        ["auto", "ao"], "classic/F21", runs=2, maxfev=150, rng=0, out=folder / "results.csv"
    )
    result = swarmadapt.minimize(gear, NAMED, constraints=_LIMIT, maxfev=60, rng=0)
    problems = [
        swarmadapt.get_problem("engineering", "spring"),
        swarmadapt.get_problem("classic", "F9", dim=3),
        swarmadapt.Problem(np.linalg.norm, BOUNDS),
        swarmadapt.from_pymoo(get_problem("g6")),
    ]
    corners = [np.array(problem.bounds, float)[:, 1] for problem in problems]
    converted = swarmadapt.to_pymoo(problems[0])
    audit = swarmadapt.audit(problems[0], [0.05, 0.3, 14], claimed=0.012)
    bias = swarmadapt.check_bias("ao", dim=2, runs=6, maxfev=90, rng=0)
    sampler = swarmadapt.SwarmSampler("hho", seed=3, frame="paper", swarm_size=5)
    yield "variables", (NAMED, repr(NAMED))
    yield "result", (result, described(result))
    yield (
        "problems",
        [(p, repr(p), x, p(x), p.g(x)) for p, x in zip(problems, corners, strict=True)],
    )
    yield "converted", (converted, corners[0], converted.evaluate(corners[0]))
    yield "comparison", (comparison, comparison.table(format="csv"))
    yield "audit", (audit, repr(audit))
    yield "bias", (bias, repr(bias))
    yield "sampler", (sampler, repr(sampler))
    yield "new-search", (search, None)
    yield "search", (search.fit(*iris), search.best_params_, search.score(*iris))
    yield "new-selector", (selector, None)
    yield "selector", (selector.fit(*iris), selector.get_support().tolist())
    yield from _algorithms()


def main(target, root):
    with (
        zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive,
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore"),
    ):
        parts = {
            name: Path(scratch, name) for name in ("optimizers", "calls", "studies", "pickles")
        }
        for folder in parts.values():
            folder.mkdir()
        for name in OPTIMIZERS:
            _write_optimizer(parts["optimizers"], name)
        for name in CALLS:
            _write_call(parts["calls"], name)
        _write_studies(parts["studies"])
        for name, content in _public_objects(parts["pickles"]):
            (parts["pickles"] / f"{name}.pickle").write_bytes(pickle.dumps(content))
        for path in sorted(Path(scratch).glob("*/*")):
            archive.write(path, path.relative_to(scratch))
        for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
            archive.write(page, f"manual/{page.name}")


if __name__ == "__main__":
    main(sys.argv[1], Path(swarmadapt.__file__).parents[1])

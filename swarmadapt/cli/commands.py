"""What each subcommand does. Only compare, report and bias need the bench extra."""

import dataclasses
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import swarmadapt
from swarmadapt.cli import comparing, targets
from swarmadapt.cli.outcome import REJECTED, Outcome, aligned
from swarmadapt.core.checks import one_of
from swarmadapt.experiments.running.contestants import Own, read_method
from swarmadapt.problems import Problem
from swarmadapt.problems.catalog import SUITES
from swarmadapt.problems.problem import label_of, snapped


def _listing(records: list[dict[str, Any]]) -> str:
    rows = [[f"{v:.10g}" if isinstance(v, float) else v for v in r.values()] for r in records]
    return aligned([list(records[0]), *rows])


def _describe_problems(suite: str) -> list[dict[str, Any]]:
    """The wrapped suites are listed without their packages, and so without their optima."""
    entry, records = SUITES[suite], []
    for name, size in entry.sizes.items():
        record = {"problem": f"{suite}/{name}", "dim": size or entry.default_dim}
        record |= {"scalable": size is None, "constraints": 0, "f_opt": None, "title": None}
        if name in entry.definitions:
            problem = swarmadapt.get_problem(suite, name)
            record["constraints"] = len(problem.g([low for low, _ in problem.bounds]))
            record |= {"f_opt": problem.f_opt, "title": entry.definitions[name].title}
        records.append(record)
    return records


def list_(flags: Namespace) -> Outcome:
    topics = ["methods", "suites", "problems", *SUITES]
    what = None if flags.what is None else one_of("topic", flags.what, topics)
    if what == "problems" or what in SUITES:
        records = [r for s in SUITES if what in (s, "problems") for r in _describe_problems(s)]
        return Outcome(_listing(records), {"problems": records})
    suites = [
        {"suite": name, "problems": len(suite.sizes)}
        | {"extra": None if suite.definitions else "bench", "summary": suite.summary}
        for name, suite in SUITES.items()
    ]
    data = {"methods": swarmadapt.METHODS, "suites": suites}
    texts = {"methods": f"methods: {' '.join(swarmadapt.METHODS)}", "suites": _listing(suites)}
    shown = list(data) if what is None else [what]
    return Outcome("\n\n".join(texts[key] for key in shown), {key: data[key] for key in shown})


def solve(flags: Namespace) -> Outcome:
    problem, method = targets.one_problem(flags), read_method(targets.method(flags.method))
    if not isinstance(method, Own):
        raise ValueError(f"solve takes one of our methods, not {flags.method}. Use compare for it.")
    result = swarmadapt.minimize(
        problem,
        problem.bounds,
        constraints=problem.constraints,
        integrality=problem.integrality,
        maxfev=flags.maxfev,
        maxiter=flags.maxiter,
        max_time=flags.max_time,
        target=flags.target,
        rng=flags.seed,
        vectorized=problem.vectorized and flags.workers == 1,
        workers=flags.workers,
        disp=sys.stderr.isatty() and not flags.quiet,
        checkpoint=flags.checkpoint,
        **method.settings,
    )
    x = snapped(problem, result.x)[0]
    data = {"problem": label_of(problem), "method": method.default_name, "success": result.success}
    data |= {"message": result.message, "fun": result.fun, "f_opt": problem.f_opt, "x": x.tolist()}
    data |= {"maxcv": result.get("maxcv"), "nfev": result.nfev, "nit": result.nit}
    shown = data | {"x": " ".join(map(repr, x.tolist()))}  # all digits, or it may be infeasible
    text = aligned([item for item in shown.items() if item[1] is not None])
    return Outcome(text, data, 0 if result.success else REJECTED)


def bias(flags: Namespace) -> Outcome:
    found = swarmadapt.check_bias(
        targets.method(flags.method),
        dim=flags.dim,
        runs=flags.runs,
        rng=flags.seed,
        workers=flags.workers,
        disp=False if flags.quiet else None,
        **({} if flags.maxfev is None else {"maxfev": flags.maxfev}),
    )
    return Outcome(repr(found), dataclasses.asdict(found))


def audit(flags: Namespace) -> Outcome:
    problem = targets.load(flags.problem) if targets.is_users(flags.problem) else flags.problem
    if not isinstance(problem, Problem | str):
        raise ValueError(f"{flags.problem} must be a swarmadapt.Problem, with bounds and g.")
    found = swarmadapt.audit(problem, " ".join(flags.x), claimed=flags.claimed)
    accepted = found.feasible and found.claim_holds is not False
    return Outcome(repr(found), dataclasses.asdict(found), 0 if accepted else REJECTED)


COMMANDS: dict[str, Callable[[Namespace], Outcome]] = {
    "list": list_,
    "solve": solve,
    "compare": comparing.compare,
    "report": comparing.report,
    "bias": bias,
    "audit": audit,
}

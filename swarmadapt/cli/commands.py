"""The subcommands. Only compare, report and bias need the bench extra."""

import dataclasses
import math
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import swarmadapt
from swarmadapt.cli import comparing, searching, targets
from swarmadapt.cli.outcome import REJECTED, Outcome, aligned
from swarmadapt.core.checks import one_of
from swarmadapt.core.extras import needs_extra
from swarmadapt.problems import Problem
from swarmadapt.problems.catalog import SUITES, selection
from swarmadapt.storage.logs import evaluations


def _listing(records: list[dict[str, Any]]) -> str:
    rows = [[f"{v:.10g}" if isinstance(v, float) else v for v in r.values()] for r in records]
    return aligned([list(records[0]), *rows])


def _describe_problems(suite: str, names: Iterable[str]) -> list[dict[str, Any]]:
    """The wrapped suites are listed without their packages, and so without their optima."""
    entry, records = SUITES[suite], []
    for name in names:
        size = entry.sizes[name]
        record = {"problem": f"{suite}/{name}", "dim": size or entry.default_dim}
        record |= {"scalable": size is None, "constraints": 0, "f_opt": None, "title": None}
        if entry.extra is None:
            problem = swarmadapt.get_problem(suite, name)
            record["constraints"] = len(problem.g([low for low, _ in problem.bounds]))
            record["f_opt"] = problem.f_opt
        if name in entry.definitions:
            record["title"] = entry.definitions[name].title
        records.append(record)
    return records


def list_(flags: Namespace) -> Outcome:
    topics = ["methods", "suites", "problems", *SUITES]
    what = None if flags.what is None else one_of("topic", flags.what.partition("/")[0], topics)
    if what == "problems" or what in SUITES:
        chosen = SUITES if what == "problems" else [flags.what]
        records = [record for text in chosen for record in _describe_problems(*selection(text))]
        return Outcome(_listing(records), {"problems": records})
    suites = [
        {"suite": name, "problems": len(suite.sizes)}
        | {"extra": suite.extra, "summary": suite.summary}
        for name, suite in SUITES.items()
    ]
    data = {"methods": swarmadapt.METHODS, "suites": suites}
    texts = {"methods": f"methods: {' '.join(swarmadapt.METHODS)}", "suites": _listing(suites)}
    shown = list(data) if what is None else [what]
    return Outcome("\n\n".join(texts[key] for key in shown), {key: data[key] for key in shown})


def _report_on_log(flags: Namespace, log: Path) -> Outcome:
    with needs_extra("bench", "swarmadapt report"):
        from swarmadapt.experiments.presenting import page, run_plot, run_report

    if flags.table or flags.baseline or flags.format != "text":
        raise ValueError(f"{log} is the log of one run, which has no tables. Leave out that flag.")
    path = page.check_target(flags.out or log.with_suffix(".html"))
    run = evaluations.from_log(log, flags.encoding)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(run_report.document(run, log.name), encoding="utf-8", errors="replace")
    best = run.values[run.feasible].min(initial=math.inf)
    data = {"nfev": run.count, "nfail": run.failures, "fun": float(best), "report": str(path)}
    return Outcome(f"{run_plot.summary(run)}\nThe report is in {path}", data)


def report(flags: Namespace) -> Outcome:
    path = Path(flags.results).expanduser()
    is_log = evaluations.is_log(path, flags.encoding)
    return _report_on_log(flags, path) if is_log else comparing.report(flags)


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
    "solve": searching.solve,
    "run": searching.run,
    "compare": comparing.compare,
    "report": report,
    "bias": bias,
    "audit": audit,
}

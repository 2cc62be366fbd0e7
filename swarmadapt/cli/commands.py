"""The subcommands. Only compare, report and bias need extras."""

import contextlib
import dataclasses
import math
import os
import shutil
import signal
import threading
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import swarmadapt
from swarmadapt.cli import targets
from swarmadapt.cli.declarations import read_limits, read_objectives, read_start, read_variables
from swarmadapt.cli.output import Output
from swarmadapt.cli.parser import program_cure
from swarmadapt.cli.program import SHORTFALL, Program, as_word, check_placeholders, scratch_folder
from swarmadapt.cli.suggest import suggest
from swarmadapt.core.checks import one_of, whole_number
from swarmadapt.core.notices import needs_extra
from swarmadapt.core.text import aligned
from swarmadapt.experiments.explanation import Explanation, explain
from swarmadapt.experiments.page import check_target
from swarmadapt.experiments.solvers import BuiltinSolver, read_method
from swarmadapt.problems.catalog import SUITES, selection
from swarmadapt.problems.combinatorial import keys_of
from swarmadapt.problems.problem import Problem, label_of, snapped
from swarmadapt.space.kinds import Permutation
from swarmadapt.space.outputs import Outputs, read_outputs
from swarmadapt.space.space import Space
from swarmadapt.storage import evaluations
from swarmadapt.storage.files import results_path

REJECTED = 1


# Under any time limit, the programs end with the run, even if it is killed.
_FOREVER = 1e9
_SAME_NAMES = (
    *("maxfev", "maxiter", "max_time", "target", "workers", "checkpoint"),
    *("log", "known", "eval_timeout", "on_error", "batch_size", "asynchronous", "noisy"),
)


def _method(flags: Namespace) -> BuiltinSolver:
    method = read_method(targets.method(flags.method))
    if not isinstance(method, BuiltinSolver):
        raise ValueError(
            f"{flags.command} takes one of our methods, not {flags.method}. Use compare for it."
        )
    return method


def _arguments(flags: Namespace, method: BuiltinSolver) -> dict[str, Any]:
    arguments = {name: getattr(flags, name) for name in _SAME_NAMES}
    return arguments | {"rng": flags.seed, "disp": not flags.quiet} | dict(method.settings)


def _needed(result: Any) -> tuple[str, ...]:
    return Outputs.parse(result.trace["outputs"]).needed


def _front(result: Any) -> str:
    """A row for each point, in the order of the first objective."""
    needed, names = _needed(result), list(dict.fromkeys(name for x in result.x for name in x))
    rows = [
        [
            "knee" * (row == result.knee),
            *(f"{result.outputs[row].get(name, math.nan):.6g}" for name in needed),
            *(as_word(result.x[row].get(name, "")) for name in names),
        ]
        for row in result.fun[:, 0].argsort(kind="stable").tolist()
    ]
    return aligned([["", *needed, *names], *rows])


def _search_output(
    problem: str, method: BuiltinSolver, result: Any, own: dict[str, Any], x: str
) -> Output:
    """``x`` has all its digits, or it may be infeasible."""
    data = {"problem": problem, "method": method.default_name, "success": result.success}
    data |= {"message": result.message, "fun": result.fun, "fun_se": result.fun_se}
    data |= {**own, "maxcv": result.get("maxcv")}
    data |= {"nfev": result.nfev, "nfail": result.nfail, "nit": result.nit}
    data["reused"] = reused = result.trace.get("reused", 0)
    if reused:
        warnings.warn(
            f"{reused:,} of the {result.nfev:,} values were taken from the log, and not evaluated. "
            "If files that the objective reads have changed since, name another log.",
            stacklevel=1,
        )
    shown = data | {"x": x, "nfail": result.nfail or None, "reused": reused or None}
    shown["fun_se"] = result.fun_se if np.any(result.fun_se) else None
    if "knee" in result:
        shown |= dict.fromkeys(("x", "fun", "fun_se", "knee", "command", "outputs"))
    elif "outputs" in result:
        shown["outputs"] = " ".join(f"{n}={result.outputs.get(n)}" for n in _needed(result))
    text = aligned([item for item in shown.items() if item[1] is not None])
    if "knee" in result:
        text += f"\n\n{_front(result)}"
    explanation = explain(result)
    data["explanation"] = explanation.as_data()
    return Output(f"{text}\n\n{explanation.details()}", data, 0 if result.success else REJECTED)


def _problem(flags: Namespace) -> Problem:
    try:
        return targets.one_problem(flags)
    except ValueError as error:
        name = flags.problem
        if name.endswith(".py"):
            raise ValueError(f"{error} {program_cure('python', name)}") from None
        is_path = os.path.isfile(name) or name.replace(os.sep, "/").startswith(("./", "../", "/"))
        if (is_path or shutil.which(name)) and not targets.is_users(name):
            raise ValueError(f"{name} is no built-in problem. {program_cure(name)}") from None
        raise


def solve(flags: Namespace) -> Output:
    problem, method = _problem(flags), _method(flags)
    arguments = _arguments(flags, method)
    if problem.is_permutation:
        variables = {"order": Permutation(problem.dim)}
        result = swarmadapt.minimize(lambda x: problem(keys_of(x["order"])), variables, **arguments)
        x = result.x["order"].tolist()
    else:
        arguments |= {"constraints": problem.constraints, "integrality": problem.integrality}
        together = problem.vectorized and flags.workers == 1 and flags.eval_timeout is None
        result = swarmadapt.minimize(problem, problem.bounds, vectorized=together, **arguments)
        x = snapped(problem, result.x)[0].tolist()
    own = {"f_opt": problem.f_opt, "x": x}
    return _search_output(label_of(problem), method, result, own, " ".join(map(repr, x)))


class Terminated(SystemExit):
    """A signal has asked the command to end."""


@contextlib.contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """A batch system ends a job with it, as Ctrl-Break does on Windows. The run is saved."""

    def terminate(number: int, frame: object) -> None:
        raise Terminated(128 + number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            number = getattr(signal, "SIGBREAK", signal.SIGTERM)
            stack.callback(signal.signal, number, signal.signal(number, terminate))
        yield


def run(flags: Namespace) -> Output:
    if not flags.program:
        raise ValueError("run needs a program after --, as in: --var a=0:1 -- ./simulate {a}")
    variables, method = read_variables(flags.var, "run"), _method(flags)
    objectives, limits = read_objectives(flags.objectives), read_limits(flags.require)
    if limits and not objectives:  # any point that meets them will do
        objectives, flags.target = {SHORTFALL: "min"}, flags.target or 0.0
    outputs = read_outputs(objectives, limits, None) if objectives else None
    x0 = flags.x0 and read_start(flags.x0, variables)
    space = Space(variables, normalised=True, x0=x0, warped=True)
    warns, templates = flags.on_error == "skip", flags.template or []
    program = Program(flags.program, templates, warns, outputs, flags.output, flags.workers != 1)
    corner = space.variables.point(space.decode(np.array([space.low]))[0])
    seeded = "seed" not in variables and program.mentions("seed")
    check_placeholders(flags.program, program.templates, corner | ({"seed": 0} if seeded else {}))
    arguments = _arguments(flags, method)
    arguments |= {"x0": x0, "seeded": seeded}
    arguments |= {"objectives": objectives, "require": limits} if outputs else {"constraints": True}
    if flags.eval_timeout is None:
        arguments["eval_timeout"] = _FOREVER
    with _tidy_on_sigterm(), scratch_folder() if program.has_folders else contextlib.nullcontext():
        result = swarmadapt.minimize(program, variables, **arguments)
    if "knee" in result:
        own = {"x": result.x, "knee": result.knee, "outputs": result.outputs}
        own["command"] = list(map(program.command_line, result.x))
        return _search_output(flags.program[0], method, result, own, "")
    x = " ".join(f"{name}={as_word(value)}" for name, value in result.x.items())
    own = {"x": result.x, "command": program.command_line(result.x)}
    own |= {"outputs": result.outputs} if outputs else {}
    return _search_output(flags.program[0], method, result, own, x)


if TYPE_CHECKING:
    from swarmadapt.experiments.comparison import Comparison


def _check_table_flags(flags: Namespace, methods: Sequence[str] = ()) -> None:
    """A slip in these must not come to light only after the campaign."""
    from swarmadapt.experiments import comparison, formats, tables

    one_of("table", flags.table or "ranks", comparison.TABLES)
    one_of("format", flags.format, formats.FORMATS)
    one_of("test", flags.test, tables.TESTS)
    tables.read_statistics(flags.statistics)
    if flags.digits is not None:
        whole_number("--digits", flags.digits, 1)
    if _paper_options(flags) and (flags.table or "paper").lower() != "paper":
        raise ValueError("--statistics, --errors and --marks are for --table paper.")
    if methods and flags.baseline is not None:
        one_of("baseline", flags.baseline, methods)


def _paper_options(flags: Namespace) -> dict[str, Any]:
    options = {name: getattr(flags, name) for name in ("statistics", "errors", "marks")}
    return {name: value for name, value in options.items() if value}


def _tables(result: "Comparison", flags: Namespace, default: Sequence[str]) -> Output:
    if paper := _paper_options(flags):
        flags.table = "paper"

    def table(kind: str, format: str | None = None) -> Any:
        options = {"digits": flags.digits} | (paper if kind.lower() == "paper" else {})
        return result.table(kind, format, baseline=flags.baseline, test=flags.test, **options)

    if flags.json:
        kinds = ["summary", "ranks", "friedman", "tests", "wins"]
        return Output(
            "", {k: table(k) for k in [*([flags.table] if flags.table else kinds), "missing"]}
        )
    one_only = flags.table or flags.format.lower() == "csv"
    kinds = [flags.table or "summary"] if one_only else list(default)
    return Output("\n".join(table(kind, flags.format) for kind in kinds), {})


def compare(flags: Namespace) -> Output:
    run = swarmadapt.compare  # a missing extra is the first thing to say
    methods = {}
    for label, method in targets.labelled_methods(flags.methods):
        name = label or read_method(method).default_name
        if name in methods:
            raise ValueError(f"Two methods are called {name!r}. Put LABEL= before one of them.")
        methods[name] = method
    _check_table_flags(flags, list(methods))
    if flags.competition and flags.maxfev is not None:
        raise ValueError("--competition sets the budget. Leave out --maxfev.")
    result = run(
        methods,
        targets.many_problems(flags),
        runs=flags.runs,
        maxfev="competition" if flags.competition else flags.maxfev,
        maxiter=flags.maxiter,
        rng=flags.seed,
        workers=flags.workers,
        out=flags.out,
        disp=False if flags.quiet else None,
    )
    return _tables(result, flags, ["paper", "ranks", "wins"] if len(methods) > 1 else ["summary"])


def _report_on_results(flags: Namespace) -> Output:
    read = swarmadapt.Comparison
    _check_table_flags(flags)
    result = read(
        [flags.results, *flags.beside],
        encoding=flags.encoding,
        errors=None if flags.printed is None else flags.printed == "errors",
        runs=flags.runs,
    )
    for note in result.notes:
        warnings.warn(note, stacklevel=1)
    text, data, _ = _tables(result, flags, ["ranks"])
    tables_only = flags.table is not None or flags.format.lower() != "text"
    if flags.out is not None or not tables_only:
        path = flags.out or results_path(flags.results).with_suffix(".html")
        result.report(path, baseline=flags.baseline)
        data["report"] = str(path)
        text += f"\nThe report is in {path}" * (not tables_only)
    return Output(text, data)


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


def list_(flags: Namespace) -> Output:
    topics = ["methods", "suites", "problems", *SUITES]
    what = None if flags.what is None else one_of("topic", flags.what.partition("/")[0], topics)
    if what == "problems" or what in SUITES:
        chosen = SUITES if what == "problems" else [flags.what]
        records = [record for text in chosen for record in _describe_problems(*selection(text))]
        return Output(_listing(records), {"problems": records})
    suites = [
        {"suite": name, "problems": len(suite.sizes)}
        | {"extra": suite.extra, "summary": suite.summary}
        for name, suite in SUITES.items()
    ]
    data = {"methods": swarmadapt.METHODS, "suites": suites}
    texts = {"methods": f"methods: {' '.join(swarmadapt.METHODS)}", "suites": _listing(suites)}
    shown = list(data) if what is None else [what]
    return Output("\n\n".join(texts[key] for key in shown), {key: data[key] for key in shown})


def _report_on_log(flags: Namespace, log: Path) -> Output:
    with needs_extra("plot", "swarmadapt report"):
        from swarmadapt.experiments.run_report import run_page

    if flags.table or flags.baseline or flags.format != "text":
        raise ValueError(f"{log} is the log of one run, which has no tables. Leave out that flag.")
    path = check_target(flags.out or log.with_suffix(".html"))
    aims = read_objectives(flags.objectives) or None, read_limits(flags.require)
    if flags.require and not flags.objectives:
        raise ValueError("--require needs --minimize or --maximize beside it.")
    bounds = flags.var and read_variables(flags.var, "report")
    run = evaluations.read_run(log, "report", flags.encoding, *aims, bounds)
    explanation = Explanation.of(run)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(run_page(run, explanation, log.name), encoding="utf-8", errors="replace")
    best = next((run.values[row] for row in run.ranking()[:1] if run.feasible[row]), math.inf)
    data: dict[str, Any] = {"nfev": run.count, "nfail": run.failures, "fun": run.sign * float(best)}
    data |= {"fun_se": run.error or 0.0, "report": str(path), "explanation": explanation.as_data()}
    if (tradeoff := run.tradeoff) is not None and run.outputs is not None:
        front = tradeoff.objectives[tradeoff.front] * run.outputs.signs
        errors = 0 * abs(front) if tradeoff.errors is None else tradeoff.errors
        knee = None if tradeoff.knee is None else tradeoff.knee - int(tradeoff.front[0])
        data |= {"fun": front.tolist(), "fun_se": errors.tolist(), "knee": knee}
    return Output(f"{explanation}\n\nThe report is in {path}", data)


def report(flags: Namespace) -> Output:
    path = Path(flags.results).expanduser()
    is_log = (
        flags.objectives or flags.require or flags.var or evaluations.is_log(path, flags.encoding)
    )
    return _report_on_log(flags, path) if is_log else _report_on_results(flags)


def bias(flags: Namespace) -> Output:
    found = swarmadapt.check_bias(
        targets.method(flags.method),
        dim=flags.dim,
        runs=flags.runs,
        rng=flags.seed,
        workers=flags.workers,
        disp=False if flags.quiet else None,
        **({} if flags.maxfev is None else {"maxfev": flags.maxfev}),
    )
    return Output(repr(found), dataclasses.asdict(found))


def audit(flags: Namespace) -> Output:
    problem = targets.load(flags.problem) if targets.is_users(flags.problem) else flags.problem
    if not isinstance(problem, Problem | str):
        raise ValueError(f"{flags.problem} must be a swarmadapt.Problem, with bounds and g.")
    found = swarmadapt.audit(problem, " ".join(flags.x), claimed=flags.claimed)
    accepted = found.feasible and found.claim_holds is not False
    return Output(repr(found), dataclasses.asdict(found), 0 if accepted else REJECTED)


COMMANDS: dict[str, Callable[[Namespace], Output]] = {
    "list": list_,
    "solve": solve,
    "run": run,
    "suggest": suggest,
    "compare": compare,
    "report": report,
    "bias": bias,
    "audit": audit,
}

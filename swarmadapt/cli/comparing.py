"""`swarmadapt compare`, and `swarmadapt report` on a results table."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import swarmadapt
from swarmadapt.cli import targets
from swarmadapt.cli.outcome import Outcome
from swarmadapt.core.checks import one_of, whole_number
from swarmadapt.experiments.running.contestants import read_method
from swarmadapt.experiments.running.journal import results_path

if TYPE_CHECKING:
    from swarmadapt.experiments.comparison import Comparison


def _check_table_flags(flags: Namespace, methods: Sequence[str] = ()) -> None:
    """A slip in these must not come to light only after the campaign."""
    from swarmadapt.experiments import comparison
    from swarmadapt.experiments.presenting import formats, paper
    from swarmadapt.experiments.statistics import tables

    one_of("table", flags.table or "ranks", comparison.TABLES)
    one_of("format", flags.format, formats.FORMATS)
    one_of("test", flags.test, tables.TESTS)
    paper.read_statistics(flags.statistics)
    if flags.digits is not None:
        whole_number("--digits", flags.digits, 1)
    if _paper_options(flags) and (flags.table or "paper").lower() != "paper":
        raise ValueError("--statistics, --errors and --marks are for --table paper.")
    if methods and flags.baseline is not None:
        one_of("baseline", flags.baseline, methods)


def _paper_options(flags: Namespace) -> dict[str, Any]:
    options = {name: getattr(flags, name) for name in ("statistics", "errors", "marks")}
    return {name: value for name, value in options.items() if value}


def _tables(result: "Comparison", flags: Namespace, default: Sequence[str]) -> Outcome:
    if paper := _paper_options(flags):
        flags.table = "paper"

    def table(kind: str, format: str | None = None) -> Any:
        options = {"digits": flags.digits} | (paper if kind.lower() == "paper" else {})
        return result.table(kind, format, baseline=flags.baseline, test=flags.test, **options)

    if flags.json:
        kinds = ["summary", "ranks", "friedman", "tests", "wins"]
        return Outcome(
            "", {k: table(k) for k in [*([flags.table] if flags.table else kinds), "missing"]}
        )
    one_only = flags.table or flags.format.lower() == "csv"
    kinds = [flags.table or "summary"] if one_only else list(default)
    return Outcome("\n".join(table(kind, flags.format) for kind in kinds), {})


def compare(flags: Namespace) -> Outcome:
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


def report(flags: Namespace) -> Outcome:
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
    return Outcome(text, data)

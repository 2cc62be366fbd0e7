"""The command's arguments and help."""

import argparse
import functools
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from swarmadapt import __version__

_OVERVIEW = """examples:
  swarmadapt list engineering
  swarmadapt solve welded_beam
  swarmadapt run --var a=-5:5 --maxfev 100 --log runs.csv -- ./simulate {a}
  swarmadapt suggest lab.csv --var Temp=30:120:1 --var pH=4:9:0.1 --maximize Yield -n 8
  swarmadapt compare --methods ao hho --problems classic --out results.csv
  swarmadapt report results.csv
  swarmadapt COMMAND --help

exit codes:
  0    done
  1    solve or run found no feasible point, or audit rejected the design or its claim
  2    bad arguments, an unreadable file or a missing extra
  3    your function or optimizer raised an exception, or your program failed
  130  interrupted"""
_METHOD = "a method, with settings if any (ao,frame=swarm), or an optimizer as FILE.py:NAME"
_PROBLEM = "a built-in problem (classic/F9, welded_beam), or a function or Problem as FILE.py:NAME"
_RUN = """Optimize the numbers that a program prints.

{NAME} in an argument or a template stands for a variable's value. No shell is involved.
With --minimize, --maximize or --require, outputs are read by name from all that it prints: as
NAME = 1.5, NAME: 1.5 or a JSON object, the last of each counting. Without them, its last line
holds the value to minimize, and then any constraints, feasible at <= 0.
The search's seed is 0 unless --seed is given. {seed} stands for a seed for the program's own
random numbers: points are compared on the same ones, and the answer is estimated on fresh ones."""
_SUGGEST = """Add the next experiments to a CSV sheet, which need not exist yet.

Fill in the results, and run the same command again. The sheet is the whole state: an empty result
is an experiment under way, and nan or failed one that failed. You may add rows, columns and notes,
and correct a setting to what you really used. No cell of yours is changed."""
_VARIABLES = """

variables:
  a=-5:5            a real number       n=1:9:int          an integer
  rate=1e-6:1:log   on a log scale      n=1:1024:int:log   on a log scale
  t=0:1:0.05        in steps            mesh=coarse,fine   one of these
  mask=bits:8       as 0,1,1,0,...      order=perm:5       as 2,0,4,1,3
  c=levels:1,2.2,4.7   one of these, which have an order"""
_EXAMPLES = {
    "list": ["", "engineering", "classic --json"],
    "solve": [
        "welded_beam --seed 1",
        "classic/F9 --dim 10 --shift 7 --method ao,frame=swarm",
        "model.py:loss --bounds -5:5 0:100 --maxfev 2000 --json",
        "model.py:loss --bounds -5:5 --dim 8 --constraints model.py:g",
    ],
    "run": [
        "--var a=-5:5 --var rate=1e-6:1:log --maxfev 200 -- ./simulate --rate {rate} {a}",
        '--var r=1e3:1e5:log --minimize idd --require "gain>=26" --template a -- ngspice -b a',
        "--var t=1:9 --minimize mass --maximize stiffness --output result.json -- ./solver {t}",
        "--var n=1:9:int --var mesh=coarse,fine --template case.in -- ./solver case.in",
        "--var a=0:1 --workers 4 --eval-timeout 600 --log runs.csv --checkpoint run.ckpt -- f {a}",
    ],
    "suggest": [
        "lab.csv --var Temp=30:120:1 --var pH=4:9:0.1 --maximize Yield -n 8",
        'lab.csv --var Solvent=water,oil --var Hours=1:8 --minimize Cost --require "Purity>=98"',
    ],
    "compare": [
        "--methods ao hho auto --problems classic --shift 1 --out results.csv",
        "--methods eaoahho eaoahho,cms=false --problems classic/F5 --dim 10 30 --maxiter 500",
        "--methods auto de=scipy.optimize:differential_evolution --problems bbob --workers -1",
    ],
    "report": [
        "results.csv",
        "runs.csv",
        'lab.csv --maximize Yield --require "Purity>=98"',
        "results.csv --out paper.html",
        "results.csv --table paper --format latex",
    ],
    "bias": ["ao", "ao,frame=swarm --dim 30", "mine.py:optimize --json"],
    "audit": ["spring 0.054826 0.49772 5.273 --claimed 0.010881", "three_bar_truss 0.7887,0.4083"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations that work today would stop working when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-3 and -5:5 are not flags


def count(text: str) -> int:
    """A whole number, which may be written as 1e4."""
    number = int(text) if text.lstrip("-").isdecimal() else float(text)
    if number % 1 != 0:
        raise ValueError(text)
    return int(number)


def _problem_flags(parser: argparse.ArgumentParser, dims: str | None = None) -> None:
    add = parser.add_argument
    add("--dim", type=count, nargs=dims, help="the number of variables")
    add("--shift", type=count, metavar="SEED", help="move a built-in problem's optimum")
    add("--instance", type=count, help="of a bbob or combinatorial problem")
    add(
        "--bounds",
        nargs="+",
        metavar="LOW:HIGH",
        help="for your function: one pair, or one a variable",
    )
    add("--constraints", metavar="FILE.py:NAME", help="for your function: g(x), feasible at <= 0")
    add(
        "--integers",
        type=count,
        nargs="+",
        metavar="I",
        help="for your function: its integer variables, from 0",
    )


def _run_flags(parser: argparse.ArgumentParser, maxfev: str) -> None:
    add = parser.add_argument
    add("--maxfev", type=count, help=f"the evaluations of a run (default: {maxfev})")
    add("--seed", "--rng", type=count, help="makes the result repeatable")
    add("--workers", type=count, default=1, help="processes; -1 for all cores")
    add("--quiet", action="store_true", help="show no progress")


def _search_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", default="auto", help="with settings if any: ao,frame=swarm")
    _run_flags(parser, "the method's own")
    add("--maxiter", type=count, help="the iterations of the run")
    add("--max-time", type=float, metavar="SECONDS", help="stop after so long")
    add("--target", type=float, help="stop at this value")
    add("--checkpoint", metavar="FILE", help="keep the run here, and resume from it")
    add("--log", metavar="FILE", help="add a row to this CSV file as each evaluation ends")
    add("--known", metavar="FILE", help="a log or a table of points evaluated before")
    add("--eval-timeout", type=float, metavar="SECONDS", help="the limit for one evaluation")
    add("--batch-size", type=count, metavar="N", help="plan for so many evaluations at a time")
    add("--asynchronous", action="store_true", help="let no worker wait for another")
    add(
        "--noisy",
        action=argparse.BooleanOptionalAction,
        help="whether each evaluation gives another value (default: auto finds out)",
    )
    add("--on-error", choices=["raise", "skip"], help="at a failure (default: %(default)s)")


def _objective(sense: str, name: str) -> tuple[str, str]:
    return name.strip(), sense


def _declaring_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--var", action="append", metavar="NAME=VALUES", help="a variable, such as a=-5:5")
    for flag, sense in (("--minimize", "min"), ("--maximize", "max")):
        add(
            flag,
            action="append",
            dest="objectives",
            type=functools.partial(_objective, sense),
            metavar="NAME",
            help=f"an output to {flag[2:]}; repeat it for several objectives",
        )
    add("--require", action="append", metavar="LIMIT", help='on an output, such as "gain>=26"')


def _table_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--table", help="print summary, paper, ranks, friedman, tests, wins, best or missing")
    add("--format", default="text", help="of the table: text, csv, markdown or latex")
    add("--baseline", metavar="METHOD", help="the method tested against the rest (default: first)")
    add("--test", default="rank-sum", help="rank-sum, signed-rank or welch")
    add("--digits", type=count, help="significant digits, written as 1.23E+04")
    add("--statistics", nargs="+", help="of the paper table: best worst mean median std mean+-std")
    add("--errors", action="store_true", help="in the paper table, subtract each optimum")
    add("--marks", action="store_true", help="in the paper table, +/=/- against the baseline")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="swarmadapt",
        description="Minimize functions with swarm optimizers, and compare optimizers fairly.",
        epilog=_OVERVIEW,
    )
    parser.add_argument("--version", action="version", version=f"swarmadapt {__version__}")
    as_json: dict[str, Any] = {"action": "store_true", "help": "print the result as JSON"}
    parser.add_argument("--json", **as_json)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        examples = "".join(f"\n  swarmadapt {name} {line}".rstrip() for line in _EXAMPLES[name])
        one = commands.add_parser(
            name, help=summary, description=summary, epilog=f"examples:{examples}"
        )
        one.add_argument("--json", **as_json, default=argparse.SUPPRESS)
        return one

    one = command("list", "show the methods and suites, or a suite's problems")
    one.add_argument("what", nargs="?", help="a suite's name, methods, suites or problems")

    one = command("solve", "minimize a built-in problem or your own function")
    one.add_argument("problem", help=_PROBLEM)
    _problem_flags(one)
    _search_flags(one)
    one.set_defaults(on_error="raise")

    one = command("run", "optimize the numbers that a program prints")
    one.usage = "swarmadapt run --var NAME=VALUES [--var ...] [options] -- PROGRAM [ARGUMENT ...]"
    one.description = _RUN + _VARIABLES
    _declaring_flags(one)
    one.add_argument("--output", metavar="FILE", help="read this file of the program's instead")
    one.add_argument("--template", action="append", metavar="FILE", help="an input file to fill in")
    one.add_argument("--x0", nargs="+", metavar="NAME=VALUE", help="the first point to evaluate")
    _search_flags(one)
    # With a fixed seed, the log alone is enough to resume.
    one.set_defaults(on_error="skip", seed=0)

    one = command("suggest", "add the next experiments to a spreadsheet")
    one.description = _SUGGEST + _VARIABLES
    one.add_argument("sheet", help="a CSV file, with a column for each variable and result")
    _declaring_flags(one)
    one.add_argument("-n", type=count, default=1, help="rows to add (default: 1); 0 only reports")
    one.add_argument("--seed", "--rng", type=count, default=0, help="another gives other rows")
    one.add_argument("--encoding", help="for a code page other than Windows-1252")

    one = command("compare", "run several methods on several problems, many times each")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "required": True}
    one.add_argument("--methods", **several, help=f"each {_METHOD}; LABEL= before it names it")
    one.add_argument(
        "--problems", **several, help=f"each a suite, a range (classic/F1-F13), or {_PROBLEM}"
    )
    _problem_flags(one, dims="+")
    one.add_argument("--runs", type=count, default=30, help="of each pair (default: 30)")
    _run_flags(one, "15000; the competition's for cec2020 and cec2022")
    one.add_argument("--competition", action="store_true", help="use each CEC competition's budget")
    one.add_argument("--maxiter", type=count, help="compare at equal iterations instead")
    one.add_argument(
        "--out", metavar="FILE", help="add each run to this CSV file, and resume from it"
    )
    _table_flags(one)

    one = command("report", "turn a results table or a log into an HTML page, or print one table")
    one.add_argument("results", help="a CSV file of at most 500 MB, or the folder of results.csv")
    one.add_argument("--out", metavar="FILE", help="the report (default: the table's name, .html)")
    one.add_argument("beside", nargs="*", help="more tables, of runs or typed from a paper")
    one.add_argument("--printed", choices=["values", "errors"], help="what a paper's figures are")
    one.add_argument("--runs", type=count, help="the runs behind each of a paper's figures")
    one.add_argument("--encoding", help="for a code page other than Windows-1252")
    _declaring_flags(one)
    _table_flags(one)

    one = command("bias", "check whether an optimizer depends on where the optimum lies")
    one.add_argument("method", help=_METHOD)
    one.add_argument("--dim", type=count, default=10, help="the number of variables (default: 10)")
    one.add_argument("--runs", type=count, default=10, help="of each function (default: 10)")
    _run_flags(one, "5000")

    one = command("audit", "check a claimed design against its constraints")
    one.add_argument(
        "problem", help="a built-in problem (welded_beam), or a Problem as FILE.py:NAME"
    )
    one.add_argument("x", nargs="+", help="the design, with the digits as printed")
    one.add_argument("--claimed", metavar="VALUE", help="the objective value reported for it")
    return _read(parser, list(argv))


def _read(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    program: list[str] = []
    if "--" in words and next((word for word in words if word[:1] != "-"), None) == "run":
        words, program = words[: words.index("--")], words[words.index("--") + 1 :]
    flags, rest = parser.parse_known_args(words, argparse.Namespace(program=program))
    if not rest:
        return flags
    names, cure = {word.partition("=")[0] for word in rest}, ""
    if flags.command == "solve" and ("--var" in names or os.path.isfile(flags.problem)):
        cure = program_cure(flags.problem)
    elif flags.command in ("solve", "run") and names & {"--timeout", "--time-limit"}:
        cure = "Use --eval-timeout for one evaluation, or --max-time for the whole run."
    elif flags.command == "run" and not program:
        cure = "Put -- before the program and its arguments."
    parser.error(f"unrecognized arguments: {' '.join(rest)}{cure and '. '}{cure}")


def _for_cmd(word: str) -> str:
    """Quoted as Windows programs read it, and wherever cmd.exe would split it or act on it."""
    if word and not re.search(r'[\s"&|<>^(),;=]', word):
        return word
    # Backslashes are special only before a quote. A doubled quote keeps cmd.exe inside the quotes.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def shell_line(words: Iterable[str]) -> str:
    """A command as it would be typed into this system's shell."""
    return " ".join(map(_for_cmd if sys.platform == "win32" else shlex.quote, words))


def program_cure(*program: str) -> str:
    return f"For a program, use: swarmadapt run --var x=-5:5 -- {shell_line(program)} {{x}}"

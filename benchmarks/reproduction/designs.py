"""The engineering designs that the papers report: audited, and sought again with their methods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reproduction.runs import Runner
from benchmarks.reproduction.tables import show
from swarmadapt import get_problem


class Design(NamedTuple):
    paper: str
    problem: str
    reported: str
    x: str  # with the digits as printed


DESIGNS = [
    Design("xiao2022", "spring", "0.012666", "0.0518973 0.361749 10.5783"),
    Design("fan2021", "spring", "0.012665538", "0.0517784 0.358872 11.1637"),
    Design("wang2021", "spring", "0.010881", "0.054826 0.49772 5.273"),
    Design("eaoahho2022", "spring", "0.01199749", "0.052291 0.360263 10.179344"),
    Design("xiao2022", "welded_beam", "1.7249", "0.20573 3.4705 9.0366 0.20573"),
    Design("fan2021", "welded_beam_light", "1.695663888", "0.20531 3.2606 9.0365 0.20573"),
    Design("eaoahho2022", "welded_beam_light", "1.693914", "0.195539 3.354588 9.036630 0.205729"),
    Design(
        "zhao2022",
        "welded_beam_light",
        "1.715727482",
        "0.19952608 3.384869727 9.064048595 0.206681757",
    ),
    Design("xiao2022", "cantilever", "1.3400", "6.0108 5.3170 4.4678 3.5324 2.1466"),
    Design("xiao2022", "speed_reducer", "2994.4711", "3.5 0.7 17 7.30000 7.71532 3.35021 5.28665"),
    Design("wang2021", "speed_reducer", "2995.816", "3.49683 0.7 17 7.33302 7.8 3.35006 5.28575"),
    Design(
        "xiao2022",
        "rolling_bearing",
        "-85549.1628",
        "125.7191 21.42559 10.62575 0.515 0.5154035 0.4129783 0.6282836 0.3 0.02000012 0.6507823",
    ),
    Design(
        "eaoahho2022",
        "rolling_bearing",
        "-85539.193",
        "125.7227 21.42330 11.00116 0.51500 0.51500 0.50000 0.70000 0.30000 0.02000 0.600240",
    ),
    Design("wang2021", "three_bar_truss", "263.8608", "0.79182 0.39856"),
    Design("eaoahho2022", "three_bar_truss", "263.87285", "0.78859304 0.40825052"),
    Design("zhao2022", "three_bar_truss", "263.8916603", "0.788609979 0.408362638"),
    Design("fan2021", "pressure_vessel", "4527.268027", "0.4611317 0.2401188 40.31962 200"),
    Design(
        "zhao2022",
        "pressure_vessel",
        "5935.56831",
        "0.810726461 0.400897167 42.16466765 175.8460143",
    ),
]


def audits(paper: str | None = None) -> pd.DataFrame:
    from swarmadapt import audit

    rows = []
    for design in DESIGNS:
        if paper in (None, design.paper):
            found = audit(design.problem, design.x, claimed=design.reported)
            worst = f"g{found.g.argmax() + 1} = {found.g.max():.2g}" if found.g.max() > 0 else ""
            rows.append((*design[:3], found.value, worst, found.verdict, found.claim_holds))
    columns = ["paper", "problem", "reported", "value", "worst", "verdict", "claim_holds"]
    return pd.DataFrame(rows, columns=columns)


def redesign(runner: Runner, paper: str, method: str, handling: str, **sizes: int) -> None:
    """Only feasible points count as our results, whatever penalty steers the search."""
    table, runs, ours = audits(paper), runner.count(10), []
    for name in table.problem:
        problem = get_problem("engineering", name)
        values = runner.run(method, problem, runs, constraint_handling=handling, **sizes).value
        ours.append((values.min(), values.median(), np.isfinite(values).sum(), problem.f_opt))
    columns = ["our_best", "our_median", "our_feasible", "optimum"]
    table = table[["problem", "reported", "verdict"]].join(pd.DataFrame(ours, columns=columns))
    title = f"{paper}: engineering; {runs} runs of {method} with the {handling} penalty"
    show(title, table, f"{paper}-designs" + "-quick" * runner.quick)


if __name__ == "__main__":
    show("The papers' own best designs", audits())

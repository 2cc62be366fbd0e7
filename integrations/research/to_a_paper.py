"""From a new optimizer to a paper's table, beside the nine methods and published figures.

python integrations/research/to_a_paper.py [--runs 30] [--out FOLDER]

It prints ranks, rank tests and a bias check, and writes results.csv, table.tex and report.html.
The same command resumes. The functions are centred, as in the paper, which the bias check exposes.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from swarmadapt import Comparison, check_bias, compare

Array = NDArray[np.float64]

NINE = ["ao", "hao", "avoa", "tavoa", "hho", "aoa", "ihaohho", "ihaoavoa", "eaoahho"]
TYPED = Path(__file__).with_name("xiao2022_table6.csv")
PAPER_RUNS, PAPER_BUDGET = 30, 15_000


def shrinking_flock(
    fun: Callable[[Array], Array],
    bounds: list[tuple[float, float]],
    maxfev: int,
    rng: np.random.Generator,
    agents: int = 30,
) -> None:
    """Each agent jumps to a random multiple of the leader, plus a step along the flock."""
    lower, upper = np.array(bounds).T
    x = rng.uniform(lower, upper, (agents, len(lower)))
    values = fun(x.T)
    for progress in np.linspace(0, 1, maxfev // agents):
        scale = 1 - (1 - progress) * rng.random((agents, 1))
        step = rng.normal(0, 0.4, x.shape) * (x - rng.permutation(x))
        trials = np.clip(scale * x[values.argmin()] + step, lower, upper)
        scores = fun(trials.T)
        better = scores < values
        x[better], values[better] = trials[better], scores[better]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=PAPER_RUNS)
    parser.add_argument("--maxfev", type=int, default=PAPER_BUDGET, help="less is unfair to us")
    parser.add_argument("--out", type=Path, default=Path("flock"))
    flags = parser.parse_args()

    methods = {"flock": shrinking_flock} | {name: name for name in NINE}
    size = {"runs": flags.runs, "maxfev": flags.maxfev, "rng": 0}
    ours = compare(methods, "classic/F1-F5", out=flags.out / "results.csv", **size)
    print(ours.table("wins", "text", test="rank-sum"))

    everyone = Comparison([ours, TYPED], runs=PAPER_RUNS)
    print(everyone, everyone.table("friedman", "text"), sep="\n\n")
    table = everyone.table("paper", "latex", digits=3, marks=True, test="welch")
    (flags.out / "table.tex").write_text(table, encoding="utf-8")
    everyone.report(flags.out)

    print(check_bias(shrinking_flock, rng=0))


if __name__ == "__main__":
    main()

"""`auto` beside pycma on rounded, noisy and failing objectives, at 6 variables and 3,000 points.

Instances up to 20 were used for tuning.
"""

import argparse
from collections.abc import Sequence

import numpy as np
from joblib import Parallel, delayed

from benchmarks.auto.blemishes import BLEMISHES, true_error
from benchmarks.choosing.bbob import TARGETS
from benchmarks.common.contest import Solver, print_row

FUNCTIONS = (1, 2, 6, 8, 10, 12, 14, 15, 17, 21)
COLUMNS = [name for name in BLEMISHES if name != "value at 6 digits"]
INSTANCES = (21, 22, 23, 24, 25)


def scores(solver: Solver, blemish: str, instances: Sequence[int], workers: int = 1) -> np.ndarray:
    """The BBOB score of each function (rows) and instance."""
    cases = [(blemish, number, 6, instance, 3000) for number in FUNCTIONS for instance in instances]
    errors = np.array(Parallel(workers)(delayed(true_error)(solver, *case) for case in cases))
    return (errors[:, None] <= TARGETS).mean(axis=1).reshape(len(FUNCTIONS), -1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, nargs="+", default=INSTANCES)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    print_row(["", *COLUMNS], header=True)
    for name, solver in (("`auto`", {}), ("pycma, IPOP", "pycma IPOP-CMA-ES")):
        found = [scores(solver, one, arguments.instances, arguments.workers) for one in COLUMNS]
        print_row([name, *(f"{column.mean():.3f}" for column in found)])


if __name__ == "__main__":
    main()

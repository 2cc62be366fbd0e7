"""`AOSampler` with one part replaced or left out: its wins over TPE at 60 trials."""

import numpy as np

from benchmarks.auto.interfaces import FIRST_INSTANCE, losses
from benchmarks.common.tuning_runs import parser, print_table, share_higher
from benchmarks.optuna import tables
from benchmarks.optuna.sampler import ABLATIONS

SUITES = ("smooth", "rugged", "tables")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=6, help="instances or seeds of each problem")
    args = options.parse_args()
    count, columns = 1 if args.quick else args.runs, []
    for suite in SUITES:
        first = tables.FIRST_SEED if suite == "tables" else FIRST_INSTANCE
        runs = range(first, first + count)
        tpe = losses("tpe", suite, runs, args.workers)
        wins = [share_higher(tpe, losses(name, suite, runs, args.workers)) for name in ABLATIONS]
        columns.append([str(tpe.size), *(f"{share:.0%}" for share in wins)])
    print_table(["", *SUITES], np.transpose([["pairs", *ABLATIONS], *columns]).tolist())


if __name__ == "__main__":
    main()

"""The share of the hypervolume after 50 and 100 evaluations, through each interface.

GPSampler needs torch, and minutes for some problems, so it has one seed. Wins are on that seed.
"""

import argparse

import numpy as np

from benchmarks.common.contest import print_row
from benchmarks.common.tuning_runs import share_higher
from benchmarks.objectives.problems import HELD_OUT, TUNING
from benchmarks.objectives.runs import INTERFACES, share, solve

BUDGET = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="for our own solvers")
    parser.add_argument("--peers", nargs="*", default=["GPSampler"], help="such as TPE or NSGA-II")
    parser.add_argument("--tuning", action="store_true", help="the other problems, and seeds")
    args = parser.parse_args()
    names, first = (TUNING, 1) if args.tuning else (HELD_OUT, 100)
    solvers = [*INTERFACES, *args.peers]
    # For each solver and problem: the share, that at half way, the seconds, and the first seed's
    table = np.empty((len(solvers), len(names), 4))
    print_row(["", *solvers], header=True)
    for j, name in enumerate(names):
        for i, solver in enumerate(solvers):
            seeds = range(first, first + (args.seeds if solver in INTERFACES else 1))
            runs = [solve(solver, name, BUDGET, seed) for seed in seeds]
            rows = [(share(name, v), share(name, v[: BUDGET // 2]), seconds) for v, seconds in runs]
            table[i, j] = *np.mean(rows, axis=0), rows[0][0]
        print_row([name, *(f"{one:.3f}" for one in table[:, j, 0])])
    for label, column in (("Mean after 100", 0), ("Mean after 50", 1)):
        print_row([label, *(f"{one:.3f}" for one in table[..., column].mean(axis=1))])
    for k, peer in enumerate(args.peers, len(INTERFACES)):
        wins = (f"{share_higher(own[:, 3], table[k, :, 3]):.0%}" for own in table)
        print_row([f"Problems won from {peer}", *wins])
    each = 1000 * table[..., 2] / BUDGET
    print_row(["ms a point: mean, most", *(f"{ms.mean():.0f}, {ms.max():.0f}" for ms in each)])


if __name__ == "__main__":
    main()

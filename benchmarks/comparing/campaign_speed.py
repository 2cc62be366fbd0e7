"""The time and memory of `compare`: nine methods on the 23 classic functions, against mealpy."""

import argparse
import subprocess
import sys
import tempfile
import time

from benchmarks.common import mealpy_peer
from benchmarks.reproduction.runs import Runner, paper_problem
from swarmadapt import METHODS

NINE = METHODS[1:10]
_CAMPAIGN = """
import resource, sys, swarmadapt
runs, iterations, out = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
methods = swarmadapt.METHODS[1:10]
swarmadapt.compare(methods, "classic", runs=runs, maxiter=iterations, rng=0, out=out).runs
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def speed(quick: bool) -> None:
    """CPU time in one process, writing included. mealpy's AO is sampled after each method, on
    the sphere, which is the cheapest of the functions. The papers' commands reuse these runs.
    """
    runner = Runner(quick=quick, fresh=True)
    problems = [paper_problem("xiao2022", "classic", number, None) for number in range(1, 24)]
    ours, nfev, samples = 0.0, 0, []
    for seed, method in enumerate(NINE):
        began = time.process_time()
        spent = sum(runner.run(method, problem, runner.count()).nfev.sum() for problem in problems)
        seconds = time.process_time() - began
        ours, nfev = ours + seconds, nfev + spent
        samples += mealpy_peer.time_runs(["ao"], seeds=[seed])
        print(f"{method:9} {seconds:6.1f} s, {seconds / spent * 1e6:5.2f} us a point", flush=True)
    theirs = sum(run.seconds for run in samples) / sum(run.nfev for run in samples) * nfev
    print(f"\n{nfev:,} evaluations in {ours:.0f} s, {ours / nfev * 1e6:.2f} us a point")
    print(f"mealpy's AO would need {theirs:.0f} s, {theirs / nfev * 1e6:.1f} us a point")
    print(f"ratio {ours / theirs:.3f} (the target is under 0.2)")


def memory(quick: bool) -> None:
    """Peak memory of a fresh process. The runs are short, so that many of them are affordable."""
    for runs in (3, 30) if quick else (30, 300):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", _CAMPAIGN, str(runs), "1", folder]
            peak = float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        print(f"{runs:3} runs of each ({runs * 9 * 23:,} in all): peak {peak:.0f} MiB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two runs instead of thirty")
    parser.add_argument("--only", choices=["speed", "memory"])
    arguments = parser.parse_args()
    for measure in (speed, memory):
        if arguments.only in (None, measure.__name__):
            measure(arguments.quick)


if __name__ == "__main__":
    main()

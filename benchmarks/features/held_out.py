"""Held-out scores of SwarmFeatureSelector, with at most half of the fits of forward selection."""

import argparse
import warnings

import numpy as np
from sklearn import config_context

from benchmarks.common.contest import print_row
from benchmarks.features.peers import FOLDS, PEERS, Counter, Outcome, judged, peer_outcome
from benchmarks.features.tasks import TASKS, split
from swarmadapt import SwarmFeatureSelector

FIRST_SEED = 100  # those below served to design the selector


def own_outcome(name: str, seed: int) -> Outcome:
    """With the default ``n_iter``, or less where that would be more than half of the fits."""
    n_iter = min(peer_outcome("forward selection", name, seed).fits // FOLDS // 2, 200)
    counter = Counter()
    selector = SwarmFeatureSelector(
        TASKS[name].model, n_iter=n_iter, cv=FOLDS, scoring=counter, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"), config_context(skip_parameter_validation=True):
        selector.fit(*split(name, seed)[0])
    return judged(name, seed, selector.support_, counter.fits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=2)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().splits)
    print_row(["Data", "`SwarmFeatureSelector`", *PEERS, "Fits: ours, forward"], header=True)
    for name in TASKS:
        rows = [[own_outcome(name, s), *(peer_outcome(p, name, s) for p in PEERS)] for s in seeds]
        means = np.mean(rows, axis=0)
        cells = [f"{score:.3f} ({features:.0f})" for score, features, _ in means]
        print_row([name, *cells, f"{means[0, 2]:,.0f}; {means[1, 2]:,.0f}"])


if __name__ == "__main__":
    main()

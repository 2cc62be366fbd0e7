"""`auto` beside pymoo's genetic algorithm and a (1+1) search, on bits and on permutations."""

import argparse

import numpy as np

import swarmadapt
from benchmarks.common.contest import print_row
from benchmarks.variables.peers import PEERS, peer_value
from benchmarks.variables.problems import FAMILIES, Task

FIRST_INSTANCE = 100  # those below served to design the moves
BUDGET = 3000


def own_value(task: Task, budget: int, seed: int, method: str = "auto") -> float:
    kind = swarmadapt.Permutation if task.is_permutation else swarmadapt.Bits
    optimizer = swarmadapt.Optimizer({"x": kind(task.size)}, method, maxfev=budget, rng=seed)
    best = np.inf
    while not optimizer.done and best > task.least:
        rows = np.array([point["x"] for point in optimizer.ask()], int)
        values, g = task.values(rows).astype(float), None if task.g is None else task.g(rows)
        optimizer.tell(values, g)
        best = min(best, (values if g is None else values[(g <= 0).all(axis=1)]).min(initial=best))
    return float(best)


def wins(own: np.ndarray, peer: np.ndarray) -> np.ndarray:
    """1 where ours is lower, and a half for a tie."""
    return np.where(np.isclose(own, peer, rtol=1e-9, atol=1e-9), 0.5, own < peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=3)
    instances = range(FIRST_INSTANCE, FIRST_INSTANCE + parser.parse_args().instances)
    print_row(["Problems", "Pairs", *(f"Wins against {peer}" for peer in PEERS)], header=True)
    totals: dict[str, list[np.ndarray]] = {"**Bits**": [], "**Permutations**": []}
    for family, makers in FAMILIES.items():
        pairs = []
        for name, make in makers.items():
            for instance in instances:
                task = make(instance)
                peers = [peer_value(peer, family, name, instance, BUDGET) for peer in PEERS]
                pairs.append(wins(np.array(own_value(task, BUDGET, instance)), np.array(peers)))
        totals["**Permutations**" if task.is_permutation else "**Bits**"] += pairs
        print_row([family, len(pairs), *(f"{share:.0%}" for share in np.mean(pairs, axis=0))])
    for kind, pairs in totals.items():
        print_row([kind, len(pairs), *(f"{share:.0%}" for share in np.mean(pairs, axis=0))])


if __name__ == "__main__":
    main()

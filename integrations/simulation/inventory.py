"""Sets the reorder policy of a shop whose demand and deliveries are random.

When stock on hand and on order falls to the reorder point, the shop orders a fixed quantity. The
policy is to cost least, and to leave at most 5% of the demand waiting. One simulated year gives
only a rough idea of either, so the answer is checked against many more years at the end.

Run it with: python integrations/simulation/inventory.py FOLDER [BUDGET]
"""

import sys
from pathlib import Path

import numpy as np

from swarmadapt import Integer, minimize, plot_run

POLICY = {"reorder_point": Integer(0, 150), "quantity": Integer(10, 250)}
DAYS, DEMAND, LONGEST_DELIVERY = 365, 10, 7
HOLDING, ORDERING = 0.2, 60.0  # the cost of a unit for a day, and of an order
MOST_WAITING = 0.05


def simulate(policy: dict[str, int], seed: int) -> tuple[float, list[float]]:
    """A year's cost a day, and how far its share of waiting demand is above the limit."""
    # All is drawn first, so that every policy meets the same year when it gets the same seed.
    rng = np.random.default_rng(seed)
    demands = rng.negative_binomial(5, 5 / (5 + DEMAND), DAYS).tolist()
    delays = rng.integers(1, LONGEST_DELIVERY + 1, DAYS).tolist()
    stock = position = policy["reorder_point"] + policy["quantity"] // 2
    arriving, cost, waiting = [0] * (DAYS + LONGEST_DELIVERY), 0.0, 0
    for day, (demand, delay) in enumerate(zip(demands, delays, strict=True)):
        stock += arriving[day]
        waiting += max(demand - max(stock, 0), 0)
        stock, position = stock - demand, position - demand
        while position <= policy["reorder_point"]:
            arriving[day + delay] += policy["quantity"]
            position, cost = position + policy["quantity"], cost + ORDERING
        cost += HOLDING * max(stock, 0)
    return cost / DAYS, [waiting / sum(demands) - MOST_WAITING]


def main(folder: Path, budget: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "inventory.csv"
    result = minimize(
        simulate, POLICY, constraints=True, seeded=True, maxfev=budget, log=log, rng=0
    )
    print(f"{result.x}: {result.fun:.2f} +- {result.fun_se:.2f} a day. {result.message}")
    years = [simulate(result.x, seed) for seed in range(budget)]
    cost, excess = np.mean([[cost, *excess] for cost, excess in years], axis=0)
    print(f"In {budget} other years: {cost:.2f} a day, and {excess + MOST_WAITING:.1%} waiting")
    plot_run(result).savefig(folder / "inventory.png", dpi=90)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 600)

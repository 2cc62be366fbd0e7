"""Options with variables of their own: `Branch` beside a plain `Choice` and random search."""

import argparse
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import ortho_group

from benchmarks.common.contest import print_row
from benchmarks.variables.bits_and_permutations import wins
from swarmadapt import Branch, Choice, minimize

BUDGETS = (100, 300, 1000)
FIRST_SEED = 100
# The number of variables that all options share, and then each option's own.
SHAPES = ((0, 0, 1, 2), (0, 2, 2, 3, 3), (2, 0, 2, 3), (1, 0, 1, 1, 2, 2, 4), (3, 3, 5))


class Design(NamedTuple):
    """A rotated bowl in its own variables and the shared ones, whose bottom is at ``cost``."""

    names: list[str]
    centre: np.ndarray
    axes: np.ndarray
    cost: float

    def __call__(self, x: dict[str, Any]) -> float:
        offset = np.array([x[name] for name in self.names]) - self.centre
        return self.cost + float(np.log1p(((offset @ self.axes) ** 2).sum()))


def designs(shape: tuple[int, ...], seed: int) -> list[Design]:
    """The best has the cost 0. One with more variables looks worse until they are tuned."""
    rng, found = np.random.default_rng([seed, *shape]), []
    shared = rng.uniform(0.2, 0.8, shape[0])
    costs = np.r_[rng.uniform(0.3, 1, len(shape) - 2), 0]
    rng.shuffle(costs[shape[1] == 0 :])
    for option, (count, cost) in enumerate(zip(shape[1:], costs, strict=True)):
        names = [f"s{i}" for i in range(shape[0])] + [f"x{option}_{i}" for i in range(count)]
        centre = np.r_[shared + rng.uniform(-0.1, 0.1, shape[0]), rng.uniform(0.1, 0.9, count)]
        turn = (
            ortho_group.rvs(len(names), random_state=rng) if len(names) > 1 else np.eye(len(names))
        )
        found.append(Design(names, centre, turn * rng.uniform(2, 8, len(names)), cost))
    return found


def run(
    way: str, shape: tuple[int, ...], budget: int, seed: int, **settings: Any
) -> tuple[float, float]:
    """The best value, and the largest share of the evaluations that one option got."""
    options, values, counts = designs(shape, seed), [], Counter[int]()

    def fun(x: dict[str, Any]) -> float:
        counts[x["option"]] += 1
        values.append(options[x["option"]](x))
        return values[-1]

    own = {k: dict.fromkeys(one.names[shape[0] :], (0, 1)) for k, one in enumerate(options)}
    bounds: dict[str, Any] = dict.fromkeys(options[0].names[: shape[0]], (0, 1))
    if way == "Branch":
        bounds["option"] = Branch(own)
    else:
        bounds |= {"option": Choice(list(own))} | {
            k: v for one in own.values() for k, v in one.items()
        }
    if way == "random":
        rng = np.random.default_rng(seed)
        for _ in range(budget):
            fun({name: rng.random() for name in bounds} | {"option": int(rng.integers(len(own)))})
    else:
        minimize(fun, bounds, maxfev=budget, rng=seed, **settings)
    return min(values), max(counts.values()) / len(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    ways = ("Branch", "Choice", "random")
    print_row(["Evaluations", *ways, "Wins of Branch against Choice"], header=True)
    for budget in BUDGETS:
        cases = [(shape, budget, seed) for shape in SHAPES for seed in seeds]
        values = np.array([[run(way, *case)[0] for case in cases] for way in ways]).round(6)
        solved = (f"{share:.0%}" for share in (values < 0.1).mean(axis=1))
        print_row([budget, *solved, f"{wins(values[0], values[1]).mean():.0%}"])


if __name__ == "__main__":
    main()

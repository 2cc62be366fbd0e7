"""What the two tuning benchmarks share: options, a cache of the peers' runs, and paired wins."""

import argparse
import json
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

CACHE = Path(__file__).parents[1] / "output" / "tuning"


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--workers", type=int, default=1, help="processes to use")
    options.add_argument("--quick", action="store_true", help="a small sample of the runs")
    return options


def run_all(
    run: Callable[..., Any], cases: Sequence[tuple[Any, ...]], workers: int, cache: bool
) -> list[Any]:
    """``run(*case)`` for each case. Only peers are cached, since our own code changes."""
    return list(Parallel(workers)(delayed(_run_one)(run, case, cache) for case in cases))


def _run_one(run: Callable[..., Any], case: tuple[Any, ...], cache: bool) -> Any:
    hosts = f"optuna-{version('optuna')}-sklearn-{version('scikit-learn')}"
    path = CACHE / hosts / ("-".join(map(str, (run.__name__, *case))) + ".json")
    if cache and path.exists():
        return json.loads(path.read_text())
    with threadpool_limits(1):
        result = run(*case)
    if cache:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(result))
    return result


def share_higher(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The share of pairs in which ours is higher. A tie, to rounding error, counts half."""
    tied = np.isclose(ours, theirs, rtol=1e-12, atol=0)
    return float(np.mean(np.where(tied, 0.5, np.greater(ours, theirs))))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)

"""SwarmAlgorithm against NSGA-II: median IGD on ten problems, as published and moved.

Both have a population of 100 and 20,000 evaluations, on seeds 101 to 111. A moved run takes
its seed as the shift. IGD is given with each objective scaled by the true front's range, and the
ratio also in the problem's own units.
"""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from pymoo.indicators.igd import IGD

from benchmarks.pymoo.problems import NAMES, Floats, reference_front
from benchmarks.pymoo.runs import campaign_parser, solve

PICTURED = ("zdt3", "zdt6", "welded_beam")


def distances(name: str, front: Floats, violation: float) -> list[float]:
    """IGD, scaled and raw."""
    measures = (IGD(reference_front(name), zero_to_one=scaled) for scaled in (True, False))
    return [np.inf if violation > 0 else measure.do(front) for measure in measures]


def compare(
    method: str, moved: bool, budget: int, seeds: range, workers: int
) -> dict[tuple[str, str], Floats]:
    """Print the table, and return each solver's front of median IGD on each problem."""
    print(f"\n{'moved' if moved else 'as published':<13}{method:>9}  NSGA-II  ratio  raw ratio")
    fronts, ratios = {}, []
    for name in NAMES:
        medians = []
        for solver in (method, "NSGA-II"):
            runs = Parallel(workers)(
                delayed(solve)(solver, name, seed if moved else None, budget, seed)
                for seed in seeds
            )
            scores = np.array([distances(name, *run) for run in runs])
            medians.append(np.median(scores, axis=0))
            fronts[name, solver] = runs[scores[:, 0].argsort()[len(runs) // 2]][0]
        ours, theirs = medians
        ratios.append(ours / theirs)
        figures = f"{ours[0]:9.4f}{theirs[0]:9.4f}{ratios[-1][0]:7.2f}{ratios[-1][1]:11.2f}"
        print(f"{name:<13}{figures}", flush=True)
    for label, column in zip(("scaled", "raw"), np.transpose(ratios), strict=True):
        print(f"{label}: better on {(column < 1).sum()} of 10, worst ratio {column.max():.2f}")
    return fronts


def draw(fronts: dict[tuple[str, str], Floats], method: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.3), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(PICTURED)), PICTURED, strict=True):
        axes.plot(*reference_front(name).T, ".", color="0.75", markersize=2, label="true front")
        axes.plot(*fronts[name, "NSGA-II"].T, "x", color="C1", markersize=4, label="NSGA-II")
        axes.plot(*fronts[name, method].T, ".", color="C0", markersize=4, label="SwarmAlgorithm")
        axes.set(title=f"{name}, moved", xlabel="$f_1$", ylabel="$f_2$")
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = campaign_parser(__doc__)
    parser.add_argument("--plot", type=Path, help="draw three of the moved fronts to this file")
    args = parser.parse_args()
    budget, seeds = (2000, range(1, 2)) if args.quick else (20_000, range(101, 112))
    for moved in (False, True):
        fronts = compare(args.method, moved, budget, seeds, args.workers)
    if args.plot:
        draw(fronts, args.method, args.plot)


if __name__ == "__main__":
    main()

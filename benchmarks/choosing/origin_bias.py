"""Median errors with the optimum at the origin and with it moved, as a table and a plot.

Every method gets 15,000 evaluations at 30 variables. Each shifted run has its own optimum.
"""

import argparse
from pathlib import Path

import numpy as np

import swarmadapt
from benchmarks.choosing.bbob import PUBLISHED
from benchmarks.common.contest import errors, print_row

FUNCTIONS = {"F1": "Sphere", "F5": "Rosenbrock", "F9": "Rastrigin", "F10": "Ackley"}
FLOOR = 1e-8
PLOT = Path(__file__).parents[2] / "docs" / "images" / "origin-bias.png"


def _problem(name: str, shift: int | None) -> swarmadapt.Problem:
    return swarmadapt.get_problem("classic", name, dim=30, shift=shift)


def _medians(solver: dict[str, str], runs: int, workers: int) -> np.ndarray:
    """Shape (functions, 2): centred, then shifted."""
    jobs = [
        ((_problem, (name, seed if shifted else None)), 15_000, seed)
        for name in FUNCTIONS
        for shifted in (False, True)
        for seed in range(100, 100 + runs)
    ]
    found = errors(solver, jobs, workers).reshape(len(FUNCTIONS), 2, runs)
    return np.maximum(np.median(found, axis=2), FLOOR)


def _plot(medians: dict[str, np.ndarray]) -> None:
    from matplotlib.figure import Figure

    names = [name for name in medians if "swarm" not in name]
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(FUNCTIONS), sharey=True)
    for column, (panel, title) in enumerate(zip(panels, FUNCTIONS.values(), strict=True)):
        centred, shifted = np.transpose([medians[name][column] for name in names])
        rows = np.arange(len(names))
        panel.hlines(rows, centred, shifted, color="0.8", zorder=0)
        panel.plot(
            centred,
            rows,
            "o",
            mfc="white",
            mec="0.3",
            ms=10,
            label="optimum where the papers have it",
        )
        panel.plot(shifted, rows, "o", color="#d55e00", ms=6, label="optimum moved")
        framed = [medians[f"{name}, swarm frame"][column, 1] for name in PUBLISHED]
        panel.plot(
            framed, rows[: len(framed)], "D", color="#0072b2", ms=5, label='moved, frame="swarm"'
        )
        panel.set(title=title, xscale="log", xlabel="median error")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(rows, names)
    panels[0].get_yticklabels()[-1].set_fontweight("bold")
    panels[0].invert_yaxis()
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(PLOT, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    solvers = {name: {"method": name} for name in PUBLISHED}
    solvers |= {f"{name}, swarm frame": {"method": name, "frame": "swarm"} for name in PUBLISHED}
    solvers |= {name: {"method": name} for name in ("lshade", "cmaes", "auto")}

    print_row(["centred / shifted", *FUNCTIONS.values()], header=True)
    medians = {}
    for name, solver in solvers.items():
        medians[name] = _medians(solver, arguments.runs, arguments.workers)
        cells = [
            " / ".join(f"{e:.2g}" if e > FLOOR else "0" for e in pair) for pair in medians[name]
        ]
        print_row([name, *cells])
    _plot(medians)


if __name__ == "__main__":
    main()

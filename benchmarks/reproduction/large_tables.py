"""The cells reproduced at large dimensions and on CEC 2013 and 2017, and each miss."""

from benchmarks.reproduction.runs import runner_from_arguments
from benchmarks.reproduction.tables import counts, published, rerun, show

# A paper, its tables, the runs of a cell, and their iterations.
TABLES = [
    ("wang2021", [8], 10, 500),
    ("eaoahho2022", [14], 10, 500),
    ("eaoahho2022", [7, 8, 9], 10, 500),
    ("xiao2022", [10], 10, 500),
    ("fan2021", [7, 8, 9, 10], 1, 200_000),
]


def main() -> None:
    runner = runner_from_arguments(__doc__)
    for paper, tables, affordable, iterations in TABLES:
        for (suite, dim), cells in published(paper, *tables).groupby(["suite", "dim"]):
            runs = runner.count(affordable)
            ours = rerun(runner, cells, runs, 100 if runner.quick else iterations)
            extent = f"{len(ours)} of {len(cells)} cells, with {runs} runs each"
            show(f"{paper}, {suite}, D={dim}: {extent}", counts(ours))
            for miss in ours[~ours.reproduced.astype(bool)].itertuples():
                print(
                    f"{miss.algorithm} F{miss.function}: our median error is "
                    f"{miss.our_median - miss.f_opt:.3g}, and the printed mean's "
                    f"{float(miss.mean) - miss.f_opt:.3g} with a deviation of {miss.std:.3g}"
                )


if __name__ == "__main__":
    main()

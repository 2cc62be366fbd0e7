"""Whether each method and ablation reproduces at least 21 of its 23 published classic cells."""

import pandas as pd

from benchmarks.reproduction.runs import ABLATIONS, runner_from_arguments
from benchmarks.reproduction.tables import counts, published, rerun, show

REQUIRED = 21
SOURCES = [
    ("xiao2022", [6], ["ao", "avoa", "aoa", "ihaoavoa"]),
    ("eaoahho2022", [6], ["hho", "eaoahho"]),
    ("fan2021", [3, 4, 5], ["tavoa"]),
    ("wang2021", [5], ["ihaohho"]),
    ("xiao2022", [5], list(ABLATIONS)),
    ("eaoahho2022", [5], list(ABLATIONS)),
]
# Wang's table leaves this mean blank; the text says that IHAOHHO reaches the minimum.
_BLANK_CELL = ("wang2021", 5, "classic", 18, 2, "ihaohho", "3.0000", 0.0)


def targets() -> pd.DataFrame:
    parts = []
    for paper, tables, methods in SOURCES:
        cells = published(paper, *tables)
        parts.append(cells[cells.algorithm.isin(methods)])
    parts.append(pd.DataFrame([_BLANK_CELL], columns=parts[0].columns))
    return pd.concat(parts, ignore_index=True)


def main() -> None:
    runner = runner_from_arguments(__doc__)
    cells = rerun(runner, targets(), runner.count())
    tally = counts(cells)
    show("Misses", cells[~cells.reproduced].drop(columns=["suite", "reproduced"]))
    show(
        f"Cells reproduced, {runner.count()} runs", tally, "faithfulness" + "-quick" * runner.quick
    )
    short = tally.method[tally.reproduced < REQUIRED]
    if len(short) and not runner.quick:
        raise SystemExit(f"Fewer than {REQUIRED} of 23: {', '.join(short)}")


if __name__ == "__main__":
    main()

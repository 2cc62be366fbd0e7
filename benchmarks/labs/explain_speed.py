"""The processor time of `explain` on logs of 100,000 rows, beside the csv module's reading."""

import csv
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common.contest import print_row
from swarmadapt import explain

ROWS, DIM = 100_000, 10


def write(path: Path, is_named: bool) -> None:
    x = np.random.default_rng(0).random((ROWS, DIM))
    numbers = np.column_stack([x, x**2 @ np.arange(DIM), x[:, :3].cumsum(axis=1) - 2])
    results = "mass,a,b,c,objectives" if is_named else "value,g0,g1,g2"
    aims, version = ("min mass; a<=0; b<=0; c<=0,", 3) if is_named else ("", 1)
    with path.open("w") as file:
        print(*(f"x{i}" for i in range(DIM)), results, sep=",", end=",", file=file)
        print("status,seconds,error,evaluation,problem,format", file=file)
        for count, row in enumerate(numbers.tolist(), 1):
            print(*row, f"{aims}ok,0.5,,{count},v{DIM}-0a1b2c3d,{version}", sep=",", file=file)


def main() -> None:
    print_row(["Log", "Seconds", "Times csv.reader's"], header=True)
    with TemporaryDirectory() as folder:
        for name, is_named in (("a value and three g", False), ("named outputs", True)):
            write(path := Path(folder, "runs.csv"), is_named)
            began = time.process_time()
            with path.open() as file:
                sum(map(len, csv.reader(file)))
            read = time.process_time()
            explain(path)
            seconds = time.process_time() - read
            print_row([name, f"{seconds:.1f}", f"{seconds / (read - began):.0f}"])


if __name__ == "__main__":
    main()

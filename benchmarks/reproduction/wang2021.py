"""IHAOHHO (Wang et al., 2021): classic, CEC 2017 and three designs."""

from benchmarks.reproduction.designs import redesign
from benchmarks.reproduction.runs import runner_from_arguments
from benchmarks.reproduction.tables import beside


def main() -> None:
    runner = runner_from_arguments(__doc__)
    beside(runner, "wang2021", [5])
    beside(runner, "wang2021", [8], affordable=10)
    redesign(runner, "wang2021", "ihaohho", "death")


if __name__ == "__main__":
    main()

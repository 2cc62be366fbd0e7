"""TAVOA (Fan et al., 2021): classic, CEC 2013 and three designs."""

from benchmarks.reproduction.designs import redesign
from benchmarks.reproduction.runs import runner_from_arguments
from benchmarks.reproduction.tables import beside


def main() -> None:
    runner = runner_from_arguments(__doc__)
    beside(runner, "fan2021", [3, 4, 5])
    beside(
        runner, "fan2021", [7, 8, 9, 10], affordable=1, iterations=100 if runner.quick else 200_000
    )
    redesign(runner, "fan2021", "tavoa", "static")


if __name__ == "__main__":
    main()

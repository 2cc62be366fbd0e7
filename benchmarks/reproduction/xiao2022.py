"""IHAOAVOA (Xiao et al., 2022): ablations, classic at D = 30 to 1000, CEC 2019 and five designs."""

from benchmarks.reproduction.designs import redesign
from benchmarks.reproduction.runs import runner_from_arguments
from benchmarks.reproduction.tables import beside


def main() -> None:
    runner = runner_from_arguments(__doc__)
    beside(runner, "xiao2022", [5])
    beside(runner, "xiao2022", [6])
    beside(runner, "xiao2022", [10], affordable=10)
    beside(runner, "xiao2022", [12], affordable=3)
    print("\nTable 12 does not fit the official CEC 2019 functions, so misses there are expected.")
    redesign(runner, "xiao2022", "ihaoavoa", "death")


if __name__ == "__main__":
    main()

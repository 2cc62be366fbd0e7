"""EAOAHHO (Yao et al., 2022): ablations, classic at D = 30 to 500, CEC 2017 and four designs.

J. Yao, Y. Sha, Y. Chen and X. Zhao, "A Novel Ensemble of Arithmetic Optimization Algorithm and
Harris Hawks Optimization for Solving Industrial Engineering Optimization Problems", Machines 10(8),
602, 2022, doi:10.3390/machines10080602.
"""

from benchmarks.reproduction.designs import redesign
from benchmarks.reproduction.runs import runner_from_arguments
from benchmarks.reproduction.tables import beside


def main() -> None:
    runner = runner_from_arguments(__doc__)
    beside(runner, "eaoahho2022", [5])
    beside(runner, "eaoahho2022", [6])
    beside(runner, "eaoahho2022", [7, 8, 9], affordable=10)
    beside(runner, "eaoahho2022", [14], affordable=10)
    redesign(runner, "eaoahho2022", "eaoahho", "death")


if __name__ == "__main__":
    main()

"""The benchmark suites, and the class that describes any problem."""

from swarmadapt.problems.catalog import get_problem, get_suite
from swarmadapt.problems.problem import Problem

__all__ = ["Problem", "get_problem", "get_suite"]

"""Reads SciPy's forms of constraint."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from swarmadapt.adapters.scipy.callbacks import unpacked
from swarmadapt.core.checks import one_of
from swarmadapt.evaluation.constraints import Constraint


def listed(given: Any) -> list[Any]:
    if given is None or isinstance(given, bool):
        return []
    return [given] if isinstance(given, Mapping) or not hasattr(given, "__iter__") else list(given)


def is_equality(given: Any) -> bool:
    """Whether any component is one. A faulty constraint is reported when it is read."""
    if isinstance(given, Mapping):
        return str(given.get("type")).lower() == "eq"
    try:
        return bool(np.equal(given.lb, given.ub).any())
    except (AttributeError, TypeError, ValueError):
        return False


def read_constraint(label: str, given: Any, dim: int) -> Constraint:
    if isinstance(given, NonlinearConstraint):
        return Constraint(label, given.fun, (given.lb, given.ub))
    if isinstance(given, LinearConstraint):
        if given.A.shape[1] != dim:
            raise ValueError(
                f"{label} has a matrix of shape {given.A.shape}. "
                f"Give it one column for each of the {dim} variables."
            )
        return Constraint(label, given.A.dot, (given.lb, given.ub), is_linear=True)
    if isinstance(given, Bounds):
        return Constraint(label, np.asarray, (given.lb, given.ub), is_linear=True)
    if isinstance(given, Mapping):
        kind = one_of(f"{label}['type']", given.get("type"), ("eq", "ineq"))
        fun: Any = given.get("fun")
        args = unpacked(given.get("args", ()), fun)
        return Constraint(label, fun, (0.0, 0.0 if kind == "eq" else np.inf), args)
    raise ValueError(
        f"{label} is {reprlib.repr(given)}. Pass a NonlinearConstraint, a LinearConstraint, "
        "a Bounds or a dict such as {'type': 'ineq', 'fun': f}."
    )

"""Reads SciPy's forms of constraint."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from swarmadapt.core.checks import one_of
from swarmadapt.evaluation.constraints import Constraint


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, Mapping) or not hasattr(given, "__iter__") else list(given)


def read_constraint(label: str, given: Any, dim: int) -> Constraint:
    if isinstance(given, NonlinearConstraint):
        return Constraint(label, given.fun, (given.lb, given.ub))
    if isinstance(given, LinearConstraint):
        if given.A.shape[1] != dim:
            raise ValueError(
                f"{label} has a matrix of shape {given.A.shape}. "
                f"Give it one column for each of the {dim} variables."
            )
        # Point by point even when vectorized: a matrix product would round differently.
        return Constraint(label, given.A.dot, (given.lb, given.ub), batched=False)
    if isinstance(given, Bounds):
        return Constraint(label, np.asarray, (given.lb, given.ub))
    if isinstance(given, Mapping):
        kind = one_of(f"{label}['type']", given.get("type"), ("eq", "ineq"))
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, list | tuple) else (args,)
        fun: Any = given.get("fun")
        return Constraint(label, fun, (0.0, 0.0 if kind == "eq" else np.inf), args)
    raise ValueError(
        f"{label} is {reprlib.repr(given)}. Pass a NonlinearConstraint, a LinearConstraint, "
        "a Bounds or a dict such as {'type': 'ineq', 'fun': f}."
    )

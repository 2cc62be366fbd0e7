"""Checks on the points that a user gives: a start, a swarm, or those that were evaluated."""

from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.checks import told_floats
from swarmadapt.core.designs import DESIGNS
from swarmadapt.space.bounds import finite_array, read_start
from swarmadapt.space.named import Variables
from swarmadapt.space.space import Space


def read_x0(x0: Any, space: Space) -> Point:
    return space.snap(read_start(x0, space.variables)[None]).reshape(-1)


def read_init(init: Any, space: Space) -> Points:
    if space.variables.named:
        return space.nearest(space.variables.rows(init, "init"))
    points = finite_array("init", init)
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise ValueError(
            f"init must be one of {DESIGNS} or an array of shape (agents, {space.dim}), "
            f"but has shape {points.shape}."
        )
    return space.nearest(points)


def read_points(points: Any, count: int | None, space: Space) -> Floats:
    """Rows from the points that `tell` is given; ``count`` is their number, if it is known."""
    rows = space.variables.rows(points) if space.variables.named else told_floats("points", points)
    if count is not None and space.variables.named and len(rows) != count:
        raise ValueError(f"tell() needs {count} points, one for each value, but got {len(rows)}.")
    if count is not None and rows.shape != (count, space.dim):
        raise ValueError(
            f"tell() needs points of the shape {(count, space.dim)} that ask() gave, "
            f"but got shape {rows.shape}."
        )
    return check_rows(rows, space)


def check_rows(rows: Floats, space: Space | Variables) -> Floats:
    """``rows``, if all are points of the box."""
    variables = space.variables if isinstance(space, Space) else space
    lower, upper = variables.lower, variables.upper
    if rows.ndim != 2 or rows.shape[1] != len(lower):
        raise ValueError(f"points must have shape (n, {len(lower)}), but have shape {rows.shape}.")
    outside = ~_within(rows, variables)
    if outside.any():
        row, i = np.argwhere(outside)[0]
        place = f"[{row}][{variables.name_of(i)!r}]" if variables.named else f"[{row}, {i}]"
        raise ValueError(
            f"points{place} is {rows[row, i]}, outside its bounds ({lower[i]}, {upper[i]}). "
            "Clip the points before you evaluate them."
        )
    for name, dimension in variables.dimensions.items() if variables.named else ():
        valid = dimension.is_valid(rows[:, variables.columns[name]])
        if not valid.all():
            raise ValueError(
                f"points[{valid.argmin()}][{name!r}] is not a value that this variable can take. "
                "Round the points before you evaluate them."
            )
    return rows


def inside(rows: Floats, space: Space) -> Mask:
    """Which rows are points of the box: within its limits, and on its steps."""
    found: Mask = np.all(_within(rows, space.variables), axis=1)
    found[found] = (space.snap(rows[found]) == rows[found]).all(axis=1)
    return found


def _within(rows: Floats, variables: Variables) -> Mask:
    return (rows >= variables.lower) & (rows <= variables.upper) & np.isfinite(rows)

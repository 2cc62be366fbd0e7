"""Checks on the points that a user gives: a start, a swarm, or those that were evaluated."""

from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.start import DESIGNS
from swarmadapt.core.told import told_floats
from swarmadapt.variables.bounds import finite_array, read_start
from swarmadapt.variables.box import Box
from swarmadapt.variables.named import Variables


def read_x0(x0: Any, box: Box) -> Point:
    return box.snap(read_start(x0, box.variables)[None]).reshape(-1)


def read_init(init: Any, box: Box) -> Points:
    if box.variables.named:
        return box.nearest(box.variables.rows(init, "init"))
    points = finite_array("init", init)
    if points.ndim != 2 or points.shape[1] != box.dim:
        raise ValueError(
            f"init must be one of {DESIGNS} or an array of shape (agents, {box.dim}), "
            f"but has shape {points.shape}."
        )
    return box.nearest(points)


def read_points(points: Any, count: int | None, box: Box) -> Floats:
    """Rows from the points that `tell` is given; ``count`` is their number, if it is known."""
    rows = box.variables.rows(points) if box.variables.named else told_floats("points", points)
    if count is not None and box.variables.named and len(rows) != count:
        raise ValueError(f"tell() needs {count} points, one for each value, but got {len(rows)}.")
    if count is not None and rows.shape != (count, box.dim):
        raise ValueError(
            f"tell() needs points of the shape {(count, box.dim)} that ask() gave, "
            f"but got shape {rows.shape}."
        )
    return check_rows(rows, box)


def check_rows(rows: Floats, box: Box | Variables) -> Floats:
    """``rows``, if all are points of the box."""
    variables = box.variables if isinstance(box, Box) else box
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


def inside(rows: Floats, box: Box) -> Mask:
    """Which rows are points of the box: within its limits, and on its steps."""
    found: Mask = np.all(_within(rows, box.variables), axis=1)
    found[found] = (box.snap(rows[found]) == rows[found]).all(axis=1)
    return found


def _within(rows: Floats, variables: Variables) -> Mask:
    return (rows >= variables.lower) & (rows <= variables.upper) & np.isfinite(rows)

"""Checks on the points that a user gives: a start, a swarm, or those that were evaluated."""

import reprlib
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.start import DESIGNS
from swarmadapt.core.told import told_floats
from swarmadapt.variables.box import Box


def _finite_array(name: str, value: Any) -> Points:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, but got {reprlib.repr(value)}.")
    return array


def read_x0(x0: Any, box: Box) -> Point:
    point = np.atleast_1d(_finite_array("x0", x0))
    if point.shape != (box.dim,):
        raise ValueError(
            f"x0 must have one value for each of the {box.dim} variables in bounds, "
            f"but has shape {point.shape}."
        )
    slack = np.where(box.integer, 1 - 1e-9, 0.0)  # an integer's bounds were moved inwards
    outside = (point < box.lower - slack) | (point > box.upper + slack)
    if outside.any():
        i = outside.argmax()
        raise ValueError(
            f"x0[{i}] is {point[i]}, outside its bounds ({box.lower[i]}, {box.upper[i]}). "
            "Move it inside, or widen the bounds."
        )
    return box.snap(point[None]).reshape(-1)


def read_init(init: Any, box: Box) -> Points:
    points = _finite_array("init", init)
    if points.ndim != 2 or points.shape[1] != box.dim:
        raise ValueError(
            f"init must be one of {DESIGNS} or an array of shape (agents, {box.dim}), "
            f"but has shape {points.shape}."
        )
    return box.nearest(points)


def read_points(points: Any, count: int, box: Box) -> Floats:
    array = told_floats("points", points)
    if array.shape != (count, box.dim):
        raise ValueError(
            f"tell() needs points of the shape {(count, box.dim)} that ask() gave, "
            f"but got shape {array.shape}."
        )
    outside = ~((array >= box.lower) & (array <= box.upper))
    if outside.any():
        row, i = np.argwhere(outside)[0]
        raise ValueError(
            f"points[{row}, {i}] is {array[row, i]}, outside its bounds ({box.lower[i]}, "
            f"{box.upper[i]}). Clip the points before you evaluate them."
        )
    return array

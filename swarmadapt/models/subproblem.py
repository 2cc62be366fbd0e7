"""The best step on quadratic models, inside the unit ball and the unit cube.

A step z leads to the point ``x + z @ shape``.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from swarmadapt.core.arrays import Floats, Mask, Point
from swarmadapt.core.stored import stored
from swarmadapt.models.linearized import Linearised
from swarmadapt.models.quadratic import Quadratic

_VIOLATION_WEIGHT = 100.0  # beside an objective that changes by about 1 across the ball


@stored("ellipsoid/1")
class Ellipsoid(NamedTuple):
    x: Point
    shape: Floats
    grid: Floats  # the step of each integer; 0 if continuous


@stored("constraint-models/1")
class ConstraintModels(NamedTuple):
    """Models of the constraints, and how far inside them to stay, in radii."""

    model: Quadratic
    margin: float


def damped(curvatures: Point, slope: Point, radius: float, shift: float) -> tuple[Point, float]:
    """``slope / (curvatures + shift)``, and the shift, which is raised until that fits the radius.

    It is Newton's method on the secular equation.
    """
    for _ in range(20):
        step = slope / (curvatures + shift)
        length = math.sqrt(step @ step)
        if not length > 1.02 * radius:
            break
        shift += (length / radius - 1) * length**2 / (step @ (step / (curvatures + shift)))
    return step, shift


def in_ball(gradient: Point, hessian: Floats, radius: float = 1.0) -> Point:
    """The minimum of a quadratic in a ball."""
    curvatures, axes = np.linalg.eigh(hessian)
    scale = max(-curvatures[0], curvatures[-1], abs(gradient).max() / radius, 1e-300)
    curvatures, slope = curvatures / scale, gradient / scale @ axes
    if curvatures[0] < 0 and abs(slope[0]) < 1e-12 * radius:  # on a saddle, either way leads down
        slope[0] = 1e-12 * radius
    result: Point = -axes @ damped(curvatures, slope, radius, max(0.0, -curvatures[0]) + 1e-13)[0]
    return result


def _on_face(
    gradient: Point,
    hessian: Floats,
    constraints: ConstraintModels | None,
    ellipsoid: Ellipsoid,
    fixed: Mask,
    at: Point,
    radius: float,
) -> Point:
    """The best point that agrees with ``at`` on the ``fixed`` axes."""
    base, free = np.zeros(len(at)), np.eye(len(at))
    if count := np.count_nonzero(fixed):
        left, singular, right = np.linalg.svd(ellipsoid.shape[:, fixed].T)
        base, free = (at - ellipsoid.x)[fixed] @ left / singular @ right[:count], right[count:]
    radius = math.sqrt(max(radius**2 - float(base @ base), 0.1 * radius**2))
    slope, curvature = free @ (gradient + hessian @ base), free @ hessian @ free.T
    if constraints is None:
        step = in_ball(slope, curvature, radius)
    else:
        model = constraints.model
        within = Quadratic(
            model(base[None])[0], model.slopes(base) @ free.T, free @ model.hessian @ free.T
        )
        face = Ellipsoid(
            ellipsoid.x + base @ ellipsoid.shape, free @ ellipsoid.shape, ellipsoid.grid
        )
        step = _within_constraints(
            slope, curvature, ConstraintModels(within, constraints.margin), face, radius
        )
    return np.where(fixed, at, ellipsoid.x + (base + step @ free) @ ellipsoid.shape)


def _within_constraints(
    gradient: Point,
    hessian: Floats,
    constraints: ConstraintModels,
    ellipsoid: Ellipsoid,
    radius: float,
) -> Point:
    """A last variable measures the violation, so that there is always a solution."""
    scale = max(abs(gradient).max(), abs(hessian).max(), 1e-300)
    gradient, hessian, model = gradient / scale, hessian / scale, constraints.model
    flat = Linearised.of(model.gradient)
    margins = -flat.room(model.constant, constraints.margin) - flat.distances(model.constant)
    widths = np.sqrt((ellipsoid.shape**2).sum(axis=0))
    near = np.flatnonzero(widths > 1e-9 * widths.max())
    faces = np.concatenate([ellipsoid.shape.T[near], -ellipsoid.shape.T[near]])
    gaps, widths = np.r_[ellipsoid.x[near], 1 - ellipsoid.x[near]], np.tile(widths[near], 2)
    reached = gaps < radius * widths
    faces, gaps = (faces / widths[:, None])[reached], (gaps / widths)[reached]
    relaxed = np.r_[np.ones(len(margins)), np.zeros(len(gaps) + 1)]

    def cost(both: Point) -> tuple[float, Point]:
        slope = gradient + hessian @ both[:-1]
        value = (gradient + slope) @ both[:-1] / 2 + _VIOLATION_WEIGHT * both[-1]
        return value, np.append(slope, _VIOLATION_WEIGHT)

    def room(both: Point) -> Floats:
        z = both[:-1]
        inside = both[-1] - margins - model(z[None])[0] / flat.norms
        return np.concatenate([inside, gaps + faces @ z, [radius**2 - z @ z]])

    def room_slopes(both: Point) -> Floats:
        z = both[:-1]
        slopes = np.concatenate([-model.slopes(z) / flat.norms[:, None], faces, [-2 * z]])
        return np.column_stack([slopes, relaxed])

    start = np.zeros(len(gradient) + 1)
    start[-1] = max(-room(start).min(), 0.0)
    with warnings.catch_warnings(action="ignore"):
        solved = minimize(
            cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-radius, radius)] * len(gradient) + [(0, None)],
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"maxiter": 25, "ftol": 1e-9},
        )
    step: Point = np.nan_to_num(solved.x[:-1])
    return step


def best_point(
    gradient: Point,
    hessian: Floats,
    constraints: ConstraintModels | None,
    ellipsoid: Ellipsoid,
    radius: float = 1.0,
) -> Point:
    """Axes that leave the cube are fixed on its faces in turn, and then integers are rounded."""
    x, _, grid = ellipsoid
    fixed, point = np.zeros(len(x), bool), x
    while not fixed.all():
        wished = _on_face(gradient, hessian, constraints, ellipsoid, fixed, point, radius)
        point = wished.clip(0, 1)
        outside = abs(point - wished) > (0 if constraints is None else 1e-9)
        if outside.any():
            reach = np.where(outside, (point - x) / (wished - x), np.inf)
            # A centre outside the cube, from a range that has since changed, has a negative reach.
            fixed = fixed | (reach <= 2 * max(reach.min(), 0))
        elif (integer := (grid > 0) & ~fixed).any():
            point = np.where(integer, x + np.rint((point - x) / grid) * grid, point).clip(0, 1)
            fixed = fixed | integer
        else:
            break
    return point

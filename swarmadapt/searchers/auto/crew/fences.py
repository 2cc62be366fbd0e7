"""Bounds and constraints near a cloud's best point, and the steps that respect them."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.searchers.auto.crew.cloud import Fit
from swarmadapt.searchers.local.projection import Linearised, constrained_step

_DAMPING_TRIES = 6
_LEAST_DAMPING = 1e-6
_SLACK = 1.5  # the factor by which a step may miss the length that was wanted
# How far inside each rung of the ladder aims, for each unit of its length. The model's error is
# unknown, so the rungs differ.
_MARGINS = np.array([3e-3, 3e-2, 1e-2, 1e-3, 1e-4, 1e-1])
_REFLECTIONS = 6


class Fences(NamedTuple):
    """Steps are in the cloud's coordinates, and ``basis @ step`` is their move in the cube."""

    at: Point
    basis: Floats
    inverse: Floats
    values: Floats  # the constraints at ``at``
    linear: Linearised  # in the cloud's coordinates
    fit: Fit | None

    def allow(self, step: Point) -> bool:
        target = self.at + self.basis @ step
        return bool(target.min() >= 0 and target.max() <= 1 and (self.outside(step) <= 0).all())

    def outside(self, step: Point) -> Floats:
        """How far beyond each linearised constraint a step ends; negative inside."""
        return self.linear.distances(self.values) + self.linear.normals @ step

    def nearest(
        self, wish: Point, root: Floats, values: Floats, margin: float
    ) -> tuple[Point, Floats] | None:
        """The allowed step nearest to ``wish`` in the metric of ``root``, and its multipliers."""
        normals, room = self.linear.normals @ self.inverse, self.linear.room(values, margin)
        solved = constrained_step(self.at, normals, room, self.basis @ wish, self.basis @ root)
        return solved and (self.inverse @ solved[0], solved[1])

    def along(self, hessian: Floats, multipliers: Floats) -> Floats:
        """The Lagrangian's Hessian along the boundaries that bind, and a like curvature across.

        Across them it is often negative, which would pass for the model's error.
        """
        if self.fit is not None:
            hessian = hessian + self.fit.hessian(multipliers)
        faces = self.basis[(self.at <= 0) | (self.at >= 1)]
        normals = np.concatenate([self.linear.normals[multipliers > 0], faces])
        if not 0 < len(normals) < len(self.at):
            return hessian
        across = np.linalg.pinv(normals, 1e-9) @ normals
        inside = np.eye(len(across)) - across
        hessian = inside @ hessian @ inside
        levelled: Floats = hessian + np.linalg.norm(hessian) / math.sqrt(inside.trace()) * across
        return levelled

    def best_step(
        self, gradient: Point, bends: Point, directions: Floats, reach: float
    ) -> tuple[Point, Floats | None]:
        """The model's least allowed point within ``reach``, and the constraints' multipliers.

        Where the constraints contradict each other, it breaks them least and has no multipliers.
        """
        ample = float(np.linalg.norm(gradient)) / reach
        damping, low, high = 0.0, _LEAST_DAMPING * ample, ample
        for _ in range(_DAMPING_TRIES):
            root = directions / np.sqrt(bends + damping)
            solved = self.nearest(-root @ (gradient @ root), root, self.values, 0.0)
            if solved is None:
                outside = self.linear.distances(self.values)
                broken = outside > 0
                step = np.linalg.lstsq(self.linear.normals[broken], -outside[broken], 1e-6)[0]
                return _cut(step, reach), None
            (step, multipliers), length = solved, float(np.linalg.norm(solved[0]))
            if length > _SLACK * reach:
                low = max(low, damping)
            elif damping and length < reach / _SLACK:
                high = damping
            else:
                break
            damping = math.sqrt(low * high)
        return _cut(step, _SLACK * reach), multipliers / self.linear.norms

    def corrected(self, steps: Points) -> Points:
        """The steps moved back inside the constraints, whose curvature they have left out."""
        if self.fit is None:
            return steps
        moved, unit = steps.copy(), np.eye(len(self.at))
        lengths = np.linalg.norm(steps, axis=1)
        for row, bend in enumerate(self.fit.bends(steps)):
            solved = self.nearest(
                steps[row], unit, self.values + bend, _MARGINS[row] * lengths[row]
            )
            if solved is not None and np.linalg.norm(solved[0] - steps[row]) <= lengths[row]:
                moved[row] = solved[0]
        return moved


def _cut(step: Point, length: float) -> Point:
    return step * min(1.0, length / max(float(np.linalg.norm(step)), 1e-300))


def reflected(z: Points, normals: Floats, room: Floats) -> Points:
    """The points mirrored to the allowed side of ``normals @ z <= room``; normals have length 1."""
    for _ in range(_REFLECTIONS):
        outside = z @ normals.T - room
        worst = outside.max(axis=1, initial=0.0)
        if not worst.any():
            break
        z = z - 2 * worst[:, None] * normals[outside.argmax(axis=1)]
    return z

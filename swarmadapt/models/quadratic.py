"""Quadratic models of scattered points.

With few points the fit is the one of least curvature, as in Powell's BOBYQA (2009). It is written
as a Gaussian process with a polynomial kernel, so that it can pass through the points, on a smooth
objective, or smooth over them, on a rough one.
"""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.stored import stored

_ROUGHNESS = 10.0 ** np.arange(-12, 3)  # the variances of the misfit that the likelihood tries
_SMOOTH_BIAS = 0.3 * np.arange(len(_ROUGHNESS))  # settles ties in favour of interpolation
_AXIAL = 30.0  # the prior variance of a variable's own curvature, beside that of an interaction
_CUBIC = 0.003  # lets points along one line explain each other's misfit
_FREE = 1e4  # a prior variance of the constant and the slopes that leaves them to the data


@stored("quadratic/1")
class Quadratic(NamedTuple):
    """k functions of the offset from a centre."""

    constant: Floats  # (k,)
    gradient: Floats  # (k, d)
    hessian: Floats  # (k, d, d)

    def __call__(self, offsets: Points) -> Floats:
        """``(n, k)`` values."""
        slopes = self.gradient[:, None] + offsets @ self.hessian / 2
        values: Floats = self.constant + (slopes * offsets).sum(axis=2).T
        return values

    def slopes(self, offset: Point) -> Floats:
        return self.gradient + self.hessian @ offset


def coefficients(dim: int) -> int:
    """The points that determine a quadratic."""
    return (dim + 1) * (dim + 2) // 2


def fit(
    offsets: Points,
    values: Floats,
    noise: Floats,
    axes: Floats | None = None,
    is_noise_known: bool = False,
) -> Quadratic:
    """Fit ``(m, k)`` finite values. Offsets of about 1 are near; ``noise`` scales each misfit.

    ``offsets @ axes`` are the user's variables, which more often bend than interact. Unless the
    noise is known, the likelihood finds its level, which takes ten times as long.
    """
    return validated(offsets, values, noise, axes, is_noise_known)[0]


def validated(
    offsets: Points,
    values: Floats,
    noise: Floats,
    axes: Floats | None = None,
    is_noise_known: bool = False,
) -> tuple[Quadratic, Floats | None]:
    """`fit`, and each value less its prediction from the others.

    There are none at known noise, or if a plane passes through all the points.
    """
    weights = 1 / noise[:, None]
    products = offsets @ offsets.T
    kernel = products * products * (1 + _CUBIC * products)
    if axes is not None:
        squares = (offsets @ axes) ** 2
        kernel += _AXIAL * squares @ squares.T
    kernel *= weights * weights.T
    sizes = np.maximum(abs(values).max(axis=0), 1e-300)
    linear = np.concatenate([weights, offsets * weights], axis=1)
    solve = _at_known_noise if is_noise_known else _at_likeliest_noise
    plane, shares, errors = solve(kernel, linear, values / sizes * weights)
    hessian = 2 * (offsets.T * (shares * weights * sizes).T[:, None]) @ offsets
    if axes is not None:
        hessian += 2 * _AXIAL * (axes * ((shares * weights * sizes).T @ squares)[:, None]) @ axes.T
    model = Quadratic(plane[0] * sizes, (plane[1:] * sizes).T, hessian)
    return model, None if errors is None else errors * sizes / weights


# The plane's coefficients, each point's share in the curvature, and the leave-one-out errors.
_Solution = tuple[Floats, Floats, Floats | None]


def _at_known_noise(kernel: Floats, linear: Floats, targets: Floats) -> _Solution:
    kernel += _FREE * linear @ linear.T
    kernel.flat[:: len(kernel) + 1] += 1 + 1e-13 * kernel.diagonal()
    shares = np.linalg.solve(kernel, targets)
    return _FREE * linear.T @ shares, shares, None


def _at_likeliest_noise(kernel: Floats, linear: Floats, targets: Floats) -> _Solution:
    left, singular, right = np.linalg.svd(linear)
    rank = np.count_nonzero(singular > 1e-10 * singular[0])
    shares, errors = np.zeros(targets.shape), None
    if rank < len(linear):
        curved = left[:, rank:]  # the combinations of points to which a plane is blind
        variances, turn = np.linalg.eigh(curved.T @ kernel @ curved)
        curved = curved @ turn
        totals = np.maximum(variances, 1e-15 * variances[-1]) + _ROUGHNESS[:, None]
        seen = curved.T @ targets
        costs = len(seen) * np.log((1 / totals) @ (seen * seen) + 1e-300)
        costs += (np.log(totals).sum(axis=1) + _SMOOTH_BIAS)[:, None]
        totals = totals[costs.argmin(axis=0)].T
        shares = curved @ (seen / totals)
        errors = shares / (curved * curved @ (1 / totals) + 1e-300)
    plane = right[:rank].T / singular[:rank] @ (left[:, :rank].T @ (targets - kernel @ shares))
    return plane, shares, errors

"""What makes a run a fit: the loss that turns residuals into a cost, and when a search ends."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.core.checks import one_of, real_number

SEARCHES = ("local", "global")
TOLERANCE = 1e-8


def _huber(z: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)


def _soft_l1(z: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


# SciPy's functions of the squared residual, with their first two derivatives.
_ROBUST: dict[str, Callable[[Floats], Any]] = {
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}
LOSSES = ("linear", *_ROBUST)


class Loss(NamedTuple):
    """SciPy's ``loss`` and ``f_scale``."""

    rho: str | Callable[[Floats], Any] = "linear"
    scale: float = 1.0

    @property
    def is_robust(self) -> bool:
        return self.rho != "linear"

    def _terms(self, residuals: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            z = (residuals / self.scale) ** 2
            terms = np.asarray((_ROBUST[self.rho] if isinstance(self.rho, str) else self.rho)(z))
        if terms.shape != (3, len(z)):
            raise ValueError(
                f"The return value of `loss` callable has wrong shape: expected {(3, len(z))}, "
                f"for the loss and its two derivatives, but got {terms.shape}."
            )
        return z, terms

    def cost(self, residuals: Floats) -> float:
        """NaN if a residual is not finite."""
        squares = float(np.vdot(residuals, residuals))  # which never warns of an overflow
        if not math.isfinite(squares):
            return math.inf if np.isfinite(residuals).all() else math.nan
        if not self.is_robust:
            return squares / 2
        return self.scale**2 * float(self._terms(residuals)[1][0].sum()) / 2

    def weights(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The factors on each residual's part in the cost's gradient, and in its curvature."""
        z, (_, first, second) = self._terms(residuals)
        return first, first + 2 * second * z


class Fitting(NamedTuple):
    """The settings of a run whose objective gives residuals."""

    search: str | None = None  # None leaves it to the bounds and the start
    loss: Loss = Loss()
    jacobian: Callable[[Point], Floats | None] | None = (
        None  # (m, D), at a row of the user's values
    )
    ftol: float = TOLERANCE
    xtol: float = TOLERANCE
    needs_start: bool = False  # whether a local search ends at once if its start fails

    def described(self) -> dict[str, Any]:
        """As plain data, in which a function is only said to be there."""
        loss = "callable" if callable(self.loss.rho) else self.loss.rho
        functions = {"loss": loss, "f_scale": self.loss.scale, "jacobian": bool(self.jacobian)}
        return {"version": 1, **self._asdict(), **functions}

    @classmethod
    def revived(cls, described: Any, own: "Fitting | None") -> "Fitting":
        """The reverse, with the functions of the caller's ``own``."""
        if described["version"] != 1:
            raise ValueError("its fit is from a later release")
        own, rho = own or cls(), described["loss"]
        if rho == "callable" and not callable(rho := own.loss.rho):
            raise ValueError("its loss is a function, which only the call that made it can supply")
        return cls(
            one_of("search", described["search"], SEARCHES),
            Loss(
                rho if callable(rho) else one_of("loss", rho, LOSSES),
                real_number("f_scale", described["f_scale"], 0),
            ),
            own.jacobian if described["jacobian"] else None,
            real_number("ftol", described["ftol"], 0),
            real_number("xtol", described["xtol"], 0),
            bool(described["needs_start"]),
        )

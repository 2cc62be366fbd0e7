"""`Problem`: an objective together with its box, its constraints and its known optimum."""

import copyreg
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.checks import (
    flag,
    has_truth_values,
    real_array,
    real_number,
    truth_values_notice,
)
from swarmadapt.core.notices import warn
from swarmadapt.core.stored import public, stamped, upgraded
from swarmadapt.migrations.states import PROBLEM_UPGRADES
from swarmadapt.space.space import Space
from swarmadapt.space.variables import read_bounds


@public
class Problem:
    """A function to minimize, with all that an optimizer or a comparison needs to know of it.

    `get_problem` and `get_suite` return the built-in ones. Build your own to pass it to
    `compare` or `audit`.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` gives one number for x of shape (D,).
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable.
    name : str, optional
        What tables call the problem. By default, the name of `fun`.
    g : callable, optional
        ``g(x)`` gives the constraint values. A point is feasible where all are at most 0.
    integrality : bool or array_like of bool, optional
        Which variables are integers. They are rounded before `fun` and `g` see them.
    f_opt : float, optional
        The least feasible value, if it is known. Errors are measured from it.
    x_opt : array_like of shape (D,), optional
        A point at which `f_opt` is reached.
    vectorized : bool, default False
        `fun` and `g` take shape (D, S), one point a column, and give (S,) and (M, S).

    Attributes
    ----------
    name : str
    suite : str or None
        The built-in suite that the problem belongs to.
    dim : int
    bounds : list of (low, high) pairs
    constraints : tuple of scipy.optimize.NonlinearConstraint
        Empty without constraints. It serves plain and vectorized optimizers alike.
    integrality : ndarray of bool, shape (D,)
    f_opt : float or None
    x_opt : ndarray of shape (D,), or None
    maxfev : int or None
        The evaluations that a CEC competition allowed for a run on it.

    Examples
    --------
    >>> disc = Problem(sum, [(-1, 1)] * 2, name="disc", g=lambda x: x @ x - 1)
    >>> disc([0.5, 0.5]), disc.g([0.5, 0.5])
    (1.0, array([-0.5]))
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        name: str | None = None,
        g: Callable[..., Any] | None = None,
        integrality: ArrayLike | None = None,
        f_opt: float | None = None,
        x_opt: ArrayLike | None = None,
        vectorized: bool = False,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"fun must be a function of x, but got {reprlib.repr(fun)}.")
        if g is not None and not callable(g):
            raise ValueError(
                f"g must be one function that returns all constraint values, but got "
                f"{reprlib.repr(g)}."
            )
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise ValueError(f"name must be some text, but got {name!r}.")
        lower, upper = read_bounds(bounds)
        self.name: str = name or str(getattr(fun, "__name__", type(fun).__name__))
        self.suite: str | None = None
        self.variant = ""  # such as "shift 7"
        self.dim = len(lower)
        self.bounds: list[tuple[float, float]] = list(
            zip(lower.tolist(), upper.tolist(), strict=True)
        )
        self.integrality: Mask = Space(self.bounds, integrality, normalised=False).integer
        self.f_opt = None if f_opt is None else real_number("f_opt", f_opt)
        self.x_opt = None if x_opt is None else one_point(self, "x_opt", x_opt)
        self.fun, self.constraint_fun, self.vectorized = fun, g, flag("vectorized", vectorized)
        self.grid: tuple[float, ...] = ()  # steps, from x_opt, to which fun itself rounds
        self.is_permutation = False  # x holds random keys, of which only the order matters
        self.maxfev: int | None = None
        self.recipe: Callable[[], Problem] | None = None  # makes a built-in one again

    def __call__(self, x: ArrayLike) -> Any:
        """The objective: a float for x of shape (D,), or shape (S,) for (D, S)."""
        points, single = as_rows(self, x)
        values = self._values(points)
        return float(values[0]) if single else values

    def g(self, x: ArrayLike) -> Floats:
        """The constraint values, feasible at 0 and below, and infinite where undefined.

        Parameters
        ----------
        x : array_like of shape (D,) or (D, S)

        Returns
        -------
        ndarray of shape (M,) or (M, S)
            M is 0 for a problem without constraints.
        """
        points, single = as_rows(self, x)
        values = self._constraint_values(points)
        return values[:, 0] if single else values

    @property
    def constraints(self) -> tuple[NonlinearConstraint, ...]:
        """The constraints as `minimize` and SciPy take them."""
        return () if self.constraint_fun is None else (NonlinearConstraint(self.g, -np.inf, 0.0),)

    def __repr__(self) -> str:
        return f"<Problem {label_of(self)}, {self.dim} variables>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A built-in problem is stored as the call that makes it, and not as private formulas."""
        state = stamped(vars(self), PROBLEM_UPGRADES)
        if self.recipe is None:
            return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]
        del state["constraint_fun"]
        noise = getattr(state.pop("fun"), "noise", None)
        state |= {} if noise is None else {"drawn": noise.drawn}
        return self.recipe, (), state

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(upgraded(saved, PROBLEM_UPGRADES))
        if self.recipe is not None and "drawn" in saved:
            self.fun.noise.drawn = vars(self).pop("drawn")  # type: ignore[attr-defined]

    def _values(self, points: Points) -> Floats:
        count = len(points)
        if not count:
            return np.empty(0)
        returned = self.fun(points.T) if self.vectorized else [self.fun(x) for x in points]
        values = real_array(returned)
        if values is None or values.size != count:
            raise ValueError(
                f"fun of {label_of(self)} must give one number a point, but gave "
                f"{reprlib.repr(returned)} for {count}."
            )
        return values.reshape(count)

    def _constraint_values(self, points: Points) -> Floats:
        count = len(points)
        if (g := self.constraint_fun) is None or not (count or self.vectorized):
            return np.empty((0, count))
        returned = g(points.T) if self.vectorized else [g(x) for x in points]
        if has_truth_values(returned):
            warn(truth_values_notice(f"g of {label_of(self)} returned"))
        values = real_array(returned)
        if values is not None:
            values = np.atleast_2d(values) if self.vectorized else values.reshape(count, -1).T
        if values is None or values.shape[1:] != (count,):
            raise ValueError(
                f"g of {label_of(self)} must give equally many numbers for every point, as shape "
                f"(M, S) if vectorized, but gave {reprlib.repr(returned)} for {count}."
            )
        return np.where(np.isfinite(values), values, np.inf)


def label_of(problem: Problem) -> str:
    """The name that tells it from the like-named problems of other suites."""
    name = problem.name if problem.suite is None else f"{problem.suite}/{problem.name}"
    return f"{name} ({problem.variant})" if problem.variant else name


def one_point(problem: Problem, name: str, given: Any) -> Point:
    point = real_array(given)
    if point is None or point.shape != (problem.dim,) or not np.isfinite(point).all():
        raise ValueError(
            f"{name} must be {problem.dim} finite numbers, one for each variable of "
            f"{label_of(problem)}, but got {reprlib.repr(given)}."
        )
    return point


def snapped(problem: Problem, x: Point) -> tuple[Point, Floats]:
    """The allowed point that x is evaluated as, and each variable's step or 0."""
    steps = problem.integrality + np.array(problem.grid or 0.0)
    origin = problem.x_opt if problem.grid and problem.x_opt is not None else 0
    nearest = origin + np.rint((x - origin) / np.where(steps, steps, 1)) * steps
    return np.where(steps, nearest, x), steps


def as_rows(problem: Problem, x: ArrayLike) -> tuple[Points, bool]:
    """A copy with each point a contiguous row, so that it rounds the same in any batch."""
    given = real_array(x)
    if given is None or given.ndim not in (1, 2) or len(given) != problem.dim:
        raise ValueError(
            f"{label_of(problem)} takes x of shape ({problem.dim},), or ({problem.dim}, S) with "
            f"one point a column, but got {reprlib.repr(x) if given is None else given.shape}."
        )
    single = given.ndim == 1
    points = given[None] if single else np.ascontiguousarray(given.T)
    if np.count_nonzero(problem.integrality):
        points[:, problem.integrality] = np.rint(points[:, problem.integrality])
    return points, single

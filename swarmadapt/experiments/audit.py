"""`audit`: whether a claimed design is feasible, and has the value that is claimed for it."""

import math
import re
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.problems.catalog import definition_of, named_problem
from swarmadapt.problems.problem import Problem, label_of, one_point, snapped

_LEAST_DIGITS = 5  # tables drop trailing zeros, so 3.5 is taken for 3.5000
_FLOAT_SLACK = 1e-12
_MAX_ROUNDED_DIM = 200  # beyond it, the effect of rounding is not worked out


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What `audit` found. Print it for a table.

    Attributes
    ----------
    problem : str
    x : ndarray of shape (D,)
        The point as evaluated, with integer and stepped variables rounded.
    value : float
        The objective at `x`.
    g : ndarray of shape (M,)
        Each constraint at `x`; above 0 is broken.
    verdict : {"feasible", "feasible within rounding", "infeasible"}
    feasible : bool
        Whether the verdict is one of the first two.
    claim_holds : bool or None
        Whether `value` is the claimed one, within rounding; None without a claim.
    notes : tuple of str
    """

    problem: str
    x: Point
    value: float
    g: Floats
    verdict: str
    feasible: bool
    claim_holds: bool | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [f"{self.problem}: {self.verdict}", f"{'f':4}{self.value:14.9g}"]
        for number, value in enumerate(self.g, 1):
            lines.append(f"g{number:<3}{value:14.3g}" + "  broken" * bool(value > 0))
        return "\n".join([*lines, *self.notes])


def audit(problem: Problem | str, x: Any, *, claimed: float | str | None = None) -> Audit:
    """Check a design against its problem: the objective, each constraint and the bounds.

    A printed design has lost digits. It is "feasible within rounding" if no constraint is broken
    by more than those could explain, taking each number to have at least five significant digits.

    Parameters
    ----------
    problem : Problem or str
        A name such as "welded_beam" or "classic/F9", or any `Problem`.
    x : sequence of numbers, or str
        The design. Give the numbers as text to keep their trailing zeros.
    claimed : float or str, optional
        The objective value that was reported for it.

    Returns
    -------
    Audit
        With ``value``, ``g``, ``verdict``, ``feasible``, ``claim_holds``, ``x`` and ``notes``.

    Examples
    --------
    >>> audit("spring", [0.054826, 0.49772, 5.273], claimed=0.010881).verdict
    'infeasible'
    """
    printed = _read_design(x)
    if not isinstance(problem, Problem):
        problem = named_problem(problem, len(printed) or None, lenient=True)
    given = one_point(problem, "x", [float(number) for number in printed])
    claim = None if claimed is None else _read_number("claimed", claimed)
    point, steps = snapped(problem, given)
    slack = np.where(steps, 0, [_half_digit(number, _LEAST_DIGITS) for number in printed])
    lower, upper = np.array(problem.bounds).T
    box = np.maximum(point - slack, lower), np.minimum(point + slack, upper)

    value, g = problem(point), problem.g(point)
    if math.isfinite(value) and (point == point.clip(lower, upper)).all() and (g <= 0).all():
        verdict = "feasible"
    elif math.isfinite(value) and _rounding_explains(problem, *box):
        verdict = "feasible within rounding"
    else:
        verdict = "infeasible"

    holds, notes = None, list(_remarks(problem, given, point, value))
    if claim is not None:
        if problem.suite == "engineering" and (problem.f_opt or 0) < 0:
            claim = -abs(claim)  # the bearing's capacity is printed without our sign
        reach = _half_digit(claim) + _spread(problem, *box) + _FLOAT_SLACK * abs(value)
        holds = math.isfinite(value) and bool(abs(float(claim) - value) <= reach)
        notes.append(f"The claimed {claim} is {'' if holds else 'not '}the value of this point.")
    feasible = verdict != "infeasible"
    return Audit(label_of(problem), point, value, g, verdict, feasible, holds, tuple(notes))


def _remarks(problem: Problem, given: Point, point: Point, value: float) -> Iterator[str]:
    definition = definition_of(problem)
    names = (definition and definition.variables) or [f"x{i + 1}" for i in range(problem.dim)]
    for name, typed, used, (low, high) in zip(names, given, point, problem.bounds, strict=True):
        if not math.isclose(typed, used, rel_tol=_FLOAT_SLACK):
            yield f"{name} = {typed:g} is not an allowed value, and was rounded to {used:g}."
        if not low <= used <= high:
            yield f"{name} = {used:.9g} is outside its bounds, {low:g} to {high:g}."
    if not math.isfinite(value):
        yield "The objective is not finite here."
    elif problem.f_opt:
        gap = 100 * (value - problem.f_opt) / abs(problem.f_opt)
        side = "below" if gap < 0 else "above"
        yield f"f is {abs(gap):.3g} % {side} the best known, {problem.f_opt:.9g}."


def _read_number(name: str, given: Any) -> Decimal:
    try:
        number = Decimal(str(given).strip().replace("\u2212", "-"))
        if math.isfinite(number) and abs(number.adjusted()) < 400:
            return number
    except (InvalidOperation, ValueError):
        pass
    raise ValueError(f"{name} must be a finite number such as 1.25, but got {reprlib.repr(given)}.")


def _read_design(x: Any) -> list[Decimal]:
    if isinstance(x, str):
        x = re.findall(r"[^\s,;\[\]()]+", x)
    if not hasattr(x, "__iter__"):
        raise ValueError(f"x must be a number for each variable, but got {reprlib.repr(x)}.")
    return [_read_number(f"x[{i}]", number) for i, number in enumerate(x)]


def _half_digit(number: Decimal, least_digits: int = 1) -> float:
    last = min(int(number.as_tuple().exponent), number.adjusted() + 1 - least_digits)
    return 0.5 * 10.0 ** min(last, 300)


def _spread(function: Callable[[Floats], Any], low: Point, high: Point) -> Any:
    """How far each of the function's values can move from the centre of a tiny box."""
    if len(low) > _MAX_ROUNDED_DIM:
        return 0.0
    centre, half = (low + high)[:, None] / 2, np.diag(high - low) / 2
    with np.errstate(invalid="ignore"):
        change = abs(function(centre + half) - function(centre - half)) / 2
    return np.where(np.isfinite(change), change, 0).sum(axis=-1)


def _rounding_explains(problem: Problem, low: Point, high: Point) -> bool:
    if (low > high).any():  # the point is further outside its bounds than that
        return False
    return bool((problem.g((low + high) / 2) <= _spread(problem.g, low, high) + _FLOAT_SLACK).all())

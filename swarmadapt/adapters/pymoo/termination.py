"""The limits inside a pymoo termination, which set the schedule t / T."""

import math
from typing import Any, NamedTuple

from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.util.misc import termination_from_tuple


class Span(NamedTuple):
    """A length of run in pymoo's three measures; as a limit, infinite where there is none."""

    generations: float = math.inf
    evaluations: float = math.inf
    seconds: float = math.inf

    @property
    def is_endless(self) -> bool:
        return min(self) == math.inf

    def minus(self, other: "Span") -> "Span":
        return Span(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))

    def share_of(self, limits: "Span") -> float:
        """How much of the limit that ends first this span covers."""
        return max(spent / limit for spent, limit in zip(self, limits, strict=True))


def limits_of(termination: Termination) -> Span:
    """The generations, evaluations and time at which ``termination`` surely ends the run."""
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", None)
    if parts:
        combine = max if isinstance(termination, TerminateIfAll) else min
        return Span(*map(combine, zip(*map(limits_of, parts), strict=True)))
    limits = (getattr(termination, name, None) for name in ("n_max_gen", "n_max_evals", "max_time"))
    return Span(*(math.inf if limit is None else limit for limit in limits))


def check_limits(termination: Termination) -> None:
    for measure, limit in limits_of(termination)._asdict().items():
        if not limit > 0:
            raise ValueError(f"A limit on {measure} must be above zero, but got {limit!r}.")


def read_horizon(horizon: Any) -> Span | None:
    """The ``horizon`` argument, which is written like a termination."""
    if horizon is None:
        return None
    try:
        limits = limits_of(termination_from_tuple(horizon))
        if not limits.is_endless and min(limits) > 0:
            return limits
    except Exception:  # pymoo raises the bare class for a name that it does not know
        pass
    raise ValueError(
        f"horizon must be a limit such as ('n_gen', 200), ('n_eval', 5000) or ('time', 60), "
        f"but got {horizon!r}."
    )

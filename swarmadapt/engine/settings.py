"""An `Optimizer`'s arguments, checked and with their defaults filled in."""

import collections
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.archive import Archive
from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.budget import Limits
from swarmadapt.core.checks import flag, one_of, real_number, whole_number
from swarmadapt.core.start import DESIGNS, seed_label
from swarmadapt.core.told import CONSTRAINT_HANDLING, Penalty
from swarmadapt.searchers import get_method, read_options
from swarmadapt.searchers.base import Method
from swarmadapt.searchers.published.frames import FRAMES
from swarmadapt.searchers.run import Run
from swarmadapt.space.points import read_init, read_x0
from swarmadapt.space.space import Space
from swarmadapt.space.stored import stored_bounds

MAX_COORDINATES = 50_000_000
PENALTY_OPTIONS = ("constraint_handling", "penalty")
_SYNONYMS = {"popsize": "swarm_size", "seed": "rng"}


class Settings(NamedTuple):
    space: Space
    method: Method[Any]
    frame: str
    size: int
    limits: Limits
    polish: bool | None  # None leaves it to the method
    penalty: Penalty
    x0: Point | None
    init: str | Points | None
    seed: int | None
    batch_size: int | None
    values_everywhere: bool  # whether the values told for infeasible points are real
    chosen: frozenset[str]  # the arguments and options that were not left to their defaults

    def new_run(self, rng: np.random.Generator) -> Run:
        run = Run(self.space, self.size, self.frame, rng)
        run.guided, run.batch_size = self.x0 is not None, self.batch_size
        run.values_everywhere = self.values_everywhere
        run.archive = Archive.empty(run.dim, self.method.remembers)
        return run

    def as_used(self) -> dict[str, Any]:
        """Plain values for `Optimizer`'s arguments that leave nothing to a default."""
        penalty = dict(zip(PENALTY_OPTIONS, self.penalty, strict=True))
        return {
            "bounds": stored_bounds(self.space),
            "integrality": self.space.integer,
            "method": self.method.name,
            "frame": self.frame,
            "options": {**dataclasses.asdict(self.method), **penalty},
            **self.limits._asdict(),
            "x0": self.x0,
            "init": self.init,
            "swarm_size": self.size,
            "polish": self.polish,
            "rng": self.seed,
            "batch_size": self.batch_size,
            "values_everywhere": self.values_everywhere,
        }

    def as_given(self) -> dict[str, Any]:
        """The same without the defaults, which a later release may choose differently."""
        given = {name: value for name, value in self.as_used().items() if name in self.chosen}
        options = given["options"].items()
        given["options"] = {key: value for key, value in options if f"options.{key}" in self.chosen}
        # It is no argument of the user's, but the method's coordinates depend on it.
        return {**given, "has_equalities": True} if self.space.has_equalities else given


def _read_frame(frame: Any, method: Method[Any]) -> str:
    chosen = method.frames[0] if frame is None else one_of("frame", frame, FRAMES)
    if chosen not in method.frames:
        raise ValueError(
            f"frame={frame!r} is for the nine published methods, and {method.name!r} is not one. "
            "Leave frame out, or name such a method."
        )
    return chosen


def _read_limits(given: dict[str, Any], method: Method[Any], dim: int) -> Limits:
    def optional(name: str, check: Any, *bounds: float) -> Any:
        return None if given[name] is None else check(name, given[name], *bounds)

    maxfev, maxiter = optional("maxfev", whole_number, 1), optional("maxiter", whole_number, 0)
    max_time = optional("max_time", real_number, 0)
    if maxfev is None and maxiter is None and max_time is None:
        maxfev, maxiter = method.default_limits(dim)
    tol, atol = (optional(name, real_number, 0) or 0.0 for name in ("tol", "atol"))
    return Limits(maxfev, maxiter, max_time, optional("target", real_number), tol, atol)


def _read_batch_size(given: Any, dim: int) -> int | None:
    size = None if given is None else whole_number("batch_size", given, 1)
    if size is not None and size * dim > MAX_COORDINATES:
        raise ValueError(
            f"batch_size={given!r} gives batches of {size * dim:,} coordinates, and the limit is "
            "50 million. Use a smaller batch_size."
        )
    return size


def _default_size(method: Method[Any], dim: int, maxfev: int | None, batch_size: int | None) -> int:
    """A method that moves a generation at a time gets one of whole batches."""
    size = method.default_size(dim, maxfev)
    if batch_size is None or method.has_crew:
        return size
    return batch_size * max(round(size / batch_size), -(-method.min_size // batch_size))


def _read_size(
    swarm_size: Any, popsize: Any, init: Any, method: Method[Any], dim: int, default: int
) -> int:
    if swarm_size is not None and popsize is not None:
        raise ValueError(
            f"swarm_size={swarm_size!r} and popsize={popsize!r} both set the swarm's size. "
            "Pass swarm_size for a number of agents, or popsize for agents a variable."
        )
    size = None if swarm_size is None else whole_number("swarm_size", swarm_size, 1)
    source = f"swarm_size={swarm_size!r}"
    if isinstance(init, np.ndarray):
        if size not in (None, len(init)):
            raise ValueError(f"init has {len(init)} rows, but {source}. Leave swarm_size out.")
        size, source = len(init), f"init, of shape {init.shape},"
    elif popsize is not None:
        size, source = max(5, whole_number("popsize", popsize, 1) * dim), f"popsize={popsize!r}"
        if init == "sobol":
            size = 1 << (size - 1).bit_length()
    elif size is None:
        size, source = default, "The default swarm_size"

    if size < method.min_size:
        raise ValueError(
            f"{source} gives {size} agents, but {method.name!r} needs at least {method.min_size}. "
            "Use a larger swarm."
        )
    if size * dim > MAX_COORDINATES:
        raise ValueError(
            f"{source} gives {size:,} agents of {dim:,} variables, and a swarm holds at most "
            "50 million coordinates. Use a smaller swarm_size."
        )
    return size


def read_settings(bounds: Any, method_name: str, given: dict[str, Any]) -> Settings:
    """``given`` holds keyword arguments of `Optimizer`; one that is missing counts as None."""
    given = collections.defaultdict(lambda: None, given)
    options = read_options(given["options"])
    chosen = {_SYNONYMS.get(name, name) for name, value in given.items() if value is not None}
    chosen |= {"bounds", "method", "options", *(f"options.{key}" for key in options)}
    handling = options.pop("constraint_handling", Penalty().kind)
    penalty = Penalty(
        one_of("options['constraint_handling']", handling, CONSTRAINT_HANDLING),
        real_number("options['penalty']", options.pop("penalty", Penalty().weight), 0),
    )
    method = get_method(method_name, options, PENALTY_OPTIONS)
    frame = _read_frame(given["frame"], method)
    space = Space(
        bounds,
        given["integrality"],
        normalised=frame != "paper",
        x0=given["x0"],
        warped=method.name == "auto",
        has_equalities=bool(given["has_equalities"]),
    )
    dim = len(space.free)
    limits = _read_limits(given, method, dim)
    batch_size = _read_batch_size(given["batch_size"], dim)
    default_size = _default_size(method, dim, limits.maxfev, batch_size)

    init = given["init"]
    if init is not None:
        init = one_of("init", init, DESIGNS) if isinstance(init, str) else read_init(init, space)
    if given["rng"] is not None and given["seed"] is not None:
        raise TypeError("rng and seed are two names for one argument. Pass only one of them.")
    return Settings(
        space=space,
        method=method,
        frame=frame,
        size=_read_size(given["swarm_size"], given["popsize"], init, method, dim, default_size),
        limits=limits,
        polish=None if given["polish"] is None else flag("polish", given["polish"]),
        penalty=penalty,
        x0=None if given["x0"] is None else read_x0(given["x0"], space),
        init=init,
        batch_size=batch_size,
        values_everywhere=flag("values_everywhere", given["values_everywhere"] or False),
        seed=seed_label(given["seed"] if given["rng"] is None else given["rng"]),
        chosen=frozenset(chosen),
    )

"""A run's arguments as they were given, and checked with their defaults filled in."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.checks import flag, one_of, real_number, whole_number
from swarmadapt.core.designs import DESIGNS, seed_label
from swarmadapt.core.fitting import Fitting
from swarmadapt.core.front import Front
from swarmadapt.core.history import History
from swarmadapt.core.limits import Limits
from swarmadapt.core.ranking import CONSTRAINT_HANDLING, Penalty
from swarmadapt.core.results import Population
from swarmadapt.moves.frames import FRAMES
from swarmadapt.searchers import get_method, read_options
from swarmadapt.searchers.auto import Auto
from swarmadapt.searchers.fitting import GlobalFit, LocalFit
from swarmadapt.searchers.method import Method, Start
from swarmadapt.searchers.pareto import Pareto
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.outputs import Outputs, read_outputs
from swarmadapt.space.residuals import Residuals
from swarmadapt.space.rounding import lands_on_limits
from swarmadapt.space.space import Space, read_init, read_x0
from swarmadapt.space.stored import stored_bounds
from swarmadapt.space.variables import read_variables

MAX_COORDINATES = 50_000_000
MAX_BATCH = 1_000_000  # points that are out at once
_MOST_PARAMETERS = 5000  # of a fit
PENALTY_OPTIONS = ("constraint_handling", "penalty")
_SYNONYMS = {"popsize": "swarm_size", "seed": "rng"}
_OF_OUTPUTS = ("objectives", "reference")


@dataclasses.dataclass(frozen=True)
class Arguments:
    """Those of `Optimizer`, yet to be checked. An adapter may give a `Space` and a `Method`."""

    bounds: Any
    method: str | Method = "auto"
    x0: Any = None
    integrality: Any = None
    maxfev: float | None = None
    maxiter: float | None = None
    max_time: float | None = None
    target: float | None = None
    tol: float | None = None
    atol: float | None = None
    swarm_size: int | None = None
    popsize: int | None = None
    init: Any = None
    frame: str | None = None
    polish: Any = None
    options: Mapping[str, Any] | None = None
    rng: Any = None
    seed: Any = None
    batch_size: int | None = None
    values_everywhere: bool | None = None
    has_equalities: bool | None = None
    noisy: bool | None = None
    seeded: bool = False
    objectives: Any = None
    require: Any = None
    reference: Any = None
    residuals: bool | Fitting = False

    @property
    def either_seed(self) -> Any:
        if self.rng is not None and self.seed is not None:
            raise TypeError("rng and seed are two names for one argument. Pass only one of them.")
        return self.seed if self.rng is None else self.rng


class Settings(NamedTuple):
    space: Space
    method: Method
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
    noisy: bool | None = None  # None leaves it to the method to find out
    seeded: bool = False
    outputs: Outputs | None = None  # None for an objective that gives one number
    fitting: Fitting | None = None  # if the outputs are residuals

    @property
    def named_method(self) -> Method:
        """The one that the user named. With several objectives it supplies the moves."""
        return self.method.moves if isinstance(self.method, Pareto) else self.method

    @property
    def objective_count(self) -> int:
        return 1 if self.outputs is None else self.outputs.count

    @property
    def sign(self) -> float:
        """What turns the first objective, as it is minimized, into the user's."""
        return 1.0 if self.outputs is None else self.outputs.signs[0]

    def new_history(self) -> History:
        if self.outputs is None or self.outputs.count == 1:
            return History(self.values_everywhere)
        return History(self.values_everywhere, Front.empty(self.outputs.minimized_reference()))

    def new_context(self, rng: np.random.Generator) -> Context:
        context = Context(self.space, rng, self.method.window(len(self.space.free)))
        context.size, context.frame, context.guided = self.size, self.frame, self.x0 is not None
        context.batch_size, context.width = self.batch_size, self.batch_size or 1
        context.values_everywhere, context.is_seeded = self.values_everywhere, self.seeded
        if self.outputs is not None and self.outputs.reference is not None:
            context.reference = self.outputs.minimized_reference()
        if self.fitting is not None:
            context.fitting, context.has_fixed_budget = self.fitting, self.limits.maxfev is not None
        return context

    @property
    def is_noisy(self) -> bool:
        """From the start. An objective that takes a seed is, unless the user says otherwise.

        A fit measures its residuals' noise by itself.
        """
        return (self.seeded if self.noisy is None else self.noisy) and not self.method.fits

    def start(self, known: Population | None = None) -> Start:
        """``x0``, the rest of an ``init`` and the best known points lead the first swarm."""
        none = np.empty((0, self.space.dim))
        init = self.init if isinstance(self.init, np.ndarray) else none
        own = [init] if self.x0 is None else [self.x0[None], init[1:]]
        return Start(self.init, np.concatenate([*own, none if known is None else known.points]))

    def as_used(self) -> dict[str, Any]:
        """Plain values for `Optimizer`'s arguments that leave nothing to a default."""
        penalty = dict(zip(PENALTY_OPTIONS, self.penalty, strict=True))
        method, target = self.named_method, self.limits.target
        outputs = dict.fromkeys(_OF_OUTPUTS) if self.outputs is None else self.outputs.arguments()
        return {
            **outputs,
            "bounds": stored_bounds(self.space),
            "integrality": self.space.integer,
            "method": method.name,
            "frame": self.frame,
            "options": {**dataclasses.asdict(method), **penalty},
            **self.limits._asdict(),
            "target": None if target is None else self.sign * target,
            "x0": self.x0,
            "init": self.init,
            "swarm_size": self.size,
            "polish": self.polish,
            "rng": self.seed,
            "batch_size": self.batch_size,
            "values_everywhere": self.values_everywhere,
            "noisy": self.noisy,
            "seeded": self.seeded,
            "residuals": self.fitting and self.fitting.described(),
        }

    def as_given(self) -> dict[str, Any]:
        """The same without the defaults, which a later release may choose differently."""
        given = {name: value for name, value in self.as_used().items() if name in self.chosen}
        options = given["options"].items()
        given["options"] = {key: value for key, value in options if f"options.{key}" in self.chosen}
        # It is no argument of the user's, but the method's coordinates depend on it.
        return {**given, "has_equalities": True} if self.space.has_equalities else given


def read_frame(frame: Any, method: Method) -> str:
    chosen = method.frames[0] if frame is None else one_of("frame", frame, FRAMES)
    if chosen not in method.frames:
        raise ValueError(
            f"frame={frame!r} is for the nine published methods, and {method.name!r} is not one. "
            "Leave frame out, or name such a method."
        )
    return chosen


def _check_for_several(given: Arguments, penalty: Penalty) -> None:
    for name, is_given, cure in (
        ("target", given.target is not None, "End the run by maxfev, max_time or tol"),
        ("polish", bool(given.polish), "Leave it out"),
        ("a penalty", penalty.kind != "feasibility", "Leave constraint_handling out"),
    ):
        if is_given:
            raise ValueError(f"{name} is for one objective, and this run has several. {cure}.")


def _read_fit(
    given: Arguments, fitting: Fitting, method: Method, outputs: Outputs | None, penalty: Penalty
) -> tuple[Fitting, Method]:
    """`auto` uses the residuals if any variable is continuous. Other methods get their cost."""
    if outputs is not None:
        raise ValueError("residuals=True and objectives both say what a point gives. Pass one.")
    search = fitting.search or ("global" if given.x0 is None else "local")
    if type(method) is not Auto:
        return fitting._replace(search=search), method
    variables = read_variables(given.bounds, given.integrality, given.x0, True)
    is_continuous = variables.movable & ~variables.integer
    for part in variables.parts.values() if variables.named else ():
        is_continuous[part.columns] &= not getattr(part.dimension, "step", None)
    if (count := int(np.count_nonzero(is_continuous))) > _MOST_PARAMETERS:
        raise ValueError(
            f"A fit has a dense Jacobian, and takes at most {_MOST_PARAMETERS:,} parameters, but "
            f"this one has {count:,}. Use SciPy's least_squares with jac_sparsity."
        )
    if count and (given.polish or penalty.kind != "feasibility" or method != Auto()):
        raise ValueError(
            "A fit has no use for polish, a penalty or auto's options. Leave them out."
        )
    chosen = LocalFit() if search == "local" else GlobalFit()
    return fitting._replace(search=search), chosen if count else method


def _read_limits(given: Arguments, method: Method, dim: int, sign: float) -> Limits:
    def optional(name: str, check: Any, *bounds: float) -> Any:
        value = getattr(given, name)
        return None if value is None else check(name, value, *bounds)

    maxfev, maxiter = optional("maxfev", whole_number, 1), optional("maxiter", whole_number, 0)
    max_time = optional("max_time", real_number, 0)
    if maxfev is None and maxiter is None and max_time is None:
        maxfev, maxiter = method.default_limits(dim)
    tol, atol = (optional(name, real_number, 0) or 0.0 for name in ("tol", "atol"))
    target = optional("target", real_number)
    return Limits(maxfev, maxiter, max_time, None if target is None else sign * target, tol, atol)


def check_width(count: int, dim: int, cure: str) -> None:
    if count > MAX_BATCH or count * dim > MAX_COORDINATES:
        raise ValueError(
            f"{count:,} points of {dim:,} variables would be out at once, and the limit is a "
            f"million points or 50 million coordinates. {cure}."
        )


def _default_size(method: Method, dim: int, maxfev: int | None, batch_size: int | None) -> int:
    """A method that moves a generation at a time gets one of whole batches."""
    size = method.default_size(dim, maxfev)
    if batch_size is None or method.is_asynchronous or method.fits:
        return size
    return batch_size * max(round(size / batch_size), -(-method.min_size // batch_size))


def _read_size(
    swarm_size: Any, popsize: Any, init: Any, method: Method, dim: int, default: int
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


def read_settings(given: Arguments) -> Settings:
    options = read_options(given.options)
    names = (field.name for field in dataclasses.fields(Arguments))
    chosen = {_SYNONYMS.get(name, name) for name in names if getattr(given, name) is not None}
    chosen |= {"bounds", "options", *(f"options.{key}" for key in options)}
    if not (seeded := flag("seeded", given.seeded)):
        chosen.discard("seeded")
    fitting = given.residuals if isinstance(given.residuals, Fitting) else None
    if fitting is None and flag("residuals", given.residuals):
        fitting = Fitting()
    if fitting is None:
        chosen.discard("residuals")
    handling = options.pop("constraint_handling", Penalty().kind)
    penalty = Penalty(
        one_of("options['constraint_handling']", handling, CONSTRAINT_HANDLING),
        real_number("options['penalty']", options.pop("penalty", Penalty().weight), 0),
    )
    method, space = given.method, given.bounds
    if not isinstance(method, Method):
        method = get_method(method, options, PENALTY_OPTIONS)
    outputs = read_outputs(given.objectives, given.require, given.reference)
    if fitting is not None:
        fitting, method = _read_fit(given, fitting, method, outputs, penalty)
        outputs = Residuals(loss=fitting.loss)
    has_several = outputs is not None and outputs.count > 1
    frame = read_frame("swarm" if has_several and given.frame is None else given.frame, method)
    if not isinstance(space, Space):
        space = Space(
            given.bounds,
            given.integrality,
            normalised=frame != "paper" and not method.fits,
            x0=given.x0,
            warped=method.scales_ranges,
            open_ended=method.fits,
            has_equalities=bool(given.has_equalities or (outputs and outputs.has_equalities)),
        )
    if outputs is not None and space.variables.named and lands_on_limits(space.variables):
        outputs = dataclasses.replace(outputs, lands_on_limits=True)
    if outputs is not None and has_several:
        _check_for_several(given, penalty)
        method = Pareto(method, outputs.count)
    dim = len(space.free)
    limits = _read_limits(given, method, dim, 1.0 if outputs is None else outputs.signs[0])
    batch_size = given.batch_size
    if batch_size is not None:
        batch_size = whole_number("batch_size", batch_size, 1)
        check_width(batch_size, dim, "Use a smaller batch_size")
    default_size = _default_size(method, dim, limits.maxfev, batch_size)

    init = given.init
    if init is not None:
        init = one_of("init", init, DESIGNS) if isinstance(init, str) else read_init(init, space)
    return Settings(
        space=space,
        method=method,
        frame=frame,
        size=_read_size(given.swarm_size, given.popsize, init, method, dim, default_size),
        limits=limits,
        polish=None if given.polish is None else flag("polish", given.polish),
        penalty=penalty,
        x0=None if given.x0 is None else read_x0(given.x0, space),
        init=init,
        batch_size=batch_size,
        values_everywhere=flag("values_everywhere", given.values_everywhere or False),
        seed=seed_label(given.either_seed),
        chosen=frozenset(chosen),
        noisy=None if given.noisy is None else flag("noisy", given.noisy),
        seeded=seeded,
        outputs=outputs,
        fitting=fitting,
    )

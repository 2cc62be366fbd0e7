"""The arguments of `minimize`, for type checkers and for `inspect.signature`."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from inspect import Parameter, Signature
from typing import Any, Protocol, SupportsFloat, TypeAlias, TypedDict

from numpy.typing import ArrayLike

Number: TypeAlias = SupportsFloat | None  # a count may be 1e4, or one of NumPy's numbers


class DaskClient(Protocol):
    @property
    def register_plugin(self) -> Any: ...


class Documented(TypedDict, total=False):
    fun: Callable[..., Any]
    bounds: Any
    args: Any
    method: str | None
    x0: ArrayLike | Mapping[str, Any] | None
    constraints: Any
    integrality: ArrayLike | None
    maxfev: Number
    maxiter: Number
    max_time: Number
    target: Number
    tol: Number
    atol: Number
    swarm_size: Number
    popsize: Number
    init: str | ArrayLike | Sequence[Mapping[str, Any]] | None
    frame: str | None
    polish: bool | Callable[..., Any] | None
    options: Mapping[str, Any] | None
    rng: Any
    seed: Any
    vectorized: bool
    workers: int | Callable[..., Any] | Executor | DaskClient | None
    callback: Callable[..., Any] | None
    disp: bool
    checkpoint: str | os.PathLike[str] | None
    on_error: str
    eval_timeout: Number
    log: str | os.PathLike[str] | None
    known: str | os.PathLike[str] | Sequence[Any] | None
    batch_size: Number
    asynchronous: bool


class Unused(TypedDict, total=False):
    strategy: str | Callable[..., Any]
    mutation: float | tuple[float, float]
    recombination: float
    updating: str
    jac: Any
    hess: Any
    hessp: Any


class Keywords(Documented, Unused, total=False):
    func: Callable[..., Any]
    maxfun: Number


PARAMETERS, UNUSED = tuple(Documented.__annotations__), tuple(Unused.__annotations__)
DEFAULTS: dict[str, Any] = dict.fromkeys(PARAMETERS[2:])
DEFAULTS.update(args=(), method="auto", constraints=(), vectorized=False, workers=1, disp=False)
DEFAULTS.update(on_error="raise", asynchronous=False)
_KINDS = [Parameter.POSITIONAL_OR_KEYWORD] * 4 + [Parameter.KEYWORD_ONLY] * (len(PARAMETERS) - 4)
SIGNATURE = Signature(
    [
        Parameter(name, kind, default=DEFAULTS.get(name, Parameter.empty))
        for name, kind in zip(PARAMETERS, _KINDS, strict=True)
    ]
)

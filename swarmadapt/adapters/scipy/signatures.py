"""How many arguments a user's function is to get."""

import inspect
from collections.abc import Iterable, Mapping
from inspect import Parameter, Signature
from typing import Any


def signature_of(function: Any) -> Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some built-ins have none
        return None


def accepts(signature: Signature | None, count: int) -> bool:
    try:
        if signature is not None:
            signature.bind(*range(count))
    except TypeError:
        return False
    return True


def unpacked(args: Any, function: Any) -> tuple[Any, ...]:
    """SciPy's ``function(x, *args)``, but a function that names a single argument gets it whole."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if isinstance(args, str | bytes | Mapping) or not isinstance(args, Iterable):
        return (args,)
    signature = signature_of(function)
    kinds = (
        [Parameter.VAR_POSITIONAL]
        if signature is None
        else [one.kind for one in signature.parameters.values()]
    )
    takes_one = Parameter.VAR_POSITIONAL not in kinds and accepts(signature, 2)
    return (args,) if takes_one or getattr(args, "ndim", 1) == 0 else tuple(args)

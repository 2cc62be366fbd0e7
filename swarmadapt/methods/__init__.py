"""The registry of methods."""

from collections.abc import Mapping
from typing import Any

from swarmadapt.core.checks import one_of
from swarmadapt.methods.auto import Auto
from swarmadapt.methods.base import Method
from swarmadapt.methods.cmaes import CMAES
from swarmadapt.methods.lshade import LSHADE
from swarmadapt.methods.published.ao import AO
from swarmadapt.methods.published.aoa import AOA
from swarmadapt.methods.published.avoa import AVOA
from swarmadapt.methods.published.eaoahho import EAOAHHO
from swarmadapt.methods.published.hao import HAO
from swarmadapt.methods.published.hho import HHO
from swarmadapt.methods.published.ihaoavoa import IHAOAVOA
from swarmadapt.methods.published.ihaohho import IHAOHHO
from swarmadapt.methods.published.tavoa import TAVOA

_CLASSES: tuple[type[Method[Any]], ...] = (
    Auto,
    AO,
    HAO,
    AVOA,
    TAVOA,
    HHO,
    AOA,
    IHAOHHO,
    IHAOAVOA,
    EAOAHHO,
    LSHADE,
    CMAES,
)

METHODS: tuple[str, ...] = tuple(method.name for method in _CLASSES)


def get_method(
    name: str, options: Mapping[str, Any] | None = None, other_options: tuple[str, ...] = ()
) -> Method[Any]:
    """The method of that name, in any case, with its options checked."""
    method = _CLASSES[METHODS.index(one_of("method", name, METHODS))]
    return method.with_options(read_options(options), other_options)


def read_options(options: Any) -> dict[str, Any]:
    if options is not None and not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict of names and values, but got {options!r}.")
    return dict(options or {})

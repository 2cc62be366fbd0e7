"""The registry of methods."""

from collections.abc import Mapping
from typing import Any

from swarmadapt.core.checks import one_of
from swarmadapt.searchers.auto import Auto
from swarmadapt.searchers.cmaes import CMAES
from swarmadapt.searchers.lshade import LSHADE
from swarmadapt.searchers.method import Method
from swarmadapt.searchers.published.ao import AO, HAO
from swarmadapt.searchers.published.aoa import AOA
from swarmadapt.searchers.published.avoa import AVOA, TAVOA
from swarmadapt.searchers.published.eaoahho import EAOAHHO
from swarmadapt.searchers.published.hho import HHO
from swarmadapt.searchers.published.ihaoavoa import IHAOAVOA
from swarmadapt.searchers.published.ihaohho import IHAOHHO

_CLASSES: tuple[type[Method], ...] = (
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
) -> Method:
    """The method of that name, in any case, with its options checked."""
    method = _CLASSES[METHODS.index(one_of("method", name, METHODS))]
    return method.with_options(read_options(options), other_options)


def read_options(options: Any) -> dict[str, Any]:
    if options is not None and not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict of names and values, but got {options!r}.")
    return dict(options or {})

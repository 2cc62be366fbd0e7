"""How a public class is pickled: by its public name, with a versioned state of no private class."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

State: TypeAlias = dict[str, Any]
# Entry n turns a state of version n into the next. Release 0.1.0 wrote no version, which is 0.
Upgrades: TypeAlias = Sequence[Callable[[State], State]]
Named = TypeVar("Named")

_VERSION = "swarmadapt_state_version"


def public(named: Named) -> Named:
    """Have pickles name a class or function as users import it, wherever it is defined."""
    named.__module__ = "swarmadapt"
    return named


def stamped(state: State, upgrades: Upgrades) -> State:
    """What ``__getstate__`` returns."""
    return {**state, _VERSION: len(upgrades)}


def upgraded(saved: State, upgrades: Upgrades) -> State:
    """What ``__setstate__`` was given, as a state of the present version."""
    state = dict(saved)
    version = state.pop(_VERSION, 0)
    if version > len(upgrades):
        raise ValueError(
            f"This pickle has state version {version}, and this release reads up to "
            f"{len(upgrades)}. Upgrade swarmadapt."
        )
    for upgrade in upgrades[version:]:
        state = upgrade(state)
    return state

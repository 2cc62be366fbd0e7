"""How objects are stored, so that later releases can open them whatever they have renamed.

A public class is pickled by its public name, with a versioned state of no private class. A private
record goes into a checkpoint under a stable tag, with its fields by name.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

State: TypeAlias = dict[str, Any]
# Entry n turns a state of version n into the next. The first release wrote no version, which is 0.
Upgrades: TypeAlias = Sequence[Callable[[State], State]]
Named = TypeVar("Named")

CLASSES: dict[str, Any] = {}  # by tag
TAGS: dict[Any, str] = {}
_VERSION = "swarmadapt_state_version"


def stored(tag: str) -> Callable[[Named], Named]:
    """Let checkpoints hold a named tuple or a dataclass, under a tag such as "cma/1".

    The class may move, and gain fields that have defaults. For any other change, raise the number:
    a search that was saved with the old tag then starts again from its points.
    """

    def register(kind: Named) -> Named:
        CLASSES[tag], TAGS[kind] = kind, tag
        return kind

    return register


def shallow_copy(original: Named) -> Named:
    """`copy.copy`, in a tenth of its time."""
    twin = object.__new__(type(original))
    twin.__dict__ = original.__dict__.copy()
    return twin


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

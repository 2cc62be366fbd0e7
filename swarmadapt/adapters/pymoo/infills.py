"""The Population that `ask` gives.

pymoo fills a population one attribute of one individual at a time, through several layers of
checks. On a cheap problem that takes longer than the search does.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population


class Infills(Population):  # type: ignore[misc]
    """A Population with a short cut for the calls that every batch goes through."""

    def set(self, *args: Any, **kwargs: Any) -> Any:
        if len(args) != 2 or kwargs or self.ndim != 1:
            return super().set(*args, **kwargs)
        key, given = args
        if key in ("n_gen", "n_iter") and isinstance(given, int):
            for member in self.tolist():
                member.data[key] = given
        elif (
            key in ("F", "G", "H")
            and isinstance(given, np.ndarray)
            and given.shape[:-1] == self.shape
        ):
            for member, row in zip(self.tolist(), given.copy(), strict=True):
                setattr(member, key, row)
        else:
            return super().set(key, given)
        return self

    def get(self, *args: Any, **kwargs: Any) -> Any:
        if args == ("X",) and not kwargs:
            return np.array([member.X for member in self.tolist()])
        return super().get(*args, **kwargs)

    def __reduce__(self) -> Any:
        return self.view(Population).__reduce__()


def population_of(members: list[Individual], kind: type = Population) -> Population:
    """``Population(members)``, without NumPy asking each member whether it is an array."""
    return np.fromiter(members, dtype=object, count=len(members)).view(kind)


def new_infills(xs: Iterable[Any]) -> Population:
    members = []
    for x in xs:
        member = Individual()
        member.X = x.copy()
        members.append(member)
    return population_of(members, Infills)

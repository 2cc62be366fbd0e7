"""``param_distributions`` as a space, and the candidates that a search has tried in it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from swarmadapt.adapters.sklearn.parameters import Parameter, read_parameter
from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import unknown
from swarmadapt.space.dimensions import Categories, Dimension, identity
from swarmadapt.tuning.history import History
from swarmadapt.tuning.orders import SpaceWithOrders
from swarmadapt.tuning.proposer import Proposer, Request
from swarmadapt.tuning.space import Condition

Params = dict[str, Any]
_MOST_REPEATS = 200  # proposals in a row that decode to known candidates, before giving up


class ParameterSpace:
    """A dict or a list of dicts. With several dicts, column 0 says which one is in force."""

    def __init__(self, distributions: Any, draws: int, rng: np.random.RandomState) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else distributions
        if not dicts:
            raise ValueError("param_distributions is an empty list. Give it at least one dict.")
        self._branches = [_parameters(entries, draws, rng) for entries in dicts]
        varying = {
            (branch, name): parameter
            for branch, parameters in enumerate(self._branches)
            for name, parameter in parameters.items()
            if not parameter.is_constant
        }
        columns: dict[str, Dimension] = {}
        if len(dicts) > 1 or not varying:
            columns["dict"] = Categories(range(len(dicts)))
        self._columns: dict[tuple[int, str], range] = {}
        for (branch, name), parameter in varying.items():
            first = len(columns)
            for i, dimension in enumerate(parameter.dimensions):
                columns[f"{branch}:{name}{f'[{i}]' if i else ''}"] = dimension
            self._columns[branch, name] = range(first, len(columns))
        conditions = {j: Condition(0, (b,)) for (b, _), span in self._columns.items() for j in span}
        orders = [self._columns[key] for key, parameter in varying.items() if parameter.is_order]
        self.space = SpaceWithOrders(columns, conditions if len(dicts) > 1 else None, orders)

    def decode(self, point: Floats) -> Params:
        branch = int(point[0]) if len(self._branches) > 1 else 0
        return {
            name: parameter.decode(point[self._columns.get((branch, name), [])])
            for name, parameter in self._branches[branch].items()
        }

    def encode(self, params: Params) -> dict[int, float]:
        """The columns that a user's candidate sets, in the dict that suits it best."""
        places = {
            branch: {name: parameters[name].locate(name, value) for name, value in params.items()}
            for branch, parameters in enumerate(self._branches)
            if params.keys() <= parameters.keys()
        }
        if not places:
            names = sorted({name for parameters in self._branches for name in parameters})
            for name in params.keys() - names:
                raise unknown("parameter in initial_params:", name, names)
            raise ValueError(
                f"initial_params has {params!r}, but no one dict of param_distributions has all "
                "those names. Take each starting candidate's names from one dict."
            )
        branch = min(places, key=lambda b: sum(np.isnan(p[0]) for p in places[b].values()))
        fixed = {0: float(branch)} if len(self._branches) > 1 else {}
        for name, place in places[branch].items():
            fixed.update(zip(self._columns.get((branch, name), ()), place, strict=False))
        return fixed

    def check_names(self, estimator: Any) -> None:
        """Raise now for a name that the estimator lacks, with any step that may be swapped in."""
        for parameters in self._branches:
            sample = {name: parameter.example() for name, parameter in parameters.items()}
            variants = [sample]
            for name, parameter in parameters.items():
                if any(other.startswith(f"{name}__") for other in parameters):
                    options = getattr(parameter.dimensions[0], "values", ())
                    variants += [{**sample, name: option} for option in options]
            for params in variants:
                clone(estimator).set_params(**clone(params, safe=False))


def _parameters(entries: Any, draws: int, rng: np.random.RandomState) -> dict[str, Parameter]:
    if not isinstance(entries, Mapping) or not all(isinstance(name, str) for name in entries):
        raise TypeError(
            "param_distributions must be a dict with parameter names as keys, or a list of such "
            f"dicts, but it holds {entries!r}."
        )
    return {name: read_parameter(name, entries[name], draws, rng) for name in sorted(entries)}


class Candidates:
    """Ask for candidates that are all different, and tell their scores in the same order."""

    def __init__(
        self, parameters: ParameterSpace, proposer: Proposer, initial: Sequence[Params]
    ) -> None:
        self._parameters, self._proposer = parameters, proposer
        self._initial = [(params, parameters.encode(params)) for params in initial]
        self._index_of: dict[Hashable, int] = {}
        self._losses = np.empty(0)
        # Overlapping dicts can give a candidate several points. All share its one score.
        self._points = np.empty((0, len(parameters.space)))
        self._owners = np.empty(0, dtype=np.intp)

    def ask(self, count: int) -> list[Params]:
        """Fewer than ``count`` only when the space has run out."""
        batch: list[Params] = []
        repeats = 0
        while len(batch) < count and repeats < max(_MOST_REPEATS, len(self._index_of)):
            given, fixed = self._initial.pop(0) if self._initial else ({}, {})
            point = self._next_point(fixed)
            if point is None:
                break
            params = {**self._parameters.decode(point), **given}
            point[list(fixed)] = list(fixed.values())
            known = len(self._index_of)
            owner = self._index_of.setdefault(identity(params), known)
            self._points = np.vstack([self._points, self._parameters.space.masked(point[None])])
            self._owners = np.append(self._owners, owner)
            if owner == known:
                batch.append(params)
            repeats = 0 if owner == known else repeats + 1
        return batch

    def tell(self, scores: Floats) -> None:
        """Higher is better, and NaN is a failure."""
        self._losses = np.append(self._losses, -scores)

    def _next_point(self, fixed: dict[int, float]) -> Floats | None:
        space, scored = self._parameters.space, self._owners < len(self._losses)
        losses = self._losses[self._owners[scored], None]
        history = History(self._points[scored], losses, losses[:, :0])
        placed = {j: place for j, place in fixed.items() if not np.isnan(place)}
        request = Request(space, history, self._points[~scored], len(self._points), placed)
        point = self._proposer.propose(request)
        if point is None and fixed:  # the user's values may lie between those of the space
            point = request.completed(space.draw(np.full((1, len(space)), 0.5))).ravel()
        return point

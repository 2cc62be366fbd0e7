"""``param_distributions`` as a space: lists, ``scipy.stats`` distributions and declarations."""

import inspect
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any, Self

import numpy as np
from scipy.stats import rv_continuous, rv_discrete
from sklearn.base import clone

from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.checks import unknown
from swarmadapt.core.notices import warn
from swarmadapt.core.stored import shallow_copy
from swarmadapt.space.branches import Part, active_parts, laid_out
from swarmadapt.space.dimensions import (
    TAIL,
    Branches,
    Categories,
    Dimension,
    Flags,
    Ordinal,
    Permutations,
    Quantiles,
    Range,
    identity,
    is_listed,
    is_number,
)
from swarmadapt.space.kinds import KINDS, check_options, read_dimensions, read_variable
from swarmadapt.space.space import Space
from swarmadapt.space.spacing import Spacing
from swarmadapt.space.variables import ReadyVariables

Params = dict[str, Any]
_LONGEST_TABLE = 4096  # values of a discrete distribution that are listed one by one
_NO_COLUMN = slice(-1, None)  # for a parameter with one value, which any cell gives


class ParameterSpace(Space):
    """A dict or a list of dicts, in which each candidate has one row, so that none is fitted twice.

    With several dicts, column 0 says which one is in force. The last column is 0, except in the row
    of an ``initial`` candidate with a value that the space does not have: there it says which.
    """

    def __init__(
        self, distributions: Any, initial: Sequence[Params], draws: int, rng: np.random.RandomState
    ) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else distributions
        if not dicts:
            raise ValueError("param_distributions is an empty list. Give it at least one dict.")
        trees = [_dimensions(entries, draws, rng) for entries in dicts]
        varying = [_varying(tree, f"{number}:") for number, tree in enumerate(trees)]
        is_one = len(dicts) == 1 and varying[0]
        top = varying[0] if is_one else {"dict": Branches(range(len(dicts)), varying)}
        variables = ReadyVariables({**top, "initial": Range(0, 0)}, ["initial"])
        super().__init__(variables, normalised=True)
        placed = iter(list(variables.parts.values())[not is_one :])
        self._dicts = [_placed(tree, placed) for tree in trees]
        self._overlapping = [
            [a for a, earlier in enumerate(trees[:b]) if _may_overlap(earlier, tree)]
            for b, tree in enumerate(trees)
        ]
        self.trees, self._own_count = trees, self.count
        self._start_with(initial)

    def starting_with(self, initial: Sequence[Params]) -> Self:
        """The same space, with the very same draws, and other initial candidates."""
        twin = shallow_copy(self)
        twin._start_with(initial)
        return twin

    def _start_with(self, initial: Sequence[Params]) -> None:
        self.initial = initial
        self._numbers = {identity(one): n for n, one in reversed(list(enumerate(initial, 1)))}
        self.leading = np.reshape([self._initial_row(one) for one in initial], (-1, self.dim))
        self.count = self._own_count + len({*self.leading[:, -1]} - {0})

    def params(self, row: Point) -> Params:
        parts = active_parts(self._dicts[self._dict_of(row)], row)
        params = {name: dimension.value(row[columns]) for name, dimension, columns, _ in parts}
        return {**params, **self.initial[int(row[-1]) - 1]} if row[-1] else params

    def decode(self, points: Points) -> Points:
        """A candidate that several dicts have gets its row in the first of them."""
        rows = super().decode(points)
        if not any(self._overlapping):
            return rows
        distinct, places = np.unique(rows, axis=0, return_inverse=True)
        for row in distinct:
            for number in self._overlapping[self._dict_of(row)]:
                twin, foreign = self._row(params := self.params(row), number)
                if not (foreign or np.isnan(twin).any()) and len(self.params(twin)) == len(params):
                    row[:] = twin
                    break
        return distinct[places.ravel()]

    def centred(self, points: Points) -> Points:
        points = super().centred(points)
        if not any(self._overlapping):
            return points
        first = self.encode(self.decode(points))
        return np.where(first[:, :1] == points[:, :1], points, first)

    def _dict_of(self, row: Point) -> int:
        return int(row[0]) if len(self._dicts) > 1 else 0

    def _row(self, params: Params, number: int) -> tuple[Point, int]:
        """A candidate's row in one dict, and how many of its values that dict does not have.

        The row has NaN for a parameter that is left out, and infinity for one that has no place.
        """
        row, unplaced, foreign = self.variables.idle.copy(), set(params), 0
        row[0] += number
        for part in self._dicts[number]:
            if not all(math.isnan(row[j]) or row[j] == option for j, option in part.path):
                continue
            cells, is_own = [math.nan], True
            if part.name in unplaced:
                cells, is_own = _cells(part.name, part.dimension, params[part.name])
                unplaced.remove(part.name)
                for j, option in part.path:  # it implies an option that was left out
                    row[j] = option
            if part.columns != _NO_COLUMN:
                row[part.columns] = cells
            foreign += not is_own
        return row, foreign + len(unplaced)

    def _initial_row(self, params: Params) -> Point:
        """Its row in the dict that suits it best."""
        named = [{part.name for part in parts} for parts in self._dicts]
        suited = [number for number, names in enumerate(named) if params.keys() <= names]
        if not suited:
            names = sorted(set().union(*named))
            for name in params.keys() - names:
                raise unknown("parameter in initial_params:", name, names)
            raise ValueError(
                f"initial_params has {params!r}, but no one dict of param_distributions has all "
                "those names. Take each starting candidate's names from one dict."
            )
        rows = [self._row(params, number) for number in suited]
        row, foreign = min(rows, key=lambda one: (np.isinf(one[0]).sum(), one[1]))
        if foreign:
            row[-1] = self._numbers[identity(params)]
        return row

    def check_names(self, estimator: Any) -> None:
        """Raise now for a name that the estimator lacks, with any step that may be swapped in."""
        for number, parts in enumerate(self._dicts):
            for path in dict.fromkeys([(), *(part.path for part in parts)]):
                point = np.full((1, len(self.free)), 0.5)
                for j, option in [(0, number), *path] if len(self._dicts) > 1 else path:
                    point[0, self.free == j] = (option + 0.5) / (self.upper[j] + 1)
                row = super().decode(point)[0]
                variants = [sample := self.params(row)]
                for name, dimension, *_ in active_parts(parts, row):
                    is_step = any(other.startswith(f"{name}__") for other in sample)
                    if is_step and not isinstance(dimension, Branches):
                        options = getattr(dimension, "values", ())
                        variants += [{**sample, name: option} for option in options]
                for params in variants:
                    clone(estimator).set_params(**clone(params, safe=False))


def _is_constant(dimension: Dimension) -> bool:
    return type(dimension) in (Categories, Ordinal) and dimension.limits == (0, 0)


def _varying(tree: Mapping[str, Dimension], prefix: str) -> dict[str, Dimension]:
    """The parameters that need a column, under names that no other dict has."""
    return {
        prefix + name: Branches(one.values, [_varying(inner, prefix) for inner in one.inner])
        if isinstance(one, Branches)
        else one
        for name, one in tree.items()
        if not _is_constant(one)
    }


def _placed(tree: Mapping[str, Dimension], varying: Iterator[Part]) -> list[Part]:
    """A dict's parameters with their columns, which ``varying`` gives in the same order."""
    parts, columns = [], dict[int, int]()
    for part in laid_out(tree).values():
        place = _NO_COLUMN if _is_constant(part.dimension) else next(varying).columns
        columns[part.columns.start] = place.start
        path = tuple((columns[j], option) for j, option in part.path)
        parts.append(part._replace(columns=place, path=path))
    return parts


def _cells(name: str, dimension: Dimension, value: Any) -> tuple[Any, bool]:
    """A value's cells, and whether it is the very setting that the dimension has there."""
    if isinstance(dimension, Flags | Permutations):
        try:
            return dimension.cells(value), True
        except ValueError as error:
            raise ValueError(f"Parameter {name!r} in initial_params: {error}.") from None
    with suppress(ValueError):
        cells, (low, high) = np.array(dimension.cells(value)), dimension.limits
        is_inside = low <= cells[0] <= high and dimension.is_valid(cells[None])[0]
        return cells, bool(is_inside) and identity(dimension.value(cells)) == identity(value)
    return [math.inf], False


def _may_overlap(first: Mapping[str, Dimension], second: Mapping[str, Dimension]) -> bool:
    """Whether two dicts can have the same names, and no two lists without a value in common."""

    def may_share(a: Dimension, b: Dimension) -> bool:
        if isinstance(a, Categories) and isinstance(b, Categories):
            return not {*map(identity, a.values)}.isdisjoint(map(identity, b.values))
        return a == b or not any(isinstance(one, Flags | Permutations) for one in (a, b))

    if any(isinstance(one, Branches) for one in (*first.values(), *second.values())):
        shared = first.keys() & second.keys()
        return all(may_share(first[name], second[name]) for name in shared)
    return first.keys() == second.keys() and all(map(may_share, first.values(), second.values()))


def _dimensions(entries: Any, draws: int, rng: np.random.RandomState) -> dict[str, Dimension]:
    if not isinstance(entries, Mapping) or not all(isinstance(name, str) for name in entries):
        raise TypeError(
            "param_distributions must be a dict with parameter names as keys, or a list of such "
            f"dicts, but it holds {entries!r}."
        )
    ordered = {name: entries[name] for name in sorted(entries)}
    return read_dimensions(ordered, lambda name, entry: _dimension(name, entry, draws, rng))


def _dimension(name: str, entry: Any, draws: int, rng: np.random.RandomState) -> Dimension:
    """One entry of a search space. One that can only be sampled is, ``draws`` times."""
    if isinstance(entry, KINDS):
        return _from_kind(name, entry)
    if hasattr(entry, "rvs") or (hasattr(entry, "icdf") and hasattr(entry, "sample")):
        try:
            if (dimension := _from_formulas(entry)) is None:
                dimension = _from_draws(entry, draws, rng)
                dimension.is_drawn = True
            return dimension
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The distribution of {name!r} cannot be sampled ({error}). Check its arguments."
            ) from error
    if isinstance(entry, Set) or not is_listed(entry):
        raise TypeError(
            f"Parameter {name!r} needs a list or a distribution, but got {entry!r}. "
            "Wrap a single value in a list."
        )
    if len(entry) == 0:
        raise ValueError(f"The list for parameter {name!r} is empty. Give it at least one value.")
    if isinstance(entry, range) and len(entry) > _LONGEST_TABLE:
        low, high = sorted((entry[0], entry[-1]))
        return Range(low, high, step=abs(entry.step), whole=True)
    if _reads_as_range(entry):
        warn(
            f"Parameter {name!r} is {entry!r}. As in scikit-learn, only these {len(entry)} values "
            f"are tried. For the range between, write Real({entry[0]!r}, {entry[1]!r}) or Integer; "
            "for just these values, write a list."
        )
    check_options(f"Parameter {name!r}", entry)
    return _from_values(entry, weighted=False)


def _reads_as_range(entry: Any) -> bool:
    """Whether it is a pair as `minimize` takes it, or one with a prior as scikit-optimize does."""
    if not isinstance(entry, tuple) or len(entry) < 2 or not all(map(is_number, entry[:2])):
        return False
    is_plain = [*map(str, entry[2:])] in ([], ["uniform"], ["log-uniform"])
    return is_plain and bool(entry[0] < entry[1])


def _from_kind(name: str, declared: Any) -> Dimension:
    dimension = read_variable(name, declared)
    low, high = dimension.limits
    if not all(map(math.isfinite, (low, high))):
        raise ValueError(f"Parameter {name!r} is {declared!r}. Give it finite limits.")
    is_constant = isinstance(dimension, Range) and low == high
    return Categories([dimension.value(np.array([low], float))]) if is_constant else dimension


def _from_values(values: Iterable[Any], weighted: bool) -> Dimension:
    """Numbers are put in order, so that the search can learn a trend. Other values have none."""
    keyed = [(identity(value), value) for value in values]
    counts, distinct = Counter(key for key, _ in keyed), list(dict(keyed).values())
    if len(distinct) < 3 or not all(map(is_number, distinct)) or len({*distinct}) < len(distinct):
        return Categories(distinct)
    distinct.sort()
    weights = np.array([counts[identity(value)] if weighted else 1 for value in distinct], float)
    return Ordinal(distinct, Spacing(weights))


def _from_draws(entry: Any, draws: int, rng: np.random.RandomState) -> Dimension:
    if hasattr(entry, "rvs"):
        values = [entry.rvs(random_state=rng) for _ in range(draws)]
        if _draws_lists_of_one(entry) and all(is_listed(v) and len(v) == 1 for v in values):
            values = [value[0] for value in values]
        return _from_values(values, weighted=True)
    sample = entry.sample(draws, rng=np.random.default_rng(rng.randint(2**31)))
    if np.isnan(sample).any():
        raise ValueError("it gives NaN")
    return _from_values(map(_whole_if_possible, sample), weighted=True)


def _draws_lists_of_one(entry: Any) -> bool:
    """Whether ``rvs`` takes a number of draws that is 1 by default, as scikit-optimize's does."""
    try:
        arguments = inspect.signature(entry.rvs).parameters
    except ValueError:  # a compiled function
        return False
    counts = [arguments[name].default for name in ("n_samples", "size", "n") if name in arguments]
    return counts == [1] and not _is_from_scipy(entry)


def _is_from_scipy(entry: Any) -> bool:
    return type(entry).__module__.startswith("scipy.")


def _from_formulas(entry: Any) -> Dimension | None:
    """None unless ``entry`` is one of SciPy's own, since any other's ``rvs`` may differ."""
    family = getattr(entry, "dist", None) if _is_from_scipy(entry) else None
    family = family or entry
    is_classic = isinstance(family, rv_continuous | rv_discrete)
    if hasattr(entry, "rvs") and not (is_classic and _is_from_scipy(family)):
        return None
    inverse = entry.ppf if is_classic else entry.icdf
    median = inverse(0.5)
    if np.ndim(median) or not np.isfinite(median):
        return None
    if not (isinstance(family, rv_discrete) if is_classic else _has_whole_quantiles(entry)):
        return _quantiles(inverse, entry.cdf, whole=False)
    low, high = entry.support()
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        values, weights = family.xk + (low - family.xk[0]), family.pk
    elif high - low < _LONGEST_TABLE:
        values = np.arange(low, high + 1)
        weights = entry.pmf(values)
    else:
        is_wide = np.isfinite(high - low) and inverse(0.75) - inverse(0.25) > _LONGEST_TABLE / 4
        return _quantiles(inverse, entry.cdf, whole=True) if is_wide else None
    likely = weights > TAIL
    levels = [_whole_if_possible(value) for value in values[likely]]
    return Ordinal(levels, Spacing(weights[likely]))


def _quantiles(inverse: Any, cumulative: Any, whole: bool) -> Quantiles:
    with np.errstate(over="ignore"):  # a heavy tail may end beyond the floats
        low, high = map(float, inverse(np.array([TAIL, 1 - TAIL])))
    return Quantiles(low, high, whole=whole, inverse=inverse, cumulative=cumulative)


def _has_whole_quantiles(entry: Any) -> bool:
    """Tells SciPy's newer discrete classes, which have no public base, from the continuous."""
    quantiles = entry.icdf(1 / np.sqrt([2, 3, 11]))
    return bool(((quantiles % 1 == 0) & (np.abs(quantiles) < 1e12)).all())


def _whole_if_possible(value: Any) -> Any:
    return int(value) if np.ndim(value) == 0 and value == int(value) else value

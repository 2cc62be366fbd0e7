"""The acquisition function for several objectives: the expected gain in hypervolume.

Each objective and constraint has a process of its own. With the region that the front does not
dominate cut into boxes, the expectation is a sum of products.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.dominance import Ranks, is_nondominated, rank_points
from swarmadapt.core.results import Results, two_sided
from swarmadapt.models.acquisition import (
    ByContent,
    best_and_newest,
    failure_model,
    inputs_of,
    ranked,
    violations,
    whole_strides,
)
from swarmadapt.models.gaussian_process import LARGEST, Prior, filled, lower_marks
from swarmadapt.models.structured_process import Pairs, Structure, StructuredProcess, fit_structure
from swarmadapt.space.space import Space

_TRAINING = 100  # results in a model, which bounds its cost however long the run is
_REFITS = ((16, 1), (32, 2), (64, 4), (128, 8), (256, 16))  # as in `acquisition`
_SELDOM = 40
_MOST_PENDING = 48
_MOST_FRONT, _MOST_BOXES = 150, 400
_EXPLORATION = (0.4, 1.3)  # the range of a factor on the deviations of the objectives
_AT_A_FLOOR = 2  # more points than this
_TAIL = 1e-6  # the weight of a heavy tail, which orders the candidates that promise nothing
_MARGINS = (0.1, 0.6)  # the range of the reference's distance from the front, in the front's spans
_WIDE = 0.15  # the share of points for which that span is widened to one of all results
_EARLY, _EARLY_WIDE = 30, 0.4  # the first results, and that share among them: the ends come first


class Prediction(NamedTuple):
    """For each candidate. Constraints are in their processes' units, and met at zero and below."""

    log_gain: Floats
    constraints: Floats  # (k, c)
    deviations: Floats
    log_success: Floats

    def values(self) -> Floats:
        feasible = log_ndtr(-self.constraints / self.deviations).sum(axis=1)
        return np.asarray(self.log_gain + feasible + self.log_success)


class HypervolumeGain:
    """Weighed by the chances of being feasible and of not failing, as `Acquisition` is."""

    axes = None

    def __init__(
        self,
        space: Space,
        results: Results,
        good: Results,
        ranks: Ranks,
        pending: Points,
        reference: Floats | None,
        prior: Prior,
        rng: Generator,
    ) -> None:
        self._inputs, self._count = inputs_of(space), good.objectives.shape[1]
        self._is_label = np.array(self._inputs.categorical)
        self._failure = failure_model(results, good, self._inputs, prior)
        stride = next((stride for most, stride in _REFITS if len(good) < most), _SELDOM)
        earlier = whole_strides(good, stride)
        earlier.points = filled(self._inputs.of(earlier.points))
        structures = _structures(ByContent.of(earlier), self._inputs.categorical)

        rows, table = best_and_newest(ranks, _TRAINING), _table(good)
        pending = pending[-_MOST_PENDING:]
        self._points = filled(self._inputs.of(np.vstack([good.points[rows], pending])))
        pairs = Pairs.of(self._points, self._points, self._is_label)
        self._models: list[tuple[StructuredProcess, Mask] | None] = []
        for column, ends, structure in zip(
            table[rows].T, _ends(table, ranks, self._count), structures, strict=True
        ):
            values = np.append(column, np.full(len(pending), math.nan))
            is_used = np.append(~np.isnan(column), np.ones(len(pending), bool))
            own = _among(pairs, is_used, is_used)
            if structure is None:
                self._models.append(None)
            else:
                model = StructuredProcess(structure, own, values[is_used], ends)
                self._models.append((model, is_used))
        sides = None if good.constraints is None else two_sided(good.constraints)
        self.equalities: Rows = np.empty((2, 0), np.intp) if sides is None else sides

        front = table[violations(good) == 0, : self._count]
        self._boxes, self._exploration = None, rng.uniform(*_EXPLORATION)
        if len(front) and all(self._models[: self._count]):
            front = front[is_nondominated(front)]
            origin, spans, corner = _frame(front, table[:, : self._count], reference, rng)
            self._origin, self._spans = origin, spans
            if len(pending):
                means, _, constraints, _ = self._outputs(self._points[len(rows) :])
                front = np.vstack([front, means[(constraints <= 0).all(axis=1)]])
            floor = _floor(table[:, : self._count])
            self._boxes = undominated_boxes(
                *((one - origin) / spans for one in (front, floor, corner))
            )

    def _outputs(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The means and deviations of the objectives, and those of the constraints."""
        pairs, count = Pairs.of(points, self._points, self._is_label), self._count
        means, deviations = np.zeros((2, len(points), len(self._models)))
        for j, found in enumerate(self._models):
            if found is None:
                deviations[:, j] = 1.0
                continue
            model, is_used = found
            mean, deviation = model.predict(_among(pairs, np.ones(len(points), bool), is_used))
            if j >= count:
                mean = mean - model.warp.targets(np.zeros(1))
            elif model.warp.floor is None:
                mean, deviation = model.warp.values(mean), model.warp.spread * deviation
            else:  # the normal distribution that matches on the side where a gain is
                mean, better = model.warp.values(np.array([mean, mean - deviation]))
                deviation = mean - better
            means[:, j], deviations[:, j] = mean, deviation
        return means[:, :count], deviations[:, :count], means[:, count:], deviations[:, count:]

    def predict(self, candidates: Points) -> Prediction:
        points = filled(self._inputs.of(candidates))
        means, deviations, constraints, errors = self._outputs(points)
        log_gain: Floats = np.zeros(len(points))
        log_success = log_gain
        if self._boxes is not None:
            deviations = np.maximum(self._exploration * deviations / self._spans, 1e-9)
            gain = self._boxes.expected_gain((means - self._origin) / self._spans, deviations)
            log_gain = np.log(np.fmax(gain, 1e-300))
        if self._failure is not None:
            log_success = self._failure.log_worth(points)
        return Prediction(log_gain, constraints, errors, log_success)


def _among(pairs: Pairs, rows: Mask, columns: Mask) -> Pairs:
    if columns.all():
        return pairs
    kept = np.outer(rows, columns).ravel()
    return Pairs(pairs.squares[:, kept], pairs.parts[:, kept], pairs.own[:, rows])


def _table(good: Results) -> Floats:
    """The objectives and constraints, with NaN for a value that an infeasible point lacks."""
    table = np.where(good.objectives < math.inf, good.objectives, math.nan)
    table = table if good.constraints is None else np.hstack([table, good.constraints])
    for j, column in enumerate(table.T):
        is_constraint, finite = j >= good.objectives.shape[1], column[np.isfinite(column)]
        if np.isinf(column).any():  # a little beyond the others
            ends = np.append(finite, [-1.0, 1.0] if is_constraint or not len(finite) else [])
            column.clip(ends.min() - 0.1 * np.ptp(ends), ends.max() + 0.1 * np.ptp(ends), column)
        column.clip(-LARGEST, LARGEST, column)
        lower_marks(column, np.append(column[~np.isnan(column)], [0.0] * is_constraint))
    return table


def _ends(table: Floats, ranks: Ranks, count: int) -> list[tuple[float, float]]:
    """For each column, the range that matters: that of the leading results, and a limit."""
    leading = table[
        ranks.order[: max(np.count_nonzero(ranks.ranks == 0), len(ranks.order) // 3, 3)]
    ]
    highs = np.nan_to_num(np.fmax.reduce(leading), nan=LARGEST)
    highs[count:] = np.maximum(highs[count:], 0.0)
    return [(-LARGEST, high) for high in highs.tolist()]


@lru_cache(maxsize=8)
def _structures(key: ByContent, categorical: tuple[bool, ...]) -> list[Structure | None]:
    """None for an output that has too few values."""
    good, ranks = key.results, ranked(key.results)
    rows, table = best_and_newest(ranks, _TRAINING), _table(good)
    pairs = Pairs.of(good.points[rows], good.points[rows], np.array(categorical))
    return [
        fit_structure(_among(pairs, is_used, is_used), column[is_used], ends)
        if np.count_nonzero(is_used := ~np.isnan(column)) > 1
        else None
        for column, ends in zip(
            table[rows].T, _ends(table, ranks, good.objectives.shape[1]), strict=True
        )
    ]


def _floor(values: Floats) -> Floats:
    """A least value that several points share is taken for a bound, as zero is for a distance.

    Otherwise the chance of passing it, which a normal distribution always has, would draw them all.
    """
    least, most = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    is_shared = np.count_nonzero(values <= least + 1e-9 * (most - least), axis=0) > _AT_A_FLOOR
    return np.where(is_shared & (least < most), least, -math.inf)


def _frame(
    front: Floats, values: Floats, reference: Floats | None, rng: Generator
) -> tuple[Floats, Floats, Floats]:
    """An origin and units for the objectives, and the corner from which volume is measured.

    The corner varies from point to point. Near the front it fills the gaps, and farther out it
    draws out the ends, so that a front that has begun too short still grows.
    """
    best, worst = front.min(axis=0), front.max(axis=0)
    usual = np.maximum(np.nanquantile(values, 0.75, axis=0) - np.nanmin(values, axis=0), 0.0)
    is_wide = (
        rng.random() < (_EARLY_WIDE if len(values) < _EARLY else _WIDE)
        or len(front) <= front.shape[1]
    )
    spans = np.maximum(worst - best, usual * (1.0 if is_wide else 1e-4))
    spans = np.where(spans > 0, spans, np.maximum(abs(worst), 1.0))
    margin = 1.0 if is_wide else _MARGINS[0] * (_MARGINS[1] / _MARGINS[0]) ** rng.random()
    corner = worst + margin * spans
    if reference is not None and (front < reference).all(axis=1).any():
        corner = np.where(np.isinf(reference), corner, reference)
    elif reference is not None:  # widened until it holds a point, which leads the way in
        gap = ((front - reference) / spans).max(axis=1).min()
        corner = np.where(np.isinf(reference), corner, reference + (gap + _MARGINS[0]) * spans)
    return best, spans, corner


class Boxes(NamedTuple):
    levels: Floats  # (m, L): each objective's values at the faces, after minus infinity
    lower: Rows  # (m, B): a place among the levels, of which 0 is minus infinity
    upper: Rows

    def expected_gain(self, means: Floats, deviations: Floats) -> Floats:
        """Of points whose ``(k, m)`` values are independent and normal."""
        volumes = np.ones((self.lower.shape[1], len(means)))
        for levels, lower, upper, mean, deviation in zip(*self, means.T, deviations.T, strict=True):
            z, reach = (levels[:, None] - mean) / deviation, np.zeros((len(levels) + 1, len(mean)))
            root = np.sqrt(z * z + 1)
            tail = np.where(z > 0, z + root, 1 / (root + abs(z)))
            normal = z * ndtr(z) + np.exp(-np.minimum(z * z, 1400) / 2) / math.sqrt(2 * math.pi)
            reach[1:] = deviation * (np.maximum(normal, 0.0) + _TAIL * tail)
            volumes *= reach[upper] - reach[lower]
        return np.asarray(volumes.sum(axis=0))


def undominated_boxes(front: Floats, floor: Floats, corner: Floats) -> Boxes:
    """Disjoint boxes that fill what is not dominated from ``floor`` to ``corner``, or the largest.

    The front is in its own units, with its best values near zero.
    """
    front, count = front[(front < corner).all(axis=1)], len(corner)
    if len(front) > _MOST_FRONT:
        front = front[rank_points(front).order[:_MOST_FRONT]]
    front = front[front[:, 0].argsort(kind="stable")]
    lower, upper = np.where(floor < corner, floor, -math.inf)[None], corner[None]
    is_before, is_own = np.tri(count, k=-1, dtype=bool), np.eye(count, dtype=bool)
    for point in front:
        is_cut = (upper > point).all(axis=1)
        # Piece j is below the point in objective j, and in none before that.
        low, high = lower[is_cut, None], upper[is_cut, None]
        lows = np.where(is_before, np.maximum(low, point), low).reshape(-1, count)
        highs = np.where(is_own, point, high).reshape(-1, count)
        is_solid = (lows < highs).all(axis=1)
        lower = np.concatenate([lower[~is_cut], lows[is_solid]])
        upper = np.concatenate([upper[~is_cut], highs[is_solid]])
        if len(lower) > _MOST_BOXES:
            sizes = (upper - np.maximum(lower, np.minimum(upper, 0.0) - 0.1)).prod(axis=1)
            kept = np.argpartition(-sizes, _MOST_BOXES)[:_MOST_BOXES]
            lower, upper = lower[kept], upper[kept]
    levels = np.sort(
        np.vstack([front, corner, np.where(floor > -math.inf, floor, corner)]), axis=0
    ).T
    places = [
        np.array(
            [own.searchsorted(ends, "right") for own, ends in zip(levels, side.T, strict=True)]
        )
        for side in (lower, upper)
    ]
    return Boxes(levels, *places)

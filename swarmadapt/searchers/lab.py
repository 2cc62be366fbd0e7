"""Bayesian optimization for a lab: a few rounds of noisy experiments.

It differs from the samplers' in a prior that expects noise, and in weighing far more candidates.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.cache import keys_of
from swarmadapt.core.front import front_of
from swarmadapt.core.ranking import total_violation
from swarmadapt.core.results import Results
from swarmadapt.models.acquisition import Acquisition, ModelSettings, inputs_of, ranked, succeeded
from swarmadapt.models.gaussian_process import Prior, filled
from swarmadapt.models.response_surface import ResponseSurface
from swarmadapt.searchers.bayesian import Bayesian, BayesianSearcher, Observations
from swarmadapt.searchers.candidates import neighbours
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.space import Space, within

# Chosen on seeds below 100 of benchmarks/labs/rounds.py.
_MODEL = ModelSettings(150, 0.4, 0.5, Prior(1.5, -3.5, 1.5))
_CANDIDATES, _PARENTS = 200, 6  # of each kind, and the best points that some are near
_STEPS = 0.2, 0.08, 0.03  # of a range, in successive generations of candidates
_INNER, _SPARSE = 0.7, 2.5  # of each range, for a first round of up to so many points a variable
_FEW_VALUES = 5  # of a variable, whose ends that would leave out
_MODELLED = 200  # rows, the best, from which values are predicted
_REPLICATED = 4  # the best settings, once a finite space has no new ones


@dataclass(frozen=True)
class Lab(Bayesian):
    def design(self, space: Space, number: int) -> Point:
        """A few points in many variables keep off the faces, which are far from all else."""
        point = super().design(space, number)
        if number >= self.start_size or self.start_size > _SPARSE * len(point):
            return point
        is_fine = (space.counts > _FEW_VALUES) & ~(space.is_label | space.kinds.unordered)
        return space.centred(np.where(is_fine, 0.5 + _INNER * (point - 0.5), point)[None]).ravel()


@dataclass(frozen=True)
class LabSearcher(BayesianSearcher):
    def _ranked_candidates(
        self, seen: Observations, results: Results, good: Results, number: int, rng: Generator
    ) -> Points:
        if good.objectives.shape[1] > 1:
            return super()._ranked_candidates(seen, results, good, number, rng)
        space, ranks = seen.space, ranked(good)
        acquisition = Acquisition(space, results, good, ranks, seen.pending, _MODEL)
        parents = filled(good.points[ranks.order[:_PARENTS]]).clip(0, 1)
        points: Points = rng.random((_CANDIDATES, parents.shape[1]))
        points = np.vstack([points, neighbours(space, parents, _CANDIDATES // 2, rng)])
        for step in _STEPS:
            near = parents[rng.integers(len(parents), size=_CANDIDATES)]
            near = near + step * rng.standard_normal(near.shape) * ~space.is_label
            points = space.centred(np.vstack([points, near.clip(0, 1)]))
            if not len(points := points[seen.is_new(points)]):
                break
            values = acquisition.values(space.masked(points), 1.0, False)
            parents = points = points[(-values).argsort()[:_PARENTS]]
        return points


class Predictions(NamedTuple):
    """For the settings that have been tried, each once. Objectives come before constraints."""

    rows: Rows  # a row of each
    counts: Rows  # of its results
    means: Floats
    errors: Floats
    best: Rows  # among these, by the means: in order, or with several objectives the front


def predictions(space: Space, results: Results) -> Predictions | None:
    """What a model of all ``results`` says of their settings. None if none has succeeded."""
    is_usable = succeeded(results) & np.isfinite(results.objectives).all(axis=1)
    if not len(usable := np.flatnonzero(is_usable)):
        return None
    usable = np.sort(usable[results.subset(usable).order()[:_MODELLED]])
    good, inputs, count = results.subset(usable), inputs_of(space), results.objectives.shape[1]
    points = filled(inputs.of(space.masked(space.locate(good.points))))
    keys = np.array(keys_of(good.points), np.uint64)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    columns = [*good.objectives.T, *(() if good.constraints is None else good.constraints.T)]
    surfaces = (ResponseSurface(points, y, np.array(inputs.categorical)) for y in columns)
    means, errors = np.transpose([one.predict(points[first]) for one in surfaces], (1, 2, 0))
    places, constraints = np.arange(len(first), dtype=float)[:, None], means[:, count:]
    if count > 1:
        front = front_of(Results.of(places, means[:, :count], constraints))
        best = front.points[front.objectives[:, 0].argsort(), 0].astype(int)
    else:
        is_outside = ~within(good.points[first], space)
        best = np.lexsort((means[:, 0], total_violation(constraints), is_outside))
    return Predictions(usable[first], counts, means, errors, best)


def next_experiments(n: int, space: Space, results: Results, pending: Points, seed: int) -> Points:
    """``n`` rows of the user's values, as ``results`` and ``pending`` have.

    Those may lie between the steps or outside the bounds. The same arguments give the same rows.
    """
    located = replace(results, points=space.masked(space.locate(results.points)))
    seen = Observations(space, located, space.masked(space.locate(pending)), math.inf)
    dim, context = len(space.free), Context(space, np.random.default_rng(seed))
    # A first round is one Latin hypercube, however large it is.
    start = max(n if len(results) < 2 else 0, dim + 2)
    method = Lab(start_size=start, seed=seed, design_seed=seed, steps=False)
    proposal = LabSearcher(method, number=len(results) + len(pending)).propose(n, seen, context)
    rows = space.decode(np.empty((0, dim)) if proposal is None else proposal.points.clip(0, 1))
    if len(rows) < n:  # under noise, a replicate still tells something
        found = predictions(space, results)
        tried = np.vstack([results.points, pending, rows])
        best = tried if found is None else results.points[found.rows[found.best[:_REPLICATED]]]
        rows = np.vstack([rows, np.resize(space.nearest(best), (n - len(rows), space.dim))])
    return rows

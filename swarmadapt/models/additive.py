"""Learns what each trait of a point costs, so as to pick the promising moves out of many.

A trait is a bit that is set, an option that is chosen, or a fact about a permutation. A move is
expected to change the value, and each constraint, by the costs of the traits that it brings less
those that it removes. The costs follow a Kalman filter with a diagonal covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.core.stored import stored
from swarmadapt.moves.discrete import Encoding, Genes

_MOST_ITEMS = 200  # a longer permutation has more traits than a run could learn
_FADE = 0.97  # of the running errors, for each batch
_LEAST_VARIANCE = 1e-3
_LARGEST_CHANGE = 1e150  # beyond it, sums would overflow
_INTERPLAY = 0.1  # the variance that each further trait of a move adds, where costs do not add up
_LEAST_GAIN = 0.05  # in errors of prediction: a move known to change nothing is not promising


def _pairs(first: Genes, second: Genes) -> Rows:
    numbers: Rows = first * first.shape[1] + second
    return numbers


def _following(permutations: Genes) -> Genes:
    return np.concatenate([permutations[:, 1:], permutations[:, :1]], axis=1)


def _links(permutations: Genes) -> Rows:
    """Which items are neighbours, as on a tour."""
    following = _following(permutations)
    return _pairs(np.minimum(permutations, following), np.maximum(permutations, following))


def _legs(permutations: Genes) -> Rows:
    """Which item follows which, as in a sequence of changeovers."""
    return _pairs(permutations, _following(permutations))


def _places(permutations: Genes) -> Rows:
    """Which item has which place, as in an assignment or a schedule."""
    return _pairs(permutations, np.arange(permutations.shape[1]))


class Traits:
    """One way to see genes as traits, which are numbered from 1; 0 stands for none."""

    def __init__(self, encoding: Encoding, of_permutation: Callable[[Genes], Rows]) -> None:
        self._encoding, self._of_permutation = encoding, of_permutation
        self._bits = 1 + np.arange(encoding.bits.stop)
        self._options = 1 + encoding.bits.stop + encoding.counts.cumsum() - encoding.counts
        self.size = 1 + encoding.bits.stop + int(encoding.counts.sum())
        self._permutations: list[tuple[slice, int]] = []
        for span in encoding.permutations:
            if span.stop - span.start <= _MOST_ITEMS:
                self._permutations.append((span, self.size))
                self.size += (span.stop - span.start) ** 2
        self.sees_permutations = bool(self._permutations)

    def traits(self, genes: Genes) -> Rows:
        parts: list[Rows] = [genes[:, self._encoding.bits] * self._bits]
        parts += [genes[:, self._encoding.choices] + self._options]
        parts += [
            offset + self._of_permutation(genes[:, span]) for span, offset in self._permutations
        ]
        return np.concatenate(parts, axis=1)


def trait_kinds(encoding: Encoding) -> list[Traits]:
    """Only a permutation can be seen in more than one way."""
    views = [Traits(encoding, of_permutation) for of_permutation in (_links, _legs, _places)]
    return views if views[0].sees_permutations else views[:1]


@stored("additive-model/1")
class Costs(NamedTuple):
    """What has been learnt in one view. The first axis runs over the value and the constraints."""

    means: Floats  # (outputs, traits)
    variances: Floats  # (outputs, traits): variances, from 1 for an untried trait down to 0
    missed: Floats  # the recent errors of prediction, each weighted by how sure it was
    changed: Floats  # the changes that were to be predicted, weighted alike
    unit: Floats  # the usual error where the variance is 1

    @classmethod
    def unknown(cls, view: Traits, outputs: int) -> "Costs":
        variances = np.ones((outputs, view.size))
        variances[:, 0] = 0
        return cls(np.zeros_like(variances), variances, *np.zeros((3, outputs)))

    @property
    def unexplained(self) -> Floats:
        """From 0, where the costs add up exactly, to 1, where they predict nothing."""
        return np.fmin(self.missed / self.changed, 1.0)

    def aged(self, distance: float) -> "Costs":
        """Costs that do not add up hold only near the place where they were learnt."""
        variances = self.variances + distance * self.unexplained[:, None] * (1 - self.variances)
        variances[:, 0] = 0
        return self._replace(variances=variances)

    def promise(self, traits: Rows, constraints: Floats) -> Floats:
        """Rises with a child's chance to be feasible and better. The parent is the first row."""
        signed = self.variances.copy()
        signed[:, traits[0]] *= -1  # a trait that both have adds no variance
        totals = np.concatenate([self.means, signed]).take(traits, 1).sum(axis=2)
        shifts, variances = (totals[:, 1:] - totals[:, :1]).reshape(2, len(signed), -1)
        shifts[0] += _LEAST_GAIN * self.unit[0]
        shifts[1:] += constraints[:, None]
        margins: Floats = -shifts / (self.unit[:, None] * np.sqrt(variances + _LEAST_VARIANCE))
        if len(constraints):
            is_infeasible = int((constraints > 0).any())  # then the value does not matter yet
            margins = log_ndtr(np.nan_to_num(margins[is_infeasible:], nan=0.0))
        promise: Floats = margins.sum(axis=0)
        return promise

    def after(self, traits: Rows, changes: Floats) -> "Costs":
        """Learn from those of the ``(outputs, children)`` changes that are finite."""
        rows = np.arange(len(traits) - 1)
        present = np.zeros((len(traits), self.means.shape[1]), np.int8)
        present[np.arange(len(traits))[:, None], traits] = 1
        touched = (present != present[0])[:, 1:].any(axis=0).nonzero()[0] + 1
        steps = present.take(touched, 1).astype(float)
        steps = steps[1:] - steps[0]
        sizes = np.maximum(abs(steps).sum(axis=1), 1)

        known = abs(changes) < _LARGEST_CHANGE
        changes = np.where(known, changes, 0.0)
        errors = (changes - self.means.take(touched, 1) @ steps.T) * known
        spread = self.variances.take(touched, 1)[:, None] * steps * known[:, :, None]
        joint = spread @ steps.T
        variances = joint[:, rows, rows]
        sureness = (1 - variances / sizes) + _LEAST_VARIANCE
        missed = _FADE * self.missed + (abs(errors) * sureness).sum(axis=1)
        changed = _FADE * self.changed + (abs(changes) * sureness).sum(axis=1)
        interplay = _INTERPLAY * np.fmin(missed / changed, 1.0)[:, None]
        usual = (abs(errors) / np.sqrt(variances + _LEAST_VARIANCE + interplay)).sum(axis=1) / len(
            rows
        )

        joint[:, rows, rows] = variances + _LEAST_VARIANCE + interplay * (sizes - 1)
        gains = np.linalg.inv(joint) @ spread
        unit = _FADE * self.unit + (1 - _FADE) * usual
        costs = Costs(self.means.copy(), self.variances.copy(), missed, changed, unit)
        costs.means[:, touched] += (errors[:, None] @ gains)[:, 0]
        costs.variances[:, touched] -= (gains * spread).sum(axis=1)
        return costs

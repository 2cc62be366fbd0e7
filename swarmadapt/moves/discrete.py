"""The bits, choices and permutations of a point as one row of integers: its genes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.space.space import Kinds

Genes: TypeAlias = NDArray[np.integer[Any]]  # (n, width), or (width,) for one point


class Encoding:
    """Where each kind lies among the genes: bits, then choices, then each permutation's items."""

    def __init__(self, kinds: Kinds) -> None:
        bits, choices, counts, permutations, _ = kinds
        self.bits = slice(0, len(bits))
        self.choices = slice(len(bits), len(bits) + len(choices))
        self.counts = np.asarray(counts, int)
        self._cells = np.concatenate([bits, choices]).astype(int)
        self._sizes = np.concatenate([np.full(len(bits), 2), self.counts])
        self._keys = permutations
        self.permutations: list[slice] = []
        self.width = len(self._cells)
        for keys in permutations:
            self.permutations.append(slice(self.width, self.width + keys.stop - keys.start))
            self.width = self.permutations[-1].stop

    def read(self, points: Points) -> Genes:
        """The genes of points in the unit cube."""
        cells = np.minimum(points[:, self._cells] * self._sizes, self._sizes - 1)
        permutations = [points[:, keys].argsort(axis=1, kind="stable") for keys in self._keys]
        return np.concatenate([cells, *permutations], axis=1, dtype=np.int32, casting="unsafe")

    def write(self, genes: Genes, rest: Points) -> Points:
        """New points of the unit cube with these genes, and ``rest``'s other columns."""
        points = np.empty((len(genes), rest.shape[-1]))
        points[:] = rest
        points[:, self._cells] = (genes[:, : len(self._cells)] + 0.5) / self._sizes
        rows = np.arange(len(genes))[:, None]
        for span, keys in zip(self.permutations, self._keys, strict=True):
            size = span.stop - span.start
            points[rows, keys.start + genes[:, span]] = (np.arange(size) + 0.5) / size
        return points


_LONGEST_BLOCK = 3  # as in Or-opt
_MOST_HARMFUL = 6  # bits of a scramble


def _below(limit: int | Rows, count: int, rng: Generator) -> Rows:
    """Whole numbers from 0 to ``limit - 1``, in a third of the time of ``rng.integers``."""
    return (rng.random(count) * limit).astype(int)


def flip_one(bits: Genes, rng: Generator) -> Genes:
    """Flip one bit, another in each row, so that enough rows of one parent try them all."""
    count, size = bits.shape
    children = bits.copy()
    children[np.arange(count), np.resize(rng.permutation(size), count)] ^= 1
    return children


def exchange(bits: Genes, rng: Generator) -> Genes:
    """Clear one bit and set another, which keeps the size of a subset."""
    draws, rows = rng.random(bits.shape, np.float32) + bits, np.arange(len(bits))
    children = bits.copy()
    children[rows, draws.argmax(axis=1)] ^= 1
    children[rows, draws.argmin(axis=1)] ^= 1
    return children


def flip_several(bits: Genes, rng: Generator) -> Genes:
    """Flip two bits or more, with the heavy tail of Doerr et al.'s fast mutation (2017)."""
    count, size = bits.shape
    flips = np.minimum(2 / (1 - rng.random(count)), max(size // 2, 2)).astype(int)
    rows, children = np.repeat(np.arange(count), flips), bits.copy()
    children[rows, _below(size, len(rows), rng)] ^= 1
    return children


def redraw(choices: Genes, rng: Generator, counts: Rows, times: int = 1) -> Genes:
    """Give one choice another of its ``counts`` options, all alike; and so ``times`` times."""
    children, rows = choices.copy(), np.arange(len(choices))
    for _ in range(times):
        which = _below(len(counts), len(rows), rng)
        steps = 1 + _below(counts[which] - 1, len(rows), rng)
        children[rows, which] = (children[rows, which] + steps) % counts[which]
    return children


def trade(choices: Genes, rng: Generator, counts: Rows) -> Genes:
    """Let two choices take each other's option, which keeps the loads of an assignment."""
    return swap(choices, rng) % counts


def _stretches(permutations: Genes, rng: Generator) -> tuple[Rows, Rows, Rows]:
    """All places as a row, and as columns the first and last of a stretch of two or more.

    Half of the stretches are short, since a job seldom gains by moving far in a schedule.
    """
    count, size = permutations.shape
    draws = rng.random((count,))
    lengths = (size - 1) * (1 - np.sqrt(draws)) + 1  # as between two places drawn alike
    lengths[::2] = size ** draws[::2]
    spans: Rows = np.minimum(lengths.astype(int), size - 1)
    first = _below(size - spans, count, rng)
    return np.arange(size), first[:, None], (first + spans)[:, None]


def _rearranged(permutations: Genes, sources: Rows) -> Genes:
    return permutations[np.arange(len(permutations))[:, None], sources]


def reverse(permutations: Genes, rng: Generator) -> Genes:
    """Reverse a stretch: 2-opt, which changes only two legs of a tour."""
    places, first, last = _stretches(permutations, rng)
    inside = (first <= places) & (places <= last)
    return _rearranged(permutations, np.where(inside, first + last - places, places))


def swap(permutations: Genes, rng: Generator) -> Genes:
    """Swap two items, which leaves every other in its place."""
    places, first, last = _stretches(permutations, rng)
    ends = (places == first) | (places == last)
    return _rearranged(permutations, np.where(ends, first + last - places, places))


def insert(permutations: Genes, rng: Generator, longest: int = 1) -> Genes:
    """Move an item, or a block of up to ``longest``, which keeps the sequence of the others."""
    places, first, last = _stretches(permutations, rng)
    count, length = len(permutations), last - first + 1
    block = 1 + _below(np.minimum(longest, length[:, 0] - 1), count, rng)
    shift = np.where(rng.random(count) < 0.5, block, -block)[:, None]
    inside = (first <= places) & (places <= last)
    return _rearranged(
        permutations, np.where(inside, first + (places - first + shift) % length, places)
    )


def cross(first: Genes, second: Genes, encoding: Encoding, rng: Generator) -> Genes:
    """Take each bit and choice from either parent.

    A permutation keeps half of the first parent in place, and has the rest as in the second.
    """
    children = np.where(rng.random(first.shape) < 0.5, first, second)
    for span in encoding.permutations:
        own, other = first[:, span], second[:, span]
        count, size = own.shape
        start = _below(size, count, rng)[:, None]
        free = (np.arange(size) - start) % size < size // 2
        crossed = own.copy()
        crossed[free] = other[_rearranged(_rearranged(free, own.argsort(axis=1)), other)]
        children[:, span] = crossed
    return children


def graft(parent: Genes, donors: Genes, count: int, rng: Generator) -> Genes:
    """Take from a donor one differing gene, with those that vary along with it in all donors.

    Genes that are good only together do so among local optima, as in Thierens's linkage tree.
    """
    differs = (donors != parent).astype(np.float32)
    drawn = _below(len(donors), count, rng)
    seeds = (differs[drawn] * rng.random((count, len(parent)), np.float32)).argmax(axis=1)
    alike = differs.T[seeds] @ differs + (1 - differs.T[seeds]) @ (1 - differs)
    slack = (len(donors) / 2 * rng.random((count, 1)) ** 2).astype(int)
    return np.where(alike >= len(donors) - slack, donors[drawn], parent)


def borrow(parent: Genes, donors: Genes, count: int, rng: Generator) -> Genes:
    """Take about three differing genes from a donor, more often from one of the first."""
    drawn = donors[(len(donors) * rng.random((count,)) ** 2).astype(int)]
    differing = np.count_nonzero(drawn != parent, axis=1, keepdims=True)
    return np.where(
        rng.random(drawn.shape) * differing < np.minimum(3, differing / 2), drawn, parent
    )


def scramble(parent: Genes, harms: Floats, count: int, rng: Generator) -> Genes:
    """Draw anew the bits whose flips were harmless, and a few of the least harmful others.

    The way off a plateau often needs several of those at once.
    """
    ranks = np.lexsort((rng.random(len(harms)), harms)).argsort()
    ends = np.count_nonzero(harms == 0) + 1 + _below(_MOST_HARMFUL, count, rng)
    children = np.tile(parent, (count, 1))
    children[:, : len(harms)] ^= (ranks < ends[:, None]) & (rng.random((count, len(harms))) < 0.5)
    return children


def join(parent: Genes, children: Genes) -> Genes:
    """One row with the changes of all the children, but those that overlap an earlier one's."""
    joined, taken = parent.copy(), np.zeros(len(parent), bool)
    for child, changed in zip(children, children != parent, strict=True):
        if not (taken & changed).any():
            joined[changed] = child[changed]
            taken |= changed
    return joined


class Move(NamedTuple):
    """A move, the genes that it changes, and its weight before it has earned any credit."""

    change: Callable[[Genes, Generator], Genes]
    part: slice
    weight: float

    def __call__(self, parents: Genes, rng: Generator) -> Genes:
        children = parents.copy()
        children[:, self.part] = self.change(parents[:, self.part], rng)
        return children


_Weighted: TypeAlias = list[tuple[Callable[[Genes, Generator], Genes], float]]


def moves_for(encoding: Encoding) -> list[Move]:
    """Every move that suits these variables. Each kind weighs as much as it has genes."""
    counts = encoding.counts
    for_bits: _Weighted = [(flip_one, 0.5), (exchange, 0.25), (flip_several, 0.25)]
    for_choices: _Weighted = [
        (partial(redraw, counts=counts), 0.6),
        (partial(redraw, counts=counts, times=2), 0.2),
        (partial(trade, counts=counts), 0.2),
    ]
    for_permutations: _Weighted = [
        (swap, 0.3),
        (reverse, 0.25),
        (insert, 0.3),
        (partial(insert, longest=_LONGEST_BLOCK), 0.15),
    ]
    parts = [(encoding.bits, for_bits), (encoding.choices, for_choices)]
    parts += [(span, for_permutations) for span in encoding.permutations]
    return [
        Move(change, part, share * size / encoding.width)
        for part, changes in parts
        if (size := part.stop - part.start)
        for change, share in (changes if size > 1 else changes[:1])
    ]


def mutate(parents: Genes, encoding: Encoding, rng: Generator, times: int = 1) -> Genes:
    """Make ``times`` moves in each row, drawn by the moves' weights."""
    moves, children = moves_for(encoding), parents.copy()
    limits = np.cumsum([move.weight for move in moves])
    for drawn in limits.searchsorted(limits[-1] * rng.random((times, len(parents)))):
        for index in set(drawn.tolist()):
            children[drawn == index] = moves[index](children[drawn == index], rng)
    return children

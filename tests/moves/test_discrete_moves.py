"""The moves for bits, choices and permutations, and the model that ranks them."""

from itertools import combinations

import numpy as np
import pytest

from swarmadapt import Bits, Choice, Permutation
from swarmadapt.models.additive import Costs, trait_kinds
from swarmadapt.moves import discrete
from swarmadapt.moves.discrete import Encoding
from swarmadapt.searchers.discrete.descent import OperatorCredit
from swarmadapt.space.space import Space

MIXED = {
    "route": Permutation(6),
    "size": (0, 1),
    "mesh": Choice(list("abc")),
    "on": Bits(4),
    "pair": Permutation(2),
    "law": Choice(list("vwxyz")),
}
SORTED = np.tile(np.arange(5), (600, 1))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def layout_of(space):
    return Encoding(Space(space, normalised=True).kinds)


def different(rows):
    return set(map(tuple, rows.tolist()))


def test_genes_are_the_users_values_and_leave_the_rest_alone(rng):
    space, points = Space(MIXED, normalised=True), rng.random((20, 15))
    points[0], points[1] = 0, 1
    encoding = Encoding(space.kinds)
    genes = encoding.read(points)
    assert (genes[:, encoding.permutations[0]] == space.decode(points)[:, :6]).all()
    assert (space.decode(encoding.write(genes, points)) == space.decode(points)).all()


def test_every_move_and_cross_gives_valid_genes_and_spares_its_parents(rng):
    encoding, points = layout_of(MIXED), rng.random((200, 15))
    parents = encoding.read(points)
    parents.flags.writeable = False
    broods = [move(parents, rng) for move in discrete.moves_for(encoding)]
    broods += [
        discrete.cross(parents, parents[::-1], encoding, rng),
        discrete.mutate(parents, encoding, rng, 3),
    ]
    for children in broods:
        assert (encoding.read(encoding.write(children, points)) == children).all()
        assert (children != parents).any()


def test_the_moves_on_a_permutation_reach_their_neighbours_and_no_others(rng):
    items, pairs = list(range(5)), list(combinations(range(5), 2))
    reversals = {(*items[:i], *items[i : j + 1][::-1], *items[j + 1 :]) for i, j in pairs}
    swaps = {tuple({i: j, j: i}.get(item, item) for item in items) for i, j in pairs}
    insertions = {
        tuple(np.insert(np.delete(items, i), j, i)) for i in items for j in items if i != j
    }
    assert different(discrete.reverse(SORTED, rng)) == reversals
    assert different(discrete.swap(SORTED, rng)) == swaps
    assert different(discrete.insert(SORTED, rng)) == insertions
    assert (2, 3, 4, 0, 1) in different(discrete.insert(SORTED, rng, longest=3))


def test_flips_try_each_bit_and_exchanges_keep_the_size(rng):
    bits = np.tile([1, 1, 0, 0, 0], (100, 1))
    assert ((discrete.flip_one(bits[:5], rng) != bits[:5]).sum(axis=0) == 1).all()
    exchanged = discrete.exchange(bits, rng)
    assert len(different(exchanged)) == 2 * 3 and (exchanged.sum(axis=1) == 2).all()


def test_all_other_options_are_equally_near(rng):
    counts = np.bincount(discrete.redraw(np.full((4000, 1), 1), rng, np.array([5])).ravel())
    assert counts[1] == 0 and abs(np.delete(counts, 1) - 1000).max() < 100


def test_a_join_skips_changes_that_overlap():
    children = np.array([[1, 0, 2, 3, 4], [0, 2, 1, 3, 4], [0, 1, 2, 4, 3]])
    assert discrete.join(np.arange(5), children).tolist() == [1, 0, 2, 4, 3]


def test_a_graft_takes_genes_that_vary_together_as_one(rng):
    donors = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], 3, axis=1)
    grafts = different(discrete.graft(np.zeros(6, int), donors, 100, rng))
    assert {(1, 1, 1, 0, 0, 0), (0, 0, 0, 1, 1, 1)} <= grafts <= different(donors)


def test_borrowing_changes_only_genes_in_which_a_donor_differs(rng):
    children = discrete.borrow(np.zeros(20, int), np.array([[1] * 12 + [0] * 8]), 400, rng)
    assert not children[:, 12:].any() and children.sum(axis=1).mean() == pytest.approx(3, abs=0.3)


def test_a_scramble_spares_the_most_harmful_bits(rng):
    harms = np.array([0, 0, *range(8, 0, -1)], float)
    shares = discrete.scramble(np.zeros(10, int), harms, 600, rng).mean(axis=0)
    assert shares[[0, 1, 9]] == pytest.approx(0.5, abs=0.1)
    assert shares[2] == shares[3] == 0 < shares[4] < shares[8]


def test_merit_favours_the_move_that_gains_and_starves_none(rng):
    credit = OperatorCredit.even(3)
    for _ in range(20):
        credit = credit.after(0, 0, 8).after(1, 2, 8)
    draws = np.bincount([credit.draw(np.array([1.0, 1, 0]), rng) for _ in range(500)], minlength=3)
    assert draws[1] > 4 * draws[0] > 0 == draws[2]


def test_the_guide_ranks_feasible_gains_first_and_ignores_failures():
    (view,) = trait_kinds(layout_of({"x": Bits(4)}))
    traits = view.traits(np.vstack([np.zeros(4, int), np.eye(4, dtype=int)]))
    changes = np.array([[-9, -2, 3, np.inf], [8, 1, 1, 1]])  # of the value and of a constraint
    costs = Costs.unknown(view, 2).after(traits, changes)
    assert costs.means[0, 1:] == pytest.approx([-9, -2, 3, 0], abs=0.01)
    assert costs.promise(traits, np.array([-4.0])).argsort()[2:].tolist() == [3, 1]

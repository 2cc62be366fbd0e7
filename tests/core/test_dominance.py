import moocore
import numpy as np
import pytest
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from swarmadapt.core.dominance import (
    choose_leaders,
    crowding_distances,
    front_ranks,
    hypervolume,
    knee,
    rank_points,
)
from swarmadapt.searchers.pareto.survival import shifted_spacing

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_ranks_agree_with_pymoo_even_with_ties(objectives):
    values = np.random.default_rng(objectives).integers(6, size=(80, objectives)).astype(float)
    _, expected = NonDominatedSorting().do(values, return_rank=True)
    assert front_ranks(values).tolist() == expected.tolist()


@pytest.mark.parametrize("scale", [1.0, 1e-300, 4e307])
def test_crowding_worked_by_hand_at_any_scale(scale):
    values = np.array([[-4.0, 4], [-2, 0], [0, -2], [4, -4]]) * scale
    assert crowding_distances(values) == pytest.approx([INF, 1.25, 1.25, INF])


def test_order_is_fronts_then_violations_then_failures():
    values = np.array([[NAN, 0], [0, 0], [3, 3], [1, 1], [0, 2], [2, 0], [NAN, NAN], [-INF, 0]])
    violations = np.array([0, 5, 0, 0, -1, 0, 2, 0.0])
    standing = rank_points(values, violations)
    assert standing.order.tolist() == [4, 5, 3, 2, 6, 1, 0, 7]
    assert standing.ranks.tolist() == [4, 3, 1, 0, 0, 0, 2, 4]


def test_leaders_come_from_the_best_front_and_favour_lonely_points():
    values = np.array([[0, 10], [4.9, 5.1], [5, 5], [5.1, 4.9], [10, 0], [9, 9]])
    leaders = choose_leaders(rank_points(values), 2000, np.random.default_rng(0))
    counts = np.bincount(leaders, minlength=6)
    assert counts[5] == 0
    assert 0 < counts[2] < counts[1] < counts[0]


def test_the_least_violating_point_leads_when_none_is_feasible():
    standing = rank_points(np.zeros((3, 2)), np.array([NAN, 2, 1]))
    assert set(choose_leaders(standing, 9, np.random.default_rng(0))) == {2}


def test_the_hypervolume_of_many_points_of_many_objectives_is_estimated_closely():
    values = abs(np.random.default_rng(0).standard_normal((110, 7)))
    values *= np.arange(1, 8) / np.linalg.norm(values, axis=1, keepdims=True)
    reference = 1.1 * np.arange(1, 8)
    exact = moocore.hypervolume(values, ref=reference)
    assert hypervolume(values, reference) == pytest.approx(exact, rel=0.02)
    assert hypervolume(values, np.zeros(7)) == 0


@pytest.mark.parametrize("power", [0.3, 1, 4])
def test_the_knee_is_in_the_middle_of_a_front_of_any_curvature_and_scale(power):
    shares = np.linspace(0, 1, 21)
    values = np.column_stack([shares**power * 1e6, (1 - shares) ** power])
    assert knee(values, np.full(2, INF)) == 10
    assert knee(values, np.array([values[6, 0], INF])) <= 6


def test_no_points():
    assert rank_points(np.empty((0, 2))).order.size == 0


def test_shifted_spacing_drops_a_laggard_before_its_neighbour():
    values = np.array([[0, 10], [4, 4], [3.9, 6], [10, 0]])
    assert shifted_spacing(values, 0) == pytest.approx([0.39**2, 0.2**2, 0.01**2, 0.4**2])
    assert shifted_spacing(values, 1) == pytest.approx([0.4**2, 0.6**2, 0, 0.4**2])

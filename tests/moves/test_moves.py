"""Each move against a plain loop over its equation: 3 agents, 2 variables, fixed draws."""

import math

import numpy as np
import pytest

from swarmadapt.moves import aquila, arithmetic, hawks, strategies, vultures

X = np.array([[1.5, -2.0], [0.25, 3.0], [-4.0, 0.5]])
PEER = X[[2, 0, 0]]
B, B2 = np.array([0.7, -1.3]), np.array([-0.4, 2.1])
L = np.array([B, B2, B])
M = X.mean(axis=0)
LB, UB = np.array([-5.0, -3.0]), np.array([6.0, 4.0])
R, R2, R3 = np.array([[0.13, 0.58, 0.91], [0.77, 0.29, 0.46], [0.35, 0.05, 0.64]])[..., None]
RD = np.array([[0.21, 0.83], [0.55, 0.08], [0.97, 0.42]])
LEVY = np.array([[0.3, -1.7], [2.4, 0.06], [-0.9, 0.5]])
F = np.array([[1.4], [-0.7], [0.2]])  # hunger, or energy
BOX = LB + R3 * (UB - LB)
P = 0.3


def check(moved, equation):
    """``equation`` gets agent i's coordinate j of whatever it is shown, as a plain float."""
    expected = [
        [equation(lambda a, i=i, j=j: float(np.broadcast_to(a, X.shape)[i, j])) for j in range(2)]
        for i in range(3)
    ]
    np.testing.assert_allclose(moved, expected, rtol=1e-12, atol=1e-14)


def test_high_soar():
    own = np.array([[sum(row) / 2] for row in X])
    check(aquila.high_soar(B, own, P, R), lambda v: v(B) * (1 - P) + (v(own) - v(B)) * v(R))


def test_contour_flight():
    angles = {j: 3 * math.pi / 2 - 0.005 * j for j in (1, 2)}
    spiral = [(10 + 0.00565 * j) * (math.cos(a) - math.sin(a)) for j, a in angles.items()]
    moved = aquila.contour_flight(B, PEER, LEVY, aquila.spiral(2), R)
    check(moved, lambda v: v(B) * v(LEVY) + v(PEER) + v(spiral) * v(R))


def test_low_flight():
    moved = aquila.low_flight(B, M, BOX, 0.1, 0.2, R)
    check(moved, lambda v: 0.1 * (v(B) - v(M)) - v(R) + 0.2 * (v(LB) + v(R3) * (v(UB) - v(LB))))


def test_walk_and_grab():
    qf, g1 = 3 ** ((2 * 0.8 - 1) / (1 - 10) ** 2), -0.4
    check(
        aquila.walk_and_grab(B, X, LEVY, P, aquila.quality(3, 10, 0.8), g1, R, R2),
        lambda v: qf * v(B) - g1 * v(X) * v(R) - 2 * (1 - P) * v(LEVY) + g1 * v(R2),
    )


def test_quality_is_one_where_it_is_undefined():
    assert aquila.quality(1, 1, 0.9) == 1


def test_hunger():
    angle = math.pi * P / 2
    scale = (2 * 0.6 + 1) * (1 - P) + (4 * 0.1 - 2) * (math.sin(angle) ** 2.5 + math.cos(angle) - 1)
    check(vultures.hunger_rate(P, 2.5, 0.6, 0.1, RD), lambda v: scale * (2 * v(RD) - 1))


def test_follow_leader():
    moved = vultures.follow_leader(L, vultures.distance(L, X, R), F)
    check(moved, lambda v: v(L) - abs(2 * v(R) * v(L) - v(X)) * v(F))


def test_roam():
    check(vultures.roam(L, BOX, F, R), lambda v: v(L) - v(F) + v(R) * v(BOX))


def test_compete():
    moved = vultures.compete(L, X, vultures.distance(L, X, R), F, R2)
    check(moved, lambda v: abs(2 * v(R) * v(L) - v(X)) * (v(F) + v(R2)) - (v(L) - v(X)))


def test_rotating_flight():
    def equation(v):
        s1 = v(L) * (v(R) * v(X) / (2 * math.pi)) * math.cos(v(X))
        s2 = v(L) * (v(R2) * v(X) / (2 * math.pi)) * math.sin(v(X))
        return v(L) - (s1 + s2)

    check(vultures.rotating_flight(L, X, R, R2), equation)


@pytest.mark.parametrize("weights", [(1, 1), (0.45, 0.55)])
@pytest.mark.parametrize("best", [B, np.array([1.5**2, 9.0])], ids=["plain", "on_a_pole"])
def test_gather(best, weights):
    def towards(b, x, f):
        return b - f * (b * x / (b - x * x) if b != x * x else 0.0)

    def equation(v):
        first, second = towards(v(best), v(X), v(F)), towards(v(B2), v(X), v(F))
        return (weights[0] * first + weights[1] * second) / 2

    with np.errstate(all="ignore"):
        check(vultures.gather(best, B2, X, F, weights), equation)


def test_attack():
    check(vultures.attack(L, X, F, LEVY), lambda v: v(L) - abs(v(L) - v(X)) * v(F) * v(LEVY))


def test_time_varying_weights():
    e, g = 1 / (1.8 + math.exp(0.015 * (250 - 100))), 0.2 * math.exp(-2 * P * P)
    assert vultures.memory_weights(100, 500) == pytest.approx((0.2 + e, 0.8 - e))
    assert vultures.memory_weights(1, 10**6) == pytest.approx((0.2, 0.8))
    assert vultures.gathering_weights(P) == pytest.approx((0.6 - g, 0.4 + g))


def test_escape_energy():
    check(hawks.escape_energy(P, RD), lambda v: 2 * (1 - P) * (2 * v(RD) - 1))


def test_perch_by_peer():
    moved = hawks.perch_by_peer(PEER, X, R, R2)
    check(moved, lambda v: v(PEER) - v(R) * abs(v(PEER) - 2 * v(R2) * v(X)))


def test_perch_by_family():
    check(hawks.perch_by_family(B, M, BOX, R), lambda v: (v(B) - v(M)) - v(R) * v(BOX))


def test_soft_besiege():
    moved = hawks.soft_besiege(B, X, F, R)
    check(moved, lambda v: (v(B) - v(X)) - v(F) * abs(2 * v(R) * v(B) - v(X)))


def test_hard_besiege():
    check(hawks.hard_besiege(B, X, F), lambda v: v(B) - v(F) * abs(v(B) - v(X)))


@pytest.mark.parametrize("origin", [X, M], ids=["soft", "hard"])
def test_dive(origin):
    check(hawks.dive(B, origin, F, R), lambda v: v(B) - v(F) * abs(2 * v(R) * v(B) - v(origin)))


def test_levy_dive():
    check(hawks.levy_dive(X, LEVY, RD), lambda v: v(X) + v(RD) * v(LEVY))


def test_arithmetic():
    moa, mop, step = 0.2 + P * 0.8, 1 - P ** (1 / 5), LB + 0.499 * (UB - LB)
    branch = np.array([[0.1, 0.1], [0.9, 0.9], [0.43, 0.45]])  # moa is 0.44

    def equation(v):
        b, s = v(B), v(step)
        if v(branch) < moa:
            return b * s / (mop + 2.2e-16) if v(RD) < 0.5 else b * s * mop
        return b - mop * s if v(RD) < 0.5 else b + mop * s

    schedule = arithmetic.acceleration(P, 0.2, 1), arithmetic.operator_probability(P, 5)
    check(arithmetic.arithmetic(B, step, *schedule, branch, RD), equation)


def test_levy_flight():
    assert strategies.levy_scale(1.5) == pytest.approx(0.6965745, abs=1e-7)
    sigma = strategies.levy_scale(1.5)
    check(strategies.levy_flight(X, LEVY), lambda v: sigma * v(X) / abs(v(LEVY)) ** (2 / 3))


@pytest.mark.parametrize("seed", range(3))
def test_tent_sequence(seed):
    rng, expected = np.random.default_rng(seed), []
    a = rng.random()
    for _ in range(500):
        a = 2 * min(a, 1 - a)
        if a % 0.25 == 0:
            a = (a + 0.1 * rng.random()) % 1
        expected.append(a)
    assert strategies.tent_sequence(500, np.random.default_rng(seed)).tolist() == expected


def test_opposites():
    check(strategies.opposite(X, LB, UB), lambda v: v(LB) + v(UB) - v(X))
    check(strategies.opposite(X, LB, UB, R), lambda v: v(LB) + v(UB) - v(R) * v(X))
    check(
        strategies.lens_opposite(X, LB, UB, 12000.0),
        lambda v: (v(LB) + v(UB)) / 2 + (v(LB) + v(UB)) / (2 * 12000) - v(X) / 12000,
    )


@pytest.mark.parametrize("values", [[9, 1, 2], [0, 9, 1], [1, 2, 9], [4, 4, 4]])
def test_fitness_distance_balance(values):
    def norm(v):
        return [(a - min(v)) / (max(v) - min(v)) if max(v) > min(v) else 0 for a in v]

    distances = [math.dist(row, B) for row in X]
    scores = [0.5 * f + 0.5 * d for f, d in zip(norm(values), norm(distances), strict=True)]
    chosen = strategies.fitness_distance_balance(X, np.array(values, float), B, 0.5)
    assert chosen == scores.index(max(scores))


def test_representative_hunt():
    def equation(v):
        cd, sigma = 0.5 + 0.1 * math.tan(math.pi * (v(R) - 0.5)), ((10 - 3) / (10 - 1)) ** 2
        return v(L) + cd * (v(X) - v(PEER)) + sigma * (v(BOX) - v(LEVY))

    spread = strategies.hunting_spread(3, 10, 2)
    check(strategies.representative_hunt(L, X, PEER, BOX - LEVY, spread, 0.5, R), equation)


def test_composite_mutation():
    points = np.sin(np.arange(24.0) ** 2).reshape(12, 2)
    picks = np.array([np.roll(np.arange(12), -4 * agent)[:11] for agent in range(3)]).T
    r = dict(enumerate(points[picks], start=1))
    first, second, third = strategies.composite_mutants(X, points, picks, (1.0, 0.8, 0.9))
    check(first, lambda v: v(r[1]) + 1.0 * (v(r[2]) - v(r[3])))
    check(second, lambda v: v(r[4]) + 0.8 * (v(r[5]) - v(r[6])) + 0.8 * (v(r[7]) - v(r[8])))
    check(third, lambda v: v(X) + 0.9 * (v(r[9]) - v(X)) + 0.9 * (v(r[10]) - v(r[11])))


def test_crossover():
    check(strategies.crossover(X, BOX, 0.5, RD), lambda v: v(BOX) if v(RD) < 0.5 else v(X))

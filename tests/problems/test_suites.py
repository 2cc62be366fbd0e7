import json
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from swarmadapt import get_problem, get_suite, minimize

HERE = Path(__file__).parent
# A file like reference_values.json, with values from the competitions' own code.
OFFICIAL = os.environ.get("SWARMADAPT_OFFICIAL_VALUES")
OWN = ["classic", "hao", "engineering"]
WRAPPED = {"cec2013": "pygmo", "cec2017": "minionpy", "cec2019": "minionpy", "bbob": "ioh"}
RECORDED = [*OWN, *WRAPPED]
WRAPPED |= {"cec2020": "minionpy", "cec2022": "minionpy"}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def load(suite, **options):
    if suite in WRAPPED:
        pytest.importorskip(WRAPPED[suite])
    return get_suite(suite, **options)


def sample(problem, count, seed=0):
    lower, upper = np.array(problem.bounds).T
    return np.random.default_rng(seed).uniform(lower, upper, (count, problem.dim)).T


def is_noisy(problem):
    return (problem.suite, problem.name) == ("classic", "F7")


@pytest.mark.parametrize("suite", RECORDED)
def test_values_match_the_reference(suite):
    path = HERE / "reference_values.json"
    if suite in WRAPPED:
        if not OFFICIAL:
            pytest.skip("SWARMADAPT_OFFICIAL_VALUES names no file of the competitions' values")
        path = Path(OFFICIAL)
    problems = {problem.name: problem for problem in load(suite)}
    records = [record for record in json.loads(path.read_text()) if record["suite"] == suite]
    assert len(records) == 3 * len(problems)
    for record in records:
        problem, expected = problems[record["name"]], record.get("f_pygmo", record["f"])
        close = pytest.approx(expected, rel=1e-9, abs=1e-9)
        if is_noisy(problem):
            assert 0 < problem(record["x"]) - expected < 1
        else:
            assert problem(record["x"]) == close, problem
        assert problem.g(record["x"]) == pytest.approx(record.get("g", []), rel=1e-9, abs=1e-9)
        assert not record.get("optimum") or problem.f_opt == close, problem


@pytest.mark.parametrize(
    ("suite", "options"),
    [(suite, {}) for suite in [*OWN, *WRAPPED]]
    + [(suite, {"shift": 3, "dim": dim}) for suite in OWN for dim in (2, 131)],
)
def test_a_point_has_the_same_bits_alone_in_a_batch_and_after_pickling(suite, options):
    for problem in load(suite, **options):
        points, twin = sample(problem, 37), pickle.loads(pickle.dumps(problem))
        values = problem(np.ascontiguousarray(points))
        assert values.tolist() == [twin(x) for x in points.T], problem
        assert problem.g(points).T.tolist() == [twin.g(x).tolist() for x in points.T], problem


@pytest.mark.parametrize("shift", [None, 0, 1, 7])
@pytest.mark.parametrize("suite", OWN)
def test_the_stated_optimum_is_reached_feasible_and_inside(suite, shift):
    for problem in get_suite(suite, shift=shift):
        lower, upper = np.array(problem.bounds).T
        assert (lower <= problem.x_opt).all() and (problem.x_opt <= upper).all()
        assert (problem.g(problem.x_opt) <= 0).all()
        slack = 1 if is_noisy(problem) else 1e-12
        assert problem(problem.x_opt) == pytest.approx(problem.f_opt, rel=1e-12, abs=slack)


@pytest.mark.parametrize("suite", OWN)
def test_a_shift_uncovers_nothing_below_the_optimum(suite):
    for shift in range(4):
        for problem in get_suite(suite, dim=2, shift=shift):
            points = sample(problem, 4000)
            feasible = (problem.g(points) <= 0).all(axis=0)
            assert (problem(points)[feasible] >= problem.f_opt).all(), problem


def test_a_shift_is_a_seed_for_a_point_in_the_inner_box():
    first, again, other = (get_problem("classic", 8, 500, shift=s).x_opt for s in (0, 0, 1))
    assert (first == again).all() and (first != other).all()
    assert 390 < abs(first).max() <= 400


def test_noise_is_fresh_uniform_and_repeats_with_a_new_problem():
    state = np.random.get_state()[1].copy()
    draws, again = (get_problem("classic", "F7")(np.zeros((30, 20000))) for _ in range(2))
    assert (draws == again).all() and len(set(draws)) == len(draws)
    assert np.histogram(draws, 10, (0, 1))[0] == pytest.approx([2000] * 10, rel=0.08)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.03
    assert (np.random.get_state()[1] == state).all()


def test_overflow_and_division_by_zero_are_values_not_warnings():
    wide = get_problem("classic", "F2", 1000)
    assert wide(np.full(1000, 10)) == np.inf
    assert wide([*[10] * 999, 0]) == 9990
    assert get_problem("engineering", "three_bar_truss").g([0, 0]).tolist() == [np.inf] * 3


def test_integers_and_steps_are_rounded():
    vessel = get_problem("engineering", "pressure_vessel_stepped")
    assert vessel([0.8, 0.45, 42, 180]) == vessel([0.8125, 0.4375, 42, 180])
    reducer = get_problem("engineering", "speed_reducer")
    assert reducer(reducer.x_opt + 0.4 * reducer.integrality) == reducer(reducer.x_opt)


@pytest.mark.parametrize("name", ["cantilever", "speed_reducer"])
@pytest.mark.parametrize("solver", [minimize, differential_evolution])
def test_constraints_serve_plain_and_vectorized_solvers(solver, name):
    p = get_problem("engineering", name)
    shared = {"constraints": p.constraints, "integrality": p.integrality, "polish": False}
    shared |= {"method": "lshade"} if solver is minimize else {"updating": "deferred"}
    plain, batched = (
        solver(p, p.bounds, maxiter=30, popsize=5, rng=1, vectorized=vectorized, **shared)
        for vectorized in (False, True)
    )
    assert plain.fun == batched.fun >= p.f_opt
    assert (p.g(plain.x) <= 0).all()


def test_suites_stay_right_when_mixed_across_threads():
    problems = [problem for suite in WRAPPED for problem in load(suite)[3:6]]
    expected = [problem(sample(problem, 3)).tolist() for problem in problems]
    order = np.random.default_rng(0).integers(len(problems), size=400)
    with ThreadPoolExecutor(4) as pool:
        values = pool.map(lambda i: problems[i](sample(problems[i], 3)).tolist(), order)
    assert list(values) == [expected[i] for i in order]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("F1-F3", [1, 2, 3]),
        ("f9, 11\u201312,F9", [9, 11, 12]),
        ("F22..F23", [22, 23]),
        ("F05", [5]),
    ],
)
def test_a_part_of_a_suite_is_named_by_ranges(text, numbers):
    assert [p.name for p in get_suite(f"classic/{text}", shift=1)] == [f"F{n}" for n in numbers]


@pytest.mark.parametrize(
    ("text", "message"),
    [("classic/F3-F1", "backwards"), ("classic/F20-F24", "'F24'"), ("F1-F13", "classic/F1-F13")],
)
def test_a_wrong_range_names_the_cure(text, message):
    with pytest.raises(ValueError, match=message):
        get_suite(text)


def test_bbob_instances_differ():
    first, second = (load("bbob", dim=3, instance=instance)[0] for instance in (None, 2))
    assert first.f_opt == first(first.x_opt) == 79.48 != second.f_opt == second(second.x_opt)


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (("clasic", "F1"), {}, "Did you mean 'classic'"),
        (("classic", 24), {}, "Unknown classic problem 'F24'"),
        (("classic", "F1-F13"), {}, "Call get_suite"),
        (("classic", "F14", 3), {}, "has 2 variables"),
        (("hao", "F1", 1), {}, "from 2 to"),
        (("classic", "F1", 10**12), {}, "to 1,000,000"),
        (("cec2017", "F1", 20), {}, "one of 10, 30, 50, 100"),
        (("classic", "F1"), {"shift": 0.5}, "shift must be a whole number"),
        (("classic", "F1"), {"instance": 2}, "only for bbob"),
        (("bbob", "F1"), {"shift": 2}, "Pass instance="),
    ],
)
def test_a_wrong_request_names_the_cure(args, options, message):
    with pytest.raises(ValueError, match=message):
        get_problem(*args, **options)

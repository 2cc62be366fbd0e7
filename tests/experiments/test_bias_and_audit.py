import numpy as np
import pytest

from benchmarks.comparing.interfaces import interfaces, random_search
from benchmarks.reproduction.designs import audits
from benchmarks.reproduction.tables import is_reproduced
from swarmadapt import Problem, audit, check_bias, compare, get_problem, get_suite


def test_a_method_drawn_to_the_origin_is_biased():
    found = check_bias("ao", runs=5, maxfev=900, rng=0)
    assert found.biased and (found.table.shifted > 1000 * found.table.centred).all()


@pytest.mark.parametrize("method", ["lshade", random_search])
def test_an_indifferent_method_is_not(method):
    found = check_bias(method, dim=3, runs=6, maxfev=150, rng=0)
    assert not found.biased and "is unbiased" in repr(found)


def test_a_check_with_too_few_runs_says_so():
    with pytest.warns(UserWarning, match="too few"):
        assert not check_bias(random_search, dim=2, runs=4, maxfev=10, rng=0).biased


def test_sticking_to_the_edges_is_not_a_bias():
    def sticky(fun, bounds, maxfev, rng):
        """A (1+10) strategy that takes any coordinate far from the centre to its bound."""
        high = np.array(bounds)[:, 1:]
        x, step = rng.uniform(-high, high) / 3, high / 5
        for _ in range(maxfev // 10):
            trials = x + step * rng.normal(size=(len(x), 10))
            trials = np.where(abs(trials) > high / 2, np.sign(trials) * high, trials)
            x, step = trials[:, [fun(trials).argmin()]], step * 0.85

    found = check_bias(sticky, dim=4, runs=8, maxfev=500, rng=0)
    assert not found.biased and "edges of the box" in found.verdict
    assert found.table.nudged[0] < 1 < found.table.shifted[0]


def test_ten_of_the_papers_eighteen_designs_are_infeasible():
    table = audits()
    assert table.verdict.value_counts().to_dict() == {
        "infeasible": 10,
        "feasible within rounding": 5,
        "feasible": 3,
    }
    assert not table.query("problem == 'rolling_bearing'").claim_holds.any()


@pytest.mark.parametrize("problem", get_suite("engineering"), ids=repr)
def test_the_optimum_passes_exactly_and_as_printed(problem):
    assert audit(problem, problem.x_opt, claimed=problem.f_opt).verdict == "feasible"
    printed = audit(
        problem.name, [f"{x:.6g}" for x in problem.x_opt], claimed=f"{problem.f_opt:.6g}"
    )
    assert printed.feasible and printed.claim_holds


def test_the_audit_gives_the_objective_and_each_constraint():
    found = audit("spring", [0.054826, 0.49772, 5.273])
    assert found.value == pytest.approx(0.0108811, abs=1e-7) and found.claim_holds is None
    assert found.g[1] == pytest.approx(0.116, abs=1e-3) and not found.feasible


def test_few_digits_excuse_little_and_bounds_count():
    assert not audit("three_bar_truss", "0.788, 0.408").feasible
    outside = audit("pressure_vessel", [1, 1, 45, 230])
    assert (outside.g <= 0).all() and not outside.feasible and "L = 230" in outside.notes[0]
    assert not audit("three_bar_truss", [0, 0]).feasible
    assert audit("pressure_vessel_stepped", [0.8, 0.44, 42, 180]).x[0] == 0.8125
    assert audit(Problem(sum, [(0, 2)], g=lambda x: x - 1), [1.5]).g.tolist() == [0.5]


@pytest.mark.parametrize("x", [[1, 2], [1, 2, np.nan], "a b c", 3, [[1, 2, 3]]])
def test_a_wrong_design_is_refused(x):
    with pytest.raises(ValueError, match=r"^x.* must be"):
        audit("spring", x)


@pytest.mark.parametrize(
    ("median", "mean", "std", "f_opt", "expected"),
    [
        (5.9, "4.0", 1.0, 3.99, True),
        (101.4, "1.01e+02", 0.0, 100.99, True),
        (9e-3, "1.00e-03", 0.0, 0, True),
        (2e-2, "1.00e-03", 0.0, 0, False),
        (5e-5, "1.00e-03", 0.0, 0, False),
        (1e-9, "1.00e-200", 0.0, 0, True),
        (1e-3, "0.00e+00", 0.0, 0, False),
    ],
)
def test_the_criterion_for_a_reproduced_cell(median, mean, std, f_opt, expected):
    assert is_reproduced(median, mean, std, f_opt) == expected


def test_all_four_interfaces_solve_the_same_problems():
    pytest.importorskip("optuna", "5", "the benchmark calls trial.set_constraint")
    problems = [get_problem("classic", "F1", 2, shift=1), "three_bar_truss"]
    entries = interfaces() | {"random": random_search}
    runs = compare(entries, problems, runs=1, maxfev=90, rng=0).runs
    assert set(runs.nfev) == {90} and set(runs.violation) == {0}
    errors = runs.pivot(index="problem", columns="method", values="error")
    sphere, truss = errors.drop(columns="random").to_numpy()
    assert (sphere < errors.random.iloc[0] / 100).all()
    assert (truss > -1e-6).all() and (truss < 0.05 * 263.9).all()

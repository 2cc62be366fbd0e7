"""Noise and seeds through batches, workers, ask and tell, files, the command and the plot."""

import csv
import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from swarmadapt import Optimizer, minimize
from swarmadapt.cli import main
from tests.kit import assert_same, sphere

pytestmark = pytest.mark.filterwarnings("error")
PLANE = [(-5, 5)] * 2
SEEDED = {"bounds": PLANE, "seeded": True, "maxfev": 120, "rng": 0}


class Simulation:
    """Its noise follows from its seed, or else from the number of its call."""

    def __init__(self, calls=0, fail_at=None, shift=0.0):
        self.calls, self.fail_at, self.shift, self.seen = calls, fail_at, shift, []

    def __call__(self, x, seed=None):
        if self.calls == self.fail_at:
            raise KeyboardInterrupt
        self.calls += 1
        self.seen.append((x.tolist(), seed))
        draws = np.random.default_rng(self.calls if seed is None else seed).normal(size=2)
        return sphere(x) + draws[0] * 3 ** (seed is not None) + 0.1 * draws[1] * x[0] + self.shift


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("method", ["auto", "ao"])
def test_batches_stay_full(method):
    optimizer, fun, sizes = (
        Optimizer(PLANE, method, maxfev=240, batch_size=8, noisy=True, rng=0),
        Simulation(),
        set(),
    )
    while not optimizer.done:
        sizes.add(len(points := optimizer.ask()))
        optimizer.tell(list(map(fun, points)))
        assert optimizer.result().fun < np.inf
    result = optimizer.result()
    assert sizes == {8} and "fresh" in result.message and sphere(result.x) < 1


@pytest.mark.parametrize("method", ["auto", "lshade"])
def test_points_may_come_back_in_any_order_and_copies_go_on_alike(method):
    def run(between):
        optimizer = Optimizer(
            PLANE, method, maxfev=110, swarm_size=6, rng=0, noisy=method != "auto" or None
        )
        fun, rng, out = Simulation(), np.random.default_rng(0), []
        while not optimizer.done:
            out += list(optimizer.ask(5 - len(out)))
            back = [out.pop(rng.integers(len(out))) for _ in range(min(len(out), 3))]
            optimizer.tell(list(map(fun, back)), points=back)
            optimizer = between(optimizer)
        return optimizer.result()

    result = run(lambda optimizer: optimizer)
    assert result.nfev == 110 and "fresh" in result.message
    assert_same(run(lambda optimizer: pickle.loads(pickle.dumps(optimizer))), result)


def test_the_state_of_a_long_race_does_not_grow_with_its_evaluations():
    optimizer = Optimizer([(1, 12)], integrality=[True], maxfev=40_000, batch_size=2500, rng=0)
    rng, sizes = np.random.default_rng(0), []
    for _ in range(7):
        points = optimizer.ask()
        optimizer.tell((points[:, 0] - 3) ** 2 + rng.normal(size=len(points)))
        sizes.append(len(pickle.dumps(optimizer)))
    assert (sizes[-1] - sizes[2]) / 10_000 < 20  # bytes an evaluation; a row of its own takes 56


def test_a_result_before_the_end_says_that_it_may_be_hopeful():
    optimizer, fun = Optimizer(PLANE, maxfev=200, rng=0), Simulation()
    while optimizer.nfev < 80:
        optimizer.tell(list(map(fun, optimizer.ask())))
    result = optimizer.result()
    assert "too hopeful" in result.message
    assert 0 < result.fun_se < 1 and abs(result.fun - sphere(result.x)) < 1.5


@pytest.mark.parametrize("method", ["auto", "lshade"])
def test_points_share_seeds_and_the_estimate_gets_new_ones(method):
    result = minimize(fun := Simulation(), **SEEDED | {"maxfev": 400}, method=method, swarm_size=8)
    points, seeds = zip(*fun.seen, strict=True)
    assert all(type(seed) is int and 0 <= seed < 2**31 for seed in seeds)
    assert len(set(seeds)) < 400 / 2 and len(set(seeds[-16:]) - set(seeds[:-16])) == 16
    assert points[-16:] == (result.x.tolist(),) * 16
    assert sphere(result.x) < 0.02 and 0.3 < result.fun_se < 1.5


def test_one_seed_throughout_makes_the_objective_exact():
    result = minimize(fun := Simulation(), **SEEDED, noisy=False)
    (seed,) = {seed for _, seed in fun.seen}
    assert (result.fun, result.fun_se) == (fun(result.x, seed), 0)


def test_a_seeded_run_is_the_same_however_it_is_evaluated():
    def at_once(x, seed):
        return [Simulation()(point, seed) for point in x.T]

    expected = minimize(Simulation(), **SEEDED)
    assert_same(minimize(at_once, **SEEDED, vectorized=True), expected)
    assert_same(minimize(Simulation(), **SEEDED, workers=map), expected)


def test_a_function_without_a_seed_is_refused_at_once():
    with pytest.raises(TypeError, match=r"keyword seed.*fun\(x, seed\)"):
        minimize(sphere, **SEEDED, on_error="skip")
    with pytest.raises(ValueError, match="Rename that variable"):
        minimize(Simulation(), {"seed": (0, 1)}, seeded=True, log="never-written.csv")


def test_asynchronous_workers_log_each_value_with_its_own_seed(tmp_path):
    call = SEEDED | {"asynchronous": True, "log": tmp_path / "log.csv"}
    with ThreadPoolExecutor(2) as pool:
        result = minimize(Simulation(), **call, workers=pool)
        again = minimize(fun := Simulation(), **call, workers=pool)
    rows = rows_of(call["log"])
    assert len(rows) == result.nfev == 120 and "fresh" in result.message
    for row in rows:
        x = np.array([row["x0"], row["x1"]], float)
        assert float(row["value"]) == Simulation()(x, int(row["seed"])) and row["format"] == "2"
    assert fun.calls <= 2 and again.fun_se > 0 and sphere(again.x) < 1


@pytest.mark.parametrize("seeded", [False, True])
@pytest.mark.parametrize(("file", "at"), [("log", 70), ("checkpoint", 40), ("checkpoint", 116)])
def test_an_interrupted_run_ends_as_an_unbroken_one(tmp_path, seeded, file, at):
    call, files = SEEDED | {"seeded": seeded}, {"log": tmp_path / "log.csv", file: tmp_path / file}
    with pytest.raises(KeyboardInterrupt):
        minimize(Simulation(fail_at=at), **call, **files)
    # Without seeds, the checkpoint's look at the changed function takes one draw.
    resumed = Simulation(at - (file == "checkpoint"))
    assert_same(minimize(resumed, **call, **files), minimize(Simulation(), **call))
    assert len(rows_of(files["log"])) == 120 == resumed.calls - 2 * (seeded and file == "log")


def test_a_finished_run_goes_on_with_a_larger_budget_but_not_with_another_objective(tmp_path):
    call = {"bounds": PLANE, "checkpoint": tmp_path / "run.ckpt", "rng": 0}
    first = minimize(Simulation(), **call, maxfev=100)
    assert_same(Optimizer.load(call["checkpoint"]).result(), first)
    with pytest.raises(ValueError, match="another problem: at one of its points fun gave about"):
        minimize(Simulation(shift=50), **call, maxfev=100)
    longer = minimize(fun := Simulation(1000), **call, maxfev=200)
    assert longer.nfev == 200 and "11 fresh" in longer.message and len(fun.seen) <= 101


def test_a_log_is_for_seeded_runs_or_for_others(tmp_path):
    minimize(Simulation(), **SEEDED | {"maxfev": 10}, log=(log := tmp_path / "log.csv"))
    with pytest.raises(ValueError, match="from a run with seeded=True"):
        minimize(Simulation(), PLANE, log=log)
    assert Optimizer(PLANE, known=log).result().fun < np.inf


def test_known_rows_of_one_point_are_averaged():
    points, values = [[0, 0]] * 4 + [[1, 1]] * 4, [-3, 5, 4, 6, 1, 2, 0, 1]
    result = Optimizer(PLANE, known=(points, values)).result()
    assert (result.x.tolist(), result.fun) == ([1, 1], 1) and result.fun_se > 0


def test_a_lucky_known_value_is_not_the_answer():
    result = minimize(Simulation(), PLANE, known=([[3, 3]], [-5.0]), maxfev=150, rng=0)
    assert sphere(result.x) < 0.5 and "fresh" in result.message


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell that starts quickly")
def test_the_command_passes_seeds_and_reports_the_error(tmp_path, capsys):
    program = ["sh", "-c", "echo $(( ($0 - 2) * ($0 - 2) + $1 % 7 ))", "{n}", "{seed}"]
    flags = ["--var", "n=1:3:int", "--maxfev", "40", "--quiet", "--log", str(tmp_path / "log.csv")]
    assert main(["run", *flags, "--json", "--", *program]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["x"] == {"n": 2} and printed["fun_se"] > 0 and "noisy" in printed["message"]
    rows = rows_of(tmp_path / "log.csv")
    assert all(float(r["value"]) == (int(r["n"]) - 2) ** 2 + int(r["seed"]) % 7 for r in rows)


def test_the_plot_shows_the_estimate_from_a_result_and_from_its_log(tmp_path):
    pytest.importorskip("matplotlib")
    from swarmadapt import plot_run

    result = minimize(Simulation(), **SEEDED, log=(log := tmp_path / "log.csv"))
    for figure in map(plot_run, (result, log)):
        assert len(figure.axes) == 3 and "noisy" in figure.get_suptitle()
        assert figure.get_suptitle().partition("estimate of ")[2] in result.message
        (star,) = [line for line in figure.axes[1].lines if line.get_label() == "best"]
        assert star.get_xydata()[0] == pytest.approx([result.x[0], result.fun])

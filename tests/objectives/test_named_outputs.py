"""One objective among named outputs: maximizing, limits by name, and what the log holds."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import Optimizer, minimize
from swarmadapt.space.outputs import Outputs, read_outputs

BOX = {"a": (0.0, 4.0), "b": (0.0, 4.0)}
QUICK = {"rng": 0, "options": {"bayesian": False}}
GOAL = {"objectives": {"gain": "max"}, "require": {"size": (None, 4)}}


def amplifier(x):
    """The best gain within the size is 4, at a = b = 2."""
    return {"gain": x["a"] * x["b"], "size": x["a"] + x["b"], "note": f"=for {x['a']:.0f}, or so"}


def counting(fun, calls):
    def counted(x, **keywords):
        calls.append(x)
        return fun(x, **keywords)

    return counted


def test_a_maximum_under_a_limit_keeps_the_users_signs():
    result = minimize(amplifier, BOX, **GOAL, maxfev=150, **QUICK)
    assert result.success and result.fun == pytest.approx(4, abs=1e-4)
    assert result.outputs == amplifier(result.x) and result.outputs["size"] <= 4
    assert result.history[-1, 1] == result.fun == result.population_energies.max()
    assert (np.diff(result.history[np.isfinite(result.history[:, 1]), 1]) >= 0).all()


def test_a_target_is_a_value_to_exceed_when_maximizing():
    result = minimize(amplifier, BOX, **GOAL, target=3.5, maxfev=500, **QUICK)
    assert result.status == 1 and result.fun >= 3.5 and result.nfev < 100


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_equal_limits_are_an_equality_at_any_scale(unit):
    def scaled(x):
        return {"gain": x["a"] * x["b"], "size": (x["a"] + x["b"]) * unit}

    goal = {"objectives": {"gain": "max"}, "require": {"size": (3 * unit, 3 * unit)}}
    result = minimize(scaled, BOX, **goal, maxfev=200, **QUICK)
    assert result.success and result.fun == pytest.approx(2.25, abs=1e-3)


def test_an_infeasible_result_names_the_limits_that_failed_and_by_how_much():
    require = {"size": (9.5, None), "gain": (0, 100), "zero": (None, -2)}
    result = minimize(
        lambda x: amplifier(x) | {"zero": 0},
        BOX,
        objectives={"gain": "min"},
        require=require,
        maxfev=80,
        **QUICK,
    )
    assert not result.success and "gain" not in result.message
    assert "size is 8, 1.5 below its limit of 9.5; zero is 0, 2 above its limit" in result.message
    assert result.constr[0] == pytest.approx([1.5, 0, 2])


def test_a_point_that_lacks_a_needed_output_has_failed(tmp_path):
    def patchy(x):
        return {"gain": 99.0} if x["a"] > 3 else amplifier(x)

    log = tmp_path / "log.csv"
    result = minimize(
        patchy, BOX, **GOAL, x0={"a": 2, "b": 1}, method="ao", maxfev=60, rng=0, log=log
    )
    rows = pd.read_csv(log)
    assert result.fun <= 4 and result.nfail == (rows.a > 3).sum() > 0
    assert set(rows[rows.a > 3].error) == {"the output 'size' is absent"}
    with pytest.warns(UserWarning, match="'Gain' is absent"):
        assert not minimize(amplifier, BOX, objectives={"Gain": "max"}, maxfev=5).success


@pytest.mark.parametrize("way", ["vectorized", "workers", "ask and tell"])
@pytest.mark.parametrize("has_own", [False, True])
def test_every_way_of_evaluating_gives_the_same_run(way, has_own):
    def fun(x):
        outputs = {"gain": x["a"] * x["b"], "size": x["a"] + x["b"], "unit": "dB"}
        return (outputs, [x["a"] - 1.5]) if has_own else outputs

    run = {**GOAL, "maxfev": 60, "method": "hho", "rng": 0}
    plain = minimize(fun, BOX, constraints=has_own, **run)
    if way == "ask and tell":
        optimizer = Optimizer(BOX, **run)
        while not optimizer.done:
            told = [fun(x) for x in optimizer.ask()]
            optimizer.tell(*zip(*told, strict=True)) if has_own else optimizer.tell(told)
            optimizer = pickle.loads(pickle.dumps(optimizer))
        other = optimizer.result()
    else:
        other = minimize(fun, BOX, constraints=has_own, **run, **{way: way != "workers" or map})
    assert (other.x, other.fun, other.outputs) == (plain.x, plain.fun, plain.outputs)
    assert not has_own or plain.x["a"] <= 1.5


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_constraint_of_its_own_spares_the_call_and_joins_the_limits(tmp_path, vectorized):
    def fun(x):
        assert np.all(x["a"] <= 1)
        return {"gain": x["a"] * x["b"], "size": x["a"] + x["b"]}

    narrow = NonlinearConstraint(lambda x: x["a"], -np.inf, 1)
    run = {**GOAL, **QUICK, "constraints": narrow, "vectorized": vectorized}
    result = minimize(fun, BOX, **run, maxfev=250, log=tmp_path / "log.csv")
    assert result.fun == pytest.approx(3, abs=0.01) and not result.nfail
    assert [len(part) for part in result.constr] == [1, 1]
    assert minimize(fun, BOX, **run, maxfev=1, known=tmp_path / "log.csv").fun == result.fun
    known = [{"a": 2, "b": 2}, {"a": 1, "b": 3}], {"gain": [4, 3], "size": [4, 4]}
    assert minimize(fun, BOX, **run, maxfev=1, known=known).fun == 3


def test_the_log_has_a_column_for_every_output_even_a_late_one(tmp_path):
    def chatty(x):
        if not calls[1:]:
            raise RuntimeError("no licence yet")
        late = {"late": [1, 2], "error": 0.5, "a": "two\nlines"} if len(calls) > 5 else {}
        return amplifier(x) | late

    log, calls = tmp_path / "log.csv", []
    run = {**GOAL, **QUICK, "log": log, "on_error": "skip", "maxfev": 20}
    with pytest.warns(RuntimeWarning, match="1 of 20"):
        first = minimize(counting(chatty, calls), BOX, **run)
    rows = pd.read_csv(log, float_precision="round_trip")
    assert [*rows][:9] == [
        "a",
        "b",
        "gain",
        "size",
        "note",
        "late",
        "out:error",
        "out:a",
        "objectives",
    ]
    assert (rows.gain == rows.a * rows.b)[1:].all() and rows.late.isna().sum() == 5
    assert rows.note[1:].str.startswith("'=for").all() and set(rows.format) == {3}
    assert set(rows.objectives) == {"max gain; size<=4"}

    again = minimize(counting(chatty, calls), BOX, **run)
    assert (again.x, again.outputs) == (first.x, first.outputs) and len(pd.read_csv(log)) == 20


def test_a_log_serves_as_known_under_other_objectives_and_limits(tmp_path):
    log = tmp_path / "log.csv"
    minimize(amplifier, BOX, **GOAL, maxfev=40, log=log, **QUICK)
    rows = pd.read_csv(log, float_precision="round_trip")
    result = Optimizer(
        BOX, objectives={"size": "min"}, require={"gain": (1, None)}, known=log
    ).result()
    assert result.fun == rows["size"][rows.gain >= 1].min()
    assert result.outputs == amplifier(result.x)
    with pytest.raises(ValueError, match="has no column noise"):
        Optimizer(BOX, objectives={"noise": "min"}, known=log)


def test_a_sheet_from_a_laboratory_serves_as_known(tmp_path):
    sheet = tmp_path / "lab.csv"
    text = "Who;B;A;Gain;Size;Status\nMüller;1,5;2;3,0;3,5;ok\nx;3;3;9;6;ok\ny;1;1;8;2;failed\n"
    sheet.write_text(text, encoding="utf-16")
    result = Optimizer(BOX, **GOAL, known=sheet).result()
    assert result.x == {"a": 2, "b": 1.5}
    assert result.outputs == {"gain": 3, "size": 3.5, "Who": "Müller"}


def test_a_log_of_the_other_kind_is_refused_and_left_whole(tmp_path):
    plain, named = tmp_path / "plain.csv", tmp_path / "named.csv"
    minimize(lambda x: x["a"], BOX, maxfev=5, log=plain)
    minimize(amplifier, BOX, **GOAL, maxfev=5, log=named)
    before = plain.read_bytes(), named.read_bytes()
    with pytest.raises(ValueError, match="without objectives="):
        minimize(amplifier, BOX, **GOAL, maxfev=5, log=plain)
    for name in ("log", "known"):
        with pytest.raises(ValueError, match="with objectives="):
            minimize(lambda x: x["a"], BOX, maxfev=5, **{name: named})
    with pytest.raises(ValueError, match="another problem"):
        minimize(lambda x: {"gain": 7, "size": 0}, BOX, **GOAL, maxfev=5, log=named)
    assert before == (plain.read_bytes(), named.read_bytes())


def test_a_checkpoint_keeps_the_outputs_and_refuses_other_limits(tmp_path):
    def odd(x):
        return amplifier(x) | {"$": {"$": "array"}, "wave": np.arange(3.0), "path": tmp_path}

    run = {**QUICK, "maxfev": 30, "checkpoint": tmp_path / "run.ckpt", "target": 9}
    first = minimize(odd, BOX, **GOAL, **run)
    again = minimize(lambda x: odd(x), BOX, **GOAL, **run)
    assert repr(again.outputs) == repr(first.outputs) and again.outputs["path"] == str(tmp_path)
    with pytest.raises(ValueError, match=r"size<=4.*size<=5"):
        minimize(odd, BOX, **GOAL | {"require": {"size": (None, 5)}}, **run)


def test_under_noise_the_outputs_are_means():
    rng = np.random.default_rng(0)

    def noisy(x):
        return {"gain": 5 - (x["a"] - 1) ** 2 + rng.normal(0, 0.1), "heat": rng.normal(7, 1)}

    result = minimize(
        noisy, BOX, objectives={"gain": "max"}, maxfev=200, noisy=True, method="ao", rng=0
    )
    assert result.outputs["gain"] == result.fun == pytest.approx(5, abs=0.3)
    assert result.outputs["heat"] == pytest.approx(7, abs=1) and "fun is -" not in result.message


def test_tell_takes_one_point_columns_and_failures():
    optimizer = Optimizer(BOX, "ao", **GOAL, rng=0)
    points = optimizer.ask(6)
    optimizer.tell(math.nan, points=points[0])
    optimizer.tell({"gain": 1, "size": 1, "wave": [1, 2, 3]}, points=points[1])
    optimizer.tell(pd.DataFrame({"gain": [2, 9], "size": [2, 9]}), points=points[2:4])
    with pytest.raises(ValueError, match="needs a dict with the keys 'gain', 'size'"):
        optimizer.tell([1.0, 2.0])
    optimizer.tell([{"gain": 0, "size": 0}, math.nan])
    result = optimizer.result()
    assert (result.x, result.fun, result.nfev, result.nfail) == (points[2], 2, 6, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": {"gain": "up"}}, '"min" or "max"'),
        ({"objectives": ["gain"]}, "must be a dict"),
        ({"objectives": {}}, "from 1 to 20"),
        ({"objectives": 10**9}, "from 1 to 20"),
        ({"require": {"size": (0, 1)}}, "name the objectives too"),
        (GOAL | {"require": {"size": 4}}, "a pair"),
        (GOAL | {"require": {"size": (4, 1)}}, "the lower first"),
        (GOAL | {"reference": [1]}, "for several objectives"),
        ({"objectives": 2, "reference": [1]}, "each of the 2"),
        ({"objectives": {"gain": "max", "size": "min"}, "reference": {"sise": 1}}, "'size'"),
        ({"objectives": 2, "target": 0}, "for one objective"),
        ({"objectives": 2, "polish": print}, "polish"),
        ({"objectives": 2, "method": "cmaes"}, "one objective only"),
        ({"objectives": 2, "on_error": "skip"}, "needs 2 numbers"),
        ({}, "name the objective"),
    ],
)
def test_bad_arguments_get_a_clear_error(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize(amplifier, BOX, maxfev=5, **arguments)


def test_any_names_survive_the_text_that_files_hold():
    names = ['a "b"; c>=1', "min x", "größe\n", "until"]
    outputs = read_outputs(
        dict.fromkeys(names, "max"),
        {names[0]: (1e-300, 1e-300), names[1]: (-1, 2.5), "x": (None, 0)},
        {names[3]: -0.1},
    )
    assert Outputs.parse(str(outputs)) == outputs

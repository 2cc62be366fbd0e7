"""`auto` on options that have variables of their own."""

import pickle
from collections import Counter

import numpy as np
import pytest

from swarmadapt import Branch, Choice, Integer, Optimizer, minimize

OWN = {"flat": {}, "mild": {"p": (0, 1)}, "steep": {"q": (0, 1), "r": (0, 1)}}
FORMS = {
    "branch": {"kind": Branch(OWN)},
    "choice": {"kind": Choice(list(OWN)), **OWN["mild"], **OWN["steep"]},
}


def loss(x):
    """The best option looks the worst until its variables have been tuned."""
    if x["kind"] == "steep":
        return 30 * (x["q"] - 0.15) ** 2 + 20 * (x["r"] - 0.9) ** 2
    return 0.7 + (x["p"] - 0.4) ** 2 if x["kind"] == "mild" else 0.6


@pytest.mark.parametrize(
    ("form", "batch_size"), [("choice", None), ("choice", 6), ("branch", None)]
)
def test_a_short_run_tunes_an_option_that_lags(form, batch_size):
    def counted(x):
        counts[x["kind"]] += 1
        return loss(x)

    for seed in range(2):
        counts = Counter()
        result = minimize(counted, FORMS[form], maxfev=60, batch_size=batch_size, rng=seed)
        assert result.fun < 0.01 and counts["flat"] < 30


def test_the_options_of_an_inner_branch_are_tuned_too():
    bounds = {"outer": Branch({"a": {"n": Integer(0, 50)}, "b": FORMS["branch"]})}
    result = minimize(lambda x: loss(x) if "kind" in x else 0.5, bounds, maxfev=80, rng=0)
    assert result.fun < 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, 1.7e308])
def test_an_option_that_always_fails_gets_few_points(bad):
    seen = []
    fun = lambda x: seen.append(x["kind"]) or (bad if x["kind"] == "mild" else loss(x))  # noqa: E731
    assert minimize(fun, FORMS["branch"], maxfev=70, rng=0).fun < 0.01 and seen.count("mild") < 20


def test_a_copy_goes_on_alike_in_the_middle_of_the_race():
    def step(optimizer):
        points = optimizer.ask(2)
        optimizer.tell(list(map(loss, points)), [0.2 - x["q"] for x in points])
        return points

    optimizer = Optimizer(FORMS["choice"], maxfev=300, rng=0)
    for _ in range(12):
        step(optimizer)
    twin = pickle.loads(pickle.dumps(optimizer))
    assert [step(twin) for _ in range(10)] == [step(optimizer) for _ in range(10)]

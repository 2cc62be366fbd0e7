"""What must hold for any mix of variables, constraints, files, batches and failures.

Each case is drawn from its seed. For a longer search, set SWARMADAPT_CASES to a larger number.
"""

import csv
import math
import os
import random
import warnings
import zlib
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import METHODS, Bits, Choice, Integer, Permutation, Real, minimize
from tests.kit import assert_same

# Each kind, a number that stands for its value, and whether the value is allowed.
KINDS = {
    "real": ((-2.0, 3.0), float, lambda v: -2 <= v <= 3),
    "wide": (Real(1e-4, 10, log=True), math.log10, lambda v: 1e-4 <= v <= 10),
    "step": (Real(0, 2, step=0.25), float, lambda v: v in np.arange(9) / 4),
    "whole": (Integer(-3, 40), lambda v: v / 10, lambda v: v in range(-3, 41)),
    "word": (Choice(["a", "b,c", "=d"]), len, lambda v: v in ("a", "b,c", "=d")),
    "bits": (Bits(4), sum, lambda v: len(v) == 4 and set(v) <= {0, 1}),
    "tour": (Permutation(4), lambda v: v[0] - v[2] / 2, lambda v: sorted(v) == [0, 1, 2, 3]),
}


class Case:
    """A problem, and the call that solves it. It keeps the points that it is asked for."""

    def __init__(self, seed):
        draw = random.Random(seed)
        self.is_named = draw.random() < 0.7
        names = draw.sample(sorted(KINDS), draw.randint(1, 3)) if self.is_named else ["whole"]
        self.names = ["real", *(name for name in names if name != "real")]
        self.constraints = draw.choice([None, "returned", "equality", "scipy"])
        self.failure = draw.choice([None, "nan", "raise", "constraint"])
        self.call = {
            "bounds": {name: KINDS[name][0] for name in self.names},
            "method": draw.choice(["auto", draw.choice(METHODS)]),
            "maxfev": draw.randint(15, 45),
            "batch_size": draw.choice([None, None, 3, 8]),
            "on_error": "skip",
            "rng": seed,
        }
        if not self.is_named:
            self.call |= {"bounds": [(-2, 3), (-3, 40)], "integrality": [False, True]}
        if self.call["method"] != "auto":
            self.call["swarm_size"] = 12
        if self.constraints == "scipy":
            self.call["constraints"] = NonlinearConstraint(self.g, -np.inf, 0)
        elif self.constraints:
            self.call["constraints"] = True
        self.has_known = draw.random() < 0.3
        self.files = draw.choice([["log"], ["checkpoint"], ["log", "checkpoint"]])
        self.share = draw.random()  # of the run, after which it is interrupted
        self.seen, self.stop_at = [], None

    def values(self, x):
        return [x[name] for name in self.names] if self.is_named else list(x)

    def numbers(self, x):
        pairs = zip(self.names, self.values(x), strict=True)
        return np.array([KINDS[name][1](value) for name, value in pairs], float)

    def key(self, x):
        return repr([np.asarray(value).tolist() for value in self.values(x)])

    def g(self, x):
        return self.numbers(x)[0] - 1.5

    def value(self, x):
        return float(((self.numbers(x) - 1.75) ** 2).sum())

    def fails(self, x):
        return self.failure is not None and zlib.crc32(self.key(x).encode()) % 4 == 0

    def fun(self, x):
        if len(self.seen) == self.stop_at:
            raise KeyboardInterrupt
        self.seen.append(x if self.is_named else x.copy())
        returns_g = self.constraints in ("returned", "equality")
        if self.fails(x) and self.failure == "raise":
            raise RuntimeError("diverged, at last")
        if self.fails(x):
            if self.failure == "nan" or not returns_g:
                return math.nan
            return self.value(x), [math.nan], *[[0.0]] * (self.constraints == "equality")
        if not returns_g:
            return self.value(x)
        return self.value(x), [self.g(x)], *[[self.g(x) + 1]] * (self.constraints == "equality")

    def run(self, stop_at=None, **more):
        self.seen, self.stop_at = [], stop_at
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", ".* points failed and were skipped")
            return minimize(self.fun, **self.call | more)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def without_times(path):
    return [row | {"seconds": "", "problem": ""} for row in rows(path)]


def check_run(case, result, log, known):
    assert result.nfev == case.call["maxfev"]
    for x in [*case.seen, result.x]:
        assert all(KINDS[name][2](v) for name, v in zip(case.names, case.values(x), strict=True))
    assert not known & set(map(case.key, case.seen))

    table = rows(log)
    assert [int(row["evaluation"]) for row in table] == list(range(1, result.nfev + 1))
    assert sum(row["status"] != "ok" for row in table) == result.nfail
    called = [row for row in table if row["value"] != "inf"]  # SciPy's constraints come first
    first = "real" if case.is_named else "x0"
    assert [float(row[first]) for row in called] == [case.values(x)[0] for x in case.seen]
    assert sum(map(case.fails, case.seen)) == result.nfail

    if result.success:
        assert result.fun == case.value(result.x) and not case.fails(result.x)
        assert not case.constraints or case.g(result.x) <= 1e-12  # rounding is forgiven
    if case.constraints != "equality":
        valid = [x for x in case.seen if not case.fails(x)]
        feasible = [x for x in valid if not case.constraints or case.g(x) <= 0]
        assert not feasible or result.fun <= min(map(case.value, feasible))


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWARMADAPT_CASES", 24))))
def test_a_run_keeps_its_budget_bounds_and_rows_and_resumes_exactly(seed, tmp_path):
    case, known = Case(seed), set()
    if case.has_known:
        case.run(log=tmp_path / "known.csv", maxfev=12, rng=seed + 1)
        case.call["known"], known = tmp_path / "known.csv", set(map(case.key, case.seen))
    expected = case.run(log=tmp_path / "unbroken.csv")
    check_run(case, expected, tmp_path / "unbroken.csv", known)
    calls = Counter(map(case.key, case.seen))

    files = {name: tmp_path / name for name in case.files}
    with pytest.raises(KeyboardInterrupt):
        case.run(stop_at=int(case.share * calls.total()), **files)
    before = Counter(map(case.key, case.seen))
    has_worked = any(not case.fails(x) for x in case.seen)
    assert_same(case.run(**files), expected)
    if "log" in files and (has_worked or not before):  # nothing but failures are tried again
        again = before + Counter(map(case.key, case.seen)) - calls
        assert again.total() <= 2  # the verification points
        assert without_times(files["log"]) == without_times(tmp_path / "unbroken.csv")

    if "checkpoint" in files:
        count = len(rows(files["log"])) if "log" in files else 0
        longer = case.run(**files, maxfev=expected.nfev + 10)
        assert longer.nfev == expected.nfev + 10 and len(case.seen) <= 12
        assert longer.fun <= expected.fun or not expected.success
        assert "log" not in files or len(rows(files["log"])) == count + 10

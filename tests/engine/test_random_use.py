"""Random mixes of variables, known points, batches, parts, failures and copies."""

import copy
import math
import pickle

import numpy as np
import pytest

from swarmadapt import METHODS, Bits, Choice, Integer, Optimizer, Permutation, Real
from tests.kit import BOX, assert_same

pytestmark = pytest.mark.filterwarnings("error")

NAMED = {
    "rate": Real(1e-4, 1, log=True),
    "n": Integer(1, 9),
    "shape": Choice([math.sin, "flat", None]),
    "on": Bits(3),
    "order": Permutation(3),
}
SPACES = [
    {"bounds": BOX},
    {"bounds": BOX, "integrality": [1, 0, 0], "x0": [1, 0.1, 0.3]},
    {"bounds": [(0, 3)] * 3, "integrality": True},
    {"bounds": NAMED},
    {"bounds": {"on": Bits(3), "order": Permutation(3)}},
    {"bounds": [(None, None), (0, None)], "x0": [0.3, 2], "method": "auto"},
]


def numbers(point):
    if not isinstance(point, dict):
        return tuple(point.tolist())
    options = NAMED["shape"].options
    flat = [options.index(part) if name == "shape" else part for name, part in point.items()]
    return tuple(np.hstack(flat).tolist())


def outcomes(points, is_constrained, fails):
    x = np.array([numbers(point) for point in points])
    values = ((x - 0.7) ** 2 * np.arange(1, x.shape[1] + 1)).sum(axis=1)
    values[fails & (np.sin(50 * x.sum(axis=1)) > 0.6)] = np.nan
    return values, x[:, :2] - [0.5, 2] if is_constrained else None


def run(seed, between):
    """The result, the points that were told, and those that were known."""
    chance = np.random.default_rng(seed)
    settings = {
        "method": "auto" if seed % 2 else str(chance.choice(METHODS)),
        "maxfev": int(chance.integers(1, 90)),
        "batch_size": chance.choice([None, None, 1, 6]),
        "rng": seed,
        **SPACES[chance.integers(len(SPACES))],
    }
    kind, known = (chance.random() < 0.4, chance.random() < 0.4), []
    if chance.random() < 0.4:
        known = list(Optimizer(**{**settings, "batch_size": 8, "rng": 1}).ask())
        settings["known"] = (known, *outcomes(known, *kind))
    optimizer, out, told, in_parts = Optimizer(**settings), [], [], chance.choice([0, 0.3, 1])
    while not optimizer.done:
        if chance.random() < in_parts:
            out += list(optimizer.ask(int(chance.integers(1, 6))))
            chance.shuffle(out)
            count = chance.integers(0, len(out) + 1)
        else:
            out = list(optimizer.ask())
            count = len(out)
        optimizer = between(optimizer)
        if count:
            optimizer.tell(*outcomes(out[:count], *kind), points=out[:count])
        told, out = told + out[:count], out[count:]
    return optimizer.result(), list(map(numbers, told)), list(map(numbers, known)), settings


@pytest.mark.parametrize("seed", range(24))
def test_the_counts_add_up_and_copies_go_on_alike(seed):
    result, told, known, settings = run(seed, lambda optimizer: optimizer)
    assert result.nfev == len(told) <= settings["maxfev"]
    assert result.nfev == settings["maxfev"] or result.status in (5, 6, 7)
    assert not set(told) & set(known)
    assert numbers(result.x) in told + known
    if settings["method"] == "auto" or settings["batch_size"]:
        assert len(set(told)) >= len(told) - 4  # a few may measure noise
    twin = copy.copy if seed % 3 else lambda optimizer: pickle.loads(pickle.dumps(optimizer))
    copied, copied_told, *_ = run(seed, twin)
    assert copied_told == told
    assert_same(copied, result)


def test_a_file_needs_the_bounds_for_options_that_are_not_plain_data(tmp_path):
    optimizer = Optimizer({"f": Choice([math.sin, math.cos]), "x": (0, 1)}, rng=0)
    points = optimizer.ask(4)
    optimizer.save(path := tmp_path / "run.ckpt")
    with pytest.warns(UserWarning, match="only labels for some options of f"):
        assert isinstance(Optimizer.load(path).ask()[0]["f"], str)
    loaded = Optimizer.load(path, bounds={"f": Choice([math.sin, math.cos]), "x": (0, 1)})
    loaded.tell([2, 1], points=points[2:])
    assert (loaded.result().x, loaded.ask()) == (points[3], points[:2])

"""Pickles and checkpoints of an `Optimizer` that release 0.1.0 wrote, and today's pickles."""

import importlib
import json
import pickle
import pickletools
import zipfile

import numpy as np
import pytest

from swarmadapt import Optimizer
from swarmadapt.migrations.names import ALIASES, STUBS
from tests.kit import BOX, SAMPLES, assert_same, every_method, finish, fresh_start, step
from tests.release.optimizer_samples import RUNS, described, tell


def stored(name):
    with zipfile.ZipFile(SAMPLES / "optimizers-0.1.zip") as archive:
        return archive.read(name)


@pytest.mark.parametrize("kind", ["pickle", "ckpt"])
@pytest.mark.parametrize("name", RUNS)
def test_it_opens_whole_and_goes_on(name, kind, tmp_path):
    facts, constrained = json.loads(stored(f"{name}.json")), RUNS[name][1]
    is_exact = not name.startswith(("auto", "ao-polishing"))
    (path := tmp_path / name).write_bytes(stored(f"{name}.{kind}"))
    with fresh_start(not (is_exact or name.endswith("finished"))):
        optimizer = Optimizer.load(path) if kind == "ckpt" else pickle.loads(path.read_bytes())
    assert described(optimizer) == facts["then"]
    if facts["asked"] is not None:
        tell(optimizer, np.array(facts["asked"]), constrained)
    while not optimizer.done:
        tell(optimizer, optimizer.ask(), constrained)
    result = optimizer.result()
    assert result.success
    assert result.fun <= facts["then"].get("fun", np.inf)
    if is_exact:
        for field, value in facts["end"].items():  # another processor may round differently
            np.testing.assert_allclose(result[field], value, rtol=1e-6, atol=1e-9, err_msg=field)


@pytest.mark.parametrize("module", STUBS)
def test_a_class_that_keeps_its_old_name_can_still_take_its_old_fields(module):
    """If this fails, rename the class or move it, and the old name becomes a stub."""
    for name, fields in STUBS[module].items():
        found, old = getattr(importlib.import_module(f"swarmadapt.{module}"), name), fields.split()
        assert issubclass(found, tuple) == bool(old), name
        if old:
            assert found(*old)[: len(old)] == found._fields[: len(old)], name


def test_every_alias_exists():
    for module, names in ALIASES.items():
        for name in names:
            assert callable(getattr(importlib.import_module(f"swarmadapt.{module}"), name))


@every_method
def test_a_new_pickle_names_nothing_private(method):
    optimizer = Optimizer(BOX, method, maxfev=100, rng=0)
    step(optimizer)
    data = pickle.dumps(optimizer, 3)
    names = [name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"]
    assert names == ["swarmadapt Optimizer"]
    assert_same(finish(pickle.loads(data)), finish(optimizer))


def test_a_pickle_from_a_later_release_asks_for_an_upgrade():
    state = {**Optimizer(BOX).__getstate__(), "swarmadapt_state_version": 99}
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        Optimizer.__new__(Optimizer).__setstate__(state)

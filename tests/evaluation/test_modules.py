"""Other processes evaluate the code, settings and random streams that the caller has."""

import copy
import importlib
import itertools
import pickle
import random
import sys
import textwrap
import threading

import cloudpickle
import joblib
import numpy as np
import pytest

from swarmadapt import minimize
from tests.kit import BOX, assert_same

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all tests, so that they share their workers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder := tmp_path_factory.mktemp("modules"))
        patch.setattr(sys, "dont_write_bytecode", True)
        yield folder


@pytest.fixture
def write(folder):
    """Writes a module and gives it, imported. Given a module, it only edits the file."""

    def write(code, module=None):
        name = f"users_model_{next(NUMBERS)}" if module is None else module.__name__
        (folder / f"{name}.py").write_text(textwrap.dedent(code))
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return write


def value(fun, **how):
    return minimize(fun, BOX, maxfev=1, **how or {"eval_timeout": 60}).fun


SETTINGS = """
    import dataclasses, enum, functools, logging, re, threading
    import numpy as np

    LEVEL, DATA, OPTIONS = 1, None, {"gain": 1, "tags": {"a", "b", "c"}}
    LOCK, LOG, WORD = threading.Lock(), logging.getLogger("model"), re.compile("a")
    MISSING = object()

    class Mode(enum.Enum):
        FAST, EXACT = 1, 2

    @dataclasses.dataclass
    class Material:
        density = 1
        scale: float = 1

        @property
        def weight(self):
            return self.density * self.scale * FACTOR

    FACTOR, STEEL, MODE, TABLE = 1, Material(), Mode.FAST, np.ones(3)

    def load(number):
        global DATA
        DATA = np.full(3, number)

    @functools.cache
    def cached():
        return CACHED

    CACHED = 1

    def helper(number=1, missing=MISSING):
        assert missing is MISSING
        return number

    def loss(x):
        with LOCK:
            LOG.debug(WORD)
        data = 1 if DATA is None else DATA[0]
        parts = LEVEL, OPTIONS["gain"], STEEL.weight, MODE.value, TABLE[0], cached(), helper()
        return data * np.prod(parts)
"""


@pytest.mark.parametrize(
    "setting",
    [
        "model.LEVEL = 2",
        "model.OPTIONS['gain'] = 2",
        "model.TABLE[0] = 2",
        "model.load(2)",
        "model.STEEL.scale = 2",
        "model.Material.density = 2",
        "model.FACTOR = 2",
        "model.MODE = model.Mode.EXACT",
        "model.CACHED = 2",
        "model.helper = lambda: 2",
    ],
)
def test_what_is_set_on_a_module_reaches_the_worker(write, setting):
    exec(setting, {"model": (model := write(SETTINGS))})
    assert value(model.loss) == 2


@pytest.mark.parametrize(
    "code",
    [
        "import {0}\ndef loss(x): return {0}.LEVEL",
        "def loss(x):\n    from {0} import LEVEL\n    return LEVEL",
        "import {0}\ndef loss(x): return getattr({0}, 'level'.upper())",
        "from {0} import level\nclass Loss:\n def __call__(self, x): return level()\nloss = Loss()",
    ],
    ids=["attribute", "late import", "getattr", "object"],
)
def test_so_does_what_is_set_on_a_module_that_it_uses(write, code):
    config = write("LEVEL = 1\ndef level(): return LEVEL")
    model, config.LEVEL = write(code.format(config.__name__)), 2
    assert value(lambda x: model.loss(x)) == 2


def test_a_relative_import_in_a_package_without_an_init_file(folder):
    (folder / "users_package").mkdir()
    (folder / "users_package/config.py").write_text("LEVEL = 1")
    code = "def loss(x):\n    from . import config\n    return config.LEVEL"
    (folder / "users_package/model.py").write_text(code)
    importlib.invalidate_caches()
    importlib.import_module("users_package.config").LEVEL = 2
    assert value(importlib.import_module("users_package.model").loss) == 2


def test_a_kept_worker_forgets_what_it_cached_under_other_settings(write):
    model = write(SETTINGS)
    assert value(model.loss) == 1
    model.CACHED = 2
    assert value(model.loss) == 2


def test_an_edit_counts_from_when_the_caller_reloads_it(write):
    model = write("def loss(x): return 1")
    write("def loss(x): return 20", model)
    assert value(model.loss) == 1
    assert value(importlib.reload(model).loss) == 20


def test_an_edit_of_a_module_that_only_the_worker_imports(write, folder):
    for number in (1, 20):
        (folder / "only_there.py").write_text(f"LEVEL = {number}")
        assert value(lambda x: importlib.import_module("only_there").LEVEL) == number


def test_what_cannot_be_sent_gets_a_warning(write):
    model = write("ENGINE = None\ndef loss(x): return ENGINE is None")
    model.ENGINE = threading.Lock()
    with pytest.warns(UserWarning, match=r"\.ENGINE could not be sent to worker"):
        value(model.loss)


def test_a_worker_keeps_its_own_process_id_and_does_its_own_setting_up(write):
    model = write("""
        import os
        NAME = str(os.getpid())
        FILE = NAME + ".in"
        READY = False

        def loss(x):
            global READY
            was_ready, READY = READY, True
            return was_ready + (FILE != f"{os.getpid()}.in")
    """)
    assert (model.loss(0), model.loss(0)) == (0, 1)
    with pytest.warns(UserWarning, match=r"users_model_\d+\.READY could not be sent"):
        assert value(model.loss) == 0


def test_a_log_is_not_trusted_once_a_setting_of_a_helper_has_changed(write, tmp_path):
    config = write("LEVEL = 1")
    model = write(f"import {config.__name__} as config\ndef loss(x): return config.LEVEL")
    assert value(model.loss, log=tmp_path / "log.csv", rng=0) == 1
    config.LEVEL = 2
    with pytest.raises(ValueError, match="another problem"):
        value(model.loss, log=tmp_path / "log.csv", rng=0)


@pytest.fixture
def theirs(executor, folder):
    executor.submit(exec, f"import sys; sys.path.append({str(folder)!r})").result()
    executor.submit(importlib.invalidate_caches).result()
    return executor


@pytest.mark.parametrize("kind", ["executor", "map"])
def test_the_users_own_workers_are_compared_and_left_as_they_are(write, theirs, kind):
    model, workers = write(SETTINGS), theirs if kind == "executor" else theirs.map
    theirs.submit(model.load, 3).result()
    assert value(model.loss, workers=workers) == 3
    model.LEVEL = 2
    with pytest.warns(UserWarning, match=r"do not have users_model_\d+\.LEVEL as") as caught:
        assert minimize(model.loss, BOX, maxfev=4, workers=workers).fun == 3
    assert len(caught) == 1
    importlib.reload(write("def loss(x): return 20", model))
    with pytest.warns(UserWarning, match=r"do not have users_model_\d+\.loss as"):
        value(model.loss, workers=workers)


def test_a_module_that_is_registered_to_travel_by_value(executor, monkeypatch):
    monkeypatch.setitem(sys.modules, "nowhere", model := type(sys)("nowhere"))
    exec("def loss(x): return 7", vars(model))
    cloudpickle.register_pickle_by_value(model)
    try:
        assert value(model.loss) == value(model.loss, workers=executor) == 7
    finally:
        cloudpickle.unregister_pickle_by_value(model)


def test_a_notebooks_function_goes_by_name_only_to_workers_that_have_it(executor, monkeypatch):
    def define(code):
        exec(code, scope := {"__name__": "__main__"})
        monkeypatch.setattr(sys.modules["__main__"], "loss", scope["loss"], raising=False)
        return scope["loss"]

    assert value(define("def loss(x): return 1"), workers=executor) == 1
    old = "import __main__; exec('def loss(x): return 1', vars(__main__))"
    executor.submit(exec, old, {}).result()
    assert value(define("def loss(x): return 2"), workers=executor.map) == 2


def test_joblibs_initializer_has_the_last_word(write):
    model = write(SETTINGS)
    with joblib.parallel_config("loky", initializer=model.load, initargs=(5,)):
        assert value(model.loss, workers=2) == value(model.loss, workers=2) == 5


def pickling_map(function, points):
    return (pickle.loads(pickle.dumps(function))(x) for x in points)


def draws(fun, **how):
    settings = {"method": "ao", "swarm_size": 8, "maxiter": 0, "rng": 0}
    return minimize(fun, BOX, **settings, **how).population_energies.tolist()


@pytest.mark.parametrize("workers", [2, pickling_map])
@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, random.Random])
def test_each_copy_of_a_generator_has_a_stream_of_its_own(kind, workers):
    generator = kind(0)
    fun = lambda x: generator.random()  # noqa: E731
    assert len({*draws(fun, workers=workers), *draws(fun, workers=workers)}) == 16


@pytest.mark.parametrize("source", ["RNG", "np.random", "RNG.spawn(1)[0]"])
def test_so_has_one_that_a_module_seeds(write, source):
    code = "import numpy as np\nRNG = np.random.default_rng(0)\nnp.random.seed(0)\n"
    assert (
        len(set(draws(write(f"{code}def loss(x): return {source}.random()").loss, workers=2))) == 8
    )


def test_a_time_limit_alone_changes_no_draw(write):
    model = write("""
        import random
        import numpy as np
        RNG = None
        def noise(): return RNG.normal() + np.random.normal() + random.random()
    """)

    def twice(**how):
        model.RNG, held = np.random.default_rng(1), np.random.default_rng(2)
        np.random.seed(3)
        random.seed(4)
        return [draws(lambda x: model.noise() + held.random(), **how) for _ in range(2)]

    assert twice(eval_timeout=60) == twice()


def test_a_generator_that_fun_copies_gives_the_serial_result():
    generator = np.random.default_rng(0)
    fun = lambda x: x @ x + copy.deepcopy(generator).random()  # noqa: E731
    assert_same(minimize(fun, BOX, maxfev=9, rng=0, workers=2), minimize(fun, BOX, maxfev=9, rng=0))


def test_if_it_draws_from_it_after_all_only_the_first_draws_repeat_and_it_warns():
    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="first evaluations drew the same numbers"):
        values = draws(lambda x: copy.deepcopy(0) + generator.random(), workers=2, on_error="skip")
    assert len(set(values)) >= 7

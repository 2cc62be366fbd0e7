import optuna
import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def quiet_and_single_threaded():
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with threadpool_limits(1):
        yield
    optuna.logging.set_verbosity(level)

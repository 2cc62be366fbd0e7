from tests.adapters.optuna.conftest import quiet_and_single_threaded  # noqa: F401

from tests.tuning.conftest import quiet_and_single_threaded  # noqa: F401

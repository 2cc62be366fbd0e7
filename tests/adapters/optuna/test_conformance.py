"""Optuna's own suites for samplers."""

import pytest

from swarmadapt import AOSampler, SwarmSampler

suites = pytest.importorskip("optuna.testing.pytest_samplers", reason="Optuna 4.5 ships none")
FACTORIES = {
    "ao": lambda: AOSampler(seed=0),
    # The suites finish few trials, so only a short start lets them reach the swarm.
    "auto-short-start": lambda: SwarmSampler(n_trials=6, swarm_size=2),
}


class TestSamplers(
    suites.BasicSamplerTestCase,
    suites.RelativeSamplerTestCase,
    suites.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture(params=FACTORIES)
    def sampler(self, request):
        return FACTORIES[request.param]

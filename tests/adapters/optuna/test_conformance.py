"""Optuna's own suites for samplers."""

import pytest
from optuna.testing import pytest_samplers as suites

from swarmadapt import AOSampler, SwarmSampler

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

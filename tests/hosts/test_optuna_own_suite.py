"""The tests that Optuna ships for samplers, from the installed package."""

import pytest

cases = pytest.importorskip("optuna.testing.pytest_samplers")

from mutandis_optuna import MutandisSampler  # noqa: E402


class TestMutandisSampler(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self, seed):
        return lambda: MutandisSampler(seed=seed)

import os

import pytest

import mutandis as mt


@pytest.fixture(params=mt.STRATEGIES)
def strategy(request):
    return request.param


@pytest.fixture
def seed():
    """Set MUTANDIS_TEST_SEED to see that the tests hold for other seeds."""
    return int(os.environ.get("MUTANDIS_TEST_SEED", "1"))

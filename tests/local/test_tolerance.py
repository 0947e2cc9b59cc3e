"""A looser `ftol` gives a rougher answer sooner."""

import numpy as np
import pytest

import mutandis as mt
from support import rosenbrock


@pytest.mark.parametrize("least", [0, 1])
def test_a_loose_ftol_is_met_and_costs_no_more_than_the_default(least, seed):
    def run(**options):
        return mt.minimize(lambda x: least + rosenbrock(x), np.zeros(4), seed=seed, **options)

    strict, loose = run(), run(ftol=1e-4)
    assert loose.converged and loose.fun <= least * (1 + 3e-4) + 1e-12
    assert loose.nfev <= 1.1 * strict.nfev

"""The map from the whole line onto the bounds."""

import numpy as np
import pytest

from mutandis.space.fold import Fold

LOWER, UPPER = np.array([0, -5, -np.inf, -np.inf]), np.array([1, np.inf, 2, np.inf])
MARGIN = np.array([0.05, 0.3, 0.1, 0.2])
FOLD = Fold(LOWER, UPPER, MARGIN)


@pytest.fixture
def v(seed):
    return 4 * np.random.default_rng(seed).standard_normal((2000, 4))


def test_the_image_is_within_the_bounds_and_the_inside_stays(v):
    x = FOLD.apply(v.copy())
    assert ((x >= LOWER) & (x <= UPPER)).all()
    inside = (v >= LOWER + MARGIN) & (v <= UPPER - MARGIN)
    assert np.array_equal(x[inside], v[inside])


def test_a_bound_is_reached_with_slope_zero_and_the_slope_has_no_jump():
    line = np.arange(-3, 3, 1e-4)
    x = FOLD.apply(np.tile(line[:, None], 4))[:, 0]
    slopes = np.diff(x) / 1e-4
    assert [x.min(), x.max()] == pytest.approx([0, 1], abs=1e-7)
    assert np.abs(slopes).max() == pytest.approx(1)
    assert np.abs(np.diff(slopes)).max() == pytest.approx(1e-4 / (2 * MARGIN[0]), rel=1e-3)


def test_the_inverse_finds_the_mirror_image_that_was_meant(v):
    assert FOLD.invert(FOLD.apply(v.copy()), v) == pytest.approx(v, abs=1e-6)

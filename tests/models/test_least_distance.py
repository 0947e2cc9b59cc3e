"""The nearest point of a polyhedron."""

import numpy as np
import pytest

from mutandis.models.least_distance import box_rows, least_distance, relaxed_least_distance


def test_the_solution_meets_the_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        goal, inside = 3 * rng.standard_normal((2, 4))
        normals = rng.standard_normal((7, 4))
        levels = -normals @ inside - rng.random(7)
        scales = 10.0 ** rng.integers(-9, 9, 7)
        w, multipliers = least_distance(goal, scales[:, None] * normals, scales * levels)
        slack, multipliers = levels + normals @ w, scales * multipliers
        assert slack.max() < 1e-8
        assert multipliers.min() >= 0
        assert multipliers * slack == pytest.approx(0, abs=1e-6)
        assert goal - w == pytest.approx(multipliers @ normals, abs=1e-8)


def test_the_nearest_point_of_a_box_is_the_clipped_one():
    lower, upper, goal = np.array([0, -np.inf, -1]), np.array([1, 2, np.inf]), np.array([3.0, -7, -4])
    w, _ = least_distance(goal, *box_rows(np.zeros(3), np.eye(3), lower, upper))
    assert w == pytest.approx([1, -7, -1])


def test_rows_that_contradict_each_other_have_no_solution_until_they_are_relaxed():
    goal, normals, levels = np.zeros(1), np.array([[-1.0], [1.0]]), np.array([2.0, -1.0])  # 2 ≤ w ≤ 1
    assert least_distance(goal, normals, levels) is None
    assert 0 < relaxed_least_distance(goal, normals, levels)[0][0] <= 1

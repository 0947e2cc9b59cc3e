import numpy as np
import pytest

from mutandis.problems import ConstrainedLinear, Corridor, Ridge, RudolphQuadratic, Sphere

AXIS = np.array([-1.0, 2.0, 0.5, 2.0])
PROBLEMS = [
    Sphere(),
    RudolphQuadratic(),
    Ridge(1.5, 0.3),
    Ridge(axis=AXIS),
    Corridor(),
    Corridor(2.0, "cylindrical", AXIS),
    ConstrainedLinear(0.3),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_array_of_points_gives_what_each_point_gives(problem):
    X = np.random.default_rng(0).standard_normal((6, 4))
    for method in (problem, problem.distance, problem.position, getattr(problem, "constraints", problem)):
        np.testing.assert_allclose(method(X), [method(list(x)) for x in X])


def test_rudolphs_quadratic_has_his_matrix():
    assert RudolphQuadratic.hessian(2).tolist() == [[4, 2], [2, 2]]
    x = np.random.default_rng(0).standard_normal(10)
    assert RudolphQuadratic()(x) == pytest.approx(x @ RudolphQuadratic.hessian(10) @ x / 2)


@pytest.mark.parametrize("axis", [AXIS, -AXIS, [1, 0, 0, 0], [-1, 0, 0, 0], [0, 0, 3, 0]])
def test_a_rotated_ridge_is_oymans_equation(axis):
    v = axis / np.linalg.norm(axis)
    x = np.random.default_rng(1).standard_normal(4)
    assert Ridge(3, 0.2, axis)(x) == pytest.approx(0.2 * np.linalg.norm((v @ x) * v - x) ** 3 - v @ x)


def test_the_noise_follows_the_parent_or_else_the_point():
    sphere, X = Sphere(noise=4, seed=0), np.full((20_000, 10), 2.0)
    assert sphere(X).std() == pytest.approx(4 * 2 * 40 / 10, rel=0.03)
    assert sphere(X, parent=np.ones(10)).std() == pytest.approx(4 * 2 * 10 / 10, rel=0.03)
    assert sphere(X).mean() == pytest.approx(40, abs=1)


def test_the_corner_of_a_rectangular_corridor_is_outside_the_cylinder():
    assert Corridor(1.0).constraints([50, 0.9, -0.9]).max() < 0
    assert Corridor(1.0, "cylindrical").constraints([50, 0.9, -0.9]).max() > 0
    assert Corridor(1.0).constraints([0, 0, -1.5]).tolist() == [-1, 0.5]


def test_the_constrained_linear_problem_falls_along_its_wall():
    problem, along = ConstrainedLinear(0.3), np.array([np.sin(0.3), -np.cos(0.3)])
    assert problem.constraints(5 * along) == pytest.approx(0)
    assert problem(5 * along) == pytest.approx(-5 * np.sin(0.3))
    assert problem.constraints([1, 0]) > 0


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Sphere(-1), "noise"),
        (lambda: Ridge(weight=0), "weight"),
        (lambda: Ridge(axis=[0, 0]), "axis"),
        (lambda: Ridge(axis=[1, 1])(np.ones(3)), "2 coordinates"),
        (lambda: Corridor(shape="round"), "cylindrical"),
        (lambda: ConstrainedLinear(30), "radians"),
    ],
)
def test_bad_problems_are_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()

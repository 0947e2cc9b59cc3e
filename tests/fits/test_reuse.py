"""The Jacobian comes from the points at hand where those are good enough, and only there."""

import numpy as np
import pytest

import mutandis as mt

T = np.linspace(0, 5, 30)
X = np.array([3, 0.7, 1])


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


def printed(p):
    return np.array([float(f"{value:.5e}") for value in decay(p)])


SLOPES = np.column_stack([np.exp(-X[1] * T), -X[0] * T * np.exp(-X[1] * T), T**0])
NOISE = 0.01 * np.cos(9 * T)
DATA = decay(X) + NOISE - SLOPES @ np.linalg.pinv(SLOPES) @ NOISE  # so that X is the minimum
ERRORS = np.linalg.norm(np.linalg.pinv(SLOPES), axis=1)
ITERATE = [[2e-6, -1e-6, 3e-6]]


def axes(length):
    return (length * np.eye(3)).tolist()


@pytest.mark.parametrize(
    ("model", "centre", "moves", "probes"),
    [
        (decay, 0, ITERATE + axes(1e-7), 0),
        (decay, -1e-6, ITERATE + axes(1e-6), 0),
        (decay, 0, axes(-1e-6), 1),
        (decay, 0, ITERATE + axes(1e-7)[:2], 2),
        (decay, 0, ITERATE + axes(1e-7) + axes(0.05), 0),
        (printed, 0, axes(1e-7) + axes(2e-3) + axes(-2e-3), 0),
        (printed, 0, ITERATE + axes(1e-6), 1 + 2 * 3),
    ],
    ids=["verified", "a probe is best", "unverified", "one missing", "long ones too", "central", "too short"],
)
def test_only_what_is_missing_or_doubtful_is_measured(model, centre, moves, probes):
    points = (X * (1 + centre)) * (1 + np.array([[0, 0, 0], *moves]))
    opt = mt.create("cma", X, residuals=True, target=1e300, absolute_sigma=True)
    opt.tell(points, [model(p) - DATA for p in points])
    while not opt.stop():
        asked = opt.ask()
        opt.tell(asked, [model(p) - DATA for p in asked])
    assert opt.nfev - len(points) == probes
    assert opt.result.stderr == pytest.approx(ERRORS, rel=0.005)


def test_short_probes_that_come_back_rounded_to_the_centre_are_not_waited_for():
    opt = mt.create("cma", X, residuals=True, target=1e300, absolute_sigma=True)
    points = X[None]
    while not opt.stop():
        opt.tell(points, [decay(p) - DATA for p in points])
        points = opt.ask().round(4)
    assert opt.nfev <= 1 + 4 + 2 * 3
    assert opt.result.stderr == pytest.approx(ERRORS, rel=0.005)


def test_a_search_that_moves_until_the_budget_ends_has_errors_at_its_last_point(seed):
    fit = mt.least_squares(
        lambda p: decay(p) - DATA, [1, 1, 0], strategy="cma", budget=150, seed=seed, absolute_sigma=True
    )
    slopes = np.column_stack([np.exp(-fit.x[1] * T), fit.x[0] * T * np.exp(-fit.x[1] * T), T**0])
    assert fit.stderr == pytest.approx(np.linalg.norm(np.linalg.pinv(slopes), axis=1), rel=0.05)


@pytest.mark.parametrize("model", [decay, printed])
def test_an_interval_of_one_standard_error_covers_the_truth_two_times_in_three(model, seed):
    rng, hits = np.random.default_rng(seed), []
    for _ in range(150):
        data = decay(X) + 0.01 * rng.standard_normal(len(T))
        start = X + np.linalg.pinv(SLOPES) @ (data - decay(X))  # the minimum, but for a hundredth of an error
        fit = mt.least_squares(lambda p, data=data: model(p) - data, start, strategy="cma", target=1e300)
        hits.append(np.abs(fit.x - X) <= fit.stderr)
    assert 0.57 < np.mean(hits) < 0.78

"""Each stage of a local search, on its own."""

import math

import numpy as np
import pytest

from mutandis.common.batch import Batch
from mutandis.local.bowl import BowlCheck
from mutandis.local.censored import uncensored
from mutandis.local.check import Check
from mutandis.local.descent import Descent
from mutandis.local.finding import Finding
from mutandis.local.jacobian import JacobianCheck
from mutandis.local.ladder import Ladder
from mutandis.local.landscape import Landscape
from mutandis.local.line_search import next_length
from mutandis.local.merit import Merit
from mutandis.local.opening import Opening
from mutandis.local.power import Power
from mutandis.local.precision import Precision, tiny_step
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region
from mutandis.local.trust_region import TrustRegion
from mutandis.models.archive import Archive
from mutandis.space.variables import Variables
from support import ellipsoid, rosenbrock, rotation, shifted_sphere, sphere


class Ground:
    """A function, with the region and the archive that a stage needs."""

    def __init__(self, f, x0, seed, bounds=None, exact=False):
        self.f, self.x0, self.nfev = f, np.array(x0, float), 0
        self.archive = Archive(len(x0), 500)
        variables = Variables(x0, None, bounds, None)
        landscape = Landscape(variables, None, np.random.default_rng(seed), 1e-11, 1e-15, self.archive)
        self.region = Region(landscape, variables.x0, variables.sigma0)
        self.region.precision.exact = exact

    def evaluate(self, x):
        self.nfev += 1
        value = float(self.f(x))
        batch = Batch.unevaluated(x[None], x[None], np.empty((1, 0)), 0)
        batch.values[0] = value
        self.archive.add(batch)
        return np.array([value]) if math.isfinite(value) else None

    def position(self, step=0.1):
        return Position(self.x0, self.evaluate(self.x0), step * np.eye(len(self.x0)))

    def run(self, stage, k=None, until=-math.inf):
        """Drive a stage to its end, or to a value; returns the rounds."""
        for rounds in range(3000):
            proposals = stage.propose(k or stage.wanted, self.region)
            stage.receive([Evaluation(x, self.evaluate(x), note) for x, note in proposals], self.region)
            if stage.ended or stage.position.responses[0] <= until:
                return rounds + 1
        raise AssertionError("the stage does not end")


def test_the_opening_takes_one_step_along_each_axis_if_the_scales_are_fair(seed):
    ground = Ground(shifted_sphere, np.full(6, 3.0), seed)
    ground.run(opening := Opening.at(ground.x0, np.empty(0), np.ones(6), ground.region))
    assert ground.nfev == 7 and opening.position.responses[0] < shifted_sphere(ground.x0)


def test_the_opening_corrects_a_scale_in_either_direction(seed):
    ground = Ground(lambda x: shifted_sphere(x * [1e6, 1, 1e-10]), np.zeros(3), seed)
    ground.run(opening := Opening.at(ground.x0, np.empty(0), np.ones(3), ground.region))
    assert opening.scales[0] < 1e-4 and opening.scales[1] == 1 and opening.scales[2] > 1e3


def test_the_ladder_finds_the_width_of_a_peak_and_leaves_a_fair_scale(seed):
    ground = Ground(lambda x: (x[0] - 1) ** 2 - math.exp(-((x[1] - 58_000.7) ** 2)), [3, 58_000], seed)
    ground.run(ladder := Ladder.at(ground.x0, ground.evaluate(ground.x0), ground.region.steps, ground.region))
    assert ladder.scales[0] == pytest.approx(1.5) and 0.05 < ladder.scales[1] < 5


@pytest.mark.parametrize(
    "seen", [float, np.float32, lambda value: float(f"{value:.3e}")], ids=["exact", "single", "four"]
)
def test_the_trust_region_needs_few_digits(seen, seed):
    ground = Ground(lambda x: seen(rosenbrock(x)), [-1.2, 1], seed)
    ground.run(search := TrustRegion.at(ground.position()), until=1e-8)
    assert rosenbrock(search.x) < 1e-7 and ground.nfev < 200


@pytest.mark.parametrize(("power", "share"), [(2, 0.7), (1, 1.5)])
def test_the_trust_region_takes_the_root_of_a_steep_function_only(power, share, seed):
    def evaluations(takes_roots):
        ground = Ground(lambda x: ellipsoid(x - 1, 100) ** power, np.full(5, 4.0), seed)
        ground.region.takes_roots = takes_roots
        ground.run(TrustRegion.at(ground.position(1.0)), until=1e-8)
        return ground.nfev

    assert evaluations(True) < share * evaluations(False)


def test_the_trust_region_ends_exactly_on_a_bound(seed):
    ground = Ground(lambda x: sphere(x - [2, 0.5, -1]), [0.5] * 3, seed, bounds=(0, 1))
    ground.run(search := TrustRegion.at(ground.position()))
    assert search.x == pytest.approx([1, 0.5, 0], abs=1e-7)


def descent_on(ground):
    return Descent.at(ground.x0, np.empty(0), None, ground.region, scales=True)


def test_the_descent_solves_a_quadratic_in_about_n_gradients(seed):
    turn = rotation(6, seed)
    ground = Ground(lambda x: ellipsoid(turn @ (x - 1), 1e4), np.zeros(6), seed, exact=True)
    ground.run(descent := descent_on(ground), until=1e-8)
    assert descent.position.responses[0] <= 1e-8 and ground.nfev < 14 * 9


def test_the_descent_turns_spare_workers_into_fewer_rounds(seed):
    def rounds(k):
        ground = Ground(rosenbrock, np.zeros(5), seed, exact=True)
        count = ground.run(descent := descent_on(ground), k, until=1e-8)
        assert rosenbrock(descent.x) <= 1e-8
        return count

    assert rounds(30) < 0.6 * rounds(None)


@pytest.mark.parametrize(
    ("f", "finding"),
    [
        (shifted_sphere, Finding.MINIMUM),
        (lambda x: np.float32(1 + shifted_sphere(x)), Finding.MINIMUM),
        (lambda x: shifted_sphere(x + 1e-4), Finding.BETTER_POINT),
        (lambda x: (x[0] - 1) ** 2 - (x[1] - 1) ** 2, Finding.BETTER_POINT),
        (lambda x: np.abs(x - 1).sum(), Finding.UNSURE),
        (lambda x: shifted_sphere(x) if x[0] <= 1 else np.nan, Finding.UNSURE),
        (lambda x: 5.0, Finding.PLATEAU),
    ],
    ids=["bowl", "rounded bowl", "slope", "saddle", "kink", "wall", "plateau"],
)
def test_the_check_tells_a_minimum_from_its_look_alikes(f, finding, seed):
    ground = Ground(f, [1, 1], seed)
    ground.run(check := Check.at(ground.position(1e-8), ground.region))
    assert check.finding(ground.region) is finding


def test_a_variable_that_is_a_rounding_error_from_its_bound_counts_as_on_it(seed):
    ground = Ground(lambda x: sphere(x - [0.5, -1]), [0.5, 1e-17], seed, bounds=(0, 1), exact=True)
    ground.run(check := Check.at(ground.position(1e-8), ground.region))
    assert check.finding(ground.region) is Finding.MINIMUM


@pytest.mark.parametrize(
    ("f", "is_minimum"),
    [
        (lambda x: sphere(x + 1) - x[0] * x[1], True),
        (lambda x: np.float32(sphere(x + 1)), True),
        (lambda x: 1 + 10 * abs(x[0] - 3 * x[1]) - 0.1 * x.sum(), False),
    ],
    ids=["slope", "rounded slope", "kink that leads down"],
)
def test_a_corner_whose_edges_rise_is_a_minimum_only_without_a_kink(f, is_minimum, seed):
    ground = Ground(f, [0, 0], seed, bounds=(0, 1))
    ground.run(check := Check.at(ground.position(1e-8), ground.region))
    assert (check.finding(ground.region) is Finding.MINIMUM) is is_minimum


def test_the_check_sees_a_sharp_floor_fall_where_the_last_digit_of_a_variable_shows(seed):
    time = 1.7e9
    ground = Ground(lambda x: 1 + abs(x[0] * time + x[1]) - x[0] / 10, [0.3, -0.3 * time], seed, exact=True)
    along, across = [1e-8, -1e-8 * time], [1e-17, 1e-8]
    position = Position(ground.x0, ground.evaluate(ground.x0), np.column_stack([along, across]))
    ground.run(check := Check.at(position, ground.region))
    assert check.finding(ground.region) is Finding.BETTER_POINT


@pytest.mark.parametrize("power", [1, 2], ids=["kink", "bowl"])
def test_the_moves_that_a_check_hands_on_rise_alike(power, seed):
    ground = Ground(lambda x: abs(x[0] - 1) ** power + 100 * abs(x[1] - 1) ** power, [1, 1], seed)
    position = Position(ground.x0, ground.evaluate(ground.x0), np.diag([2e-8, 1e-8]))
    ground.run(check := Check.at(position, ground.region))
    first, second = (ground.f(ground.x0 + move) for move in check.rising_moves(ground.region))
    assert first / second == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("f", "is_minimum"),
    [
        (lambda x: 1 + sphere(x), True),
        (lambda x: 1 + sphere(x - 2e-5), False),
        (lambda x: 1 + sphere(x) - 3 * x[0] * x[1], False),
        (lambda x: 1 + (x[0] + x[1]) ** 2, False),
        (lambda x: 1 + np.abs(x).sum(), False),
        (lambda x: 1 + sphere(x) if x[0] <= 0 else np.nan, False),
    ],
    ids=["bowl", "off the bottom", "saddle between the axes", "trough", "kink", "wall"],
)
def test_the_bowl_check_passes_only_the_bottom_of_a_bowl(f, is_minimum, seed):
    ground = Ground(f, [0, 0], seed)
    position = Position(ground.x0, ground.evaluate(ground.x0), root=np.eye(2) / math.sqrt(2))
    ground.run(check := BowlCheck.at(position, 1e-12, np.full(2, 1e-6), ground.region))
    assert check.shows_a_minimum() is is_minimum and ground.nfev == 1 + 7


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("residuals", "bounds", "is_minimum"),
    [
        (lambda x: [x[0] - 1, x[1] - 2, x[1]], None, True),
        (lambda x: [x[0] - 1.1, x[1] - 2, x[1]], None, False),
        (lambda x: [x[0] - 1.1, x[1] - 2, x[1]], [(0, 1), (0, 5)], True),
        (lambda x: [x[0] - 0.9, x[1] - 2, x[1]], [(0, 1), (0, 5)], False),
        (lambda x: [x[0] + x[1] - 1, x[0] + x[1] - 3, 1], None, False),
        (lambda x: [x[0], x[0] - 2, 1 + math.exp(-30 * x[1])], None, False),
    ],
    ids=["minimum", "slope", "held by a bound", "free to leave a bound", "deficient rank", "dead variable"],
)
def test_the_jacobian_check_passes_only_a_determined_minimum(residuals, bounds, is_minimum, exact, seed):
    ground = Ground(lambda x: sphere(np.array(residuals(x))), [1, 1], seed, bounds, exact)
    check = JacobianCheck.at(ground.position(), np.array(residuals(ground.x0)), ground.region)
    probes = check.propose(check.wanted, ground.region)
    check.receive(
        [Evaluation(x, ground.evaluate(x), note, np.array(residuals(x))) for x, note in probes], ground.region
    )
    assert check.ended and len(probes) == (2 if exact else 4)
    assert check.shows_a_minimum(ground.region) is is_minimum


def test_a_constraint_that_is_zero_inside_is_continued_from_outside():
    z = np.array([(a, b) for a in (-1.0, 0.1, 1.0) for b in (-1.0, 0.1, 1.0)])
    plane = z.dot([1, 2]) - 0.5
    levels, centre = uncensored(z, np.column_stack([np.maximum(plane, 0), plane]), np.array([0, -0.5]))
    assert levels == pytest.approx(np.column_stack([plane, plane])) and centre == pytest.approx([-0.5, -0.5])


@pytest.mark.parametrize(
    ("seen", "exact", "jitter"),
    [(float, True, False), (np.float32, False, False), (lambda v: v * (1 + hash(v) % 997 * 1e-6), False, True)],
    ids=["exact", "rounded", "wobbly"],
)
def test_a_tiny_step_shows_the_precision(seen, exact, jitter, seed):
    x, precision = np.array([0.3, 2.1]), Precision()
    move = tiny_step(x, np.ones(2), np.random.default_rng(seed))
    precision.judge(float(seen(sphere(x))), float(seen(sphere(x + move))), slope=5 * np.abs(move).sum())
    assert (precision.exact, precision.jitter > 0) == (exact, jitter)


def test_crossing_a_slack_constraint_is_no_gain():
    merit = Merit()
    merit.adapt(multipliers=np.zeros(1), slopes=np.array([1.0, 1e-3]))
    assert not merit.prefers(np.array([-1.0, 2e-3]), np.array([0.0, -1.0]))


def test_the_line_search_finds_the_minimum_of_a_parabola():
    for length in (0.5, 20.0):
        assert next_length(-6.0, [[length, (length - 3) ** 2 - 9]], 0.01) == pytest.approx(3)
    assert next_length(-6.0, [[3.0, -9.0]], 0.01) is None


def test_a_steep_power_of_a_quadratic_is_undone():
    power = Power()
    for a, b in [(8.0, 4.0), (4.0, 1.0)]:  # steps on (x² + 1)⁵
        power.revise([(x * x + 1) ** 5 for x in (a, b)], [10 * x * (x * x + 1) ** 4 * (b - a) for x in (a, b)])
    assert power.exponent == pytest.approx(1 / 5, rel=0.05)
    assert power.revise((1.0, -1.0), (-2.0, -2.0)) and power.exponent == 1

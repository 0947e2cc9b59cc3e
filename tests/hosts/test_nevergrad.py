import pickle
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mutandis as mt
from support import Recorded, ellipsoid, shifted_sphere, sphere

ng = pytest.importorskip("nevergrad")

from mutandis_nevergrad import Mutandis, ParametrizedMutandis, register  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Lambda as constraint", "ignore:Bounds are", "ignore:Clipping very high")
SAMPLES = Path(__file__).parents[1] / "samples"
WRITER = runpy.run_path(str(SAMPLES / "write_nevergrad.py"))


@pytest.fixture
def make(seed):
    def seeded(parametrization, budget=None, configured=Mutandis, **arguments):
        optimizer = configured(parametrization, budget, **arguments)
        optimizer.parametrization.random_state.seed(seed)
        return optimizer

    return seeded


@pytest.fixture
def created(monkeypatch):
    """The arguments of each `mt.create`."""
    calls, create = [], mt.create
    monkeypatch.setattr(mt, "create", lambda name, *args, **kw: calls.append(kw) or create(name, *args, **kw))
    return calls


def loop(optimizer, f, evaluations):
    values = []
    for _ in range(evaluations):
        candidate = optimizer.ask()
        optimizer.tell(candidate, f(*candidate.args, **candidate.kwargs))
        values.append(candidate.value)
    return values


def solve(optimizer, f, target, **arguments):
    """The recommendation, as soon as a loss is below `target`: Nevergrad's own work for a candidate is slow."""
    stopper = ng.callbacks.EarlyStopping(lambda optimizer: optimizer.current_bests["minimum"].mean < target)
    optimizer.register_callback("ask", stopper)
    return optimizer.minimize(f, **arguments)


def above_the_line(x):
    return x[0] + x[1] - 1


class Halving:
    def update(self, sigma, generation):
        return sigma / 2


def test_each_strategy_is_registered_and_minimises(strategy, make):
    ours = [c for c in ng.optimizers.registry.values() if isinstance(c, ParametrizedMutandis)]
    (configured,) = [c for c in ours if c.config()["strategy"] == strategy]
    assert ng.optimizers.registry[configured.name] is configured
    assert shifted_sphere(solve(make(3, 600, configured), shifted_sphere, 0.1).value) < 0.1


def test_the_names():
    assert {"Mutandis", "MutandisCMA", "MutandisOnePlusLambda", "MutandisWeighted"} <= set(ng.optimizers.registry)


def test_the_points_are_exactly_those_of_mutandis_itself(make, seed):
    start, sigma = np.array([3.0, 1e6, -2.0]), np.array([0.3, 7.0, 1.1])
    f = lambda x: ellipsoid(x - start + 1, 100)  # noqa: E731
    asked = loop(make(ng.p.Array(init=start).set_mutation(sigma=sigma), 150), f, 60)
    own = mt.create("auto", start, sigma, budget=150, seed=np.random.RandomState(seed))
    for value in asked:
        (x,) = own.ask(1)
        np.testing.assert_array_equal(value, x)
        own.tell(x, f(x))


@pytest.mark.parametrize(
    ("n", "budget", "options", "step"),
    [
        (2, 100, {"strategy": "cma"}, 3),
        (50, None, {"strategy": "cma"}, 3),
        (50, 100, {"strategy": "cma"}, 0.91),
        (50, 100, {"noisy": True}, 0.91),
        (1500, 100, {}, 0.1662),
        (50, 100, {}, 3),
        (50, 100, {"scale": 2}, 6),
    ],
)
def test_samples_narrow_in_many_variables_but_a_local_search_does_not(n, budget, options, step, make, created):
    make(ng.p.Array(shape=(n,)).set_mutation(sigma=3), budget, ParametrizedMutandis(**options)).ask()
    (steps,) = created[-1]["sigma0"].values()
    np.testing.assert_allclose(steps, step, rtol=1e-3)


def test_a_users_own_parts_are_registered_and_used(make):
    register("Halving", "one_plus_lambda", popsize=2, step_size=Halving(), scale=100)
    try:
        values = loop(make(2, 80, ng.optimizers.registry["Halving"]), sphere, 80)
        with pytest.raises(ValueError, match="unregister"):
            register("Halving")
    finally:
        ng.optimizers.registry.unregister("Halving")
    assert np.abs(values[:4]).max() > 10
    assert np.ptp(values[-4:], axis=0).max() < 1e-7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "cmaes"}, "cma"),
        ({"popsze": 3}, "popsize"),
        ({"bounds": (0, 1)}, "lower="),
        ({"seed": 1}, "random_state"),
        ({"objectives": 2}, "list of losses"),
        ({"residuals": True}, "sum of squares"),
        ({"scale": 0}, "scale must be"),
        ({"handler": mt.Resample}, "instance"),
    ],
)
def test_bad_options_are_refused_before_registering(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        register("Refused", **options)
    assert "Refused" not in ng.optimizers.registry


def scalar(init, lower, upper, method="bouncing"):
    return ng.p.Scalar(init=init).set_bounds(lower, upper, method=method)


@pytest.mark.parametrize(
    ("parameter", "bounds", "whole"),
    [
        (lambda: ng.p.Scalar(lower=-2, upper=7), (-2, 7), False),
        (lambda: ng.p.Scalar(init=1, lower=0), (0, np.inf), False),
        (lambda: scalar(0.5, 0, 4, "clipping"), (0, 4), False),
        (lambda: scalar(0.5, 0, 4, "constraint"), (0, 4), False),
        (lambda: scalar(0.5, 0, 4, "arctan"), (-np.inf, np.inf), False),
        (lambda: ng.p.Log(lower=1e-3, upper=100, exponent=10), (-3, 2), False),
        (lambda: (-2 * ng.p.Scalar()).set_bounds(-8, 4), (-2, 4), False),
        (lambda: ng.p.Scalar(lower=0.5, upper=9.5).set_integer_casting(), (1, 9), True),
        (lambda: ng.p.TransitionChoice("abcde", repetitions=2), (0, 0, 4, 4), True),
    ],
)
def test_bounds_and_integers_reach_the_optimiser(parameter, bounds, whole, make, created):
    make(parameter(), 10).ask()
    (arguments,) = created
    (variable,) = arguments["x0"].values()
    np.testing.assert_allclose([*variable.low, *variable.high], bounds)
    assert isinstance(variable, mt.Integer if whole else mt.Real)
    assert arguments["constraints"] is None


@pytest.mark.parametrize("method", ["bouncing", "clipping", "constraint"])
def test_an_optimum_on_the_bounds(method, make):
    f = Recorded(lambda x: sphere(x - [[5, 0.3], [-5, 0.7]]))
    best = solve(make(ng.p.Array(init=np.full((2, 2), 0.5)).set_bounds(0, 1, method=method), 700), f, 41 + 1e-6)
    np.testing.assert_allclose(best.value, [[1, 0.3], [0, 0.7]], atol=1e-3)
    assert f.points.min() >= 0 and f.points.max() <= 1


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        (lambda: ng.p.Scalar(lower=-3, upper=4).set_integer_casting(), range(-3, 5)),
        (lambda: (10 * ng.p.Scalar(lower=0, upper=1)).set_integer_casting(), range(11)),
        (lambda: scalar(1, 0, 5, "tanh").set_integer_casting(), range(6)),
        (lambda: ng.ops.Int(deterministic=False)(ng.p.Scalar(lower=0, upper=5)), range(6)),
        (lambda: ng.p.Log(lower=1, upper=12).set_integer_casting(), range(1, 13)),
        (lambda: ng.p.TransitionChoice("abcdef"), "abcdef"),
        (lambda: ng.p.TransitionChoice("abcdef", ordered=False), "abcdef"),
        (lambda: ng.p.Choice("abcdef"), "abcdef"),
        (lambda: ng.p.Choice("ab", deterministic=True), "ab"),
    ],
)
def test_every_discrete_value_is_reached_and_no_other(parameter, values, make):
    assert set(loop(make(parameter(), 120), lambda value: 1.0, 2 * len(values) + 5)) == set(values)


def test_log_integers_are_searched_on_a_log_scale(make):
    optimizer = make(ng.p.Log(lower=1, upper=1e6).set_integer_casting(), 150)
    values = loop(optimizer, lambda k: abs(np.log(k / 7)), 20)
    assert solve(optimizer, lambda k: abs(np.log(k / 7)), 1e-9).value == 7
    assert np.median(values[:20]) < 2e4


def test_nested_instrumentation(make):
    def loss(weights, label, *, rate, depth, solver, size):
        assert label == "fixed" and isinstance(depth, int)
        cost = {"sgd": 1.0, "lbfgs": 2.0}[solver] if isinstance(solver, str) else (solver["beta"] - 0.9) ** 2
        return sphere(weights - 0.5) + np.log10(rate / 1e-3) ** 2 + (depth - 7) ** 2 + cost + abs(size - 64) / 32

    parametrization = ng.p.Instrumentation(
        ng.p.Array(shape=(2,), lower=-1, upper=1),
        "fixed",
        rate=ng.p.Log(lower=1e-5, upper=1),
        depth=ng.p.Scalar(lower=1, upper=10).set_integer_casting(),
        solver=ng.p.Choice(["sgd", ng.p.Dict(beta=ng.p.Scalar(lower=0, upper=1)), "lbfgs"]),
        size=ng.p.TransitionChoice([16, 32, 64, 128]),
    )
    best = solve(make(parametrization, 1000), loss, 1e-2)
    assert (best.kwargs["depth"], best.kwargs["size"]) == (7, 64)
    assert loss(*best.args, **best.kwargs) == best.loss < 1e-2


def test_parameters_inside_options_are_conditional_and_transitions_keep_their_order(make, created):
    inner = ng.p.TransitionChoice([None, ng.p.Scalar(), 3])
    parametrization = ng.p.Tuple(ng.p.Choice(["a", inner]), ng.p.TransitionChoice("xyz", ordered=False))
    make(parametrization, 10).ask()
    scalar, transition, choice, unordered = created[0]["x0"].items()
    assert (scalar[1].when, transition[1].when) == ({transition[0]: 1}, {choice[0]: 1})
    assert (choice[1].when, unordered[1].when) == (None, None)
    assert (transition[1].ordered, choice[1].ordered, unordered[1].ordered) == (True, False, False)


def test_a_constraint_inside_an_option_does_not_bar_the_others(make):
    part = ng.p.Scalar()
    part.register_cheap_constraint(lambda x: x - 1)
    assert make(ng.p.Choice([part, -5.0]), 20).minimize(float).value == -5


def test_choices_are_learnt_without_order_and_survive_copying(make):
    costs = np.array([1, 9, 2, 9, 0, 9, 1])
    best = solve(make(ng.p.Choice(7, repetitions=4), 700), lambda picks: float(costs[list(picks)].sum()), 0.5)
    assert best.value == best.copy().value == best.spawn_child().value == (4, 4, 4, 4)


@pytest.mark.parametrize("num_workers", [3, 40])
def test_results_in_any_order(num_workers, make, seed):
    optimizer, rng = make(4, 1000, num_workers=num_workers), np.random.default_rng(seed)
    running = [optimizer.ask() for _ in range(num_workers)]
    for _ in range(1000 - num_workers):
        candidate = running.pop(rng.integers(num_workers))
        optimizer.tell(candidate, shifted_sphere(candidate.value))
        running.append(optimizer.ask())
        if candidate.loss < 1e-4:
            break
    assert optimizer.recommend().loss < 1e-4


def test_an_executor_in_batch_mode(make):
    with ThreadPoolExecutor(2) as executor:
        best = solve(make(3, 600, num_workers=30), shifted_sphere, 1e-3, executor=executor, batch_mode=True)
    assert best.loss < 1e-3


def test_a_suggestion_is_asked_first_and_the_search_goes_on_from_it(make):
    optimizer = make(ng.p.Dict(x=ng.p.Array(shape=(3,)), kind=ng.p.Choice("abc"), k=ng.p.TransitionChoice(9)), 200)
    optimizer.suggest({"x": np.full(3, 1000.5), "kind": "c", "k": 8})
    values = loop(optimizer, lambda v: sphere(v["x"] - 1000) + (v["kind"] != "c") + abs(v["k"] - 8), 100)
    assert (values[0]["kind"], values[0]["k"]) == ("c", 8)
    assert min(value["x"].min() for value in values) > 900
    assert optimizer.recommend().loss < 0.5


def test_points_that_were_never_asked(make):
    optimizer = make(2, 100)
    loop(optimizer, shifted_sphere, 3)
    stranger = optimizer.parametrization.spawn_child(new_value=[1.0, 1.0])
    optimizer.tell(stranger, 0.0)
    optimizer.tell(stranger, 0.0)
    assert optimizer.recommend() is stranger
    assert optimizer.num_tell_not_asked == 2


@pytest.mark.parametrize(
    ("constraint", "handler", "error"),
    [
        (above_the_line, None, 1e-6),
        (lambda x: above_the_line(x) >= 0, None, 0.1),
        (above_the_line, mt.Resample(), 1e-2),
        (above_the_line, mt.AugmentedLagrangian(), 1e-2),
    ],
)
def test_cheap_constraints_hold_at_every_call(constraint, handler, error, make):
    optimizer, f = make(2, 300, ParametrizedMutandis(handler=handler)), Recorded(sphere)
    optimizer.parametrization.register_cheap_constraint(constraint)
    assert 0.5 - 1e-12 <= solve(optimizer, f, 0.5 + error).loss < 0.5 + error
    assert above_the_line(f.points.T).min() >= 0


def test_a_cheap_constraint_on_a_part(make):
    part = ng.p.Array(shape=(2,))
    part.register_cheap_constraint(above_the_line)
    optimizer = make(ng.p.Instrumentation(ng.p.Scalar(), x=part), 120)
    best = solve(optimizer, lambda y, x: sphere(x) + (y - 2) ** 2, 0.5001)
    np.testing.assert_allclose([*best.args, *best.kwargs["x"]], [2, 0.5, 0.5], atol=0.02)


def test_nevergrad_finds_the_feasible_region_where_the_handler_cannot(make):
    optimizer = make(1, 60, ParametrizedMutandis(handler=mt.Resample(tries=20)))
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] - 50)
    assert 50 <= solve(optimizer, sphere, 50.5**2).value[0] < 50.5


@pytest.mark.parametrize(
    ("parameter", "constraint", "least"),
    [
        (lambda: ng.p.Array(shape=(2,)), lambda x: x[0] >= 5, 25),
        (lambda: ng.p.Array(shape=(10,)), lambda x: bool(x[0] >= 5 and x[1] <= -20), 425),
        (lambda: ng.p.Array(shape=(2,)), lambda x: 300 <= x[0] <= 400, 300**2),
    ],
)
def test_a_boolean_constraint_that_is_met_only_far_from_the_start(parameter, constraint, least, make):
    optimizer, f, check = make(parameter(), 30), Recorded(sphere), Recorded(constraint)
    optimizer.parametrization.register_cheap_constraint(check)
    best = optimizer.minimize(f)
    assert all(map(constraint, f.calls))
    assert constraint(best.value) and least <= best.loss < 1.2 * least
    assert len(check.calls) < 150 * 30


def test_the_first_feasible_point_is_the_nearest_whole_one(make):
    optimizer = make(
        ng.p.Array(shape=(3,)).set_integer_casting(), 30, ParametrizedMutandis(handler=mt.Resample(tries=5))
    )
    optimizer.parametrization.register_cheap_constraint(lambda x: x[1] > 99)
    assert optimizer.ask().value.tolist() == [0, 100, 0]


@pytest.mark.parametrize("called_noisy", [True, False])
def test_as_the_parts_of_a_split_optimizer(called_noisy, make):
    split = ng.optimizers.ConfSplitOptimizer(
        num_optims=2, multivariate_optimizer=Mutandis, non_deterministic_descriptor=called_noisy
    )
    centre = np.linspace(-0.7, 0.8, 6)
    assert sphere(make(6, 300, split).minimize(lambda x: sphere(x - centre)).value - centre) < 1e-2


def test_a_handler_for_cheap_constraints_does_no_harm_without_any(make):
    assert solve(make(2, 300, ParametrizedMutandis(handler=mt.Resample())), shifted_sphere, 1e-4).loss < 1e-4


def test_violations_reach_the_handler_apart_from_the_loss(make):
    seen = []

    class Watching(mt.AugmentedLagrangian):
        def observe(self, generation, search):
            seen.append((generation.x, generation.values, generation.constraints))
            super().observe(generation, search)

    optimizer = make(2, 600, ParametrizedMutandis("cma", handler=Watching()))
    best = optimizer.minimize(sphere, constraint_violation=[lambda x: -above_the_line(x), lambda x: x[0] - 9])
    np.testing.assert_allclose(best.value, 0.5, atol=1e-3)
    x, values, constraints = map(np.concatenate, zip(*seen, strict=True))
    np.testing.assert_array_equal(values, [sphere(row) for row in x])
    np.testing.assert_array_equal(constraints, np.column_stack([-above_the_line(x.T), x[:, 0] - 9]))


def test_violations_reported_only_when_there_are_some(make):
    optimizer = make(ng.p.Array(init=[9.0, 9.0]), 700)
    for _ in range(700):
        candidate = optimizer.ask()
        slack = above_the_line(candidate.value)
        optimizer.tell(candidate, sphere(candidate.value), [-slack] if slack < 0 else None)
        if slack >= 0 and candidate.loss < 0.51:
            break
    assert 0.5 - 1e-12 <= sphere(optimizer.recommend().value) < 0.51


def test_with_no_feasible_point_the_least_violating_is_recommended(make):
    best = make(1, 200).minimize(sphere, constraint_violation=[lambda x: 1 + (x[0] - 3) ** 2])
    assert best.value[0] == pytest.approx(3, abs=0.05)


def test_failed_and_huge_losses_are_not_clipped(make):
    best = make(3, 600).minimize(lambda x: np.nan if x[0] > 1.5 else 1e30 * (1 + shifted_sphere(x)))
    np.testing.assert_allclose(best.value, 1, atol=1e-2)


def test_under_noise_the_estimate_is_recommended(make, seed):
    optimizer, rng = make(3, 1500), np.random.default_rng(seed)
    optimizer.parametrization.function.deterministic = False
    f = Recorded(lambda x: shifted_sphere(x) + rng.standard_normal())
    best = optimizer.minimize(f)
    assert shifted_sphere(best.value) < 0.3
    assert min(f.values) < -2 < -0.6 < best.loss < 0.9


def test_several_losses(make):
    optimizer = make(2, 200)
    optimizer.tell(ng.p.MultiobjectiveReference(), [20, 20])
    optimizer.minimize(lambda x: [sphere(x - 2), sphere(x - 3)])
    assert min(sum(candidate.losses) for candidate in optimizer.pareto_front()) < 1.2


def test_the_front_of_several_losses_is_whole_and_feasible_and_survives_a_dump(make):
    optimizer = make(2, 250)
    for number in range(250):
        candidate = optimizer.ask()
        x = candidate.value
        optimizer.tell(candidate, [sphere(x - 1), sphere(x - 6)], [x[0] - 5] if number > 10 or x[0] > 5 else None)
        optimizer = pickle.loads(pickle.dumps(optimizer)) if number == 150 else optimizer
    front = np.array([candidate.value for candidate in optimizer.pareto_front()])
    assert front[:, 0].max() <= 5
    along = front.mean(axis=1)  # the true front runs from (1, 1) by (5, 5) to (5, 6)
    assert np.diff(np.sort([1, *along, 5.5])).max() < 0.4
    for subset in ("random", "loss-covering", "hypervolume"):
        assert len(optimizer.pareto_front(3, subset)) == 3


@pytest.mark.parametrize(("strategy", "losses"), [("auto", 1), ("auto", 2), ("cma", 2)])
@pytest.mark.parametrize("limit", [-99, 0.5])
def test_a_front_has_no_infeasible_candidate(strategy, losses, limit, make):
    optimizer = make(ng.p.Array(shape=(2,), lower=-9, upper=9), 40, ParametrizedMutandis(strategy=strategy))
    for _ in range(40):
        candidate = optimizer.ask()
        x = candidate.value
        optimizer.tell(candidate, [sphere(x - 1), sphere(x + 1)] if losses == 2 else sphere(x - 1), [x[0] - limit])
    front = optimizer.pareto_front()
    assert all(candidate.value[0] <= limit for candidate in front)
    assert bool(front) == (limit > -9)


def test_evaluations_in_threads_keep_the_users_blas_threads(make):
    seen = []

    class Watching(mt.CSA):
        def update(self, sigma, generation):
            seen.extend(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")
            return super().update(sigma, generation)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as executor:
        make(8, 40, ParametrizedMutandis("cma", step_size=Watching()), num_workers=2).minimize(sphere, executor)
    assert set(seen) == {2}


@pytest.mark.parametrize(("strategy", "losses"), [("cma", 2), ("auto", 6)])
def test_losses_that_no_front_serves_go_by_the_hypervolume(strategy, losses, make, created):
    optimizer = make(2, 30, ParametrizedMutandis(strategy=strategy))
    loop(optimizer, lambda x: [sphere(x - i) for i in range(losses)], 30)
    assert optimizer.pareto_front()
    assert not any("objectives" in arguments for arguments in created)


def test_without_a_budget_the_search_restarts(make):
    values = np.ravel(loop(make(1), lambda x: float(np.floor(x[0] ** 2)), 600))
    assert 0.5 < values[300:].std() < 100


def test_one_seed_gives_one_run():
    def run(seed):
        optimizer = Mutandis(ng.p.Tuple(ng.p.Scalar(), ng.p.Choice(5)), 60)
        optimizer.parametrization.random_state = np.random.RandomState(seed)
        return loop(optimizer, shifted_sphere, 20)

    assert run(0) == run(0) != run(1)


@pytest.mark.parametrize("options", [{}, {"strategy": "one_plus_lambda", "step_size": Halving()}])
def test_dump_and_load_with_points_pending(options, make, tmp_path):
    optimizer = make(3, 200, ParametrizedMutandis(**options), num_workers=2)
    optimizer.parametrization.register_cheap_constraint(above_the_line)
    loop(optimizer, ellipsoid, 25)
    pending = optimizer.ask()
    optimizer.dump(tmp_path / "run.pkl")
    runs = []
    for resumed in (Mutandis.load(tmp_path / "run.pkl"), optimizer):
        resumed.tell(pickle.loads(pickle.dumps(pending)), ellipsoid(pending.value))
        runs.append(loop(resumed, ellipsoid, 40))
    np.testing.assert_array_equal(*runs)


@pytest.mark.skipif(np.__version__ < "2", reason="the sample holds arrays that NumPy 2 pickled")
def test_a_dump_of_the_first_release_goes_on():
    optimizer = Mutandis.load(SAMPLES / "nevergrad-1.pkl")
    assert optimizer.num_tell == 30
    before = optimizer.recommend().loss
    assert solve(optimizer, shifted_sphere, 1e-3 * before).loss < 1e-3 * before


@pytest.mark.parametrize("name", WRITER["PROBLEMS"])
def test_a_dump_of_the_second_format_goes_on(name, created):
    optimizer = Mutandis.load(SAMPLES / "nevergrad-2" / f"{name}.pkl")
    assert (optimizer.num_tell, optimizer.num_ask) == (40, 41)
    _, loss = WRITER["PROBLEMS"][name]()
    for _ in range(10):
        WRITER["advance"](optimizer, loss, 20)
        best = optimizer.pareto_front() if name == "front" else [optimizer.recommend()]
        least = np.min([loss(candidate.value)[0] for candidate in best], axis=0)
        if np.all(least < 1e-2):
            break
    assert created == []  # the stored search has gone on, and no new one
    assert least == pytest.approx(0, abs=1e-2)


def test_inside_a_chain(make):
    chain = ng.optimizers.Chaining([ng.optimizers.RandomSearch, Mutandis], [30])
    assert shifted_sphere(solve(make(3, 500, chain), shifted_sphere, 1e-4).value) < 1e-4


def test_an_absent_nevergrad_gives_the_install_line():
    code = "import sys; sys.modules['nevergrad'] = None; import mutandis_nevergrad"
    assert (
        'pip install ".[nevergrad]"'
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_nevergrads_early_stopper_sees_progress(seed):
    def loss(x):
        return sphere(x - 0.5)

    optimizer = Mutandis(30, budget=600)
    optimizer.parametrization.random_state.seed(seed)
    optimizer.register_callback("ask", ng.callbacks.EarlyStopping.no_improvement_stopper(20))
    assert loss(optimizer.minimize(loss).value) < 0.5 * loss(np.zeros(30))

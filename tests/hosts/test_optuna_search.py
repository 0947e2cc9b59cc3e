"""What MutandisSampler finds, in studies that are held in memory."""

import enum
import math
import pickle

import numpy as np
import pytest

import mutandis as mt

optuna = pytest.importorskip("optuna")

from optuna.pruners import SuccessiveHalvingPruner  # noqa: E402

from mutandis_optuna import MutandisSampler  # noqa: E402
from mutandis_optuna.outcomes import constraints_of  # noqa: E402
from mutandis_optuna.ranges import MAX_RANGES  # noqa: E402
from mutandis_optuna.summary import Summary  # noqa: E402

optuna.logging.set_verbosity("ERROR")


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def feasible(trial):
    return max(constraints_of(trial).values(), default=0) <= 0


def below(target):
    """A callback that ends a study once a feasible value is below `target`."""

    def enough(study, trial):
        if trial.state.name == "COMPLETE" and trial.value < target and feasible(trial):
            study.stop()

    return enough


def solve(objective, trials, sampler, target=1e-6, **arguments):
    study = optuna.create_study(sampler=sampler, **arguments)
    study.optimize(objective, trials, catch=(ZeroDivisionError,), callbacks=[below(target)])
    return study


def points(study):
    return [trial.params for trial in study.trials]


def searches(study):
    return sum('"parent": null' in trial.system_attrs.get("mutandis:step", "") for trial in study.trials)


@pytest.fixture
def sampler(seed):
    return MutandisSampler(seed=seed)


def test_any_strategy(strategy, seed):
    assert solve(bowl, 3000, MutandisSampler(strategy, seed=seed), target=1e-4).best_value < 1e-4


def test_points_are_those_of_the_optimiser_to_the_last_bit(sampler, monkeypatch):
    asked, told = [], []
    ask, tell = mt.Optimizer.ask, mt.Optimizer.tell
    monkeypatch.setattr(mt.Optimizer, "ask", lambda self, k: asked.append(ask(self, k)) or asked[-1])
    monkeypatch.setattr(mt.Optimizer, "tell", lambda self, X, *rest: told.extend(X) or tell(self, X, *rest))
    solve(lambda t: math.log(t.suggest_float("x", 1e-7, 0.3, log=True)) ** 2 + bowl_y(t), 30, sampler)
    assert told[2:] == [point for (point,) in asked[:-1]]


def bowl_y(trial):
    return trial.suggest_float("y", 1000, 1000.1) ** 2


def test_every_kind_of_parameter(sampler):
    def objective(trial):
        return (
            math.log(trial.suggest_float("rate", 1e-8, 1, log=True) / 1e-6) ** 2
            + (trial.suggest_float("share", 0, 1, step=0.1) - 0.7) ** 2 * 100
            + (trial.suggest_int("depth", -10, 20, step=3) - 14) ** 2 / 9
            + math.log(trial.suggest_int("width", 1, 1000, log=True) / 7) ** 2
            + (trial.suggest_categorical("kind", ["a", None, 3.5]) is not None)
            + trial.suggest_int("single", 0, 0)
        )

    best = solve(objective, 2000, sampler).best_params
    wanted = {"rate": 1e-6, "share": 0.7, "depth": 14, "width": 7, "single": 0}
    assert best.pop("kind") is None and best == pytest.approx(wanted, rel=1e-2)


def test_categories_are_learnt_without_an_order(sampler):
    """Each best choice lies between the two worst ones. Chance would take 6**5 trials."""
    costs = dict(zip("abcdef", [1, 1, 3, 0, 3, 1], strict=True))
    study = solve(lambda t: sum(costs[t.suggest_categorical(f"c{i}", list(costs))] for i in range(5)), 800, sampler)
    assert study.best_value == 0


def test_maximising_is_minimising_the_negative(seed):
    low = solve(bowl, 40, MutandisSampler(seed=seed), target=-math.inf)
    high = solve(lambda t: -bowl(t), 40, MutandisSampler(seed=seed), target=-math.inf, direction="maximize")
    assert points(low) == points(high)


def test_an_unseeded_sampler_gives_each_study_its_own_points():
    sampler = MutandisSampler()
    assert points(solve(bowl, 1, sampler)) != points(solve(bowl, 1, sampler))


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_constraints_whose_keys_differ_between_trials(sampler):
    def objective(trial):
        value = bowl(trial) - 2
        trial.set_constraint("sum", 1 - trial.params["x"] - trial.params["y"])
        if trial.params["x"] > 2.5:
            trial.set_constraint("far", trial.params["x"] - 3)
        return value

    assert solve(objective, 1500, sampler, target=1e-4).best_params == pytest.approx({"x": 2, "y": -1}, abs=0.02)


@pytest.mark.parametrize(
    ("constraint", "error"),
    [(lambda x: max(0, 1 - x), 0.02), (lambda x: float(x < 1), 0.2), (lambda x: -math.inf if x > 1.5 else 1 - x, 0.02)],
    ids=["hinge", "0 or 1", "-inf inside"],
)
def test_constraints_that_say_little(constraint, error, seed):
    sampler = MutandisSampler(seed=seed, constraints_func=lambda trial: [constraint(trial.params["x"])])
    study = solve(lambda t: sum(t.suggest_float(name, -5, 5) ** 2 for name in "xy"), 100, sampler, target=1 + error)
    assert 1 <= study.best_value < 1 + error


def above_the_line(trial):
    return [np.float32(1) - trial.params["x"] - trial.params["y"], -1]


def test_constraints_func_also_after_pickling(seed):
    study = solve(bowl, 10, MutandisSampler(seed=seed, constraints_func=above_the_line), target=-math.inf)
    study = solve(bowl, 1500, pickle.loads(pickle.dumps(study)).sampler, target=2 + 1e-4)
    assert study.best_params == pytest.approx({"x": 2, "y": -1}, abs=0.02)


def test_a_trial_whose_constraints_func_fails_does_not_lead_the_search(seed):
    sampler = MutandisSampler(seed=seed, constraints_func=lambda trial: [math.nan if trial.params["x"] > 0 else -1])
    study, refused = optuna.create_study(sampler=sampler), []
    for _ in range(120):
        try:
            study.optimize(bowl, 1)
        except ValueError as error:
            refused.append(str(error))
    assert refused and all("must not return NaN" in message for message in refused)
    assert np.median([point["x"] for point in points(study)[-30:]]) < 0.5


class Kind(str, enum.Enum):
    SMALL = "small"
    MEDIUM = "medium"
    LARGE = "large"


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
@pytest.mark.parametrize(
    "choices",
    [[(8,), (8, 8), (16, 4)], [abs, min, math.sin], list(np.arange(3) + 7), list(Kind)],
    ids=["tuples", "functions", "numpy", "enum"],
)
def test_choices_among_objects_are_searched_as_any_others_across_a_pickle(choices, seed):
    def run(choices, pickled):
        def objective(trial):
            return bowl(trial) + 9 * choices.index(trial.suggest_categorical("c", choices))

        study = solve(objective, 12, MutandisSampler(seed=seed), target=-math.inf)
        study = pickle.loads(pickle.dumps(study)) if pickled else study
        study.optimize(objective, 30)
        return [trial.value for trial in study.trials]

    assert run(choices, pickled=True) == run(["a", "b", "c"], pickled=False)


@pytest.mark.parametrize("outcome", ["raise", "nan", "inf", "prune"])
def test_trials_without_a_value_are_avoided(outcome, sampler):
    def objective(trial):
        value = bowl(trial)
        if trial.params["x"] > 1.2 or trial.params["y"] > -1:
            if outcome == "prune":
                trial.report(-1000, 0)
                raise optuna.TrialPruned
            return 1 / 0 if outcome == "raise" else float(outcome)
        return value

    assert solve(objective, 600, sampler).best_value < 1e-6


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_pruners(pruner, sampler):
    def objective(trial):
        value = bowl(trial)
        for step in range(4):
            trial.report(value + 3 - step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    assert solve(objective, 400, sampler, target=1e-3, pruner=pruner(), study_name="brackets").best_value < 1e-3


def training(trial, sign=1):
    """A 5-D sphere, whose value is approached from above over 20 epochs."""
    value = sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(5))
    for epoch in range(20):
        trial.report(sign * (value + 10 / (epoch + 1) - 0.5), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return sign * value


def test_pruned_trials_guide_the_search(seed):
    def best(seed):
        return solve(training, 60, MutandisSampler(seed=seed), pruner=SuccessiveHalvingPruner()).best_value

    assert np.median([best(5 * seed + i) for i in range(5)]) <= 0.5


def test_with_pruned_trials_maximising_and_resuming_change_nothing(seed):
    low = solve(training, 30, MutandisSampler(seed=seed), -math.inf, pruner=SuccessiveHalvingPruner())
    high = optuna.create_study(direction="maximize", pruner=SuccessiveHalvingPruner())
    for _ in range(3):
        high.sampler = MutandisSampler(seed=seed)
        high.optimize(lambda trial: training(trial, sign=-1), 10)
    assert points(low) == points(high)


@pytest.mark.parametrize("how", ["enqueued", "added"])
def test_the_search_starts_from_a_good_trial_from_elsewhere(how, seed):
    def well(trial):
        return min(1.0, sum((trial.suggest_float(name, -50, 50) - 40) ** 2 / 25 for name in "xy"))

    study = optuna.create_study(sampler=MutandisSampler(seed=seed, sigma0=0.01))
    if how == "enqueued":
        study.enqueue_trial({"x": 39, "y": 41})
    else:
        space = dict.fromkeys("xy", optuna.distributions.FloatDistribution(-50, 50))
        study.add_trial(optuna.trial.create_trial(params={"x": 39, "y": 41}, distributions=space, value=0.08))
    study.optimize(well, 120, callbacks=[below(1e-4)])
    assert study.best_value < 1e-4


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_partly_fixed_and_out_of_range_trials_do_not_mislead(sampler):
    study = optuna.create_study(sampler=sampler)
    for _ in range(25):
        study.optimize(bowl, 8)
        study.enqueue_trial({"x": 4.0})
        study.enqueue_trial({"x": 77.0, "y": 0.0})
    assert study.best_value < 1e-2


def nested(trial):
    kind = trial.suggest_categorical("kind", ["none", "far", "near"])
    if kind != "near":
        return 2 if kind == "none" else 1 + trial.suggest_float("z", -1, 1) ** 2
    layers = trial.suggest_int("layers", 0, 4, step=2)
    return bowl(trial) / 100 + (0.5 if layers == 0 else layers / 4 - 0.5 + trial.suggest_float("w", -1, 2) ** 2 / 9)


def test_conditional_parameters_become_conditions_that_another_sampler_takes_over(seed):
    whole = solve(nested, 300, MutandisSampler(seed=seed), target=1e-4)
    assert whole.best_value < 1e-4
    assert points(whole).count({"kind": "none"}) <= 4
    broken = optuna.create_study(sampler=MutandisSampler(seed=seed))
    for _ in range(3):
        broken.sampler = MutandisSampler(seed=seed)
        broken.optimize(nested, 10)
    assert points(broken)[: len(whole.trials)] == points(whole)[:30]


def test_the_conditions_that_trials_show(seed):
    study, summary = solve(nested, 80, optuna.samplers.RandomSampler(seed), target=-math.inf), Summary()
    for trial in study.trials:
        summary.add(trial)
    near = ("kind", [0, 1])
    wanted = {"z": ("kind", [0, 2]), "layers": near, "x": near, "y": near, "w": ("layers", [0])}
    assert summary.layout(summary.space).conditions == wanted


def test_a_range_that_changes(sampler):
    study = solve(lambda t: (t.suggest_float("x", -5, 0) - 1) ** 2, 30, sampler)
    study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 1) ** 2, 150, callbacks=[below(1e-4)])
    assert study.best_value < 1e-4


def test_ranges_that_take_turns_are_one_search(sampler):
    def objective(trial):
        n = trial.suggest_int("n", 2, 4)
        return (trial.suggest_int("k", 1, n) - 3) ** 2 + n / 10 + bowl(trial) + trial.suggest_float("z", -4, 5) ** 2

    study = solve(objective, 100, sampler, target=-math.inf)
    assert [(point["x"], point["y"], point["z"]) for point in points(study)].count((0, 0, 0.5)) <= 5
    assert searches(study) <= 6
    assert (study.best_params["n"], study.best_params["k"]) == (3, 3)


def test_a_range_that_never_settles_is_searched_as_a_share(sampler):
    def objective(trial):
        x = trial.suggest_float("x", 1, 5)
        return (x - 4) ** 2 + (trial.suggest_float("y", 0, x) - 1) ** 2

    study = solve(objective, 150, sampler)
    assert study.best_value < 1e-6
    assert searches(study) <= 2 * MAX_RANGES


def test_results_in_any_order_and_some_never(sampler, seed):
    study, rng = optuna.create_study(sampler=sampler), np.random.default_rng(seed)
    for _ in range(40):
        trials = [study.ask() for _ in range(8)]
        values = {trials[i]: bowl(trials[i]) for i in rng.permutation(8)}
        for trial in list(values)[1:]:
            study.tell(trial, values[trial])
        if study.best_value < 1e-4:
            break
    assert study.best_value < 1e-4


def test_threads(sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, 300, n_jobs=4, callbacks=[lambda s, t: t.number > 30 and t.value < 1e-4 and s.stop()])
    assert study.best_value < 1e-4
    assert len({tuple(point.values()) for point in points(study)[:30]}) >= 28


def test_a_pickled_study_goes_on_as_the_original(sampler):
    study = solve(bowl, 20, sampler, target=-math.inf)
    twin = pickle.loads(pickle.dumps(study))
    for each in (study, twin):
        each.optimize(bowl, 20)
    assert points(study) == points(twin)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "cmaa"}, "cma"),
        ({"popsiez": 5}, "popsize"),
        ({"bounds": (0, 1)}, "suggest_float"),
        ({"sigma0": 2}, "share of each parameter's range"),
        ({"seed": -1}, "seed"),
        ({"constraints_func": [0]}, "function of a trial"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MutandisSampler(**arguments)


def trade_off(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    if trial.number % 10 == 9:
        raise optuna.TrialPruned
    return x**2 + y**2, -((x - 1) ** 2) - (y - 1) ** 2


def test_several_directions_give_their_front_and_a_new_sampler_goes_on(seed):
    whole, broken = (
        optuna.create_study(directions=["minimize", "maximize"], sampler=MutandisSampler(seed=seed)) for _ in range(2)
    )
    whole.optimize(trade_off, 160)
    broken.optimize(trade_off, 70)
    broken.sampler = MutandisSampler(seed=seed)
    broken.optimize(trade_off, 90)
    assert points(whole) == points(broken)
    along = np.array([trial.params["x"] for trial in whole.best_trials])
    assert np.diff(np.sort([0, *along, 1])).max() < 0.15
    assert np.median([abs(trial.params["x"] - trial.params["y"]) for trial in whole.best_trials]) < 0.05


@pytest.mark.parametrize(("strategy", "directions", "message"), [("cma", 2, "one value"), ("auto", 6, "2 to 5")])
def test_a_study_that_the_strategy_cannot_serve_is_refused(strategy, directions, message):
    study = optuna.create_study(directions=["minimize"] * directions, sampler=MutandisSampler(strategy))
    with pytest.raises(ValueError, match=message):
        study.optimize(trade_off, 1)

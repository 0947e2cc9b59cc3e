"""What `mutandis_pycma` promises beyond the scripts that it shares with pycma."""

import copy
import functools
import os
import pickle

import numpy as np
import pytest

import mutandis as mt
import mutandis_pycma as cma
from support import Recorded, ellipsoid, rotation, shifted_sphere, sphere


@pytest.fixture
def quiet(seed):
    return {"seed": seed + 1, "verbose": -9}


def test_any_strategy(strategy, quiet):
    options = quiet | {"mutandis": {"strategy": strategy}, "ftarget": 1e-6}
    _, es = cma.fmin2(shifted_sphere, [3, 3], 1, options)
    assert es.stop() == {"ftarget": 1e-6}


def test_parts_reach_the_strategy(quiet):
    own = {"strategy": "mu_lambda", "parents": 2, "step_size": mt.Constant()}
    es = cma.CMAEvolutionStrategy([3, 3], 0.25, quiet | {"mutandis": own, "popsize": 9})
    es.optimize(sphere, iterations=10)
    assert (es.sigma, es.countevals) == (0.25, 90)


@pytest.mark.parametrize(
    ("name", "limit", "reached"),
    [
        ("maxfevals", 20, lambda es: es.countevals == 24),
        ("maxiter", 3, lambda es: es.countiter == 3),
        ("ftarget", 0.1, lambda es: es.best.f <= 0.1 and es.best.evals > es.countevals - es.popsize),
        ("tolx", 1e-2, lambda es: 1e-5 < max(es.stds) < 1e-2),
        ("tolfun", 1e-2, lambda es: es.best.f < 1e-2),
        ("timeout", -1, lambda es: es.countiter == 1),
    ],
)
def test_each_limit_ends_the_run(name, limit, reached, quiet):
    es = cma.CMAEvolutionStrategy([3, 3], 1, quiet | {name: limit}).optimize(lambda x: np.abs(x).sum())
    assert es.stop() == {name: limit} and reached(es)
    assert not es.stop(ignore_list=[name])


def test_a_limit_can_be_raised_during_the_run_and_the_bounds_cannot(quiet):
    es = copy.deepcopy(cma.CMAEvolutionStrategy([3, 3], 1, quiet | {"maxiter": 2}).optimize(sphere))
    es.opts.set({"maxiter": "2 * N"})
    assert es.optimize(sphere).countiter == 4
    with pytest.raises(ValueError, match="'bounds' cannot change"):
        es.opts["bounds"] = [0, 1]


def test_a_termination_callback_may_read_the_result_and_ends_all_restarts(quiet):
    options = quiet | {"termination_callback": lambda es: es.result.iterations == 4}
    _, es = cma.fmin2(sphere, [3, 3], 1, options, restarts=3)
    assert (es.stop(), es.countiter, es.result.runs) == ({"callback": [True]}, 4, 1)


def test_restarts_grow_the_population_and_share_the_budget_and_the_best(quiet):
    f, sizes = Recorded(sphere), []
    options = quiet | {"maxiter": 5, "maxfevals": 200}
    x, es = cma.fmin2(f, [3, 3], 1, options, restarts=9, init_callback=lambda es: sizes.append(es.popsize))
    assert sizes == [6, 12, 24]
    assert es.countevals == len(f.calls) == 5 * 6 + 1 + 5 * 12 + 1 + 5 * 24 + 1
    assert np.array_equal(x, f.calls[es.result.evals_best - 1]) and sphere(x) == min(f.values)


def test_bipop_puts_small_runs_between_the_restarts(quiet):
    runs = []
    note = lambda es: runs.append((es.popsize, es.sigma))  # noqa: E731
    cma.fmin2(sphere, [3, 3], 1, quiet | {"maxiter": 5}, restarts=3, bipop=True, init_callback=note)
    assert [popsize for popsize, sigma in runs if sigma == pytest.approx(1)] == [6, 12, 24, 48]
    small = [(popsize, sigma) for popsize, sigma in runs if sigma < 0.9999]
    assert len(small) >= 2 and all(6 <= popsize <= 24 and sigma >= 0.01 for popsize, sigma in small)


def test_a_diagonal_covariance_learns_scales_and_no_correlations(quiet):
    def best(f, diagonal):
        es = cma.CMAEvolutionStrategy(np.ones(5), 1, quiet | {"CMA_diagonal": diagonal, "maxfevals": 2000})
        es = pickle.loads(es.optimize(f, iterations=10).pickle_dumps())
        return es.optimize(f).best.f

    turn = rotation(5)
    assert best(ellipsoid, True) < 1e-9
    assert best(lambda x: ellipsoid(turn @ x), "4 * N") < 1e-6 < 1e-3 < best(lambda x: ellipsoid(turn @ x), True)


def test_setting_the_mean_and_sigma_in_every_iteration_keeps_the_covariance(quiet):
    es, turn = cma.CMAEvolutionStrategy(np.ones(4), 1, quiet | {"maxfevals": 4000}), rotation(4)
    while not es.stop():
        es.tell(*es.ask_and_eval(lambda x: ellipsoid(turn @ x)))
        es.sigma *= 1.02
        es.mean *= 1 - 1e-6
    assert es.best.f < 1e-9


def test_a_moved_search_keeps_to_bounds_integers_and_fixed_variables(quiet):
    options = quiet | {"bounds": [-4.5, 4.5], "integer_variables": [1], "fixed_variables": {2: 3}}
    es, f = cma.CMAEvolutionStrategy([0, 0, 0, 0], 1, options), Recorded(lambda x: sphere(x - [9, 2.2, 0, 1]))
    for mean in ([-4, -4, 3, 4], [-50, -3.3, 0, 0]):
        es.optimize(f, iterations=3)
        es.mean = mean
        es.sigma *= 2
    assert es.mean == pytest.approx([-4.5, -3, 3, 0])
    assert es.optimize(f).result.xbest == pytest.approx([4.5, 2, 3, 1], abs=1e-4)
    assert np.abs(f.points).max() <= 4.5 and set(f.points[:, 2]) == {3} and not (f.points[:, 1] % 1).any()


def test_a_search_recovers_from_steps_that_were_set_far_longer_than_the_box(quiet):
    es = cma.CMAEvolutionStrategy([0, 0, 0], 1, quiet | {"bounds": [-3, 3], "maxfevals": 1000})
    es.optimize(lambda x: sphere(x - 1), iterations=1)
    es.sigma *= 1000
    assert es.optimize(lambda x: sphere(x + 2)).mean == pytest.approx([-2, -2, -2], abs=1e-3)


@pytest.mark.parametrize(("name", "value"), [("sigma", 0), ("sigma", "1"), ("mean", [1]), ("mean", [1, np.nan])])
def test_a_refused_setting_changes_nothing(name, value, quiet):
    es = cma.CMAEvolutionStrategy([3, 3], 1, quiet)
    with pytest.raises(ValueError, match="must be"):
        setattr(es, name, value)
    assert (es.mean.tolist(), es.sigma) == ([3, 3], 1)


@pytest.mark.parametrize("how", ["by the script", "by fmin2"])
def test_points_that_are_rejected_on_the_side_of_the_optimum(how, quiet):
    options = quiet | {"maxfevals": 1500}
    if how == "by fmin2":
        _, es = cma.fmin2(lambda x: shifted_sphere(x) if x[0] < 0.5 else np.nan, [0, 0], 0.5, options)
    else:
        es = cma.CMAEvolutionStrategy([0, 0], 0.5, options)
        while not es.stop():
            solutions = []
            while len(solutions) < es.popsize:
                solutions += [x for x in es.ask(1) if x[0] < 0.5]
            es.tell(solutions, [shifted_sphere(x) for x in solutions])
    assert es.best.f - 0.25 < 1e-10 and "maxfevals" not in es.stop()


def test_redrawing_gives_up_on_an_objective_that_never_has_a_value(quiet):
    f = Recorded(lambda x: None)
    with pytest.warns(UserWarning, match="no feasible point"):
        _, es = cma.fmin2(f, [0, 0], 1, quiet)
    assert "failed" in es.stop() and len(f.calls) < 1000


def test_the_plot_shows_the_latest_run_with_its_restarts_in_bounded_memory(quiet, tmp_path, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.setattr(cma.log, "MAX_ENTRIES", 8)
    monkeypatch.setattr(cma.log.Logger, "latest", None)
    with pytest.raises(ValueError, match="nothing to plot"):
        cma.plot()
    cma.fmin2(sphere, [9, 9, 9], 1, quiet | {"maxiter": 2})
    _, es = cma.fmin2(cma.ff.rosen, [3, 3], 1, quiet | {"maxiter": 11, "eval_final_mean": False}, restarts=1)
    cma.plot()
    cma.s.figsave(tmp_path / "run.png", dpi=30)
    means = pyplot.gcf().axes[1].lines
    pyplot.close("all")
    assert [line.get_ydata()[-1] for line in means] == es.mean.tolist()
    assert means[0].get_xdata().tolist() == [24, 48, 78, 126, 174, 198]
    assert (tmp_path / "run.png").stat().st_size


def test_restart_from_best(quiet):
    starts = []
    note = lambda es: starts.append((es.mean, es.best.x))  # noqa: E731
    cma.fmin2(sphere, [3, 3], 1, quiet | {"maxiter": 3}, restarts=1, restart_from_best=True, init_callback=note)
    assert np.array_equal(*starts[1])


@pytest.mark.parametrize(
    ("f", "reason"), [(lambda x: 1.0, "tolfun"), (lambda x: -x.sum(), "tolfacupx"), (lambda x: np.nan, "failed")]
)
def test_hopeless_objectives_end_with_a_named_reason(f, reason, quiet):
    assert reason in cma.CMAEvolutionStrategy([0, 0], 1, quiet).optimize(f).stop()


def test_failures_and_an_objective_that_changes_its_argument(quiet):
    def f(x):
        x -= 1
        return np.nan if x[0] > 0.5 else sphere(x)

    assert cma.fmin2(f, [0, 0, 0], 1, quiet)[0] == pytest.approx(1, abs=1e-5)


def test_one_bounded_variable(quiet):
    assert cma.fmin2(lambda x: (x - 0.3) ** 2, [0.9], 0.2, quiet | {"bounds": [0, 1]})[0] == pytest.approx(
        0.3, abs=1e-5
    )


def test_injected_points_are_admissible_and_wait_their_turn(quiet):
    es = cma.CMAEvolutionStrategy([0, 0], 1, quiet | {"bounds": [-2.5, 2.5], "integer_variables": [1]})
    es.inject([[9, 9], [0.25, 0.75]])
    assert np.array_equal(es.ask(1), [[2.5, 2]])
    solutions = es.ask()
    assert len(solutions) == es.popsize and np.array_equal(solutions[0], [0.25, 1])


def test_the_target_counts_only_at_feasible_points(quiet):
    x, es = cma.fmin_con2(sphere, [0, 0], 1, lambda x: [1 - x[0]], options=quiet | {"ftarget": 0.9})
    assert x[0] >= 1 and x == pytest.approx([1, 0], abs=1e-4) and "ftarget" not in es.stop()


def test_no_feasible_point_gives_a_warning(quiet):
    with pytest.warns(UserWarning, match="no feasible point"):
        _, es = cma.fmin_con2(sphere, [0, 0], 1, lambda x: [x[0], 1 - x[0]], options=quiet | {"maxiter": 20})
    assert es.best_feasible.x is None


def test_n_jobs_gives_the_serial_run_from_other_processes(quiet):
    parent = functools.cache(lambda pid=os.getpid(): pid)  # noqa: B008
    serial, parallel = (cma.CMAEvolutionStrategy([3, 3], 1, quiet | {"maxiter": 3}) for _ in range(2))
    serial.optimize(sphere)
    parallel.optimize(lambda x: float(np.square(x).sum()) + (os.getpid() == parent()), n_jobs=2)
    assert parallel.best.f == serial.best.f


def test_seeds():
    def first(seed):
        np.random.seed(5)  # noqa: NPY002
        return cma.CMAEvolutionStrategy([0, 0], 1, {"seed": seed}).ask()[-1][0]

    assert first(3) == first(3) != first(4)
    assert first(0) != first(0)
    assert first(np.nan) == first(np.nan)


def test_it_prints_only_when_verbose_and_writes_no_files(quiet, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cma.fmin2(sphere, [1, 1], 1, quiet | {"maxiter": 10, "verb_log": 1})
    assert capsys.readouterr().out == ""
    cma.fmin2(cma.ff.rosen, [-1, 1], 1, {"maxiter": 10, "verb_disp": 5})
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[:7]] == ["iteration", "1", "2", "3", "5", "10", "stopped"]
    assert not os.listdir()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"CMA_elitist": True}}, "no option 'CMA_elitist'"),
        ({"options": {"transformation": [abs, abs]}}, "no option 'transformation'"),
        ({"options": {"popsiez": 5}}, "did you mean 'popsize'"),
        ({"options": {"max": 5}}, "'maxfevals' or 'maxiter'"),
        ({"options": {"maxfevals": "len('abc')"}}, "'maxfevals' must be a number"),
        ({"options": {"bounds": [(0, 1)] * 3}}, r"\[lower, upper\]"),
        ({"options": {"bounds": [1, 0]}}, "variable 0"),
        ({"options": {"bounds": [1, 2]}}, r"x0\[0\]"),
        ({"options": {"integer_variables": [3]}}, "'integer_variables' takes indices"),
        ({"options": {"integer_variables": [True, False, True]}}, "'integer_variables' takes indices"),
        ({"options": {"CMA_stds": [1, 2, 3, 4]}}, "'CMA_stds'"),
        ({"options": {"mutandis": {"budget": 5}}}, "use the option 'maxfevals'"),
        ({"options": {"termination_callback": 5}}, "callback must be a function"),
        ({"options": {"AdaptSigma": object}}, "'AdaptSigma' must be True or False"),
        ({"options": {"tolstagnation": "soon"}}, "'tolstagnation' must be a number"),
        ({"options": {"CMA_diagonal": True, "mutandis": {"strategy": "egs"}}}, "chooses the strategy"),
        ({"gradf": abs}, "no gradf"),
        ({"noise_handler": True}, "no noise_handler"),
        ({"restarts": {"most": 2}}, "maxrestarts and maxfevals"),
        ({"restarts": "2"}, "restarts must be a number"),
        ({"options": {"CMA_on": False}}, "'CMA_on', other than at 1"),
        ({"options": {"popsize": "N.real"}}, "'popsize' must be a number"),
        ({"restarts": 1, "incpopsize": "2"}, "incpopsize must be a number"),
        ({"options": {"mutandis": {"residuals": True}}}, "use mt.least_squares"),
    ],
)
def test_refusals_name_the_cause_before_any_evaluation(arguments, message):
    f = Recorded(sphere)
    with pytest.raises((TypeError, ValueError), match=message):
        cma.fmin2(f, [0, 0, 0], 1, **arguments)
    assert not f.calls


def test_a_refused_tell_changes_nothing(quiet):
    es = cma.CMAEvolutionStrategy([0, 0], 1, quiet)
    with pytest.raises(ValueError, match="one value for each"):
        es.tell(es.ask(), [1.0, 2.0])
    assert (es.countevals, es.countiter, es.best.x) == (0, 0, None)


def test_an_offset_that_changes_with_each_generation(quiet, seed):
    es, rng = cma.CMAEvolutionStrategy(np.ones(10), 0.5, quiet), np.random.default_rng(seed)
    for _ in range(150):
        solutions, offset = es.ask(), rng.standard_normal()
        es.tell(solutions, [sphere(x) + offset for x in solutions])
    assert sphere(es.mean) < 1e-6


def test_a_noisy_loop_in_many_variables_spends_few_points_on_repeats(quiet, seed):
    noise = np.random.default_rng(seed)
    es, f = cma.CMAEvolutionStrategy(np.ones(800), 0.5, quiet), Recorded(lambda x: sphere(x) + noise.normal())
    es.optimize(f, iterations=40)
    repeats = len(f.points) - len({x.tobytes() for x in f.points})
    assert 10 < repeats < 0.03 * len(f.points)
    assert sphere(es.mean) < 650


def test_generations_too_small_for_a_gradient_still_descend_quickly(quiet):
    """Ten points hold no trial with its ten probes. pycma needs about 500 generations."""
    es = cma.CMAEvolutionStrategy(np.zeros(10), 0.5, quiet | {"ftarget": 1e-8}).optimize(cma.ff.rosen)
    assert es.best.f <= 1e-8
    assert es.countiter < 130

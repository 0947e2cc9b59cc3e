"""History, plot, progress bar, thread counts and what an import loads."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mutandis as mt
from support import Recorded, rosenbrock, sphere


@pytest.fixture
def solve(seed):
    return lambda f, x0=(1.0, 1.0), **options: mt.minimize(f, x0, strategy="cma", seed=seed, **options)


def test_the_history_has_every_evaluation(solve):
    f = Recorded(lambda x: np.nan if len(f.calls) % 5 == 1 else (sphere(x), [0.5 - x[0]]))
    result = solve(
        f, [1, 1, 2], bounds=[(-3, 3), (-3, 3), (2, 2)], constraints=lambda x: -x[1], budget=99, history=True
    )
    history, values = result.history, [np.nan if value is np.nan else value[0] for value in f.values]
    assert list(history) == ["nfev", "fun", "feasible", "sigma", "x0", "x1", "x2", "g0"]
    np.testing.assert_equal([history["nfev"], history["fun"]], [np.arange(1, 100), values])
    np.testing.assert_equal(history.x, f.points)
    np.testing.assert_equal(history["g0"], np.where(np.isnan(values), np.nan, 0.5 - f.points[:, 0]))
    np.testing.assert_equal(history["feasible"], (history["g0"] <= 0) & (history["x1"] >= 0))
    assert np.isnan(history.best[0])
    assert history.best[-1] == result.fun


def test_the_history_makes_a_data_frame(solve):
    result = solve(rosenbrock, [0, 0], budget=40, history=True)
    table = pytest.importorskip("pandas").DataFrame(result.history)
    assert table.shape == (40, 6)
    assert table.loc[table.fun.idxmin(), ["x0", "x1"]].tolist() == result.x.tolist()


def test_a_history_that_the_callback_got_stays_as_it_was(solve):
    seen = []
    final = solve(sphere, budget=60, history=True, callback=seen.append)
    for result in seen:
        np.testing.assert_equal(result.history.x, final.history.x[: result.nfev])


def test_a_history_begun_on_resuming_says_so(solve, path, caplog):
    solve(sphere, budget=7, checkpoint=path)
    assert solve(sphere, budget=9, checkpoint=path, history=True).history["nfev"].tolist() == [8, 9]
    assert "no history of its first 7" in caplog.text


def test_without_a_history_there_is_nothing_to_plot(solve):
    with pytest.raises(ValueError, match="history=True"):
        solve(sphere, budget=5).plot()


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def test_the_plot_shows_value_step_size_and_variables(solve, pyplot):
    result = solve(sphere, budget=200, history=True)
    values, steps, variables = result.plot().axes
    (best,) = [line for line in values.lines if line.get_label() == "best"]
    np.testing.assert_equal(best.get_ydata(), result.history.best)
    np.testing.assert_equal(steps.lines[0].get_ydata(), result.history["sigma"])
    np.testing.assert_equal([line.get_ydata() for line in variables.lines], result.history.x.T)


# Matplotlib 3.7 gets a DeprecationWarning from pyparsing that is a UserWarning too.
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "ignore::DeprecationWarning:matplotlib")
@pytest.mark.parametrize(
    "f",
    [lambda x: np.nan, lambda x: 0, lambda x: sphere(x) - 5, lambda x: (sphere(x), 1.0), lambda x: float(x[0] < 1)],
    ids=["failing", "flat", "negative", "infeasible", "step"],
)
def test_odd_runs_are_drawn_without_warnings(solve, pyplot, f):
    figure = solve(f, budget=30, history=True).plot()
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlim()[1] >= 30


def test_the_bar_ends_with_the_count_the_best_value_and_the_failures(solve, capsys):
    f = Recorded(lambda x: np.nan if len(f.calls) in (2, 3) else 10 - sphere(x))
    result = solve(f, maximize=True, budget=50, progress=True)
    out, err = capsys.readouterr()
    assert not out
    for part in ("50/50", f"best={result.fun:.6g}", "failed=2"):
        assert part in err.split("\r")[-1]


def test_a_resumed_bar_starts_where_the_run_stood(solve, path, capsys):
    solve(sphere, budget=20, checkpoint=path)
    solve(sphere, budget=50, checkpoint=path, progress=True)
    assert "20/50" in capsys.readouterr().err.split("\r")[1]


def test_messages_go_through_logging(solve, path, caplog):
    caplog.set_level(logging.INFO, "mutandis")
    for budget in (20, 30):
        solve(sphere, budget=budget, checkpoint=path)
    assert f"resuming {path} after 20 evaluations" in caplog.messages


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def watched(solve):
    """Runs with three BLAS threads, and gives the counts that each piece of code saw."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)

    seen = {}

    def note(who):
        if who not in seen or (who == "constraint" and "update" in seen):
            seen.setdefault(who, set()).update(blas_threads())

    class Controller:
        def update(self, sigma, generation):
            note("update")
            return sigma

    def watched(**options):
        solve(
            lambda x: ("update" in seen and note("objective")) or sphere(x),
            np.ones(2),
            budget=25,
            constraints=lambda x: note("constraint") or -1.0,
            handler=mt.Resample(),
            step_size=Controller(),
            **options,
        )
        return seen | {"afterwards": blas_threads()}

    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no thread count to set")
        yield watched


def test_updates_take_one_thread_and_the_users_code_has_its_own_setting(watched):
    assert watched() == {"update": {1}, "objective": {3}, "constraint": {3}, "afterwards": {3}}


def test_the_setting_is_left_alone_while_the_objective_runs_in_threads(watched):
    with ThreadPoolExecutor(2) as pool:
        assert watched(executor=pool)["update"] == {3}


def test_the_first_run_of_a_process_equals_the_second_though_it_loads_scipy(start):
    program = """
        import os
        os.environ.update(OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
        import numpy as np
        import mutandis as mt

        x0 = np.random.default_rng(1).normal(size=20)
        print(len({mt.minimize(lambda x: np.abs(x).max() + x @ x, x0, budget=60, seed=1).fun for _ in range(2)}))
    """
    assert start(program).communicate()[0] == "1\n"

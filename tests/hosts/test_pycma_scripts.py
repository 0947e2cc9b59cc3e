"""Each script runs under `import cma` and under `import mutandis_pycma as cma`, and finds the same optimum."""

import pickle

import numpy as np
import pytest

import mutandis_pycma
from support import Recorded, shifted_sphere, sphere

pycma = pytest.importorskip("cma")

pytestmark = pytest.mark.filterwarnings("ignore:::cma")
SCRIPTS = []


@pytest.fixture(autouse=True)
def _contain_pycma(tmp_path, monkeypatch):
    """pycma writes logs to the working directory, and reseeds the global generator."""
    monkeypatch.chdir(tmp_path)
    state = np.random.get_state()  # noqa: NPY002
    yield
    np.random.set_state(state)  # noqa: NPY002


def finds(*optimum):
    def register(script):
        SCRIPTS.append(pytest.param(script, optimum, id=script.__name__))

    return register


@finds(1, 1, 1)
def ask_and_tell(cma, options):
    es = cma.CMAEvolutionStrategy(3 * [0], 0.5, options | {"verbose": 3})
    values = np.empty(es.popsize)
    while not es.stop():
        solutions = es.ask()
        for i in range(es.popsize):
            values[i] = cma.ff.rosen(solutions[i])
        es.tell(solutions, values)
        es.logger.add()
        es.disp()
    es.result_pretty()
    result = es.result
    assert result.evaluations == es.countevals == es.countiter * es.popsize == 7 * result.iterations
    assert result.fbest == result[1] == es.best.f == cma.ff.rosen(result[0])
    assert 0 < result.evals_best <= result.evaluations
    assert result.stop.keys() & {"tolfun", "tolfunhist", "tolx"}
    assert np.allclose(result.xfavorite, result[5]) and max(result.stds) < 1e-4
    return result.xbest


@finds(1, 1)
def one_point_at_a_time_with_rejection(cma, options):
    es = cma.CMA([2, 2], 0.5, inopts=options)
    while not es.stop():
        solutions = []
        while len(solutions) < es.popsize:
            solutions += [x for x in es.ask(1) if x[0] > 0.5]
        es.tell(solutions, [shifted_sphere(x) for x in solutions])
    return es.result.xfavorite


@finds(1, 1)
def ask_and_eval_and_pickle(cma, options):
    es = cma.CMAEvolutionStrategy([3, 3], 1, options=options)
    es.optimize(shifted_sphere, iterations=5)
    assert es.countiter == 5
    es = pickle.loads(es.pickle_dumps())
    while not es.stop():
        es.tell(*es.ask_and_eval(shifted_sphere))
    return es.result.xbest


@finds(2, 2, 2)
def optimize(cma, options):
    seen = []
    es = cma.CMAEvolutionStrategy(np.zeros(3), 1, options)
    assert es.optimize(lambda x, a: cma.ff.elli(x - a), args=(2,), callback=lambda es: seen.append(es.countiter)) is es
    assert seen == list(range(1, es.countiter + 1))
    return es.result.xbest


@finds(40, -40)
def inject(cma, options):
    es = cma.CMAEvolutionStrategy([0, 0], 0.1, options | {"maxiter": 2})
    while not es.stop():
        es.inject([[40.0, -40.0]], force=True)
        es.tell(*es.ask_and_eval(lambda x: sphere(x - [40, -40])))
    return es.result.xbest


@finds(1, 1, 1)
def fmin2(cma, options):
    f = Recorded(cma.ff.rosen)
    x, es = cma.fmin2(f, [0, 0, 0], 0.5, options)
    assert es.result.evaluations == len(f.calls) and es.result.fbest == min(f.values)
    return x


@finds(1, 1)
def fmin(cma, options):
    result = cma.fmin(shifted_sphere, [0, 0], 0.5, options, eval_initial_x=True)
    assert result[1] == shifted_sphere(result[0]) and result[-2].countevals == result[3]
    return result[0]


@finds(1, 1)
def parallel_objective(cma, options):
    return cma.fmin2(None, [0, 0], 0.5, options, parallel_objective=lambda X: [shifted_sphere(x) for x in X])[0]


@finds(0, 0)
def restarts(cma, options):
    x, es = cma.fmin2(cma.ff.rastrigin, lambda: [3, 3], 2, options | {"ftarget": 1e-9}, restarts=7)
    assert "ftarget" in es.stop()
    return x


@finds(0.5, 0.5)
def fmin_con2(cma, options):
    _, es = cma.fmin_con2(sphere, [-3, -3], 1, lambda x: [1 - x[0] - x[1]], options=options)
    assert es.best_feasible.g[0] <= 0 and es.best_feasible.f == pytest.approx(0.5)
    return es.best_feasible.x


@finds(4, 0)
def feasible_first(cma, options):
    f = Recorded(sphere)
    x, _ = cma.fmin_con2(f, [0, 0], 1, lambda x: [4 - x[0]], find_feasible_first=True, options=options)
    assert f.calls[0][0] >= 4
    return x


@finds(0.5, 0.5, 0.5)
def scalar_bounds(cma, options):
    return cma.fmin2(shifted_sphere, [0, 0, 0], 0.2, options | {"bounds": [None, 0.5]})[0]


@finds(1, 2, 2)
def a_short_list_of_bounds_repeats_its_last(cma, options):
    return cma.fmin2(shifted_sphere, [3, 3, 3], 0.5, options | {"bounds": [[None, 2], [4, 5, np.inf]]})[0]


@finds(2, 1)
def bounds_in_two_dimensions_are_not_pairs(cma, options):
    return cma.fmin2(shifted_sphere, [3, 3], 0.5, options | {"bounds": [[2, -4], [5, 6]]})[0]


@finds(0.3, 3, -1)
def integer_variables(cma, options):
    options |= {"integer_variables": [1, 2]}
    return cma.fmin2(lambda x: sphere(x - [0.3, 2.6, -1.4]), [0, 0, 0], 2, options)[0]


@finds(1, 4, 1)
def fixed_variables(cma, options):
    x, es = cma.fmin2(shifted_sphere, [0, 0, 0], 1, options | {"fixed_variables": {1: 4}})
    assert es.N == 2
    return x


@finds(1, 1)
def options_object_with_prefixes_and_strings(cma, options):
    opts = cma.CMAOptions()
    opts.set(options)
    opts.set("popsize", "5 * N")
    opts["CMA_stds"] = [1, 1000]
    es = cma.CMAEvolutionStrategy([0, 0], 1, opts)
    assert es.popsize == 10 and es.sigma == pytest.approx(1)
    assert cma.CMAEvolutionStrategy([0, 0], 1, options | {"maxfev": "100 * N"}).opts["maxfevals"] == 200
    return es.optimize(lambda x: shifted_sphere(x / [1, 1000])).result.xbest / [1, 1000]


@finds(1, 1)
def the_result_indexed_from_its_end(cma, options):
    result = cma.CMA([0, 0], 1, options).optimize(shifted_sphere).result
    assert (result[-1], result[-4], result[-7]) == (result.stop, result.iterations, result.fbest)
    assert len(result) == len(result.names) == len(result.asdict) == 10
    with pytest.raises(IndexError):
        result[8]
    return result[-8]


@finds(50, 50)
def a_mean_and_a_step_size_that_are_set(cma, options):
    def f(x):
        return min(sphere(x - 50), 9 + sphere(x))

    es = cma.CMA([0, 0], 1, options)
    es.mean = np.array([-20.0, 7.0])
    es.sigma = 0.01
    assert np.allclose(es.ask(), [-20, 7], atol=0.1)
    es.sigma = 1
    es.optimize(f, iterations=5)
    for centre in (-50, 50):
        es.mean[:] = centre
        es.sigma = 0.01
        solutions, values = es.ask_and_eval(f)
        assert es.sigma == pytest.approx(0.01) and 1e-4 < np.abs(np.array(solutions) - centre).max() < 0.3
        es.tell(solutions, values)
    return es.optimize(f).result.xfavorite


@finds(1, 1)
def points_without_a_value_are_redrawn(cma, options):
    def f(x):
        return None if x[0] < 0 else np.nan if x[1] < 0 else shifted_sphere(x)

    solutions, values = cma.CMA([0, 0], 1, options).ask_and_eval(f, number=20)
    assert values == [shifted_sphere(x) for x in solutions] and len(values) == 20
    return cma.fmin2(f, [0, 0], 1, options)[0]


@finds(1, 1)
def a_constant_step_size(cma, options):
    x, es = cma.fmin2(shifted_sphere, [0, 0], 0.5, options | {"AdaptSigma": False})
    assert es.sigma == pytest.approx(0.5)
    return x


@finds(1, 1, 1)
def a_diagonal_covariance(cma, options):
    return cma.fmin2(lambda x: cma.ff.elli(x - 1), [0, 0, 0], 1, options | {"CMA_diagonal": True})[0]


@finds(0, 0)
def bipop(cma, options):
    return cma.fmin2(cma.ff.rastrigin, [3, 3], 2, options | {"ftarget": 1e-9}, restarts=7, bipop=True)[0]


BOTH = pytest.mark.parametrize("cma", [pycma, mutandis_pycma], ids=["pycma", "mutandis"])


@BOTH
@pytest.mark.parametrize(
    ("name", "limit", "f", "iterations"),
    [
        ("tolflatfitness", 3, lambda x: 1.0, (4, 4)),
        ("tolflatfitness", 70, lambda x: 1.0, (71, 71)),
        ("tolstagnation", 20, lambda x: hash(tuple(x)) / 2**63, (505, 700)),
        ("tolfacupx", 100, lambda x: x[0], (3, 40)),
        ("tolfunrel", 1e-3, shifted_sphere, (2, 40)),
    ],
)
def test_further_limits_have_pycmas_meaning(cma, name, limit, f, iterations, seed):
    options = {"seed": seed + 1, "verbose": -9, "tolfun": 0, "tolfunhist": 0, "tolx": 0, "tolxstagnation": False}
    es = cma.CMA(np.zeros(4), 1, options | {name: limit}).optimize(f)
    assert list(es.stop()) == [name]
    assert iterations[0] <= es.countiter <= iterations[1]


@BOTH
@pytest.mark.parametrize(("script", "optimum"), SCRIPTS)
def test_same_optimum(cma, script, optimum, seed):
    assert script(cma, {"seed": seed + 1, "verbose": -9}) == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("name", ["sphere", "elli", "rosen", "rastrigin"])
def test_the_test_functions_are_pycmas(name):
    x = np.array([0.3, -1.2, 2.1, 0.7])
    assert getattr(mutandis_pycma.ff, name)(x) == pytest.approx(getattr(pycma.ff, name)(x))


def test_each_option_of_pycma_is_taken_under_its_own_name_or_refused_by_it():
    for name in pycma.CMAOptions():
        marker = object()
        try:
            options = mutandis_pycma.CMAOptions({name: marker})
        except ValueError as error:
            assert f"no option {name!r}" in str(error)
        else:
            assert options[name] is marker


def test_default_limits_are_pycmas():
    theirs, ours = (cma.CMAEvolutionStrategy(np.zeros(7), 1, {"verbose": -9}) for cma in (pycma, mutandis_pycma))
    assert ours.popsize == theirs.popsize
    assert ours.opts["maxiter"] == pytest.approx(theirs.opts["maxiter"], rel=0.1)
    for name in ("maxfevals", "ftarget", "timeout", "tolfun", "tolfunhist", "tolx"):
        assert ours.opts[name] == theirs.opts[name]


@pytest.mark.parametrize(
    "options",
    [
        {"popsize": "4 + 3 * math.log(N)"},
        {"popsize": "int(2 * np.log(N)) + 5  # a comment", "maxfevals": "np.inf"},
        {"CMA_stds": [1, 10, 100, 1000], "fixed_variables": {1: 0.5}},
        {"CMA_stds": [1, 10, 100, 1000, 1], "fixed_variables": {1: 0.5}},
        {"CMA_stds": [1, 100]},
        {"CMA_on": True, "CMA_rankmu": 1.0, "CMA_mu": None, "minstd": 0, "transformation": None},
    ],
    ids=str,
)
def test_forms_of_options_give_the_population_and_spread_that_pycma_gives(options, seed):
    options = options | {"verbose": -9, "seed": seed + 1}
    theirs = pycma.CMAEvolutionStrategy(np.zeros(5), 1, options)
    ours = mutandis_pycma.CMAEvolutionStrategy(np.zeros(5), 1, options | {"mutandis": {"strategy": "cma"}})
    assert ours.popsize == theirs.popsize
    assert np.std(ours.ask(500), axis=0) == pytest.approx(np.std(theirs.ask(500), axis=0), rel=0.25)


@pytest.mark.parametrize("cma", [pycma, mutandis_pycma], ids=["pycma", "ours"])
def test_forms_of_calls(cma, seed):
    options = {"verbose": -9, "seed": seed + 1, "maxiter": 3}
    for restarts, runs in [({"maxrestarts": 1}, 2), ({"maxfevals": 30}, 2), ({}, 1), (True, 10)]:
        begun = []
        cma.fmin2(sphere, [1, 1], 1, options, restarts=restarts, incpopsize=1, init_callback=begun.append)
        assert len(begun) == runs

    calls = []
    es = cma.CMAEvolutionStrategy([1, 1], 1, options | {"termination_callback": calls.append}).optimize(sphere)
    calls.clear()
    assert (es.stop(check=False), calls) == ({"maxiter": 3}, [])
    assert es.stop(True, ["maxiter"]) == {}
    assert es.stop(get_value="tolx") > 0

    _, es = cma.fmin_con2(sphere, [2, 2], 1, lambda x: [1 - x[0]], options=options)
    info = es.best_feasible.info
    assert (info["f"], list(info["g"])) == (sphere(info["x"]), [1 - info["x"][0]])

"""A pycma script, of which only the import has changed."""

import mutandis_pycma as cma

es = cma.CMAEvolutionStrategy(8 * [0], 0.5, {"bounds": [-2, 2], "seed": 1, "verb_disp": 50})
while not es.stop():
    solutions = es.ask()
    es.tell(solutions, [cma.ff.rosen(x) for x in solutions])
    es.disp()
es.result_pretty()

x, es = cma.fmin_con2(cma.ff.sphere, [3, 3], 1, lambda x: [1 - x[0] - x[1]], options={"seed": 1, "verbose": -9})
print(f"the nearest point with x + y >= 1 is {es.best_feasible.x.round(5)}")

"""What it costs to lose the working state in mid-run. Run it from `tests`, as `python -m checkpoint.upgrade_cost`.

Each problem is solved once unbroken. At a quarter, a half and three quarters of that run, a copy goes on from the
evidence alone. The figure is the ratio of their evaluations up to the same accuracy, as a geometric mean. A run that
misses it counts with its budget. Arguments: the number of seeds, then the names of any kinds to run alone.
"""

import sys
from statistics import geometric_mean

import numpy as np

import mutandis as mt
from checkpoint.upgrades import outdated
from samples import stages
from samples.stages import Problem, tell
from support import ellipsoid, rosenbrock, rotation

BUDGET = 3000
SHARES = (0.25, 0.5, 0.75)
TURN = rotation(8)
TIMES = np.linspace(0, 4, 30)


def rastrigin(x):
    return float(np.sum((x - 1) ** 2 + 3 * (1 - np.cos(2 * np.pi * (x - 1)))))


def in_a_ball(x):
    return float(np.sum(x) + 2), [x @ x - 1]


def two_decays(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES) - 3 * np.exp(-2 * TIMES) - np.exp(-0.4 * TIMES)


def steps(x):
    return rosenbrock(x[:3]) + float(np.sum((x[3:] - [3, -2]) ** 2))


def bent_front(x):
    offset = float(np.sum((x[2:] - np.sin(3 * x[0])) ** 2))
    return tuple(value + offset for value in stages.trade_off(x[:2]))


class ExactFit(Problem):
    def gap(self, result):
        return result.fun / self.tolerance


KINDS = {
    "smooth": [
        Problem(rosenbrock, np.zeros(6), {}, 1e-8, 0),
        Problem(lambda x: ellipsoid(TURN @ x, 1e4) ** 0.75, np.ones(8), {}, 1e-7, 0),
    ],
    "rugged": [stages.PROBLEMS["rugged"], Problem(rastrigin, [4, -3], {"bounds": (-5, 5)}, 1e-6, 0)],
    "constrained": [stages.PROBLEMS["constrained"], Problem(in_a_ball, [2, 1, 0, 3], {}, 1e-6, 0)],
    "noisy": [stages.PROBLEMS["noisy"], Problem(stages.hollow, [5, -3, 4], {}, 0.01, 0, noise=0.1)],
    "mixed": [
        stages.PROBLEMS["space"],
        Problem(steps, np.zeros(5), {"integrality": [0, 0, 0, 1, 1], "bounds": (-9, 9)}, 1e-6, 0),
    ],
    "fits": [stages.PROBLEMS["fit-space"], ExactFit(two_decays, [1, 1, 1, 0.1], {"residuals": True}, 1e-10, 0)],
    "fronts": [stages.PROBLEMS["front"], Problem(bent_front, np.full(5, 2.0), {"objectives": 2}, 0.05, 0)],
}


def solve(opt, problem, seed, until=BUDGET):
    """Go on to the problem's accuracy, or for so many evaluations."""
    f = problem.objective(seed)
    while opt.nfev < until and not (opt.nfev and problem.gap(opt.result) <= 1):
        tell(opt, f, opt.ask())
    return opt


def ratios(problem, seed):
    """The evaluations with each loss of the working state, over those without."""

    def run(until):
        return solve(
            mt.create("auto", problem.start(), seed=seed, budget=BUDGET, **problem.options), problem, seed, until
        )

    def cost(state):
        return solve(mt.restore(state, **problem.code), problem, seed + 1000).nfev

    whole = run(BUDGET).nfev
    states = [run(share * whole).state() for share in SHARES]
    # Under noise a run may be short by luck, so the unbroken one goes on with the same new noise as the rebuilt one.
    return [cost(outdated(state)) / (cost(state) if problem.noise else whole) for state in states]


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 3))
    means = []
    for kind in sys.argv[2:] or KINDS:
        each = [geometric_mean([r for seed in seeds for r in ratios(problem, seed)]) for problem in KINDS[kind]]
        means.append(geometric_mean(each))
        print(f"{kind:12} {means[-1]:.2f}   ({', '.join(f'{mean:.2f}' for mean in each)})", flush=True)
    print(f"{'all':12} {geometric_mean(means):.2f}")

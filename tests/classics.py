"""Constrained problems with published optima: from the CEC 2006 set, Hock and Schittkowski, and engineering design."""

from collections import namedtuple

import numpy as np
from scipy.optimize import NonlinearConstraint

Problem = namedtuple("Problem", "name f g bounds optimum")


def himmelblau(x):
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def g07(x):
    rest = np.dot([1, 4, 1, 2, 5, 7, 2, 1], (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2)
    return x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1] + rest + 45


def g07_limits(x):
    a, b, c, d, e, f, g, h, i, j = x
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g09(x):
    a, b, c, d, e, f, g = x
    squares = (a - 10) ** 2 + 5 * (b - 12) ** 2 + 3 * (d - 11) ** 2 + 7 * f**2
    return squares + c**4 + 10 * e**6 + g**4 - 4 * f * g - 10 * f - 8 * g


def g09_limits(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def heat_exchanger(x):
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * (e - d) + b * (d - g),
        1250000 - 2500 * e + c * (e - h),
    ]


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    deflection, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return [1 - deflection, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1]


def vessel(x):
    shell, head, radius, length = x
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume]


CLASSICS = [
    Problem(
        "g04",
        lambda x: 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141,
        himmelblau,
        [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
        -30665.5386718,
    ),
    Problem(
        "g06",
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        lambda x: [100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81],
        [(13, 100), (0, 100)],
        -6961.8138756,
    ),
    Problem("g07", g07, g07_limits, [(-10, 10)] * 10, 24.3062091),
    Problem("g09", g09, g09_limits, [(-10, 10)] * 7, 680.6300574),
    Problem(
        "g10",
        lambda x: x[:3].sum(),
        heat_exchanger,
        [(100, 10_000), *[(1000, 10_000)] * 2, *[(10, 1000)] * 5],
        7049.2480205,
    ),
    Problem(
        "hs71",
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [lambda x: 25 - x.prod(), NonlinearConstraint(lambda x: x @ x, 40, 40)],
        [(1, 5)] * 4,
        17.0140173,
    ),
    Problem("spring", lambda x: (x[2] + 2) * x[1] * x[0] ** 2, spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.0126652328),
    Problem(
        "vessel",
        lambda x: x[0] * (0.6224 * x[2] * x[3] + x[0] * (3.1661 * x[3] + 19.84 * x[2])) + 1.7781 * x[1] * x[2] ** 2,
        vessel,
        [(0, 99), (0, 99), (10, 200), (10, 200)],
        5885.3327736,
    ),
]

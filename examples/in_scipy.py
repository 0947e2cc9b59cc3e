"""Fit a damped oscillation with `scipy.optimize.minimize`.

The misfit has a local minimum at many frequencies, so the run gets a budget to spend on restarts.
"""

import numpy as np
from scipy.optimize import minimize

import mutandis_scipy


def oscillation(x, t):
    amplitude, decay, frequency = x
    return amplitude * np.exp(-decay * t) * np.cos(frequency * t)


def misfit(x, t, measured):
    return np.mean((oscillation(x, t) - measured) ** 2)


truth = [2.0, 0.2, 7.0]
t = np.linspace(0, 10, 200)
measured = oscillation(truth, t) + 0.05 * np.random.default_rng(0).standard_normal(len(t))

result = minimize(
    misfit,
    [1, 0.1, 2],
    args=(t, measured),
    method=mutandis_scipy.method,
    bounds=[(0.1, 5), (0, 1), (1, 10)],
    options={"budget": 1500, "seed": 1},
)
print(f"amplitude, decay, frequency: {result.x.round(2).tolist()}; the truth is {truth}")
print(f"misfit {result.fun:.4f}; {result.message}")

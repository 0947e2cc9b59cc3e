"""Golinski's speed reducer: the lightest gearbox that bears its load, with a whole number of teeth."""

import numpy as np

import mutandis as mt

PUBLISHED_OPTIMUM = 2994.471066
VARIABLES = {
    "face width": (2.6, 3.6),
    "module": (0.7, 0.8),
    "teeth": (17, 28),
    "length of shaft 1": (7.3, 8.3),
    "length of shaft 2": (7.3, 8.3),
    "diameter of shaft 1": (2.9, 3.9),
    "diameter of shaft 2": (5.0, 5.5),
}


def weight(x):
    width, module, teeth, length1, length2, diameter1, diameter2 = x
    gears = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    bores = 1.508 * width * (diameter1**2 + diameter2**2)
    shafts = 7.4777 * (diameter1**3 + diameter2**3) + 0.7854 * (length1 * diameter1**2 + length2 * diameter2**2)
    return gears - bores + shafts


def limits(x):
    """Each load over what is allowed, less 1, so that at most 0 is safe."""
    width, module, teeth, length1, length2, diameter1, diameter2 = x
    pitch = module * teeth
    ratios = [
        27 / (width * module * pitch),  # bending of the teeth
        397.5 / (width * pitch**2),  # stress on their surface
        1.93 * length1**3 / (pitch * diameter1**4),  # deflection of the shafts
        1.93 * length2**3 / (pitch * diameter2**4),
        np.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * diameter1**3),  # stress in the shafts
        np.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * diameter2**3),
        pitch / 40,  # proportions
        5 * module / width,
        width / (12 * module),
        (1.5 * diameter1 + 1.9) / length1,
        (1.1 * diameter2 + 1.9) / length2,
    ]
    return np.array(ratios) - 1


result = mt.minimize(
    weight,
    None,
    bounds=list(VARIABLES.values()),
    integrality=[name == "teeth" for name in VARIABLES],
    constraints=limits,
    budget=500,
    seed=1,
)

for name, value in zip(VARIABLES, result.x, strict=True):
    print(f"{name:>20}: {value:.6g}")
print(f"Weight {result.fun:.6f} after {result.nfev} evaluations; the published optimum is {PUBLISHED_OPTIMUM}")
print("Feasible:", result.feasible)

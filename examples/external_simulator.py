"""Calibrate a simulator that is a separate program: in parallel, past its crashes, and resuming where it stopped.

    python examples/external_simulator.py [CHECKPOINT]

With a checkpoint's path, kill the run at any moment and start it again.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import mutandis as mt

# Stands in for your own program: it prints the course of a damped oscillator, and crashes if that is overdamped.
SIMULATOR = """
import math, sys
stiffness, damping = map(float, sys.argv[1:])
if damping**2 > 4 * stiffness:
    sys.exit("overdamped")
frequency = math.sqrt(stiffness - damping**2 / 4)
print(*(math.exp(-damping * t / 2) * math.cos(frequency * t) for t in (0.5, 1, 1.5, 2, 2.5, 3)))
"""
MEASURED = np.array([0.6375, 0.1426, -0.2456, -0.4087, -0.3565, -0.1806])  # of stiffness 2 and damping 0.8


def misfit(x):
    command = [sys.executable, "-S", "-c", SIMULATOR, *map(str, x)]
    process = subprocess.run(command, capture_output=True, text=True)
    if process.returncode:
        raise RuntimeError(process.stderr.strip())
    return np.mean((np.array(process.stdout.split(), float) - MEASURED) ** 2)


def calibrate(checkpoint, budget):
    return mt.minimize(
        misfit,
        [1.0, 1.5],
        bounds=[(0.1, 5), (0, 3)],
        budget=budget,
        target=1e-6,
        workers=2,  # -1 for one a core
        on_error="skip",  # a crash is a failed evaluation
        max_eval_time=60,  # and so is a simulator that hangs
        checkpoint=checkpoint,
        progress=True,
        seed=1,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        checkpoint = sys.argv[1] if len(sys.argv) > 1 else Path(scratch, "oscillator.ckpt")
        first = calibrate(checkpoint, budget=10)
        print(f"after {first.nfev} simulations, the misfit is {first.fun:.2g}; resuming with a larger budget")
        result = calibrate(checkpoint, budget=500)
    stiffness, damping = result.x
    print(f"after {result.nfev}, it is {result.fun:.2g}: stiffness {stiffness:.2f}, damping {damping:.2f}")

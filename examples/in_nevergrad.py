"""Design a low-pass filter in Nevergrad, with a real, a whole and a categorical parameter.

Needs: pip install ".[nevergrad]"
"""

import nevergrad as ng
import numpy as np
from scipy import signal

import mutandis_nevergrad  # noqa: F401 (the import registers "Mutandis")


def cost(taps, cutoff, window):
    """The worst error in decibels, passing up to 0.2 and stopping from 0.3, plus a price for each tap."""
    frequencies, response = signal.freqz(signal.firwin(taps, cutoff, window=window), fs=2)
    gain = np.abs(response)
    error = max(np.abs(gain[frequencies <= 0.2] - 1).max(), gain[frequencies >= 0.3].max())
    return 20 * np.log10(error) + 0.5 * taps


parametrization = ng.p.Instrumentation(
    taps=ng.p.Scalar(lower=5, upper=101).set_integer_casting(),
    cutoff=ng.p.Scalar(lower=0.1, upper=0.4),
    window=ng.p.Choice(["boxcar", "bartlett", "hann", "hamming", "blackman"]),
)
parametrization.random_state.seed(1)

optimizer = ng.optimizers.registry["Mutandis"](parametrization, budget=200)
best = optimizer.minimize(cost)
print("{taps} taps, cutoff {cutoff:.4f}, {window} window".format(**best.kwargs), f"at a cost of {best.loss:.2f}")

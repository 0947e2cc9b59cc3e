"""Models to fit to data, in wide boxes and with no start."""

import warnings
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.applications.problem import Problem


def toy_model(name: str, noise: float, highs: list[float], random: np.random.Generator) -> Problem:
    """A model of `pints.toy`, with data from its suggested parameters. Their sum of squares is scaled to 1."""
    model = getattr(mt.require("pints.toy", extra="applications"), name)()
    times = model.suggested_times()
    if len(times) < 30:
        times = np.linspace(times[0], times[-1], 30)
    signal = model.simulate(model.suggested_parameters(), times)
    errors = np.random.default_rng(0).normal(0, noise, signal.shape)
    data = signal + errors
    true_misfit = np.linalg.norm(errors)

    def residuals(x: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the integrator's, where it gives up
            try:
                return np.ravel(model.simulate(x, times) - data) / true_misfit
            except ZeroDivisionError:
                return np.full(data.size, np.nan)

    return Problem(residuals, bounds=np.array([(0.0, high) for high in highs]), is_fit=True)


def hymod(random: np.random.Generator) -> Problem:
    """spotpy's rainfall-runoff model, with its catchment's measured discharge and its ranges."""
    setup: Any = mt.require("spotpy.examples.spot_setup_hymod_python", extra="applications").spot_setup()
    measured = np.array(setup.evaluation())
    ranges = [parameter.rndargs for parameter in (setup.cmax, setup.bexp, setup.alpha, setup.Ks, setup.Kq)]
    return Problem(lambda x: np.array(setup.simulation(x.tolist())) - measured, bounds=np.array(ranges), is_fit=True)

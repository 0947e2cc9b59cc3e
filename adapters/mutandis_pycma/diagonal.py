"""The strategy behind the option `CMA_diagonal`."""

import math

import numpy as np

import mutandis as mt


class DiagonalCMA(mt.Strategy):
    """CMA-ES with a diagonal covariance, at linear cost (Ros and Hansen, 2008).

    Equation numbers are those of Hansen (2016), "The CMA evolution strategy: a tutorial".
    """

    def __init__(self, task: mt.Task, *, popsize: int | None = None, step_size: mt.StepSize | None = None) -> None:
        super().__init__(task, popsize=popsize)
        self.step_size = step_size or mt.CSA()
        self.variances = np.ones(self.n)
        self.path = np.zeros(self.n)

    @property
    def spread(self) -> np.ndarray:
        return self.sigma * np.sqrt(self.variances)

    def colour(self, z: np.ndarray) -> np.ndarray:
        return self.spread * z

    def whiten(self, steps: np.ndarray) -> np.ndarray:
        return steps / self.spread

    def mutate(self, traits: np.ndarray) -> np.ndarray:
        return self.mean + self.colour(self.rng.standard_normal((len(traits), self.n)))

    def update(self, generation: mt.Batch) -> None:
        n = self.n
        mu = max(len(generation) // 2, 1)
        weights = math.log(mu + 0.5) - np.log(np.arange(1, mu + 1))
        weights /= weights.sum()
        mueff = 1 / float(weights @ weights)
        speedup = max((n + 2) / 3, 1)  # there are n variances to learn, not n² covariances
        cc = 4 / (n + 4)
        c1 = speedup * 2 / ((n + 1.3) ** 2 + mueff)  # eq. 57
        cmu = min(1 - c1, speedup * 2 * (mueff - 2 + 1 / mueff) / ((n + 2) ** 2 + mueff))  # eq. 58

        z = self.steps(generation)[:mu]
        y = np.sqrt(self.variances) * z
        self.mean = self.mean + self.sigma * (weights @ y)  # eq. 42
        self.path = (1 - cc) * self.path + math.sqrt(cc * (2 - cc) * mueff) * (weights @ y)  # eq. 45
        variances = (1 - c1 - cmu) * self.variances + c1 * self.path**2 + cmu * (weights @ y**2)  # eq. 47
        self.variances = np.maximum(variances, np.finfo(float).tiny)
        selected = mt.Generation(n, math.nan, math.sqrt(mueff) * (weights @ z), mueff)
        self.sigma = self.step_size.update(self.sigma, selected)

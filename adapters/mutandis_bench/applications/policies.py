"""Controllers for Gymnasium's environments, from weights of zero. The value is minus an episode's reward."""

from collections.abc import Callable
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.applications.problem import Problem

Array = np.ndarray
#: From the weights and an observation to an action.
Policy = Callable[[Array, Array], Any]

FIXED_SEED = 0
#: The episodes that judge a policy which was trained on random ones.
TEST_SEEDS = range(20)


def mountain_car(random: np.random.Generator) -> Problem:
    """A network with four hidden units, each with two weights, a bias and an output weight."""
    limits = np.array([1.2, 0.07])  # of the position and the velocity

    def policy(weights: Array, observation: Array) -> Array:
        hidden = np.tanh(weights[:8].reshape(4, 2) @ (observation / limits) + weights[8:12])
        return np.tanh(weights[None, 12:] @ hidden)

    return _with_fixed_seed(_episodes("MountainCarContinuous-v0", policy, steps=300), 16)


def acrobot(random: np.random.Generator) -> Problem:
    """A linear policy, rounded to one of the three torques."""

    def policy(weights: Array, observation: Array) -> int:
        return 1 + round(np.tanh(weights @ observation))

    return _with_fixed_seed(_episodes("Acrobot-v1", policy, steps=120), 6)


def swimmer(random: np.random.Generator) -> Problem:
    return _with_fixed_seed(_episodes("Swimmer-v5", _linear(inputs=8), steps=120), 2 * 8)


def half_cheetah(random: np.random.Generator) -> Problem:
    """A linear policy that sees the eight positions, and no velocity."""
    return _with_fixed_seed(_episodes("HalfCheetah-v5", _linear(inputs=8), steps=25), 6 * 8)


def inverted_pendulum(random: np.random.Generator) -> Problem:
    """A linear policy. Each episode has a random seed, which tilts the pole by up to 0.1."""
    episode = _episodes("InvertedPendulum-v5", _linear(inputs=4, limit=3), steps=100, reset_noise_scale=0.1)
    return Problem(
        lambda weights: episode(weights, int(random.integers(len(TEST_SEEDS), 2**31))),
        x0=np.zeros(4),
        true_value=lambda weights: float(np.mean([episode(weights, seed) for seed in TEST_SEEDS])),
    )


def _linear(inputs: int, limit: float = 1) -> Policy:
    """Weighs the first `inputs` observations for each action, which is cut off at ±`limit`."""
    return lambda weights, observation: (weights.reshape(-1, inputs) @ observation[:inputs]).clip(-limit, limit)


def _with_fixed_seed(episode: Callable[[Array, int], float], weights: int) -> Problem:
    return Problem(lambda x: episode(x, FIXED_SEED), x0=np.zeros(weights))


def _episodes(name: str, policy: Policy, steps: int, **settings: float) -> Callable[[Array, int], float]:
    environment = mt.require("gymnasium", extra="applications").make(name, **settings).unwrapped

    def episode(weights: Array, seed: int) -> float:
        observation, _ = environment.reset(seed=seed)
        total = 0.0
        for _ in range(steps):
            observation, reward, has_ended, _, _ = environment.step(policy(weights, observation))
            total += reward
            if has_ended:
                break
        return -float(total)

    return episode

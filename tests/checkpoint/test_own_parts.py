"""The user's parts keep their state in a checkpoint, and all that they hold in a pickle."""

import copy
import pickle
from collections import deque

import numpy as np
import pytest

import mutandis as mt
from samples.problems import Counting, wall
from support import drive, rosenbrock


class Cooling(mt.Strategy):
    def __init__(self, task):
        super().__init__(task)
        self.widths = [1.0]

    def mutate(self, traits):
        return self.mean + self.widths[-1] * self.rng.standard_normal((len(traits), self.n))

    def update(self, generation):
        self.mean = generation.points[0]
        self.widths.append(0.9 * self.widths[-1])


class Remembering(mt.OneFifth):
    def __init__(self):
        self.rates = deque(maxlen=5)

    def update(self, sigma, generation):
        self.rates.append(generation.success_rate)
        return sigma * np.exp(np.mean(self.rates) - 0.2)


class Study:
    """Holds an optimiser that holds one of its methods."""

    def __init__(self):
        self.limit = 0.5
        self.opt = mt.create("cma", [0, 0], constraints=self.excess, seed=1)

    def excess(self, x):
        return x[0] - self.limit


def test_a_subclass_of_a_controller_keeps_its_counter(path):
    opt = mt.create("one_plus_lambda", [0, 0], step_size=Counting(), seed=1)
    drive(opt, rosenbrock, 21)
    opt.save(path)
    assert mt.load(path, step_size=Counting())._engine.strategy.step_size.updates == 20


def test_a_strategy_that_declares_nothing_goes_on_bit_for_bit(path):
    opt = mt.create(Cooling, [0, 0], seed=1)
    drive(opt, rosenbrock, 30)
    opt.save(path)
    assert np.array_equal(drive(mt.load(path, strategy=Cooling), rosenbrock, 30), drive(opt, rosenbrock, 30))


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda opt: pickle.loads(pickle.dumps(opt))], ids=["copy", "pickle"])
def test_a_pickle_keeps_code_and_what_json_cannot_hold(copied):
    opt = mt.create("one_plus_lambda", [0, 0], step_size=Remembering(), constraints=wall, seed=1)
    drive(opt, rosenbrock, 30)
    twin = copied(copied(opt))
    assert np.array_equal(drive(opt, rosenbrock, 30), drive(twin, rosenbrock, 30))


def test_an_optimiser_pickles_within_the_object_that_constrains_it():
    study = Study()
    twin = pickle.loads(pickle.dumps(study))
    assert np.array_equal(drive(study.opt, rosenbrock, 60), drive(twin.opt, rosenbrock, 60))


def test_a_pickle_names_no_inner_class():
    pickled = pickle.dumps(mt.create("auto", [0, 0]))
    assert pickled.count(b"mutandis.") == pickled.count(b"mutandis.api.optimizer") == 1

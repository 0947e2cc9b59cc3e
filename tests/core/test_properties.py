"""Random sequences of ask, tell, save and load, on random spaces and with hostile values, keep the promises."""

import math
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import mutandis as mt

VALUES = st.one_of(
    st.none(),  # the true value
    st.sampled_from([math.nan, math.inf, 0.0, 1e-320, 1e308, -1e308]),
    st.floats(allow_infinity=False),
)
ACTIONS = st.one_of(
    st.tuples(st.just("ask"), st.sampled_from([None, 1, 2, 30])),
    st.tuples(st.just("tell"), st.lists(VALUES, min_size=1, max_size=4)),
    st.tuples(st.just("generations"), st.lists(VALUES, min_size=1, max_size=4)),
    st.tuples(st.just("foreign"), VALUES),
    st.tuples(st.just("reload"), st.none()),
)


@st.composite
def variables(draw, may_be_fixed):
    """A start, two bounds, and whether the variable is integer."""
    integer = draw(st.booleans())
    size = 1.0 if integer else draw(st.sampled_from([1e-9, 1.0, 1e12]))
    start = size * draw(st.integers(-3, 3))
    below = draw(st.sampled_from([0, 2, math.inf]))
    above = draw(st.sampled_from([0, 1, math.inf][not may_be_fixed :]))
    return start, start - size * below, start + size * above, integer


class Twins:
    """Two optimisers with one history; only the second goes through checkpoints."""

    def __init__(self, name, space, costly, path, **options):
        self.x0, self.lower, self.upper, self.integer = map(np.array, zip(*space, strict=True))
        options |= {"bounds": np.column_stack([self.lower, self.upper]), "integrality": self.integer}
        self.kept, self.loaded = (mt.create(name, self.x0, **options) for _ in range(2))
        self.costly, self.path, self.rng = costly, path, np.random.default_rng(options["seed"])
        self.waiting, self.told, self.best = [], 0, math.inf

    def ask(self, k):
        expected = (k or self.kept.popsize, len(self.x0))
        X = self.kept.ask(k)
        assert X.shape == expected and np.array_equal(X, self.loaded.ask(k))
        assert np.isfinite(X).all() and (self.lower <= X).all() and (self.upper >= X).all()
        assert (X[:, self.integer] % 1 == 0).all()
        self.waiting += list(X)

    def tell(self, values, share=0.5):
        self.rng.shuffle(self.waiting)
        count = math.ceil(share * len(self.waiting))
        X, self.waiting = self.waiting[:count], self.waiting[count:]
        if X:
            self._report(X, [values[i % len(values)] for i in range(count)])

    def generations(self, values):
        for _ in range(6):
            self.ask(None)
            self.tell(values, share=1)

    def foreign(self, value):
        self._report([self.x0], [value])

    def reload(self, _):
        self.loaded.save(self.path)
        self.loaded = mt.load(self.path)

    def _report(self, X, values):
        F = [float(np.abs(x - 1).sum()) if value is None else value for x, value in zip(X, values, strict=True)]
        G = [[x[0] - self.x0[0]] for x in X] if self.costly else None
        for opt in (self.kept, self.loaded):
            opt.tell(X, F, G)
        self.told += len(X)
        feasible = [f for x, f in zip(X, F, strict=True) if f < math.inf and not (self.costly and x[0] > self.x0[0])]
        self.best = min([self.best, *feasible])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@seed(os.environ.get("MUTANDIS_TEST_SEED", "1"))
@settings(max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    first=variables(may_be_fixed=False),
    others=st.lists(variables(may_be_fixed=True), max_size=4),
    actions=st.lists(ACTIONS, min_size=3, max_size=12),
    costly=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "seed": st.integers(0, 99),
            "noisy": st.sampled_from([None, False, True]),
            "budget": st.sampled_from([None, 60]),
        }
    ),
)
def test_any_sequence_keeps_the_promises(strategy, first, others, actions, costly, options):
    with tempfile.TemporaryDirectory() as directory:
        twins = Twins(strategy, [first, *others], costly, Path(directory) / "run.ckpt", **options)
        for action, argument in actions:
            getattr(twins, action)(argument)
        twins.ask(None)
    opt, result = twins.kept, twins.kept.result
    assert opt.state() == twins.loaded.state()
    assert result.nfev == twins.told
    assert np.isfinite([*opt.mean, opt.sigma, *result.x]).all()
    if options["noisy"] is False and twins.best < math.inf:
        assert result.feasible and result.fun == twins.best

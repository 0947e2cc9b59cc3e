"""A strategy sees which of its points are under way."""

import numpy as np

import mutandis as mt


class Tagging(mt.Strategy):
    def propose(self, k):
        return np.full((1, self.n), len(self.task.pending) + 1.0), np.array([7])

    def mutate(self, traits):
        return self.rng.standard_normal((len(traits), self.n))

    def update(self, generation):
        pass


def test_pending_points_keep_their_order_and_tags_until_they_are_told(seed):
    opt = mt.create(Tagging, [0, 0], seed=seed)
    task = opt._engine.task
    assert len(task.pending) == 0
    X = np.vstack([opt.ask(3), opt.ask(2)])
    assert X[[0, 3], 0].tolist() == [1, 4]
    assert task.pending.tags.tolist() == [7, 0, 0, 7, 0]
    opt.tell([X[2].astype(np.float32), [50, 50], X[0]], [1, 2, 3])
    assert np.array_equal(task.pending.x, X[[1, 3, 4]])
    assert task.pending.tags.tolist() == [0, 7, 0]
    opt.tell(X[[4, 1, 3]], [1, 2, 3])
    assert len(task.pending) == 0


def test_no_rows_have_as_many_responses_as_any_others():
    """A strategy that has set all of a late batch aside still hands the rest to its archive."""
    batch = mt.Batch.unevaluated(np.zeros((1, 2)), np.zeros((1, 2)), np.empty((1, 0)), born=0)
    batch.constraints = np.zeros((1, 3))
    assert batch.take(slice(0)).responses.shape == (0, 4)

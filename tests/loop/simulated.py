"""Workers whose timing a seed decides."""

import heapq
import queue
from concurrent.futures import Future

import numpy as np

from mutandis.loop import executors


class Simulated:
    """An executor on a simulated clock, whose evaluations take from 1 to 10 units of time.

    It is also the queue that the loop waits on, which is where the clock moves.
    """

    def __init__(self, workers, seed, monkeypatch):
        self._max_workers, self.rng = workers, np.random.default_rng(seed)
        self.now, self.work, self.running = 0.0, 0.0, []
        monkeypatch.setattr(executors, "Queue", lambda: self)

    def submit(self, f, x):
        duration, future = self.rng.uniform(1, 10), Future()
        self.work += duration
        heapq.heappush(self.running, (self.now + duration, future, f(x)))
        assert len(self.running) <= self._max_workers
        return future

    def put(self, future):
        pass

    def empty(self):
        return True

    def get(self, timeout):
        if not self.running:
            raise queue.Empty
        self.now, future, outcome = heapq.heappop(self.running)
        future.set_result(outcome)
        return future

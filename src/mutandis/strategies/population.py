"""What the strategies share that keep μ parents: mating, recombination and selection (Oyman 1999, ch. 2)."""

import math

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import count, fits
from mutandis.common.stored import keys
from mutandis.step_size.constant import Constant
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import Generation, StepSize, draw_modifiers, next_sigma
from mutandis.strategies.base import Strategy
from mutandis.strategies.centroid import PLATEAU_GROWTH
from mutandis.strategies.task import Task

RECOMBINATIONS = ("none", "intermediate", "dominant")


class Population(Strategy):
    """Each parent has genes: first `scales` step sizes, in units of `sigma`, then any others.

    An offspring's traits are its genes, then the ranks of its mates, unless all parents are its mates.
    """

    stored = keys("step_size", "parents", "genes")

    step_size: StepSize
    recombination: str
    scales = 1
    lifespan: float = 1

    def __init__(self, task: Task, popsize: int, parents: int, mixing: int | None) -> None:
        super().__init__(task, popsize=popsize)
        self.mu = count("parents", parents)
        self.mixing = self.mu if mixing is None else count("mixing", mixing)
        if self.mixing > self.mu:
            raise ValueError(f"mixing={self.mixing} takes more mates than there are parents ({self.mu})")
        self.panmictic = self.mixing == self.mu
        fits(f"parents={self.mu} in {self.n} variables", 4 * self.mu * self.n, "lower parents")
        fits(f"mixing={self.mixing}", 2 * self.popsize * self.mixing * (not self.panmictic), "lower mixing")
        self.parents: Batch | None = None
        """Best first; `born` is the generation that selected each."""
        self.genes: Array = np.ones((1, 1))

    def check_parts(self) -> None:
        """Refuse sizes and controllers with which this selection cannot work."""
        if self.lifespan < math.inf and self.mu >= self.popsize:
            raise ValueError(
                f"with parents={self.mu} and popsize={self.popsize} nothing is selected; "
                "popsize must be the larger, best by a factor of 3 or more"
            )
        if isinstance(self.step_size, CSA) and self.lifespan > 1:
            raise ValueError(
                "CSA cannot serve parents that survive: it takes their standing still for a step that is too "
                "long. Use OneFifth or LogNormal, or selection='comma'"
            )
        lucky = 1 / (self.popsize + 1)
        if isinstance(self.step_size, OneFifth) and self.lifespan == 1 and lucky >= self.step_size.target:
            raise ValueError(
                f"OneFifth cannot serve comma selection with popsize={self.popsize}: a share of {lucky:.2f} "
                "succeeds however long the step is. Raise popsize, or use selection='plus'"
            )

    # Variation.

    @property
    def points(self) -> Array:
        """Where the parents are."""
        return self.mean[None] if self.parents is None else self.parents.points

    def mate(self, k: int) -> Indices:
        """Line 6: the mates of `k` offspring, drawn with replacement; no columns if all parents are."""
        return self.rng.integers(len(self.genes), size=(k, 0 if self.panmictic else self.mixing))

    def recombine(self, table: Array, mates: Indices, how: str) -> Array:
        """Lines 7 and 9: one row for each row of `mates`, from a `table` with one for each parent."""
        (k, rho), width = mates.shape, table.shape[1]
        if how == "intermediate":  # eq. 2.12
            if rho:
                return sum(table[column] for column in mates.T) / rho  # type: ignore[return-value]
            return (table.sum(axis=0) / len(table))[None].repeat(k, axis=0)
        if how == "none":
            return table[mates[:, 0]]
        donors = self.rng.integers(rho or len(table), size=(k, width))  # eq. 2.13
        return table[np.take_along_axis(mates, donors, axis=1) if rho else donors, np.arange(width)]

    def modify(self, scales: Array) -> Array:
        """Line 8: each row of step sizes times one factor from the controller, if it is self-adaptive."""
        modifiers = draw_modifiers(self.step_size, len(scales), self.n, self.rng)
        return scales * modifiers if modifiers.size else scales

    def recombinants(self, traits: Array) -> Array:
        """The points around which offspring with these traits are drawn."""
        return self.recombine(self.points, self._mates(traits), self.recombination)

    def _mates(self, traits: Array) -> Indices:
        return traits[:, self.genes.shape[1] :].astype(np.intp)

    # Selection.

    def start(self, known: Batch) -> None:
        self.parents, self.genes = known.take(slice(1)), self.genes[:1]
        self.parents.born[:] = self.age - 1
        self.mean = self.parents.points[0].copy()

    def leader(self, generation: Batch) -> Array:
        return (generation if self.parents is None else self.parents).x[0]

    def update(self, generation: Batch) -> None:
        k = len(generation)
        pool = Batch.join(generation, self.parents)
        merit = self.merit(pool)
        chosen = self._select(pool, merit, k)
        if not len(chosen):
            return
        parents = pool.take(chosen)
        genes = np.concatenate([generation.traits[:, : self.genes.shape[1]], self.genes])[chosen]
        modifier = float(genes[:, : self.scales].mean())
        genes[:, : self.scales] /= modifier
        view = Generation(self.n, self._success_rate(generation, merit), self._step(parents), len(parents), modifier)
        parents.born[chosen < k] = self.age
        self.parents, self.genes = parents, genes
        self.mean = parents.points.sum(axis=0) / len(parents)
        self.sigma = next_sigma(self.step_size, self.sigma, view)
        if merit[0] == merit[3 * k // 4] == merit[chosen[0]] and k > 1 and not isinstance(self.step_size, Constant):
            self.sigma *= PLATEAU_GROWTH

    def _select(self, pool: Batch, merit: Array, k: int) -> Indices:
        """Line 14: the best μ of `k` offspring and of the parents that are young enough (sec. 2.6.10)."""
        eligible = merit < np.inf
        if len(pool) > k:
            eligible[k:] &= self.age - pool.born[k:] < self.lifespan
            # Under comma selection, a generation of poor points from elsewhere would replace all progress.
            eligible[:k] &= (pool.born[:k] != FOREIGN) | (merit[:k] <= merit[k:].max())
        order = merit.argsort(kind="stable")  # an offspring wins a tie with a parent
        return order[eligible[order]][: self.mu]

    def _success_rate(self, generation: Batch, merit: Array) -> float:
        """Against each offspring's own parent; a recombinant has none, so a good parent stands in."""
        k = len(generation)
        if len(merit) == k:
            return 0.2
        rivals = merit[k:]
        if self.mixing == 1 < self.mu:
            rival = rivals.take(self._mates(generation.traits)[:, 0], mode="clip")
        else:
            rival = rivals[min((len(rivals) - 1) // 2, (self.popsize - 1) // 10)]
        return np.count_nonzero(merit[:k] <= rival) / k

    def _step(self, parents: Batch) -> Array:
        """The move of the centroid to `parents`, in units of its deviation under random selection."""
        variance = 1.0
        if not self.panmictic or self.recombination != "intermediate":
            scatter = np.square(self.whiten(self.points - self.mean).clip(-1e100, 1e100)).mean()
            variance += scatter / (self.mixing if self.recombination == "intermediate" else 1)
        return self.steps(parents).sum(axis=0) / math.sqrt(variance * len(parents))

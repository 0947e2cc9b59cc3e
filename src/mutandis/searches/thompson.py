"""New combinations by Thompson sampling: the minimum of a quadratic drawn from the model's posterior."""

from collections.abc import Iterator

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.stored import keys
from mutandis.models.mixed_quadratic import FIRST_VARIANCES, MixedQuadratic
from mutandis.searches.memory import Memory
from mutandis.space.variables import Variables

# Past so many numbers and indicators together, a draw's n² entries are not spent.
MOST_TERMS = 600
# A draw's deviations are between these multiples of the posterior's: lower trusts the model, higher explores.
SPREADS = (0.2, 1.0)
# How far the numbers may move from the best point, in first step sizes for each: a draw takes one of these.
RADII = (0.0, 0.3, 1.0, 1.0)
# Values are cut at this multiple of the typical one, so that a few bad points do not rule the fit.
HIGHEST = 100.0
# Numbers are cut at so many first step sizes from the best point.
FARTHEST = 30.0
# One fit serves a draw for each so many points in the memory, which spares time when that is full.
POINTS_FOR_A_DRAW = 40
# The descent over the options starts at the best point, and at this many random combinations.
RANDOM_STARTS = 3
# A point's error grows with its value. Under noise that would favour lucky points, so it begins only at this value.
WITHIN_NOISE = 3.0
# Under noise, other options take the lead once they are better by this many standard deviations.
MARGIN = 1.0


class Thompson:
    """Fits the model to the memory, and proposes points from it."""

    stored = keys("variances", "queue")

    def __init__(self, variables: Variables, memory: Memory, rng: np.random.Generator) -> None:
        self._variables = variables
        self._memory = memory
        self._rng = rng
        self._is_category = variables.levels > 0
        self._levels = variables.levels[self._is_category]
        self.variances = FIRST_VARIANCES
        self.queue: list[Array] = []
        """Points that have been drawn and not yet proposed."""

    def proposals(self, centre: Array, noisy: bool) -> Iterator[Array]:
        """Any number of points around the best one, `centre`."""
        while True:
            self.queue = self.queue or self._draws(centre, noisy)
            yield self.queue.pop()

    def leader(self, held: Array) -> tuple[Array, float]:
        """Under noise, the point that seems best and its expected merit. It has the options of `held` if in doubt."""
        memory = self._memory
        model = self._fit(held, noisy=True)
        fitted = model.fitted()
        row = int(np.lexsort((fitted, memory.values == np.inf, memory.violations > 0))[0])
        alike = (memory.x == held)[:, self._is_category].all(axis=1) & (memory.values < np.inf)
        alike &= (memory.violations > 0) == (memory.violations[row] > 0)
        if alike.any():
            holder = int(np.where(alike, fitted, np.inf).argmin())
            row = row if fitted[holder] - fitted[row] > MARGIN * model.doubt(holder, row) else holder
        merits = memory.merits()
        return memory.x[row], float(merits.min() + _typical_excess(merits) * fitted[row])

    def _draws(self, centre: Array, noisy: bool) -> list[Array]:
        """A few points from one fit; a mere mutant if the space is too large for the model."""
        seen = [np.unique(column) for column in self._memory.x[:, self._is_category].astype(np.intp).T]
        if len(centre) + sum(map(len, seen)) > MOST_TERMS:
            return [mutant(centre, self._variables, len(centre) ** self._rng.uniform(-1, -0.5), self._rng)]
        model = self._fit(centre, noisy)
        self.variances = model.likelier_variances()
        points = []
        for _ in range(1 + len(self._memory) // POINTS_FOR_A_DRAW):
            offered = [self._with_a_new_option(*each) for each in zip(seen, self._levels.tolist(), strict=True)]
            categories = np.repeat(np.arange(len(offered)), list(map(len, offered)))
            options = np.concatenate(offered)
            matrix = model.sample(categories, options, self._rng.uniform(*SPREADS), self._rng)
            points.append(self._minimum(matrix, categories, options, centre))
        return points

    def _fit(self, centre: Array, noisy: bool) -> MixedQuadratic:
        x, merits = self._memory.x, self._memory.merits()
        unit = _typical_excess(merits)
        values = np.minimum(merits - merits.min(), HIGHEST * unit) / unit
        numbers = ((x - centre) / self._variables.sigma0)[:, ~self._is_category].clip(-FARTHEST, FARTHEST)
        errors = np.maximum(values - WITHIN_NOISE, 0) if noisy else values
        return MixedQuadratic(numbers, x[:, self._is_category].astype(np.intp), values, errors, self.variances)

    def _with_a_new_option(self, seen: Indices, levels: int) -> Indices:
        """The model cannot tell apart the options that it has not seen, so one stands for all."""
        if len(seen) == levels:
            return seen
        return np.append(seen, self._rng.choice(np.delete(np.arange(levels), seen)))

    def _minimum(self, matrix: Array, categories: Indices, options: Indices, centre: Array) -> Array:
        """The point near `centre` at which u·matrix·u is about least."""
        numbers = np.flatnonzero(~self._is_category)
        first = 1 + len(numbers)
        slope, coupling = 2 * matrix[0, 1:first], 2 * matrix[1:first, first:]
        costs, pairs = 2 * matrix[0, first:], matrix[first:, first:]
        chosen = np.flatnonzero(options == centre[self._is_category][categories])
        x = centre.copy()
        radius = self._rng.choice(RADII) * np.sqrt(len(numbers))
        if radius:
            slope_here = slope + coupling[:, chosen].sum(axis=1)
            at_lower, at_upper = (
                centre[numbers] == end[numbers] for end in (self._variables.lower, self._variables.upper)
            )
            free = ~np.where(slope_here > 0, at_lower, at_upper)
            numbers, slope, coupling = numbers[free], slope[free], coupling[free]
            inverse = _damped_inverse(2 * matrix[1:first, 1:first][free][:, free], slope_here[free], coupling, radius)
            # With the numbers at their best for each combination, what is left is a quadratic in the indicators.
            costs = costs - slope.dot(inverse).dot(coupling)
            pairs = pairs - coupling.T.dot(inverse).dot(coupling) / 2
        chosen = self._best_options(costs, pairs, categories, chosen)
        x[self._is_category] = options[chosen]
        if radius:
            x = self._moved(x, numbers, -inverse.dot(slope + coupling[:, chosen].sum(axis=1)), inverse)
        return x

    def _best_options(self, costs: Array, pairs: Array, categories: Indices, chosen: Indices) -> Indices:
        """One indicator for each category, by steepest descent over single changes."""
        counts = np.bincount(categories)
        random = np.cumsum(counts) - counts + self._rng.integers(counts, size=(RANDOM_STARTS, len(counts)))
        starts = np.vstack([chosen, random]) if len(chosen) == len(counts) else random
        rows, all_options = np.arange(len(starts)), np.arange(len(categories))
        for _ in range(3 * len(counts)):
            fields = costs + 2 * pairs[starts].sum(axis=1)
            present = starts[:, categories]
            changes = fields - fields[rows[:, None], present] + pairs.diagonal() + pairs[present, present]
            changes -= 2 * pairs[all_options, present]
            best = changes.argmin(axis=1)
            gains = changes[rows, best] < -1e-12
            if not gains.any():
                break
            starts[rows[gains], categories[best[gains]]] = best[gains]
        return min(starts, key=lambda start: costs[start].sum() + pairs[start][:, start].sum())

    def _moved(self, x: Array, numbers: Indices, step: Array, inverse: Array) -> Array:
        """`x` after `step`. As each integer is rounded, the other numbers make up for it."""
        variables = self._variables
        units, start = variables.sigma0[numbers], x[numbers]
        for i in np.flatnonzero(variables.integer[numbers]).tolist():
            x[numbers] = start + units * step
            rounded = (variables.nearest(x)[numbers[i]] - start[i]) / units[i]
            if inverse[i, i] > 0:
                response = inverse[:, i] / inverse[i, i]
                step = step + response * (rounded - step[i])
                inverse = inverse - np.outer(response, inverse[i])
        x[numbers] = start + units * step
        return variables.nearest(x)


def mutant(x: Array, variables: Variables, share: float, rng: np.random.Generator) -> Array:
    """`x` with about this share of its categories drawn anew, and its numbers moved by this share of a first step."""
    levels = variables.levels
    drawn = np.where(rng.random(len(x)) < share, rng.integers(np.maximum(levels, 1)), x)
    return variables.nearest(np.where(levels, drawn, x + share * variables.sigma0 * rng.standard_normal(len(x))))


def _typical_excess(merits: Array) -> float:
    excess = merits - merits.min()
    return float(np.median(excess[excess > 0])) if excess.any() else 1.0


def _damped_inverse(hessian: Array, slope: Array, coupling: Array, radius: float) -> Array:
    """The inverse of the Hessian, made positive and stiff enough that a typical Newton step is within `radius`."""
    curvatures, axes = np.linalg.eigh(hessian)
    pull = np.sqrt(axes.T.dot(slope) ** 2 + 2 * np.square(axes.T.dot(coupling)).mean(axis=1))
    return (axes / np.maximum(np.abs(curvatures), pull / radius + 1e-12)).dot(axes.T)

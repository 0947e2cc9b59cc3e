"""Find the best known values of `mutandis-bench cutest` and `fits`, and write them into catalogue.csv.

A value is the lowest that a solver of SciPy with S2MPJ's exact derivatives has met: L-BFGS-B and SLSQP without
constraints, SLSQP and trust-constr with them, least_squares on a fit. Each runs in the problem's own units and in
first steps. They start from the problem's start, and from the best points of the runs in the given files.

Constraints must hold within 1e-9 here, so that no target depends on the slack that a run is allowed. Where no
solver gets there from the start, they start from feasible points that were found at random.

Without --afresh a value only ever falls. The column "source" names the solver and where it started. NIST's
certified values are never changed. Nor are the local minima of BRKMCC and RAYBENDL: beyond a pole, those
functions fall without end.
"""

import math
import warnings
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize
from tqdm import tqdm

from mutandis_bench.runner import records, scores
from mutandis_bench.runner.records import Record
from mutandis_bench.s2mpj import catalogue, model
from mutandis_bench.s2mpj.catalogue import Entry, Kind
from mutandis_bench.s2mpj.model import Model, Outcome
from mutandis_bench.s2mpj.statement import first_steps
from mutandis_bench.s2mpj.trial import best_value, entry_of

FEASIBILITY_TOLERANCE = 1e-9
ITERATIONS = 1000
# At this precision it seldom stops by itself.
INTERIOR_POINT_ITERATIONS = 150
PRECISION = 1e-15
# Equalities are posed as narrow bands, since SLSQP gives up on true ones that depend on each other.
BAND = FEASIBILITY_TOLERANCE / 10
# A run is followed up if it is lower by this share of the span: a hundredth of the last target's margin.
NOTABLE_GAIN = 1e-8
RUNS_FOLLOWED = 3
RANDOM_STARTS = 40
# In first steps.
RANDOM_SPREAD = 5
METHODS = {
    Kind.FREE: ("L-BFGS-B", "SLSQP"),
    Kind.CONSTRAINED: ("SLSQP", "trust-constr"),
    Kind.FITS: ("least_squares",),
    Kind.NIST: ("least_squares",),
}


@dataclass
class Descent:
    """One run of a solver with exact derivatives, in the variables z of x = start + units·z."""

    truth: Model
    start: np.ndarray
    units: np.ndarray
    lowest: float = math.inf

    def run(self, method: str) -> float:
        """The lowest feasible value that `method` meets."""
        truth, z0 = self.truth, np.zeros_like(self.start)
        bounds = optimize.Bounds((truth.lower - self.start) / self.units, (truth.upper - self.start) / self.units)
        remembered = lru_cache(maxsize=1)(self._evaluate)

        def at(z: np.ndarray) -> Outcome:
            return remembered(tuple(z))

        def derivative(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
            return lambda z: function(self._point(z)) * self.units

        first = at(z0)
        if method == "least_squares":
            limits = {"xtol": PRECISION, "ftol": PRECISION, "gtol": None, "max_nfev": ITERATIONS}
            # It refuses to go on from a Jacobian that is not finite.
            with suppress(ValueError):
                optimize.least_squares(
                    lambda z: at(z).equalities, z0, derivative(truth.equality_jacobian), bounds, **limits
                )
            return self.lowest

        constraints = []
        if first.inequalities.size:
            jacobian = derivative(truth.inequality_jacobian)
            constraints.append(optimize.NonlinearConstraint(lambda z: at(z).inequalities, -np.inf, 0, jacobian))
        if first.equalities.size:
            jacobian = derivative(truth.equality_jacobian)
            constraints.append(optimize.NonlinearConstraint(lambda z: at(z).equalities, -BAND, BAND, jacobian))
        optimize.minimize(
            lambda z: at(z).value,
            z0,
            method=method,
            jac=derivative(truth.gradient),
            bounds=bounds,
            constraints=constraints,
            tol=PRECISION,
            options={"maxiter": INTERIOR_POINT_ITERATIONS if method == "trust-constr" else ITERATIONS},
        )
        return self.lowest

    def _point(self, z: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.clip(self.start + self.units * np.asarray(z), self.truth.lower, self.truth.upper)

    def _evaluate(self, z: Sequence[float]) -> Outcome:
        x = self._point(z)
        outcome = self.truth.evaluate(x)
        if -math.inf < outcome.value < self.lowest and self.truth.violation(x, outcome) <= FEASIBILITY_TOLERANCE:
            self.lowest = outcome.value
        return outcome


def descend(entry: Entry, start: np.ndarray, origin: str) -> Entry:
    """The entry, with a lower value if a solver finds one from `start`. `origin` says what that point is."""
    truth = model.load(entry.kind, entry.name)
    start = np.clip(start, truth.lower, truth.upper)
    scalings = np.ones_like(start), first_steps(start, truth.lower, truth.upper)
    for method, units in product(METHODS[entry.kind], scalings):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            value = Descent(truth, start, units).run(method)
        if value < entry.best_known:
            entry = replace(entry, best_known=value, source=f"{method} from {origin}")
    return entry


def afresh(kind: Kind, name: str) -> Entry:
    """An entry that rests on nothing but the problem itself."""
    truth = model.load(kind, name)
    entry = Entry(kind, name, len(truth.x0), truth.evaluate(truth.x0).value, best_known=math.inf, source="")
    entry = descend(entry, truth.x0, "the start")
    if math.isinf(entry.best_known):
        for start in _feasible_points(truth):
            entry = descend(entry, start, "a random feasible point")
    return entry


def _feasible_points(truth: Model) -> Iterator[np.ndarray]:
    """Those ends of descents on the violation, from random points around the start, that are feasible."""

    def misses(x: np.ndarray) -> np.ndarray:
        outcome = truth.evaluate(x)
        return np.concatenate([np.maximum(outcome.inequalities, 0), outcome.equalities])

    random = np.random.default_rng(0)
    spread = RANDOM_SPREAD * first_steps(truth.x0, truth.lower, truth.upper)
    for start in np.clip(random.normal(truth.x0, spread, (RANDOM_STARTS, len(spread))), truth.lower, truth.upper):
        end = optimize.least_squares(misses, start, bounds=(truth.lower, truth.upper), max_nfev=100)
        if np.abs(end.fun).max() <= model.FEASIBILITY_TOLERANCE:
            yield end.x


def follow_up(entry: Entry, runs: Sequence[Record]) -> Entry:
    """Go on from each of the best few runs that is below the best known value."""
    runs = sorted(runs, key=best_value)
    for run in runs[:RUNS_FOLLOWED]:
        if best_value(run) < entry.best_known - NOTABLE_GAIN * entry.span:
            entry = descend(entry, np.array(run.best_point), f"a run of {run.optimizer}")
    return entry


def main(argv: Sequence[str] | None = None) -> None:
    parser = ArgumentParser(description=__doc__, formatter_class=RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="runs, such as bench-results/cutest.csv")
    parser.add_argument("--afresh", action="store_true", help="forget the present values (takes some minutes)")
    args = parser.parse_args(argv)
    for path in args.files:
        if not path.is_file():
            parser.error(f"there is no file {path}")
    scored = [record for path in args.files for record in records.read(path).values() if record.improvements]
    runs = scores.group(scored, lambda record: entry_of(record.case))
    revised = []
    for old in tqdm(catalogue.entries().values(), unit="problem", disable=None):
        entry = old
        if not old.is_final:
            if args.afresh:
                entry = afresh(old.kind, old.name)
            if old in runs:
                entry = follow_up(entry, runs[old])
        if entry.best_known != old.best_known:
            tqdm.write(f"{entry.name}: {old.best_known} -> {entry.best_known} ({entry.source})")
        revised.append(entry)
    catalogue.write(revised)


if __name__ == "__main__":
    main()

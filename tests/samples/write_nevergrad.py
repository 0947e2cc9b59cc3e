"""Writes the sample of Nevergrad's `dump`. Once released, a sample stays as it is; a new format gets a new file."""

from pathlib import Path

import nevergrad as ng

from mutandis_nevergrad import ParametrizedMutandis

path = Path(__file__).with_name("nevergrad-1.pkl")
if path.exists():
    raise SystemExit(f"{path.name} has been released, so it is frozen")

optimizer = ParametrizedMutandis("cma")(ng.p.Array(shape=(2,), lower=-5, upper=5), budget=300)
optimizer.parametrization.random_state.seed(1)
for _ in range(30):
    candidate = optimizer.ask()
    optimizer.tell(candidate, float(((candidate.value - 1) ** 2).sum()))
optimizer.dump(path)

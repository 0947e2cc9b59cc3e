"""mutandis in Nevergrad. Importing this registers `Mutandis`, and one name for each other strategy."""

import mutandis as mt

mt.require("nevergrad", extra="nevergrad")

from mutandis_nevergrad.registration import Mutandis, ParametrizedMutandis, register  # noqa: E402

__all__ = ["Mutandis", "ParametrizedMutandis", "register"]

"""The strategies of mutandis as a sampler for Optuna."""

import mutandis

mutandis.require("optuna", extra="optuna")

from mutandis_optuna.sampler import MutandisSampler  # noqa: E402

__all__ = ["MutandisSampler"]

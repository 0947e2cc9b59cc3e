"""The papers' closed forms, and a way to measure the same quantities on any optimiser."""

from mutandis.models.order_statistics import expected_order_statistics
from mutandis.theory.constrained import constraint_distance, growth_probability, smallest_popsize
from mutandis.theory.measurement import Measurement, measure
from mutandis.theory.ridge import ridge_distance, ridge_gain, ridge_progress, ridge_success
from mutandis.theory.scheme import Scheme
from mutandis.theory.sphere import (
    csa_sigma,
    egs_gain,
    one_plus_one_gain,
    optimal_sigma,
    sphere_gain,
    sphere_success,
)

__all__ = [
    "Measurement",
    "Scheme",
    "constraint_distance",
    "csa_sigma",
    "egs_gain",
    "expected_order_statistics",
    "growth_probability",
    "measure",
    "one_plus_one_gain",
    "optimal_sigma",
    "ridge_distance",
    "ridge_gain",
    "ridge_progress",
    "ridge_success",
    "smallest_popsize",
    "sphere_gain",
    "sphere_success",
]

"""The test functions of the papers. All are minimised, and take one point or an array of points as rows."""

from mutandis.problems.base import Problem
from mutandis.problems.quadratics import RudolphQuadratic, Sphere
from mutandis.problems.slopes import ConstrainedLinear, Corridor, Ridge

__all__ = ["ConstrainedLinear", "Corridor", "Problem", "Ridge", "RudolphQuadratic", "Sphere"]

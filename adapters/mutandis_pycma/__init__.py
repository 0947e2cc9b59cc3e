"""pycma's interface on the strategies of mutandis: `import mutandis_pycma as cma`."""

from mutandis_pycma import ff, s
from mutandis_pycma.functions import fmin, fmin2, fmin_con2
from mutandis_pycma.log import plot
from mutandis_pycma.options import CMAOptions
from mutandis_pycma.strategy import CMAEvolutionStrategy

CMA = CMAEvolutionStrategy

__all__ = ["CMA", "CMAEvolutionStrategy", "CMAOptions", "ff", "fmin", "fmin2", "fmin_con2", "plot", "s"]

"""The kinds of search that look for a better minimum, and their shares of the evaluations. One line each."""

from dataclasses import dataclass

from mutandis.searches.global_model import GlobalModel
from mutandis.searches.local import LocalSearch, LocalStarts
from mutandis.searches.neighbours import Neighbours
from mutandis.searches.option_model import OptionModel
from mutandis.searches.population import Population, PopulationStarts
from mutandis.searches.protocol import Search, Starts
from mutandis.searches.rivals import Rivals


@dataclass(frozen=True)
class Lane:
    """Runs one search at a time. When that has ended or is dropped, the next one begins."""

    kinds: tuple[type[Search], ...]
    """The first that suits the problem is taken."""
    share: float
    leading_share: float
    """Its share while the best point stems from it."""
    starts: type[Starts] = Starts
    waits: bool = False
    """Whether it begins no search until the best point's real variables are polished."""


# Of those that are needed at the start, the first one goes first.
LANES = (
    Lane((LocalSearch,), share=1.0, leading_share=2.0, starts=LocalStarts),
    Lane((GlobalModel,), share=30.0, leading_share=50.0),
    Lane((OptionModel,), share=1.0, leading_share=2.0),
    Lane((Population,), share=2.0, leading_share=15.0, starts=PopulationStarts),
    Lane((Neighbours,), share=0.5, leading_share=1.0),
    Lane((LocalSearch, Population), share=1.0, leading_share=1.5, starts=Rivals, waits=True),
)

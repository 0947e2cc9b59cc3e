"""The place of one search, in a form that a checkpoint can fill in."""

from collections.abc import Iterable
from dataclasses import dataclass

from mutandis.common.stored import keys, record
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, Start


@record
@dataclass
class Launch:
    """All that a search is built from."""

    kind: str
    start: Start
    number: int = 0
    """What its points are known by."""


class Slot:
    """Holds at most one search, of any of these `kinds`."""

    stored = keys(launch="_stored_launch") | keys("search", "credit")

    def __init__(self, context: Context, kinds: Iterable[type[Search]]) -> None:
        self.context = context
        self._kinds = {kind.__name__: kind for kind in kinds}
        self.launch: Launch | None = None
        self.search: Search | None = None
        self.credit = 0.0
        """The evaluations that its share has earned it, less those that it has had."""

    @property
    def number(self) -> int | None:
        return None if self.launch is None else self.launch.number

    @property
    def round_size(self) -> int:
        """How many evaluations its next turn takes."""
        if self.search is not None:
            return self.search.wanted
        return 1 if self.kind is None else self.kind.first_round(self.context)

    @property
    def kind(self) -> type[Search] | None:
        """That of the search that would get its next turn, if that is known."""
        return None if self.search is None else type(self.search)

    def report(self) -> Report | None:
        return None if self.search is None else self.search.report()

    def begin(self, launch: Launch) -> None:
        self.launch = launch
        self.search = self._kinds[launch.kind](self.context, launch.start)

    def clear(self) -> None:
        self.launch = self.search = None

    def take_from(self, other: "Slot") -> None:
        """Go on with the search of `other`."""
        self.launch, self.search = other.launch, other.search
        other.clear()

    @property
    def _stored_launch(self) -> Launch | None:
        """Setting this builds the search that the stored one is then filled into."""
        return self.launch

    @_stored_launch.setter
    def _stored_launch(self, launch: Launch | None) -> None:
        self.clear()
        if launch is not None:
            generator = self.context.rng.bit_generator
            state = generator.state  # a strategy of the user's may draw numbers as it is built
            self.begin(launch)
            generator.state = state

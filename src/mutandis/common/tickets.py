"""What the searches want to know of their points when those come back."""

from dataclasses import dataclass
from typing import Any

from mutandis.common.arrays import Array
from mutandis.common.stored import keys, record

# A point counts as lost once so many other results have come in, and so many more for each point under way.
PATIENCE, PATIENCE_FOR_EACH = 5, 4
# If more points are asked while this many are under way, the oldest count as lost.
MOST_OPEN = 1024


@record
@dataclass
class Claim:
    """A search's wish for the result of a point."""

    search: int
    note: Any


@record
@dataclass
class Ticket:
    """A point that is under way. Its number travels with it, as its one trait."""

    number: int
    x: Array
    claims: list[Claim]
    key: str
    """What the point is known by; empty if it may be asked again meanwhile."""
    deadline: int = 0
    """The count of results at which it is lost."""


class Tickets:
    """Every ticket is closed once: by its result, or by its loss. So no search waits for ever."""

    stored = keys("count", "results", tickets="_stored_tickets")

    def __init__(self) -> None:
        self.count = 0
        """How many have been issued. Their numbers begin at 1."""
        self.results = 0
        self._open: dict[int, Ticket] = {}
        self._by_key: dict[str, Ticket] = {}

    def under_way(self, key: str) -> Ticket | None:
        """The open ticket of a point, if it has one."""
        return self._by_key.get(key)

    def issue(self, x: Array, claim: Claim, key: str = "") -> Ticket:
        self.count += 1
        ticket = Ticket(self.count, x, [claim], key)
        self._add(ticket)
        return ticket

    def send(self, tickets: list[Ticket]) -> None:
        """Start the clocks of tickets that are asked together."""
        for ticket in tickets:
            ticket.deadline = self.results + PATIENCE + PATIENCE_FOR_EACH * len(self._open)

    def close(self, number: int) -> list[Claim]:
        """The claims on a result; none if the point was not asked, or was lost."""
        self.results += 1
        return self.cancel(number)

    def cancel(self, number: int) -> list[Claim]:
        """The same for a point that will not be evaluated."""
        ticket = self._open.pop(number, None)
        if ticket is None:
            return []
        self._by_key.pop(ticket.key, None)
        return ticket.claims

    def close_lost(self, makes_room: bool = False) -> list[Ticket]:
        """Those that are overdue, oldest first; and if it `makes_room`, those that are too many."""
        most = MOST_OPEN if makes_room else len(self._open)
        lost: list[Ticket] = []
        for ticket in self._open.values():
            if ticket.deadline > self.results and len(self._open) - len(lost) <= most:
                break
            lost.append(ticket)
        for ticket in lost:
            self.cancel(ticket.number)
        return lost

    def _add(self, ticket: Ticket) -> None:
        self._open[ticket.number] = ticket
        if ticket.key:
            self._by_key[ticket.key] = ticket

    @property
    def _stored_tickets(self) -> list[Ticket]:
        return list(self._open.values())

    @_stored_tickets.setter
    def _stored_tickets(self, tickets: list[Ticket]) -> None:
        self._open = {}
        self._by_key = {}
        for ticket in tickets:
            self._add(ticket)

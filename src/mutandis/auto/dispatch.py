"""Carries points from the searches to the optimiser, and their results back."""

import dataclasses

import numpy as np

from mutandis.auto.scheduler import Scheduler
from mutandis.auto.slot import Slot
from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import Request
from mutandis.common.tickets import Claim, Ticket
from mutandis.core.sampler import prepared
from mutandis.local.protocol import Proposal
from mutandis.local.staged import is_informative
from mutandis.searches.context import Context
from mutandis.searches.population import Sample
from mutandis.strategies.base import Strategy

# The number under which the test of noise claims its results.
NOISE_TEST = -1
# A lane is passed over once it has been asked so many times in one `draw` without giving a new point.
TRIES = 12


class Dispatcher:
    """No point is evaluated twice unless that is the purpose: a search gets what is known or under way instead."""

    def __init__(self, strategy: Strategy, context: Context, scheduler: Scheduler) -> None:
        self._strategy = strategy
        self._context = context
        self._scheduler = scheduler

    # Points on their way out.

    def draw(self, k: int) -> Batch:
        """Up to `k` new points, each with the number of its ticket."""
        context, scheduler = self._context, self._scheduler
        self._fail([(ticket.x, ticket.claims) for ticket in context.tickets.close_lost(makes_room=True)])
        repeats = [Proposal(x, Sample(is_repeat=True)) for x in context.noise.propose(k)]
        tickets = self._issue(NOISE_TEST, repeats)
        in_vain: dict[Slot, int] = {}
        slot = scheduler.slot_of(scheduler.turn)
        while len(tickets) < k and (context.is_noisy or context.known.unseen):
            if slot is None or slot.search is None or not slot.search.suits(context):
                slot = scheduler.choose(passed=[each for each, count in in_vain.items() if count >= TRIES])
            if slot is None or slot.search is None or slot.number is None:
                break
            search = slot.search
            proposals = search.propose(k - len(tickets))
            new = self._issue(slot.number, proposals)
            tickets += new
            if new:
                scheduler.charge(slot, len(new))
            else:
                is_waiting = not proposals and not search.report().has_ended
                in_vain[slot] = TRIES if is_waiting else in_vain.get(slot, 0) + 1
            slot = None
        context.tickets.send(tickets)
        return self._batch(tickets)

    def _issue(self, number: int, proposals: list[Proposal]) -> list[Ticket]:
        """Tickets for those proposals of the search `number` that need an evaluation."""
        context = self._context
        tickets, answers = [], []
        if context.variables.conditional.any():  # points that differ only in inactive variables are one point
            proposals = [Proposal(context.variables.nearest(x), note) for x, note in proposals]
        for x, note in self._allowed(number, proposals):
            claim = Claim(number, note)
            if context.is_noisy or _is_repeat(note):
                tickets.append(context.tickets.issue(x, claim))
            elif (outcome := context.known.known.get(key := context.known.key(x))) is not None:
                answers.append((self._known_result(x, outcome), claim))
            elif (ticket := context.tickets.under_way(key)) is not None:
                ticket.claims.append(claim)
            elif self._is_out_without_a_ticket(x):
                context.tickets.send([context.tickets.issue(x, claim, key)])
            else:
                tickets.append(context.tickets.issue(x, claim, key))
        if answers:
            rows, claims = zip(*answers, strict=True)
            self._deliver(context.scaled(Batch.join(*rows)), [[claim] for claim in claims])
        return tickets

    def _allowed(self, number: int, proposals: list[Proposal]) -> list[Proposal]:
        """The proposals as the handler leaves them. One that became a sample, or the best point, has failed."""
        task = self._context.task
        if not proposals or task.constraints is None or isinstance(proposals[0].note, Sample):
            return proposals  # a population has a handler of its own
        batch = _rows(np.array([x for x, _ in proposals]))
        batch.points = np.array(task.space.to_search(batch.x, self._strategy.mean))
        batch.tags[:] = Request.LOCAL
        batch = prepared(self._strategy, batch)
        best = self._context.incumbent
        is_turned_back = (batch.x == best).all(axis=1) & np.array([(x != best).any() for x, _ in proposals])
        is_kept = ((batch.tags == Request.LOCAL) & ~is_turned_back).tolist()
        self._fail([(x, [Claim(number, note)]) for (x, note), kept in zip(proposals, is_kept, strict=True) if not kept])
        return [Proposal(x, note) for x, (_, note), kept in zip(batch.x, proposals, is_kept, strict=True) if kept]

    def _known_result(self, x: Array, outcome: list[float]) -> Batch:
        row = _rows(x[None])
        row.values = np.array(outcome[:1])
        row.constraints = np.array([outcome[1:]])
        residuals = self._context.landscape.residuals
        if residuals is not None and len(places := np.flatnonzero((residuals.x == x).all(axis=1))):
            row.outputs = residuals.responses[places[-1:], len(outcome) :] / np.sqrt(self._context.unit)
        return row

    def _batch(self, tickets: list[Ticket]) -> Batch:
        batch = _rows(np.array([ticket.x for ticket in tickets]).reshape(len(tickets), self._context.task.dimension))
        batch.traits = np.array([[ticket.number] for ticket in tickets], float).reshape(-1, 1)
        batch.tags[:] = [Request.REPEAT if _is_repeat(ticket.claims[0].note) else Request.LOCAL for ticket in tickets]
        return batch

    # Results on their way back.

    def receive(self, told: Batch, record_row: int | None) -> None:
        """Take in results. That in `record_row` is a new best point."""
        context = self._context
        numbers = told.traits[:, 0].tolist()
        claims = [
            context.tickets.close(int(number) or self._waiting_for(x))
            for number, x in zip(numbers, told.x, strict=True)
        ]
        context.remember(told)
        told = context.scaled(told)
        informative = [not own or (own[0].search != NOISE_TEST and is_informative(own[0].note)) for own in claims]
        context.add(told, None if all(informative) else np.array(informative))
        if record_row is not None:
            self._note_record(told.x[record_row], claims[record_row])
        self._deliver(told, claims)
        self._fail([(ticket.x, ticket.claims) for ticket in context.tickets.close_lost()])

    def _is_out_without_a_ticket(self, x: Array) -> bool:
        """Whether a point that no search has asked, such as the start, is under way at `x` in a discrete space."""
        context = self._context
        return context.is_discrete and bool((context.task.pending.x == x).all(axis=1).any())

    def _waiting_for(self, x: Array) -> int:
        """The number of the ticket that waits for a point which no search has asked; 0 if there is none."""
        context = self._context
        ticket = context.tickets.under_way(context.known.key(x)) if context.is_discrete else None
        return 0 if ticket is None else ticket.number

    def _note_record(self, x: Array, claims: list[Claim]) -> None:
        if self._context.best.violation == 0:
            self._context.task.handler._note_feasible(x)
        is_start = not claims and np.array_equal(x, self._context.variables.x0)
        if is_start or (claims and claims[0].search == NOISE_TEST):
            self._scheduler.note_record(self._scheduler.holder)
        else:
            self._scheduler.note_record(claims[0].search if claims else 0)

    def _fail(self, points: list[tuple[Array, list[Claim]]]) -> None:
        """Tell the searches that these points will have no result."""
        if points:
            failed = _rows(np.array([x for x, _ in points]))
            best = self._context.best.row
            failed.values[:] = np.inf
            failed.constraints = np.full((len(points), 0 if best is None else best.constraints.shape[1]), np.inf)
            self._deliver(failed, [claims for _, claims in points])

    def _deliver(self, told: Batch, claims: list[list[Claim]]) -> None:
        """Hand each row to the searches that have a claim on it, unless they have been dropped."""
        wishes: dict[int, list[tuple[int, object]]] = {}
        for row, own in enumerate(claims):
            for claim in own:
                wishes.setdefault(claim.search, []).append((row, claim.note))
        for number, wished in wishes.items():
            rows = [row for row, _ in wished]
            results = told if rows == list(range(len(told))) else told.take(np.array(rows))
            if number == NOISE_TEST:
                self._context.noise.receive(results)
            elif (slot := self._scheduler.slot_of(number)) is not None and slot.search is not None:
                before = slot.search.iterations
                slot.search.receive(dataclasses.replace(results), [note for _, note in wished])
                self._strategy.age += slot.search.iterations - before


def _rows(x: Array) -> Batch:
    """A batch of points that have no search coordinates, since each search has its own."""
    return Batch.unevaluated(x, x, np.zeros((len(x), 1)), FOREIGN)


def _is_repeat(note: object) -> bool:
    return isinstance(note, Sample) and note.is_repeat

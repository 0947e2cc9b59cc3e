"""The scheduler, on searches whose reports the tests write."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import mutandis as mt
from mutandis.auto.lanes import LANES, Lane
from mutandis.auto.scheduler import Scheduler
from mutandis.auto.strategy import Scheduled
from mutandis.local.protocol import Proposal
from mutandis.searches.check import CheckSearch
from mutandis.searches.local import LocalSearch
from mutandis.searches.protocol import Report, Search, Starts, State
from mutandis.strategies.evidence import evaluated
from support import Recorded, sphere


class Scripted(Search):
    converges = True

    def __init__(self, context, start):
        super().__init__(context, start)
        self.says = Report(State.RUNNING, start.is_needed, is_gaining=True)

    def report(self):
        return self.says

    def say(self, **fields):
        self.says = replace(self.says, **fields)


class Climber(Scripted):
    is_local = True


class Swarm(Scripted):
    pass


class Endless(Starts):
    has_more = True


class NeededOnce(Endless):
    @property
    def is_needed(self):
        return self.turn == 0


class Race:
    """A climber that has found the value 10, and a swarm."""

    def __init__(self, budget=1000):
        self.context = mt.create("auto", np.zeros(4), budget=budget, seed=1)._engine.strategy.context
        lanes = [Lane((Climber,), 1, 3, NeededOnce), Lane((Swarm,), 2, 8, Endless)]
        self.scheduler = Scheduler(self.context, lanes)
        self.climber = self.next().search
        self.finds(self.climber, 10.0)

    def next(self, passed=(), has_spare_workers=False):
        return self.scheduler.choose(passed, has_spare_workers)

    def slot_of(self, search):
        return next((slot for slot in (self.scheduler.finisher, *self.scheduler.slots) if slot.search is search), None)

    def finds(self, search, value):
        self.context.best.offer(evaluated(np.full((1, 4), value), np.array([value]), np.empty((1, 0))))
        self.scheduler.note_record(self.slot_of(search).number)
        search.say(value=value)

    def serve(self, count):
        """The searches that get the next evaluations."""
        served = []
        for _ in range(count):
            slot = self.next()
            self.scheduler.charge(slot, 1)
            self.context.task.nfev += 1
            served.append(slot.search)
        return served

    def level_off(self, **fields):
        """Let the climber slow down and use up its allowance; returns the swarm that then begins."""
        self.climber.say(is_gaining=False, gain=1e-3, **fields)
        return next(search for search in self.serve(110) if isinstance(search, Swarm))


def test_a_local_search_that_leads_and_gains_gets_every_evaluation():
    race = Race()
    assert set(race.serve(500)) == {race.climber}


def test_a_leader_that_levels_off_goes_first_for_a_tenth_of_the_budget_and_then_shares():
    race = Race()
    race.climber.say(is_gaining=False, gain=1e-3)
    assert set(race.serve(100)) == {race.climber}
    served = race.serve(130)
    assert Counter(type(search) for search in served if search is not race.climber) == {Climber: 60, Swarm: 40}


def test_a_paused_leader_that_gains_again_goes_first_again():
    race = Race()
    race.level_off()
    race.climber.say(is_gaining=True)
    assert set(race.serve(50)) == {race.climber}


def test_on_a_rough_function_the_population_takes_over_at_once():
    race = Race()
    race.climber.say(is_gaining=False, is_rough=True, gain=0.0)
    assert sum(isinstance(search, Swarm) for search in race.serve(50)) >= 38


def test_the_lane_that_holds_the_record_has_the_larger_share():
    race = Race()
    swarm = race.level_off()
    race.finds(swarm, 5.0)
    assert race.serve(90).count(swarm) == pytest.approx(80, abs=1)
    assert race.slot_of(race.climber) is None


@pytest.mark.parametrize(("value", "gain", "stays"), [(20, 0.6, True), (20, 0.4, False), (10 + 1e-7, 1e-7, False)])
def test_a_search_that_cannot_catch_up_or_has_come_back_is_dropped_and_its_lane_begins_anew(value, gain, stays):
    race = Race()
    swarm = race.level_off()
    swarm.say(value=value, gain=gain, drop=100.0)
    swarms = {search for search in race.serve(20) if isinstance(search, Swarm)}
    assert len(swarms) == 1 and (swarm in swarms) is stays


def test_a_record_is_not_checked_while_it_is_new():
    race = Race()
    race.serve(100)
    race.finds(race.climber, 9.0)
    race.climber.say(state=State.ENDED)
    assert not any(isinstance(search, CheckSearch) for search in race.serve(100))
    assert isinstance(race.next().search, CheckSearch)


def test_an_ample_budget_pays_for_the_check_at_once():
    race = Race(budget=5000)
    race.serve(100)
    race.finds(race.climber, 9.0)
    race.climber.say(state=State.ENDED)
    assert isinstance(race.next().search, CheckSearch)


def test_the_end_of_the_budget_goes_to_polishing_the_winner():
    race = Race(budget=400)
    swarm = race.level_off()
    race.finds(swarm, 5.0)
    assert not any(isinstance(search, LocalSearch) for search in race.serve(340 - race.context.task.nfev))
    polish = race.next().search
    assert isinstance(polish, LocalSearch) and polish.start.position.x.tolist() == [5] * 4
    assert set(race.serve(60)) == {polish}


def test_without_a_budget_nothing_is_explored_but_by_spare_workers():
    race = Race(budget=None)
    race.climber.say(is_gaining=False, gain=1e-3)
    assert set(race.serve(300)) == {race.climber}
    spare = race.next(passed=[race.slot_of(race.climber)], has_spare_workers=True)
    assert spare.search is not race.climber
    race.climber.say(state=State.ENDED)
    assert isinstance(race.next().search, CheckSearch)
    race.scheduler.finisher.clear()
    race.scheduler.finisher.settle({"ftol": "converged"})
    assert race.next() is None and race.scheduler.is_complete


def test_a_new_kind_of_search_takes_one_class_and_one_line(monkeypatch, seed):
    class Diagonal(Search):
        def propose(self, k):
            return [Proposal(np.full(2, self.context.rng.uniform(40, 50))) for _ in range(k)]

        def report(self):
            return Report(State.RUNNING, is_needed=False)

    monkeypatch.setattr(Scheduled, "lanes", (*LANES, Lane((Diagonal,), share=1, leading_share=2)))
    f = Recorded(lambda x: min(sphere(x) + 100, sphere(x - [44, 46])))
    result = mt.minimize(f, [1, 1], budget=300, seed=seed)
    assert result.x == pytest.approx([44, 46]) and result.converged

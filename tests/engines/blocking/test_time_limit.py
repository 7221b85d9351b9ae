"""The same input gives the same blocks, however fast the machine; and a run that is too slow for that says so."""

from itertools import count

import pytest

from engines import effort
from engines.blocking.check import faults
from engines.blocking.exact.solve import solve
from engines.blocking.time_limit import MAY_NOT_REPEAT


def machine(monkeypatch, seconds_a_look):
    looks = count()
    monkeypatch.setattr(effort, "time", type("Clock", (), {"monotonic": lambda: next(looks) * seconds_a_look}))
    return looks


@pytest.mark.slow
def test_a_limit_that_binds_cuts_the_search_at_the_same_place_on_any_machine(town, monkeypatch):
    problem, limit = town(routes=6), 0.15
    looks = machine(monkeypatch, 0)
    instant = solve(problem, time_limit=limit)
    within_the_limit = next(looks)
    solve(problem, time_limit=100)
    assert next(looks) > 2 * within_the_limit  # so the limit did cut it short

    machine(monkeypatch, 0.7 * limit / within_the_limit)
    slow = solve(problem, time_limit=limit)
    assert slow.moves.equals(instant.moves) and slow.days.equals(instant.days) and slow.notes == instant.notes

    machine(monkeypatch, 20 * limit / within_the_limit)
    too_slow = solve(problem, time_limit=limit)
    assert MAY_NOT_REPEAT in too_slow.notes and MAY_NOT_REPEAT not in instant.notes
    assert faults(problem, too_slow) == []


def test_work_side_by_side_takes_as_long_as_the_longer():
    with effort.guarded(1000):
        effort.spend(1)
        assert effort.side_by_side(lambda seconds: effort.spend(seconds) or effort.now(), [5, 2]) == [6, 3]
        assert effort.now() == 6
    assert effort.now() == 0

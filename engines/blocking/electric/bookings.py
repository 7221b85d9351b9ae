"""The plugs and standing spaces that blocks hold: `booked[row, slot]` is a number of buses."""

from typing import Any

import numpy as np

from engines.blocking.electric.day import NONE, SLOT, ElectricDay
from engines.jit import inner


@inner
def take_free_plug(day: ElectricDay, booked: np.ndarray, way: Any, enough: float) -> None:
    """Sets the way's `start` and `end` to the first free time of `enough` seconds in its wait, or else the longest."""
    connect, room = day.chargers[way.charger].connect, day.room[way.charger]
    since, until = way.opens, way.closes
    if room < np.inf:
        run = longest = 0
        last = first = int(np.ceil(way.opens / SLOT))
        wrapped = first % day.slots
        for slot in range(first, int(np.floor(way.closes / SLOT))):
            run = run + 1 if booked[way.charger, wrapped] < room else 0
            wrapped = wrapped + 1 if wrapped + 1 < day.slots else 0
            if run > longest:
                longest, last = run, slot + 1
                if longest * SLOT >= enough + connect:
                    break
        since, until = float((last - longest) * SLOT), float(last * SLOT)
    way.start, way.end = (since + connect, until) if until > since + connect else (way.opens, way.opens)


@inner
def book(day: ElectricDay, booked: np.ndarray, way: Any, buses: int) -> int:
    """Adds 1 or -1 buses to what the way holds. Gives the minutes for which it stands with no space; 0 only asks."""
    if buses != 0 and way.end > way.start and day.room[way.charger] < np.inf:
        _add(day, booked, way.charger, way.start - day.chargers[way.charger].connect, way.end, buses)
    if len(day.room) == len(day.chargers):
        return 0
    over, until = 0, way.first_to
    if way.first_place == way.second_place:  # one stand, which must not count twice in the minute where they meet
        until = way.second_to
    elif way.second_place != NONE:
        over = _add(day, booked, day.space_row[way.second_place], way.second_from, way.second_to, buses)
    if way.first_place != NONE:
        over += _add(day, booked, day.space_row[way.first_place], way.first_from, until, buses)
    return over


@inner
def _add(day: ElectricDay, booked: np.ndarray, row: int, since: float, until: float, buses: int) -> int:
    over = 0
    if row != NONE and until > since:
        for slot in range(int(np.floor(since / SLOT)), int(np.ceil(until / SLOT))):
            others = booked[row, slot % day.slots] + min(buses, 0)
            booked[row, slot % day.slots] += buses
            over += 1 if others >= day.room[row] else 0
    return over

"""Where and when the bus of one block charges, given the plugs that other blocks hold.

A block of n trips has n + 2 ways: the pull-out, one after each trip, and the night. Its *fault* is the kWh that it
lacks, plus the minutes for which it stands with no space. Faults have a price, so that a search can pass through them.
"""

from typing import Any, NamedTuple

import numpy as np

from engines.blocking.electric.bookings import book, take_free_plug
from engines.blocking.electric.day import ENDLESS, NONE, SLOT, ElectricDay
from engines.blocking.electric.ways import PLAIN_WAYS, WAY, serving, ways_of
from engines.jit import inner
from engines.model.garage import DAY

MOST_LABELS = 16  # kept at each trip; a label is one way of getting there, with its cost and what the battery holds
LABEL = np.dtype(
    [(name, float) for name in ("cost", "level", "lacking", "leaves")] + [("parent", np.int64), ("way", np.int64)]
)
NOTHING = 1e-6  # kWh
RESERVE = 0.2  # of a battery: a bus that would fall below it takes any free plug where it stands
SHORTEST_SPARE_CHARGE = 120  # seconds; less is not worth plugging in for


class Workspace(NamedTuple):
    """Arrays by position in a block."""

    ways: np.ndarray
    labels: np.ndarray
    order: np.ndarray

    @classmethod
    def of(cls, day: ElectricDay) -> "Workspace":
        size = len(day.trips) + 2
        ways = np.zeros((size, PLAIN_WAYS + len(day.chargers)), WAY)
        return cls(ways, np.zeros((size, MOST_LABELS), LABEL), np.zeros(size))


@inner
def choose_ways(
    day: ElectricDay,
    booked: np.ndarray,
    space: Workspace,
    trips: np.ndarray,
    layer: int,
    price: float,
    most: float,
    chosen: Any,
) -> tuple[float, float]:
    """The cheapest ways, by a shortest path over labels, each charging for all the time that a plug is free.

    Gives their cost above the plain ones' with the price of the fault, infinite if over `most`; and the kWh lacking.
    """
    bus, labels, night = day.layers[layer], space.labels, chosen[len(trips) + 1]
    first, count = labels[0, 0], 1
    first.cost, first.level, first.lacking = 0.0, bus.battery, 0.0
    for at in range(len(trips) + 1):
        before, after = trips[at - 1] if at else NONE, trips[at] if at < len(trips) else NONE
        ways, least = ways_of(day, layer, before, after, space.ways[at], bus.battery < ENDLESS)
        in_service, found = serving(day, layer, after), 0
        for n in range(ways):
            way = space.ways[at, n]
            if way.cost - least > most:
                continue
            dearer, gain = way.cost - least + price * book(day, booked, way, 0), 0.0
            if way.charger != NONE:
                take_free_plug(day, booked, way, np.inf)
                gain = day.chargers[way.charger].power * (way.end - way.start)
            there = way.before + way.idle * (way.start - way.opens)
            onward = way.idle * (way.closes - way.end) + way.after + in_service
            for parent in range(count):
                old = labels[at, parent]
                leaves = old.leaves if at else way.opens - way.approach
                level = min(max(old.level - there, 0.0) + gain, bus.battery) - onward
                floor = 0.0
                if after == NONE and bus.night_charger != NONE and old.cost + dearer <= most:
                    floor = max(bus.battery - _night(day, booked, layer, night, way, leaves, bus.battery - level), 0.0)
                lacking = max(there - old.level, 0.0) + max(floor - level, 0.0)
                cost = old.cost + dearer + price * lacking
                slot = _admit(labels[at + 1], found, cost, max(level, 0.0), price) if cost <= most else 0
                if slot:
                    new, found = labels[at + 1, slot - 1], slot
                    new.cost, new.level, new.lacking = cost, max(level, 0.0), old.lacking + lacking
                    new.leaves, new.parent, new.way = leaves, parent, n
        if not found:
            return np.inf, np.inf
        count = found
    best, end = 0, len(trips) + 1
    for n in range(count):
        best = n if labels[end, n].cost < labels[end, best].cost else best
    last = labels[end, best]
    for at in range(len(trips), -1, -1):
        chosen[at] = space.ways[at, labels[at + 1, best].way]
        best = labels[at + 1, best].parent
    night.charger, night.first_place, night.second_place, night.start, night.end = NONE, NONE, NONE, 0.0, 0.0
    return last.cost, last.lacking


@inner
def settle_charges(
    day: ElectricDay, booked: np.ndarray, space: Workspace, trips: np.ndarray, layer: int, chosen: Any, generous: bool
) -> None:
    """Cuts the charges to what the block needs, the short ones first, and plans the night.

    If `generous`, those that remain then run on while their plug is free, until the battery is full.
    """
    bus, count, night = day.layers[layer], len(trips) + 1, chosen[len(trips) + 1]
    leaves, floor = chosen[0].opens - chosen[0].approach, 0.0
    if bus.night_charger != NONE:
        floor = max(bus.battery - _night(day, booked, layer, night, chosen[count - 1], leaves, np.inf), 0.0)
        if day.room[bus.night_charger] < np.inf and not generous:  # so that some buses leave the night to others
            floor += max(2 * np.random.random() - 1, 0.0) * (bus.battery - floor)
    for at in range(count):
        space.order[at] = (chosen[at].end - chosen[at].start) * (1.0 if generous else 0.2 + np.random.random())
    for _ in range(0 if generous else count):
        at = NONE
        for n in range(count):
            at = n if space.order[n] > 0 and (at == NONE or space.order[n] < space.order[at]) else at
        if at == NONE:
            break
        space.order[at], way = 0.0, chosen[at]
        way.end = min(way.end, way.start + _seconds_needed(day, trips, layer, chosen, at, floor))
    for at in range(count if generous else 0):
        way = chosen[at]
        if way.end > way.start:
            needed = min(way.end - way.start, _seconds_needed(day, trips, layer, chosen, at, floor))
            level = _level(day, trips, layer, chosen, at) - way.before - way.idle * (way.start - way.opens)
            while way.end < way.closes and (
                day.room[way.charger] == np.inf
                or booked[way.charger, int(np.floor(way.end / SLOT)) % day.slots] < day.room[way.charger]
            ):
                way.end = min((np.floor(way.end / SLOT) + 1) * SLOT, way.closes)
            to_full = np.ceil((bus.battery - level) / day.chargers[way.charger].power)
            way.end = min(way.end, way.start + max(needed, to_full))
    for at in range(count - 2 if generous else 0, 0, -1):
        if chosen[at].end == chosen[at].start:
            _charge_for_margin(day, booked, space, trips, layer, chosen, at)
    if bus.night_charger != NONE:
        empty = bus.battery - _level(day, trips, layer, chosen, count)
        _night(day, booked, layer, night, chosen[count - 1], leaves, empty)
        night.end = min(night.end, night.start + np.ceil(empty / day.chargers[night.charger].power))


@inner
def _charge_for_margin(
    day: ElectricDay, booked: np.ndarray, space: Workspace, trips: np.ndarray, layer: int, chosen: Any, at: int
) -> None:
    """Adds a charge that costs nothing: at the depot, or at a terminal if the battery would run low."""
    battery, way, place = day.layers[layer].battery, chosen[at], day.trips[trips[at]].origin
    if battery == ENDLESS or not (way.visit or _lowest_level(day, trips, layer, chosen, at) < RESERVE * battery):
        return
    if way.charger == NONE and not way.visit and place == day.trips[trips[at - 1]].destination:
        for n in range(ways_of(day, layer, trips[at - 1], trips[at], space.ways[at], True)[0]):
            other = space.ways[at, n]
            if other.charger != NONE and not other.visit and day.chargers[other.charger].place == place:
                chosen[at] = other
    if way.charger != NONE:
        take_free_plug(day, booked, way, np.inf)
        level = _level(day, trips, layer, chosen, at) - way.before - way.idle * (way.start - way.opens)
        way.end = min(way.end, way.start + np.ceil((battery - level) / day.chargers[way.charger].power))
        if way.end - way.start < SHORTEST_SPARE_CHARGE:
            way.start = way.end = way.opens


@inner
def _lowest_level(day: ElectricDay, trips: np.ndarray, layer: int, chosen: Any, at: int) -> float:
    """The least kWh that the battery holds after any trip from one position on, or at the end."""
    lowest = np.inf
    for n in range(at + 1, len(trips) + 2):
        lowest = min(lowest, _level(day, trips, layer, chosen, n))
    return lowest


@inner
def _seconds_needed(day: ElectricDay, trips: np.ndarray, layer: int, chosen: Any, at: int, floor: float) -> float:
    """Of the charge at one position, for the block to end with `floor`, if the other charges stay as they are."""
    battery, need = day.layers[layer].battery, floor
    for n in range(len(trips), at - 1, -1):
        way = chosen[n]
        need += way.after + serving(day, layer, trips[n] if n < len(trips) else NONE)
        if n > at:
            gain = day.chargers[way.charger].power * (way.end - way.start) if way.end > way.start else 0.0
            need = max(min(need + way.idle * (way.closes - way.end), battery) - gain, 0.0)
            need += way.before + way.idle * (way.start - way.opens)
    way = chosen[at]
    level = max(_level(day, trips, layer, chosen, at) - way.before - way.idle * (way.start - way.opens), 0.0)
    need += way.idle * (way.closes - way.start)
    seconds = (need - level) / (day.chargers[way.charger].power + way.idle)
    if way.idle > 0:  # a full bus may have to stay plugged in, for its heating
        seconds = max(seconds, (need - battery) / way.idle)
    return max(np.ceil(seconds - NOTHING), 0.0)


@inner
def _level(day: ElectricDay, trips: np.ndarray, layer: int, chosen: Any, at: int) -> float:
    """What the battery holds at the start of the way at one position."""
    level = battery = day.layers[layer].battery
    for n in range(at):
        way = chosen[n]
        level = max(level - way.before - way.idle * (way.start - way.opens), 0.0)
        if way.end > way.start:
            level = min(level + day.chargers[way.charger].power * (way.end - way.start), battery)
        level -= way.idle * (way.closes - way.end) + way.after
        level = max(level - serving(day, layer, trips[n] if n < len(trips) else NONE), 0.0)
    return level


@inner
def _night(
    day: ElectricDay, booked: np.ndarray, layer: int, night: Any, pull_in: Any, leaves: float, wanted: float
) -> float:
    """Makes `night` the first free time at the depot that gives `wanted` kWh, or else the longest. Gives its kWh."""
    night.charger, night.opens, night.closes = day.layers[layer].night_charger, pull_in.closes + pull_in.onward, leaves
    night.closes += DAY
    power = day.chargers[night.charger].power
    take_free_plug(day, booked, night, np.ceil(wanted / power))
    return power * (night.end - night.start)


@inner
def _admit(labels: Any, count: int, cost: float, level: float, price: float) -> int:
    """Drops the labels that a new one beats. Gives the number with it, which is to be the last; 0 if it is beaten."""
    for n in range(count):
        if labels[n].cost + price * max(level - labels[n].level, 0.0) <= cost:
            return 0
    kept = worst = 0
    for n in range(count):
        if cost + price * max(labels[n].level - level, 0.0) > labels[n].cost:
            labels[kept] = labels[n]
            if labels[kept].cost - price * labels[kept].level > labels[worst].cost - price * labels[worst].level:
                worst = kept
            kept += 1
    if kept == MOST_LABELS:
        labels[worst], kept = labels[kept - 1], kept - 1
    return kept + 1

"""The ways in which a bus can get to its first trip, from one trip to the next, and home from its last.

The plain ones are those of `engines.model.connections`, at the same prices. An electric bus may instead go by one
charger, and have its layover there. A detour is never taken to be quicker than the direct drive.
"""

from typing import Any

import numpy as np

from engines.blocking.electric.day import NONE, SLOT, ElectricDay
from engines.jit import inner
from engines.model.garage import SHORTEST_DEPOT_STAY

# The bus uses `before`, waits from `opens` to `closes` while it uses `idle` a second, and then uses `after`. At a
# `charger`, power flows from `start` to `end`. It stands at `first_place` and `second_place` between their two times.
_NUMBERS = "cost before after idle opens closes start end approach onward first_from first_to second_from second_to"
WAY = np.dtype(
    [(name, float) for name in _NUMBERS.split()]
    + [(name, np.int64) for name in ("charger", "visit", "first_place", "second_place")]
)
PLAIN_WAYS = 2  # the most that there are without a detour
TIE_BREAK = 1e-7  # of a bus: a detour that costs nothing is still not made for nothing


@inner
def ways_of(day: ElectricDay, layer: int, before: int, after: int, ways: Any, charging: bool) -> tuple[int, float]:
    """Fills in `ways` between two trips, either of which may be `NONE`. Gives their number and the least plain cost."""
    if before == NONE or after == NONE:
        return _pull_ways(day, layer, max(before, after), before == NONE, ways, charging)
    one, two, bus = day.trips[before], day.trips[after], day.layers[layer]
    if one.pool != two.pool or one.ready > two.departure:
        return 0, np.inf
    drive, gap = day.drives[one.band, one.destination, two.origin], two.departure - one.arrival
    spare, layover = two.departure - one.ready - drive.seconds, one.ready - one.arrival
    kept = bus.relink if one.todays_next == after else 0.0
    change = (0.0 if day.stays_on_route[one.route, two.route] else bus.route_change) - kept
    direct = spare >= 0 and (spare <= two.longest_wait or one.joined_to == after)
    count, least = 0, np.inf
    if direct:
        least = _link_cost(day, layer, before, drive.seconds, drive.km, gap) + change
        way = _way(ways, 0, least, bus.kwh_a_km * drive.km + bus.kwh_a_second * gap, 0.0, NONE, one.ready, one.ready)
        way.first_place, way.first_from, way.first_to = one.destination, one.arrival, one.ready
        way.second_place, way.second_from, way.second_to = two.origin, two.departure - spare, two.departure
        count = 1

    back, out = day.pulls[layer, one.destination], day.pulls[layer, two.origin]
    away = back.in_seconds + out.out_seconds
    if bus.home == NONE:
        away = max(away, day.drives[-1, one.destination, two.origin].seconds - SHORTEST_DEPOT_STAY)
    has_reason = two.may_visit_depot or (charging and direct and bus.home != NONE)
    if has_reason and one.ready + away + two.depot_stay <= two.departure:
        cost = bus.a_km * (back.in_km + out.out_km) + bus.a_second * (back.in_seconds + out.out_seconds)
        cost += bus.standing * layover + bus.route_change - kept
        there = bus.kwh_a_km * back.in_km + bus.kwh_a_second * (layover + back.in_seconds)
        onward = bus.kwh_a_km * out.out_km + bus.kwh_a_second * out.out_seconds
        if bus.home == NONE:  # a depot whose place is not known must not save energy
            there = max(there, bus.kwh_a_km * drive.km + bus.kwh_a_second * gap - onward)
        opens, closes = one.ready + back.in_seconds, two.departure - out.out_seconds
        way = _way(ways, count, cost, there, onward, bus.home_charger, opens, closes)
        way.visit, way.first_place, way.first_from, way.first_to = 1, one.destination, one.arrival, one.ready
        count += 1 if two.may_visit_depot or cost >= least else 0  # with no other reason, it is no short cut
        least = min(least, cost) if two.may_visit_depot else least

    for charger in range(len(day.chargers) if charging and direct else 0):
        place = day.chargers[charger].place
        first, second = day.drives[-1, one.destination, place], day.drives[-1, place, two.origin]
        seconds = max(first.seconds + second.seconds, drive.seconds)
        if day.may_charge[layer, charger] and gap - seconds >= max(layover, day.chargers[charger].connect + 1):
            cost = _link_cost(day, layer, before, seconds, first.km + second.km, gap) + change
            if place != one.destination and place != two.origin:
                cost += TIE_BREAK * bus.bus
            legs = first.seconds + 0.0, first.km + 0.0, seconds - first.seconds + 0.0, second.km + 0.0
            _by_charger(day, layer, ways, count, cost, charger, one.arrival, gap - seconds, legs)
            count += 1
    return count, least


@inner
def serving(day: ElectricDay, layer: int, trip: int) -> float:
    """The kWh that a trip takes."""
    if trip == NONE:
        return 0.0
    own, bus = day.trips[trip], day.layers[layer]
    return bus.kwh_a_km * own.km + bus.kwh_a_second * (own.arrival - own.departure)


@inner
def _pull_ways(day: ElectricDay, layer: int, trip: int, leaving: bool, ways: Any, charging: bool) -> tuple[int, float]:
    """The pull-out to a trip, with the bus's day, or the pull-in from it.

    A stop at a charger lasts as long as it takes to put back what the drive between it and the depot uses.
    """
    own, bus = day.trips[trip], day.layers[layer]
    pull = day.pulls[layer, own.origin if leaving else own.destination]
    seconds, km = (pull.out_seconds, pull.out_km) if leaving else (pull.in_seconds, pull.in_km)
    if seconds == np.inf:
        return 0, np.inf
    fixed = bus.bus if leaving else 0.0
    least, moment = fixed + bus.a_km * km + bus.a_second * seconds, own.departure if leaving else own.arrival + seconds
    _way(ways, 0, least, bus.kwh_a_km * km + bus.kwh_a_second * seconds, 0.0, NONE, moment, moment).approach = seconds
    count = 1
    for charger in range(len(day.chargers) if charging and bus.home != NONE else 0):
        plug = day.chargers[charger]
        first = day.drives[-1, bus.home if leaving else own.destination, plug.place]
        second = day.drives[-1, plug.place, own.origin if leaving else bus.home]
        driving = max(first.seconds + second.seconds + 0.0, seconds)
        if day.may_charge[layer, charger] and plug.place != bus.home and driving < np.inf:
            legs = first.seconds + 0.0, first.km + 0.0, driving - first.seconds, second.km + 0.0
            leg_seconds, leg_km = (legs[0], legs[1]) if leaving else (legs[2], legs[3])
            slack = plug.connect + (2 * SLOT if day.room[charger] < np.inf else 0)
            stay = slack + np.ceil((bus.kwh_a_km * leg_km + bus.kwh_a_second * (leg_seconds + slack)) / plug.power)
            cost = fixed + bus.a_km * (legs[1] + legs[3]) + bus.a_second * driving + bus.standing * stay
            sets_off = own.departure - driving - stay if leaving else own.arrival
            _by_charger(day, layer, ways, count, cost + TIE_BREAK * bus.bus, charger, sets_off, stay, legs)
            count += 1
    return count, least


@inner
def _link_cost(day: ElectricDay, layer: int, before: int, seconds: float, km: float, gap: float) -> float:
    bus, standing, late, outcomes = day.layers[layer], gap - seconds, 0.0, day.overruns.shape[1]
    for outcome in range(outcomes - 1, -1, -1):
        if day.overruns[before, outcome] <= standing:
            break
        late += (day.overruns[before, outcome] - standing) / outcomes
    return bus.a_km * km + bus.a_second * seconds + bus.standing * standing + bus.lateness * late


@inner
def _by_charger(
    day: ElectricDay, layer: int, ways: Any, at: int, cost: float, charger: int, sets_off: float, stay: float, legs: Any
) -> None:
    """`legs` are the seconds and km to the charger, and those onward."""
    bus, opens = day.layers[layer], sets_off + legs[0]
    there = bus.kwh_a_second * legs[0] + bus.kwh_a_km * legs[1]
    onward = bus.kwh_a_second * legs[2] + bus.kwh_a_km * legs[3]
    way = _way(ways, at, cost, there, onward, charger, opens, opens + stay)
    way.idle, way.approach, way.onward = bus.kwh_a_second, legs[0], legs[2]
    way.first_place, way.first_from, way.first_to = day.chargers[charger].place, opens, opens + stay


@inner
def _way(
    ways: Any, at: int, cost: float, before: float, after: float, charger: int, opens: float, closes: float
) -> Any:
    way = ways[at]
    way.cost, way.before, way.after, way.charger, way.opens, way.closes = cost, before, after, charger, opens, closes
    way.start = way.end = opens
    way.idle = way.approach = way.onward = 0.0
    way.visit, way.first_place, way.second_place = 0, NONE, NONE
    return way

"""The network of one layer where a link's cost depends on both its trips.

Each service arc has its own start and end. Most links change route and leave time to recover, so that they cost their
deadhead, their standing and one fixed penalty: those run along timelines at the terminals or the depot. Every link
that costs less than that, or is too tight for it, has an arc of its own.
"""

from itertools import pairwise

import numpy as np

from engines import effort
from engines.blocking.exact.network import DEPOT, MOST_ARCS, Arcs, Events, NetworkBuilder, TimeSpaceNetwork, changes
from engines.model.connections import depot_detour, depot_stay, link_between
from engines.model.garage import DAY
from engines.model.tasks import Tasks

SECONDS_A_NODE, SECONDS_AN_ARC = 5e-6, 2e-7
FIRST_CHOICES = 3  # of each task's own arcs, the cheapest that a search starts among


def network_of(
    day: Tasks, layer: int, task: np.ndarray, shift: np.ndarray, most_arcs: int = MOST_ARCS
) -> TimeSpaceNetwork:
    """The simplest network that holds the day's costs."""
    builder = _PricedNetworkBuilder if day.priced_links and len(task) else NetworkBuilder
    network = builder(day, layer, task, shift).network(most_arcs)
    effort.spend(SECONDS_A_NODE * network.nodes + SECONDS_AN_ARC * len(network.cost))
    return network


class _PricedNetworkBuilder(NetworkBuilder):
    """Arrays are by service arc. `recovered` is when a bus is free even after its trip's worst overrun."""

    def __init__(self, day: Tasks, layer: int, task: np.ndarray, shift: np.ndarray) -> None:
        super().__init__(day, layer, task, shift)
        self.arcs, self.rates = day.take(task).moved(shift), day.fleet.rates[layer]
        self.start, self.end = self._new_nodes(len(task)), self._new_nodes(len(task))
        worst = np.ceil(self.arcs.overruns.max(axis=1, initial=0)).astype("int64") * bool(day.garage.lateness)
        self.recovered = np.maximum(self.ready, self.arcs.arrival + worst)

    def network(self, most_arcs: int) -> TimeSpaceNetwork:
        arcs = self.arcs
        self._add(DEPOT, self.start, self.day.start_cost(self.layer, arcs.origin))
        self._add(self.end, DEPOT, self.day.end_cost(self.layer, arcs.destination))
        visits = self._through_the_depot()
        own, first_choices, all_own = self._own_arcs(most_arcs // 2)
        crossings, all_crossings = self._along_timelines(most_arcs // 2)
        tail, head, cost = (
            np.concatenate(column) for column in zip(*self.fixed, own, *visits, *crossings, strict=True)
        )
        fixed = sum(len(each[0]) for each in self.fixed)
        backbone = np.r_[:fixed, fixed + first_choices]
        ends, complete = (self.start, self.end), all_own and all_crossings
        return TimeSpaceNetwork(self.nodes, self.task, self.shift, *ends, tail, head, cost, fixed, backbone, complete)

    def _along_timelines(self, most_arcs: int) -> tuple[list[Arcs], bool]:
        """Crossings to the departures that do not limit the wait, and whether all were kept."""
        arcs, day, rates = self.arcs, self.day, self.rates
        arrivals = self._events(self.recovered, arcs.pool, arcs.destination, day.deadheads.band(self.ready))
        departures = self._events(self.departure, arcs.pool, arcs.origin, arcs.longest_wait)
        self._add(self.end, arrivals.node[arrivals.of_service_arc], rates.standing(self.recovered - arcs.arrival))
        self._add(departures.node[departures.of_service_arc], self.start)
        self._stands(arrivals)
        self._stands(departures)
        place, band = day.destination[arrivals.task], day.deadheads.band(arrivals.ready)
        pool, last_in_line = day.pool[arrivals.task], changes(arrivals.line[::-1])[::-1]
        crossings, complete = list[Arcs](), True
        for low, high in pairwise(np.r_[np.flatnonzero(changes(departures.line)), len(departures.line)]):
            task, time = departures.task[low], departures.time[low:high]
            if np.isfinite(day.longest_wait[task]):
                continue
            near = slice(*np.searchsorted(pool, [day.pool[task], day.pool[task] + 1]))
            drive = band[near], place[near], day.origin[task]
            seconds, km = day.deadheads.seconds[drive], day.deadheads.km[drive]
            there = arrivals.time[near] + seconds
            first = np.searchsorted(time.astype(float), there)
            source = np.flatnonzero((first < len(time)) & (last_in_line[near] | changes(first[::-1])[::-1]))
            cost = rates.empty_drive(seconds[source], km[source]) + rates.standing(time[first[source]] - there[source])
            if len(source) > (room := most_arcs * (high - low) // len(departures.line)):
                kept = np.argsort(cost, kind="stable")[:room]
                source, cost, complete = source[kept], cost[kept], False
            cost += rates.penalty(day.garage.route_change)
            crossings.append((arrivals.node[near][source], departures.node[low + first[source]], cost))
        return crossings, complete

    def _stands(self, events: Events) -> None:
        same = events.line[1:] == events.line[:-1]
        self._add(events.node[:-1][same], events.node[1:][same], self.rates.standing(np.diff(events.time)[same]))

    def _through_the_depot(self) -> list[Arcs]:
        """One timeline for each pool; or several, if some terminals are further apart than a visit takes.

        The arcs into the longest timeline are fixed, and those into the others are returned.
        """
        arcs, fleet, each = self.arcs, self.day.fleet, np.arange(len(self.task))
        left, from_place = np.unique(arcs.destination, return_inverse=True)
        reached, to_place = np.unique(arcs.origin, return_inverse=True)
        pull_out = fleet.out_seconds[self.layer, reached]
        detour = depot_detour(arcs, self.layer, left[:, None], reached) - np.nan_to_num(pull_out, posinf=0)
        ways, way = np.unique(detour, axis=1, return_inverse=True)
        served = arcs.may_visit_depot & np.isfinite(pull_out)[to_place]
        leaves = self.departure - pull_out[to_place] - depot_stay(arcs, each)
        pull_in = fleet.in_cost[self.layer, arcs.destination] + self.rates.standing(self.ready - arcs.arrival)
        pull_in += self.rates.penalty(self.day.garage.route_change)
        timeline = np.where(served, arcs.pool * ways.shape[1] + way[to_place], -1)
        names, sizes = np.unique(timeline[served], return_counts=True)
        visits: list[Arcs] = []
        for name, size in zip(names, sizes, strict=True):
            out, back = np.flatnonzero(timeline == name), np.flatnonzero(arcs.pool == name // ways.shape[1])
            time, at = np.unique(leaves[out], return_inverse=True)
            node, there = self._new_nodes(len(time)), self.ready[back] + ways[from_place[back], name % ways.shape[1]]
            source, head = self._onto(node, time, there, np.ones(len(back), bool))
            self._add(node[at], self.start[out], fleet.out_cost[self.layer, arcs.origin[out]])
            (self.fixed if 2 * size > len(back) else visits).append(
                (self.end[back[source]], head, pull_in[back[source]])
            )
        return visits

    def _own_arcs(self, most_arcs: int) -> tuple[Arcs, np.ndarray, bool]:
        """The arcs, the positions of each task's first choices among them, and whether all were kept."""
        arcs, count = self.arcs, len(self.task)
        todays = np.flatnonzero(arcs.todays_next >= 0)
        by_row = np.argsort(arcs.row, kind="stable")
        low, high = (np.searchsorted(arcs.row[by_row], arcs.todays_next[todays], side) for side in ("left", "right"))
        pairs, complete = [_spread(todays, by_row, low, high)], True
        for on_route in (True, False):
            found, all_found = self._tight_or_on_route(on_route, most_arcs // 2)
            pairs, complete = pairs + found, complete and all_found
        keys = np.sort(np.concatenate([a * count + b for a, b in pairs]))
        before, after = np.divmod(keys[changes(keys)], count)
        link = link_between(arcs, self.layer, before, after)
        needed = np.isfinite(link.cost) & (~link.via_depot | (arcs.todays_next[before] == arcs.row[after]))
        before, after, cost = before[needed], after[needed], link.cost[needed]
        order = np.lexsort((cost, before))
        first_choices = np.sort(order[np.arange(len(order)) - np.searchsorted(before, before) < FIRST_CHOICES])
        return (self.end[before], self.start[after], cost), first_choices, complete

    def _tight_or_on_route(self, on_route: bool, most_arcs: int) -> tuple[list[tuple[np.ndarray, np.ndarray]], bool]:
        """Pairs of service arcs that no timeline prices: those that stay on their route, or else the tight ones."""
        arcs, table = self.arcs, self.day.deadheads
        pairs: list[tuple[np.ndarray, np.ndarray]] = []
        if on_route and not arcs.garage.route_change:
            return pairs, True
        keys = arcs.pool, arcs.origin, arcs.longest_wait, arcs.route * on_route
        order, band, complete = np.lexsort((self.departure, *keys)), table.band(self.ready), True
        new_line = np.logical_or.reduce([changes(key[order]) for key in keys])
        each, tight, by_route = (
            np.arange(len(order)),
            np.flatnonzero(self.recovered > self.ready),
            np.argsort(arcs.last_route),
        )
        bounds = np.searchsorted(arcs.last_route[by_route], np.arange(len(arcs.stays_on_route) + 1))
        for low, high in pairwise(np.r_[np.flatnonzero(new_line), len(order)]):
            line, model = order[low:high], order[low]
            before = tight if np.isinf(arcs.longest_wait[model]) else each
            if on_route:
                routes = np.flatnonzero(arcs.stays_on_route[:, arcs.route[model]])
                before = np.concatenate([by_route[bounds[route] : bounds[route + 1]] for route in routes])
            if not len(before := before[arcs.pool[before] == arcs.pool[model]]):
                continue
            there = self.ready[before] + table.seconds[band[before], arcs.destination[before], arcs.origin[model]]
            wait = np.minimum(self._worth_standing(before, model), arcs.longest_wait[model])
            if not on_route and np.isinf(arcs.longest_wait[model]):
                wait = self.recovered[before] - self.ready[before] - 1
            times = self.departure[line].astype(float)
            first, last = np.searchsorted(times, there), np.searchsorted(times, there + wait, "right")
            if (last - first).sum() > (room := most_arcs * len(line) // len(order)):
                last, complete = np.minimum(last, first + max(room // np.count_nonzero(last - first), 1)), False
            pairs.append(_spread(before, line, first, last))
        return pairs, complete

    def _worth_standing(self, before: np.ndarray, after: int) -> np.ndarray:
        """Seconds beyond which a visit to the depot both fits and costs less than any wait."""
        arcs, fleet, a_second = self.arcs, self.day.fleet, float(self.rates.standing(1))
        if not (a_second and arcs.may_visit_depot[after]):
            return np.full(len(before), 2.0 * DAY)
        left, reached = arcs.destination[before], arcs.origin[after]
        visit = fleet.in_cost[self.layer, left] + fleet.out_cost[self.layer, reached]
        fits = depot_detour(arcs, self.layer, left, reached) + depot_stay(arcs, np.array(after))
        return np.maximum(fits, (visit + self.rates.penalty(arcs.garage.route_change)) / a_second).clip(max=2 * DAY) + 1


def _spread(before: np.ndarray, line: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of `before` paired with its own stretch of `line`, from `first` up to `last`."""
    count = last - first
    return before.repeat(count), line[np.arange(count.sum()) + (first - count.cumsum() + count).repeat(count)]

"""The time-space network of one layer (Kliewer, Mellouli and Suhl 2006).

Each terminal has a timeline of arrivals and one of departures. A bus waits along them, and crosses from an arrival to
a departure timeline once between two trips. Only the last arrival that can catch a departure needs an arc to it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engines.model.tasks import Tasks

DEPOT = 0  # the node where every block starts and ends
MOST_ARCS = 16_000_000  # of all layers together; past this, the longest deadheads are left out

Arcs = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class TimeSpaceNetwork:
    """A *service arc* is a task at one of its times: it leaves node `start` and reaches node `end`.

    `tail`, `head` and `cost` are the arcs of empty buses. The first `fixed` of them (waits, pull-outs and pull-ins)
    give every service arc a bus, and searches start among those in `backbone`. If `complete`, every block that the
    rules allow is a path that costs what the block does.
    """

    nodes: int
    task: np.ndarray
    shift: np.ndarray
    start: np.ndarray
    end: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    fixed: int
    backbone: np.ndarray
    complete: bool


@dataclass(frozen=True)
class Events:
    """The distinct (timeline, time) pairs of some service arcs, in order, as nodes."""

    node: np.ndarray
    line: np.ndarray
    time: np.ndarray
    task: np.ndarray  # one of the tasks there
    ready: np.ndarray  # when its layover ends
    of_service_arc: np.ndarray


class NetworkBuilder:
    """For tasks whose links cost their deadheads alone."""

    def __init__(self, day: Tasks, layer: int, task: np.ndarray, shift: np.ndarray) -> None:
        self.day, self.layer, self.task, self.shift = day, layer, task, shift
        self.nodes = 1
        self.fixed: list[Arcs] = []
        self.ready, self.departure = day.ready[task] + shift, day.departure[task] + shift

    def network(self, most_arcs: int) -> TimeSpaceNetwork:
        day, task, limit = self.day, self.task, self.day.longest_wait[self.task]
        # An earlier arrival can do all that a later one can, unless waits are limited or the deadhead band differs.
        epoch = self.ready if np.isfinite(limit).any() else day.deadheads.band(self.ready)
        arrivals = self._events(self.ready, day.pool[task], day.destination[task], epoch)
        departures = self._events(self.departure, day.pool[task], day.origin[task], limit)
        self._waits(arrivals.node, arrivals.line)
        self._add(DEPOT, departures.node, day.start_cost(self.layer, day.origin[departures.task]))
        self._add(arrivals.node, DEPOT, day.end_cost(self.layer, day.destination[arrivals.task]))
        links, complete = self._links(arrivals, departures, most_arcs)
        if day.fleet.has_depots:
            links += self._depot_visits(arrivals, departures)
        tail, head, cost = (np.concatenate(column) for column in zip(*self.fixed, *links, strict=True))
        fixed = sum(len(arcs[0]) for arcs in self.fixed)
        start, end = departures.node[departures.of_service_arc], arrivals.node[arrivals.of_service_arc]
        arcs = tail, head, cost, fixed, _backbone(tail[:fixed], head[:fixed], cost)
        return TimeSpaceNetwork(self.nodes, self.task, self.shift, start, end, *arcs, complete)

    def _new_nodes(self, count: int) -> np.ndarray:
        self.nodes += count
        return np.arange(self.nodes - count, self.nodes, dtype=np.int32)

    def _events(self, time: np.ndarray, *keys: np.ndarray) -> Events:
        order = np.lexsort((time, *keys[::-1]))
        new_line = np.logical_or.reduce([changes(key[order]) for key in keys])
        new = new_line | changes(time[order])
        of_service_arc = np.empty(len(time), np.int64)
        of_service_arc[order] = new.cumsum() - 1
        each = order[new]
        line = new_line.cumsum()[new]
        return Events(self._new_nodes(len(each)), line, time[each], self.task[each], self.ready[each], of_service_arc)

    def _add(self, tail: np.ndarray | int, head: np.ndarray | int, cost: np.ndarray | float = 0.0) -> None:
        tails, heads, costs = np.broadcast_arrays(tail, head, cost)
        self.fixed.append((tails.astype(np.int32), heads.astype(np.int32), costs))

    def _waits(self, node: np.ndarray, line: np.ndarray) -> None:
        same = line[1:] == line[:-1]
        self._add(node[:-1][same], node[1:][same])

    def _links(self, arrivals: Events, departures: Events, most_arcs: int) -> tuple[list[Arcs], bool]:
        """Stays and deadheads into each departure timeline, and whether all were kept."""
        day, place, band = self.day, self.day.destination[arrivals.task], self.day.deadheads.band(arrivals.ready)
        pool, last_in_line = day.pool[arrivals.task], changes(arrivals.line[::-1])[::-1]
        bounds = np.r_[np.flatnonzero(changes(departures.line)), len(departures.line)]
        links: list[Arcs] = []
        spent, complete = 0, True
        for low, high in pairwise(bounds):
            task, node, time = departures.task[low], departures.node[low:high], departures.time[low:high]
            near = slice(*np.searchsorted(pool, [day.pool[task], day.pool[task] + 1]))
            drive = band[near], place[near]
            seconds, km = day.deadheads.seconds[:, :, day.origin[task]], day.deadheads.km[:, :, day.origin[task]]
            there = arrivals.time[near] + seconds[drive]
            if np.isfinite(day.longest_wait[task]):
                source, head = self._within(day.longest_wait[task], node, time, there)
            else:
                source, head = self._onto(node, time, there, last_in_line[near])
            cost = day.fleet.rates[self.layer].empty_drive(seconds, km)[drive[0][source], drive[1][source]]
            room = most_arcs * (high + len(departures.line)) // (2 * len(departures.line)) - spent
            room = min(room, 4 * most_arcs * (high - low) // len(departures.line))
            if len(source) > room:
                kept = np.argsort(cost, kind="stable")[:room]
                source, head, cost, complete = source[kept], head[kept], cost[kept], False
            spent += len(source)
            links.append((arrivals.node[near][source], head, cost))
        return links, complete

    def _onto(
        self, node: np.ndarray, time: np.ndarray, there: np.ndarray, last_in_line: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which arrivals, being at a timeline by `there`, need an arc, and to which node."""
        self._waits(node, np.zeros(len(node)))
        first = np.searchsorted(time.astype(float), there)
        source = np.flatnonzero((first < len(node)) & (last_in_line | changes(first[::-1])[::-1]))
        return source, node[first[source]]

    def _within(
        self, limit: float, node: np.ndarray, time: np.ndarray, there: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, where a bus may wait `limit` at most.

        With the day cut into spells that long, its choice is the end of one spell and the start of the next. Waits
        that run forward within a spell reach the first, and waits that run backward the second.
        """
        spell = time // (limit + 1)
        forward, backward = self._new_nodes(len(node)), self._new_nodes(len(node))
        self._waits(forward, spell)
        self._waits(backward[::-1], spell[::-1])
        self._add(np.r_[forward, backward], np.r_[node, node])
        source = np.flatnonzero(there <= time[-1])
        own = there[source] // (limit + 1)
        first = np.searchsorted(time, there[source])
        last = np.searchsorted(time, there[source] + limit, side="right") - 1
        ahead, behind = spell[first] == own, (last >= 0) & (spell[last] == own + 1)
        return np.r_[source[ahead], source[behind]], np.r_[forward[first[ahead]], backward[last[behind]]]

    def _depot_visits(self, arrivals: Events, departures: Events) -> list[Arcs]:
        """A timeline at the depot for each pool, from which a bus reaches the departures that limit its wait."""
        day, fleet = self.day, self.day.fleet
        origin, destination = day.origin[departures.task], day.destination[arrivals.task]
        leave = departures.time - fleet.out_seconds[self.layer, origin]
        served = day.may_visit_depot[departures.task] & np.isfinite(leave)
        links: list[Arcs] = []
        for pool in np.unique(day.pool[departures.task[served]]):
            out = np.flatnonzero(served & (day.pool[departures.task] == pool))
            time, at = np.unique(leave[out], return_inverse=True)
            node, back = self._new_nodes(len(time)), np.flatnonzero(day.pool[arrivals.task] == pool)
            there = arrivals.time[back] + fleet.in_seconds[self.layer, destination[back]]
            source, head = self._onto(node, time, there, np.ones(len(back), bool))
            links.append((arrivals.node[back[source]], head, fleet.in_cost[self.layer, destination[back[source]]]))
            links.append((node[at], departures.node[out], fleet.out_cost[self.layer, origin[out]]))
        return links


def _backbone(tail: np.ndarray, head: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The free arcs, with a pull-out only at the start of each timeline and a pull-in only at its end.

    `tail` and `head` are those of the fixed arcs.
    """
    waits, needed = (tail != DEPOT) & (head != DEPOT) & (head == tail + 1), cost == 0
    needed[: len(tail)] = ~((tail == DEPOT) & np.isin(head, head[waits]) | (head == DEPOT) & np.isin(tail, tail[waits]))
    return np.flatnonzero(needed)


def changes(values: np.ndarray) -> np.ndarray:
    """True at the first value, and wherever a value differs from the one before."""
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed

"""The exact method: at given prices, the best departure minutes and vehicle sizes, as a shortest path.

For a line with one pattern that is the best of all timetables. With several, each pattern in turn gets its best
timetable beside the others', which ends at a timetable that no change to one pattern improves.
"""

from dataclasses import dataclass, replace

import numpy as np

from engines.model.line import Timetable
from engines.model.times import minute_of
from engines.timetable.coverage import deadlines, may_leave
from engines.timetable.prices import Prices, anchors, first_point, priced, rider_costs, risk_margin, trip_costs
from engines.timetable.problem import LineProblem
from engines.timetable.replay import load_deviation, replay, segment_loads
from engines.timetable.shortest_path import Neighbours, Slots, cheapest_steps

MOST_RELIEVED = 3  # other trips from which one departure can take riders


@dataclass(frozen=True, eq=False)
class _Pattern:
    name: int
    points: np.ndarray
    source: np.ndarray  # of each slot after the first
    slots: Slots
    deadline: np.ndarray  # with no help from other patterns
    next_fixed: np.ndarray  # the first slot after each that must be used; one past the end if none


class ExactTimetables:
    """Holds what does not depend on prices, since one line is solved at many."""

    def __init__(self, problem: LineProblem) -> None:
        self.problem = problem
        self._patterns = [_lay_out(problem, pattern) for pattern in problem.line.patterns]

    def best(self, prices: Prices, start: Timetable | None = None, sweeps: int = 8) -> tuple[Timetable, float]:
        """The best timetable and its price. `start`, by default today's, must strand nobody; nothing worse is given."""
        timetable, price = priced(self.problem, start or self.problem.today, prices)
        unchanged = 0
        for pattern in self._patterns * sweeps:
            tried, tried_price = priced(self.problem, self._redraw(pattern, timetable, prices), prices)
            unchanged += 1
            if tried_price < price - 1e-7:
                timetable, price, unchanged = tried, tried_price, 1
            if unchanged >= len(self._patterns):
                break
        return timetable, price

    def _redraw(self, pattern: _Pattern, timetable: Timetable, prices: Prices) -> Timetable:
        problem, slots, source = self.problem, pattern.slots, pattern.source
        others = timetable.only(problem.line.pattern[timetable.source] != pattern.name)
        near = _neighbours(problem, pattern, others, prices)
        costs = prices.cost * trip_costs(problem, source, slots.departure[1:], prices.buses)
        costs = np.where(problem.may_run[source], costs - prices.seats * slots.desired[1:], np.inf)
        quickest = (slots.time[1:] - slots.departure[1:, None]).min(axis=0)
        in_time = np.searchsorted(slots.departure, (near.deadline - quickest).min(axis=1), "right") - 1
        best, came_from, vehicle = cheapest_steps(
            slots,
            near,
            np.minimum(in_time, pattern.next_fixed),
            np.pad(costs, ((1, 0), (0, 0))),
            (
                float(prices.wait),
                float(prices.crowding),
                float(prices.misfit),
                risk_margin(problem),
                float(problem.rules.max_load_factor),
            ),
        )
        may_end = np.isinf(near.deadline).all(axis=1) & (pattern.next_fixed == len(best)) & np.isfinite(best)
        if not may_end.any():
            return timetable
        path = [int(np.where(may_end, best, np.inf).argmin())]
        while path[-1]:
            path.append(came_from[path[-1]])
        used = np.array(path[:-1], int)
        return others.plus(Timetable(source[used - 1], slots.departure[used].astype("int64"), vehicle[used]))


def _lay_out(problem: LineProblem, name: int) -> _Pattern:
    """Every whole minute at which the pattern may leave, and today's own departures."""
    line, rules = problem.line, problem.rules
    own = np.flatnonzero(line.pattern == name)
    minutes = np.arange(max(line.departure[own[0]] // 60 - 15, 0), line.departure[own[-1]] // 60 + 16) * 60
    minutes = np.setdiff1d(minutes, line.departure[own])
    copies = Timetable(line.nearest(name, minutes), minutes, np.zeros_like(minutes))
    possible = copies.only(may_leave(problem, copies.source, minutes)).plus(problem.today.only(own))
    source = possible.source

    first = first_point(problem, name)
    points = np.array([first, *(p for p in np.flatnonzero(np.isfinite(line.offsets[own[0]])) if p != first)])
    departure = np.append(-np.inf, possible.departure)
    time = np.ascontiguousarray(np.vstack([np.full(len(points), -np.inf), line.passing(possible)[:, points]]))
    is_todays = np.append(False, possible.departure == line.departure[source])
    minute, held = minute_of(departure), anchors(problem, name)
    slots = Slots(
        departure,
        is_todays,
        rules.clock_face[minute] & ~np.isin(departure, held),
        float(held[0] // 60 * 60),
        rules.min_headway[minute],
        np.append(0, problem.demand.spread[source]),
        rules.desired_load[minute],
        time,
        *problem.demand.until(time, points),
    )
    fixed = np.append(np.flatnonzero(is_todays & np.append(False, problem.fixed[source])), len(departure))
    next_fixed = fixed[np.searchsorted(fixed, np.arange(len(departure)), "right")]
    return _Pattern(name, points, source, slots, deadlines(problem, time, points), next_fixed)


def _neighbours(problem: LineProblem, pattern: _Pattern, others: Timetable, prices: Prices) -> Neighbours:
    time, points, column = pattern.slots.time, pattern.points, np.arange(len(pattern.points))
    passing = np.nan_to_num(problem.line.passing(others)[:, points], nan=np.inf)
    passing = np.pad(passing, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    order = np.argsort(passing, axis=0, kind="stable")
    passes = passing[order, column]
    riders, boardings = problem.demand.until(passes, points)
    row = np.column_stack([np.searchsorted(passes[:, k], time[:, k], "right") for k in column])
    before, after = (row - 1, column), (row, column)

    # Other trips put the deadline off for as long as each comes by the deadline that the one before it set.
    due, following = deadlines(problem, passes, points), np.roll(passes, -1, axis=0)
    breaks_off = (following > due) | ~np.isfinite(following)
    rows = np.where(breaks_off, np.arange(len(passes))[:, None], len(passes))
    due = due[np.minimum.accumulate(rows[::-1])[::-1], column]
    helped = np.isfinite(passes[after]) & (passes[after] <= pattern.deadline)
    deadline = np.where(helped, np.maximum(due[after], pattern.deadline), pattern.deadline)

    next_trip = np.where(np.isfinite(passes[after]), order[after] - 1, -1)
    relief = _relief(problem, points, others, next_trip, riders[after] - pattern.slots.riders, prices)
    return Neighbours(
        passes[before], riders[before], boardings[before], passes[after], boardings[after], deadline, *relief
    )


def _relief(
    problem: LineProblem, points: np.ndarray, others: Timetable, next_trip: np.ndarray, left: np.ndarray, prices: Prices
) -> tuple[np.ndarray, np.ndarray]:
    """Which other trips each slot runs ahead of, leaving them `left` riders, and what that changes in their price."""
    width = MOST_RELIEVED if len(others) else 0
    relieved, relief = np.full((len(next_trip), width), -1), np.zeros((len(next_trip), width))
    if not width:
        return relieved, relief
    played, loads = replay(problem, others), segment_loads(problem, others)
    elsewhere = np.delete(loads, points, axis=1).max(axis=1, initial=0)
    alone = rider_costs(problem, played, prices)[np.arange(len(others)), others.vehicle]
    waiting = next_trip
    for n in range(width):
        relieved[:, n] = waiting.max(axis=1)
        slot = np.flatnonzero(relieved[:, n] >= 0)
        trip = relieved[slot, n]
        here = np.where(next_trip[slot] == trip[:, None], left[slot], loads[:, points][trip])
        load = np.maximum(here.max(axis=1), elsewhere[trip])
        deviation = load_deviation(load, problem.demand.spread[others.source[trip]])
        lighter = replace(
            played, load=load, deviation=deviation, desired=played.desired[trip, others.vehicle[trip], None]
        )
        relief[slot, n] = rider_costs(problem, lighter, prices)[:, 0] - alone[trip]
        waiting = np.where(waiting == relieved[:, n, None], -1, waiting)
    return relieved, relief

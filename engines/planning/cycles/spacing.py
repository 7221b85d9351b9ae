"""Moves a route's departures so that its riders wait least for what its buses cost, while each bus keeps its trips.

With n buses that come back after a cycle of C minutes, that spreads them C / n apart, and shares the cycle's spare
time between the terminals by how late the trips before it run. Shifts are whole minutes.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from engines.blocking.simplex import UNLIMITED
from engines.model.connections import deadhead_between, depot_detour, depot_stay
from engines.model.headways import LONG_BREAK
from engines.model.line import Timetable
from engines.model.times import minute_of
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.route import RoutePlan
from engines.planning.hinges import Hinges, least_cost_shifts
from engines.timetable.coverage import NEAR, deadlines
from engines.timetable.problem import LineProblem
from engines.timetable.replay import replay

UNITS = 50  # to one of standard money, since flows are whole numbers
# In standard money, a minute: of a headway or link that breaks a rule, and of a headway that riders must learn.
BROKEN, IRREGULAR = 400, 15
STAYING = 0.02  # a minute: no trip moves for nothing
# A headway's cost is a parabola, drawn with straight pieces: from so many minutes on, the slope rises by so much.
BENDS = ((0, 0.5), (1, 1), (2, 1), (3, 1.5), (5, 2.5), (8, 4))


def spaced(plan: RoutePlan, successor: np.ndarray, prices: CyclePrices, vehicle: int, reach: int) -> np.ndarray:
    """The minutes by which to move each trip, `reach` at most. The buses follow `successor`, and are of that type."""
    trips, slope = np.arange(len(plan.source)) + 1, np.zeros(len(plan.source))
    later, evenly = reach * (plan.free | plan.on_even_headways), plan.by_line(plan.on_even_headways)
    earlier = np.minimum(later, plan.tasks.departure // 60)
    hinges: list[Hinges] = [(0, trips, later, UNLIMITED), (trips, 0, earlier, UNLIMITED)]
    hinges += [(0, trips, 0, STAYING * UNITS), (trips, 0, 0, STAYING * UNITS), *_buses(plan, successor, slope)]
    for n, (line, timetable, own) in enumerate(
        zip(plan.route.lines, plan.timetables, plan.by_line(slope), strict=True)
    ):
        hinges += _riders(line.problem, timetable, prices, vehicle, plan.starts[n] + 1, own)
        hinges += _easy_to_remember(line.problem, timetable, evenly[n], plan.starts[n] + 1)
    return least_cost_shifts(hinges, UNITS * slope)


def moved(plan: RoutePlan, minutes: np.ndarray, *, copy_nearest: bool) -> RoutePlan:
    """With `copy_nearest`, a trip takes the running times of today's trip that is nearest to its new time."""

    def retimed(problem: LineProblem, timetable: Timetable, own: np.ndarray) -> Timetable:
        departure, source = timetable.departure + 60 * own, timetable.source.copy()
        for pattern in np.unique(patterns := problem.line.pattern[source]) if copy_nearest else ():
            which = (patterns == pattern) & (departure != problem.line.departure[timetable.source])
            source[which] = problem.line.nearest(pattern, departure[which])
        return replace(timetable, source=source, departure=departure)

    lines = zip(plan.route.lines, plan.timetables, plan.by_line(minutes), strict=True)
    return plan.on(retimed(line.problem, timetable, own) for line, timetable, own in lines)


def _buses(plan: RoutePlan, successor: np.ndarray, slope: np.ndarray) -> list[Hinges]:
    """Each link has to fit, pays for its standing, and has the penalty for lateness. Adds its part to `slope`."""
    tasks, layer = plan.tasks, plan.route.layers[plan.route.usual]
    before = np.flatnonzero(successor >= 0)
    after, rates, direct = successor[before], tasks.fleet.rates[layer], ~plan.links(successor).via_depot[before]
    away = depot_detour(tasks, layer, tasks.destination[before], tasks.origin[after]) + depot_stay(tasks, after)
    spare = deadhead_between(tasks, before, after).spare
    spare = np.where(direct, spare, tasks.departure[after] - tasks.ready[before] - away)
    before, after, direct, spare = (each[np.isfinite(spare)] for each in (before, after, direct, spare))
    hinges: list[Hinges] = [(after + 1, before + 1, spare // 60, BROKEN * UNITS)]
    before, after, spare = before[direct], after[direct], spare[direct]
    limited = np.isfinite(tasks.longest_wait[after])
    hinges.append(
        (before[limited] + 1, after[limited] + 1, (tasks.longest_wait[after] - spare)[limited] // 60, BROKEN * UNITS)
    )
    slope[after] += rates.standing(60)
    slope[before] -= rates.standing(60)
    room = (spare + (tasks.ready - tasks.arrival)[before])[:, None] - tasks.overruns[before]
    link, outcome = np.nonzero(room < spare[:, None])
    late = float(rates.penalty(60 * tasks.garage.lateness)) / max(tasks.overruns.shape[1], 1)
    return [*hinges, (after[link] + 1, before[link] + 1, np.round(room[link, outcome] / 60), late * UNITS)]


def _riders(
    problem: LineProblem, timetable: Timetable, prices: CyclePrices, vehicle: int, first: int, slope: np.ndarray
) -> list[Hinges]:
    """For the line's trips, numbered from `first`. Adds its part to their `slope`."""
    rules, played, count = problem.rules, replay(problem, timetable), len(timetable)
    passing = problem.line.passing(timetable)
    order = np.argsort(passing, axis=0, kind="stable")
    passes = np.take_along_axis(passing, order, axis=0)
    boardings, policy = problem.demand.until(passes)[1], rules.headway_to_draw(passes)
    row, point = np.nonzero(np.diff(passes, axis=0) <= 2 * policy[:-1])
    start, end = passes[row, point], passes[row + 1, point]
    minutes = (end - start) / 60
    most = np.floor((start + policy[row, point] - end) / 60)
    over = np.flatnonzero(most < 0)
    most[over[end[over] <= deadlines(problem, start[over], point[over])]] = 0  # a longer gap of today's may stay
    least = np.ceil(np.maximum(rules.min_headway[minute_of(end)] / 60, 1) - minutes)

    # Two departures are in a row at many points, and have one entry for them all.
    keys, pair = np.unique(order[row, point] * count + order[row + 1, point], return_inverse=True)
    before, after = np.divmod(keys, count)
    bounds = np.full((2, len(keys)), np.inf)
    np.minimum.at(bounds[0], pair, -least)
    np.minimum.at(bounds[1], pair, most)
    riders = boardings[row + 1, point] - boardings[row, point]
    curve = prices.wait * np.bincount(pair, riders / minutes.clip(min=0.5), len(keys))
    pull = prices.wait * np.bincount(pair, riders, len(keys))  # what a minute more of the gap costs

    # A longer gap also fills the bus that ends it, which bends the cost most where the load is near its size.
    gap = (np.bincount(pair, minutes, len(keys)) / np.bincount(pair, minlength=len(keys))).clip(min=1)
    share = np.bincount(pair, minlength=len(keys)) / np.bincount(after[pair], minlength=count)[after]
    limits = np.c_[played.desired[:, vehicle], played.desired[:, vehicle], np.full(count, played.capacity[vehicle])]
    filling = ndtr((played.load[:, None] - limits) / played.deviation[:, None].clip(min=1)) @ prices.fullness
    crowding = (filling * played.load)[after] / gap * share
    curve, pull = curve + crowding / gap, pull + crowding

    # Where riders come faster or slower than a gap before, the best gaps go with the square root of the rate.
    rate_before, rate_after, gap_after = (
        np.bincount(*each, count) for each in ((after, curve), (before, curve), (before, curve * gap))
    )
    both = (rate_before > 0) & (rate_after > 0)
    slope += np.bincount(after, pull, count) - np.bincount(before, pull, count)
    slope += np.where(both, gap_after * (1 - np.sqrt(rate_before / rate_after.clip(min=1e-9)).clip(0.7, 1.4)), 0)

    hinges = _in_order_and_in_service(problem, timetable, passing, first)
    for a, b, limit in ((before + first, after + first, bounds[1]), (after + first, before + first, bounds[0])):
        hinges.append((a, b, limit, BROKEN * UNITS))
        hinges += [(a[curve > 0], b[curve > 0], at, UNITS * bend * curve[curve > 0]) for at, bend in BENDS]
    return hinges


def _in_order_and_in_service(
    problem: LineProblem, timetable: Timetable, passing: np.ndarray, first: int
) -> list[Hinges]:
    """No bus overtakes another of its pattern, or runs before or after the times at which that pattern does today."""
    pattern = problem.line.pattern[timetable.source]
    order, trips = np.lexsort((timetable.departure, pattern)), np.arange(len(timetable)) + first
    before, after = (each[np.diff(pattern[order]) == 0] for each in (order[:-1], order[1:]))
    closest = np.fmin.reduce(passing[after] - passing[before], axis=1, initial=LONG_BREAK)
    hinges: list[Hinges] = [(after + first, before + first, (closest - 1) // 60, BROKEN * UNITS)]
    today = np.sort(problem.line.pattern * 10**6 + problem.line.departure)
    breaks, now = np.flatnonzero(np.diff(today) > LONG_BREAK), pattern * 10**6 + timetable.departure
    starts, ends = today[np.r_[0, breaks + 1]], today[np.r_[breaks, -1]]
    stretch = (np.searchsorted(starts, now + LONG_BREAK / 2) - 1).clip(min=0)
    early, late = (now - starts[stretch] + NEAR) // 60, (ends[stretch] + NEAR - now) // 60
    return [*hinges, (trips, 0, early, BROKEN * UNITS), (0, trips, late, BROKEN * UNITS)]


def _easy_to_remember(problem: LineProblem, timetable: Timetable, evenly: np.ndarray, first: int) -> list[Hinges]:
    """Trips on an even headway move together. Others that are nearly frequent are made so."""
    origin, above = problem.line.origin[timetable.source], problem.rules.regular_above
    order = np.lexsort((timetable.departure, origin))
    before, after, gap = order[:-1], order[1:], np.diff(timetable.departure[order] // 60)
    same_terminal = origin[before] == origin[after]
    together = same_terminal & evenly[before] & evenly[after] & (gap <= LONG_BREAK / 60)
    near = same_terminal & ~evenly[before] & ~evenly[after] & (gap < 2 * above / 60) & np.isfinite(above)
    return [
        (before[together] + first, after[together] + first, 0, UNLIMITED),
        (after[together] + first, before[together] + first, 0, UNLIMITED),
        (before[near] + first, after[near] + first, np.ceil(above / 60) - 1 - gap[near], IRREGULAR * UNITS),
    ]

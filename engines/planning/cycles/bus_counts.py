"""How many buses a route should have in each period: a shortest path over the periods.

With its cycle time as it is, a route's headways shrink in proportion as its buses grow. So each choice is a whole
number of buses more or fewer than now, and what it does to cost and to riders can be told without drawing it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engines.demand.sample import Demand
from engines.model.headways import LONG_BREAK
from engines.model.regularity import felt_share
from engines.model.times import minute_of
from engines.planning.cycles.prices import RiderPrices
from engines.planning.cycles.route import RoutePlan, gaps_beside
from engines.timetable.replay import Figures, expected_excess, load_deviation, replay

CHANGES = np.arange(-5, 7)  # buses more than now
FREE_SHARE = 0.6  # of a period's trips: with fewer that may move, the others cannot be spread
SCALE_RANGE = (0.6, 1.6)  # a greater change of frequency is made in two steps
FRICTION = 600  # paid seconds that are lost in respacing, each time that the change itself changes by a bus
TOO_FULL = 1e4  # in standard money, for each trip's worth of load above the most that a type may carry


@dataclass(frozen=True, eq=False)
class Periods:
    """A plan's periods, and what each of `CHANGES` would make of them.

    edges: their starts, and the last one's end. buses: the mean number out. most: the most out at once.
    possible, waited, felt and load: [period, change]. running: the cost, and too_full: the trips that the type may
    not run, by [period, change, type]. fullness: the same, for each measure.
    """

    edges: np.ndarray
    buses: np.ndarray
    most: np.ndarray
    possible: np.ndarray
    waited: np.ndarray
    felt: np.ndarray
    load: np.ndarray
    running: np.ndarray
    too_full: np.ndarray
    fullness: np.ndarray

    def figures(self, changes: np.ndarray, vehicle: int) -> Figures:
        at = np.arange(len(changes)), changes - CHANGES[0]
        crowded, overloaded, left_behind = self.fullness[:, *at, vehicle].sum(axis=1)
        waited, load = self.waited[at].sum(), self.load[at].sum()
        return Figures(waited=waited, load=load, crowded=crowded, overloaded=overloaded, left_behind=left_behind)


def periods_of(plan: RoutePlan, seconds: int, demands: Sequence[Demand | None] | None = None) -> Periods:
    """With the lines' own riders, or with those of other `demands`."""
    route, tasks, following = plan.route, plan.tasks, plan.next_in_spell
    until = np.where(following >= 0, tasks.departure[following], tasks.arrival)
    edges = np.arange(tasks.departure.min() // seconds, until.max() // seconds + 2) * seconds
    overlap = (np.minimum(until[:, None], edges[1:]) - np.maximum(tasks.departure[:, None], edges[:-1])).clip(min=0)
    share = overlap / overlap.sum(axis=1, keepdims=True).clip(min=1)  # [trip, period]
    buses, moments = overlap.sum(axis=0) / seconds, np.arange(edges[0], edges[-1], 60)
    out = np.searchsorted(np.sort(tasks.departure), moments, "right") - np.searchsorted(
        np.sort(until), moments, "right"
    )
    scale = (1 + CHANGES / buses.clip(min=1e-9)[:, None]).clip(min=1e-3)
    possible = (scale >= SCALE_RANGE[0]) & (scale <= SCALE_RANGE[1])
    possible &= (plan.free @ share >= FREE_SHARE * share.sum(axis=0))[:, None]

    onward = np.where(following >= 0, tasks.fleet.rates[route.layers, None].standing(until - tasks.arrival), 0)
    running = scale[..., None] * ((tasks.cost[route.layers] + onward) @ share).T[:, None]
    waited, felt, load = np.zeros((3, *scale.shape))
    too_full, fullness = np.zeros(running.shape), np.zeros((3, *running.shape))
    too_full += (share.T @ ~route.allowed[plan.source])[:, None]
    own = zip(route.lines, plan.timetables, plan.by_line(share), plan.by_line(plan.free), strict=True)
    for n, (line, timetable, part, free) in enumerate(own):
        problem, played = line.problem, replay(line.problem, timetable, demands[n] if demands else None)
        trip, period = np.nonzero(part * played.counted[:, None])
        weight, factor = part[trip, period, None], scale[period]
        gap = 120 * played.waited[trip, None] / played.boardings[trip, None].clip(min=1e-9) / factor
        np.add.at(waited, period, weight * played.waited[trip, None] / factor)
        np.add.at(felt, period, weight * played.waited[trip, None] / factor * felt_share(gap))
        np.add.at(load, period, weight * played.load[trip, None])
        riders, desired = (played.load[trip, None] / factor)[..., None], played.desired[trip, None]
        deviation = load_deviation(riders, problem.demand.spread[timetable.source[trip], None, None])
        trips = (weight * factor)[..., None]
        np.add.at(fullness[0], period, trips * expected_excess(riders, deviation, desired))
        np.add.at(fullness[1], period, trips * (riders - desired).clip(min=0))
        np.add.at(fullness[2], period, trips * expected_excess(riders, deviation, played.capacity))
        excess = (riders / desired - problem.rules.max_load_factor).clip(min=0)
        np.add.at(too_full, period, trips * (excess - excess.min(axis=2, keepdims=True)))

        # The headways that riders are owed, and the least, as they would be on average in the period.
        before = np.where((before := gaps_beside(problem, timetable)[0]) <= LONG_BREAK, before, np.nan)
        minute, weights = minute_of(timetable.departure), part * (free & np.isfinite(before).any(axis=1))[:, None]
        longest, shortest = np.fmax.reduce(before, axis=1), np.fmin.reduce(before, axis=1)
        usage = np.nan_to_num([
            longest / problem.rules.max_headway[minute],
            shortest / (problem.rules.regular_above - 60),
            problem.rules.min_headway[minute].clip(min=90) / ((longest + shortest) / 2).clip(min=1),
        ]) @ weights / weights.sum(axis=0).clip(min=1e-9)  # fmt: skip
        possible &= np.where(CHANGES < 0, usage[:2].max(axis=0)[:, None] <= scale, usage[2][:, None] * scale <= 1)
    possible[:, CHANGES == 0] = True
    most = out.reshape(len(buses), -1).max(axis=1)
    return Periods(edges, buses, most, possible, waited, felt, load, running, too_full, fullness)


def best_changes(plan: RoutePlan, periods: Periods, prices: RiderPrices) -> tuple[np.ndarray, np.ndarray]:
    """For each vehicle type: the best number of buses to add in each period, and the price of the route with them."""
    tasks, layers = plan.tasks, plan.route.layers
    rates = tasks.fleet.rates[layers]
    pulls = np.minimum(
        tasks.fleet.out_cost[layers][:, tasks.origin] + tasks.fleet.in_cost[layers][:, tasks.destination], tasks.penalty
    )
    each = periods.running + prices.wait * periods.felt[..., None] + np.tensordot(prices.fullness, periods.fullness, 1)
    each = np.where(periods.possible[..., None], each + TOO_FULL * periods.too_full, np.inf)
    pull = np.median(pulls, axis=1) + rates.penalty(tasks.garage.route_change)
    buses = periods.buses.round()[:, None] + CHANGES
    found = [
        cheapest_counts(each[..., n], buses, periods.most[:, None] + CHANGES, bus, pull[n], rates[n].penalty(FRICTION))
        for n, bus in enumerate(rates.bus() + prices.scarcity)
    ]
    return CHANGES[[choice for choice, _ in found]], np.array([price for _, price in found])


def cheapest_counts(
    cost: np.ndarray, buses: np.ndarray, most: np.ndarray, bus: float, pull: float, friction: np.ndarray | float
) -> tuple[np.ndarray, float]:
    """The best option in each period, and their price. The arrays are by [period, option].

    Each bus more than in the period before costs a `pull`, each step between options costs `friction`, and the day's
    `most` costs a `bus` each.
    """
    fleets, options = np.unique(most[np.isfinite(cost)]), np.arange(cost.shape[1])
    cost = np.where(most <= fleets[:, None, None], cost, np.inf)  # [fleet, period, option]
    best, came_from = cost[:, 0] + pull * buses[0], []
    for period in range(1, cost.shape[1]):
        step = pull * (buses[period] - buses[period - 1, :, None]).clip(min=0) + friction * abs(
            options - options[:, None]
        )
        came_from.append((ways := best[..., None] + step).argmin(axis=1))
        best = ways.min(axis=1) + cost[:, period]
    best = best + bus * fleets[:, None]
    fleet, option = np.unravel_index(best.argmin(), best.shape)
    path = [option]
    for earlier in reversed(came_from):
        path.append(earlier[fleet, path[-1]])
    return np.array(path[::-1]), float(best.min())

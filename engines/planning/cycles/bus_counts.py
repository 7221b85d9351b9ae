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
from engines.planning.cycles.prices import MOMENTS, CyclePrices
from engines.planning.cycles.route import RoutePlan, gaps_beside
from engines.timetable.replay import Figures, expected_excess, load_deviation, replay

CHANGES = np.arange(-5, 7)  # buses more than now
FREE_SHARE = 0.6  # of a period's trips: with fewer that may move, the others cannot be spread
SCALE_RANGE = (0.6, 1.6)  # a greater change of frequency is made in two steps
FRICTION = 600  # paid seconds that are lost in respacing, each time that the change itself changes by a bus
OWN_PEAK = (
    0.3  # of a bus's day is charged on the route's own peak, since not every bus that it frees is wanted elsewhere
)
LINE_PRICE_STEP, LINE_PRICE_STEPS = 1.4, 6  # how a line that would pass its own limits is made dearer to harm
TOO_FULL = 1e4  # in standard money, for each trip's worth of load above the most that a type may carry


@dataclass(frozen=True, eq=False)
class Periods:
    """A plan's periods, and what each of `CHANGES` would make of them.

    edges: their starts, and the last one's end. buses: the mean number out. most: the most out at once.
    possible: [period, change]. running: the cost, and too_full: the trips that the type may not run, by [period,
    change, type]. waited, felt and load: [line, period, change]. fullness: [measure, line, period, change, type].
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

    def figures(self, changes: np.ndarray, vehicle: int) -> list[Figures]:
        """By line."""
        at = np.arange(len(changes)), changes - CHANGES[0]
        columns = self.waited[:, *at], self.load[:, *at], *self.fullness[..., vehicle][:, :, *at]
        names = "waited", "load", "crowded", "overloaded", "left_behind"
        return [Figures(**dict(zip(names, own, strict=True))) for own in np.sum(columns, axis=2).T]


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
    waited, felt, load = np.zeros((3, len(route.lines), *scale.shape))
    too_full, fullness = np.zeros(running.shape), np.zeros((3, len(route.lines), *running.shape))
    too_full += (share.T @ ~route.allowed[plan.source])[:, None]
    own = zip(route.lines, plan.timetables, plan.by_line(share), plan.by_line(plan.free), strict=True)
    for n, (line, timetable, part, free) in enumerate(own):
        problem, played = line.problem, replay(line.problem, timetable, demands[n] if demands else None)
        trip, period = np.nonzero(part * played.counted[:, None])
        weight, factor = part[trip, period, None], scale[period]
        gap = 120 * played.waited[trip, None] / played.boardings[trip, None].clip(min=1e-9) / factor
        np.add.at(waited[n], period, weight * played.waited[trip, None] / factor)
        np.add.at(felt[n], period, weight * played.waited[trip, None] / factor * felt_share(gap))
        np.add.at(load[n], period, weight * played.load[trip, None])
        riders, desired = (played.load[trip, None] / factor)[..., None], played.desired[trip, None]
        deviation = load_deviation(riders, problem.demand.spread[timetable.source[trip], None, None])
        trips = (weight * factor)[..., None]
        np.add.at(fullness[0, n], period, trips * expected_excess(riders, deviation, desired))
        np.add.at(fullness[1, n], period, trips * (riders - desired).clip(min=0))
        np.add.at(fullness[2, n], period, trips * expected_excess(riders, deviation, played.capacity))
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


def best_changes(plan: RoutePlan, periods: Periods, prices: CyclePrices) -> tuple[np.ndarray, np.ndarray]:
    """For each vehicle type: the best number of buses to add in each period, and the price of the route with them."""
    found = [_best_on(plan, periods, prices, vehicle) for vehicle in range(len(plan.route.layers))]
    return np.array([changes for changes, _ in found]), np.array([price for _, price in found])


def _best_on(plan: RoutePlan, periods: Periods, prices: CyclePrices, vehicle: int) -> tuple[np.ndarray, float]:
    tasks, layer, lines = plan.tasks, plan.route.layers[vehicle], plan.route.lines
    rates, fleet = tasks.fleet.rates[layer], tasks.fleet
    pulls = np.minimum(fleet.out_cost[layer, tasks.origin] + fleet.in_cost[layer, tasks.destination], tasks.penalty)
    pull, friction = np.median(pulls) + rates.penalty(tasks.garage.route_change), float(rates.penalty(FRICTION))
    most, shared = (
        periods.most[:, None] + CHANGES,
        np.histogram(MOMENTS, periods.edges, weights=prices.buses[vehicle])[0],
    )
    money = periods.running[..., vehicle] + (1 - OWN_PEAK) * shared[:, None] * (periods.buses[:, None] + CHANGES)
    money = np.where(periods.possible, money + TOO_FULL * periods.too_full[..., vehicle], np.inf)
    riders = np.array([prices.wait * periods.felt, np.tensordot(prices.fullness, periods.fullness[..., vehicle], 1)])
    weights, buses = np.ones((2, len(lines))), periods.buses.round()[:, None] + CHANGES
    for _ in range(LINE_PRICE_STEPS):
        cost = money + np.tensordot(weights, riders, 2)
        choice, price = cheapest_counts(cost, buses, most, OWN_PEAK * prices.buses[vehicle].sum(), pull, friction)
        price -= np.tensordot(weights - 1, riders, 2)[np.arange(len(choice)), choice].sum()
        over = [
            (
                own.waited > line.allowance.most_wait * line.today.figures.boardings,
                own.crowded_share > line.allowance.most_crowded,
            )
            for line, own in zip(lines, periods.figures(CHANGES[choice], vehicle), strict=True)
        ]
        if not np.any(over):
            break
        weights *= LINE_PRICE_STEP ** np.transpose(over)
    return CHANGES[choice], price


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

"""How many buses a route should have in each period, and of what type: a shortest path over the periods."""

import numpy as np

from engines.jit import compiled_in_place
from engines.planning.cycles.periods import PeriodOutcomes
from engines.planning.cycles.prices import MOMENTS, CyclePrices

FRICTION = 600  # paid seconds that are lost in respacing, for each step from one option to the next
OWN_PEAK = 0.3  # of a bus's day is charged on the route's own peak: not every bus that it frees is wanted elsewhere
LINE_PRICE_STEP, LINE_PRICE_STEPS = 1.4, 6  # how a line that would pass its own limits is made dearer to harm
TOO_FULL = 1e4  # in standard money, for each trip's worth of load above the most that a type may carry


def best_options(outcomes: PeriodOutcomes, prices: CyclePrices) -> tuple[np.ndarray, np.ndarray]:
    """For each vehicle type: the best option in each period, and the price of the route with them."""
    found = [_best_on(outcomes, prices, vehicle) for vehicle in range(len(prices.buses))]
    return np.array([choice for choice, _ in found]), np.array([price for _, price in found])


def _best_on(outcomes: PeriodOutcomes, prices: CyclePrices, vehicle: int) -> tuple[np.ndarray, float]:
    periods, added = outcomes.periods, outcomes.options.added
    tasks, layer, lines = periods.plan.tasks, periods.plan.route.layers[vehicle], periods.plan.route.lines
    rates, fleet = tasks.fleet.rates[layer], tasks.fleet
    pulls = np.minimum(fleet.out_cost[layer, tasks.origin] + fleet.in_cost[layer, tasks.destination], tasks.penalty)
    pull, bus = np.median(pulls) + rates.penalty(tasks.garage.route_change), OWN_PEAK * prices.buses[vehicle].sum()
    shared = (1 - OWN_PEAK) * np.histogram(MOMENTS, periods.edges, weights=prices.buses[vehicle])[0]
    buses, most = periods.buses[:, None] + added, (periods.most[:, None] + added).round()
    money = outcomes.running[..., vehicle] + shared[:, None] * buses + TOO_FULL * outcomes.too_full[..., vehicle]
    money = np.where(outcomes.options.possible, money, np.inf)
    riders = np.array([prices.wait * outcomes.felt, np.tensordot(prices.fullness, outcomes.fullness[..., vehicle], 1)])
    limits = [(line.allowance.most_wait * line.today.figures.boardings, line.allowance.most_crowded) for line in lines]
    weights, friction = np.ones((2, len(lines))), rates.penalty(FRICTION * outcomes.options.steps)
    for _ in range(LINE_PRICE_STEPS):
        cost = money + np.tensordot(weights, riders, 2)
        choice, price = cheapest_counts(cost, np.floor(buses + 0.5), most, bus, pull, friction)
        price -= np.tensordot(weights - 1, riders, 2)[np.arange(len(choice)), choice].sum()
        over = np.greater([(own.waited, own.crowded_share) for own in outcomes.figures(choice, vehicle)], limits)
        if not over.any():
            break
        weights *= LINE_PRICE_STEP**over.T
    return choice, price


def cheapest_counts(
    cost: np.ndarray, buses: np.ndarray, most: np.ndarray, bus: float, pull: float, friction: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best option in each period, and their price. The arrays are by [period, option].

    Each bus more than in the period before costs a `pull`, going between options costs `friction[from, to]`,
    and the day's `most` costs a `bus` each.
    """
    possible = np.isfinite(cost)
    fleets = np.unique(most[possible])
    fleets = fleets[fleets >= np.where(possible, most, np.inf).min(axis=1).max()]
    arrays = (np.ascontiguousarray(each, float) for each in (cost, buses, most, friction))
    path, so_far = np.zeros(len(cost), np.int64), np.zeros(cost.shape)
    price = best_path(
        *arrays, fleets.astype(float), float(bus), float(pull), so_far, np.zeros(cost.shape, np.int64), path
    )
    return path, price


@compiled_in_place
def best_path(
    cost: np.ndarray,
    buses: np.ndarray,
    most: np.ndarray,
    friction: np.ndarray,
    fleets: np.ndarray,
    bus: float,
    pull: float,
    so_far: np.ndarray,
    came_from: np.ndarray,
    path: np.ndarray,
) -> float:
    """Fills in `path`, and gives its price. `so_far` and `came_from` are workspace."""
    (periods, options), least = cost.shape, np.inf
    for fleet in fleets:
        for period in range(periods):
            for option in range(options):
                best = np.inf if period else pull * buses[0, option]
                allowed = cost[period, option] < np.inf and most[period, option] <= fleet
                for before in range(options if period and allowed else 0):
                    step = pull * max(buses[period, option] - buses[period - 1, before], 0.0) + friction[before, option]
                    if so_far[period - 1, before] + step < best:
                        best, came_from[period, option] = so_far[period - 1, before] + step, before
                so_far[period, option] = best + cost[period, option] if allowed else np.inf
        for option in range(options):
            if so_far[-1, option] + bus * fleet < least:
                least, path[-1] = so_far[-1, option] + bus * fleet, option
                for period in range(periods - 1, 0, -1):
                    path[period - 1] = came_from[period, path[period]]
    return least

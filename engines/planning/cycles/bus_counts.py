"""How many buses a route should have in each period, and of what type: a shortest path over the periods."""

import numpy as np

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
    weights = np.ones((2, len(lines)))
    for _ in range(LINE_PRICE_STEPS):
        cost = money + np.tensordot(weights, riders, 2)
        choice, price = cheapest_counts(cost, np.floor(buses + 0.5), most, bus, pull, float(rates.penalty(FRICTION)))
        price -= np.tensordot(weights - 1, riders, 2)[np.arange(len(choice)), choice].sum()
        over = np.greater([(own.waited, own.crowded_share) for own in outcomes.figures(choice, vehicle)], limits)
        if not over.any():
            break
        weights *= LINE_PRICE_STEP**over.T
    return choice, price


def cheapest_counts(
    cost: np.ndarray, buses: np.ndarray, most: np.ndarray, bus: float, pull: float, friction: float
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

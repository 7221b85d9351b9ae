"""Plans one day type by cycle: routes offer plans, the network chooses, and real blocks test the choice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.solve import quick_blocks
from engines.model.blocks import NoFeasiblePlan
from engines.model.line import Timetable
from engines.model.vehicles import buses_available, large_enough, size_classes
from engines.planning.cycles.choosing import NetworkLimits, OfferProgram, cost_together, first_prices, fleet_together
from engines.planning.cycles.drawer import RouteDrawer
from engines.planning.cycles.offers import Offer
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.proposals import Proposals, measured_overfit
from engines.planning.cycles.route import routes_of
from engines.planning.cycles.wording import what_changed
from engines.planning.day_choice import DayChoice, NewTimetables, gains_too_little
from engines.planning.forecast import Overfit
from engines.planning.goal import Goal
from engines.planning.problem import Progress
from engines.planning.search import DayProblem, SearchState, threads_for
from engines.timetable.prices import Prices
from engines.timetable.replay import Figures

# Factors on the price of waiting at which routes draw, round by round. Later rounds go on from the plans chosen.
ROUNDS: tuple[tuple[float, ...], ...] = ((0.7, 1.4), (1,), (0.9, 1.1), (1,), (0.9, 1.1), (1,))
SMALL_DAY = 2500  # trips; on such a day each route is a large share, so a wider choice is worth its time
WIDE_FIRST_ROUND = (0.3, 0.5, 0.7, 1, 1.4, 2, 2.8, 4)
FROM_TODAY = 2  # of the rounds
MOST_TRIALS = 4
CLOSE_ENOUGH = 0.004  # of the budget: less that is left unspent is not worth another trial
FLEET_STEP = 0.96  # each time that the fleet proves too small, the routes are given this share of what they used


@dataclass(frozen=True, eq=False)
class _BlockedChoice:
    offers: list[Offer]
    new: NewTimetables
    figures: Figures
    cost: float
    missed: str


def choose_by_cycle(
    day: DayProblem, goal: Goal, progress: Progress, *, drawer: RouteDrawer, brief: bool = False
) -> DayChoice:
    """`brief` takes fewer rounds, for a day type with few dates."""
    with threads_for(day.lines) as threads:
        return _choose(SearchState.start(day, goal, threads), drawer, progress, brief)


def _choose(start: SearchState, drawer: RouteDrawer, progress: Progress, brief: bool) -> DayChoice:
    day, goal = start.day, start.goal
    found, bus_cost = routes_of(start.lines, start.todays_blocking), start.todays_blocking.rates.bus()
    drawer = drawer.of_routes(found)
    out = np.sum([each.today.out.sum(axis=0) for each in found], axis=0)
    prices = first_prices(goal, start.yardstick, bus_cost, out)
    small = len(start.todays_blocking.trips) <= SMALL_DAY
    routes = [Proposals.of(route, prices, widely=small) for route in found]
    limits = _first_limits(start, routes, measured_overfit(routes, day.evidence, prices))
    rounds = ROUNDS[: FROM_TODAY + 1] if brief else ROUNDS
    if small:
        rounds = (WIDE_FIRST_ROUND, *rounds[1:])
    for number, factors in enumerate(rounds):
        progress(f"drawing routes, round {number + 1} of {len(rounds)}")
        routes, prices = _after_a_round(drawer, routes, limits, prices, factors, from_today=number < FROM_TODAY)
    routes = [route.with_sizes_at(prices) for route in routes]

    trials, missed = _trials(start, [route.offers for route in routes], limits, prices, progress)
    if all(trial.missed for trial in trials):
        as_today = [[offer for offer in route.offers if offer.keeps_trips] for route in routes]
        trials = _trials(start, as_today, limits, prices, progress)[0]
    meeting = [trial for trial in trials if not trial.missed]
    best = min(meeting, key=lambda trial: goal.measure(trial.figures, trial.cost), default=None)
    if best and gains_too_little(goal, start.yardstick, goal.measure(best.figures, best.cost)):
        best = None

    drawn = _by_line((route.route.numbers, route.candidates()) for route in routes)
    lines = [replace(line, others=others) for line, others in zip(start.lines, drawn, strict=True)]
    offers = best.offers if best else [route.offers[0] for route in routes]
    chosen = _by_line((each.plan.route.numbers, each.candidates) for each in offers)
    words = (
        (route.route.numbers, what_changed(own, route.offers[0])) for route, own in zip(routes, offers, strict=True)
    )
    new = replace(best.new, changed=_by_line(words)) if best else None
    weighed_at = Prices(wait=prices.wait, crowding=float(prices.fullness.sum()))
    return DayChoice(new, lines, chosen, weighed_at, limits.overfit, start.yardstick, "" if meeting else missed)


def _first_limits(start: SearchState, routes: Sequence[Proposals], overfit: Overfit) -> NetworkLimits:
    """Routes that are blocked apart may need more than they do together, which the limits have to allow for."""
    day, todays, today = start.day, [route.offers[0] for route in routes], start.todays_blocking
    available, bus_cost = buses_available(today.vehicles), today.rates.bus()
    budget = day.budget * (1 - CLOSE_ENOUGH) + max(cost_together(todays, bus_cost) - day.cost_today, 0)
    fleet = np.maximum(available, fleet_together(todays))
    return NetworkLimits(start.goal, start.yardstick, day.settled_after, overfit, budget, fleet, bus_cost)


def _after_a_round(
    drawer: RouteDrawer,
    routes: list[Proposals],
    limits: NetworkLimits,
    prices: CyclePrices,
    factors: Sequence[float],
    *,
    from_today: bool,
) -> tuple[list[Proposals], CyclePrices]:
    offers = [route.offers for route in routes]
    bases = [own[0] for own in offers] if from_today else OfferProgram(offers, limits, prices).relaxed_best()
    asked = [replace(prices, wait=prices.wait * factor) for factor in factors]
    asking = (route.asking(base.plan, asked) for route, base in zip(routes, bases, strict=True))
    waiting = [(route, orders, drawer.order(route.route, orders)) for route, orders in asking]
    routes = [route.offering(orders, plans()) for route, orders, plans in waiting]
    return routes, OfferProgram([route.offers for route in routes], limits, prices).next_prices()


def _trials(
    start: SearchState,
    offers: Sequence[Sequence[Offer]],
    limits: NetworkLimits,
    prices: CyclePrices,
    progress: Progress,
) -> tuple[list[_BlockedChoice], str]:
    """Choose and block, and again while the budget or the fleet has to be corrected.

    With the trials comes how the last one that changed some trips fell short, if it did.
    """
    day, trials, missed = start.day, list[_BlockedChoice](), ""
    for number in range(1, MOST_TRIALS + 1):
        chosen = OfferProgram(offers, limits, prices).best()
        if any(chosen == trial.offers for trial in trials):
            break
        try:
            trials.append(trial := _blocked(start, limits, chosen))
        except NoFeasiblePlan as error:
            missed, limited = str(error).rstrip("."), np.isfinite(limits.fleet)
            if not limited.any():
                break
            fewer = np.floor(np.minimum(limits.fleet, fleet_together(chosen)) * FLEET_STEP)
            limits = replace(limits, fleet=np.where(limited, fewer, np.inf))
            continue
        missed, unspent = "" if all(each.keeps_trips for each in chosen) else trial.missed, day.budget - trial.cost
        progress(
            f"trial {number}: {trial.cost / max(day.cost_today, 1e-9):.1%} of today's cost, "
            f"mean wait {trial.figures.mean_wait_minutes:.2f} min{' (misses the goal)' if trial.missed else ''}"
        )
        if not start.goal.spends_its_budget or 0 <= unspent <= CLOSE_ENOUGH * day.budget:
            break
        budget = cost_together(chosen, limits.bus_cost) + unspent - CLOSE_ENOUGH / 2 * day.budget
        limits = replace(limits, budget=budget)
    return trials, missed


def _blocked(start: SearchState, limits: NetworkLimits, offers: list[Offer]) -> _BlockedChoice:
    """The routes' blocks joined into the network's. Raises `NoFeasiblePlan`."""
    timetables: list[Timetable] = _by_line((each.plan.route.numbers, each.timetables) for each in offers)
    problem = start.day.blocking(timetables)
    trips, vehicles = problem.trips, problem.vehicles
    own = (each.plan.by_line(len(trips) * n + each.plan.spells.chains[0]) for n, each in enumerate(offers))
    block = np.concatenate(_by_line(zip((each.plan.route.numbers for each in offers), own, strict=True)))
    given = trips.block_id.where(
        problem.column("frozen", False) | (trips.index >= len(block)), "route " + pd.Series(block).astype("str")
    )
    largest = _largest_types(start, offers, timetables)
    allowed = problem.allowed.T.copy()
    allowed[: len(largest)] &= large_enough(vehicles).T[largest]
    may_run = pd.DataFrame(allowed, trips.trip_id, problem.names)
    # Where the trial only has to show that the goal holds, better blocks can wait for the final search.
    only_a_test = len(trips) > SMALL_DAY and not limits.goal.spends_its_budget
    cheap_enough = only_a_test * start.day.cost_today * (1 - limits.goal.least_gain)
    result = quick_blocks(replace(problem, trips=trips.assign(block_id=given), may_run=may_run), cheap_enough)
    figures, cost = (
        sum((each.expected(limits.overfit) for each in offers), limits.settled),
        float(result.days.cost.iloc[0]),
    )
    new = NewTimetables(timetables, result.trips.set_index("trip_id").block[trips.trip_id].to_numpy(), largest)
    return _BlockedChoice(offers, new, figures, cost, limits.goal.missed(limits.today, figures, cost))


def _largest_types(start: SearchState, offers: list[Offer], timetables: list[Timetable]) -> np.ndarray:
    """By trip of the timetables. A route keeps to two sizes, unless a limited fleet needs any bus that there is."""
    vehicles = start.todays_blocking.vehicles
    size, any_bus = size_classes(vehicles), np.isfinite(buses_available(vehicles)).any()

    def largest(offer: Offer) -> list[int]:
        own = size[offer.buses > 0]
        return [0 if any_bus else int(np.argmax(size >= min(own.min(), own.max() - 1)))] * len(offer.candidates)

    by_line = _by_line((each.plan.route.numbers, largest(each)) for each in offers)
    return np.repeat(by_line, [len(each) for each in timetables])


def _by_line(by_route: Iterable[tuple[Sequence[int], Iterable]]) -> list:
    """Values that are given route by route, with their lines' numbers, in the order of the day's lines."""
    values = {number: value for numbers, own in by_route for number, value in zip(numbers, own, strict=True)}
    return [values[number] for number in range(len(values))]

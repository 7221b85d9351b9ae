"""Each step of planning by cycle against brute force, and what the plans of a small route must be like."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest

from engines.blocking.simplex import UNLIMITED
from engines.cores import processes
from engines.model.garage import GarageRules
from engines.model.line import Timetable
from engines.model.line_rules import LineRules
from engines.model.regularity import CLOCK_FACE, felt_share, infrequent_and_regular
from engines.planning.candidates import LineCandidates
from engines.planning.cycles import rounds
from engines.planning.cycles.bus_counts import cheapest_counts
from engines.planning.cycles.choosing import OfferProgram, cost_together
from engines.planning.cycles.drawer import RouteDrawer
from engines.planning.cycles.offers import offers_of
from engines.planning.cycles.prices import MOMENTS, CyclePrices
from engines.planning.cycles.proposals import Proposals
from engines.planning.cycles.route import RoutePlan, routes_of
from engines.planning.forecast import Overfit
from engines.planning.goal import Save, Serve
from engines.planning.hinges import least_cost_shifts
from engines.planning.plan import plan_network
from engines.planning.planned_trips import blocking_problem
from engines.planning.today import Baseline
from tests.engines.planning.small_network import FLEET, shuttle

PAID = tuple(replace(each, cost_per_standing_hour=50) for each in FLEET)
PRICES = CyclePrices(0.2, np.ones(3), np.outer([300, 200], (MOMENTS > 25200) & (MOMENTS < 28800)) / 4)


def paid_shuttle(*arguments, rules=None, **more):
    problem = shuttle(*arguments, vehicles=more.pop("vehicles", PAID), **more)
    rules = replace(LineRules.all_day(problem.vehicles, 1800), **{"regular_above": 900, **(rules or {})})
    network = replace(problem.network, garage=GarageRules(900, 7.5, 1800, 120))
    return replace(problem, network=network, rules=lambda *_: rules)


def route_of(problem):
    baseline = Baseline.of(problem)
    lines, today = [LineCandidates.of(line.problem, problem.goal) for line in baseline.lines], baseline.trips["weekday"]
    return routes_of(lines, blocking_problem(problem.network, PAID, today.assign(vehicle=today.todays_vehicle))[0])[0]


def departures(blocks, direction):
    return np.sort(blocks.trips.departure[blocks.trips.source_trip_id.str.startswith(direction)].to_numpy())


@pytest.mark.parametrize("seed", range(10))
def test_the_buses_of_each_period_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    buses = random.integers(2, 6, (5, 1)) + np.arange(4)
    cost = np.where(random.random((5, 4)) < 0.85, random.integers(0, 200, (5, 4)), np.inf)
    cost[:, 1], most, friction = 100, buses + random.integers(0, 2, (5, 1)), 7.0 * random.integers(0, 5, (4, 4))

    def price(path):
        own = [0, *buses[range(5), path]]
        pulls = sum(max(b - a, 0) for a, b in pairwise(own))
        return (
            cost[range(5), path].sum()
            + 60 * most[range(5), path].max()
            + 25 * pulls
            + sum(friction[step] for step in pairwise(path))
        )

    choice, found = cheapest_counts(cost, buses, most, 60, 25, friction)
    assert found == price(choice) == min(map(price, product(range(4), repeat=5)))


@pytest.mark.parametrize("seed", range(10))
def test_the_shifts_of_trips_equal_brute_force(seed):
    random, trips = np.random.default_rng(seed), np.arange(1, 5)
    a, b = np.array([random.choice(5, 2, replace=False) for _ in range(12)]).T
    limit, weight, slope = random.integers(-2, 3, 12), random.integers(1, 9, 12), random.integers(-9, 9, 4)

    def cost(shifts):
        every = np.r_[0, shifts]
        return weight @ (every[b] - every[a] - limit).clip(min=0) + slope @ shifts

    found = least_cost_shifts([(a, b, limit, weight), (0, trips, 2, UNLIMITED), (trips, 0, 2, UNLIMITED)], slope)
    assert cost(found) == min(cost(np.array(each)) for each in product(range(-2, 3), repeat=4))


@pytest.mark.slow
def test_a_small_routes_plan_is_as_good_as_the_best_of_all_even_timetables(monkeypatch):
    """Every pair of whole-minute headways for the busy hours and the quiet ones, on each size, blocked and ridden."""
    problem, overfit = paid_shuttle((3.0, 0.4), rules={"regular_above": 3600}), Overfit(of_sizes=True)
    monkeypatch.setattr(rounds, "measured_overfit", lambda *_: overfit)  # these counts have no noise
    route, bus_cost = route_of(problem), np.array([300, 200])
    lines, prices, was, best = route.lines, PRICES, offers_of(route.today, PRICES)[0], np.inf
    for busy, quiet, lag in product(range(6, 12), range(10, 31, 2), (25, 30)):
        minutes = np.r_[
            np.arange(0, 120, busy), np.arange(np.arange(0, 120, busy)[-1] + quiet, 240 - quiet / 2, quiet), 240
        ]
        times = 21600 + 60 * minutes, 21600 + 60 * np.r_[30, minutes[1:-1] + lag, 270]
        own = (
            Timetable(line.problem.line.nearest(0, each), each.astype(int), 0 * each.astype(int))
            for line, each in zip(lines, times, strict=True)
        )
        for offer in offers_of(RoutePlan(route, tuple(own)), prices) if np.diff(times).max() <= 1800 else ():
            now, before = (each.expected(overfit) for each in (offer, was))
            if now.waited <= before.waited and now.felt <= before.felt and (now.fullness <= before.fullness).all():
                best = min(best, cost_together([offer], bus_cost))
    comparison = plan_network(problem)[0].comparison
    assert best < comparison["before"]["cost"]
    assert comparison["after"]["cost"] <= best + 0.01


@pytest.mark.slow
def test_the_networks_choice_equals_brute_force_over_its_offers(monkeypatch):
    seen, best = [], OfferProgram.best
    monkeypatch.setattr(OfferProgram, "best", lambda program: seen.append((program, best(program))) or seen[-1][1])
    plan_network(paid_shuttle((3.0, 0.4)))
    program, (chosen,) = seen[0]
    goal, today = program.limits.goal, program.limits.today
    keeping = [each for each in program.offers if not goal.missed(today, each.expected(program.limits.overfit), 0)]
    keeping = [each for each in keeping if each.infrequent == each.regular]
    assert len(keeping) > 5
    assert chosen.cost_alone + chosen.penalties <= 1.004 * min(each.cost_alone + each.penalties for each in keeping)


@pytest.mark.slow
def test_headways_follow_from_the_cycle_and_the_sentence_says_what_changed():
    account, blocks = plan_network(paid_shuttle((3.0, 0.4), hours=8))
    gaps = np.diff(outbound := departures(blocks, "0")) / 60
    busy, quiet = gaps[outbound[1:] <= 9 * 3600], gaps[outbound[1:] > 11 * 3600]
    assert busy.mean() < 10 < quiet.mean()
    assert account.comparison["after"]["paid_hours"] < account.comparison["before"]["paid_hours"]
    (words,) = set(account.lines.changed)
    assert "fewer trips from" in words and "saves" in words


@pytest.mark.slow
def test_a_route_that_would_gain_little_keeps_its_trips():
    account, blocks = plan_network(paid_shuttle((1.5, 1.45), goal=Save(least_gain=0.1)))
    assert set(blocks.trips.status) == {"kept"} and set(account.lines.changed) == {""}


@pytest.mark.parametrize("clock_face", [False, True])
def test_an_infrequent_route_is_offered_even_headways_only(clock_face):
    route = route_of(
        paid_shuttle(
            (1.2, 0.1), 20, 14, goal=Save(line_wait_increase=1), rules={"clock_face": np.full(2880, clock_face)}
        )
    )
    proposals, orders = Proposals.of(route, PRICES, widely=False).asking(route.today, [PRICES])
    with processes(worth_starting=False) as workers:
        proposals = proposals.offering(orders, RouteDrawer(workers, {}).of_routes([route]).order(route, orders)())
    drawn = [offer for offer in proposals.offers if not offer.keeps_trips]
    assert min(offer.cost_alone for offer in drawn) < proposals.offers[0].cost_alone
    for timetable in (each for offer in drawn for each in offer.timetables):
        gaps = np.diff(np.sort(timetable.departure)[1:-1])
        assert np.count_nonzero(np.diff(gaps)) <= 5
        assert not clock_face or np.isin(gaps, CLOCK_FACE).all()


def test_regular_means_repeating_each_hour_or_keeping_the_headway():
    minutes = np.array([0, 10, 30, 50, 77, 110, 400])
    infrequent, regular = infrequent_and_regular(60 * minutes, 0 * minutes, 900)
    assert (minutes[infrequent].tolist(), minutes[regular].tolist()) == ([30, 50, 77, 110], [30, 50, 110])


def test_riders_who_time_their_arrival_feel_less_of_a_long_gap_but_never_gain_by_it():
    gaps = 60.0 * np.arange(1, 121)
    assert (felt_share(gaps[:11]) == 1).all() and (felt_share(gaps[11:]) < 1).all()
    assert (np.diff(gaps * felt_share(gaps)) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_plan_that_was_found_and_keeps_the_goal_is_cheaper_than_the_one_published(seed, monkeypatch):
    random, found, blocked = np.random.default_rng(seed), [], rounds._blocked
    monkeypatch.setattr(rounds, "_blocked", lambda *given: found.append(blocked(*given)) or found[-1])
    vehicles = (PAID[0], replace(PAID[1], available=[None, 3, 6][random.integers(3)]))
    rules = {"clock_face": np.full(2880, random.random() < 0.3), "min_headway": np.full(2880, random.choice([0, 480]))}
    problem = paid_shuttle(
        tuple(random.uniform(0.2, 3.5, 2)), int(random.choice([10, 15, 20])), vehicles=vehicles, rules=rules
    )
    network = problem.network
    network = replace(
        network,
        trips=network.trips.assign(layover=random.choice([300, 720]), longest_wait=random.choice([np.nan, 600])),
        day_types=network.day_types.assign(longest_block=random.choice([3, 20]) * 3600),
        garage=GarageRules(int(random.choice([0, 900])), 5, random.choice([0, 1800]), random.choice([0, 120, 1200])),
        standing_spaces=pd.DataFrame({"spaces": [2]}, ["a"]) if random.random() < 0.3 else None,
    )
    comparison = plan_network(replace(problem, network=network))[0].comparison
    unit = (200 + 12 * 50 + 200 * 0.9) / 1200
    keeping = [comparison["before"]["cost"], *(unit * trial.cost for trial in found if not trial.missed)]
    assert found and comparison["after"]["cost"] <= min(keeping) + 0.01


@pytest.mark.slow
def test_serve_spends_todays_money_on_shorter_waits():
    comparison = plan_network(paid_shuttle((3.0, 0.4), hours=8, goal=Serve()))[0].comparison
    before, after = comparison["before"], comparison["after"]
    assert after["cost"] <= before["cost"] and after["mean_wait_minutes"] < 0.95 * before["mean_wait_minutes"]

"""Paid time, penalties and the limits on blocks, against a search of every schedule and against worked figures."""

from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from math import inf

import numpy as np
import pandas as pd
import pytest

from engines.blocking.check import faults
from engines.blocking.exact import limits, search
from engines.blocking.exact.late_buses import bound_with_late_buses
from engines.blocking.exact.schedule import VehicleSchedule
from engines.blocking.exact.solve import solve
from engines.blocking.pricing import result_of
from engines.blocking.solve import solve_blocks
from engines.demand.overruns import likely_overruns
from engines.model.blocks import BlockingProblem, DayType
from engines.model.garage import GarageRules, through_routes
from engines.model.lateness import late_departures
from engines.model.tasks import Tasks
from engines.model.vehicles import VehicleType

RULES = ["standing", "pulls", "depot", "change", "through", "relink", "lateness", "length", "spaces", "wait", "types"]
NEEDS = {"through": ["change"], "pulls": ["standing"]}
PAID = (VehicleType("medium", 39, 39, 300, 1.2, 60, cost_per_standing_hour=60),)


def random_problem(seed, rules):
    random, size = np.random.default_rng(seed), 7
    departure = np.sort(random.integers(0, 130 if "spaces" in rules else 330, size)) * 60 + np.arange(size)
    ids = [f"t{n}" for n in range(size)]
    trips = pd.DataFrame(
        {end: random.choice(list("AB" if "spaces" in rules else "ABC"), size) for end in ("from", "to")}
    )
    trips = trips.assign(
        trip_id=ids,
        service_id="all",
        route_id=random.choice(list("xyz"), size),
        departure=departure,
        arrival=departure + random.integers(8, 30, size) * 60,
        layover=random.integers(0, 4, size) * 60,
        km=10.0,
        vehicle=random.choice(["large", "small"], size, p=[0.3, 0.7]) if "types" in rules else "large",
        longest_wait=random.choice([600, 2400, inf], size) if "wait" in rules else inf,
    )
    pairs = pd.DataFrame([(a, b) for a, b in product("ABCX", repeat=2) if a != b], columns=["from", "to"])
    minutes = random.choice([3, 8, 15, 90], len(pairs), p=[0.3, 0.3, 0.3, 0.1])
    deadheads = pairs.assign(seconds=minutes * 60, km=random.integers(1, 15, len(pairs)))
    standing = 50 * ("standing" in rules)
    fleet = tuple(
        VehicleType(name, 60 - n, 60 - n, 150 - 50 * n, 1.5 - 0.5 * n, 60 - 10 * n, None, standing)
        for n, name in enumerate(["large", "small"])
    )
    garage = GarageRules(
        *((600, 4.0) if "pulls" in rules else (0, 0.0)),
        route_change=1500 * ("change" in rules),
        relink=1200 * ("relink" in rules),
        lateness=10 * ("lateness" in rules),
    )
    today = np.sort(random.permutation(size)[:6].reshape(2, 3))
    links = [("day", ids[a], ids[b]) for block in today for a, b in pairwise(block)]
    return BlockingProblem(
        trips,
        deadheads,
        fleet,
        (DayType("day", frozenset(["all"]), 1, 9000 if "length" in rules else inf),),
        depots=pd.DataFrame({"depot": ["X"], "capacity": inf}) if "depot" in rules else None,
        garage=garage,
        todays_links=pd.DataFrame(links, columns=["day_type", "from_trip_id", "to_trip_id"]),
        through_routes=pd.DataFrame({"from_route": ["x", "y"], "to_route": ["y", "z"]})[: 2 * ("through" in rules)],
        overruns=pd.DataFrame(np.sort(random.integers(-300, 1800, (size, 3))), ids, dtype=float),
        standing_spaces=pd.DataFrame({"spaces": [1, seed % 2]}, ["A", "B"]) if "spaces" in rules else None,
    )


def partitions(items):
    if not items:
        yield []
    for rest in partitions(items[1:]) if items else ():
        yield [(items[0],), *rest]
        yield from ([*rest[:n], (items[0], *block), *rest[n + 1 :]] for n, block in enumerate(rest))


def optimum(problem):
    """Of money and penalties, from the manual's words."""
    trips, garage, has_depot = problem.trips.to_dict("records"), problem.garage, problem.depots is not None
    drives = {(row[0], row[1]): row[2:] for row in problem.deadheads.itertuples(index=False)}
    spaces = {} if problem.standing_spaces is None else problem.standing_spaces.spaces.to_dict()
    todays = set(problem.todays_links[["from_trip_id", "to_trip_id"]].itertuples(index=False, name=None))
    through, overruns = (
        set(problem.through_routes.itertuples(index=False, name=None)),
        problem.overruns.T.to_dict("list"),
    )

    def drive(bus, a, b):
        seconds, km = (garage.pull, garage.pull_km) if "X" in (a, b) and not has_depot else drives.get((a, b), (0, 0))
        return seconds, bus.cost_per_hour * seconds / 3600 + bus.cost_per_km * km

    def link(bus, a, b):
        standing, paid, ready = bus.cost_per_standing_hour / 3600, bus.cost_per_hour / 3600, a["arrival"] + a["layover"]
        seconds, money = drive(bus, a["to"], b["from"])
        wait, ways = b["departure"] - ready - seconds, []
        if 0 <= wait <= b["longest_wait"]:
            late = np.mean([max(each - wait - a["layover"], 0) for each in overruns[a["trip_id"]]])
            change = a["route_id"] != b["route_id"] and (a["route_id"], b["route_id"]) not in through
            cost = (
                money
                + standing * (wait + a["layover"])
                + paid * (change * garage.route_change + garage.lateness * late)
            )
            ways.append((cost, [(a["to"], a["arrival"], ready), (b["from"], b["departure"] - wait, b["departure"])]))
        must_leave = has_depot and b["longest_wait"] < inf
        (back, in_cost), (out, out_cost) = drive(bus, a["to"], "X"), drive(bus, "X", b["from"])
        fits = ready + back + out + 1800 * (not must_leave) <= b["departure"] and (has_depot or wait >= 0)
        if fits and (standing or must_leave or (has_depot and b["from"] in spaces)):
            visit = in_cost + out_cost + standing * a["layover"] + paid * garage.route_change
            ways = [*ways * (b["from"] not in spaces), (visit, [(a["to"], a["arrival"], ready)])]
        return min(ways, key=lambda way: way[0], default=(inf, []))

    @cache
    def block(members, bus):
        own = [trips[n] for n in members]
        too_long = len(own) > 1 and own[-1]["arrival"] - own[0]["departure"] > problem.day_types[0].longest_block
        if too_long or any(bus.name == "small" != trip["vehicle"] for trip in own):
            return inf, []
        cost, stands = bus.cost_per_day + drive(bus, "X", own[0]["from"])[1] + drive(bus, own[-1]["to"], "X")[1], []
        for a, b in zip(own, [*own[1:], None], strict=True):
            cost += bus.cost_per_km * a["km"] + bus.cost_per_hour * (a["arrival"] - a["departure"]) / 3600
            broken = any(first == a["trip_id"] and not (b and second == b["trip_id"]) for first, second in todays)
            more, stood = link(bus, a, b) if b else (0, [])
            cost, stands = cost + more + broken * garage.relink * bus.cost_per_hour / 3600, stands + stood
        return cost, stands

    best = inf
    for blocks in partitions(list(range(len(trips)))):
        options = [[each for bus in problem.vehicles if (each := block(own, bus))[0] < inf] for own in blocks]
        for chosen in product(*options):
            if (cost := sum(each[0] for each in chosen)) < best:
                stands = [stand for each in chosen for stand in each[1]]
                at_once = ((p, sum(q == p and a <= at < b for q, a, b in stands)) for p, at, _ in stands)
                best = cost if all(buses <= spaces.get(place, inf) for place, buses in at_once) else best
    return best


def solved(problem):
    result = solve(problem, time_limit=60)
    assert faults(problem, result) == []
    return result.days.iloc[0]


def compare(problem):
    day, best = solved(problem), optimum(problem)
    assert day.cost + day.penalties == pytest.approx(best, abs=0.01)
    assert day.objective_bound == pytest.approx(best, abs=0.01)
    return best


@pytest.mark.parametrize("rule", RULES[:-1])
def test_each_price_and_limit_gives_the_optimum_and_matters(rule):
    base = NEEDS.get(rule, [])
    changed = [compare(random_problem(seed, [rule, *base])) != optimum(random_problem(seed, base)) for seed in range(5)]
    assert any(changed)


@pytest.mark.parametrize("batch", range(4))
@pytest.mark.slow
def test_prices_and_limits_together_give_the_optimum(batch, monkeypatch):
    monkeypatch.setattr(search, "TINY", 600 * (batch % 2))  # half take the way of large days
    for seed in range(100 + 10 * batch, 110 + 10 * batch):
        random = np.random.default_rng(seed)
        compare(random_problem(seed, [rule for rule in RULES if random.random() < 0.6]))


@pytest.mark.slow
def test_the_way_of_large_days_keeps_the_limits_near_the_optimum(monkeypatch):
    monkeypatch.setattr(limits, "SMALL_DAY", 0)
    ratios = []
    for seed in range(12):
        problem = random_problem(seed, ["standing", "pulls", "change", "types", ["length", "spaces"][seed % 2]])
        day, best = solved(problem), optimum(problem)
        assert day.objective_bound <= best + 0.01
        ratios.append((day.cost + day.penalties) / best)
    assert min(ratios) > 0.9999 and np.mean(ratios) < 1.02


def test_the_bound_on_large_days_knows_that_late_buses_start_late():
    gains = []
    for seed in range(12):
        problem = random_problem(seed, ["length", *["standing", "pulls", "change"] * (seed % 2)])
        bound = bound_with_late_buses(Tasks.of(problem).on_day(problem, "day"))
        assert bound <= optimum(problem) + 0.01
        gains.append(bound - optimum(replace(problem, day_types=(DayType("day", frozenset(["all"])),))))
    assert np.median(gains) > 100


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "deficit"])
def test_a_town_keeps_short_blocks_and_a_small_hub(town, method):
    problem = town()
    limited = replace(
        problem,
        trips=problem.trips.assign(service_id="all", vehicle="medium"),
        vehicles=PAID,
        day_types=(DayType("day", frozenset(["all"]), 1, 9 * 3600),),
        garage=GarageRules(900, 7.5, 1200),
        standing_spaces=pd.DataFrame({"spaces": [3]}, ["hub"]),
    )
    free = solve_blocks(
        replace(limited, day_types=(DayType("day", frozenset(["all"])),), standing_spaces=None), method, 5
    )
    assert [("too long" in fault, "spaces" in fault) for fault in faults(limited, free)] == [
        (True, False),
        (False, True),
    ]
    result = solve_blocks(limited, method, 5)
    assert faults(limited, result) == []
    assert result.days.longest_block_hours.iloc[0] <= 9 < free.days.longest_block_hours.iloc[0]


def test_a_block_is_paid_from_pull_out_to_pull_in_but_not_at_the_depot(problem_of):
    trips = "a A B 360 400", "b B A 420 460", "c A B 700 740"
    problem = problem_of(*trips, vehicles=PAID, columns={"layover": 300}, garage=GarageRules(900, 7.5))
    result = solve(problem, time_limit=5)
    assert list(result.moves.kind) == ["pull_out", "trip", "trip", "pull_in", "pull_out", "trip", "pull_in"]
    day = result.days.iloc[0]
    # 120 minutes in service, 60 of pulls, 20 standing at B and 5 of layover before the visit.
    assert (day.service_hours, day.empty_hours, day.paid_hours * 60, day.spells) == pytest.approx((2, 1, 205, 2))
    assert day.cost == pytest.approx(300 + 205 + 1.2 * (30 + 30))


def test_a_depot_of_unknown_place_is_no_short_cut(problem_of):
    far = pd.DataFrame({"from": ["B"], "to": ["A"], "seconds": 7200, "km": 100.0})
    problem = problem_of("a A B 360 400", "b A B 500 540", vehicles=PAID, deadheads=far, garage=GarageRules(900, 7.5))
    assert solved(problem).buses == 2
    one_bus = pd.DataFrame({"day_type": "day", "block": 0, "vehicle": "medium", "trip_id": ["a", "b"]})
    assert faults(problem, result_of(problem, one_bus))


def test_lateness_adds_up_along_a_spell_and_not_across_a_visit():
    late = late_departures(np.full((5, 1), 480.0), np.full(5, 300.0), np.array([1, 0, 0, 1, 0], bool))
    assert late.tolist() == [0, 0, 1, 0, 0]


def test_overruns_are_learnt_by_time_of_day_and_only_with_enough_counts():
    trips = pd.DataFrame(
        {"route_id": list("aab"), "departure": [25_000, 60_000, 25_000], "running": 1800}, ["am", "pm", "other"]
    )
    seen = pd.DataFrame({"route_id": ["a"] * 80 + ["b"] * 4, "departure": [25_000] * 40 + [60_000] * 44})
    line = {"direction": "0", "kind": "weekday"}
    learnt = likely_overruns(
        trips.assign(**line), seen.assign(**line, overrun=np.where(seen.departure > 40_000, 400, -60))
    )
    assert learnt.mean(axis=1).to_dict() == {"am": -60, "pm": 400}


def test_routes_interline_by_design_only_if_they_often_do():
    pairs = [("1", "2")] * 8 + [("1", "1")] * 8 + [("3", "3")] * 40 + [("3", "1")] * 2 + [("2", "3")] * 2
    links = pd.DataFrame(pairs, columns=["from_route", "to_route"]).assign(day_type="day", gap=300)
    assert through_routes(links).to_numpy().tolist() == [["1", "2"]]


def test_shortening_one_types_blocks_leaves_the_other_types_whole(problem_of):
    long_day = "a A A 300 360 large", "b A A 1000 1060 large"
    short_days = [
        f"{n}{half} A A {start} {start + 60} small" for n in range(3) for half, start in enumerate((400, 900))
    ]
    problem = problem_of(*long_day, *short_days)
    day = replace(Tasks.of(problem), longest_block=10 * 3600)
    plan = VehicleSchedule(day, np.array([1, -1, 3, -1, 5, -1, 7, -1]), np.array([0, 0, *[2] * 6]), np.zeros(8, int))
    assert limits._swapped_at(plan, 700 * 60, day.penalty).buses.tolist() == [2, 0, 3]

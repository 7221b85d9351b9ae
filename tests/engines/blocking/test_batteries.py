"""Battery buses, against worked examples and against trying every schedule."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from engines.blocking.check import faults
from engines.blocking.electric.annealing import anneal
from engines.blocking.solve import quick_blocks, solve_blocks
from engines.compiling import compile_battery_loops
from engines.model.blocks import DayType, NoFeasiblePlan
from engines.model.energy import state_of_charge
from engines.model.garage import GarageRules
from engines.model.vehicles import VehicleType

pytestmark = pytest.mark.slow

BATTERY = VehicleType("medium", 39, 39, 100, 1, battery_kwh=25, kwh_per_km=1)
DIESEL = VehicleType("diesel", 39, 39, 100, 2)
DEPOT = pd.DataFrame({"depot": ["D"], "capacity": np.inf})
LOOPS = "a A A 360 390", "b A A 400 430", "c A A 440 470"


def chargers(*places, kw=60.0, plugs=np.inf, connect=0):
    return pd.DataFrame({"place": places, "kw": kw, "plugs": float(plugs), "connect": connect})


def solved(problem):
    result = solve_blocks(problem, "exact", 20)
    assert faults(problem, result) == []
    assert (result.days.objective_bound <= result.days.cost + result.days.penalties + 1e-6).all()
    return result


def test_range_decides_the_blocks(problem_of):
    problem = problem_of(*LOOPS, vehicles=(BATTERY,))
    assert solved(problem).days[["buses", "cost"]].to_numpy().tolist() == [[2, 230]]
    result = solved(replace(problem, chargers=chargers("A")))
    assert result.days[["buses", "cost", "lower_bound"]].to_numpy().tolist() == [[1, 130, pytest.approx(130)]]
    assert state_of_charge(problem, result.trips).at_end.tolist() == [15, 5, -5]  # were it not to charge


@pytest.mark.parametrize(("connect", "buses"), [(450, 1), (480, 2)])
def test_connecting_takes_time(problem_of, connect, buses):
    problem = problem_of(*LOOPS, vehicles=(BATTERY,), chargers=chargers("A", connect=connect))
    assert solved(problem).days.buses.iloc[0] == buses  # 5 kWh are lacking, which take 150 s in each layover


def test_heating_is_used_while_the_bus_stands(problem_of):
    def buses(kw):
        return solved(problem_of(*LOOPS[:2], vehicles=(replace(BATTERY, kw_while_out=kw),))).days.buses.iloc[0]

    assert (buses(4.2), buses(4.4)) == (1, 2)  # 5 kWh are left for 70 minutes


def test_a_detour_to_a_charger_is_driven_and_paid(problem_of):
    problem = problem_of("a A A 360 390", "b A A 450 480", vehicles=(replace(BATTERY, battery_kwh=15),))
    result = solved(replace(problem, chargers=chargers("B")))
    assert result.moves.kind.tolist() == ["trip", "deadhead", "charge", "deadhead", "trip"]
    assert result.days[["cost", "deadhead_km"]].to_numpy().tolist() == [[130, 10]]


def test_a_diesel_takes_the_block_that_no_battery_can(problem_of):
    vehicles = DIESEL, replace(BATTERY, available=1)
    result = solved(problem_of(*LOOPS, "d B B 400 430", "e B B 440 470", places="", vehicles=vehicles))
    assert result.trips.groupby("vehicle").trip_id.sum().to_dict() == {"diesel": "abc", "medium": "de"}


def test_the_night_must_fill_every_bus(problem_of):
    def problem(plugs):
        sites = chargers("D", kw=1.5, plugs=plugs)  # 20 kWh take over 13 hours
        both = "a A A 360 390", "b A A 360 390"
        return problem_of(*both, vehicles=(BATTERY,), depots=DEPOT, chargers=sites, overnight=True)

    result = solved(problem(2))
    assert (result.nights.end - result.nights.start).tolist() == [48_000, 48_000]
    assert "more buses charge at D than it has plugs" in faults(problem(1), result)[0]
    assert "too short a night" in faults(problem(2), replace(result, nights=result.nights[:1]))[0]
    with pytest.raises(NoFeasiblePlan, match="night"):
        solved(problem(1))


def test_the_check_follows_the_battery(problem_of):
    problem = problem_of(*LOOPS, vehicles=(BATTERY,), chargers=chargers("A"))
    result = solved(problem)
    assert "trip c in block 0 empties the battery" in faults(problem, replace(result, moves=result.trips))[0]
    assert "has no charger" in faults(replace(problem, chargers=chargers("B")), result)[-1]
    assert "before the bus is plugged in" in faults(replace(problem, chargers=chargers("A", connect=60)), result)[0]


def test_a_trip_out_of_range_is_named_with_what_it_lacks(problem_of):
    problem = problem_of(*LOOPS, vehicles=(BATTERY,), columns={"km": [10, 32.5, 10]})
    with pytest.raises(NoFeasiblePlan, match=r"trip b: .* lacks 7\.5 kWh"):
        solved(problem)
    far_from_home = problem_of(*LOOPS, vehicles=(BATTERY,), columns={"km": [10, 18, 10]}, depots=DEPOT)
    with pytest.raises(NoFeasiblePlan, match=r"runs trip b lacks 3\.0 kWh"):
        solved(far_from_home)
    with pytest.raises(NoFeasiblePlan, match="deficit method cannot plan for batteries"):
        solve_blocks(problem, "deficit", 1)


def test_batteries_keep_every_other_rule(town):
    plain = town(routes=3)
    paid = {"cost_per_standing_hour": 50, "kwh_per_km": 1.3, "kw_while_out": 5, "battery_kwh": 130}
    trips = plain.trips.assign(service_id=np.where(plain.trips.route_id == "r2", "school", "all"))
    depot = pd.DataFrame({"depot": ["end0"], "capacity": 30})
    problem = replace(
        plain,
        trips=trips.assign(earliest=trips.departure - 60, latest=trips.departure + 60, longest_wait=5400),
        vehicles=tuple(replace(each, **paid) for each in plain.vehicles),
        day_types=(DayType("term", frozenset({"all", "school"}), 9, 12 * 3600), DayType("holiday", frozenset({"all"}))),
        depots=depot,
        garage=GarageRules(route_change=600, lateness=5),
        overruns=pd.DataFrame([[0, 120, 600]] * len(trips), trips.trip_id),
        standing_spaces=pd.DataFrame({"spaces": [4]}, ["hub"]),
        chargers=pd.concat([chargers("hub", kw=200, plugs=1, connect=60), chargers("end0", kw=50, plugs=4)]),
        overnight=True,
    )
    result = quick_blocks(problem)
    assert faults(problem, result) == []
    assert (result.moves.kind == "charge").sum() > 10


def test_the_annealing_is_compiled_ahead_for_the_types_that_a_plan_uses(problem_of):
    compile_battery_loops()
    solved(problem_of(*LOOPS, vehicles=(DIESEL, BATTERY), depots=DEPOT, chargers=chargers("A", "D"), overnight=True))
    assert len(anneal.signatures) == 1


def small_day(problem_of, seed):
    """Six short trips. A is the one charger, whose one plug gives a kWh a minute."""
    random = np.random.default_rng(seed)
    starts = np.repeat([0, 24, 48], 2) + random.integers(0, 9, 6)
    ends = random.choice(["A A", "A A", "A A", "A B", "B A", "B B"], 6)
    trips = [f"t{n} {ends[n]} {start} {start + 12}" for n, start in enumerate(starts)]
    drives = pd.DataFrame({"from": ["A", "B"], "to": ["B", "A"], "seconds": 180, "km": 2.0})
    columns, bus = {"km": random.integers(8, 15, 6).astype(float)}, replace(BATTERY, battery_kwh=16)
    return problem_of(*trips, vehicles=(bus,), deadheads=drives, columns=columns, chargers=chargers("A", plugs=1))


def every_schedule(trips):
    """Lists of blocks, each a list of trips in order."""
    if not trips:
        yield []
        return
    for blocks in every_schedule(trips[:-1]):
        yield [*blocks, [trips[-1]]]
        for n, block in enumerate(blocks):
            if block[-1].arrival + 180 * (block[-1].to != trips[-1].origin) <= trips[-1].departure:
                yield [*blocks[:n], [*block, trips[-1]], *blocks[n + 1 :]]


def can_charge(blocks, by_a, plugs):
    """A program with a flag for each minute of each stay at A. `by_a` has the trips after which a bus goes there."""
    stays = {
        one.Index: range(one.arrival // 60 + 3 * (one.to != "A"), two.departure // 60 - 3 * (two.origin != "A"))
        for block in blocks
        for one, two in pairwise(block)
        if one.Index in by_a
    }
    flags = np.array([(trip, minute) for trip, stay in stays.items() for minute in stay] + [(-1, -1)])
    size, rows = len(flags), []

    def hold(on, low, high, starts=0):
        rows.append((np.r_[on * np.ones(size), starts * np.ones(size)], low, high))

    for block in blocks:
        used, charged = block[0].km, np.zeros(size)
        for one, two in pairwise(block):
            there, onward = (one.to != "A", two.origin != "A") if one.Index in by_a else (one.to != two.origin, 0)
            hold(charged, used + 2 * there - 16, np.inf)
            charged = charged + (flags[:, 0] == one.Index)
            hold(charged, 0, used + 2 * there)
            used += 2 * there + 2 * onward + two.km
        hold(charged, used - 16, np.inf)
    for minute in set(flags[:, 1]):
        hold(flags[:, 1] == minute, 0, plugs)
    for trip in stays:  # one unbroken charge
        hold(0, 0, 1, starts=flags[:, 0] == trip)
    for n, own in enumerate(np.eye(size)):
        hold(own - np.roll(own, -1) * (flags[n - 1, 0] == flags[n, 0] and n > 0), -np.inf, 0, starts=-own)
    limits = LinearConstraint(*map(np.array, zip(*rows, strict=True)))
    return milp(np.zeros(2 * size), constraints=limits, integrality=1, bounds=Bounds(0, 1)).success


def least_cost(problem, plugs):
    trips, options = list(problem.trips.rename(columns={"from": "origin"}).sort_values("departure").itertuples()), []
    for blocks in every_schedule(trips):
        links = [link for block in blocks for link in pairwise(block)]
        free = {one.Index for one, two in links if "A" in (one.to, two.origin)}
        far = [one.Index for one, two in links if one.Index not in free and two.departure - one.arrival > 360]
        for taken in product((False, True), repeat=len(far)):
            cost = 100 * len(blocks) + 2 * sum(one.to != two.origin for one, two in links) + 4 * sum(taken)
            options.append((cost, blocks, free | {trip for trip, own in zip(far, taken, strict=True) if own}))
    options.sort(key=lambda option: option[0])
    return next(cost for cost, *option in options if can_charge(*option, plugs)) + problem.trips.km.sum()


@pytest.mark.parametrize("seed", [2, 11, 20])
def test_small_days_equal_brute_force_where_plugs_bind(problem_of, seed):
    problem = small_day(problem_of, seed)
    with_plugs_for_all = solved(replace(problem, chargers=chargers("A"))).days.cost.iloc[0]
    assert with_plugs_for_all < solved(problem).days.cost.iloc[0] == pytest.approx(least_cost(problem, 1))

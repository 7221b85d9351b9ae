from dataclasses import replace
from types import SimpleNamespace

import highspy
import numpy as np
import pandas as pd
import pytest

from benchmarks.blocking_baseline import plain_model
from engines.blocking.check import faults
from engines.blocking.exact import program
from engines.blocking.exact.bound import Bound
from engines.blocking.exact.closing import close
from engines.blocking.exact.flow import linked
from engines.blocking.exact.program import FlowProgram
from engines.blocking.exact.solve import quick, solve
from engines.model.blocks import DayType, NoFeasiblePlan
from engines.model.tasks import Tasks


def runs_of(result):
    return result.moves[result.moves.kind == "trip"]


def with_available(problem, *available):
    vehicles = (replace(each, available=n) for each, n in zip(problem.vehicles, available, strict=True))
    return replace(problem, vehicles=tuple(vehicles))


def test_a_town_is_solved_to_the_optimum_of_a_separate_model_and_the_same_each_time(town):
    problem = town()
    optimum, result = plain_model(problem, 60), solve(problem, time_limit=60)
    day = result.days.iloc[0]
    assert faults(problem, result) == []
    assert day.cost == pytest.approx(optimum.cost, rel=5e-4)
    assert day.cost * 0.999 <= day.lower_bound <= optimum.cost + 0.01
    assert result.moves.equals(solve(problem, time_limit=60).moves)
    assert quick(problem).days.cost.iloc[0] <= optimum.cost * 1.01


def test_a_tight_fleet_is_kept_to(town):
    problem = town(4)
    used = runs_of(quick(problem)).groupby("vehicle").block.nunique()
    problem = with_available(problem, None, used["medium"] - 1, max(used.get("small", 0) - 1, 0))
    result = solve(problem, time_limit=60)
    assert faults(problem, result) == []
    assert result.days.cost.iloc[0] == pytest.approx(plain_model(problem, 60).cost, rel=5e-4)


def test_with_no_time_a_start_is_not_made_worse(town):
    problem = town()
    best = quick(problem)
    trips = problem.trips.assign(
        block_id=problem.trips.trip_id.map(runs_of(best).set_index("trip_id").block).astype(str)
    )
    rushed = solve(replace(problem, trips=trips), time_limit=1e-6)
    assert faults(problem, rushed) == []
    assert rushed.days.cost.iloc[0] <= best.days.cost.iloc[0] + 1e-6 < solve(problem, time_limit=1e-6).days.cost.iloc[0]
    assert np.isnan(rushed.days.lower_bound.iloc[0]) and "No lower bound" in rushed.notes[0]


@pytest.mark.parametrize("unit", [0.01, 20_000])
def test_the_currency_does_not_matter(town, unit):
    problem = town(4)
    rates = ("cost_per_day", "cost_per_km", "cost_per_hour")
    vehicles = tuple(replace(each, **{rate: getattr(each, rate) * unit for rate in rates}) for each in problem.vehicles)
    usual, other = (solve(each, time_limit=60).days.iloc[0] for each in (problem, replace(problem, vehicles=vehicles)))
    assert [other.cost / unit, other.lower_bound / unit] == pytest.approx([usual.cost, usual.lower_bound], rel=3e-4)


def test_no_bound_is_claimed_when_deadheads_had_to_be_left_out(town, monkeypatch):
    monkeypatch.setattr(program, "MOST_ARCS", 900)
    result = solve(problem := town(3), time_limit=60)
    assert faults(problem, result) == []
    assert np.isnan(result.days.lower_bound.iloc[0])


def test_equal_choices_go_to_todays_links_and_else_to_the_same_route(problem_of):
    problem = problem_of("a A B 0 30", "b A B 5 35", "c B A 40 70", "d B A 50 80")
    for column in ("block_id", "route_id"):
        for pairing in ("1212", "1221"):
            runs = runs_of(quick(replace(problem, trips=problem.trips.assign(**{column: list(pairing)}))))
            block = runs.set_index("trip_id").block
            assert (block["a"] == block["c"]) == (pairing == "1212")


@pytest.mark.parametrize("one_type", [True, False])
def test_every_day_type_is_planned_well_and_most_trips_keep_their_block(town, one_type):
    problem = town(4)
    school = (problem.trips.route_id == "r0") & problem.trips.departure.between(420 * 60, 500 * 60)
    service = np.select([school, problem.trips.route_id == "r3"], ["school", "summer"], "always")
    days = {"full": "always school summer", "twin": "always school summer spare", "holiday": "always summer"}
    days |= {"winter": "always school", "closed": "spare"}
    trips = problem.trips.assign(service_id=service, **{"vehicle": "medium"} if one_type else {})
    problem = replace(problem, trips=trips, day_types=tuple(DayType(n, frozenset(s.split())) for n, s in days.items()))
    result = solve(problem, time_limit=60)
    runs = runs_of(result)
    assert faults(problem, result) == []
    assert (result.days.cost <= result.days.lower_bound * 1.005).all()
    assert result.days.buses["closed"] == 0
    assert (runs.groupby("block").vehicle.nunique() == 1).all()
    assert (runs[runs.day_type.isin(["full", "twin"])].groupby("trip_id").block.nunique() == 1).all()
    assert len(runs.drop_duplicates(["trip_id", "block"])) < 2 * len(
        trips
    )  # three different days planned apart give 2.7


def test_a_day_that_only_drops_a_whole_block_renames_nothing(problem_of):
    days = DayType("long", frozenset("xy")), DayType("short", frozenset("x"))
    lines = "a A B 0 30", "b B A 40 70", "c A B 0 30", "d B A 41 71", "e A B 1 99"
    runs = runs_of(quick(problem_of(*lines, columns={"service_id": list("xxxxy")}, day_types=days)))
    assert (runs.groupby("trip_id").block.nunique() == 1).all()


def test_no_trips_need_no_buses(problem_of):
    problem = problem_of("a A B 0 30")
    assert solve(replace(problem, trips=problem.trips[:0]), time_limit=1).days.buses.tolist() == [0]


def test_trips_that_take_no_time_are_still_run(problem_of):
    problem = problem_of("a A A 10 10", "b A A 10 10", "c A B 20 30")
    assert faults(problem, solve(problem, time_limit=9)) == []


def test_each_limit_that_binds_is_named(problem_of):
    peak = problem_of("a A B 450 500 large", "b A B 460 500 large", "c A B 470 500")
    apart = problem_of("a A B 450 500 large", "b A B 505 550 large")
    link = pd.DataFrame({"from_trip_id": ["a"], "to_trip_id": ["b"]})
    cases = {
        "At 07:40, 2 large buses are needed and 1 is available": with_available(peak, 1, None, None),
        "At 07:50, 3 large or medium buses are needed and 2 are available": with_available(peak, 2, 0, None),
        "At 07:50, 3 buses are needed from D and there is room for 2": replace(
            peak, depots=pd.DataFrame({"depot": ["D"], "capacity": [2]})
        ),
        "No plan was found.* 2 large buses are needed and 1 is available": with_available(apart, 1, None, None),
        "No bus can get from its depot to trip": replace(apart, depots=pd.DataFrame({"depot": ["Z"], "capacity": [9]})),
        "trip a and then trip b.* need 5 minutes more": replace(apart, links=link),
        "may run trip a": replace(apart, may_run=pd.DataFrame(False, apart.trips.trip_id, apart.names)),
    }
    for said, problem in cases.items():
        with pytest.raises(NoFeasiblePlan, match=said):
            solve(problem, time_limit=60)


def test_a_proved_bound_survives_a_closing_step_that_proves_less(town, monkeypatch):
    problem = town(routes=2)
    day = Tasks.of(problem).take(np.arange(25))
    program = FlowProgram.of(day)
    plan = linked(day, np.zeros(len(day), int), np.zeros(len(day), np.int64))
    proved = Bound(day.cost.min(axis=0).sum(), np.zeros(len(program.cost)))
    weak = SimpleNamespace(valid=True, simplex_iteration_count=0, mip_dual_bound=-np.inf, primal_solution_status=None)
    monkeypatch.setattr(highspy.Highs, "getInfo", lambda _: weak)
    assert close(program, plan, proved, 1e-4, 1, 10)[1] == proved.value

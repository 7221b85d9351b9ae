from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from engines.blocking.check import faults
from engines.model.vehicles import VehicleType
from engines.planning.bus_values import bus_values
from engines.planning.candidates import LineCandidates
from engines.planning.forecast import Overfit
from engines.planning.goal import Steering
from engines.planning.plan import _blocked_within_goal, goal_missed, plan_network
from engines.planning.planned_trips import blocking_problem
from engines.planning.timetables import rebuild_timetables
from engines.planning.today import Baseline
from engines.timetable.prices import Prices, trip_costs
from tests.engines.planning.small_network import FLEET, PLACES, shuttle

UNEVEN = (3.0, 0.4)


def test_service_moves_to_where_the_riders_are():
    account, blocks = plan_network(shuttle(UNEVEN))
    before, after = (account.comparison[side] for side in ("before", "after"))
    assert after["cost"] < before["cost"] and after["mean_wait_minutes"] <= before["mean_wait_minutes"]
    outbound = blocks.trips.departure[blocks.trips.source_trip_id.str.startswith("0")]
    assert (outbound < 8 * 3600).sum() > (outbound > 8 * 3600).sum() + 3
    assert faults(blocks.problem, blocks.result) == []


def test_todays_cost_is_the_worked_figure():
    account, _ = plan_network(shuttle())
    assert account.comparison["before"]["cost"] == pytest.approx(6 * 200 + 50 * (8 * 0.9 + 50 / 3), abs=0.01)


def test_of_two_types_of_one_size_the_cheaper_runs_until_there_are_no_more():
    twins = (VehicleType("new", 40, 40, 300, 1.0, 50, available=2), VehicleType("old", 40, 40, 300, 1.5, 50))
    for vehicles in (twins, twins[::-1]):
        after = plan_network(shuttle((3.0, 3.0), vehicles=vehicles))[0].comparison["after"]
        assert after["vehicles"] == {"new": 2, "old": after["buses"] - 2}


def test_the_last_test_of_the_goal_allows_for_overfitting():
    plan, blocks = _blocked_within_goal(rebuild_timetables(shuttle(UNEVEN), print), print)
    assert plan.rebuilt and goal_missed(plan, blocks) == {}
    flattered = {name: replace(line, overfit=Overfit(wait=0.3)) for name, line in plan.lines.items()}
    assert "mean wait" in goal_missed(replace(plan, lines=flattered), blocks)["weekday"]


def test_a_scarce_bus_makes_every_types_trips_dearer():
    problem = shuttle(UNEVEN)
    baseline = Baseline.of(problem)
    lines = [LineCandidates.of(line.problem, problem.goal) for line in baseline.lines]
    today = blocking_problem(problem.network, FLEET, baseline.trips["weekday"])[0]

    def cost(scarcity):
        values, _ = bus_values(lines, today, pd.Index(PLACES), Steering(Prices(wait=0.3), 5, bus_scarcity=scarcity))
        driving = (
            trip_costs(each.problem, each.problem.today.source, each.problem.line.departure, None) for each in lines
        )
        held = (
            trip_costs(each.problem, each.problem.today.source, each.problem.line.departure, values) for each in lines
        )
        return sum(np.sum(each, axis=0) for each in held) - sum(np.sum(each, axis=0) for each in driving)

    assert cost(2) == pytest.approx(2 * cost(1), rel=0.1)
    assert (cost(1) > 0).all()

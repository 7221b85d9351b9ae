from dataclasses import replace
from math import comb

import numpy as np
import pytest

from engines.planning.goal import Save, Serve
from engines.planning.plan import plan_network
from engines.planning.purchases import is_every_mix, mixes_to_plan
from engines.planning.trade_off import undominated
from tests.engines.planning.small_network import FLEET, shuttle


def test_undominated_points_are_those_that_no_other_beats():
    rng = np.random.default_rng(0)
    for _ in range(50):
        points = [tuple(point) for point in rng.integers(0, 6, (10, 2))]
        beaten = [any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points) for p in points]
        expected = [not lost and p not in points[:n] for n, (p, lost) in enumerate(zip(points, beaten, strict=True))]
        assert undominated(*np.transpose(points)).tolist() == expected


@pytest.mark.parametrize(("most", "trips", "every"), [(5, 40, True), (2, 9000, True), (60, 9000, False)])
def test_every_mix_is_planned_while_that_is_affordable(most, trips, every):
    on_offer = np.ones(3, bool)
    mixes, _ = mixes_to_plan(on_offer, np.array([True, False, True]), most, trips)
    assert is_every_mix(mixes, on_offer, most) == every
    assert len(set(mixes)) == (comb(most + 3, 3) if every else 15)
    assert max(map(sum, mixes)) == most


def test_a_small_bus_on_offer_does_not_take_over_a_route_that_has_no_counts():
    problem = replace(shuttle(hours=1), evidence={}, owned={"large": 6, "small": 0})
    assert plan_network(problem)[0].comparison["after"]["vehicles"]["small"] == 0


def test_a_days_cost_parts_are_the_worked_figures():
    parts = plan_network(replace(shuttle(), evidence={}))[0].todays_cost
    assert (parts.buses, parts.distance, parts.time) == pytest.approx((6 * 200, 50 * 8 * 0.9, 50 * 50 / 3))


def test_leeway_on_waiting_buys_money_and_leeway_on_money_buys_waiting():
    def against_today(goal):
        sides = plan_network(shuttle((0.1, 0.1), hours=2, goal=goal, vehicles=FLEET[1:]))[0].comparison
        return [sides["after"][key] / sides["before"][key] for key in ("cost", "mean_wait_minutes")]

    cheaper, longer = against_today(Save(line_wait_increase=1, wait_increase=0.5))
    assert cheaper < 1 < longer <= 1.5
    dearer, shorter = against_today(Serve(cost_increase=0.5))
    assert shorter < 1 < dearer <= 1.5

"""The worked examples of Ceder (2011). Times are minutes of the day."""

import numpy as np
import pytest

from engines.demand.curve import LoadCurve
from engines.timetable.combined import SHIFTS, all_combinations, pareto_frontier, pick_size, shifted
from engines.timetable.criteria import expected_wait, headway_deviation, load_discrepancy, unbeaten
from engines.timetable.principles import Period, even_headways, even_loads, to_the_minute


def at(hour, minute=0):
    return hour * 60 + minute


def test_a_transition_takes_its_share_of_each_period():
    curve = LoadCurve.observed(at(6), [at(7), at(8)], [2.68 * 50, 3.60 * 60])
    times = even_headways(curve, [Period(at(7), 50), Period(at(8), 60)])
    assert np.diff([at(6), *times]).round()[[0, 1, 3, 4]].tolist() == [22, 22, 17, 17]
    assert times[2] == pytest.approx(at(7, 5.33), abs=0.005)
    assert to_the_minute(times)[2] == at(7, 5)
    assert curve.loads(times)[2] == pytest.approx(53.2)


def test_averaging_two_headways_overloads_the_bus_between_them():
    curve = LoadCurve.observed(at(6), [at(7), at(8)], [120, 840])
    times = even_headways(curve, [Period(at(7), 50), Period(at(8), 70)])
    assert times[:4] == pytest.approx([at(6, 25), at(6, 50), at(7, 3), at(7, 8)])
    assert curve.loads(times)[2] == pytest.approx(62)
    averaged = at(6, 50) + (25 + 5) / 2
    assert averaged == at(7, 5)
    assert curve.loads([at(6, 25), at(6, 50), averaged])[2] == pytest.approx(90)


def test_even_loads_take_the_desired_load_of_the_period_in_which_the_bus_leaves():
    curve = LoadCurve.observed(at(6), [at(6, 15), at(6, 50), at(7, 15)], [35, 65, 90])
    times = to_the_minute(even_loads(curve, [Period(at(7), 50), Period(at(7, 15), 60)]))
    assert times.tolist() == [at(6, 23), at(6, 50), at(7, 7)]
    assert curve.loads(times)[-1] == pytest.approx(61.2)


def test_even_loads_do_not_let_rounding_add_up():
    curve = LoadCurve.observed(at(7), [at(7, 20), at(7, 40), at(8)], [50, 70, 30])
    assert to_the_minute(even_loads(curve, [Period(at(8), 50)])).tolist() == [at(7, 20), at(7, 34), at(8)]


@pytest.mark.parametrize("principle", [even_headways, even_loads])
def test_the_policy_headway_sets_the_service_where_riders_are_few(principle):
    curve = LoadCurve.observed(0, [60], [10])
    assert principle(curve, [Period(60, 50, max_headway=20)]) == pytest.approx([20, 40, 60])


@pytest.mark.parametrize(
    ("load", "sizes"), [(35, [25, 40, 40]), (30, [25, 40, 25]), (10, [25, 25, 25]), (55, [40, 40, 40]), (25, [25] * 3)]
)
def test_the_three_strategies(load, sizes):
    assert [pick_size(strategy, load, [25, 40]) for strategy in ("C1", "C2", "C3")] == sizes


def test_a_departure_shifts_to_where_its_load_fits():
    curve = LoadCurve.observed(15, [22, 25, 40], [30, 5, 40])
    moved = {policy: shifted(curve, 15, 15 + 7, 35, policy) for policy in SHIFTS}
    assert moved["much later"] == moved["much either way"] == pytest.approx(25)
    assert moved["a little later"] == pytest.approx(22 + 0.2 * 7)
    assert moved["no shift"] == moved["much earlier"] == 22


def test_the_frontier_of_the_21_holds_exactly_those_that_none_beats():
    curve = LoadCurve.observed(at(6), at(6) + 20 * np.arange(1, 10), [30, 55, 90, 120, 70, 95, 40, 35, 20])
    timetables = all_combinations(curve, [Period(at(hour), 36) for hour in (7, 8, 9)], lambda _: [25, 36, 50])
    assert len({timetable.label for timetable in timetables}) == 21

    def score(timetable):
        return load_discrepancy(timetable.loads, timetable.sizes), headway_deviation(timetable.minutes)[0]

    scores = set(map(score, timetables))
    best = {a for a in scores if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in scores)}
    assert {score(timetable) for timetable in pareto_frontier(timetables)} == best
    assert 1 < len(best) < len(scores)


def test_the_expected_wait_is_that_of_riders_who_come_at_random():
    departures, arrivals = np.array([0, 5, 20, 30]), np.arange(0.0005, 30, 0.001)
    waits = departures[np.searchsorted(departures, arrivals)] - arrivals
    assert expected_wait(np.diff(departures)) == pytest.approx(waits.mean())
    assert expected_wait([10, 10, 10]) == 5


def test_load_discrepancy_and_headway_deviation_by_hand():
    assert load_discrepancy([35, 50], [40, 40]) == pytest.approx((5 + 10) / 80)
    # Headways of 5 and 15 end in the first hour, 45 in the second; the night is no headway.
    assert headway_deviation([0, 5, 20, 65, 400]) == pytest.approx((2 * 0.25 / 3, 3))
    assert unbeaten([[1, 2], [2, 1], [2, 2], [1, 2]]).tolist() == [True, True, False, True]

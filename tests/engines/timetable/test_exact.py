from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

from engines.demand.profile import load_profile
from engines.timetable.coverage import left_waiting
from engines.timetable.exact import ExactTimetables
from engines.timetable.frontier import frontier
from engines.timetable.heuristic import heuristic_timetables
from engines.timetable.prices import Prices
from engines.timetable.replay import replay
from tests.engines.timetable.small_lines import (
    START,
    criteria,
    every_timetable,
    small_line,
    strands_nobody,
    with_rules,
)


def exact_frontier(problem):
    exact = ExactTimetables(problem)

    def best_at(weights):
        timetable, _ = exact.best(Prices(*weights))
        return timetable, criteria(problem, timetable)

    return frontier(best_at, 4)


def shortfall(corners, point):
    """How far a point lies below every mix of the corners, on its best side; 0 or less if a mix is as good."""
    mixes = np.column_stack([corners.T, -np.ones(4)])
    free = [(0, None)] * len(corners) + [(None, None)]
    return linprog([0] * len(corners) + [1], mixes, point, [[1] * len(corners) + [0]], [1], free).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_frontier_equals_brute_force(seed):
    problem = small_line(seed, [0, 3, 6], policy=4)
    if seed % 2:
        problem = replace(problem, pinned=np.array([False, True, False]))
    found = exact_frontier(problem)
    corners = np.array([values for _, values in found])
    every = np.array([criteria(problem, timetable) for timetable in every_timetable(problem)])
    unbeaten = [row for row in every if not ((every <= row).all(axis=1) & (every < row).any(axis=1)).any()]
    assert len(corners) > 5
    assert all(strands_nobody(problem, timetable) for timetable, _ in found)
    assert all(np.isclose(unbeaten, corner, atol=1e-3).all(axis=1).any() for corner in corners)
    assert max(shortfall(corners, row) for row in unbeaten) < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_no_change_to_one_branch_improves_a_branched_line(seed):
    problem = small_line(seed, [0, 1, 3, 4, 6, 7], [0, 1, 0, 1, 0, 1], policy=4)
    weights = np.random.default_rng(seed).uniform(0.1, 1, 4)
    best, price = ExactTimetables(problem).best(Prices(*weights))
    assert strands_nobody(problem, best)
    assert price == pytest.approx(weights @ criteria(problem, best))
    for pattern in (0, 1):
        others = best.only(problem.line.pattern[best.source] != pattern)
        rivals = [weights @ criteria(problem, each) for each in every_timetable(problem, pattern, others)]
        assert min(rivals) == pytest.approx(price, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_none_of_the_21_beats_the_exact_method(seed):
    problem = small_line(seed, list(range(0, 121, 10)), policy=20, stretch=2)
    drawn = heuristic_timetables(problem, load_profile(problem.line, problem.demand), "combined", frontier_only=False)
    assert len(drawn) == 21 * 2
    assert all(strands_nobody(problem, timetable) for timetable in drawn.values())
    rivals, exact = np.array([criteria(problem, each) for each in drawn.values()]), ExactTimetables(problem)
    for weights in np.random.default_rng(seed).dirichlet(np.full(4, 0.5), 40):
        ours = criteria(problem, exact.best(Prices(*weights))[0])
        assert weights @ ours <= (rivals @ weights).min() + 1e-3
        assert not (rivals < ours - 1e-3).all(axis=1).any()


@pytest.mark.parametrize("method", ["even_headway", "even_load", "combined"])
def test_the_papers_methods_keep_a_branch_and_a_break(method):
    minutes = [*range(0, 100, 8), *range(300, 380, 8)]
    problem = small_line(1, minutes, [n % 2 for n in range(len(minutes))], policy=20, stretch=4)
    drawn = heuristic_timetables(problem, load_profile(problem.line, problem.demand), method)
    assert any(not problem.line.is_todays(timetable) for timetable in drawn.values())
    for timetable in drawn.values():
        assert strands_nobody(problem, timetable)
        assert not ((timetable.departure > START + 96 * 60) & (timetable.departure < START + 300 * 60)).any()


def test_a_gap_that_is_too_long_is_noticed():
    problem = small_line(0, [0, 4, 8, 12], policy=5)
    assert left_waiting(problem, problem.today).size == 0
    assert left_waiting(problem, problem.today.only(np.array([0, 1, 3]))).tolist() == [2]
    assert left_waiting(problem, problem.today.only(np.array([1, 2, 3]))).tolist() == [0]
    assert left_waiting(problem, problem.today.only(np.array([0, 1, 2]))).tolist() == [3]


def headways(problem, **prices):
    return np.diff(ExactTimetables(problem).best(Prices(**prices))[0].departure) // 60


def test_the_least_and_the_policy_headway_hold_at_any_price():
    problem = with_rules(small_line(0, list(range(0, 121, 10)), policy=15), min_headway=6 * 60)
    assert headways(problem, wait=100).min() == 6
    assert headways(problem, wait=0).max() == 15


def test_clock_face_departures_repeat_each_hour():
    problem = small_line(0, list(range(0, 241, 10)), policy=30)
    free, bound = headways(problem, wait=0.04), headways(with_rules(problem, clock_face=True), wait=0.04)
    assert (60 % free[1:-1]).any()
    assert not (60 % bound[1:-1]).any()
    assert not (bound.cumsum()[1:-1] % bound[1:-1]).any()


def test_no_departure_passes_the_accepted_risk_of_crowding():
    problem = small_line(0, list(range(0, 121, 10)), policy=30, stretch=2)

    def highest_risk(accepted):
        careful = replace(problem, rules=replace(problem.rules, crowding_risk=accepted))
        timetable, _ = ExactTimetables(careful).best(Prices())
        played = replay(careful, timetable)
        return norm.sf(played.desired[range(len(timetable)), timetable.vehicle], played.load, played.deviation).max()

    assert highest_risk(0.05) <= 0.05 < highest_risk(0.4) <= 0.4 < highest_risk(1.0)


def test_a_trip_without_counts_stays_and_keeps_its_size():
    problem = small_line(0, list(range(0, 121, 10)), policy=30, stretch=50)
    counted = np.arange(13) < 8
    problem = replace(problem, demand=replace(problem.demand, counted=counted))
    timetable, _ = ExactTimetables(problem).best(Prices())
    late = timetable.only(~counted[timetable.source])
    assert late.departure.tolist() == problem.line.departure[8:].tolist()
    assert late.vehicle.tolist() == [0] * 5
    assert len(timetable) < 13

"""Small random lines, and a plain reading of the rules and criteria to test the engines against."""

from dataclasses import replace
from itertools import combinations, pairwise, product
from statistics import NormalDist

import numpy as np

from engines.demand.sample import Demand
from engines.model.line import Line, Timetable
from engines.model.line_rules import LineRules
from engines.model.vehicles import VehicleType
from engines.timetable.problem import LineProblem

FLEET = (VehicleType("large", 40, 40, 300, 1.5, 50), VehicleType("small", 20, 20, 200, 0.9, 50))
START = 6 * 3600


def small_line(seed, minutes, patterns=None, policy=5, stretch=1):
    """Pattern 0 crosses segments 0 to 2. Pattern 1 shares the first two and then takes a branch."""
    rng = np.random.default_rng(seed)
    pattern = np.array(patterns or [0] * len(minutes))
    offsets = np.array([[0, 60, 180, np.nan], [0, 60, np.nan, 180]])[pattern]
    offsets = offsets[:, np.isfinite(offsets).any(axis=0)]
    trips, points = offsets.shape
    zeros = np.zeros(trips, int)
    line = Line(
        START + 60 * np.array(minutes),
        pattern,
        zeros + 300,
        zeros + 60,
        zeros + 3.0,
        zeros,
        zeros + 1,
        offsets,
        np.ones(points, bool),
    )

    def curve(most):
        return np.pad(rng.uniform(0, most / stretch, (points, max(minutes) + 10)).cumsum(axis=1), ((0, 0), (1, 0)))

    demand = Demand(START - 180, curve(16), curve(6), np.full(trips, 0.2), np.ones(trips, bool), np.zeros(trips, bool))
    rules = LineRules.all_day(FLEET, policy * 60)
    return LineProblem(line, demand, FLEET, rules, np.zeros(trips, bool), zeros, np.ones((trips, 2), bool))


def with_rules(problem, **values):
    arrays = {name: np.full_like(getattr(problem.rules, name), value) for name, value in values.items()}
    return replace(problem, rules=replace(problem.rules, **arrays))


def passes(problem, timetable, point):
    times = timetable.departure + problem.line.offsets[timetable.source, point]
    return sorted((time, trip) for trip, time in enumerate(times) if not np.isnan(time))


def strands_nobody(problem, timetable):
    for point in range(problem.line.offsets.shape[1]):
        was, now = ([time for time, _ in passes(problem, each, point)] for each in (problem.today, timetable))
        if not now or (now[0], now[-1]) != (was[0], was[-1]):
            return False
        if any(b - a > problem.rules.max_headway[0] and any(a < time < b for time in was) for a, b in pairwise(now)):
            return False
    return all(time in timetable.departure for time in problem.line.departure[problem.pinned])


def criteria(problem, timetable):
    """Cost, minutes waited, riders crowded and riders of misfit, one bus and one segment at a time."""
    demand, loads, waited = problem.demand, np.zeros(len(timetable)), 0.0
    clock = demand.start + 60 * np.arange(demand.riders.shape[1])
    for point in range(len(demand.riders)):
        before = None
        for time, trip in passes(problem, timetable, point):
            riders, boarded = (
                np.diff(np.interp([before or 0, time], clock, c[point]))[0] for c in (demand.riders, demand.boardings)
            )
            loads[trip] = max(loads[trip], riders)
            waited += boarded * ((time - before) / 120 if before else 15)
            before = time
    cost = crowded = misfit = 0.0
    for load, vehicle in zip(loads, (FLEET[n] for n in timetable.vehicle), strict=True):
        cost += 3 * vehicle.cost_per_km + vehicle.cost_per_hour / 12
        deviation, room = max((load + (0.2 * load) ** 2) ** 0.5, 1e-9), vehicle.desired_load - load
        over = deviation * NormalDist().pdf(room / deviation) - room * NormalDist().cdf(-room / deviation)
        crowded, misfit = crowded + over, misfit + 2 * over + room
    return np.array([cost, waited, crowded, misfit])


def every_timetable(problem, pattern=0, others=None):
    """Each way to run one pattern on whole minutes, beside `others`, that strands nobody."""
    line = problem.line
    minutes = np.arange(line.departure[0], line.departure[-1] + 1, 60)
    for chosen in (np.array(each) for n in range(1, len(minutes) + 1) for each in combinations(minutes, n)):

        def timetable(vehicles, chosen=chosen):
            own = Timetable(line.nearest(pattern, chosen), chosen, np.array(vehicles))
            return own if others is None else others.plus(own)

        if strands_nobody(problem, timetable([0] * len(chosen))):
            yield from map(timetable, product(range(2), repeat=len(chosen)))

import numpy as np
import pandas as pd

from engines.blocking.exact.solve import quick
from engines.model.blocks import BlockingProblem
from engines.planning.dovetail import dovetail
from engines.planning.leeway import Headways, Leeway
from tests.engines.timetable.small_lines import FLEET


def shuttle(out, back):
    """Twenty minutes each way, with five of layover."""
    departure = np.array([*out, *back]) * 60 + 6 * 3600
    ends = {"from": ["a"] * len(out) + ["b"] * len(back), "to": ["b"] * len(out) + ["a"] * len(back)}
    trips = pd.DataFrame(ends).assign(
        departure=departure, arrival=departure + 1200, layover=300, km=8.0, vehicle="small"
    )
    deadheads = pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "seconds": 1200, "km": 8.0})
    return BlockingProblem(trips.assign(trip_id=trips.index.astype(str)), deadheads, FLEET)


def leeway(trips, minutes):
    first, each = np.arange(trips - 1), np.ones(trips - 1)
    return Leeway(
        minutes * np.full(trips, -1),
        np.full(trips, minutes),
        Headways(first, first + 1, -4 * each, 4 * each, each / 10),
    )


def buses(problem, shift):
    trips = problem.trips.assign(departure=lambda t: t.departure + 60 * shift, arrival=lambda t: t.arrival + 60 * shift)
    return quick(BlockingProblem(trips, problem.deadheads, FLEET)).days.buses.iloc[0]


def test_moving_the_return_trips_two_minutes_saves_a_bus():
    problem = shuttle(range(0, 300, 50), range(23, 323, 50))
    shift, block = dovetail(problem, [leeway(6, 0), leeway(6, 5)], np.ones(12, int))
    assert shift.tolist() == [0] * 6 + [2] * 6
    assert (buses(problem, 0), buses(problem, shift), len(set(block))) == (2, 1, 1)


def test_nothing_moves_where_the_leeway_cannot_save_a_bus():
    problem = shuttle(range(0, 300, 50), range(22, 322, 50))
    shift, block = dovetail(problem, [leeway(6, 0), leeway(6, 2)], np.ones(12, int))
    assert not shift.any()
    assert len(set(block)) == buses(problem, 0) == 2

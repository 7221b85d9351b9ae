"""Blocks all of a plan's day types together, by the chosen method."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import pandas as pd

from engines.blocking.solve import solve_blocks
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.planning.planned_trips import PlannedTrip, blocking_problem
from engines.planning.problem import PlanningProblem
from engines.planning.shifts import departure_windows
from engines.planning.steady import solve_steadily


class BlockedTrip(PlannedTrip):
    """`departure` and `status` are after any shift."""

    line: str | None  # its name, if it has enough counts
    trip_id: str  # in the blocking problem
    block: int
    assigned_vehicle: str
    expected_load: float | None


@dataclass(frozen=True, eq=False)
class BlockedPlan:
    trips: Annotated[pd.DataFrame, BlockedTrip]
    problem: BlockingProblem
    result: BlockingResult


def block_trips(problem: PlanningProblem, planned: pd.DataFrame, time_limit: float) -> BlockedPlan:
    """`planned` has the rows of `PlannedTrip`. The result's `expected_load` is left for the caller to add."""
    network, options = problem.network, problem.blocking
    blocking, trip_id = blocking_problem(network, problem.vehicles, planned)
    planned, trips = planned.assign(trip_id=trip_id), blocking.trips
    if network.calls is not None:
        trips = trips.join(departure_windows(network, problem.rules, planned), on="trip_id")
    blocking = replace(blocking, trips=trips, starting_blocks=_starting_blocks(trips, planned))
    if options.steady:
        solve = partial(solve_blocks, method=options.method, time_limit=time_limit / 2)  # it solves twice
        result = solve_steadily(solve, blocking, network, planned, problem.goal.least_gain)
    else:
        result = solve_blocks(blocking, options.method, time_limit)
    served = result.trips[["day_type", "trip_id", "block", "vehicle", "start"]]
    served = served.rename(columns={"vehicle": "assigned_vehicle", "start": "departure"})
    blocked = planned.drop(columns="departure").merge(served, how="left", on=["day_type", "trip_id"])
    on_time = blocked.departure == blocked.source_trip_id.map(network.trips.departure)
    status = blocked.status.where(blocked.status == "new", on_time.map({True: "kept", False: "moved"}))
    return BlockedPlan(blocked.assign(status=status), blocking, result)


def _starting_blocks(trips: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame | None:
    """The blocks to start from, on each day type where they are not those of the trips' first day type."""
    differs = planned.block_id != planned.trip_id.map(trips.set_index("trip_id").block_id)
    own = planned[planned.day_type.isin(planned.day_type[differs])]
    return own.pivot(index="trip_id", columns="day_type", values="block_id") if len(own) else None

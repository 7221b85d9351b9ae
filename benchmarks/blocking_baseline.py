"""The baseline: the plain time-space model of an instance, handed whole to HiGHS. It shares no code with the engine."""

from dataclasses import dataclass
from itertools import pairwise, product

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from engines.model.blocks import BlockingProblem
from engines.model.vehicles import VehicleType


@dataclass(frozen=True)
class Answer:
    cost: float
    lower_bound: float


def plain_model(problem: BlockingProblem, time_limit: float) -> Answer:
    """One network for each vehicle type and depot, and HiGHS's own defaults. The cost is NaN if it finds nothing."""
    limits = {("trip", trip): (1, 1) for trip in problem.trips["trip_id"]}
    limits |= {("type", each.name): (0, each.available) for each in problem.vehicles if each.available is not None}
    depots = [None] if problem.depots is None else list(problem.depots["depot"])
    if problem.depots is not None:
        limits |= {("depot", name): (0, room) for name, room in problem.depots[["depot", "capacity"]].to_numpy()}
    rows = {key: n for n, key in enumerate(limits)}
    costs, entries = [], []
    for (size, vehicle), depot in product(enumerate(problem.vehicles), depots):
        fits = problem.trips["vehicle"].isin([each.name for each in problem.vehicles[size:]])
        for tail, head, cost, counted in _arcs(problem.trips[fits], problem.deadheads, vehicle, depot):
            ends = [(node, sign) for node, sign in ((tail, -1), (head, 1)) if node]
            entries += [(rows.setdefault((size, depot, node), len(rows)), len(costs), sign) for node, sign in ends]
            entries += [(rows[key], len(costs), 1) for key in counted if key in limits]
            costs.append(cost)
    row, column, value = np.array(entries).T
    matrix = sparse.csc_array((value.astype(float), (row, column)))
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.integrality_ = np.array(costs), [highspy.HighsVarType.kInteger] * len(costs)
    program.col_lower_, program.col_upper_ = np.zeros(len(costs)), np.full(len(costs), np.inf)
    program.row_lower_, program.row_upper_ = np.array([limits.get(key, (0, 0)) for key in rows], float).T
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", float(time_limit))
    highs.passModel(program)
    highs.run()
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    bound = info.mip_dual_bound if info.mip_dual_bound > 0 else np.nan
    return Answer(info.objective_function_value if found else np.nan, bound)


def _arcs(trips: pd.DataFrame, deadheads: pd.DataFrame, vehicle: VehicleType, depot: str | None) -> list[tuple]:
    """(tail, head, cost, the limits that it counts toward). A node is (side, terminal, time); the depot is None."""

    def price(seconds: float, km: float) -> float:
        return vehicle.cost_per_km * km + vehicle.cost_per_hour * seconds / 3600

    legs = {(a, b): (seconds, km) for a, b, seconds, km in deadheads[["from", "to", "seconds", "km"]].to_numpy()}
    trips = trips.assign(ready=trips["arrival"] + trips["layover"])
    columns = ["trip_id", "from", "to", "departure", "arrival", "ready", "km"]
    arcs: list[tuple] = [
        (("out", a, leaves), ("in", b, ready), price(arrives - leaves, km), [("trip", trip)])
        for trip, a, b, leaves, arrives, ready, km in trips[columns].to_numpy()
    ]
    departures = {place: np.unique(times) for place, times in trips.groupby("from")["departure"]}
    arrivals = {place: np.unique(times) for place, times in trips.groupby("to")["ready"]}
    for place in {*departures, *arrivals}:
        legs[place, place] = legs[None, place] = legs[place, None] = (0, 0)
    for place, times in departures.items():
        arcs += [(("out", place, a), ("out", place, b), 0, []) for a, b in pairwise(times)]
        if leg := legs.get((depot, place)):
            counted = [("type", vehicle.name), ("depot", depot)]
            arcs.append((None, ("out", place, times[0]), vehicle.cost_per_day + price(*leg), counted))
    for place, times in arrivals.items():
        arcs += [(("in", place, a), ("in", place, b), 0, []) for a, b in pairwise(times)]
        if leg := legs.get((place, depot)):
            arcs.append((("in", place, times[-1]), None, price(*leg), []))
        for onward, leaves in departures.items():
            if leg := legs.get((place, onward)):
                last_to_catch = dict(zip(np.searchsorted(leaves, times + leg[0]), times, strict=True))
                last_to_catch.pop(len(leaves), None)
                arcs += [
                    (("in", place, at), ("out", onward, leaves[n]), price(*leg), []) for n, at in last_to_catch.items()
                ]
    return arcs

"""Today's baseline: the lines that have counts, and the vehicles that are taken to run them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.demand.estimate import estimate_demand
from engines.demand.sample import CountEvidence
from engines.model.line import NamedLine
from engines.model.network import Network
from engines.model.times import minute_of
from engines.model.vehicles import VehicleType, large_enough, type_names
from engines.planning.planned_trips import PlannedTrip
from engines.planning.problem import PlanningProblem
from engines.planning.todays_blocks import TodaysBlocks, todays_blocks
from engines.timetable.problem import Limits, LineProblem
from engines.timetable.replay import replay

SIZED_FOR = 0.9  # an agency is taken to size a route's buses for this quantile of its loads


class BaselineTrip(PlannedTrip):
    todays_vehicle: str
    expected_load: float | None


@dataclass(frozen=True, eq=False)
class CountedLine:
    """A line that has enough counts to be rebuilt."""

    named: NamedLine
    evidence: CountEvidence
    problem: LineProblem

    @property
    def name(self) -> str:
        return self.named.name


@dataclass(frozen=True, eq=False)
class Baseline:
    """`trips` has the `BaselineTrip`s of each day type, and `blocks` the day types that a plan is measured on."""

    trips: Mapping[str, pd.DataFrame]
    lines: tuple[CountedLine, ...]
    blocks: Mapping[str, TodaysBlocks]

    @classmethod
    def of(cls, problem: PlanningProblem) -> "Baseline":
        network, vehicles = problem.network, problem.todays_vehicles
        lines = [_counted_line(problem, named) for named in problem.lines if named.name in problem.evidence]
        today = todays_trips(network, vehicles, _todays_loads(lines), problem.todays_seats, problem.usual_vehicle)
        trips = {str(day_type): own for day_type, own in today.groupby("day_type", sort=False)}
        measured = dict.fromkeys([network.reference_day, *(day for line in lines for day in line.named.day_types)])
        assumed = problem.todays_seats.empty
        blocks = {name: todays_blocks(network, vehicles, trips[name], types_assumed=assumed) for name in measured}
        trips |= {name: own.trips for name, own in blocks.items()}
        runs_on = {name: own.set_index("source_trip_id").todays_vehicle for name, own in trips.items()}

        def with_vehicles(line: CountedLine) -> CountedLine:
            own = type_names(vehicles).get_indexer(runs_on[line.named.day_types[0]][line.named.trip_ids])
            return replace(line, problem=replace(line.problem, todays_vehicle=own))

        return cls(trips, tuple(map(with_vehicles, lines)), blocks)

    def lines_on(self, day_type: str) -> list[CountedLine]:
        return [line for line in self.lines if day_type in line.named.day_types]


def todays_trips(
    network: Network, vehicles: tuple[VehicleType, ...], loads: pd.DataFrame, seats: pd.Series, uncounted: int
) -> pd.DataFrame:
    """Today's trips as `BaselineTrip`s.

    `loads` has `day_type`, `source_trip_id` and `expected_load`; `seats` is by trip id, where the counts give it.
    Elsewhere a route is taken to run the type closest to its 90th-percentile load (the type `uncounted` if it has
    none), and a block the largest type among its routes. A trip needs its route's type, or its own where known.
    """
    trips = network.trips_by_day()[["source_trip_id", "route_id", "departure", "block_id", "day_type"]]
    trips = trips.merge(loads, how="left", on=["day_type", "source_trip_id"])

    def closest(values: pd.Series, sizes: list[float]) -> pd.Series:
        nearest = np.abs(values.fillna(0).to_numpy(float)[:, None] - sizes).argmin(axis=1)
        return pd.Series(nearest, values.index).where(values.notna())

    high = trips.groupby(["day_type", "route_id"]).expected_load.transform("quantile", SIZED_FOR)
    by_load = closest(high, [vehicle.desired_load for vehicle in vehicles])
    known = closest(trips.source_trip_id.map(seats), [vehicle.seats for vehicle in vehicles])
    usual = known.groupby(trips.route_id).transform("median") // 1
    # One type for all of a route's uncounted days, so that a trip which runs on several keeps one id.
    needs = known.fillna(usual).fillna(by_load).fillna(by_load.groupby(trips.route_id).transform("first"))
    needs = needs.fillna(uncounted)
    block = [trips.day_type, trips.block_id, trips.source_trip_id.where(trips.block_id == "", "")]
    on_block = known.groupby(block).transform("min").fillna(needs.groupby(block).transform("min"))
    names, allowed = type_names(vehicles), network.allowed.loc[trips.route_id].to_numpy()

    def permitted(wanted: pd.Series) -> pd.Index:
        """The nearest type that is large enough and that the route may use, or else its largest."""
        apart = np.abs(wanted.to_numpy()[:, None] - np.arange(len(names)))
        too_small = ~large_enough(vehicles)[wanted.to_numpy(int)]
        return names[np.where(allowed, apart + len(names) * too_small, np.inf).argmin(axis=1)]

    return trips.drop(columns="route_id").assign(
        vehicle=permitted(np.maximum(needs, on_block)),
        todays_vehicle=permitted(on_block),
        largest_vehicle=names[0],
        status="kept",
    )


def _counted_line(problem: PlanningProblem, named: NamedLine) -> CountedLine:
    """Its `todays_vehicle` is yet to be found, from the loads."""
    line, evidence, rules = named.line, problem.evidence[named.name], problem.rules(named.route_id, named.kind)
    trips = problem.network.trips
    held = trips.pinned | (trips.connects & problem.goal.protects_riders)
    own = LineProblem(
        line,
        estimate_demand(line, evidence.sample, evidence.width),
        problem.vehicles,
        rules,
        pinned=held[named.trip_ids].to_numpy() | rules.keep[minute_of(line.departure)],
        todays_vehicle=np.zeros(len(line), int),
        allowed=np.tile(problem.network.allowed.loc[named.route_id].to_numpy(bool), (len(line), 1)),
        limits=problem.limits.get((named.route_id, named.direction, named.kind), Limits()),
    )
    return CountedLine(named, evidence, own)


def _todays_loads(lines: list[CountedLine]) -> pd.DataFrame:
    loads = [pd.DataFrame({"day_type": [], "source_trip_id": []}, dtype="str").assign(expected_load=np.nan)]
    for line in lines:
        played = replay(line.problem, line.problem.today)
        own = pd.DataFrame({"source_trip_id": line.named.trip_ids, "expected_load": played.load})
        own = own[played.counted & ~line.named.line.repeats]
        loads += [own.assign(day_type=day_type) for day_type in line.named.day_types]
    return pd.concat(loads, ignore_index=True)

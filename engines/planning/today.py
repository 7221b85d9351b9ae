"""Today's baseline: the vehicles that are taken to run today, and their cost by the same rules as the plan's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.exact.solve import quick
from engines.blocking.pricing import move_costs, result_of
from engines.demand.estimate import estimate_demand
from engines.demand.sample import CountEvidence
from engines.model.blocks import BlockingResult, NoFeasiblePlan
from engines.model.costs import Rates
from engines.model.line import NamedLine
from engines.model.network import Network
from engines.model.times import minute_of, most_at_once
from engines.model.vehicles import VehicleType, large_enough, type_names, usual_type
from engines.planning.planned_trips import PlannedTrip, blocking_problem
from engines.planning.problem import PlanningProblem
from engines.timetable.problem import Limits, LineProblem
from engines.timetable.replay import replay

UNBLOCKED_SHARE = 0.02  # with more trips than this outside blocks, the feed does not show today's fleet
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
    """`trips` has the `BaselineTrip`s of each day type."""

    trips: Mapping[str, pd.DataFrame]
    lines: tuple[CountedLine, ...]

    @classmethod
    def of(cls, problem: PlanningProblem) -> "Baseline":
        network, vehicles = problem.network, problem.vehicles
        lines = [_counted_line(problem, named) for named in problem.lines if named.name in problem.evidence]
        today = todays_trips(network, vehicles, _todays_loads(lines), problem.todays_seats)
        trips = {str(day_type): own for day_type, own in today.groupby("day_type", sort=False)}
        if problem.todays_seats.empty and any(vehicle.available is not None for vehicle in vehicles):
            for name in {network.reference_day, *(day for line in lines for day in line.named.day_types)}:
                trips[name] = _within_fleet(network, vehicles, trips[name])
        runs_on = {name: own.set_index("source_trip_id").todays_vehicle for name, own in trips.items()}

        def with_vehicles(line: CountedLine) -> CountedLine:
            own = type_names(vehicles).get_indexer(runs_on[line.named.day_types[0]][line.named.trip_ids])
            return replace(line, problem=replace(line.problem, todays_vehicle=own))

        return cls(trips, tuple(map(with_vehicles, lines)))

    def lines_on(self, day_type: str) -> list[CountedLine]:
        return [line for line in self.lines if day_type in line.named.day_types]


def todays_trips(
    network: Network, vehicles: tuple[VehicleType, ...], loads: pd.DataFrame, seats: pd.Series
) -> pd.DataFrame:
    """Today's trips as `BaselineTrip`s.

    `loads` has `day_type`, `source_trip_id` and `expected_load`; `seats` is by trip id, where the counts give it.
    Elsewhere a route is taken to run the type closest to its 90th-percentile load (the usual type if it has no
    counts), and a block the largest type among its routes. A trip needs its route's type, or its own where known.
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
    needs = needs.fillna(usual_type(vehicles))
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


def has_blocks(trips: pd.DataFrame) -> bool:
    return bool(trips.block_id.eq("").mean() <= UNBLOCKED_SHARE)


def price_today(
    network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame, *, limited: bool = False
) -> BlockingResult:
    """One day type as it runs today.

    Agencies give one bus several block ids, so its blocks are chained into buses; one that no bus could drive is
    first cut there. Where the feed has no blocks, the trips themselves are chained. `limited` lets larger buses
    stand in where too few of a type are available.
    """
    vehicles = tuple(each if limited and n else replace(each, available=None) for n, each in enumerate(vehicles))
    problem, _ = blocking_problem(network, vehicles, today.assign(vehicle=today.todays_vehicle))
    trips = problem.trips.sort_values(["block_id", "departure", "arrival", "trip_id"])
    links = network.todays_links
    joined = links.next_trip_id[(links.day_type == today.day_type.iloc[0]) & (links.fault == "")]
    trips["piece"] = (~trips.trip_id.isin(joined)).cumsum().astype("str")
    first = dict.fromkeys(["from", "departure", "vehicle", "service_id", "operator"], "first")
    last = dict.fromkeys(["to", "arrival", "layover"], "last")
    pieces = trips.groupby("piece").agg(first | last | {"km": "sum"}).reset_index(names="trip_id")
    may_run = pd.DataFrame(
        pieces.vehicle.to_numpy()[:, None] == problem.names.to_numpy(), pieces.trip_id, problem.names
    )
    if limited:
        may_run = pd.DataFrame(problem.allowed.T, columns=problem.names).groupby(trips.piece).all()
    chained = quick(replace(problem, trips=pieces, links=None, depots=None, may_run=may_run)).trips
    chains = trips[["trip_id", "piece"]].merge(chained[["day_type", "block", "vehicle"]].assign(piece=chained.trip_id))
    return result_of(problem, chains)


def certain_cost(priced: BlockingResult, today: pd.DataFrame, vehicles: tuple[VehicleType, ...]) -> float:
    """Today's cost without what chaining its blocks added, which is a guess: the deadheads from one block to the next,
    and buses beyond the most blocks that are out at once.
    """
    cost, moves = float(priced.days.cost.iloc[0]), priced.moves
    if not has_blocks(today):
        return cost
    block = moves.trip_id.map(today.set_index("source_trip_id").block_id)
    moves = moves.assign(block_id=block, between=(moves.kind == "deadhead") & (block.ffill() != block.bfill()))
    for n, vehicle in enumerate(vehicles):
        own, rates = moves[moves.vehicle == vehicle.name], Rates.of(vehicles)[n]
        spans = own.groupby(["block", "block_id"]).agg(start=("start", "min"), end=("end", "max"))
        out_at_once, _ = most_at_once(spans.start.to_numpy(), spans.end.to_numpy())
        cost -= float(rates.bus() * (own.block.nunique() - out_at_once) + move_costs(own[own.between], rates).sum())
    return cost


def _within_fleet(network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame) -> pd.DataFrame:
    """One day type's trips, with other types on some blocks if more of one were assumed than are available."""
    try:
        moves = price_today(network, vehicles, today, limited=True).trips
    except NoFeasiblePlan:
        return today
    return today.assign(todays_vehicle=today.source_trip_id.map(moves.set_index("trip_id").vehicle))


def _counted_line(problem: PlanningProblem, named: NamedLine) -> CountedLine:
    """Its `todays_vehicle` is yet to be found, from the loads."""
    line, evidence, rules = named.line, problem.evidence[named.name], problem.rules(named.route_id, named.kind)
    own = LineProblem(
        line,
        estimate_demand(line, evidence.sample, evidence.width),
        problem.vehicles,
        rules,
        pinned=problem.network.trips.pinned[named.trip_ids].to_numpy() | rules.keep[minute_of(line.departure)],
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

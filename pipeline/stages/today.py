"""Today's vehicles and today's fleet, priced by the same rules as the plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.blocking.pricing import result_of
from engines.blocking.problem import BlockingResult, NoFeasiblePlan
from engines.blocking.solve import quick
from engines.vehicles import VehicleType
from gtfs_io.feed.schedule import Schedule
from pipeline.settings import Settings
from pipeline.stages.blocks import blocking_problem
from pipeline.stages.network import Network

UNBLOCKED_SHARE = 0.02  # with more trips than this outside blocks, the feed does not show today's fleet


def todays_runs(
    schedule: Schedule, network: Network, fleet: tuple[VehicleType, ...], loads: pd.DataFrame, seats: pd.Series
) -> pd.DataFrame:
    """Today's trips as runs, with their `expected_load` and `todays_vehicle`.

    `loads` has `day_type`, `source_trip_id` and `expected_load`; `seats` is by trip id, where the counts give it.
    Elsewhere a route is taken to run the type closest to its 90th-percentile load (the middle type if it has no
    counts), and a block the largest type among its routes. A trip needs its route's type, or its own where known.
    """
    columns = ["trip_id", "route_id", "departure", "block_id"]
    runs = pd.concat([schedule.on(day)[columns].assign(day_type=day) for day in network.day_types.index])
    runs = runs.rename(columns={"trip_id": "source_trip_id"}).merge(
        loads, how="left", on=["day_type", "source_trip_id"]
    )

    def closest(values: pd.Series, sizes: list[float]) -> pd.Series:
        nearest = np.abs(values.fillna(0).to_numpy(float)[:, None] - sizes).argmin(axis=1)
        return pd.Series(nearest, values.index).where(values.notna())

    high = runs.groupby(["day_type", "route_id"]).expected_load.transform("quantile", 0.9)
    by_load = closest(high, [vehicle.desired_load for vehicle in fleet])
    known = closest(runs.source_trip_id.map(seats), [vehicle.seats for vehicle in fleet])
    usual = known.groupby(runs.route_id).transform("median") // 1
    # One type for all of a route's uncounted days, so that a trip which runs on several keeps one id.
    needs = (
        known.fillna(usual)
        .fillna(by_load)
        .fillna(by_load.groupby(runs.route_id).transform("first"))
        .fillna(len(fleet) // 2)
    )
    block = [runs.day_type, runs.block_id, runs.source_trip_id.where(runs.block_id == "", "")]
    on_block = known.groupby(block).transform("min").fillna(needs.groupby(block).transform("min"))
    names, allowed = np.array([vehicle.name for vehicle in fleet]), network.allowed.loc[runs.route_id].to_numpy()

    def permitted(size: pd.Series) -> np.ndarray:
        """The next larger type that the route may use, or else its largest."""
        larger_by = size.to_numpy()[:, None] - np.arange(len(fleet))
        return names[np.where(allowed, np.where(larger_by >= 0, larger_by, len(fleet) - larger_by), np.inf).argmin(1)]

    return runs.drop(columns="route_id").assign(
        vehicle=permitted(np.maximum(needs, on_block)),
        todays_vehicle=permitted(on_block),
        largest_vehicle=names[0],
        status="kept",
    )


def has_blocks(runs: pd.DataFrame) -> bool:
    return bool(runs.block_id.eq("").mean() <= UNBLOCKED_SHARE)


def within_fleet(settings: Settings, network: Network, runs: pd.DataFrame) -> pd.DataFrame:
    """One day type's runs, with larger vehicles on some blocks if more small ones were assumed than are available."""
    try:
        moves = price_today(settings, network, runs, limited=True).moves.query("kind == 'trip'")
    except NoFeasiblePlan:
        return runs
    return runs.assign(todays_vehicle=runs.source_trip_id.map(moves.set_index("trip_id").vehicle))


def price_today(settings: Settings, network: Network, runs: pd.DataFrame, *, limited: bool = False) -> BlockingResult:
    """One day type as it runs today.

    Agencies give one bus several block ids, so its blocks are chained into buses; one that no bus could drive is
    first cut there. Where the feed has no blocks, the trips themselves are chained. `limited` lets larger buses
    stand in where too few of a type are available.
    """
    problem, _ = blocking_problem(settings, network, runs.assign(vehicle=runs.todays_vehicle))
    fleet = (v if limited and n else replace(v, available=None) for n, v in enumerate(problem.vehicles))
    problem = replace(problem, vehicles=tuple(fleet))
    trips = problem.trips.sort_values(["block_id", "departure", "arrival", "trip_id"])
    links = network.todays_links
    joined = links.next_trip_id[(links.day_type == runs.day_type.iloc[0]) & (links.fault == "")]
    trips["piece"] = (~trips.trip_id.isin(joined)).cumsum().astype("str")
    ends = {"from": "first", "to": "last", "departure": "first", "arrival": "last", "layover": "last"}
    kept = dict.fromkeys(trips.columns.intersection(["vehicle", "service_id", "operator"]), "first")
    forbidden = dict.fromkeys(trips.filter(like="extra_cost:") if limited else (), "max")
    pieces = trips.groupby("piece").agg(ends | kept | forbidden | {"km": "sum"}).reset_index(names="trip_id")
    pieces["largest_vehicle"] = problem.vehicles[0].name if limited else pieces.vehicle
    chained = quick(replace(problem, trips=pieces, links=None, depots=None)).moves.query("kind == 'trip'")
    chains = trips[["trip_id", "piece"]].merge(chained[["day_type", "block", "vehicle"]].assign(piece=chained.trip_id))
    return result_of(problem, chains)


def certain_cost(priced: BlockingResult, runs: pd.DataFrame, fleet: tuple[VehicleType, ...]) -> float:
    """Today's cost without what chaining its blocks added, which is a guess: the deadheads from one block to the next,
    and buses beyond the most blocks that are out at once.
    """
    cost, moves = float(priced.days.cost.iloc[0]), priced.moves
    if not has_blocks(runs):
        return cost
    block = moves.trip_id.map(runs.set_index("source_trip_id").block_id)
    moves = moves.assign(block_id=block, between=(moves.kind == "deadhead") & (block.ffill() != block.bfill()))
    for vehicle in fleet:
        own = moves[moves.vehicle == vehicle.name]
        spans = own.groupby(["block", "block_id"]).agg(start=("start", "min"), end=("end", "max"))
        starts, ends = np.sort(spans.start), np.sort(spans.end)
        out_at_once = np.searchsorted(starts, starts, "right") - np.searchsorted(ends, starts, "right")
        guessed = own[own.between]
        cost -= vehicle.cost_per_day * (own.block.nunique() - out_at_once.max(initial=0))
        cost -= (
            vehicle.cost_per_km * guessed.km.sum() + vehicle.cost_per_hour * (guessed.end - guessed.start).sum() / 3600
        )
    return cost

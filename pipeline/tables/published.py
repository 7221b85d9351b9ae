"""The release's tables, from the blocks and the ids that the new feed gave them."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem
from engines.model.energy import Batteries, charges_of, state_of_charge
from engines.planning.final_blocks import BlockedPlan
from gtfs_io.feed.schedule import Schedule
from gtfs_io.times import to_times
from gtfs_io.writing.rewrite import NewFeed

TRIP_COLUMNS = [
    "trip_id", "service_id", "route_id", "direction_id", "block_id", "status", "source_trip_id", "from", "to",
    "departure", "arrival", "layover_minutes", "km", "vehicle", "assigned_vehicle", "expected_load",
]  # fmt: skip
MOVE_COLUMNS = ["block_id", "service_id", "vehicle", "kind", "trip_id", "from", "to", "start", "end", "km"]


def with_published_ids(blocks: BlockedPlan, new_feed: NewFeed) -> pd.DataFrame:
    """The plan's trips under the new feed's ids. Each keeps its id in the blocking problem as `planned_id`."""
    ids = new_feed.planned[["trip_id", "service_id", "block_id", "feed_trip_id"]]
    return blocks.trips.assign(planned_id=blocks.trips.trip_id, **ids)


def published_trips(schedule: Schedule, blocks: BlockedPlan, new_feed: NewFeed) -> pd.DataFrame:
    """Times are seconds. A trip of several day types has its load on the busiest, and the largest of its needs."""
    rows, size = (
        with_published_ids(blocks, new_feed),
        {vehicle.name: n for n, vehicle in enumerate(blocks.problem.vehicles)},
    )
    needs = rows.vehicle.iloc[rows.vehicle.map(size).groupby(rows.trip_id).transform("idxmin")].array
    rows = rows.assign(vehicle=needs).drop_duplicates("trip_id").reset_index(drop=True)
    planned = blocks.problem.trips.set_index("trip_id").loc[rows.planned_id].reset_index(drop=True)
    trips = rows.assign(
        **planned[["route_id", "from", "to"]],
        direction_id=rows.source_trip_id.map(schedule.trips.set_index("trip_id").direction_id),
        arrival=rows.departure + planned.arrival - planned.departure,
        layover_minutes=planned.layover / 60,
        km=planned.km.round(3),
        expected_load=rows.expected_load.round(1),
    )
    return trips.sort_values(["route_id", "direction_id", "service_id", "departure", "trip_id"], ignore_index=True)[
        [*TRIP_COLUMNS, "feed_trip_id"]
    ]


def published_moves(blocks: BlockedPlan, new_feed: NewFeed, moves: pd.DataFrame) -> pd.DataFrame:
    """Every day type's moves under the published ids. An empty move has the service of the trip that it leads to."""
    ids = with_published_ids(blocks, new_feed)[["day_type", "planned_id", "trip_id", "service_id", "block_id"]]
    moves = moves.rename(columns={"trip_id": "planned_id"}).merge(ids, how="left", on=["day_type", "planned_id"])
    for column in ("service_id", "block_id"):
        following = moves.groupby(["day_type", "block"])[column].bfill()
        moves[column] = following.where(following.notna() & (moves.kind != "pull_in"), moves[column].ffill())
    return moves.assign(trip_id=moves.trip_id.fillna("")).drop(columns="planned_id")


def csv_tables(
    terminals: pd.DataFrame, blocks: BlockedPlan, trips: pd.DataFrame, moves: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """A move that several day types share is listed once, with their names."""
    moves = moves.assign(km=moves.km.round(3), day_types=moves.day_type + " ")
    moves = moves.groupby(MOVE_COLUMNS, sort=False, as_index=False).day_types.sum()
    moves = moves.assign(day_types=moves.day_types.str.strip()).sort_values(["block_id", "start", "end"], kind="stable")
    deadheads = blocks.problem.deadheads.rename(columns={"seconds": "minutes"})
    return {
        "trips.csv": _with_clock_times(trips.assign(source_trip_id=trips.feed_trip_id)[TRIP_COLUMNS]),
        "blocks.csv": _with_clock_times(moves),
        "terminals.csv": terminals,
        "deadheads.csv": _with_clock_times(deadheads.assign(minutes=deadheads.minutes / 60)),
        "vehicles.csv": pd.DataFrame(map(asdict, blocks.problem.vehicles)).drop(columns="available"),
    }


def published_charges(blocks: BlockedPlan, moves: pd.DataFrame) -> pd.DataFrame:
    """Every charge, the night's too, with its `block_id` and the `kwh` that it adds. `moves` are `published_moves`."""
    problem, bus = blocks.problem, ["day_type", "block"]
    charges, level = charges_of(moves, blocks.result.nights), state_of_charge(problem, moves)
    ends = moves.assign(
        used=Batteries.of(problem.vehicles).kwh[problem.names.get_indexer(moves.vehicle)] - level.at_end
    )
    charges = charges.merge(ends.drop_duplicates(bus, keep="last")[[*bus, "block_id", "used"]], how="left")
    charges.loc[~charges.by_night, "used"] = (level.at_end - level.at_start)[moves.kind == "charge"].to_numpy()
    return charges.assign(kwh=charges.used.round(1))[
        ["day_type", "block_id", "place", "start", "end", "kwh", "by_night"]
    ]


def battery_tables(problem: BlockingProblem, charges: pd.DataFrame, in_range: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {"charging.csv": _with_clock_times(charges), "todays_blocks_in_range.csv": in_range}
    if (chargers := problem.chargers) is not None:
        plugs = chargers.plugs.replace(np.inf, np.nan)
        tables["chargers.csv"] = chargers[["place", "kw"]].assign(plugs=plugs, connect_minutes=chargers.connect / 60)
    return tables


def _with_clock_times(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{c: to_times(table[c]) for c in ("departure", "arrival", "start", "end") if c in table})

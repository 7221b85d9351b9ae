"""The release's tables, from the blocks and the ids that the new feed gave them."""

from dataclasses import asdict

import pandas as pd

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
        moves[column] = moves[column].bfill().where(moves.kind != "pull_in", moves[column].ffill())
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


def _with_clock_times(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{c: to_times(table[c]) for c in ("departure", "arrival", "start", "end") if c in table})

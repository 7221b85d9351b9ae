"""Trips that are not planned, such as flexible ones, but that the bus of a planned trip runs before or after it."""

from typing import TypedDict

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.transfers import linked_trips
from gtfs_io.findings import Code, Finding
from gtfs_io.times import to_seconds

BUSES_NOT_COUNTED = Code(
    "buses_not_counted", "warning",
    "Some bus trips are not planned and share no bus with one that is. No figure counts their buses.",
    "Add those buses to the fleet, before and after alike.",
)  # fmt: skip

_TIMES = ("arrival_time", "departure_time", "start_pickup_drop_off_window", "end_pickup_drop_off_window")


class SharedBusRow(TypedDict):
    """An unplanned trip, and the planned trips that its bus last ran and next runs ("" for none)."""

    unplanned_trip_id: str
    before: str
    after: str
    linked: bool  # a transfer says so; otherwise today's block does
    end: int  # of the unplanned trip
    last_stop: str  # "" if it ends in a zone


_COLUMNS = {name: "str" if kind is str else kind for name, kind in SharedBusRow.__annotations__.items()}


def shared_buses(
    feed: Feed, trips: pd.DataFrame, listed: pd.DataFrame, active: dict[str, frozenset[str]]
) -> tuple[pd.DataFrame, list[Finding]]:
    """`SharedBusRow`s. `trips` are the planned ones among the bus trips that are `listed`, whose services are `active`.

    A block's id binds only bus trips, since other modes number their blocks apart. A transfer binds any trip.
    """
    links = linked_trips(feed)
    buses = listed[~listed.trip_id.isin(trips.feed_trip_id)]
    named = pd.concat([buses.trip_id, links.from_trip_id, links.to_trip_id])
    if named.isin(trips.feed_trip_id).all():
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS), []
    spans = _spans(feed, named[~named.isin(trips.feed_trip_id)])
    buses = buses.join(spans, on="trip_id", how="inner")
    rows = [
        _by_links(links, trips, spans),
        *(_by_blocks(buses, trips, day) for day in set(active.values()) if len(buses)),
    ]
    shared = pd.concat(rows).join(spans[["end", "last_stop"]], on="unplanned_trip_id").fillna("")
    shared = shared[(shared.before != "") | (shared.after != "")].astype(_COLUMNS)[list(_COLUMNS)].drop_duplicates()
    findings = []
    if len(apart := buses[~buses.trip_id.isin(shared.unplanned_trip_id)]):
        most = max(_most_blocks_out(apart[apart.service_id.isin(day)]) for day in set(active.values()))
        message = (
            f"{len(apart):,} bus trips that are not planned, such as {apart.trip_id.min()}, need up to {most:,} "
            "bus(es) at once beside those that are reported."
        )
        findings.append(BUSES_NOT_COUNTED.found(message, file="trips.txt"))
    return shared.sort_values(list(_COLUMNS), ignore_index=True), findings


def _spans(feed: Feed, trip_ids: pd.Series) -> pd.DataFrame:
    """By trip: `start`, `end` and `last_stop`, for those that take any time."""
    rows = feed.table("stop_times.txt", ("trip_id", "stop_id", "stop_sequence", *_TIMES))
    rows = rows[rows.trip_id.isin(trip_ids)]
    times = np.column_stack([to_seconds(rows[column]) for column in _TIMES])
    rows = rows.assign(start=np.fmin.reduce(times, axis=1), end=np.fmax.reduce(times, axis=1))
    rows = rows.iloc[np.argsort(pd.to_numeric(rows.stop_sequence, errors="coerce").to_numpy(), kind="stable")]
    spans = rows.groupby("trip_id").agg(start=("start", "min"), end=("end", "max"), last_stop=("stop_id", "last"))
    return spans[spans.end > spans.start]


def _by_links(links: pd.DataFrame, trips: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Links are followed through any number of unplanned trips, to the nearest departure of a planned one."""

    def reached(near: str, far: str) -> pd.DataFrame:
        steps = links[[near, far]].set_axis(["unplanned_trip_id", "feed_trip_id"], axis=1)
        steps = found = steps[steps.unplanned_trip_id.isin(spans.index)]
        onward = steps.set_axis(["feed_trip_id", "next"], axis=1)
        while True:
            further = found.merge(onward)[["unplanned_trip_id", "next"]].set_axis(steps.columns, axis=1)
            known, found = len(found), pd.concat([found, further]).drop_duplicates()
            if len(found) == known:
                return found.merge(trips[["feed_trip_id", "trip_id", "departure", "arrival"]]).join(
                    spans, on="unplanned_trip_id"
                )

    earlier, later = reached("to_trip_id", "from_trip_id"), reached("from_trip_id", "to_trip_id")
    # A flexible trip's window may open before its bus has come, and close after it has gone.
    earlier = earlier[earlier.departure <= earlier.end].assign(gap=lambda t: (t.start - t.arrival).abs())
    later = later[later.arrival >= later.start].assign(gap=lambda t: (t.departure - t.end).abs())
    before, after = (
        side.sort_values("gap", kind="stable")
        .drop_duplicates(["unplanned_trip_id", "feed_trip_id"])[["unplanned_trip_id", "trip_id"]]
        .rename(columns={"trip_id": name})
        for name, side in (("before", earlier), ("after", later))
    )
    return before.merge(after, how="outer").assign(linked=True)


def _by_blocks(buses: pd.DataFrame, trips: pd.DataFrame, services: frozenset[str]) -> pd.DataFrame:
    own = buses[buses.service_id.isin(services) & (buses.block_id != "")]
    mates = trips[trips.service_id.isin(services) & trips.block_id.isin(own.block_id)]
    day = pd.concat(
        [
            mates[["block_id", "trip_id", "departure"]],
            own[["block_id"]].assign(unplanned_trip_id=own.trip_id, departure=own.start),
        ],
        ignore_index=True,
    ).sort_values("departure", kind="stable")
    planned = day.groupby("block_id").trip_id
    day = day.assign(before=planned.ffill(), after=planned.bfill(), linked=False)
    return day.dropna(subset="unplanned_trip_id")[["unplanned_trip_id", "before", "after", "linked"]]


def _most_blocks_out(trips: pd.DataFrame) -> int:
    spans = trips.groupby(trips.block_id.where(trips.block_id != "", trips.trip_id)).agg({"start": "min", "end": "max"})
    starts = np.sort(spans.start)
    return int((np.arange(1, len(spans) + 1) - np.searchsorted(np.sort(spans.end), starts, "right")).max(initial=0))

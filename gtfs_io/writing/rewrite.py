"""Writes a plan back into the feed that it came from. Whatever was not planned comes out as it went in."""

import hashlib
import re
from dataclasses import dataclass
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.running_times import first_calls
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.trip_names import identifying_columns
from gtfs_io.findings import Finding
from gtfs_io.writing.block_changes import block_findings
from gtfs_io.writing.naming import VERSION, name_blocks, name_trips
from gtfs_io.writing.references import remap_references
from gtfs_io.writing.services import Services
from gtfs_io.writing.stale import changed_ids, stale_references
from gtfs_io.writing.stop_times import rewrite_stop_times


class WrittenTrip(TypedDict):
    """A trip of the plan on one day type."""

    day_type: str
    source_trip_id: str  # today's trip that it is, or copies
    status: str  # kept, moved or new
    departure: int
    block: int
    # The ids under which it is published, and that of the source's row in trips.txt.
    trip_id: str
    service_id: str
    block_id: str
    feed_trip_id: str


class EarlierTrip(TypedDict):
    """One of today's trips, as it is published for the dates before the plan takes effect."""

    source_trip_id: str
    trip_id: str
    block_id: str


@dataclass(frozen=True, eq=False)
class NewFeed:
    """The rewritten feed, and its `planned` and `earlier` trips under their published ids."""

    feed: Feed
    planned: Annotated[pd.DataFrame, WrittenTrip]
    earlier: Annotated[pd.DataFrame, EarlierTrip]
    findings: tuple[Finding, ...] = ()


def rewrite_feed(
    feed: Feed, schedule: Schedule, planned: pd.DataFrame, since: str = "", retimed: Schedule | None = None
) -> NewFeed:
    """Replace the schedule's trips, from the date `since` on, with the plan's.

    `planned` has the columns of `WrittenTrip` but for the ids. Its rows keep their order. `retimed` is the schedule
    with the running times that the plan's trips have, if those are new.
    """
    later = (retimed or schedule).calls.arrival - schedule.calls.arrival
    planned = planned.assign(
        block_id=planned.block.map(name_blocks(feed, schedule, planned)),
        retimed=planned.source_trip_id.isin(schedule.calls.trip_id[later != 0].unique()),
    )
    services = Services(feed, schedule)
    trips = name_trips(feed, schedule, planned, services, since)
    planned = planned.merge(trips[[*VERSION, "trip_id", "service_id", "feed_trip_id"]], on=VERSION, how="left")
    planned = planned.drop(columns="retimed")
    # The last value is for the calls of every trip that keeps its running times.
    trips["first_call"] = trips.source_trip_id.map(first_calls(schedule)).where(trips.retimed, len(later))
    trips["arrival"] += trips.source_trip_id.map(later.groupby(schedule.calls.trip_id).last()) * trips.retimed

    ordered = planned.sort_values(["day_type", "block", "departure"])
    follows = ordered.assign(next_trip_id=ordered.groupby(["day_type", "block"]).trip_id.shift(-1))
    follows = follows[["trip_id", "next_trip_id"]].dropna().drop_duplicates()
    replaced = schedule.trips.feed_trip_id
    tables, findings = remap_references(feed, replaced, trips, follows)
    findings += stale_references(feed, changed_ids(schedule, trips, since), since)
    findings += block_findings(feed, schedule, planned, since)
    tables |= services.tables()
    tables["trips.txt"] = _trip_rows(feed, replaced, trips)
    tables["stop_times.txt"] = rewrite_stop_times(feed, replaced, trips, follows, np.append(later, 0))
    if (expanded := feed.table("frequencies.txt", ("trip_id",)).trip_id.isin(replaced)).any():
        tables["frequencies.txt"] = feed.raw("frequencies.txt")[~expanded]
    written = feed.with_tables(tables)
    earlier = trips.loc[trips.dates.str[0] < since, list(EarlierTrip.__annotations__)].reset_index(drop=True)
    return NewFeed(feed if written.files == feed.files else with_version(written), planned, earlier, tuple(findings))


def _trip_rows(feed: Feed, replaced: pd.Series, trips: pd.DataFrame) -> pd.DataFrame:
    raw, old = feed.raw("trips.txt"), feed.table("trips.txt", ("trip_id", "service_id", "block_id"))
    raw = raw if "block_id" in raw else raw.assign(block_id="")
    row_of = old.reset_index(names="row").drop_duplicates("trip_id").set_index("trip_id").row
    rows = row_of[trips.feed_trip_id].to_numpy()
    new = raw.loc[rows]
    for column in old.columns:
        new[column] = new[column].where(
            old.loc[rows, column].to_numpy() == trips[column].to_numpy(), trips[column].to_numpy()
        )
    new.loc[trips.status.eq("new").to_numpy(), identifying_columns(feed)] = ""
    return pd.concat([raw[~old.trip_id.isin(replaced)], new]).sort_index(kind="stable")


def with_version(feed: Feed) -> Feed:
    """Trip planners reload a feed when its version changes, so the version follows the content."""
    info = feed.raw("feed_info.txt")
    if info.empty:
        return feed
    old = re.sub(r" ?evenload-[0-9a-f]{8}$", "", feed.table("feed_info.txt", ("feed_version",)).feed_version.iloc[0])
    digest = hashlib.sha256(info.assign(feed_version=old).to_csv().encode())
    for name, data in sorted(feed.files.items()):
        if name != "feed_info.txt":
            digest.update(name.encode() + data)
    version = f"{old} evenload-{digest.hexdigest()[:8]}".strip()
    return feed.with_tables({"feed_info.txt": info.assign(feed_version=version)})

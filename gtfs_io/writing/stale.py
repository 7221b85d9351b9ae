"""Files outside GTFS are never rewritten, so any that names a trip, block or service that changed is reported."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular import Source, Table, fold, read_tables

REFERENCES_STALE = Code(
    "references_stale", "warning",
    "A file or column outside GTFS names trips, blocks or services that the plan changed. It is published as it was.",
    "Update that file from trips.csv, whose source_trip_id gives each new trip's old id.",
)  # fmt: skip

# These follow the plan, or name a service only for its dates, which never change.
_SOUND = (
    "trips stop_times frequencies transfers attributions translations calendar calendar_dates timeframes booking_rules"
)
_CHANGE = {
    "trip": "a trip that was moved, removed or split",
    "block": "a block that no longer runs the same trips",
    "service": "a service whose trips now run under other services",
}
_ID = "(?:^{0}|{0}(?:id|ref|no|number|code|key))s?$"
_HEADER_BYTES = 4000


def changed_ids(schedule: Schedule, trips: pd.DataFrame, since: str) -> dict[str, pd.Index]:
    """Today's ids of each kind that mean something else from `since` on. `trips` are the published ones."""
    ahead = schedule.day_types.services[schedule.between(since).dates.unique()].explode()
    today, planned = schedule.trips[schedule.trips.service_id.isin(ahead)], trips[trips.planned]
    same = today.merge(planned[["trip_id", "departure"]]).query("trip_id == feed_trip_id")
    split = planned.source_trip_id[(planned.status != "new") & (planned.trip_id != planned.source_trip_id)]
    shifted = planned.source_trip_id[
        planned.service_id != planned.source_trip_id.map(today.set_index("trip_id").service_id)
    ]
    was, now = today[["block_id", "trip_id", "departure"]], planned[["block_id", "source_trip_id", "departure"]]
    work = was.merge(now.set_axis(was.columns, axis=1), how="outer", indicator="side")
    return {
        "trip": pd.Index(today.feed_trip_id[~today.trip_id.isin(same.trip_id) | today.trip_id.isin(split)]),
        "block": pd.Index(today.block_id).intersection(work.block_id[work.side != "both"]).difference([""]),
        "service": pd.Index(today.service_id[today.trip_id.isin(shifted)]),
    }


def stale_references(feed: Feed, changed: Mapping[str, pd.Index], since: str) -> list[Finding]:
    own_columns = [column for column in feed.raw("trips.txt") if "block" in fold(column) and column != "block_id"]
    trips = feed.table("trips.txt", ("block_id", *own_columns))
    findings = [
        REFERENCES_STALE.found(f"It describes {_CHANGE['block']}.", file="trips.txt", row=stale.idxmax(), column=column)
        for column in own_columns
        if (stale := trips.block_id.isin(changed["block"]) & (trips[column] != "")).any()
    ]
    for file, data in feed.files.items():
        path = PurePosixPath(file.lower())
        if path.suffix not in (".txt", ".csv", ".tsv") or file.removesuffix(".txt") in _SOUND.split():
            continue
        header = data[:_HEADER_BYTES].lstrip().partition(b"\n")[0].decode("utf-8", "ignore")
        if not any(len(changed[kind]) for heading in re.split(r"[,;\t|]", header) for kind in _kinds(heading)):
            continue
        try:
            for table in read_tables(Source(file, data), [f"{kind}_id" for kind in _CHANGE]):
                findings += _stale_columns(table, changed, since)
        except InputError:
            message = "It names trips, blocks or services, but cannot be read to check them."
            findings.append(REFERENCES_STALE.found(message, file=file))
    return findings


def _kinds(heading: str) -> list[str]:
    return [kind for kind in _CHANGE if re.search(_ID.format(kind), fold(heading))]


def _stale_columns(table: Table, changed: Mapping[str, pd.Index], since: str) -> Iterator[Finding]:
    current = np.ones(len(table), bool)
    for name in ("date", "service_date"):
        dates = table.text(name).str.replace("-", "")
        current &= ~(dates.str.fullmatch("[0-9]{8}") & (dates < since)).to_numpy()
    for heading in table.cells.columns:
        for kind in _kinds(heading):
            if (stale := table.text(heading).isin(changed[kind]) & current).any():
                message = f"{stale.sum():,} rows name {_CHANGE[kind]}; this is the first."
                yield REFERENCES_STALE.found(message, file=table.name, row=stale.idxmax(), column=heading)

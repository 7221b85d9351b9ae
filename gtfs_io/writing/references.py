"""Rows of other files that name a trip: they follow the trip to its new ids."""

import functools

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.transfers import SAME_VEHICLE
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.ids import unused_ids
from gtfs_io.writing.services import Dates

REFERENCES_REMOVED = Code(
    "references_removed", "info", "Rows that named a trip which no longer runs were removed with it.",
    "Nothing. To keep such a trip, pin it in the settings.",
)  # fmt: skip
REFERENCES_STALE = Code(
    "references_stale", "warning", "A file outside GTFS names trips that the plan changed. It is published as it was.",
    "Update that file from trips.csv, whose source_trip_id gives each new trip's old id.",
)  # fmt: skip

_REMAPPED = {"trips.txt", "stop_times.txt", "frequencies.txt", "transfers.txt", "attributions.txt"}


def remap_references(
    feed: Feed, replaced: pd.Series, trips: pd.DataFrame, follows: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The tables that change when `trips` take the place of `replaced`.

    `trips` has `trip_id`, `feed_trip_id`, `status`, `service_id` and `dates`; `follows` pairs each
    `trip_id` with its `next_trip_id`.
    """
    successors = trips.groupby("feed_trip_id").trip_id.agg(list).reindex(replaced.unique())
    successors = successors[[new != [old] for old, new in successors.items()]]
    same_trip = trips[trips.status != "new"].groupby("feed_trip_id").trip_id.agg(list).reindex(successors.index)
    tables: dict[str, pd.DataFrame] = {}
    findings = []

    def follow(file: str, column: str, new_ids: pd.Series, only: pd.Series | None = None) -> None:
        rows = tables.get(file, feed.raw(file))
        if column not in rows:
            return
        old = rows[column].str.strip()
        named = old.isin(new_ids.index) & (True if only is None else only)
        if named.any():
            ids = rows[column].astype(object).mask(named, old.astype(object).map(new_ids))
            rows = rows.assign(**{column: ids}).explode(column)
            if gone := int(rows[column].isna().sum()):
                findings.append(REFERENCES_REMOVED.found(f"{gone:,} rows named a trip that no longer runs.", file=file))
            tables[file] = rows.dropna(subset=column).astype("str")

    follow("transfers.txt", "from_trip_id", same_trip)
    follow("transfers.txt", "to_trip_id", same_trip)
    if "transfers.txt" in tables:
        tables["transfers.txt"] = _copies_that_meet(tables["transfers.txt"], trips, follows)
    follow("attributions.txt", "trip_id", successors)
    if "attribution_id" in (credits := tables.get("attributions.txt", pd.DataFrame())):
        named = credits.attribution_id != ""
        credits.loc[named, "attribution_id"] = unused_ids(credits.attribution_id[named], pd.Series([])).to_numpy()
    about = feed.table("translations.txt", ("table_name",)).table_name
    follow("translations.txt", "record_id", successors, about.isin(["trips", "stop_times"]))
    if (about == "frequencies").any():
        expanded = about.eq("frequencies").reindex(tables.get("translations.txt", about).index)
        follow("translations.txt", "record_id", pd.Series(None, successors.index, object), expanded)
    moved = trips.feed_trip_id[trips.status == "moved"].unique()
    same = same_trip.index[[new == [old] for old, new in same_trip.items()]]
    changed = successors.index.difference(same).union(pd.Index(moved))
    return tables, findings + (_stale_references(feed, changed) if len(changed) else [])


def _copies_that_meet(transfers: pd.DataFrame, trips: pd.DataFrame, follows: pd.DataFrame) -> pd.DataFrame:
    """Of the copies of one row, the best that there are: for a link, those that one bus runs in a row; else those
    whose two trips run on a common date."""
    ends = transfers.reindex(columns=["from_trip_id", "to_trip_id", "transfer_type"], fill_value="")
    service_of = dict(zip(trips.trip_id, trips.service_id, strict=True))
    dates_of: dict[str | None, Dates] = dict(zip(trips.service_id, trips.dates, strict=True))
    in_a_row = set(zip(follows.trip_id, follows.next_trip_id, strict=True))

    @functools.cache
    def share_a_date(ours: str | None, theirs: str | None) -> bool:
        return not set(dates_of.get(ours, ())).isdisjoint(dates_of.get(theirs, ()))

    merits = [
        share_a_date(service_of.get(a), service_of.get(b)) + (kind in SAME_VEHICLE and (a, b) in in_a_row)
        for a, b, kind in ends.map(str.strip).itertuples(index=False)
    ]
    merit = pd.Series(merits, transfers.index)
    return transfers[(merit == merit.groupby(level=0).transform("max")).to_numpy()]


def _stale_references(feed: Feed, changed: pd.Index) -> list[Finding]:
    """Files outside GTFS are never rewritten, so any that name a changed trip are reported."""
    findings = []
    for file, data in feed.files.items():
        if file in _REMAPPED or not file.endswith(".txt") or b"trip_id" not in data[:2000].partition(b"\n")[0]:
            continue
        try:
            table = feed.table(file)
        except InputError:
            findings.append(REFERENCES_STALE.found("It names trips, but cannot be read to check them.", file=file))
            continue
        for column in table.columns[table.columns.str.endswith("trip_id")]:
            if (stale := table[column].isin(changed)).any():
                message = f"{stale.sum():,} rows name a trip that was moved, removed or split; this is the first."
                findings.append(REFERENCES_STALE.found(message, file=file, row=stale.idxmax(), column=column))
    return findings

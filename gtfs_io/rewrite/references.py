"""Rows of other files that name a trip: they follow the trip to its new ids."""

import pandas as pd

from gtfs_io.calls import unused_ids
from gtfs_io.feed import Feed
from gtfs_io.findings import Code, Finding
from gtfs_io.rewrite.services import Dates

REFERENCES_REMOVED = Code(
    "references_removed", "info", "Rows that named a trip which no longer runs were removed with it.",
    "Nothing. To keep such a trip, pin it in the settings.",
)  # fmt: skip


def trips_in_transfers(feed: Feed) -> set[str]:
    """Trips that a transfer names. Moving one could break a promised connection."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id"))
    return {*transfers.from_trip_id, *transfers.to_trip_id} - {""}


def linked_trips(feed: Feed) -> pd.DataFrame:
    """`from_trip_id` and `to_trip_id` of the transfers that say "same vehicle"."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id", "transfer_type"))
    return transfers[transfers.transfer_type.isin(["4", "5"])].drop(columns="transfer_type").drop_duplicates()


def remap_references(
    feed: Feed, replaced: pd.Series, trips: pd.DataFrame, dates_of: dict[str, Dates]
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The tables that change when `trips` (`trip_id`, `feed_trip_id`, `status`) take the place of `replaced`."""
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
        tables["transfers.txt"] = _on_shared_dates(tables["transfers.txt"], dates_of)
    follow("attributions.txt", "trip_id", successors)
    if "attribution_id" in (credits := tables.get("attributions.txt", pd.DataFrame())):
        named = credits.attribution_id != ""
        credits.loc[named, "attribution_id"] = unused_ids(credits.attribution_id[named], pd.Series([])).to_numpy()
    about = feed.table("translations.txt", ("table_name",)).table_name
    follow("translations.txt", "record_id", successors, about.isin(["trips", "stop_times"]))
    return tables, findings


def _on_shared_dates(transfers: pd.DataFrame, dates_of: dict[str, Dates]) -> pd.DataFrame:
    """Of the copies of one row, keep those whose two trips run on a common date, if any do."""
    ends = transfers.reindex(columns=["from_trip_id", "to_trip_id"]).itertuples(index=False)
    meet = [not set(dates_of.get(a, ())).isdisjoint(dates_of.get(b, ())) for a, b in ends]
    shared = pd.Series(meet, transfers.index)
    return transfers[(shared | ~shared.groupby(level=0).transform("any")).to_numpy()]

"""Rows of other files that name a trip: they follow the trip to its new ids."""

import functools

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed, enumerated
from gtfs_io.feed.transfers import SAME_VEHICLE
from gtfs_io.feed.trip_names import identifying_columns
from gtfs_io.findings import Code, Finding
from gtfs_io.ids import unused_ids
from gtfs_io.writing.services import Dates

REFERENCES_REMOVED = Code(
    "references_removed", "info", "Rows that named a trip which no longer runs were removed with it.",
    "Nothing. To keep such a trip, pin it in the settings.",
)  # fmt: skip


def remap_references(
    feed: Feed, replaced: pd.Series, trips: pd.DataFrame, follows: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The tables that change when `trips`, as `name_trips` gives them, take the place of `replaced`.

    `follows` pairs each `trip_id` with the `next_trip_id` of its new block.
    """
    successors = trips.groupby("feed_trip_id").trip_id.agg(list).reindex(replaced.unique())
    successors = successors[[new != [old] for old, new in successors.items()]]
    same_trip = trips[trips.status != "new"].groupby("feed_trip_id").trip_id.agg(list).reindex(successors.index)
    tables: dict[str, pd.DataFrame] = {}
    removed: dict[str, int] = {}

    def follow(file: str, column: str, new_ids: pd.Series, only: pd.Series | None = None) -> None:
        """Each row is repeated for each new id, and keeps its row number."""
        rows = tables.get(file, feed.raw(file))
        if column not in rows:
            return
        old = rows[column].str.strip()
        named = old.isin(new_ids.index) & (True if only is None else only[rows.index].to_numpy())
        if named.any():
            ids = rows[column].astype(object).mask(named, old.astype(object).map(new_ids))
            rows = rows.assign(**{column: ids}).explode(column)
            removed[file] = removed.get(file, 0) + int(rows[column].isna().sum())
            tables[file] = rows.dropna(subset=column).astype("str")

    follow("transfers.txt", "from_trip_id", same_trip)
    follow("transfers.txt", "to_trip_id", same_trip)
    if "transfers.txt" in tables and len(trips):
        tables["transfers.txt"] = _copies_that_meet(tables["transfers.txt"], trips, follows)
    follow("attributions.txt", "trip_id", successors)
    translated = feed.table("translations.txt", ("table_name", "field_name"))
    if "attribution_id" in tables.get("attributions.txt", ()):
        tables["attributions.txt"], credits = _credits_renamed(feed, tables["attributions.txt"])
        follow("translations.txt", "record_id", credits, translated.table_name == "attributions")
    for table in ("trips", "stop_times"):
        if (about := translated.table_name == table).any():
            identifying = translated.field_name.isin(identifying_columns(feed, f"{table}.txt"))
            follow("translations.txt", "record_id", same_trip, about & identifying)
            follow("translations.txt", "record_id", successors, about & ~identifying)
    expanded = pd.Series(None, successors.index, object)
    follow("translations.txt", "record_id", expanded, translated.table_name == "frequencies")
    return tables, [
        REFERENCES_REMOVED.found(f"{rows:,} rows named a trip that no longer runs.", file=file)
        for file, rows in removed.items()
        if rows
    ]


def _credits_renamed(feed: Feed, credits: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The attributions with an id of its own for each copy, and the new ids of each old one that changed."""
    listed = feed.table("attributions.txt", ("attribution_id",)).attribution_id
    old = listed[credits.index].reset_index(drop=True)
    repeats = (old != "") & old.duplicated()
    new = old.mask(repeats, unused_ids(old[repeats], listed))
    heirs = new.groupby(old).agg(list).reindex(listed[listed != ""].unique())
    renamed = credits.assign(attribution_id=credits.attribution_id.mask(repeats.to_numpy(), new.to_numpy()))
    return renamed, heirs[[ids != [name] for name, ids in heirs.items()]]


def _copies_that_meet(transfers: pd.DataFrame, trips: pd.DataFrame, follows: pd.DataFrame) -> pd.DataFrame:
    """Of the copies of one row, those that say something on some date; all of them if none does."""
    ends = transfers.reindex(columns=["from_trip_id", "to_trip_id", "transfer_type"], fill_value="").map(str.strip)
    by_id = trips.set_index("trip_id")
    first, second = (by_id.reindex(ends[end]).reset_index() for end in ("from_trip_id", "to_trip_id"))
    dates_of: dict[str, Dates] = dict(zip(trips.service_id, trips.dates, strict=True))

    @functools.cache
    def meet(ours: str, theirs: str, days_later: int) -> bool:
        if ours not in dates_of or theirs not in dates_of:  # one end is not a planned trip
            return True
        dates = pd.to_datetime(list(dates_of[ours]), format="%Y%m%d") + pd.Timedelta(days=days_later)
        return bool(dates.strftime("%Y%m%d").isin(dates_of[theirs]).any())

    repeated = first.source_trip_id.notna() & (first.source_trip_id != first.feed_trip_id)
    repeated |= second.source_trip_id.notna() & (second.source_trip_id != second.feed_trip_id)
    # A second trip that has ended before the first starts is the next service day's.
    overnight = (second.arrival < first.departure) & ~repeated
    useful = pd.Series(list(map(meet, first.service_id, second.service_id, overnight.astype(int))), dtype=bool)

    # A link between frequencies joins each departure to one other: the next of its block or, with no block, in time.
    linked = (
        repeated
        & np.isin(enumerated(ends.transfer_type), SAME_VEHICLE)
        & first.planned.notna()
        & second.planned.notna()
    )
    pairs = pd.DataFrame(
        {
            "row": transfers.index,
            "a": first.from_trip_id,
            "b": second.to_trip_id,
            "gap": second.departure - first.arrival,
        }
    )
    earlier = first.planned.eq(False) | second.planned.eq(False)
    nearest = pairs[useful & linked & earlier & (pairs.gap >= 0)].sort_values("gap", kind="stable")
    nearest = nearest.drop_duplicates(["row", "a"]).drop_duplicates(["row", "b"])
    in_a_row = pd.MultiIndex.from_frame(pairs[["a", "b"]]).isin(pd.MultiIndex.from_frame(follows))
    useful &= ~linked | in_a_row | pairs.index.isin(nearest.index)
    return transfers[(useful | ~useful.groupby(pairs.row).transform("any")).to_numpy()]

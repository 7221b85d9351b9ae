"""stop_times.txt for the published trips. A value that does not change keeps its spelling."""

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.trip_names import identifying_columns
from gtfs_io.times import past_midnight, to_seconds, to_times


def rewrite_stop_times(
    feed: Feed, replaced: pd.Series, trips: pd.DataFrame, follows: pd.DataFrame, later: np.ndarray
) -> pd.DataFrame:
    """Put the rows of `trips` (`trip_id`, `feed_trip_id`, `status`, `departure`) in place of the `replaced` ids'.

    `follows` has `trip_id` and `next_trip_id` for each two trips that a block runs in a row. `later` has the seconds
    by which new running times delay a trip's calls, from its `first_call` on.
    """
    raw, rows = feed.raw("stop_times.txt"), feed.table("stop_times.txt", ("trip_id", "stop_sequence"))
    is_replaced = rows.trip_id.isin(replaced)
    rows = rows[is_replaced].astype({"stop_sequence": "int64"}).rename(columns={"trip_id": "feed_trip_id"})
    copies = (
        trips[["trip_id", "feed_trip_id", "status", "departure", "first_call"]]
        .reset_index(drop=True)
        .reset_index(names="copy")
    )
    copies = copies.merge(rows.reset_index(names="row")).sort_values(["copy", "stop_sequence"], ignore_index=True)
    new = raw.loc[copies.row].reset_index(drop=True)

    was = {column: to_seconds(new[column]) for column in ("arrival_time", "departure_time")}
    first = np.flatnonzero(copies["copy"].diff().ne(0))
    last = np.append(first[1:], len(copies)) - 1
    started = np.where(np.isnan(was["departure_time"]), was["arrival_time"], was["departure_time"])[first]
    move = copies.departure.to_numpy() - np.repeat(started, last - first + 1)
    move += later.take(copies.first_call + copies.groupby("copy").cumcount(), mode="clip")
    read = past_midnight(was["arrival_time"], was["departure_time"], copies["copy"].to_numpy())
    now = {column: seconds + move for column, seconds in zip(was, read, strict=True)}
    ids = pd.Index(copies.trip_id.iloc[first])
    ends, starts = last[ids.get_indexer(follows.trip_id)], first[ids.get_indexer(follows.next_trip_id)]
    _trim_layovers(now["arrival_time"], now["departure_time"], ends, starts)

    for column, seconds in now.items():
        new[column] = new[column].mask(np.abs(seconds - was[column]) > 0, to_times(seconds.clip(min=0)))
    new["trip_id"] = new.trip_id.where(copies.trip_id == copies.feed_trip_id, copies.trip_id)
    if (is_new := copies.status == "new").any():
        new.loc[is_new, identifying_columns(feed, "stop_times.txt")] = ""
    return pd.concat([raw[~is_replaced], new])


def _trim_layovers(arrival: np.ndarray, departure: np.ndarray, ends: np.ndarray, starts: np.ndarray) -> None:
    """Some feeds write today's layover into a trip's first or last stop. Cut it to what the new block leaves."""
    with np.errstate(invalid="ignore"):
        np.minimum.at(departure, ends, np.nan_to_num(departure[starts], nan=np.inf))
        np.maximum.at(arrival, starts, np.nan_to_num(np.fmax(departure[ends], arrival[ends]), nan=-np.inf))

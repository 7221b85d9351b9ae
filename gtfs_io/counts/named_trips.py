"""The scheduled trips that a counted trip's id may name: by `trip_id`, or by another column of trips.txt."""

import numpy as np
import pandas as pd

from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.routes import on_named_route
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.feed.trip_names import identifying_columns
from gtfs_io.ids import look_up

_LEAST_FOUND = 0.25  # of a file's trips; a column that finds fewer agrees with them by chance
_MOST_NAMESAKES = 8  # with more on one day and route, a name is no trip's own


def named_trips(trips: pd.DataFrame, index: ScheduleIndex, days: ServiceDays) -> tuple[pd.DataFrame, pd.Series]:
    """Pairs of a `count` and a `trip`, with the `column` that names it; and which counted trips the feed lists at all.

    Of several trips with one name, only those on the counted route and date are given, if there are any.
    """
    columns = ("trip_id", *identifying_columns(index.feed))
    listed = index.feed.table("trips.txt", columns)
    firsts = index.trips.feed_trip_id.drop_duplicates()
    row = np.append(firsts.index, -1)[pd.Index(firsts).get_indexer(listed.trip_id)]
    day_type = days.expected(trips.day.to_numpy(), trips.days.to_numpy())
    trips = trips[["file", "trip", "route", "routes"]].assign(day_type=day_type)
    # A name means the same on every date of a day type.
    case = trips.groupby(["file", "trip", "route", "day_type"], sort=False).ngroup().to_numpy()
    cases = trips.iloc[np.unique(case, return_index=True)[1]].reset_index(drop=True)

    parts = []
    for column in columns:
        key = pd.Series(look_up(cases.trip, listed[column], listed[column]), dtype="str")
        if column != "trip_id":
            key = key[key.notna().groupby(cases.file).transform("mean") >= _LEAST_FOUND]
        keys = pd.DataFrame({"key": listed[column], "trip": row}).drop_duplicates()
        parts.append(key.dropna().rename("key").rename_axis("case").reset_index().merge(keys).assign(column=column))
    pairs = pd.concat(parts, ignore_index=True).drop_duplicates(["case", "trip"])
    in_feed = pd.Series(np.isin(case, pairs.case), trips.index)

    pairs = pairs[pairs.trip >= 0]
    own, trip = cases.iloc[pairs.case], pairs.trip.to_numpy()
    on_route = on_named_route(own.routes, index.column("route_id", trip))
    fault = pd.Series(4 * ~on_route + 2 * ~days.runs(trip, own.day_type.to_numpy()), pairs.index)
    fault += pairs.column != "trip_id"
    pairs = pairs[fault == fault.groupby(pairs.case).transform("min")]
    pairs = pairs[pairs.groupby("case").trip.transform("size") <= _MOST_NAMESAKES]
    counts = pd.DataFrame({"count": trips.index, "case": case})
    return counts.merge(pairs)[["count", "trip", "column"]], in_feed

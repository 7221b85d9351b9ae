"""The points of a line at which riders are counted and protected: its segments, and the stops where trips end."""

import numpy as np
import pandas as pd

from gtfs_io.feed.schedule import Schedule

LINE = ["route_id", "direction"]
POINT = ["stop_id", "next_stop_id", "visit"]


def pattern_points(schedule: Schedule) -> pd.DataFrame:
    """The points that each pattern passes: `pattern`, `position`, the line, and the point.

    A segment is a stop and the next one. Arriving at a stop where some trip of the line ends is a point too, with no
    next stop. `visit` tells apart the passes of a trip that comes by twice.
    """
    models = schedule.trips.drop_duplicates("pattern")[["trip_id", "pattern", *LINE]]
    calls = schedule.calls[["trip_id", "position", "stop_id"]].merge(models, on="trip_id").drop(columns="trip_id")
    calls["next_stop_id"] = calls.groupby("pattern").stop_id.shift(-1)
    ends = calls.loc[calls.next_stop_id.isna(), [*LINE, "stop_id"]].drop_duplicates()
    arrivals = calls[calls.position > 0].merge(ends).assign(next_stop_id="")
    points = pd.concat([calls.dropna(subset="next_stop_id"), arrivals]).sort_values(
        ["pattern", "position"], kind="stable"
    )
    return points.assign(visit=points.groupby(["pattern", "stop_id", "next_stop_id"]).cumcount()).reset_index(drop=True)


def calls_for_riders(schedule: Schedule) -> pd.DataFrame:
    """Each call's `stop_id` and `time`, with its trip's id, route, `direction_id`, service and departure."""
    calls = schedule.calls[["trip_id", "stop_id"]].assign(time=schedule.times_for_riders())
    return calls.merge(schedule.trips[["trip_id", "route_id", "direction_id", "service_id", "departure"]], on="trip_id")


def passing_times(schedule: Schedule) -> pd.DataFrame:
    """Every trip at every point: the columns of `pattern_points`, with `trip_id`, `service_id` and `time`."""
    first_row = pd.Series(np.flatnonzero(schedule.calls.position == 0))
    first_row.index = pd.Index(schedule.calls.trip_id.iloc[first_row])
    trips = schedule.trips[["trip_id", "service_id", "pattern"]].assign(row=schedule.trips.trip_id.map(first_row))
    passes = trips.merge(pattern_points(schedule), on="pattern")
    return passes.assign(time=schedule.times_for_riders()[passes.pop("row") + passes.position])

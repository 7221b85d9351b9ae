"""The points of a line at which riders are counted and protected: its segments, and the stops where trips end.

Only calls that riders may use count. A stop that a bus passes without stopping is as if the trip did not list it.
"""

import numpy as np
import pandas as pd

from gtfs_io.feed.schedule import Schedule

LINE = ["route_id", "direction"]
POINT = ["stop_id", "next_stop_id", "visit", "access"]
_LINE_STOP = ["route_id", "direction_id", "stop_id"]


def pattern_points(schedule: Schedule) -> pd.DataFrame:
    """The points that each pattern passes: `pattern`, `position`, the line, and the point.

    A segment is a stop and the next one; its `access` is "no_pickup" on trips that nobody may board there. Arriving at
    a stop where some trip of the line ends is a point too, with no next stop. So is each use of a stop that some trips
    pass or serve in one way only. `visit` tells apart the passes of a trip that comes by twice.
    """
    models = schedule.trips.drop_duplicates("pattern")[["trip_id", "pattern", "direction_id", *LINE]]
    listed = schedule.calls[["trip_id", "position", "stop_id", "pickup", "drop_off"]].merge(models, on="trip_id")
    calls = listed[listed.pickup | listed.drop_off]
    calls = calls[calls.duplicated("pattern", keep=False)]
    calls = calls.assign(next_stop_id=calls.groupby("pattern").stop_id.shift(-1), access="")
    segments = calls.dropna(subset="next_stop_id")
    segments = segments.assign(access=segments.access.where(segments.pickup, "no_pickup"))
    ends = calls.loc[calls.next_stop_id.isna(), [*LINE, "stop_id"]].drop_duplicates()
    arrivals = calls[calls.duplicated("pattern")].merge(ends).assign(next_stop_id="")
    points = _with_visits(pd.concat([segments, arrivals]))

    # Trips that serve different stops take different segments, which then do not protect the stop that they share.
    restricted = listed.loc[~(listed.pickup & listed.drop_off), LINE].drop_duplicates()
    uses = _uses(calls.merge(restricted), _one_way_stops(listed))
    uses = _with_visits(uses.assign(next_stop_id="", access=uses.access.replace("", "any")))
    uses = uses[~_call_sets(uses).isin(_call_sets(points))]
    points = pd.concat([points, uses]).sort_values(["pattern", "position"], kind="stable", ignore_index=True)
    return points[["pattern", "position", *LINE, *POINT]]


def calls_for_riders(schedule: Schedule, today: Schedule | None = None) -> pd.DataFrame:
    """Each call that riders may use: `stop_id` and `time`, with its trip's id, route, `direction_id`, service and
    departure. `access` is blank.

    Where `today`'s line has a call that only picks up or only drops off, each call at that stop is there again for each
    of these that it does, with `access` "pickup" or "drop_off".
    """

    def listed(own: Schedule) -> pd.DataFrame:
        calls = own.calls[["trip_id", "stop_id", "pickup", "drop_off"]].assign(time=own.times_for_riders())
        return calls.merge(own.trips[["trip_id", "route_id", "direction_id", "service_id", "departure"]], on="trip_id")

    calls = listed(schedule)
    one_way = _one_way_stops(calls if today is None else listed(today))
    return _uses(calls[calls.pickup | calls.drop_off], one_way).drop(columns=["pickup", "drop_off"])


def passing_times(schedule: Schedule) -> pd.DataFrame:
    """Every trip at every point: the columns of `pattern_points`, with `trip_id`, `service_id` and `time`."""
    first_row = pd.Series(np.flatnonzero(schedule.calls.position == 0))
    first_row.index = pd.Index(schedule.calls.trip_id.iloc[first_row])
    trips = schedule.trips[["trip_id", "service_id", "pattern"]].assign(row=schedule.trips.trip_id.map(first_row))
    passes = trips.merge(pattern_points(schedule), on="pattern")
    return passes.assign(time=schedule.times_for_riders()[passes.pop("row") + passes.position])


def _one_way_stops(calls: pd.DataFrame) -> pd.DataFrame:
    return calls.loc[calls.pickup != calls.drop_off, _LINE_STOP].drop_duplicates()


def _uses(calls: pd.DataFrame, one_way: pd.DataFrame) -> pd.DataFrame:
    """Nobody boards at a trip's last stop, or gets off at its first."""
    uses = [calls.assign(access="")]
    if len(one_way):
        for access, end in (("pickup", "last"), ("drop_off", "first")):
            useful = calls[access] & calls.trip_id.duplicated(keep=end)
            uses.append(calls[useful].merge(one_way).assign(access=access))
    return pd.concat(uses, ignore_index=True)


def _with_visits(points: pd.DataFrame) -> pd.DataFrame:
    points = points.sort_values(["pattern", "position"], kind="stable", ignore_index=True)
    return points.assign(visit=points.groupby(["pattern", "stop_id", "next_stop_id", "access"]).cumcount())


def _call_sets(points: pd.DataFrame) -> pd.Series:
    """A hash of the calls that pass each row's point."""
    marks = pd.util.hash_pandas_object(points[["pattern", "position"]], index=False)
    return marks.groupby([points[column] for column in (*LINE, *POINT)]).transform("sum")

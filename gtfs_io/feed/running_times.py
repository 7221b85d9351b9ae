"""A schedule's running times: how they are found in another feed, and how they are replaced. Times are seconds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_io.feed.calls import interpolated
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.twins import journey_numbers


def pattern_keys(schedule: Schedule) -> pd.Series:
    """By pattern, a number for its route and its list of stops, which is the same in every feed."""
    models = schedule.trips.drop_duplicates("pattern")[["trip_id", "pattern", "route_id", "direction_id"]]
    calls = schedule.calls[["trip_id", "position", "stop_id"]].merge(models, on="trip_id")
    marks = pd.util.hash_pandas_object(calls[["route_id", "direction_id", "position", "stop_id"]], index=False)
    return pd.Series((marks.to_numpy() >> 24).astype("int64")).groupby(calls.pattern).sum()


def service_kinds(schedule: Schedule) -> pd.Series:
    """By service, the kind of the busiest day on which it runs."""
    days = schedule.day_types.explode("services").drop_duplicates("services")
    return days.set_index("services").kind


def first_calls(schedule: Schedule) -> pd.Series:
    """By trip id, the position in `schedule.calls` of its first."""
    rows = np.flatnonzero(schedule.calls.position == 0)
    return pd.Series(rows, pd.Index(schedule.calls.trip_id.iloc[rows]))


def with_running_times(schedule: Schedule, later: np.ndarray) -> Schedule:
    """With each call that many seconds `later`. A time that the feed leaves blank is interpolated again."""
    calls = schedule.calls
    arrival, departure = calls.arrival + later, calls.departure + later
    along = calls.km.diff().where(calls.position > 0, 0).cumsum().to_numpy()
    between = interpolated(along, departure.where(calls.timed).to_numpy(float))
    stays = calls.timed | ~calls.trip_id.isin(calls.trip_id[later != 0].unique())
    calls = calls.assign(
        arrival=arrival.where(stays, between).astype("int64"), departure=departure.where(stays, between).astype("int64")
    )
    trips = schedule.trips.assign(arrival=schedule.trips.trip_id.map(calls.groupby("trip_id").arrival.last()))
    return replace(schedule, trips=trips.assign(journey=journey_numbers(trips, calls)), calls=calls)


def retimed_routes(old: Schedule, new: Schedule) -> set[str]:
    """The routes of `new` with a trip whose times from stop to stop are those of no trip of `old`."""

    def marks(schedule: Schedule) -> pd.Series:
        calls = schedule.calls.assign(time=schedule.times_for_riders())
        calls = calls.assign(time=calls.time - calls.groupby("trip_id").time.transform("first"))[calls.timed]
        own = pd.util.hash_pandas_object(calls[["position", "stop_id", "time"]], index=False)
        return own.groupby(calls.trip_id).sum()

    now = marks(new)
    return set(new.trips.route_id[new.trips.trip_id.isin(now.index[~now.isin(marks(old))])])


def where_trips_start(schedule: Schedule, routes: set[str], today: Schedule) -> Schedule:
    """Without those routes' calls that depend on running times. What stays are departures from stops that no trip of
    the same direction passes on its way `today`.
    """

    def named(own: Schedule) -> tuple[pd.DataFrame, pd.MultiIndex]:
        calls = own.calls.join(own.trips.set_index("trip_id")[["route_id", "direction_id"]], on="trip_id")
        return calls, pd.MultiIndex.from_frame(calls[["route_id", "direction_id", "stop_id"]])

    if not routes:
        return schedule
    (calls, stops), (todays, todays_stops) = named(schedule), named(today)
    passed = todays_stops[(todays.position > 0) & (todays.position.shift(-1, fill_value=0) > 0)]
    kept = ~calls.route_id.isin(routes) | ((calls.position == 0) & ~stops.isin(passed))
    starts = schedule.calls.assign(arrival=calls.arrival.where(calls.position > 0, calls.departure))
    return replace(schedule, calls=starts[kept].reset_index(drop=True))

"""Counts, restated against new running times. Times are seconds."""

import pandas as pd

from gtfs_io.counts import Counts
from gtfs_io.feed.points import LINE
from gtfs_io.feed.schedule import Schedule
from pipeline.tables.timed_patterns import keyed_trips, nearest


def overruns_against(schedule: Schedule, counts: Counts) -> pd.DataFrame:
    """The counts' `OverrunRow`s, less the time that `schedule` has added to their trips since they were counted."""
    clocked = counts.clocked.trips.set_index("count_id")
    added = (nearest(clocked, keyed_trips(schedule), "running") / clocked.running.clip(lower=1) - 1).fillna(0)
    overruns = counts.overruns
    return overruns.assign(overrun=overruns.overrun - overruns.stretch * overruns.count_id.map(added).fillna(0))


def observations_on(retimed: Schedule, schedule: Schedule, observations: pd.DataFrame) -> pd.DataFrame:
    """With each `time` moved as far as the nearest call of `schedule` has moved, so that trips keep their riders."""
    if observations.empty:
        return observations
    time = schedule.times_for_riders().astype(float)
    calls = schedule.calls[["trip_id", "stop_id"]].assign(time=time, later=retimed.times_for_riders() - time)
    calls = calls.merge(schedule.trips[["trip_id", "service_id", *LINE]])
    kinds = schedule.day_types[["services", "kind"]].explode("services").drop_duplicates().astype("str")
    calls = calls.merge(kinds, left_on="service_id", right_on="services").sort_values("time", kind="stable")
    by = [*LINE, "kind", "stop_id"]
    rows = observations[[*by, "time"]].astype(dict.fromkeys(by, "str") | {"time": float}).sort_values("time")
    later = pd.merge_asof(rows, calls, on="time", by=by, direction="nearest").later.fillna(0).set_axis(rows.index)
    return observations.assign(time=observations.time + later)

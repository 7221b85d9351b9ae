"""Checks, from two schedules alone, that the new one strands no rider of the old."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from gtfs_io.feed.schedule import Schedule
from gtfs_io.times import clock

LONG_BREAK, BREAK_EDGE = 7200, 1800

# The policy headway, in seconds, of a route on a kind of day at each of some times.
Policy = Callable[[str, str, np.ndarray], np.ndarray]


def stranded(old: Schedule, new: Schedule, policy: Policy) -> list[str]:
    """One sentence for each route and day type that leaves riders waiting."""
    days = pd.DataFrame({"old": old.dates, "new": new.dates}).dropna(subset="old").drop_duplicates()
    before, after = _passes(old), _passes(new)
    faults: list[str] = []
    for date, was, now in days.itertuples():
        ran = before[before.service_id.isin(old.day_types.services[was])]
        runs = after[after.service_id.isin(new.day_types.services.get(now, []))]
        marks = ran.groupby("route_id").mark.sum(), runs.groupby("route_id").mark.sum()
        changed = marks[0].index[marks[0] != marks[1].reindex(marks[0].index, fill_value=0)]
        times_now = _by_stop(runs, changed)
        by_route: dict[str, str] = {}
        for key, times in _by_stop(ran, changed).items():
            route, _, stop = key
            kept = times_now.get(key, np.array([]))
            for fault in _faults(times, kept, policy(route, old.day_types.kind[was], kept)):
                by_route.setdefault(route, f"On {date}, route {route} at stop {stop} {fault}.")
        faults += by_route.values()
    return faults


def _passes(schedule: Schedule) -> pd.DataFrame:
    calls = schedule.calls[["trip_id", "stop_id"]].assign(time=schedule.times_for_riders())[schedule.calls.timed]
    passes = calls.merge(schedule.trips[["trip_id", "route_id", "direction_id", "service_id"]], on="trip_id")
    mark = pd.util.hash_pandas_object(passes[["direction_id", "stop_id", "time"]], index=False)
    return passes.assign(mark=(mark.to_numpy() >> 24).astype("int64")).sort_values("time")


def _by_stop(passes: pd.DataFrame, routes: pd.Index) -> dict[tuple[str, str, str], np.ndarray]:
    passes = passes[passes.route_id.isin(routes)]
    times = passes.time.to_numpy()
    return {key: times[rows] for key, rows in passes.groupby(["route_id", "direction_id", "stop_id"]).indices.items()}


def _faults(was: np.ndarray, now: np.ndarray, policy: np.ndarray) -> Iterator[str]:
    if not len(now):
        yield "is no longer served"
        return
    if now[0] > was[0]:
        yield f"has its first bus at {clock(now[0])}, and today at {clock(was[0])}"
    if now[-1] < was[-1]:
        yield f"has its last bus at {clock(now[-1])}, and today at {clock(was[-1])}"
    gaps = np.diff(was)
    for n in np.flatnonzero(np.diff(now) > policy[:-1]):
        if now[n + 1] - now[n] > gaps[(was[:-1] < now[n + 1]) & (was[1:] > now[n])].max(initial=0):
            yield f"has no bus from {clock(now[n])} to {clock(now[n + 1])}"
    for n in np.flatnonzero(gaps > LONG_BREAK):
        if ((now > was[n] + BREAK_EDGE) & (now < was[n + 1] - BREAK_EDGE)).any():
            yield f"is served in today's break from {clock(was[n])} to {clock(was[n + 1])}"

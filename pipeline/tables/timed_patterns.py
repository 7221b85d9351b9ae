"""The schedule's patterns with their clocked trips, in the form that the engines take; and new times back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.demand.times.holding import unheld_arrivals
from engines.demand.times.overtaking import without_overtaking
from engines.demand.times.pattern import TimedPattern
from engines.demand.times.punctuality import punctuality
from gtfs_io.counts.passings import ClockedTrips
from gtfs_io.feed.points import LINE
from gtfs_io.feed.running_times import first_calls, pattern_keys, service_kinds, with_running_times
from gtfs_io.feed.schedule import Schedule

KEY = ["pattern_key", "kind"]


@dataclass(frozen=True, eq=False)
class NamedPattern:
    """`calls` has the position in the schedule's calls of each cell of `times.today`. `counted` has a row for each
    counted trip, with the timepoints at which it was `early`, `on_time` and `late`.
    """

    route_id: str
    direction: str
    kind: str
    calls: np.ndarray
    counted: pd.DataFrame
    times: TimedPattern


def keyed_trips(schedule: Schedule) -> pd.DataFrame:
    """The trips, earliest first, with their `pattern_key`, `kind` of day, `running` time and `first_call`."""
    trips = schedule.trips
    return trips.assign(
        pattern_key=trips.pattern.map(pattern_keys(schedule)),
        kind=trips.service_id.map(service_kinds(schedule)).astype("str"),
        running=trips.arrival - trips.departure,
        first_call=trips.trip_id.map(first_calls(schedule)),
    ).sort_values(["departure", "trip_id"], ignore_index=True)


def nearest(wanted: pd.DataFrame, trips: pd.DataFrame, column: str) -> np.ndarray:
    """That column of the nearest of the keyed `trips` with the same pattern, and if there is one the same kind of day.

    `wanted` has `KEY` and `departure`. The result is NaN for a pattern that `trips` do not have.
    """
    rows = wanted[[*KEY, "departure"]].assign(row=range(len(wanted))).sort_values("departure")
    rows, found = rows.astype({"departure": "int64", "kind": "str"}), np.full(len(wanted), np.nan)
    for by in (KEY[:1], KEY):
        near = pd.merge_asof(rows, trips[[*by, "departure", column]], on="departure", by=by, direction="nearest")
        found[near.row] = near[column].fillna(pd.Series(found[near.row]))
    return found


def timed_patterns(
    schedule: Schedule, agency: Schedule, clocked: ClockedTrips, trip_ids: pd.Index
) -> list[NamedPattern]:
    """The patterns of those trips of `schedule` that riders may use. `agency` is the agency's own timetable."""
    trips = keyed_trips(schedule)
    originals = trips if agency is schedule else keyed_trips(agency)
    trips["original"] = trips.first_call if agency is schedule else nearest(trips, originals, "first_call")
    trips = trips[trips.trip_id.isin(trip_ids) & ~trips.closed & trips.original.notna()]
    trips = trips.assign(line=trips.groupby([*LINE, "kind"]).ngroup())

    passings, counted = clocked.passings, clocked.trips
    key = passings.count_id.map(counted.set_index("count_id").pattern_key)
    passings = passings.assign(site=passings.groupby([key, "position"]).ngroup())
    arrived, position = unheld_arrivals(passings), passings.position.to_numpy()
    counted = counted.assign(original=nearest(counted, originals, "first_call")).dropna(subset="original")
    counted = counted.join(punctuality(passings), on="count_id").fillna(0)
    counts_of, rows_of = counted.groupby(KEY).indices, passings.groupby("count_id").indices

    stops = schedule.calls.groupby("trip_id", sort=False).size()
    today, original, dwell = _offsets(schedule), _offsets(agency), _dwell(schedule)
    timepoint, patterns = schedule.calls.timepoint.to_numpy(), []
    for name, own in trips.groupby(KEY):
        first, seen = own.iloc[0], counted.iloc[counts_of.get(name, [])]
        along = np.arange(stops[first.trip_id])
        calls, observed = own.first_call.to_numpy()[:, None] + along, np.full((len(seen), len(along)), np.nan)
        for n, count in enumerate(seen.count_id):
            observed[n, position[rows_of[count]]] = arrived[rows_of[count]]
        times = TimedPattern(
            line=int(first.line),
            is_timepoint=timepoint[calls].mean(axis=0) >= 0.5,
            departure=own.departure.to_numpy(),
            today=today[calls],
            dwell=dwell[calls],
            agency=original[own.original.to_numpy(int)[:, None] + along],
            date=seen.service_date.to_numpy(object),
            counted_departure=seen.departure.to_numpy(),
            observed=observed,
            expected=original[seen.original.to_numpy(int)[:, None] + along],
        )
        patterns.append(NamedPattern(first.route_id, first.direction, first.kind, calls, seen, times))
    return patterns


def retimed_schedule(
    schedule: Schedule, patterns: Sequence[NamedPattern], arrivals: Sequence[np.ndarray], room: pd.Series
) -> Schedule:
    """With each pattern's new `arrivals`. `room` has, by trip id, the most seconds that some trips may gain."""
    calls, dwell = schedule.calls, _dwell(schedule)
    starts = calls.position.to_numpy() == 0
    today = np.where(starts, calls.departure, calls.arrival)
    new, included = today.copy(), np.zeros(len(calls), bool)
    for pattern, own in zip(patterns, arrivals, strict=True):
        new[pattern.calls] += own - pattern.times.today
        included[pattern.calls] = True
    latest = today + calls.trip_id.map(room).astype(float).fillna(2**30).to_numpy("int64")
    trips = schedule.trips.set_index("trip_id").loc[calls.trip_id[starts], [*LINE, "service_id"]]
    trip, stop = starts.cumsum() - 1, pd.factorize(calls.stop_id)[0]
    line = trips.groupby(LINE).ngroup().to_numpy()[trip]
    hop = np.where(starts, -1, pd.factorize(stop * (stop.max() + 1) + np.roll(stop, 1))[0])
    days = [trips.service_id.isin(services).to_numpy()[trip] & included for services in schedule.day_types.services]
    for rows in pd.Series(line).groupby(line).indices.values():
        on_days = {own.tobytes(): own for day in days if len(own := rows[day[rows]])}.values()
        before = today[rows]
        # A trip that is held back on one day may pass another on the next.
        while (new[rows] != before).any():
            before = new[rows]
            for own in on_days:
                new[own] = without_overtaking(hop[own], today[own], new[own], dwell[own], latest[own])
    return with_running_times(schedule, new - today)


def _offsets(schedule: Schedule) -> np.ndarray:
    """By call, the seconds from its trip's departure to its arrival."""
    calls = schedule.calls
    position = calls.position.to_numpy()
    return (calls.arrival.to_numpy() - calls.departure.to_numpy()[np.arange(len(calls)) - position]) * (position > 0)


def _dwell(schedule: Schedule) -> np.ndarray:
    calls = schedule.calls
    return ((calls.departure - calls.arrival).clip(lower=0) * (calls.position > 0)).to_numpy()

"""What differs between two schedules, as riders and schedulers see it. Ids play no part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gtfs_io.feed.points import calls_for_riders
from gtfs_io.feed.schedule import Schedule

FARTHEST_MOVE = 20 * 60  # a trip that leaves further than this from any old one is a new trip
_CALL = ["position", "stop_id", "pickup", "drop_off"]


@dataclass(frozen=True, eq=False)
class DayChange:
    """The `dates` on which one old day type gives way to one new.

    `old` and `new` are the trips, with `same` (the other side has it to the second), `stops` (a hash of its route,
    direction and stops) and `block` (a hash of its block's trips).
    """

    dates: list[str]
    old: pd.DataFrame
    new: pd.DataFrame

    @property
    def changed_share(self) -> float:
        return max((~self.old.same).sum(), (~self.new.same).sum()) / max(len(self.old), len(self.new))

    @property
    def blocks_changed(self) -> int:
        return self.new.block[~self.new.block.isin(self.old.block)].nunique()

    def moves(self, route_id: str) -> np.ndarray:
        """By how many seconds each of the route's retimed trips leaves later."""
        gone, come = (trips[~trips.same & (trips.route_id == route_id)] for trips in (self.old, self.new))
        shift = come.departure.to_numpy() - gone.departure.to_numpy()[:, None]
        alike = (come.stops.to_numpy() == gone.stops.to_numpy()[:, None]) & (np.abs(shift) <= FARTHEST_MOVE)
        pairs = linear_sum_assignment(np.where(alike, shift**2, 2 * FARTHEST_MOVE**2))
        return shift[pairs][alike[pairs]]


def day_changes(old: Schedule, new: Schedule, since: str = "") -> Iterator[DayChange]:
    """For the dates from `since` (YYYYMMDD) on, in order of their first."""
    days = pd.DataFrame({"old": old.dates, "new": new.dates}).sort_index().fillna("")
    before, after = _marked(old), _marked(new)
    for (was, now), dates in days[days.index >= since].groupby(["old", "new"], sort=False):
        ran, runs = _on(before, old.day_types.services.get(was, [])), _on(after, new.day_types.services.get(now, []))
        yield DayChange(
            list(dates.index), ran.assign(same=ran.mark.isin(runs.mark)), runs.assign(same=runs.mark.isin(ran.mark))
        )


@dataclass(frozen=True, eq=False)
class RouteChange:
    """A route whose calls differ on `date` and others like it. `old` and `new` have `stop`, a position in `stop_ids`,
    and `time`. A stop that both directions serve is there twice, and again for each one-way use (`calls_for_riders`).
    """

    date: str
    kind: str
    route_id: str
    stop_ids: pd.Index
    old: pd.DataFrame
    new: pd.DataFrame


def route_changes(old: Schedule, new: Schedule) -> Iterator[RouteChange]:
    """For each different day on which the old schedule runs, each of its routes that riders would see changed."""

    def marked(schedule: Schedule) -> pd.DataFrame:
        calls = calls_for_riders(schedule, old)
        return calls.assign(mark=_hash(calls[["direction_id", "stop_id", "access", "time"]]))

    before, after = marked(old), marked(new)
    days = pd.DataFrame({"old": old.dates, "new": new.dates}).dropna(subset="old").drop_duplicates()
    for date, was, now in days.itertuples():
        ran = before[before.service_id.isin(old.day_types.services[was])]
        runs = after[after.service_id.isin(new.day_types.services.get(now, []))]
        marks = ran.groupby("route_id").mark.sum()
        changed = marks.index[marks != runs.groupby("route_id").mark.sum().reindex(marks.index, fill_value=0)]
        both = pd.concat(calls[calls.route_id.isin(changed)].assign(is_new=calls is runs) for calls in (ran, runs))
        for route, calls in both.groupby("route_id"):
            stop = calls.groupby(["direction_id", "stop_id", "access"]).ngroup().to_numpy()
            stop_ids = pd.Index(calls.stop_id.groupby(stop).first())
            times, is_new = calls[["time"]].assign(stop=stop), calls.is_new.to_numpy()
            yield RouteChange(date, old.day_types.kind[was], str(route), stop_ids, times[~is_new], times[is_new])


def _marked(schedule: Schedule) -> pd.DataFrame:
    calls = schedule.calls.assign(time=schedule.times_for_riders())
    trips = schedule.trips[["trip_id", "route_id", "direction", "service_id", "block_id", "departure", "arrival"]]
    line = _hash(trips[["route_id", "direction"]])
    stops, mark = (
        line + _hash(calls[columns]).groupby(calls.trip_id).sum()[trips.trip_id].to_numpy()
        for columns in (_CALL, [*_CALL, "time"])
    )
    return trips.assign(stops=stops, mark=mark)


def _on(trips: pd.DataFrame, services: list[str]) -> pd.DataFrame:
    trips = trips[trips.service_id.isin(services)]
    mark = trips.mark + trips.groupby("mark").cumcount()  # two buses may leave together
    return trips.assign(mark=mark, block=mark.groupby(trips.block_id).transform("sum"))


def _hash(table: pd.DataFrame) -> pd.Series:
    """Small enough to be added up."""
    return pd.Series((pd.util.hash_pandas_object(table, index=False).to_numpy() >> 18).astype("int64"), table.index)

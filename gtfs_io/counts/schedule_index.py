"""The schedule as arrays, for matching counts to it."""

from functools import cached_property

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.ids import look_up


class ScheduleIndex:
    """Trips are known by their row in `trips`, and stops by their row in `stops`."""

    def __init__(self, feed: Feed, schedule: Schedule) -> None:
        self.feed, self.schedule = feed, schedule
        calls = schedule.calls
        first = np.flatnonzero(calls.position == 0)
        at = pd.Index(calls.trip_id.iloc[first]).get_indexer(schedule.trips.trip_id)
        self.trips = schedule.trips.reset_index(drop=True).assign(
            first_call=first[at], stops=np.diff(first, append=len(calls))[at]
        )
        self.stops = schedule.stops.index
        self.call_stop = self.stops.get_indexer(calls.stop_id)
        self.call_time = calls.departure.to_numpy(np.float32)
        self.call_sequence = calls.stop_sequence.to_numpy()

    def column(self, name: str, trips: np.ndarray) -> np.ndarray:
        return self.trips[name].to_numpy()[trips]

    @cached_property
    def pattern_stops(self) -> pd.DataFrame:
        """For each call of each pattern: `pattern`, `route_id`, `position`, `stop`, the `visit` to that stop (from
        0), and `offset`, the seconds after the start on one of the pattern's trips."""
        examples = self.trips.drop_duplicates("pattern")
        owner, position = spread(examples.stops.to_numpy())
        call = examples.first_call.to_numpy()[owner] + position
        stops = examples[["pattern", "route_id"]].iloc[owner].reset_index(drop=True)
        offset = self.call_time[call] - examples.departure.to_numpy()[owner]
        stops = stops.assign(position=position, stop=self.call_stop[call], offset=offset)
        return stops.assign(visit=stops.groupby(["pattern", "stop"]).cumcount())

    def position_of(self, pattern: np.ndarray, stop: np.ndarray, visit: int = 0) -> np.ndarray:
        """Where each pattern makes that visit to each stop; -1 if it does not."""
        calls = self.pattern_stops[self.pattern_stops.visit == visit]
        width = len(self.stops) + 1
        at = pd.Index(calls.pattern * width + calls.stop + 1).get_indexer((pattern * width + stop + 1).ravel())
        return np.append(calls.position, -1)[at].reshape(stop.shape)

    def find_stops(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's stop, or -1. A file names stops by id, by code or by name: whichever finds more of them."""
        names, codes = rows.stop.cat.categories, rows.stop.cat.codes.to_numpy()
        listed = self.feed.table("stops.txt", ("stop_id", "stop_code", "stop_name")).drop_duplicates("stop_id")
        served = np.isin(self.stops.get_indexer(listed.stop_id), self.pattern_stops.stop)
        ways = [look_up(names, listed[column][served], listed.stop_id[served]) for column in listed]
        found = np.array([self.stops.get_indexer(ids) for ids in ways])
        file = rows.file.cat.codes.to_numpy()
        hits = [np.bincount(file, (stops >= 0)[codes]) for stops in found]
        return found[np.argmax(hits, axis=0)[file], codes]


def spread(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of those sizes laid end to end: each member's group, and its place in the group."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]

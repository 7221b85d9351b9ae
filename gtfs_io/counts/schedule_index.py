"""The schedule as arrays, for matching counts to it."""

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.geo import EARTH_RADIUS_KM

SAME_PLACE_KM = 0.15  # as far as a bus moves between the bays of a terminal with riders aboard
MOST_VISITS = 4  # of one trip to one stop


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
        self.shared_names = pd.DataFrame(columns=["name", "stop"], dtype=int)

    def column(self, name: str, trips: np.ndarray) -> np.ndarray:
        return self.trips[name].to_numpy()[trips]

    @cached_property
    def pattern_stops(self) -> pd.DataFrame:
        """For each call of each pattern: `pattern`, `route_id`, `position` and `stop`."""
        examples = self.trips.drop_duplicates("pattern")
        owner, position = spread(examples.stops.to_numpy())
        call = examples.first_call.to_numpy()[owner] + position
        stops = examples[["pattern", "route_id"]].iloc[owner].reset_index(drop=True)
        return stops.assign(position=position, stop=self.call_stop[call])

    @property
    def stop_numbers(self) -> int:
        """How many there are: one for each stop, and one for each name that several share."""
        return len(self.stops) + self.shared_names.name.nunique()

    def with_shared_names(self, members: Mapping[int, tuple[int, ...]]) -> "ScheduleIndex":
        """A copy in which each of these numbers, which follow the stops' own, stands for any of its stops."""
        index = copy.copy(self)
        pairs = [(name, stop) for name, stops in members.items() for stop in stops]
        index.shared_names = pd.DataFrame(pairs, columns=["name", "stop"], dtype=int)
        for table in ("visits", "visits_nearby"):
            vars(index).pop(table, None)
        return index

    @cached_property
    def same_place(self) -> pd.DataFrame:
        """Each `stop` with each `other` that is a bay or kerb of the same place; `station` if the feed says so."""
        stops = self.schedule.stops.reset_index(drop=True)
        placed = stops[["lat", "lon"]].dropna().query("lat != 0 or lon != 0")
        lat, lon = np.radians(placed.to_numpy().T)
        points = EARTH_RADIUS_KM * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        close = placed.index.to_numpy()[KDTree(points).query_pairs(SAME_PLACE_KM, output_type="ndarray")]
        near = pd.DataFrame(np.r_[close, close[:, ::-1]], columns=["stop", "other"]).assign(station=False)
        bays = stops.loc[stops.station != "", ["station"]].reset_index(names="stop")
        mates = bays.merge(bays.rename(columns={"stop": "other"})).query("stop != other").assign(station=True)
        return pd.concat([mates, near]).drop_duplicates(["stop", "other"], ignore_index=True)

    def at_same_place(self, stop_ids: np.ndarray, other_ids: np.ndarray) -> np.ndarray:
        stop, other = self.stops.get_indexer(stop_ids), self.stops.get_indexer(other_ids)
        pairs = self.same_place.stop * len(self.stops) + self.same_place.other
        return (stop == other) | np.isin(stop * len(self.stops) + other, pairs)

    @cached_property
    def visits(self) -> pd.DataFrame:
        """`pattern`, `position`, `stop` and `visit`, the number of calls there before it; for shared names too."""
        return self._with_shared(self.pattern_stops)

    @cached_property
    def visits_nearby(self) -> pd.DataFrame:
        """The same, where a pattern also takes in the other bays of its terminals and stations."""
        calls = self.pattern_stops
        at_end = (calls.position == 0) | (calls.position.shift(-1, fill_value=0) == 0)
        bays = calls.assign(at_end=at_end).merge(self.same_place).query("at_end or station")
        bays = bays.assign(stop=bays.other).merge(calls[["pattern", "stop"]].drop_duplicates(), "left", indicator=True)
        return self._with_shared(pd.concat([calls, bays[bays["_merge"] == "left_only"]]))

    def _with_shared(self, calls: pd.DataFrame) -> pd.DataFrame:
        calls = calls[["pattern", "position", "stop"]]
        shared = calls.merge(self.shared_names).assign(stop=lambda rows: rows["name"])[calls.columns]
        calls = pd.concat([calls, shared]).drop_duplicates().sort_values(["pattern", "position"], ignore_index=True)
        return calls.assign(visit=calls.groupby(["pattern", "stop"]).cumcount())

    def position_of(self, pattern: np.ndarray, stop: np.ndarray, visit: int = 0, *, nearby: bool = False) -> np.ndarray:
        """Where each pattern makes that visit to each stop; -1 if it does not."""
        calls = self.visits_nearby if nearby else self.visits
        calls = calls[calls.visit == visit]
        width = self.stop_numbers + 1
        at = pd.Index(calls.pattern * width + calls.stop + 1).get_indexer((pattern * width + stop + 1).ravel())
        return np.append(calls.position, -1)[at].reshape(stop.shape)


def spread(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of those sizes laid end to end: each member's group, and its place in the group."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]

"""A line (one route, one direction, one type of day) and a timetable for it. Times are seconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engines.model.headways import GATHERING, LONG_BREAK, Service


@dataclass(frozen=True, eq=False)
class Timetable:
    """Departures. Each copies the stops and running times of one of today's trips, and has a vehicle type."""

    source: np.ndarray  # position among the line's trips
    departure: np.ndarray
    vehicle: np.ndarray  # position among the vehicle types

    def __len__(self) -> int:
        return len(self.source)

    def only(self, which: np.ndarray) -> "Timetable":
        return Timetable(self.source[which], self.departure[which], self.vehicle[which])

    def plus(self, other: "Timetable") -> "Timetable":
        both = Timetable(*(np.concatenate([getattr(self, f), getattr(other, f)]) for f in self.__dataclass_fields__))
        return both.only(np.lexsort((both.source, both.departure)))


@dataclass(frozen=True, eq=False)
class Line:
    """Today's trips in order of departure, one entry each, and the points that they pass.

    A point is a stop-to-stop segment, or a stop at which some trips end. `offsets[trip, point]` is the time from the
    trip's departure until it is there, NaN if it never is.
    """

    departure: np.ndarray
    pattern: np.ndarray
    running: np.ndarray
    layover: np.ndarray
    km: np.ndarray
    origin: np.ndarray  # terminal numbers
    destination: np.ndarray
    offsets: np.ndarray
    is_segment: np.ndarray

    def __len__(self) -> int:
        return len(self.departure)

    def today(self, vehicle: np.ndarray | int = 0) -> Timetable:
        return Timetable(np.arange(len(self)), self.departure, np.broadcast_to(vehicle, len(self)).copy())

    def passing(self, timetable: Timetable) -> np.ndarray:
        """When each departure is at each point."""
        return timetable.departure[:, None] + self.offsets[timetable.source]

    @cached_property
    def todays_passes(self) -> np.ndarray:
        """Today's passing times, sorted at each point, with NaN last."""
        return np.sort(self.passing(self.today()), axis=0)

    @cached_property
    def todays_service(self) -> Service:
        point = np.indices(self.offsets.shape)[1]
        return Service.of(point.ravel(), self.todays_passes.ravel(), self.offsets.shape[1])

    @cached_property
    def repeats(self) -> np.ndarray:
        """Which trips are twins of an earlier one: the same stops at the same times."""
        rows = np.nan_to_num(np.c_[self.pattern, self.departure, self.offsets], nan=-1)
        return pd.Index([row.tobytes() for row in rows], dtype=object).duplicated()

    @cached_property
    def patterns(self) -> np.ndarray:
        """Commonest first."""
        names, trips = np.unique(self.pattern, return_counts=True)
        return names[np.argsort(-trips, kind="stable")]

    def nearest(self, pattern: int, departure: np.ndarray) -> np.ndarray:
        """Today's trip of that pattern that leaves closest to each departure; of two, the earlier."""
        own = np.flatnonzero(self.pattern == pattern)
        return own[np.searchsorted((self.departure[own][1:] + self.departure[own][:-1]) / 2, departure)]

    def is_todays(self, timetable: Timetable) -> bool:
        same_size = len(timetable) == len(self)
        return same_size and bool((timetable.departure == self.departure[timetable.source]).all())


@dataclass(frozen=True, eq=False)
class NamedLine:
    """A line with its ids: one route and direction, on the day types of one kind on which it runs the same trips.

    `trip_ids` and `points` name the rows and columns of `line.offsets`. `positions[trip, point]` is the stop's place in
    the trip, or -1.
    """

    route_id: str
    direction: str
    kind: str
    day_types: tuple[str, ...]
    trip_ids: pd.Index
    points: pd.MultiIndex
    positions: np.ndarray
    line: Line

    @property
    def name(self) -> str:
        return f"{self.route_id} {self.direction} {self.day_types[0]}"


def gathering_times(passes: np.ndarray) -> np.ndarray:
    """For how long riders gather before each bus, given passing times that are sorted at each point."""
    gaps = np.diff(passes, axis=0, prepend=np.nan, append=np.nan)
    seconds = np.where(gaps[:-1] <= LONG_BREAK, gaps[:-1], np.fmin(gaps[1:], GATHERING))
    return np.where(np.isnan(passes), np.nan, seconds)


def unsorted(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Put values that were sorted at each point, by `order`, back in the order of the trips."""
    restored = np.empty_like(values)
    np.put_along_axis(restored, order, values, axis=0)
    return restored

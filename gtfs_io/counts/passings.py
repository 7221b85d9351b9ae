"""When counted buses really passed their stops, in a form that outlives the feed that they were matched to."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from gtfs_io.counts.overruns import LARGEST_OVERRUN, from_clocks, with_sound_times
from gtfs_io.counts.profiles import Profiles
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.feed.running_times import pattern_keys, service_kinds
from gtfs_io.tabular.moments import DAY

LEAST_TIMED = 0.25  # of the running time; a shorter stretch says too little about the trip
_SLACK = 600  # seconds; a short trip can take twice its time with no clock being wrong


class ClockedTripRow(TypedDict):
    """A counted trip whose observed times can be believed. Its own times are those of the feed of its date."""

    count_id: int
    service_date: str  # YYYYMMDD; "" if undated
    kind: str  # of day
    pattern_key: int  # the same in every feed
    departure: int
    running: int


class PassingRow(TypedDict):
    """A clocked trip at a stop, in order. Times are seconds after the trip's scheduled departure.

    A counter's times include the layover. So the first stop has only a leaving, and the last only an arrival, if the
    counter tells the two apart there.
    """

    count_id: int
    position: int
    timepoint: bool
    due: int  # to arrive
    due_out: int
    arrived: float | None
    left: float | None


@dataclass(frozen=True, eq=False)
class ClockedTrips:
    trips: Annotated[pd.DataFrame, ClockedTripRow]
    passings: Annotated[pd.DataFrame, PassingRow]

    @classmethod
    def none(cls) -> "ClockedTrips":
        trips, passings = (
            pd.DataFrame(
                {name: pd.Series(dtype=_DTYPES.get(kind, float)) for name, kind in row.__annotations__.items()}
            )
            for row in (ClockedTripRow, PassingRow)
        )
        return cls(trips, passings)

    def only(self, wanted: pd.Series) -> "ClockedTrips":
        trips = self.trips[wanted].reset_index(drop=True)
        return ClockedTrips(trips, self.passings[self.passings.count_id.isin(trips.count_id)].reset_index(drop=True))


_DTYPES: dict[type, object] = {str: "str", int: "int64", bool: bool}


def measure_passings(profiles: Profiles, trips: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    """`PassingRow`s of those of the profiles' `trips` that have believable times."""
    scheduled, owner, calls = trips.scheduled.to_numpy(), profiles.owner, index.schedule.calls
    call = index.column("first_call", scheduled)[owner] + profiles.position
    departure = index.column("departure", scheduled)
    running = index.column("arrival", scheduled) - departure
    due, due_out = (calls[column].to_numpy()[call] - departure[owner] for column in ("arrival", "departure"))
    arrived, left = (
        (times - departure[owner] - due + DAY / 2) % DAY - DAY / 2 + due for times in (profiles.arrived, profiles.left)
    )
    arrived[profiles.last[np.isnan(left[profiles.last])]] = np.nan
    arrived[profiles.first], left[profiles.last] = np.nan, np.nan
    late = np.where(np.isnan(arrived), left - due_out, arrived - due)
    seen = np.isfinite(late)
    stretch = profiles.most(np.where(seen, due, np.nan)) - profiles.least(np.where(seen, due_out, np.nan))
    steady = profiles.most(late) - profiles.least(late) <= np.maximum(LARGEST_OVERRUN * running, _SLACK)
    good = (stretch >= np.maximum(LEAST_TIMED * running, 1)) & steady & from_clocks(profiles, trips, late)
    rows = {
        "count_id": profiles.count_id[owner],
        "position": profiles.position.astype("int32"),
        "timepoint": calls.timepoint.to_numpy()[call],
        "due": due.astype("int32"),
        "due_out": due_out.astype("int32"),
        "arrived": arrived.astype("float32"),
        "left": left.astype("float32"),
    }
    return pd.DataFrame(rows)[seen & good[owner]]


def clocked_trips(passings: pd.DataFrame, trips: pd.DataFrame, index: ScheduleIndex) -> ClockedTrips:
    """Of the counted `trips`. A trip's kind of day is that of its date in the feed, or else that of its service."""
    if passings.empty:
        return ClockedTrips.none()
    schedule, timed = index.schedule, with_sound_times(trips[trips.index.isin(passings.count_id)])
    own = index.trips.iloc[timed.scheduled].set_axis(timed.index)
    kind = timed.service_date.astype("str").map(schedule.dates.map(schedule.day_types.kind)).astype(object)
    rows = {
        "service_date": timed.service_date.astype("str"),
        "kind": kind.fillna(own.service_id.map(service_kinds(schedule))).astype("str"),
        "pattern_key": own.pattern.map(pattern_keys(schedule)).astype("int64"),
        "departure": own.departure,
        "running": own.arrival - own.departure,
    }
    found = pd.DataFrame(rows).rename_axis("count_id").reset_index()
    return ClockedTrips(found, passings[passings.count_id.isin(found.count_id)].reset_index(drop=True))

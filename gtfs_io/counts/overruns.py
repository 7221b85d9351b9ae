"""By how much counted trips took longer than their schedule, where counts have observed times."""

from typing import TypedDict

import numpy as np
import pandas as pd

from gtfs_io.counts.profiles import Profiles
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.tabular.moments import DAY

LEAST_STRETCH = 0.6  # of the running time
LARGEST_OVERRUN = 0.75  # of the running time, either way; beyond it, a clock or a match is wrong
_ON_THE_SECOND = 0.98  # no street lets this share of a file's times agree with the timetable


class OverrunRow(TypedDict):
    """A counted trip's observed running time less its scheduled one, from its second counted stop to its last but one.

    The ends are left out because a counter's times there include the layover.
    """

    count_id: int
    service_date: str  # YYYYMMDD; "" if undated
    trip_id: str  # in the feed of that date; the next three place it in any other
    route_id: str
    direction: str
    departure: int
    overrun: float  # seconds
    stretch: float  # the scheduled seconds between those two stops


COLUMNS = {name: "str" if kind is str else kind for name, kind in OverrunRow.__annotations__.items()}


def measure_overruns(profiles: Profiles, trips: pd.DataFrame, index: ScheduleIndex) -> dict[str, np.ndarray]:
    """The `overrun` and `stretch` of each of the profiles' `trips`. The overrun is NaN where its times do not tell."""
    scheduled = trips.scheduled.to_numpy()
    call = index.column("first_call", scheduled)[profiles.owner] + profiles.position
    arrives = np.isfinite(profiles.arrived)
    due = np.where(arrives, index.schedule.calls.arrival.to_numpy()[call], index.call_time[call])
    late = np.where(arrives, profiles.arrived, profiles.left) - due
    seen = np.flatnonzero(np.isfinite(late))
    timed = np.bincount(profiles.owner[seen], minlength=len(trips))
    if not len(seen):
        return dict.fromkeys(["overrun", "stretch"], np.full(len(trips), np.nan))
    end = np.cumsum(timed)
    second, last_but_one = (seen[at.clip(0, len(seen) - 1)] for at in (end - timed + 1, end - 2))
    overrun = (late[last_but_one] - late[second] + DAY / 2) % DAY - DAY / 2
    running = index.column("arrival", scheduled) - index.column("departure", scheduled)
    stretch = due[last_but_one] - due[second]
    whole = (timed >= 4) & (stretch >= LEAST_STRETCH * running)
    believable = whole & from_clocks(profiles, trips, late) & (np.abs(overrun) <= LARGEST_OVERRUN * running)
    return {"overrun": np.where(believable, overrun, np.nan), "stretch": stretch}


def from_clocks(profiles: Profiles, trips: pd.DataFrame, late: np.ndarray) -> np.ndarray:
    """By trip, whether its file's times were observed: some exports repeat the timetable, and do not say so."""
    file = pd.factorize(trips.file)[0]
    agreeing, timed = (np.bincount(file, profiles.total(calls)) for calls in (late % DAY == 0, np.isfinite(late)))
    return (agreeing < _ON_THE_SECOND * timed)[file]


def with_sound_times(trips: pd.DataFrame) -> pd.DataFrame:
    """A counted trip's times are good even if its loads are not."""
    return trips[~trips.reason.isin(["counted_twice", "odd_day"])]


def overrun_table(trips: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    """`OverrunRow`s of the trips that have an `overrun`."""
    timed = with_sound_times(trips[trips.overrun.notna()])
    named = index.trips[["trip_id", "route_id", "direction", "departure"]].iloc[timed.scheduled].set_axis(timed.index)
    return timed[["service_date", "overrun", "stretch"]].join(named).reset_index()[list(COLUMNS)].astype(COLUMNS)

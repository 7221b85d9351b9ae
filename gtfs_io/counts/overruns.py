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


COLUMNS = {name: "str" if kind is str else kind for name, kind in OverrunRow.__annotations__.items()}


def measure_overruns(profiles: Profiles, trips: pd.DataFrame, index: ScheduleIndex) -> np.ndarray:
    """Seconds for each of the profiles' `trips`; NaN where its times do not tell."""
    scheduled = trips.scheduled.to_numpy()
    call = index.column("first_call", scheduled)[profiles.owner] + profiles.position
    arrives = np.isfinite(profiles.arrived)
    due = np.where(arrives, index.schedule.calls.arrival.to_numpy()[call], index.call_time[call])
    late = np.where(arrives, profiles.arrived, profiles.left) - due
    seen = np.flatnonzero(np.isfinite(late))
    timed = np.bincount(profiles.owner[seen], minlength=len(trips))
    if not len(seen):
        return np.full(len(trips), np.nan)
    end = np.cumsum(timed)
    second, last_but_one = (seen[at.clip(0, len(seen) - 1)] for at in (end - timed + 1, end - 2))
    overrun = (late[last_but_one] - late[second] + DAY / 2) % DAY - DAY / 2
    running = index.column("arrival", scheduled) - index.column("departure", scheduled)
    whole = (timed >= 4) & (due[last_but_one] - due[second] >= LEAST_STRETCH * running)

    # Some exports repeat the timetable under a heading that does not say so.
    file = pd.factorize(trips.file)[0]
    agreeing = np.bincount(file, profiles.total(late % DAY == 0))
    observed = (agreeing < _ON_THE_SECOND * np.bincount(file, timed))[file]
    return np.where(whole & observed & (np.abs(overrun) <= LARGEST_OVERRUN * running), overrun, np.nan)


def overrun_table(trips: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    """`OverrunRow`s of the trips that have an `overrun`. A trip's times are good even if its loads are not."""
    timed = trips[trips.overrun.notna() & ~trips.reason.isin(["counted_twice", "odd_day"])]
    named = index.trips[["trip_id", "route_id", "direction", "departure"]].iloc[timed.scheduled].set_axis(timed.index)
    return timed[["service_date", "overrun"]].join(named).reset_index()[list(COLUMNS)].astype(COLUMNS)

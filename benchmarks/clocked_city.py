"""The demo's synthetic city, with buses whose true running times are known and counters that record the time."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gtfs_io.feed.schedule import Schedule
from gtfs_io.times import to_times

Pace = Callable[[pd.DataFrame], np.ndarray]  # by trip or call, its mean running time over the scheduled one
BY_DATE, BY_TRIP, BY_HOP = 0.015, 0.05, 0.12  # standard deviations of the logarithm of a running time
DWELL = 15  # seconds; part of the running time


def evenly(factor: float) -> Pace:
    return lambda trips: np.full(len(trips), factor)


def rush_hours(trips: pd.DataFrame) -> np.ndarray:
    """Route 1 is slow all day, 2 from 15:00 to 19:00, and 3 has time to spare. The others are right."""
    route, evening = trips.route_id, trips.departure.between(15 * 3600, 19 * 3600, inclusive="left")
    return np.select([route == "1", (route == "2") & evening, route == "3"], [1.1, 1.2, 0.88], 1)


def clocked_counts(
    schedule: Schedule, dates: Sequence[str], pace: Pace, *, sampling: float = 0.2, holds: bool = True, seed: int = 0
) -> pd.DataFrame:
    """GTFS-ride rows for a random share of each date's trips. A bus that `holds` leaves no stop before its time."""
    random, days = np.random.default_rng(seed), []

    def noise(spread: float, size: int) -> np.ndarray:
        return random.lognormal(-(spread**2) / 2, spread, size)

    for date in dates:
        trips = schedule.on(schedule.dates[date])
        trips = trips[random.random(len(trips)) < sampling]
        slower = pd.Series(pace(trips) * noise(BY_TRIP, len(trips)) * noise(BY_DATE, 1), trips.trip_id)
        calls = schedule.calls[schedule.calls.trip_id.isin(trips.trip_id)]
        due = calls.departure.to_numpy(float)
        hop = np.diff(due, prepend=0) * calls.trip_id.map(slower).to_numpy() * noise(BY_HOP, len(calls))
        left = due + random.exponential(40, len(calls))
        arrived = left - 240
        for position in range(1, calls.position.max() + 1):
            rows = np.flatnonzero(calls.position == position)
            arrived[rows] = left[rows - 1] + hop[rows] - DWELL
            left[rows] = np.maximum(arrived[rows] + DWELL, due[rows] * holds)
        ends = calls.trip_id != calls.trip_id.shift(-1)
        times = {"service_arrival_time": arrived + DWELL * ends, "service_departure_time": left + 120 * ends}
        rows = calls[["trip_id", "stop_id", "stop_sequence"]].assign(record_use=0, load_count=20 * ~ends, load_type=1)
        days.append(rows.assign(service_date=date, **{name: to_times(at.round()) for name, at in times.items()}))
    return pd.concat(days, ignore_index=True)

"""Evenport's riders, whose true rates are known. They can ride any timetable of the city."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gtfs_io.feed.schedule import Schedule

# Riders an hour who board at one stop at midday on a weekday.
BOARDING_RATE = {"1": 38, "2": 20, "3": 13, "4": 8, "X": 16}
WEEKEND_SHARE = {"weekday": 1.0, "saturday": 0.7, "sunday": 0.45}
BELL, PUPILS = 15.2 * 3600, 32  # on weekdays, at the high school, toward the centre


def riders_until(seconds: np.ndarray, kind: str, inbound: np.ndarray) -> np.ndarray:
    """Hours' worth of midday riders who have come by each time: a broad day, and on weekdays two peaks."""
    hour = seconds / 3600
    day = 0.1 * hour + 11 * ndtr((hour - 13) / 4.6)
    morning, evening = 2.4 * ndtr((hour - 7.9) / 0.8), 2.6 * ndtr((hour - 17.2) / 1.0)
    peaks = np.where(inbound, morning + 0.5 * evening, 0.5 * morning + evening)
    return WEEKEND_SHARE[kind] * day + (kind == "weekday") * peaks


def ride(
    schedule: Schedule, date: str, rng: np.random.Generator | None = None, growth: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Every call of that date with its `boardings`, `alightings` and `load_count`: their means if there is no `rng`.

    `growth` multiplies a route's riders. Each rider takes the first bus, and leaves at any later stop alike.
    """
    day_type = schedule.dates[date]
    kind = schedule.day_types.kind[day_type]
    calls = schedule.calls.merge(schedule.on(day_type)[["trip_id", "route_id", "direction"]], on="trip_id")
    left = (calls.groupby("trip_id").position.transform("max") - calls.position).to_numpy()
    trip = pd.factorize(calls.trip_id)[0]
    # A late bus takes riders from the one behind it.
    time = calls.departure + (rng.normal(0, 60, trip.max() + 1)[trip] if rng else 0)
    boardable = calls.assign(time=time)[left > 0].sort_values("time")
    before = boardable.groupby(["route_id", "direction", "stop_id"]).time.shift().reindex(calls.index)
    before = before.where(time - before <= 7200, time - 900)

    inbound = (calls.direction == "0").to_numpy()
    rate = calls.route_id.map({route: rate * (growth or {}).get(route, 1) for route, rate in BOARDING_RATE.items()})
    mean = rate * (riders_until(time.to_numpy(), kind, inbound) - riders_until(before.to_numpy(), kind, inbound))
    mean += PUPILS * (
        (kind == "weekday") & inbound & (calls.stop_id == "high_school") & (before < BELL) & (time >= BELL)
    )
    mean = mean.to_numpy() * (left > 0)
    ons = rng.poisson(mean * rng.gamma(200, 1 / 200)) if rng else mean

    load, offs = np.zeros_like(ons), np.zeros_like(ons)
    for position in range(calls.position.max() + 1):
        rows = np.flatnonzero(calls.position == position)
        aboard, leaving = load[rows - 1] * (position > 0), 1 / (left[rows] + 1)
        offs[rows] = rng.binomial(aboard, leaving) if rng else aboard * leaving
        load[rows] = aboard - offs[rows] + ons[rows]
    return calls.assign(boardings=ons, alightings=offs, load_count=load)


def count_riders(
    schedule: Schedule,
    dates: Sequence[str],
    sampling: float = 0.4,
    seed: int = 0,
    growth: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """GTFS-ride rows for a random share of each date's trips, from counters that now and then see one off too many."""
    days = []
    for date in dates:
        rng = np.random.default_rng([seed, int(date)])
        calls = ride(schedule, date, rng, growth)
        trip = pd.factorize(calls.trip_id)[0]
        calls["alightings"] += (rng.random(len(calls)) < 0.04) & (calls.position > 0)
        days.append(calls[(rng.random(trip.max() + 1) < sampling)[trip]].assign(service_date=date))
    columns = [
        "trip_id",
        "stop_id",
        "stop_sequence",
        "record_use",
        "boardings",
        "alightings",
        "load_count",
        "load_type",
        "service_date",
    ]
    return pd.concat(days, ignore_index=True).assign(record_use=0, load_type=1)[columns]

"""Scheduled against observed running times, hour by hour and segment by segment. Times are seconds."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from engines.demand.times.pattern import TimedPattern

HOUR = 3600
BAD_DAY = 0.85  # the quantile of running times that recovery time is commonly planned for
PUNCTUALITY = ["early", "on_time", "late"]


class Punctuality(TypedDict):
    """How many times a bus was each of these at a timepoint."""

    early: int
    on_time: int
    late: int


class PatternHour(Punctuality):
    """The trips of one pattern that leave in one hour. Observed running times are without holding."""

    pattern: int  # a number for each pattern and kind of day
    route_id: str
    direction: str
    kind: str
    first_stop: str
    last_stop: str
    stops: int
    hour: int
    trips: int
    timed: int
    scheduled: float
    median: float | None
    p85: float | None
    proposed: float


class PatternSegment(TypedDict):
    """From one timepoint to the next."""

    pattern: int
    from_stop: str
    to_stop: str
    scheduled: float
    lost: float | None  # by the median bus
    timed: int


class RouteTimes(Punctuality):
    """A route that has clocked trips. The last four are of the reference day."""

    route_id: str  # the index
    timed: int
    overrun: float  # of the median trip
    change: float  # by how much the proposed times differ from today's, either way, on the mean trip
    added: float  # to all its trips together
    buses_scheduled: int  # the fewest, if it shares none
    buses_proposed: int


@dataclass(frozen=True, eq=False)
class RunningTimeTables:
    hours: Annotated[pd.DataFrame, PatternHour]
    segments: Annotated[pd.DataFrame, PatternSegment]
    routes: Annotated[pd.DataFrame, RouteTimes]


def scheduled_when_counted(pattern: TimedPattern) -> np.ndarray:
    """By counted trip, the arrivals of today's nearest trip."""
    return pattern.today[np.abs(pattern.counted_departure[:, None] - pattern.departure).argmin(axis=1)]


def by_hour(pattern: TimedPattern, new: np.ndarray) -> list[dict[str, float]]:
    """For each hour in which trips leave: their mean `scheduled` and `proposed` running times, and those `timed`."""
    hours, counted = pattern.departure // HOUR, pattern.counted_departure // HOUR
    rows, took = [], pattern.took
    for hour in np.unique(hours):
        own, seen = hours == hour, took[counted == hour]
        median, bad = np.quantile(seen, [0.5, BAD_DAY]) if len(seen) else (np.nan, np.nan)
        times = {"scheduled": pattern.today[own, -1].mean(), "median": median, "p85": bad, "proposed": new[own].mean()}
        rows.append({"hour": int(hour), "trips": int(own.sum()), "timed": len(seen), **times})
    return rows


def by_segment(pattern: TimedPattern) -> pd.DataFrame:
    """For each segment, its `scheduled` time and the median of what the buses `timed` on most of it `lost` there."""
    timed, excess = pattern.by_segment
    expected, today = (
        np.diff(grid[:, pattern.timepoints]) for grid in (pattern.expected, scheduled_when_counted(pattern))
    )
    lost = pd.DataFrame(np.where(2 * timed >= expected, expected + excess - today, np.nan))
    return pd.DataFrame({"scheduled": today.mean(axis=0), "lost": lost.median(), "timed": lost.count()})

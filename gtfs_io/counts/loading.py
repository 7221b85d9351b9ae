"""From records and one schedule to the loads that planning uses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from gtfs_io.counts import ledger, overruns
from gtfs_io.counts.capacities import trip_capacities
from gtfs_io.counts.cleaning import clean_profiles, clean_whole_trips
from gtfs_io.counts.counted import gather
from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.ledger import LedgerRow
from gtfs_io.counts.matching import match
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.overruns import OverrunRow, measure_overruns, overrun_table
from gtfs_io.counts.passings import ClockedTrips, clocked_trips, measure_passings
from gtfs_io.counts.profiles import place
from gtfs_io.counts.reading import NO_COUNTS, read_counts
from gtfs_io.counts.records import Records, recoded
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.counts.screening import screen
from gtfs_io.counts.stops import find_stops
from gtfs_io.counts.undated import per_day
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Finding, InputError
from gtfs_io.ids import look_up

_LOADS = {"count_id": int, "service_date": "str", "trip_id": "str", "position": int, "load": float, "ons": float}


class LoadRow(TypedDict):
    """A used count on one segment. Segments at an end that was not counted have no row.

    A count of only the trip's highest load is one row with position -1, and `ons` the trip's boardings.
    """

    count_id: int
    service_date: str  # YYYYMMDD; "" if undated
    trip_id: str
    position: int  # of the stop that the bus leaves
    load: float | None  # on leaving it
    ons: float | None


class CapacityRow(TypedDict):
    """A trip whose vehicle today is known."""

    trip_id: str
    seats: float | None
    standing: float | None


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts matched to a schedule and cleaned. A `count_id` is one bus on one trip on one date.

    The `ledger` has a row for each counted trip in the date window, whether or not it is used.
    """

    loads: Annotated[pd.DataFrame, LoadRow]
    ledger: Annotated[pd.DataFrame, LedgerRow]
    capacities: Annotated[pd.DataFrame, CapacityRow]
    overruns: Annotated[pd.DataFrame, OverrunRow]
    findings: tuple[Finding, ...] = ()
    clocked: ClockedTrips = field(default_factory=ClockedTrips.none)


def load_counts(paths: Sequence[str | Path], feed: Feed, schedule: Schedule, options: CountOptions) -> Counts:
    """The counts at `paths`. With no paths, those inside the feed; the tables are empty if it has none."""
    return match_counts(read_counts(paths, schedule.timezone, options, feed.files), feed, schedule, options)


def match_counts(records: Records, feed: Feed, schedule: Schedule, options: CountOptions) -> Counts:
    """Match and clean the records that lie in the date window."""
    index = ScheduleIndex(feed, schedule)
    if records.rows.empty:
        tables = (_LOADS, ledger.COLUMNS, overruns.COLUMNS)
        loads, account, times = (pd.DataFrame(columns=list(types)).astype(types) for types in tables)
        capacities, unused = trip_capacities(records.capacities, None, index)
        return Counts(loads, account, capacities, times, (*records.findings, *unused))
    counted = gather(_spelt_alike(_in_window(records.rows, options), index))
    if counted.trips.empty:
        raise InputError([NO_COUNTS.found("No row of counts names a trip or a time."), *counted.findings])
    days = ServiceDays(index)
    stop, index = find_stops(counted.rows, counted.trips.trip, index)
    trips, matching = match(counted, stop, index, days, options)
    rows, undated = per_day(trips, counted.rows, index, days, options)
    findings = [*records.findings, *counted.findings, *matching, *undated]

    loads = passings = pd.DataFrame()
    if (trips.reason == "").any():
        loads, passings, trips, screening = _cleaned(trips, rows, stop, index, options)
        findings += screening
    account = ledger.make_ledger(trips, index)
    if not account.used.any():
        raise InputError([ledger.nothing_usable(account, index), *findings])
    loads = loads[account.used.to_numpy()[loads.count_id]].sort_values("count_id", kind="stable", ignore_index=True)
    named = {name: account[name].array.take(loads.count_id) for name in ("service_date", "trip_id")}
    capacities, unused = trip_capacities(records.capacities, trips, index)
    before = trips.raw_total.sum() / max(trips.raw_loads.sum(), 1)
    return Counts(
        loads.assign(**named)[list(_LOADS)].astype(_LOADS),
        account,
        capacities,
        overrun_table(trips, index),
        (*findings, *unused, *ledger.summary(account, before, loads.load.mean())),
        clocked_trips(passings, trips, index),
    )


def _in_window(rows: pd.DataFrame, options: CountOptions) -> pd.DataFrame:
    wanted = options.in_window(rows.service_date)
    if not wanted.any():
        dates = sorted(rows.service_date.unique())
        window = f"from {options.first_date or 'the start'} until {options.last_date or 'the end'}"
        raise InputError(NO_COUNTS.found(f"The counts run from {dates[0]} to {dates[-1]}; none is {window}."))
    return rows if wanted.all() else rows[wanted]


def _spelt_alike(rows: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    """With one spelling for each of the feed's trips, so that `7` and `007` do not cut a counted trip in two."""
    ids = index.trips.feed_trip_id
    for column in ("trip", "run"):
        names = pd.Series(rows[column].cat.categories)
        meant = pd.Series(look_up(names, ids, ids))
        if meant.dropna().duplicated().any():
            rows = rows.assign(
                **{column: recoded(rows[column].array, names.groupby(meant).transform("first").fillna(names))}
            )
    return rows


def _cleaned(
    trips: pd.DataFrame, rows: pd.DataFrame, stop: np.ndarray, index: ScheduleIndex, options: CountOptions
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The matched trips' loads and passings, and the trips with their corrections and any reason to reject them."""
    matched = trips[trips.reason == ""]
    parts, passings = [], pd.DataFrame()
    if len(by_stop := matched[~matched.whole_trip]):
        profiles, moved = place(by_stop, rows, stop, index)
        passings = measure_passings(profiles, by_stop, index)
        loads, report = clean_profiles(profiles, by_stop, index, options)
        parts.append((loads, report.assign(rows_moved=moved, **measure_overruns(profiles, by_stop, index))))
    if matched.whole_trip.any():
        loads, report = clean_whole_trips(matched[matched.whole_trip], rows, options)
        parts.append((loads, report.assign(overrun=np.nan, stretch=np.nan)))
    loads, report = (pd.concat(tables) for tables in zip(*parts, strict=True))
    trips = trips.join(report.drop(columns="reason")).assign(peak=loads.groupby("count_id").load.max())
    trips.loc[report.index, "reason"] = report.reason
    reasons, findings = screen(trips[trips.reason == ""].astype({"counts_riders": bool}), index, options)
    trips.loc[reasons.index, "reason"] = reasons
    return loads, passings, trips, findings

"""TIDES: stop_visits and passenger_events, joined to trips_performed."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import read_clock, read_dates, to_dates
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import join_rows, make_rows, recoded
from gtfs_io.counts.vendor import added
from gtfs_io.tabular import Table
from gtfs_io.tabular.moments import DAY

MARKS = ("trip_id_performed", "trip_stop_sequence", "passenger_event_id", "event_type", "event_count")
_TRIP = ["service_date", "run"]
_VISIT = [*_TRIP, "visit"]


def tides_table(table: Table) -> str | None:
    """Which TIDES table it is, by its columns."""
    if table.has("event_type") and table.has("trip_stop_sequence"):
        return "passenger_events"
    if table.has("trip_id_performed"):
        return "stop_visits" if table.has("trip_stop_sequence") else "trips_performed"
    return None


class Tides:
    """The tables of one or more TIDES packages, gathered so that they can be joined."""

    def __init__(self, zone: str, options: CountOptions) -> None:
        self.zone, self.options = zone, options
        self.parts: dict[str, list[pd.DataFrame]] = {"stop_visits": [], "passenger_events": [], "trips_performed": []}

    def add(self, kind: str, table: Table) -> None:
        table.require("service_date")
        day = read_dates(table, "service_date")
        text = {"trip": "trip_id_scheduled", "run": "trip_id_performed", "vehicle": "vehicle_id", "stop": "stop_id"}
        columns: dict[str, object] = {field: _labels(table, name) for field, name in text.items()}
        read = {"stop_visits": self._visits, "passenger_events": self._events, "trips_performed": self._trips}[kind]
        rows = make_rows(table.name, table.rows, service_date=to_dates(day), **columns, **read(table, day))
        if kind != "trips_performed":
            rows["visit"] = table.numbers("trip_stop_sequence")
            rows["sequence"] = table.numbers("scheduled_stop_sequence", blank=True).astype(np.float32)
        if kind == "passenger_events":
            event = table.text("passenger_event_id") if table.has("passenger_event_id") else table.cells
            rows["event"] = pd.util.hash_pandas_object(event, index=False).to_numpy()
            rows = rows[rows.ons.notna()]
        self.parts[kind].append(rows)

    def rows(self) -> pd.DataFrame:
        """One row for each stop visit. Events count only where stop_visits has no ons or offs."""
        visits = join_rows(self.parts["stop_visits"])
        if any(map(len, self.parts["passenger_events"])):
            visits = _with_events(visits, join_rows(self.parts["passenger_events"]))
        if visits.empty:
            return visits
        visits = visits.sort_values(_VISIT, kind="stable", ignore_index=True).drop(columns="visit")
        performed = visits.groupby(_TRIP).ngroup()
        for name in ("trip", "vehicle"):
            # Visits may leave blank what events give, and a bus may be swapped on the way.
            known = visits[name].where(visits[name] != "").groupby(performed).transform("first")
            visits[name] = visits[name].where(known.isna() | (visits.run == ""), known)
        trips = join_rows(self.parts["trips_performed"]).drop_duplicates(_TRIP)
        at = pd.MultiIndex.from_frame(trips[_TRIP]).get_indexer(pd.MultiIndex.from_frame(visits[_TRIP]))
        listed = at >= 0
        # With no trips_performed to say otherwise, the performed id may well be the scheduled one.
        visits["trip"] = _either(visits.trip.array, visits.run.array, ~listed & (visits.trip == "").to_numpy())
        if listed.any():
            visits["start"] = np.where(listed, trips.start.to_numpy()[at], np.nan).astype(np.float32)
            for name in ("trip", "route", "direction", "vehicle", "void"):
                theirs = trips[name].array[at]
                visits[name] = _either(visits[name].array, theirs, listed & (theirs != ""))
        return visits

    def _visits(self, table: Table, day: np.ndarray) -> dict[str, object]:
        ons, offs = (
            added([table.numbers(f"{kind}_{door}", blank=True) for door in (1, 2)])
            for kind in ("boarding", "alighting")
        )
        due = self._first_time(table, day, ["schedule_departure_time", "schedule_arrival_time"])
        arrived, left = (self._first_time(table, day, [f"actual_{end}_time"]) for end in ("arrival", "departure"))
        time = np.where(np.isnan(due), np.where(np.isnan(left), arrived, left), due)
        load = table.numbers("departure_load", blank=True)
        return {"ons": ons, "offs": offs, "load": load, "time": time, "arrived": arrived, "left": left}

    def _events(self, table: Table, day: np.ndarray) -> dict[str, object]:
        count = np.nan_to_num(table.numbers("event_count", blank=True), nan=1)
        kind = table.text("event_type").str.lower()
        boarded, alighted = (kind.eq(f"passenger {verb}").to_numpy() for verb in ("boarded", "alighted"))
        count = np.where(boarded | alighted, count, np.nan)
        time = self._first_time(table, day, ["event_timestamp"])
        return {"ons": count * boarded, "offs": count * alighted, "time": time, "arrived": time}

    def _trips(self, table: Table, day: np.ndarray) -> dict[str, object]:
        in_service = pd.Series(_labels(table, "trip_type")).str.lower().isin(["", "in service"])
        cancelled = table.text("schedule_relationship").str.lower().isin(["canceled", "cancelled"])
        start = self._first_time(table, day, ["schedule_trip_start"])
        return {
            "route": _labels(table, "route_id"),
            "direction": _labels(table, "direction_id"),
            "start": np.where(np.abs(start) < 2 * DAY, start, np.nan),
            "void": np.select([cancelled, ~in_service], ["cancelled", "not_in_service"], ""),
        }

    def _first_time(self, table: Table, day: np.ndarray, names: list[str]) -> np.ndarray:
        seconds = np.full(len(table), np.nan)
        for name in filter(table.has, names):
            if np.isnan(seconds).any():
                later = read_clock(table, name, self.zone, self.options).on(day, self.zone)
                seconds = np.where(np.isnan(seconds), later, seconds)
        return seconds


def _labels(table: Table, name: str) -> pd.Categorical:
    cells = table.categories(name)
    return recoded(cells, cells.categories.where(~cells.categories.isin(["NA", "NaN"]), ""))


def _either(ours: pd.Categorical, theirs: pd.Categorical, take_theirs: np.ndarray) -> pd.Categorical:
    names = ours.categories.union(theirs.categories)
    codes = np.where(take_theirs, theirs.set_categories(names).codes, ours.set_categories(names).codes)
    return pd.Categorical.from_codes(codes, names)


def _with_events(visits: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    events = events.drop_duplicates(["service_date", "event"]).drop(columns="event")
    # An event need not name its performed trip; its vehicle and scheduled trip then stand for it.
    keys = [*_VISIT, "vehicle", "trip", "stop"]
    events[["ons", "offs"]] = events.groupby(keys)[["ons", "offs"]].transform("sum")
    both = join_rows([visits, events.drop_duplicates(keys)])
    is_event = np.arange(len(both)) >= len(visits)
    unnamed = (both.run == "").to_numpy()
    visit = both.groupby(_VISIT).ngroup().to_numpy()
    visited = np.isin(visit, visit[~is_event]) & ~unnamed
    totals = both.loc[is_event, ["ons", "offs"]].groupby(visit[is_event]).sum().reindex(visit).set_axis(both.index)
    both[["ons", "offs"]] = both[["ons", "offs"]].fillna(totals)
    return both[~(is_event & visited)]

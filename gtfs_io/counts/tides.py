"""TIDES: stop_visits and passenger_events, joined to trips_performed."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import read_clock, read_dates, to_dates
from gtfs_io.counts.columns import USUAL
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.performed_trips import with_performed_trips
from gtfs_io.counts.records import join_rows, make_rows, recoded
from gtfs_io.counts.unreadable import set_aside
from gtfs_io.counts.vendor import added
from gtfs_io.tabular import Table, fold
from gtfs_io.tabular.moments import DAY

MARKS = ("trip_id_performed", "trip_stop_sequence", "passenger_event_id", "event_type", "event_count")
COUNT_TABLES = ("stop_visits", "passenger_events", "trips_performed")
# The standard's other tables, each with the columns that only it has together.
_OTHER_TABLES = {
    "vehicle_locations": ["location_ping_id"],
    "fare_transactions": ["transaction_id", "fare_action"],
    "station_activities": ["time_period_start", "time_period_end", "stop_id"],
    "vehicle_train_cars": ["vehicle_id", "train_car_id"],
    "train_cars": ["train_car_id"],
    "devices": ["device_id"],
    "operators": ["operator_id"],
    "vehicles": ["vehicle_id"],
}
_KNOWN_BY_NAME = ("station_activities", "vehicle_train_cars", "train_cars", "devices", "operators", "vehicles")
_TRIP = ["service_date", "run"]
_VISIT = [*_TRIP, "turn"]
_READINGS = ("ons", "offs", "load")
_TRIP_VOID = {"canceled": "cancelled", "cancelled": "cancelled"} | dict.fromkeys(
    ("added", "unscheduled", "duplicated"), "added"
)


def tides_table(table: Table, stem: str) -> str | None:
    """Which TIDES table it is, by its columns and, where a vendor's table may have those too, by its name.

    Vehicles with seats are read like any other list of vehicles.
    """
    for kind, columns in _OTHER_TABLES.items():
        named = kind not in _KNOWN_BY_NAME or fold(stem).startswith(fold(kind))
        if named and all(map(table.has, columns)):
            return None if kind == "vehicles" and any(map(table.has, USUAL["seats"])) else kind
    if table.has("event_type") and table.has("trip_stop_sequence"):
        return "passenger_events"
    if table.has("trip_id_performed"):
        return "stop_visits" if table.has("trip_stop_sequence") else "trips_performed"
    return None


class Tides:
    """The tables of one or more TIDES packages, gathered so that they can be joined."""

    def __init__(self, zone: str, options: CountOptions) -> None:
        self.zone, self.options = zone, options
        self.parts: dict[str, list[pd.DataFrame]] = {kind: [] for kind in COUNT_TABLES}

    def add(self, kind: str, table: Table) -> None:
        table.require("service_date")
        day = read_dates(table, "service_date")
        text = {"trip": "trip_id_scheduled", "run": "trip_id_performed", "vehicle": "vehicle_id", "stop": "stop_id"}
        columns: dict[str, object] = {field: _labels(table, name) for field, name in text.items()}
        if kind != "trips_performed":
            columns["turn"] = np.nan_to_num(table.numbers("trip_stop_sequence"))
            columns["sequence"] = table.numbers("scheduled_stop_sequence", blank=True)
        read = {"stop_visits": self._visits, "passenger_events": self._events, "trips_performed": self._trips}[kind]
        columns |= read(table, day)
        rows = set_aside(make_rows(table.name, table.rows, service_date=to_dates(day), stop_by="id", **columns), table)
        if kind == "passenger_events":
            event = table.text("passenger_event_id") if table.has("passenger_event_id") else table.cells
            rows["event"] = pd.util.hash_pandas_object(event, index=False).to_numpy()
            rows = rows[rows.ons.notna()]
        self.parts[kind].append(rows)

    def rows(self) -> pd.DataFrame:
        """One row for each stop visit. Events count only where stop_visits has no ons or offs."""
        visits = join_rows(self.parts["stop_visits"])
        trips = join_rows(self.parts["trips_performed"]).drop_duplicates(_TRIP)
        if any(map(len, self.parts["passenger_events"])):
            events = join_rows(self.parts["passenger_events"]).drop_duplicates(["service_date", "event"])
            visits = _with_events(visits, with_performed_trips(events.drop(columns="event"), trips, visits))
        if visits.empty:
            return visits
        visits = visits.sort_values(_VISIT, kind="stable", ignore_index=True)
        performed = visits.groupby(_TRIP).ngroup()
        visits.loc[visits.skipped | visits.missed, list(_READINGS)] = np.nan
        # A stop that was added is a detour; a trip with no other is an extra. One with no stop served did not run.
        extra = visits.void == "added"
        void = visits.void.astype("str").mask(extra & ~extra.groupby(performed).transform("all"), "")
        visits["void"] = void.mask(visits.skipped.groupby(performed).transform("all"), "cancelled").astype("category")
        visits["turn"] = (visits.turn - extra.groupby(performed).cumsum()).astype(np.float32)
        for name in ("trip", "vehicle"):
            # Visits may leave blank what events give, and a bus may be swapped on the way.
            known = visits[name].where(visits[name] != "").groupby(performed).transform("first")
            visits[name] = visits[name].where(known.isna() | (visits.run == ""), known)
        at = pd.MultiIndex.from_frame(trips[_TRIP]).get_indexer(pd.MultiIndex.from_frame(visits[_TRIP]))
        listed = at >= 0
        # With no trips_performed to say otherwise, the performed id may well be the scheduled one.
        visits["trip"] = _either(visits.trip.array, visits.run.array, ~listed & (visits.trip == "").to_numpy())
        if listed.any():
            visits["start"] = np.where(listed, trips.start.to_numpy()[at], np.nan).astype(np.float32)
            for name in ("trip", "route", "route_by", "direction", "vehicle", "void"):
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
        relationship = table.text("schedule_relationship").str.lower().to_numpy()
        return {
            **{"ons": ons, "offs": offs, "load": load, "time": time, "arrived": arrived, "left": left},
            "skipped": relationship == "skipped",
            "missed": relationship == "missing",
            "void": np.where(relationship == "added", "added", ""),
        }

    def _events(self, table: Table, day: np.ndarray) -> dict[str, object]:
        count = np.nan_to_num(table.numbers("event_count", blank=True), nan=1)
        kind = table.text("event_type").str.lower()
        boarded, alighted = (kind.eq(f"passenger {verb}").to_numpy() for verb in ("boarded", "alighted"))
        count = np.where(boarded | alighted, count, np.nan)
        time = self._first_time(table, day, ["event_timestamp"])
        return {"ons": count * boarded, "offs": count * alighted, "time": time, "arrived": time}

    def _trips(self, table: Table, day: np.ndarray) -> dict[str, object]:
        in_service = pd.Series(_labels(table, "trip_type")).str.lower().isin(["", "in service"])
        unscheduled = table.text("schedule_relationship").str.lower().map(_TRIP_VOID).fillna("").to_numpy(str)
        start = self._first_time(table, day, ["schedule_trip_start"])
        return {
            "route": _labels(table, "route_id"),
            "direction": _labels(table, "direction_id"),
            "start": np.where(np.abs(start) < 2 * DAY, start, np.nan),
            "route_by": "id",
            "arrived": self._first_time(table, day, ["actual_trip_start", "schedule_trip_start"]),
            "left": self._first_time(table, day, ["actual_trip_end", "schedule_trip_end"]),
            "void": np.where(in_service | (unscheduled == "cancelled"), unscheduled, "not_in_service"),
        }

    def _first_time(self, table: Table, day: np.ndarray, names: list[str]) -> np.ndarray:
        seconds = np.full(len(table), np.nan)
        for name in filter(table.has, names):
            if np.isnan(seconds).any():
                later = read_clock(table, name, day, self.zone, self.options).on(day, self.zone)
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
    """The visits with the events' totals, and a visit for events that have none. Each fills in the other."""
    both = join_rows([visits, events])
    is_event = np.arange(len(both)) >= len(visits)
    visit = both.groupby(_VISIT).ngroup().to_numpy()
    totals = both.loc[is_event, ["ons", "offs"]].groupby(visit[is_event]).sum().reindex(visit).set_axis(both.index)
    both[["ons", "offs"]] = both[["ons", "offs"]].where(pd.Series(~is_event), axis=0).fillna(totals)
    for name in ("sequence", "time"):
        both[name] = both[name].fillna(both[name].groupby(visit).transform("first"))
    for name in ("stop", "trip", "vehicle", "void"):
        given = both[name].where(both[name] != "").groupby(visit).transform("first")
        both[name] = both[name].where(given.isna() | (both[name] != ""), given)
    return both[~(is_event & pd.Series(visit).duplicated().to_numpy())]

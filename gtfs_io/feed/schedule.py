"""The part of a feed that is planned: timed bus trips, their stop patterns and their day types."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from gtfs_io.feed.calls import copy_calls, frequency_departures, read_calls, refuse
from gtfs_io.feed.day_types import day_types_of, services_by_date
from gtfs_io.feed.files import Feed
from gtfs_io.feed.orphans import orphan_findings
from gtfs_io.feed.twins import journey_numbers, twin_findings
from gtfs_io.feed.unplanned import SharedBusRow, shared_buses
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.problems import Problems

NOTHING_TO_PLAN = Code(
    "nothing_to_plan", "error", "No timed trip of a planned route type runs on any date.",
    "Check the feed's calendar, and list the route types to plan in the setting route_types.",
)  # fmt: skip
FREQUENCIES_EXPANDED = Code(
    "frequencies_expanded", "info", "A block needs times, so each departure of a frequency becomes a trip of its own.",
    "No action is needed. Riders will see times where they saw a headway.",
)  # fmt: skip
TRIPS_CLOSED = Code(
    "trips_closed", "info", "Some trips pick up and drop off nowhere. They need a bus, but do not count as service.",
    "Nothing, if riders may not use them. Otherwise correct pickup_type and drop_off_type in stop_times.txt.",
)  # fmt: skip

BUS_ROUTE_TYPES = (3, *range(700, 717))


class ScheduledTrip(TypedDict):
    """One departure: frequencies are expanded."""

    trip_id: str
    feed_trip_id: str  # its row in trips.txt
    route_id: str
    direction_id: str  # as written
    direction: str  # derived where that is blank
    service_id: str
    block_id: str
    pattern: int  # a number for each route, direction and list of stops, with what riders may do at them
    journey: int  # shared by trips with the same calls at the same times
    closed: bool  # it has no two stops that riders may use
    first_stop: str
    last_stop: str
    departure: int
    arrival: int
    km: float  # straight from stop to stop


class CallRow(TypedDict):
    """A trip at a stop. A trip's calls are together, and in order."""

    trip_id: str
    position: int  # from 0
    stop_sequence: int
    stop_id: str
    arrival: int
    departure: int
    timed: bool  # false where the time is interpolated
    timepoint: bool  # it is timed, and the feed does not call the time approximate
    km: float  # from the first stop
    # Whether riders may board and alight. At a trip's ends both are true if it serves the stop at all.
    pickup: bool
    drop_off: bool


class StopRow(TypedDict):
    stop_id: str  # the index
    name: str
    lat: float | None
    lon: float | None
    station: str


class RouteRow(TypedDict):
    route_id: str  # the index
    name: str
    long_name: str
    route_type: float | None
    agency_id: str


class DayTypeRow(TypedDict):
    day_type: str  # the index
    services: list[str]
    kind: str  # weekday, saturday or sunday
    dates: int
    first_date: str
    trips: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """Today's service. Times are whole seconds of the service day.

    `dates` has each date's day type, by date (YYYYMMDD). `day_types` are in order, busiest first.
    """

    trips: Annotated[pd.DataFrame, ScheduledTrip]
    calls: Annotated[pd.DataFrame, CallRow]
    stops: Annotated[pd.DataFrame, StopRow]
    routes: Annotated[pd.DataFrame, RouteRow]
    dates: Annotated[pd.Series, str]
    day_types: Annotated[pd.DataFrame, DayTypeRow]
    shared_buses: Annotated[pd.DataFrame, SharedBusRow]
    timezone: str
    findings: tuple[Finding, ...] = ()

    def on(self, day_type: str) -> pd.DataFrame:
        """The trips of one day type."""
        return self.trips[self.trips.service_id.isin(self.day_types.services[day_type])]

    def between(self, first: str, last: str = "99991231") -> "Schedule":
        """With only the dates from `first` to `last` (YYYYMMDD)."""
        return replace(self, dates=self.dates[(self.dates.index >= first) & (self.dates.index <= last)])

    def times_for_riders(self) -> np.ndarray:
        """For each call, when the bus leaves; at a trip's last stop, when it arrives."""
        is_last = self.calls.position.shift(-1, fill_value=0) == 0
        return self.calls.departure.mask(is_last, self.calls.arrival).to_numpy()


def read_schedule(feed: Feed, route_types: Collection[int] = BUS_ROUTE_TYPES) -> Schedule:
    stops, routes = _stops(feed), _routes(feed)
    listed = feed.table("trips.txt", ("trip_id", "route_id", "direction_id", "service_id", "block_id"))
    listed = listed[listed.route_id.map(routes.route_type).isin(route_types)]
    if listed.empty:
        in_use = feed.table("trips.txt", ("route_id",)).route_id.map(routes.route_type).dropna()
        if in_use.empty:
            message, cure = "No trip has a route with a route_type.", "Check route_id in trips.txt and routes.txt."
            raise InputError([NOTHING_TO_PLAN.found(message, file="trips.txt", cure=cure), *orphan_findings(feed)])
        present = ", ".join(f"{code:.0f}" for code in sorted(in_use.unique()))
        cure = f"To plan them as buses, set route_types = [{present}] in the settings."
        raise InputError(NOTHING_TO_PLAN.found(f"The feed has no bus trips; its route types are {present}.", cure=cure))
    listed = listed.drop_duplicates()
    problems = Problems()
    with problems.noted():
        refuse(listed.trip_id.duplicated(), listed, "trips.txt", "trip_id", "is listed twice", "Give each its own id.")
    with problems.noted():
        active = services_by_date(feed, set(listed.service_id))
        listed = listed[listed.service_id.isin(frozenset().union(*set(active.values())))]
    with problems.noted():
        calls, stops, findings = read_calls(feed, listed.trip_id, stops)
    with problems.noted():
        departures, wrapped = frequency_departures(feed, listed.trip_id)
    problems.raise_any()
    if calls.empty:
        raise InputError(
            [NOTHING_TO_PLAN.found("No bus trip with fixed times runs on any date."), *findings, *orphan_findings(feed)]
        )
    trips, calls = _expanded(_described(listed, calls, stops), calls, departures)
    trips["journey"] = journey_numbers(trips, calls)
    shared, uncounted = shared_buses(feed, trips, listed, active)
    findings += [*wrapped, *uncounted, *orphan_findings(feed)]
    if len(closed := trips.feed_trip_id[trips.closed]):
        message = f"{len(closed):,} trips, such as {closed.min()}, are closed to riders. They keep their times."
        findings.append(TRIPS_CLOSED.found(message, file="stop_times.txt", column="pickup_type"))
    if templates := trips.feed_trip_id[trips.trip_id != trips.feed_trip_id].tolist():
        message = f"{len(set(templates)):,} trips with frequencies are planned as {len(templates):,} timed trips."
        findings.append(FREQUENCIES_EXPANDED.found(message, file="frequencies.txt"))

    planned = frozenset(trips.service_id)
    active = {date: services & planned for date, services in active.items() if services & planned}
    dates, day_types = day_types_of(active, trips.service_id.value_counts())
    zones = feed.table("agency.txt", ("agency_timezone",)).agency_timezone
    findings += twin_findings(trips, day_types)
    zone = next(filter(None, zones), "UTC")
    return Schedule(trips, calls, stops, routes, dates, day_types, shared, zone, tuple(findings))


def _stops(feed: Feed) -> pd.DataFrame:
    rows = feed.table("stops.txt", ("stop_id", "stop_name", "stop_lat", "stop_lon", "parent_station"))
    rows = rows.drop_duplicates("stop_id").set_index("stop_id")
    lat, lon = (pd.to_numeric(rows[column], errors="coerce").astype(float) for column in ("stop_lat", "stop_lon"))
    return pd.DataFrame(
        {
            "name": rows.stop_name,
            "lat": lat.where(lat.abs() <= 90),
            "lon": lon.where(lon.abs() <= 180),
            "station": rows.parent_station,
        }
    )


def _routes(feed: Feed) -> pd.DataFrame:
    rows = feed.table("routes.txt", ("route_id", "route_short_name", "route_long_name", "route_type", "agency_id"))
    rows = rows.drop_duplicates("route_id").set_index("route_id", drop=False)
    name = rows.route_short_name.where(rows.route_short_name != "", rows.route_long_name)
    return pd.DataFrame(
        {
            "name": name.where(name != "", rows.route_id),
            "long_name": rows.route_long_name,
            "route_type": pd.to_numeric(rows.route_type, errors="coerce").astype(float),
            "agency_id": rows.agency_id,
        }
    )


def _described(listed: pd.DataFrame, calls: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    """The listed trips, each with its ends, its pattern and its direction."""
    mark = pd.util.hash_pandas_object(calls[["position", "stop_id", "pickup", "drop_off"]], index=False)
    calls = calls.assign(mark=mark, served=calls.pickup | calls.drop_off)
    ends = calls.groupby("trip_id", sort=False).agg(
        first_stop=("stop_id", "first"),
        last_stop=("stop_id", "last"),
        departure=("departure", "first"),
        arrival=("arrival", "last"),
        km=("km", "last"),
        mark=("mark", "sum"),
        served=("served", "sum"),
    )
    trips = listed.join(ends, on="trip_id", how="inner").reset_index(drop=True)
    trips["pattern"] = trips.groupby(["route_id", "direction_id", "mark"], sort=False).ngroup()
    trips["closed"] = trips.pop("served") < 2
    return trips.drop(columns="mark").assign(feed_trip_id=trips.trip_id, direction=_directions(trips, stops))


def _directions(trips: pd.DataFrame, stops: pd.DataFrame) -> pd.Series:
    """Where direction_id is blank: "a" for trips that head the way of the route's commonest pattern, else "b"."""
    place = stops.lon * np.cos(np.radians(stops.lat.median())) + 1j * stops.lat
    heading = place[trips.last_stop].to_numpy() - place[trips.first_stop].to_numpy()
    commonest = trips.groupby("pattern").pattern.transform("size").groupby(trips.route_id).transform("idxmax")
    same_way = (heading * heading[commonest].conj()).real >= 0
    return trips.direction_id.where(trips.direction_id != "", np.where(same_way, "a", "b"))


def _expanded(trips: pd.DataFrame, calls: pd.DataFrame, departures: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    departures = departures[departures.feed_trip_id.isin(trips.trip_id)]
    if departures.empty:
        return trips, calls
    copies = departures.merge(trips.drop(columns="trip_id"), on="feed_trip_id", suffixes=("", "_template"))
    copies["arrival"] += copies.departure - copies.pop("departure_template")
    copied = copy_calls(calls, copies.assign(source_trip_id=copies.feed_trip_id))
    templates = departures.feed_trip_id.unique()
    return (
        pd.concat([trips[~trips.trip_id.isin(templates)], copies], ignore_index=True),
        pd.concat([calls[~calls.trip_id.isin(templates)], copied], ignore_index=True),
    )

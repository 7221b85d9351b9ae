"""The feed of Evenport, a made-up city: a trunk with a branch, a crosstown, a loop, an express and a quiet line."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from gtfs_io.feed.day_types import WEEK
from gtfs_io.feed.files import Feed
from gtfs_io.times import clock, to_times

# Kilometres east and north of the centre.
STOPS = {
    "Central": (0, 0), "Market": (-1.2, -0.6), "Old Town": (-2.6, -1.4), "Docks": (-4.0, -2.0), "Harbour": (-5.4, -3.0),
    "Museum": (1.2, 0.8), "Park": (2.4, 1.8), "Junction": (3.6, 2.6), "Campus Gate": (4.6, 3.8),
    "University": (5.4, 5.0), "Clinic": (5.0, 2.4), "Hospital": (6.6, 2.2), "West Hill": (-5.0, 3.6),
    "High School": (-3.6, 2.6), "Library": (-1.8, 1.4), "Stadium": (1.6, -1.6), "Mill Lane": (3.2, -2.8),
    "East Works": (5.0, -3.8), "Theatre": (0.2, 1.6), "Town Hall": (1.4, 2.0), "Riverside": (1.8, 0.0),
    "North Ridge": (-0.6, 10.0), "Park and Ride": (-0.4, 7.4), "Orchard": (-0.4, -2.4), "South Fields": (-0.8, -4.6),
    "Lakeside": (-0.6, -6.8),
}  # fmt: skip
_TRUNK = ["Harbour", "Docks", "Old Town", "Market", "Central", "Museum", "Park", "Junction"]
_CROSSTOWN = ["West Hill", "High School", "Library", "Central", "Stadium", "Mill Lane", "East Works"]
SERVICES = {"weekday": WEEK[:5], "saturday": WEEK[5:6], "sunday": WEEK[6:]}
LAYOVER = 6 * 60


@dataclass(frozen=True)
class Route:
    """Its patterns take turns. `hours` has, for each service, spans of (first hour, last hour, minutes apart)."""

    name: str
    patterns: list[list[str]]
    kmh: float
    hours: dict[str, list[tuple[float, float, int]]]


def _daily(weekday: int, weekend: int, until: float) -> dict[str, list[tuple[float, float, int]]]:
    return {"weekday": [(6, until, weekday)], "saturday": [(7, until, weekend)], "sunday": [(8, until - 2, weekend)]}


ROUTES = {
    "1": Route(
        "Harbour - University or Hospital",
        [[*_TRUNK, "Campus Gate", "University"], [*_TRUNK, "Clinic", "Hospital"]],
        21,
        _daily(10, 15, 23),
    ),
    "2": Route("Crosstown", [_CROSSTOWN], 22, _daily(15, 20, 22)),
    "3": Route(
        "City Loop", [["Central", "Theatre", "Town Hall", "Museum", "Riverside", "Central"]], 16, _daily(12, 20, 21)
    ),
    "4": Route("Lakeside", [["Lakeside", "South Fields", "Orchard", "Central"]], 24, _daily(20, 60, 21)),
    "X": Route(
        "North Express",
        [["North Ridge", "Park and Ride", "Theatre", "Central"]],
        34,
        {"weekday": [(6.5, 9, 15), (16, 18.5, 15)]},
    ),
}


def stop_id(name: str) -> str:
    return name.lower().replace(" ", "_")


def city_feed() -> Feed:
    trips, calls = [], []
    for route_id, route in ROUTES.items():
        for service in route.hours:
            own = _trips(route_id, route, service)
            calls += [call for trip in own.pop("calls") for call in trip]
            trips.append(own)
    east, north = np.array(list(STOPS.values())).T
    site = "https://example.org"
    tables = {
        "agency.txt": [
            {
                "agency_id": "EV",
                "agency_name": "Evenport Transit (synthetic)",
                "agency_url": site,
                "agency_timezone": "Etc/UTC",
            }
        ],
        "feed_info.txt": [
            {
                "feed_publisher_name": "evenload demo",
                "feed_publisher_url": site,
                "feed_lang": "en",
                "feed_version": "demo",
            }
        ],
        "stops.txt": {
            "stop_id": map(stop_id, STOPS),
            "stop_name": list(STOPS),
            "stop_lat": (45 + north / 111.2).round(6),
            "stop_lon": (-30 + east / 78.6).round(6),
        },
        "routes.txt": [
            {
                "route_id": key,
                "agency_id": "EV",
                "route_short_name": key,
                "route_long_name": route.name,
                "route_type": 3,
            }
            for key, route in ROUTES.items()
        ],
        "calendar.txt": [
            {
                "service_id": service,
                **{day: int(day in days) for day in WEEK},
                "start_date": "20260907",
                "end_date": "20281231",
            }
            for service, days in SERVICES.items()
        ],
        "trips.txt": pd.concat(trips),
        "stop_times.txt": pd.DataFrame(calls, columns=["trip_id", "arrival_time", "stop_id", "stop_sequence"]).assign(
            arrival_time=lambda calls: to_times(calls.arrival_time), departure_time=lambda calls: calls.arrival_time
        ),
    }
    return Feed({}).with_tables({name: pd.DataFrame(rows).reset_index(drop=True) for name, rows in tables.items()})


def _trips(route_id: str, route: Route, service: str) -> pd.DataFrame:
    """Both directions, blocked as a scheduler might by hand: each bus stays on its route."""
    is_loop = route.patterns[0][0] == route.patterns[0][-1]
    minutes = np.concatenate(
        [np.arange(first * 60, last * 60 + 1, apart) for first, last, apart in route.hours[service]]
    )
    waiting: list[tuple[str, float]] = []  # where each bus is, and from when
    rows = []
    for turn, departure in enumerate(minutes * 60):
        for direction in (0,) if is_loop else (0, 1):
            stops = route.patterns[turn % len(route.patterns)][:: -1 if direction else 1]
            km = np.cumsum([0, *(np.hypot(*np.subtract(STOPS[a], STOPS[b])) for a, b in pairwise(stops))])
            slowed = 1.15 if service == "weekday" and departure // 3600 in (7, 8, 16, 17) else 1
            times = departure + np.round(km / route.kmh * 60 * slowed) * 60
            bus = next(
                (n for n, (at, since) in enumerate(waiting) if at == stops[0] and since <= departure), len(waiting)
            )
            waiting[bus : bus + 1] = [(stops[-1], times[-1] + LAYOVER)]
            trip_id = f"{route_id}-{direction}-{service[:3]}-{clock(departure).replace(':', '')}"
            calls = [(trip_id, times[n], stop_id(stop), n + 1) for n, stop in enumerate(stops)]
            block = f"{service[:3]}-{route_id}-{bus + 1}"
            rows.append((route_id, service, trip_id, stops[-1], direction, block, calls))
    return pd.DataFrame(
        rows, columns=["route_id", "service_id", "trip_id", "trip_headsign", "direction_id", "block_id", "calls"]
    )

"""Columns of trips.txt and stop_times.txt that identify one trip, beside `trip_id`."""

import re

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.tabular.header import fold

_NAMES_A_TRIP = re.compile("(?:trip|journey|fahrt|course)(?:id|shortname|number|num|no|nr|code|key|ref|uid)$")
_STANDARD = (
    "trip_id route_id service_id trip_headsign direction_id block_id shape_id wheelchair_accessible bikes_allowed "
    "cars_allowed safe_duration_factor safe_duration_offset stop_id stop_sequence arrival_time departure_time "
    "stop_headsign location_id location_group_id shape_dist_traveled pickup_booking_rule_id drop_off_booking_rule_id "
    "start_pickup_drop_off_window end_pickup_drop_off_window"
)
_LEAST_TRIPS = 3  # with fewer, values may differ by chance


def identifying_columns(feed: Feed, file: str = "trips.txt") -> list[str]:
    """Those whose heading says so, and those outside GTFS in which no two trips of one service share a value."""
    own = [column for column in feed.raw(file) if column not in _STANDARD.split()]
    if not own:
        return []
    rows = feed.table(file, ("trip_id", *own))
    listed = feed.table("trips.txt", ("trip_id", "service_id")).drop_duplicates("trip_id")
    service = listed.set_index("trip_id").service_id

    def differs_by_trip(column: str) -> bool:
        given = rows.loc[rows[column] != "", ["trip_id", column]].drop_duplicates()
        services = given.trip_id.map(service)
        enough = given.trip_id.groupby(services).nunique().max() >= _LEAST_TRIPS
        return bool(enough) and not pd.MultiIndex.from_arrays([services, given[column]]).has_duplicates

    return [column for column in own if _NAMES_A_TRIP.search(fold(column)) or differs_by_trip(column)]

"""Drops bus trips whose last date has passed, so that a feed which is planned again and again stays small."""

import pandas as pd

from gtfs_io.feed.day_types import CALENDAR, EXCEPTIONS
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.writing.references import remap_references


def without_expired(feed: Feed, schedule: Schedule, first_date: str) -> Feed:
    """The same service from `first_date` (YYYYMMDD) on. If any trip is dropped, bus calendars start on that date."""
    running = schedule.day_types.services[schedule.dates[schedule.dates.index >= first_date].unique()].explode()
    expired = schedule.trips.feed_trip_id[~schedule.trips.service_id.isin(running)]
    if expired.empty or running.empty:
        return feed
    none = pd.DataFrame(
        columns=["trip_id", "feed_trip_id", "status", "service_id", "dates", "next_trip_id"], dtype="str"
    )
    tables, _ = remap_references(feed, expired, none, none)
    for name in ("trips.txt", "stop_times.txt", "frequencies.txt"):
        if (gone := feed.table(name, ("trip_id",)).trip_id.isin(expired)).any():
            tables[name] = feed.raw(name)[~gone]

    own = set(schedule.trips.service_id) - _used_elsewhere(feed, schedule)
    ended = own - set(running)
    weeks, exceptions = feed.table("calendar.txt", CALENDAR), feed.table("calendar_dates.txt", EXCEPTIONS)
    if len(weeks):
        early = weeks.service_id.isin(own) & (weeks.start_date < first_date)
        clipped = feed.raw("calendar.txt").assign(start_date=lambda raw: raw.start_date.mask(early, first_date))
        tables["calendar.txt"] = clipped[~(weeks.service_id.isin(ended) | (early & (weeks.end_date < first_date)))]
    if len(exceptions):
        past = exceptions.service_id.isin(own) & (exceptions.date < first_date)
        tables["calendar_dates.txt"] = feed.raw("calendar_dates.txt")[~(past | exceptions.service_id.isin(ended))]
    return feed.with_tables(tables)


def _used_elsewhere(feed: Feed, schedule: Schedule) -> set[str]:
    """Services of trips that are not planned, of fares and of bookings."""
    trips = feed.table("trips.txt", ("trip_id", "service_id"))
    return {
        *trips.service_id[~trips.trip_id.isin(schedule.trips.feed_trip_id)],
        *feed.table("timeframes.txt", ("service_id",)).service_id,
        *feed.table("booking_rules.txt", ("prior_notice_service_id",)).prior_notice_service_id,
    }

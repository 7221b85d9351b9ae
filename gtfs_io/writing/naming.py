"""Which trips the new feed has, on which dates and under which ids. Ids are kept wherever they can be."""

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.ids import unused_ids
from gtfs_io.times import clock
from gtfs_io.writing.services import Services

VERSION = ["source_trip_id", "status", "departure", "block_id"]


def name_blocks(feed: Feed, schedule: Schedule, planned: pd.DataFrame) -> pd.Series:
    """An id for each `block` number: today's id where the block runs just today's trips, else one that is free."""
    days = planned.day_type.unique()
    today = pd.concat([schedule.on(day).assign(day_type=day) for day in days]).query("block_id != ''")
    listed = feed.table("trips.txt", ("trip_id", "block_id"))
    unplanned = listed.block_id[~listed.trip_id.isin(schedule.trips.feed_trip_id)]
    old_id = planned.merge(
        today[["day_type", "trip_id", "block_id"]].rename(columns={"trip_id": "source_trip_id"}), how="left"
    ).assign(block_id=lambda t: t.block_id.mask((t.status == "new") | t.block_id.isin(unplanned)).fillna(""))
    size_today = today.groupby(["day_type", "block_id"]).size().rename("size_today")
    old_id = old_id.join(size_today, on=["day_type", "block_id"])
    whole = old_id.groupby(["day_type", "block"]).block.transform("size") == old_id.size_today
    by_block = old_id.assign(whole=whole).groupby("block")
    same = by_block.whole.all() & by_block.block_id.nunique().eq(1)

    ids = by_block.block_id.first().where(same)
    order = planned.assign(day=pd.Index(days).get_indexer(planned.day_type)).sort_values(["day", "departure", "block"])
    fresh = [block for block in order.block.unique() if not same[block]]
    taken = set(listed.block_id)
    free = (name for n in range(1, len(fresh) + len(taken) + 1) if (name := f"B{n:04}") not in taken)
    return ids.astype("str").fillna(pd.Series(dict(zip(fresh, free, strict=False)), dtype="str"))


def name_trips(feed: Feed, schedule: Schedule, planned: pd.DataFrame, services: Services, since: str) -> pd.DataFrame:
    """One row for each published trip: a version of a trip, with the dates on which it runs in that form.

    Today's trips go on as they are until `since`; a row that only does that has `planned` false.
    """
    versions = planned.groupby(VERSION, sort=False).day_type.agg(frozenset).reset_index()
    ahead = schedule.dates[schedule.dates.index >= since]
    dates_of = {days: tuple(ahead.index[ahead.isin(days)]) for days in set(versions.day_type)}
    versions = versions.assign(dates=[dates_of[days] for days in versions.pop("day_type")], planned=True)

    earlier = {service: tuple(d for d in dates if d < since) for service, dates in services.dates_of.items()}
    past = schedule.trips.rename(columns={"trip_id": "source_trip_id"}).assign(status="kept", planned=False)
    past = past.assign(dates=[earlier[service] for service in past.service_id])
    # One block id on a frequency stands for several buses, and would overlap itself once expanded.
    past["block_id"] = past.block_id.where(past.source_trip_id == past.feed_trip_id, "")
    trips = pd.concat([past.loc[past.dates.map(len) > 0, versions.columns], versions])
    trips = trips.groupby(VERSION, sort=False).agg(dates=("dates", "sum"), planned=("planned", "any")).reset_index()

    source = schedule.trips.set_index("trip_id").loc[trips.source_trip_id].reset_index(drop=True)
    trips["feed_trip_id"] = source.feed_trip_id
    trips["arrival"] = trips.departure + source.arrival - source.departure
    trips["service_id"] = [services.on(*pair) for pair in zip(trips.dates, source.service_id, strict=True)]

    # Of a trip's versions, the one that runs first in the past keeps its id, else the one that runs most often.
    claim = trips.assign(later=[dates[0] >= since for dates in trips.dates], rare=-trips.dates.map(len))
    heirs = claim[trips.status != "new"].sort_values(["later", "rare"]).drop_duplicates("source_trip_id").index
    start = trips.departure.map(clock).str.replace(":", "")
    wanted = (source.route_id + "_" + source.direction + "_" + trips.service_id + "_" + start).drop(heirs)
    taken = pd.concat([feed.table("trips.txt", ("trip_id",)).trip_id, schedule.trips.trip_id])
    return trips.assign(trip_id=pd.concat([trips.source_trip_id[heirs], unused_ids(wanted, taken)]))

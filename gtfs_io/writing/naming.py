"""Which trips the new feed has, on which dates and under which ids. Ids are kept wherever they can be."""

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.ids import unused_ids
from gtfs_io.times import clock
from gtfs_io.writing.services import Services

VERSION = ["source_trip_id", "status", "departure", "block_id", "retimed"]


def name_blocks(feed: Feed, schedule: Schedule, planned: pd.DataFrame) -> pd.Series:
    """An id for each `block` number: that of one of today's blocks if it runs most of its trips, else a free one."""
    days = planned.day_type.unique()
    today = pd.concat([schedule.on(day).assign(day_type=day) for day in days]).query("block_id != ''")
    listed = feed.table("trips.txt", ("trip_id", "block_id"))
    unplanned = listed.block_id[~listed.trip_id.isin(schedule.trips.feed_trip_id)]
    old_id = planned.merge(
        today[["day_type", "trip_id", "block_id"]].rename(columns={"trip_id": "source_trip_id"}), how="left"
    ).assign(block_id=lambda t: t.block_id.mask((t.status == "new") | t.block_id.isin(unplanned)).fillna(""))
    size_today = today.groupby(["day_type", "block_id"]).size().rename("size_today").reset_index()
    runs_on = planned[["block", "day_type"]].drop_duplicates()
    claims = old_id[old_id.block_id != ""].groupby(["block", "block_id"]).size().rename("shared").reset_index()
    due = claims.merge(runs_on).merge(size_today).groupby(["block", "block_id"]).size_today.sum()
    claims = claims.join(due, on=["block", "block_id"]).query("2 * shared > size_today")
    days_of, ids, in_use = runs_on.groupby("block").day_type.agg(set), {}, dict[str, set[str]]()
    # An id may serve several blocks, but only on different days.
    for block, name in claims.sort_values("shared", ascending=False, kind="stable")[["block", "block_id"]].to_numpy():
        if block not in ids and in_use.setdefault(name, set()).isdisjoint(days_of[block]):
            ids[block], in_use[name] = name, in_use[name] | days_of[block]
    order = planned.assign(day=pd.Index(days).get_indexer(planned.day_type)).sort_values(["day", "departure", "block"])
    fresh = [block for block in order.block.unique() if block not in ids]
    taken = set(listed.block_id)
    free = (name for n in range(1, len(fresh) + len(taken) + 1) if (name := f"B{n:04}") not in taken)
    return pd.Series(ids | dict(zip(fresh, free, strict=False)), dtype="str")


def name_trips(feed: Feed, schedule: Schedule, planned: pd.DataFrame, services: Services, since: str) -> pd.DataFrame:
    """One row for each published trip: a version of a trip, with the dates on which it runs in that form.

    Today's trips go on as they are until `since`; a row that only does that has `planned` false.
    """
    versions = planned.groupby(VERSION, sort=False).day_type.agg(frozenset).reset_index()
    ahead = schedule.dates[schedule.dates.index >= since]
    dates_of = {days: tuple(ahead.index[ahead.isin(days)]) for days in set(versions.day_type)}
    versions = versions.assign(dates=[dates_of[days] for days in versions.pop("day_type")], planned=True)

    earlier = {service: tuple(d for d in dates if d < since) for service, dates in services.dates_of.items()}
    past = schedule.trips.rename(columns={"trip_id": "source_trip_id"}).assign(
        status="kept", planned=False, retimed=False
    )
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

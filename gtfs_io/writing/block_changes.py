"""What became of today's blocks, and of the places where riders may stay on board from one route to another.

Trip planners infer the latter from a shared block at one stop. New blocks are not bound by it, since only a transfer
of type 4 promises it, and those are kept. So the changes are reported for the scheduler to settle.
"""

import itertools

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.transfers import linked_trips
from gtfs_io.findings import Code, Finding

BLOCKS_CHANGED = Code(
    "blocks_changed", "info", "What became of today's blocks. One that runs just the same trips keeps its id.",
    "No action is needed. In trips.csv, source_trip_id and block_id show where each of today's trips went.",
)  # fmt: skip
THROUGH_ROUTES_BROKEN = Code(
    "through_routes_broken", "warning", "Today one bus goes straight on from one route to another; now it does not.",
    "Where riders are told that they can stay on board, join the trips with transfer_type 4 in transfers.txt.",
)  # fmt: skip
THROUGH_ROUTES_NEW = Code(
    "through_routes_new", "info", "A bus now goes straight on to another route. Trip planners may say: stay on board.",
    "If riders must get off there, have a transfer of type 5 added between those trips.",
)  # fmt: skip

LONGEST_WAIT_ABOARD = 600  # what trip planners assume
_ROUTES = ["route_id", "next_route_id"]


def block_findings(feed: Feed, schedule: Schedule, planned: pd.DataFrame, since: str) -> list[Finding]:
    """Compared on the busiest of the day types that `planned` has."""
    day_type = planned.day_type.value_counts().idxmax()
    today = schedule.on(day_type).query("block_id != ''").assign(source_trip_id=lambda trips: trips.trip_id)
    dates = schedule.dates.index[schedule.dates == day_type]
    planned, date = planned[planned.day_type == day_type], dates[dates >= since][0]
    return [*_fates(today, planned, date), *_through_routes(feed, schedule, today, planned, date)]


def _fates(today: pd.DataFrame, planned: pd.DataFrame, date: str) -> list[Finding]:
    gone = today[~today.block_id.isin(planned.block_id)]
    if gone.empty:
        return []
    now = gone.trip_id.map(planned[planned.status != "new"].groupby("source_trip_id").block_id.first())
    fates = [
        f"{block} is now in {', '.join(ids.dropna().unique()[:4]) or 'none'}{' and others' * (ids.nunique() > 4)}"
        for block, ids in itertools.islice(now.groupby(gone.block_id), 3)
    ]
    message = (
        f"On {date}, {gone.block_id.nunique():,} of today's {today.block_id.nunique():,} blocks give way to new ones. "
        f"For example: {'; '.join(fates)}."
    )
    return [BLOCKS_CHANGED.found(message, file="trips.txt", column="block_id")]


def _through_routes(
    feed: Feed, schedule: Schedule, today: pd.DataFrame, planned: pd.DataFrame, date: str
) -> list[Finding]:
    before, after = _continuations(today, schedule), _continuations(planned, schedule)
    stated = pd.MultiIndex.from_frame(after[["feed_trip_id", "next_feed_trip_id"]]).isin(
        pd.MultiIndex.from_frame(linked_trips(feed))
    )
    was, now = before.value_counts(_ROUTES), after.value_counts(_ROUTES)
    changes = (
        (THROUGH_ROUTES_BROKEN, was.sub(now, fill_value=0), "fewer"),
        (THROUGH_ROUTES_NEW, after[~stated].value_counts(_ROUTES).sub(was, fill_value=0), "more"),
    )
    findings = []
    for code, change, way in changes:
        if len(change := change[change > 0].sort_values(ascending=False, kind="stable")):
            name = schedule.routes.name
            listed = ", ".join(f"{name[a]} to {name[b]} ({times:.0f})" for (a, b), times in change.head(5).items())
            message = (
                f"On {date}, {len(change):,} pairs of routes have {way} buses that "
                f"go on from one to the other at the same stop within ten minutes. Most of all: {listed}."
            )
            findings.append(code.found(message, file="trips.txt", column="block_id"))
    return findings


def _continuations(planned: pd.DataFrame, schedule: Schedule) -> pd.DataFrame:
    source = schedule.trips.set_index("trip_id").loc[planned.source_trip_id].reset_index(drop=True)
    move = planned.departure.to_numpy() - source.departure
    trips = source.assign(
        block_id=planned.block_id.array, departure=source.departure + move, arrival=source.arrival + move
    )
    trips = trips.sort_values(["block_id", "departure"])
    pairs = trips.join(trips.shift(-1).add_prefix("next_"))
    return pairs[
        (pairs.block_id == pairs.next_block_id)
        & (pairs.route_id != pairs.next_route_id)
        & (pairs.last_stop == pairs.next_first_stop)
        & (pairs.next_departure - pairs.arrival).between(0, LONGEST_WAIT_ABOARD)
    ]

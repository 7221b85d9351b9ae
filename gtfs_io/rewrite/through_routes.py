"""Where riders may stay on board from one route to another, before and after.

Trip planners infer that from a shared block at one stop. Blocks are not bound by it, since the feed does not promise
it; a transfer of type 4 does, and is kept. So the changes are reported for the scheduler to settle.
"""

import pandas as pd

from gtfs_io.feed import Feed
from gtfs_io.findings import Code, Finding
from gtfs_io.rewrite.references import linked_trips
from gtfs_io.schedule import Schedule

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


def through_route_findings(feed: Feed, schedule: Schedule, runs: pd.DataFrame) -> list[Finding]:
    """Compared on the busiest of the day types that `runs` has."""
    day_type = runs.day_type.value_counts().idxmax()
    today = schedule.on(day_type).query("block_id != ''").assign(source_trip_id=lambda trips: trips.trip_id)
    before, after = (_continuations(trips, schedule) for trips in (today, runs[runs.day_type == day_type]))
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
                f"On {schedule.day_types.first_date[day_type]}, {len(change):,} pairs of routes have {way} buses that "
                f"go on from one to the other at the same stop within ten minutes. Most of all: {listed}."
            )
            findings.append(code.found(message, file="trips.txt", column="block_id"))
    return findings


def _continuations(runs: pd.DataFrame, schedule: Schedule) -> pd.DataFrame:
    source = schedule.trips.set_index("trip_id").loc[runs.source_trip_id].reset_index(drop=True)
    move = runs.departure.to_numpy() - source.departure
    trips = source.assign(
        block_id=runs.block_id.array, departure=source.departure + move, arrival=source.arrival + move
    )
    trips = trips.sort_values(["block_id", "departure"])
    pairs = trips.join(trips.shift(-1).add_prefix("next_"))
    return pairs[
        (pairs.block_id == pairs.next_block_id)
        & (pairs.route_id != pairs.next_route_id)
        & (pairs.last_stop == pairs.next_first_stop)
        & (pairs.next_departure - pairs.arrival).between(0, LONGEST_WAIT_ABOARD)
    ]

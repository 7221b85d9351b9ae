"""Trips that one bus must run in a row: by the feed's transfers, or by the settings."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable
from engines.model.layovers import time_for_layover
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from pipeline.settings.section import SETTING_WRONG

LINK_NOT_KEPT = Code(
    "link_not_kept", "warning", "A transfer says that two trips share a bus, but no block of one day can hold both.",
    "Correct transfers.txt. If the second trip is on the next service day, join the two blocks when dispatching.",
)  # fmt: skip

ENDS = ["from_trip_id", "to_trip_id"]


def hard_links(
    chains: Iterable[Iterable[str]],
    schedule: Schedule,
    trips: pd.DataFrame,
    transfers: pd.DataFrame,
    deadheads: DeadheadTable,
) -> tuple[pd.DataFrame, list[Finding]]:
    """`from_trip_id`, `to_trip_id` and `spare` (seconds left for a layover) of the links that a bus can drive.

    `chains` (from the settings) and `transfers` name trips of the feed, so a link between two frequency trips joins
    each departure to the next that it can reach.
    """
    asked = pd.DataFrame([pair for chain in chains for pair in pairwise(chain)], columns=ENDS)
    named = pd.concat([asked.assign(asked=True), transfers.assign(asked=False)]).drop_duplicates(ENDS)
    named = named.astype(dict.fromkeys(ENDS, "str")).reset_index(drop=True).reset_index(names="link")
    timed = schedule.trips[["trip_id", "feed_trip_id", "service_id", "departure", "arrival"]]
    timed = timed.join(trips[["from", "to"]], on="trip_id")
    pairs = named.merge(timed.add_prefix("a_"), left_on="from_trip_id", right_on="a_feed_trip_id")
    pairs = pairs.merge(timed.add_prefix("b_"), left_on="to_trip_id", right_on="b_feed_trip_id")
    between = pd.DataFrame({"from": pairs.a_to, "to": pairs.b_from, "gap": pairs.b_departure - pairs.a_arrival})
    pairs["spare"] = time_for_layover(between, deadheads)
    possible = pairs[(pairs.spare >= 0) & (pairs.a_departure < pairs.b_departure)]
    possible = possible.sort_values(["asked", "spare"], ascending=[False, True])
    possible = possible.drop_duplicates(["link", "a_trip_id"]).drop_duplicates(["link", "b_trip_id"])

    meet = np.zeros(len(named), bool)
    for services in schedule.day_types.services:
        meet[pairs.link[pairs.a_service_id.isin(services) & pairs.b_service_id.isin(services)]] = True
        today = possible[possible.a_service_id.isin(services) & possible.b_service_id.isin(services)]
        possible = possible.drop(today.index[today.a_trip_id.duplicated() | today.b_trip_id.duplicated()])
    lost = named[named.link.isin(pairs.link) & ~(meet & named.link.isin(possible.link))]
    links = possible[["a_trip_id", "b_trip_id", "spare"]].set_axis([*ENDS, "spare"], axis=1).reset_index(drop=True)
    if lost.empty:
        return links, []
    first = lost.iloc[0]
    reason = (
        f"no bus can run trip {first.to_trip_id} right after trip {first.from_trip_id}: there is no time, they share "
        "no date, or one is linked to another trip."
    )
    if first.asked:
        raise InputError(SETTING_WRONG.found(f"blocking.linked_trips: {reason}"))
    message = f"{len(lost):,} links between trips are not kept in the blocks. For one, {reason}"
    return links, [LINK_NOT_KEPT.found(message, file="transfers.txt")]

"""The checks that a draft must pass before it is published. Each gives its faults as sentences."""

import numpy as np
import pandas as pd

from engines.blocking.check import faults
from engines.timetable.problem import minute_of
from gtfs_io.rewrite import NewFeed
from gtfs_io.schedule import Schedule
from gtfs_io.stranding import stranded
from gtfs_io.validate import validator_errors
from pipeline.settings import Settings
from pipeline.stages.blocks import Blocks
from pipeline.stages.draft import Draft
from pipeline.stages.network import Network
from pipeline.stages.rules import line_rules


def new_validator_errors(network: Network, draft: Draft) -> list[str]:
    errors = validator_errors(draft.files["gtfs.zip"], network.reference_date)
    return [f"The new feed has {n:,} {code} errors." for code, n in errors.items() if code not in network.feed_errors]


def undrivable_blocks(
    settings: Settings, schedule: Schedule, blocks: Blocks, new_feed: NewFeed, published: Schedule
) -> list[str]:
    """The plan's blocks are checked link by link, and then the feed, read back, must hold just those blocks."""
    found = faults(blocks.problem, blocks.result)
    days = pd.DataFrame({"planned": schedule.dates, "published": published.dates})
    columns = ["trip_id", "block_id", "departure"]
    for date, planned, read in days[days.index >= settings.since].drop_duplicates().itertuples():
        wanted = new_feed.runs.loc[new_feed.runs.day_type == planned, columns]
        written = published.on(read)[columns] if pd.notna(read) else wanted[:0]
        if len(odd := pd.concat([wanted, written]).drop_duplicates(keep=False)):
            found.append(f"On {date}, the feed differs from the plan in trips such as {odd.trip_id.iloc[0]}.")
    return found


def stranded_riders(settings: Settings, schedule: Schedule, published: Schedule) -> list[str]:
    headways: dict[tuple[str, str], np.ndarray] = {}

    def policy(route_id: str, kind: str, times: np.ndarray) -> np.ndarray:
        if (route_id, kind) not in headways:
            headways[route_id, kind] = line_rules(settings, route_id, kind)[0].max_headway
        return headways[route_id, kind][minute_of(times)]

    return stranded(schedule, published, policy)

"""The asset `new_feed`: the feed with the plan's trips and blocks written into it."""

from dataclasses import replace

from engines.planning.final_blocks import BlockedPlan
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.writing.rewrite import NewFeed, rewrite_feed, with_version
from pipeline.assets.running_times import AS_SCHEDULED, RunningTimes
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached


def write_plan(
    since: str, feed: Feed, schedule: Schedule, blocks: BlockedPlan, running_times: RunningTimes = AS_SCHEDULED
) -> NewFeed:
    reached(0.84, "writing the new feed")
    planned = blocks.trips[["day_type", "source_trip_id", "status", "departure", "block"]]
    written = rewrite_feed(feed, schedule, planned, since, running_times.schedule)
    # Also where the plan changed nothing: `feed` may have lost expired trips, or gained the agency's edits.
    return replace(written, feed=with_version(written.feed))


def _described(_: str, written: NewFeed) -> list[Metadata]:
    statuses = written.planned.drop_duplicates("trip_id").status.value_counts()
    return [{f"trips_{status}": int(trips) for status, trips in statuses.items()}]


STEP = AssetStep(
    "new_feed",
    "publishing",
    {"new_feed": "The feed with the new trips and blocks written into it."},
    settings=lambda run: run.settings.since,
    make=write_plan,
    describe=_described,
)

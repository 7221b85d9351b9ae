"""The asset `schedule`: today's bus trips, their stop patterns and their day types."""

from dataclasses import dataclass, replace

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from gtfs_io.findings import Finding
from pipeline.assets.step import AssetStep, Metadata


@dataclass(frozen=True)
class ScheduleSettings:
    route_types: tuple[int, ...]
    findings: tuple[Finding, ...]  # on where the feed came from


def todays_schedule(own: ScheduleSettings, feed: Feed) -> Schedule:
    today = read_schedule(feed, own.route_types)
    return replace(today, findings=(*own.findings, *today.findings))


def _described(_: ScheduleSettings, today: Schedule) -> list[Metadata]:
    return [{"trips": len(today.trips), "routes": today.trips.route_id.nunique(), "day_types": len(today.day_types)}]


STEP = AssetStep(
    "schedule",
    "reading",
    {"schedule": "Today's bus trips, their stop patterns and their day types."},
    settings=lambda run: ScheduleSettings(run.settings.route_types, run.start.findings),
    make=todays_schedule,
    describe=_described,
)

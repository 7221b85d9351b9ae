"""What "today" is for a run, and on what terms it may be changed.

A person's run plans from the agency's feed. An unattended run plans from the published one, so that it changes only
what is worth changing, and holds each line to the standard of its first plan, so that small losses cannot add up.
"""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from engines.planning.goal import Goal
from engines.timetable.problem import Limits
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import Code, Finding
from gtfs_io.writing.expiry import without_expired
from pipeline.hashing import sha256
from pipeline.releases.output_folder import FEED, OutputFolder
from pipeline.releases.records import LineStandard, Record
from pipeline.replanning.feeds import carried_over
from pipeline.settings import Settings

PLANNED_FROM_RELEASE = Code(
    "planned_from_release", "info", "An unattended run started from the published feed, not from the agency's own.",
    "Nothing. To plan afresh from the agency's feed, run `evenload run` by hand.",
)  # fmt: skip
AGENCY_TIMETABLE_CHANGED = Code(
    "agency_timetable_changed", "warning", "The agency's own timetable has changed, so planning started again from it.",
    "`evenload diff` shows what riders will see change.",
)  # fmt: skip

_LINE = ["route_id", "direction", "kind"]


@dataclass(frozen=True, eq=False)
class StartingFeed:
    """`source` is the agency's feed and `feed` the one to plan from, under `settings`.

    `follows` is the release that `feed` comes from, if it does, and `seats` the size of the bus that it gave each trip.
    `steady`: its rules still hold, so it changes only for a gain.
    """

    source: Feed
    feed: Feed
    settings: Settings
    follows: Record | None = None
    seats: pd.Series | None = None
    steady: bool = False
    findings: tuple[Finding, ...] = ()

    @cached_property
    def source_zip(self) -> bytes:
        return self.source.zipped()

    @property
    def source_hash(self) -> str:
        return sha256(self.source_zip)

    @property
    def has_observed_times(self) -> bool:
        """Whether the running times of `feed` were estimated from counts."""
        timetable = self.follows.settings.get("timetable", {}) if self.follows else {}
        return timetable.get("running_times") == "observed"

    @property
    def standards(self) -> list[LineStandard]:
        return self.follows.standards if self.follows and self.steady else []

    def limits(self, goal: Goal) -> dict[tuple[str, str, str], Limits]:
        """What each line's standard allows, by route, direction and kind of day."""
        return {
            (first.route_id, first.direction, first.kind): goal.limits_from(
                first.mean_wait_minutes, first.crowded_share
            )
            for first in self.standards
        }

    def standards_after(self, lines: pd.DataFrame) -> list[LineStandard]:
        """With those of lines that were planned for the first time. `lines` has `LineOutcome`s."""
        known = {(standard.route_id, standard.direction, standard.kind) for standard in self.standards}
        counted = lines.dropna(subset=["wait_before", "crowded_after"]).drop_duplicates(_LINE)
        return self.standards + [
            LineStandard(
                route_id=line.route_id,
                direction=line.direction,
                kind=line.kind,
                mean_wait_minutes=line.wait_before,
                crowded_share=line.crowded_after,
            )
            for line in counted.itertuples()
            if (line.route_id, line.direction, line.kind) not in known
        ]


def unattended_start(
    settings: Settings, source: Feed, output: OutputFolder, parent: Record | None, rules: str, today: dt.date
) -> StartingFeed:
    earliest = today + dt.timedelta(days=settings.unattended.notice_days)
    settings = settings.model_copy(update={"effective_date": max(settings.effective_date or earliest, earliest)})
    afresh = StartingFeed(source, source, settings)
    if parent is None:
        return afresh
    old_source = afresh.source_zip if parent.source == afresh.source_hash else output.old_feed(parent.source)
    published = Feed.unzipped(output.file("releases", parent, FEED))
    if not old_source or not (feed := carried_over(source, Feed.unzipped(old_source), published)):
        message = f"The agency's timetable has changed since release {parent.id}, so this plan starts again from it."
        return replace(afresh, findings=(AGENCY_TIMETABLE_CHANGED.found(message),))

    # Yesterday's night buses may still be out.
    feed = without_expired(feed, read_schedule(feed, settings.route_types), f"{today - dt.timedelta(days=1):%Y%m%d}")
    if steady := parent.rules == rules:
        gain = max(settings.timetable.min_gain, settings.unattended.min_gain)
        settings = settings.model_copy(update={"timetable": settings.timetable.model_copy(update={"min_gain": gain})})
    trips, vehicles = (output.table("releases", parent, name) for name in ("trips.csv", "vehicles.csv"))
    seats = trips.set_index("trip_id").assigned_vehicle.map(vehicles.set_index("name").seats.astype(int))
    message = f'"Today" is release {parent.id}. Changes take effect on {settings.effective_date}.'
    return StartingFeed(source, feed, settings, parent, seats, steady, (PLANNED_FROM_RELEASE.found(message),))

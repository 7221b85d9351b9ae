"""What one run was asked, and what it found in its output folder."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from gtfs_io.feed.files import Feed
from gtfs_io.findings import Finding, InputError
from pipeline.errors import explain
from pipeline.redaction import shown
from pipeline.releases.agency_feed import read_agency_feed
from pipeline.releases.inputs import (
    Inputs,
    check_places,
    gather_inputs,
    reads_own_feed,
    wait_until_still,
    without_credentials,
)
from pipeline.releases.locking import locked, work_folder
from pipeline.releases.outcomes import Outcome, earlier_outcome
from pipeline.releases.publishing import Publisher
from pipeline.releases.records import Record
from pipeline.releases.webhook import notify
from pipeline.replanning.starting_feed import StartingFeed, unattended_start
from pipeline.settings import Settings
from pipeline.settings.unattended import is_time_zone
from pipeline.urls import PLACE_WRONG


@dataclass(frozen=True, eq=False)
class RunContext:
    """`asked` are the user's settings. `parent` is the release that was published when the run began."""

    asked: Settings
    output: Publisher
    parent: Record | None
    unattended: bool
    now: dt.datetime

    @property
    def work(self) -> Path:
        return work_folder(self.output.destination)

    @cached_property
    def inputs(self) -> Inputs:
        return gather_inputs(self.asked, self.work)

    @cached_property
    def _agency_files(self) -> tuple[Feed, tuple[Finding, ...]]:
        return read_agency_feed(Path(self.inputs.feed), self.asked)

    @property
    def agency_feed(self) -> Feed:
        return self._agency_files[0]

    @cached_property
    def time_zone(self) -> str:
        return self.asked.unattended.time_zone or time_zone_of(self.agency_feed)

    @property
    def today(self) -> dt.date:
        return self.now.astimezone(ZoneInfo(self.time_zone)).date()

    @cached_property
    def start(self) -> StartingFeed:
        settings, (feed, left_out) = without_credentials(self.asked), self._agency_files
        start = StartingFeed(feed, feed, settings)
        if self.unattended:
            start = unattended_start(settings, feed, self.output, self.parent, self.inputs.rules, self.today)
        return replace(start, findings=(*left_out, *start.findings))

    @property
    def settings(self) -> Settings:
        """As the assets are to follow them."""
        return self.start.settings

    def earlier_outcome(self) -> Outcome | None:
        return earlier_outcome(self.output, self.inputs.fingerprint, self.unattended, self.now)


@contextmanager
def open_run(settings: Settings, *, unattended: bool, now: dt.datetime | None = None) -> Iterator[RunContext]:
    """Holds the output folder's lock throughout, and tells the webhook of any failure."""
    try:
        check_places(settings, unattended)
        with locked(settings.destination, working=True) as output:
            if unattended:
                wait_until_still(settings)
            parent = output.current()
            if reads_own_feed(settings) and (unattended or parent is None):
                message, cure = "The run would publish over its own input.", "Publish to a folder of its own."
                raise InputError(PLACE_WRONG.found(message, file=shown(settings.gtfs or ""), cure=cure))
            yield RunContext(settings, output, parent, unattended, now or dt.datetime.now(dt.UTC))
    except Exception as error:
        notify(settings.publishing.webhook, settings.out or "", "failure", explain(error))
        raise


def time_zone_of(feed: Feed) -> str:
    return next(filter(is_time_zone, feed.table("agency.txt", ("agency_timezone",)).agency_timezone), "UTC")

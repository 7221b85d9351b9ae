"""The counts of an evaluation, each date matched to whichever of the compared feeds the buses ran to."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from pipeline.hashing import sha256
from pipeline.releases.inputs import Inputs
from pipeline.releases.output_folder import FEED, OutputFolder
from pipeline.replanning.counts import CountSources, Observed, observed_counts
from pipeline.replanning.in_force import FeedsInForce
from pipeline.replanning.starting_feed import StartingFeed
from pipeline.settings import Settings
from pipeline.studies.evaluation.subjects import Subject


@dataclass(frozen=True, eq=False)
class Side:
    """One of the compared feeds, read."""

    subject: Subject
    schedule: Schedule

    @classmethod
    def of(cls, subject: Subject, settings: Settings) -> "Side":
        return cls(subject, read_schedule(subject.feed, settings.route_types))

    @cached_property
    def feed_hash(self) -> str:
        release = self.subject.release
        return release.record.files[FEED] if release else sha256(self.subject.feed.zipped())

    def plans(self, date: str) -> bool:
        return date >= self.subject.since and date in self.schedule.dates.index


class _ComparedFeeds(FeedsInForce):
    """The calendars say which feed ran, or else the record of publications does. Plainly other trip ids overrule."""

    def __init__(self, sources: CountSources, sides: Sequence[Side]) -> None:
        super().__init__(sources.output, sources.start, sides[0].schedule, sources.today, unattended=True)
        self._sides, self.source = {side.feed_hash: side for side in sides}, sides[0].feed_hash
        self._kept |= set(self._sides)

    def on(self, date: str, counted_trips: pd.Index) -> str:
        return self.likeliest(super().on(date, counted_trips), list(self._sides), counted_trips)

    def _expected(self, date: str) -> str:
        published = super()._expected(date)
        running = [feed for feed, side in self._sides.items() if side.plans(date)]
        return running[0] if len(running) == 1 and published in self._sides else published

    def _feed(self, feed: str) -> Feed:
        return self._sides[feed].subject.feed if feed in self._sides else super()._feed(feed)

    def _load(self, name: str) -> tuple[Feed, Schedule]:
        return (self._feed(name), self._sides[name].schedule) if name in self._sides else super()._load(name)


@dataclass(frozen=True, eq=False)
class _ComparedSources(CountSources):
    sides: Sequence[Side] = field(default=())

    def feeds(self, schedule: Schedule) -> FeedsInForce:
        return _ComparedFeeds(self, self.sides)


@dataclass(frozen=True, eq=False)
class CountsOfSides:
    """`feed_of` has, for each date with counts that are used ("" for undated ones), the hash of the feed that ran."""

    observed: Observed
    feed_of: pd.Series

    def dates_under(self, side: Side) -> list[str]:
        """Those on which the buses ran to it. Before it takes effect, a release holds what it replaces."""
        own = self.feed_of.index[self.feed_of == side.feed_hash]
        return [date for date in own if date >= side.subject.since or not date]


def counts_of(sides: Sequence[Side], settings: Settings, inputs: Inputs, work: Path) -> CountsOfSides:
    """The first of the `sides` is taken to have run on any date on which nothing tells them apart."""
    first, release = sides[0].subject.feed, sides[-1].subject.release
    output, start = release.output if release else OutputFolder(str(work)), StartingFeed(first, first, settings)
    sources = _ComparedSources(settings.counts, None, inputs, start, output, work, dt.date.today(), sides)
    observed = observed_counts(sources, sides[0].schedule)
    assert observed.matched_to is not None
    feed_of = observed.matched_to.drop_duplicates("date").set_index("date").feed.sort_index()
    return CountsOfSides(observed, feed_of[feed_of.index.isin(observed.observations.service_date)])

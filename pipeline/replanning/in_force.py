"""Which feed the buses ran to on a date that was counted."""

import datetime as dt
from functools import cache

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from pipeline.releases.output_folder import FEEDS, OutputFolder
from pipeline.replanning.starting_feed import StartingFeed

_RIVALS = 8  # of the latest publications


class FeedsInForce:
    """Feeds are known by their hashes. `schedule` is that of the feed that is planned from."""

    def __init__(
        self, output: OutputFolder, start: StartingFeed, schedule: Schedule, today: dt.date, unattended: bool
    ) -> None:
        self.output, self.start = output, start
        self._schedule, self._today, self._unattended = schedule, f"{today:%Y%m%d}", unattended
        self._kept = {name.removesuffix(".zip") for name in output.folder.names(FEEDS)}
        self._publications = output.publications()
        self.source = start.source_hash
        self.load, self._trip_ids = cache(self._load), cache(self._read_trip_ids)

    def on(self, date: str, counted_trips: pd.Index) -> str:
        """The feed that was published before that date, unless the counted trips are plainly another's.

        They are if the agency went on with its own timetable, or took up a new one early.
        """
        expected = self._expected(date)
        rivals = [self.source, *(each.feed for each in self._publications[-_RIVALS:] if each.feed in self._kept)]
        return self.likeliest(expected, rivals, counted_trips) if self._publications else expected

    def likeliest(self, expected: str, rivals: list[str], counted_trips: pd.Index) -> str:
        def unknown(feed: str) -> int:
            return len(counted_trips.difference(self._trip_ids(feed)))

        if not unknown(expected):
            return expected
        best = min(rivals, key=unknown)
        return best if 2 * unknown(best) < unknown(expected) else expected

    def _expected(self, date: str) -> str:
        # A person may be using the folder for another feed, or trying out counts of days to come.
        trusted = [
            each
            for each in self._publications
            if self._unattended or (each.source == self.source and date <= self._today)
        ]
        if not date or not trusted:
            return self.source
        feed = next((each.feed for each in reversed(trusted) if f"{each.date:%Y%m%d}" < date), trusted[0].source)
        return feed if feed in self._kept else self.source

    def _feed(self, feed: str) -> Feed:
        data = None if feed == self.source else self.output.old_feed(feed)
        return Feed.unzipped(data) if data else self.start.source

    def _load(self, name: str) -> tuple[Feed, Schedule]:
        feed = self._feed(name)
        if feed is self.start.feed:
            return feed, self._schedule
        return feed, read_schedule(feed, self.start.settings.route_types)

    def _read_trip_ids(self, feed: str) -> pd.Index:
        return pd.Index(self._feed(feed).table("trips.txt", ("trip_id",)).trip_id)
